import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mkslib
from mkslib.analysis.search import screen, uniform_elongation

SOFT = np.zeros((3, 3, 3), bool)


def measured(law, **objective):
    """The objective of a cell that follows ``law``, by the model and by the solver."""
    best = screen(SOFT, law, law, **objective).best
    return [best.predicted, best.simulated]


@given(n=st.floats(0.05, 0.8))
def test_a_swift_law_necks_at_its_exponent(n):
    strain = np.linspace(0, 1, 101)
    found = uniform_elongation(strain, mkslib.Swift(500, 0.01, n)(strain))
    assert found == pytest.approx(n - 0.01, abs=1e-3)


def test_necking_at_once_never_and_after_a_plateau():
    strain = np.linspace(0, 0.5, 51)
    assert uniform_elongation(strain, 1 + 0 * strain) == 0
    assert uniform_elongation(strain, 1 + 9 * strain) == 0.5
    plateau = np.maximum(300, 600 * strain**0.2)
    assert uniform_elongation(strain, plateau) == pytest.approx(0.2, abs=1e-3)


def test_each_objective_has_its_known_value():
    law = mkslib.Swift(500, 0.01, 0.2)
    assert measured(law, strain=0.07) == pytest.approx([law(0.07)] * 2, rel=1e-3)
    assert measured(law, by="elongation") == pytest.approx([0.19] * 2, abs=2e-3)
    target = mkslib.Swift(625, 0.01, 0.2)
    assert measured(law, target=target) == pytest.approx([0.2] * 2, abs=1e-3)


def test_a_target_counts_up_to_its_end_or_the_strain_given():
    strain = np.linspace(0, 0.2, 201)
    law, target = mkslib.Linear(1, 5), (strain, 1 + 0 * strain)
    assert measured(law, target=target) == pytest.approx([1, 1], rel=1e-3)
    assert measured(law, target=target, strain=0.05) == pytest.approx([0.25] * 2, rel=2e-3)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ({"by": "colour"}, "stress, elongation, distance"),
        ({"by": "distance"}, "target="),
        ({"by": "stress", "target": mkslib.Linear(1)}, "leave out one"),
        ({"by": "elongation", "strain": 0.1}, "own strain"),
        ({"strain": -1}, "positive"),
        ({"min_elongation": 15}, "below 1"),
        ({"target": "curve.csv"}, "pair"),
        ({"target": ([0, 0.1], [1, 2, 3])}, "one curve"),
        ({"target": ([0, 0.1], [[1, 2], [1, 2]])}, "one curve"),
        ({"target": ([0, 0.1], [0, 2])}, "positive"),
        ({"target": ([0.1, 0], [1, 2])}, "rising"),
        ({"target": ([0, 0.1], [1, 2]), "strain": 0.2}, "in that range"),
    ],
)
def test_bad_objectives(objective, message):
    with pytest.raises(mkslib.InputError, match=message):
        measured(mkslib.Linear(1), **objective)
