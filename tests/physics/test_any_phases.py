"""Predicted tests with pores, more than two phases and large strain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mkslib
from mkslib import Linear, Phase, Pore, Swift, Tension, Voce
from mkslib.training.composites import SEEDS, ConvergedTests, random_composite
from mkslib.training.ensembles import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")

SOFT, HARD = Phase(Swift(700, 0.005, 0.22), 120e3, 0.34), Phase(Voce(700, 1000, 9000), 210e3)
CERAMIC = Phase(None, 400e3, 0.2)
FINE = np.where(
    mkslib.generate("particles", 0.12, shape=32, size=14, seed=1),
    2,
    mkslib.generate("noise", 0.4, shape=32, size=14, spread=0, seed=2),
)
IMAGE = FINE[::2, ::2, ::2]


@pytest.mark.parametrize(
    ("phases", "large_strain"),
    [
        ([SOFT, HARD, CERAMIC], False),
        ([SOFT, HARD, Pore()], False),
        ([SOFT, SOFT, Pore()], False),
        ([SOFT, HARD, HARD], True),
    ],
)
def test_they_follow_the_solver_on_a_finer_drawing(phases, large_strain):
    load = Tension(0.3 if large_strain else 0.05, (1, 0.4, 0))
    guess = mkslib.predict_test(IMAGE, phases, load, large_strain=large_strain)
    truth = mkslib.simulate_test(FINE, phases, load, large_strain=large_strain, finer=False)
    assert guess.source == "predicted" and guess.large_strain == large_strain
    assert_allclose(
        [guess.young, guess.proof_stress, guess.stress[-1]],
        [truth.young, truth.proof_stress, truth.stress[-1]],
        rtol=0.05,
    )
    assert guess.phase_stress[0][-1, 0, 0] == pytest.approx(
        truth.phase_stress[0][-1, 0, 0], rel=0.1
    )


def test_the_order_of_the_labels_changes_nothing():
    phases, order = [SOFT, HARD, Pore()], np.array([2, 0, 1])
    first = mkslib.predict_test(IMAGE, phases)
    second = mkslib.predict_test(order[IMAGE], dict(zip(order.tolist(), phases, strict=True)))
    assert_allclose(second.stress, first.stress, rtol=2e-3)
    assert not first.phase_stress[2].any()


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_the_phases_of_any_composite_carry_its_stress(seed):
    (labels, _), phases, load, spacing, large_strain = random_composite(seed, edge=10)
    test = mkslib.predict_test(labels, phases, load, spacing=spacing, large_strain=large_strain)
    low, high = test.interval()
    assert (low <= test.stress).all() and (test.stress <= high).all()
    if test.source == "predicted":
        mixed = sum(np.mean(labels == label) * each for label, each in test.phase_stress.items())
        assert_allclose(mixed, test.stress_tensor, atol=1e-3 * np.abs(test.stress_tensor).max())


def test_the_change_to_more_iterations_is_a_small_step():
    below, above = (
        mkslib.predict_test(IMAGE > 0, [Phase(Linear(each), 200e3) for each in (100, hard)])
        for hard in (999, 1001)
    )
    low, high = below.interval()
    assert low[-1] < above.stress[-1] < high[-1]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_reduced_solve_that_diverges_gives_way_to_the_solver(monkeypatch):
    monkeypatch.setattr(
        "mkslib.surrogate.reduced.kernel.sweep", lambda _, cell, *rest: cell.sums.fill(np.nan)
    )
    with pytest.warns(mkslib.CalibrationWarning, match="solver ran instead"):
        test = mkslib.predict_test(IMAGE > 0, [SOFT, HARD], 0.02, converge=False)
    assert test.source == "simulated" and np.isfinite(test.stress).all()


def test_pores_that_cut_the_volume_are_refused():
    with pytest.raises(mkslib.InputError, match="load"):
        mkslib.predict_test(
            np.where(np.indices(IMAGE.shape)[0] < 2, 2, IMAGE), [SOFT, HARD, Pore()]
        )


def test_loci_and_directions_take_pores():
    porous, solid = ([SOFT, HARD, each] for each in (Pore(), HARD))
    weak, strong = (mkslib.yield_locus(IMAGE, each, count=4).stress for each in (porous, solid))
    assert (np.linalg.norm(weak, axis=1) < 0.95 * np.linalg.norm(strong, axis=1)).all()
    along_x = mkslib.directional_tests(IMAGE, porous, count=3).tests[0]
    assert along_x.proof_stress == pytest.approx(
        mkslib.predict_test(IMAGE, porous, 0.3).proof_stress, rel=0.01
    )


def test_the_seeds_still_give_the_committed_tests():
    stored = ConvergedTests.load(FOLDER / "composites.npz")
    assert stored.seeds.tolist() == list(SEEDS)
    fresh = ConvergedTests.simulate(SEEDS[2:3], progress=False)
    assert_allclose(fresh.stresses[0, :, -1], stored.stresses[2, :, -1], rtol=0.01)
