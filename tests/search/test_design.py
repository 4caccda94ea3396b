from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mkslib
from mkslib.analysis.search import design
from mkslib.analysis.search.designing import Space
from mkslib.mechanics.laws import PAPER_LAWS

LAWS = PAPER_LAWS["dual_phase"]
SMALL = {"shape": 10, "evaluations": 96}

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.CalibrationWarning")


@pytest.mark.parametrize("bias", [1, 1.08])
def test_a_hidden_volumes_curve_is_found_whatever_the_models_bias(monkeypatch, bias):
    def biased(*arguments, **options):
        curve = mkslib.predict_curve(*arguments, **options)
        return replace(curve, stress=bias * curve.stress)

    monkeypatch.setattr("mkslib.analysis.search.evaluation.predict_curve", biased)
    hidden = mkslib.generate("grains", 0.43, shape=10, size=3, aspect=2, seed=77)
    target = mkslib.simulate_curve(hidden, *LAWS, steps=10)
    best = design(*LAWS, target=target, tolerance=0.008, **SMALL).best
    found = mkslib.simulate_curve(best.recipe.build(), *LAWS, steps=10)
    assert best.simulated == pytest.approx(np.abs(found.stress / target.stress - 1).max())
    assert best.simulated < 0.01


def test_the_strongest_structure_nears_the_rule_of_mixtures():
    laws = mkslib.Linear(1), mkslib.Linear(5)
    ranking = design(*laws, fraction=(0, 0.3007), confirm=8, **SMALL)
    assert all(each.volume.mean() <= 0.3007 for each in ranking.candidates)
    assert ranking.best.simulated == pytest.approx(1 + 4 * 0.3, rel=0.02)
    values = [each.simulated for each in ranking.candidates]
    assert values == sorted(values, reverse=True)


def test_a_floor_holds_the_search_back():
    best = design(*LAWS, lowest=True, min_stress=900, family="noise", confirm=6, **SMALL).best
    assert best.feasible and 900 <= best.simulated < 930


def test_a_target_out_of_reach_is_a_warning():
    with pytest.warns(mkslib.DataWarning, match="from the target"):
        best = design(*LAWS, target=mkslib.Linear(9000), shape=6, evaluations=8, confirm=3).best
    assert best.fraction == 1


def test_a_seed_repeats():
    first, again, other = (
        design(*LAWS, fraction=0.4, shape=6, evaluations=8, confirm=0, seed=seed).best.recipe
        for seed in (1, 1, 2)
    )
    assert first == again != other


@given(seed=st.integers(0, 999), ends=st.lists(st.floats(0, 1), min_size=2, max_size=2).map(sorted))
def test_steps_stay_within_the_limits(seed, ends):
    choices = {"family": ["fibres", "noise"], "direction": (1, 1, 0), "phase": "soft"}
    space = Space(9, choices, {"fraction": ends, "size": 3.333, "aspect": (2, 3)})
    rng = np.random.default_rng(seed)
    recipe = space.draw(rng)
    for stride in (0.01, 0.3, 3):
        recipe = space.step(recipe, rng, stride)
        assert recipe.family in choices["family"]
        assert (recipe.direction, recipe.phase, recipe.size) == ((1, 1, 0), "soft", 3.333)
        assert ends[0] - 1e-9 <= recipe.fraction <= ends[1] + 1e-9 and 2 <= recipe.aspect <= 3


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"fraction": (0, 30)}, "between 0 and 1"),
        ({"fraction": (0.5, 0.2)}, "low, high"),
        ({"size": (1, 2, 3)}, "low, high"),
        ({"family": "foam"}, "Unknown family"),
        ({"family": []}, "no family"),
        ({"direction": "up"}, "direction"),
        ({"evaluations": 0}, "evaluations"),
    ],
)
def test_bad_limits(limits, message):
    with pytest.raises(mkslib.InputError, match=message):
        design(*LAWS, **limits)
