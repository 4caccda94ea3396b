import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mkslib.analysis.fitting.profiles import Profiles, descend

BOX = np.array([[-3.0] * 2, [3.0] * 2])


def profiles(residuals, start, box=BOX):
    return Profiles(residuals, descend(residuals, np.array(start), box, 1e-6, 1e-4), box)


@settings(max_examples=8)
@example(365, 1.0)
@given(st.integers(0, 1000), st.sampled_from([1.0, 1.645, 2.6]))
def test_a_linear_problem_has_the_intervals_of_its_covariance(seed, z):
    rng = np.random.default_rng(seed)
    matrix, truth = rng.normal(size=(8, 3)) * [30, 10, 5], rng.uniform(-1, 1, 3)
    found = profiles(lambda x: matrix @ (x - truth), [0.0] * 3, np.outer([-9, 9], np.ones(3)))
    half = z * np.sqrt(np.diag(np.linalg.inv(matrix.T @ matrix)))
    for index, (low, high) in enumerate(found.ends(z)):
        assert truth[index] - low.x[index] == pytest.approx(half[index], rel=0.05)
        assert high.x[index] - truth[index] == pytest.approx(half[index], rel=0.05)


def test_a_bent_valley_is_followed_to_the_box():
    # Only exp(a) + exp(b) = 2 is known, so each is below log 2, and has no lower end.
    found = profiles(lambda x: np.array([100 * (np.exp(x).sum() - 2)]), [0.3, -0.5])
    for index, (low, high) in enumerate(found.ends(1.645)):
        assert low.open and not high.open
        assert high.x[index] == pytest.approx(np.log(2 + 0.01645 - np.exp(-3)), abs=0.02)


def test_an_interval_stops_where_there_are_no_residuals():
    found = profiles(lambda x: None if x[0] > 1 else np.array([10 * x[1]]), [0.0, 1.0])
    assert found.ends(1.645)[0][1].x[0] == pytest.approx(1, abs=0.01)
