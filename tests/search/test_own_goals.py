"""Objectives and constraints that are functions of the test, and sweeps."""

import numpy as np
import pytest

import mkslib
from mkslib import InputError, Linear, Phase, Pore, Tension, Voce
from mkslib.microstructure import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")
STEEL = [Phase(Voce(300, 650, 3000), 210e3), Phase(Voce(1000, 1600, 30000), 210e3)]
VOLUMES = [mkslib.generate("noise", f, shape=10, size=4) for f in (0.1, 0.3, 0.5, 0.7)]
PULL = Tension(0.35, "y")


def toughness(test):
    return test.tensile_strength * test.uniform_elongation


@pytest.mark.parametrize("as_number", [False, True])
def test_the_best_by_a_function_meets_its_constraint(as_number):
    tests = [mkslib.predict_test(each, STEEL, PULL) for each in VOLUMES]
    least = (tests[1].tensile_strength + tests[2].tensile_strength) / 2

    def strong(test):
        return test.tensile_strength - least if as_number else test.tensile_strength >= least

    found = mkslib.screen(VOLUMES, STEEL, by=toughness, load=PULL, constraints=strong, confirm=1)
    assert found.best.index == max((2, 3), key=lambda n: toughness(tests[n]))
    assert [each.feasible for each in found.candidates] == [True, True, False, False]
    assert found.best.predicted == toughness(tests[found.best.index])
    solved = mkslib.simulate_test(found.best.volume, STEEL, PULL)
    assert found.best.simulated == pytest.approx(toughness(solved), rel=1e-3)
    assert found.objective == "toughness" and len(found.to_frame()) == 4 and found.plot()


def test_design_follows_a_function_to_the_edge_of_its_constraint():
    found = mkslib.design(
        mkslib.dual_phase_steel(0.1, 1.5),
        by=lambda test: test.uniform_elongation,
        constraints=[lambda test: test.tensile_strength / 750 - 1],
        load=0.35,
        family="noise",
        shape=8,
        evaluations=64,
        confirm=4,
    )
    assert 750 <= found.best.simulated_test.tensile_strength < 800


def test_volumes_keep_their_labels_and_one_that_pores_cut_ranks_last(tmp_path):
    phases, three = {0: STEEL[0], 1: STEEL[1], 2: Pore()}, VOLUMES[2].astype(int)
    holed, cut = three.copy(), three.copy()
    holed[:3, :3, :3], cut[0] = 2, 2
    for name, each in {"a": cut, "b": holed, "c": three, "d": three + 7}.items():
        np.save(tmp_path / name, each)
    found = mkslib.screen(tmp_path, phases, strain=0.03, confirm=0)
    assert [each.source[-5] for each in found.candidates] == ["c", "b", "a"]
    assert found.candidates[1].predicted == mkslib.predict_test(holed, phases, 0.03).stress[-1]
    assert len(found.skipped) == 1


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (STEEL, {"by": toughness, "load": 0.01}, "pull further"),
        (STEEL, {"by": lambda test: test.stress}, "one number"),
        (STEEL, {"constraints": [800]}, "function of the test"),
        (STEEL, {"load": 0.1, "strain": 0.2}, "leave out strain"),
        ([Linear(1), Linear(2)], {"by": toughness}, "needs elasticity"),
    ],
)
def test_bad_goals_are_refused(given, options, message):
    with pytest.raises(InputError, match=message):
        mkslib.screen(VOLUMES[:2], given, confirm=0, **options)


def test_a_sweep_is_the_single_tests_with_their_bands():
    steel, over = mkslib.dual_phase_steel(0.1, 1.5), {"fraction": [0.2, 0.4], "C": [0.08, 0.16]}
    found = mkslib.sweep(Recipe("noise", 0.3, shape=8), steel, over, functions={"$t": toughness})
    row = found.to_frame().iloc[3]
    one = mkslib.predict_test(mkslib.generate("noise", 0.4, shape=8), steel.replace(C=0.16), 0.3)
    assert (row.fraction, row.C, row["$t"]) == (0.4, 0.16, toughness(one))
    assert (row.proof_stress_low, row.proof_stress_high) == one.interval("proof_stress")
    axes = found.plot()
    axes[0].figure.canvas.draw()
    assert [len(ax.lines) for ax in axes] == [2] * 4 and len(axes[1].collections) == 2


def test_a_sweep_takes_names_several_volumes_and_foams():
    recipe, foam = Recipe("particles", 0.2, shape=8), [STEEL[0], Pore()]
    found = mkslib.sweep(recipe, STEEL, {"family": ["noise", "grains"]}, 0.02, count=3)
    assert "volumes" in found.tests[0].budget and len(found.plot("young")) == 1
    moduli = mkslib.sweep(recipe, foam, {"fraction": [0.1, 0.3, 1]}, 0.01).to_frame().young
    assert moduli[0] > moduli[1] > 0 and np.isnan(moduli[2])
    with pytest.raises(InputError, match="no parameter 'size'"):
        mkslib.sweep(VOLUMES[0], STEEL, {"size": [3]})
