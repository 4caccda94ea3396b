import numpy as np
import pytest

import mkslib
from mkslib.results.power_balance import check_responses, power_excess
from mkslib.results.responses import Response


def test_solutions_pass():
    stack = np.random.default_rng(0).random((2, 5, 6, 4)) < np.reshape([0.2, 0.8], (2, 1, 1, 1))
    fractions, contrasts = stack.mean(axis=(1, 2, 3))[:, None], [0.2, 1, 10]
    results = mkslib.simulate(stack, contrasts)
    assert not check_responses(results, fractions, contrasts).any()
    assert power_excess(results, fractions, contrasts).max() < 2e-3


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ((540, 1.5, 0.7), "not divided by the soft phase's strength"),
        ((0.6, 0.3, 0.3), "before the cell flows"),
        ((1.8, 2.2, -0.1), "strain component"),
        ((1.8, 1.7, 0.8), "engineering shear"),
        ((1.8, 7.5, 3.5), "cause: ratios divided by too small an overall strain"),
        ((1.8, 0.7, 1.5), "exchanged"),
        ((1.8, 1.2, 0.5), "partly elastic"),
    ],
)
def test_each_fault_is_marked_and_named(values, cause):
    rows = Response(*np.transpose([(1.8, 1.5, 0.7), values, [np.nan] * 3]))
    with pytest.warns(mkslib.DataWarning) as caught:
        assert check_responses(rows, 0.5, 3).tolist() == [False, True, False]
    assert any(cause in str(warning.message) for warning in caught)
