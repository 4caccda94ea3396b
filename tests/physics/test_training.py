from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mkslib
from mkslib.cli import main
from mkslib.training.accuracy import assess
from mkslib.training.composites import ConvergedTests
from mkslib.training.correcting import fit_correction, training_samples
from mkslib.training.ensembles import FOLDER, PLANS, Ensemble, Plan, complete, stored_ensemble
from mkslib.training.fitting import Effort, fit_model
from mkslib.training.limits import FLOW_SEEDS, TEST_SEEDS, Limits

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.CalibrationWarning")

SAMPLES = Path(__file__).parents[1] / "samples"
# What the sample model said when it was stored.
SAMPLE_ANSWERS = [3.009138, 0.802133, 1.229825, 3.313, 3.749123]
CONVERGED_ANSWERS = [3.03349, 2.75036, 3.313]
ANSWERS_OF_FORMAT_1 = [1.629877, 1.601304, 1.658960]
# The last stress of a test, and the upper end of its interval, by format.
TEST_ANSWERS = {1: [650.640, 657.192], 2: [641.367, 662.417], 3: [634.253, 657.686]}
POROUS_ANSWERS = [524.029, 586.349]
X, Y, Z = np.indices((10, 10, 10))


def test_the_ensembles_share_no_seed_and_are_the_planned_ones():
    seeds = [seed for name in PLANS for seed in stored_ensemble(name).volumes]
    assert seeds == [seed for plan in PLANS.values() for seed in plan.seeds]
    assert len(set(seeds)) == len(seeds)


@pytest.mark.parametrize("name", PLANS)
def test_the_seeds_still_give_the_committed_results(name, tmp_path, monkeypatch):
    monkeypatch.setitem(PLANS, name, Plan(PLANS[name].seeds[:2], PLANS[name].curves))
    fresh, stored = complete(tmp_path, name, progress=False), stored_ensemble(name).head(2)
    for part in ("plastic", "hardening", "curves"):
        assert_allclose(getattr(fresh, part), getattr(stored, part), rtol=5e-3, atol=2e-3)


def test_a_small_fit_learns_and_can_be_stored(tmp_path):
    fit, tune = stored_ensemble("fit").head(150), stored_ensemble("tune").head(20)
    model = fit_model(fit, tune, stored_ensemble("calibrate").head(10), Effort(2, (16,), 400))
    model.save(tmp_path / "small.npz")
    test = stored_ensemble("test").head(20)
    outcomes, _ = assess(mkslib.load_model(tmp_path / "small.npz"), test)
    assert np.median(outcomes["strength"].relative_error) < 0.01
    assert np.median(outcomes["stress"].relative_error) < 0.01
    assert_allclose(outcomes["stress"], assess(model, test)[0]["stress"], rtol=1e-5)


def test_stored_samples_of_version_1_open_whole():
    model, ms = mkslib.load_model(SAMPLES / "physics_model_v1.npz"), X * Y + Z < 20
    guess = model.predict(ms, 5.5)
    curve = mkslib.predict_curve(ms, mkslib.Voce(1, 2, 30), mkslib.Linear(3, 20), model=model)
    found = [guess.strength, guess.chi_hard, *guess.interval(), curve.interval()[1][-1]]
    assert_allclose(found, SAMPLE_ANSWERS, rtol=1e-4)
    ensemble = Ensemble.load(SAMPLES / "training_ensemble_v1.npz")
    assert (ensemble.hardening.shape, ensemble.curves.shape) == ((2, 4, 8), (2, 10))


def trusses(count, seed):
    """Structures that no generator makes."""
    rng = np.random.default_rng(seed)
    struts = [(X + Y) % 5 < 2, (X - Z) % 10 < 3, (X + 2 * Y + Z) % 10 < 4]
    return np.array(
        [(struts[0] & struts[1]) | struts[2] | (rng.random(X.shape) < 0.02) for _ in range(count)]
    )


def test_recalibration_learns_new_volumes_and_keeps_the_old(tmp_path, capsys):
    np.save(tmp_path / "own.npy", trusses(15, seed=0))
    assert not main(["recalibrate", str(tmp_path / "own.npy"), "-o", str(tmp_path / "own.npz")])
    assert "5 volumes kept out" in capsys.readouterr().out
    new, contrasts = trusses(3, seed=1), [3, 8, 20]
    truth = mkslib.simulate(new, contrasts).strength
    models = mkslib.load_model(), mkslib.load_model(tmp_path / "own.npz")
    before, after = (np.abs(m.predict(new, contrasts).strength / truth - 1).mean() for m in models)
    assert after < before / 2
    assert not models[1].predict(new, 3).unfamiliar.any()
    outcomes, _ = assess(models[1], replace(stored_ensemble("test").head(30), curves=np.empty(0)))
    assert outcomes["strength"].relative_error.mean() < 0.012


def test_the_papers_model_is_recalibrated_by_the_same_call():
    own = [mkslib.generate("noise", f, shape=9, size=3, seed=1) for f in np.linspace(0.1, 0.9, 12)]
    model = mkslib.recalibrate(own, "paper", progress=False)
    assert_allclose(model.predict(own, 3).strength, mkslib.simulate(own, 3).strength, rtol=0.05)


@pytest.mark.parametrize(
    ("volumes", "message"),
    [(trusses(3, 0), "at least 12"), ([*trusses(12, 0), X[:5] > 2], "one shape")],
)
def test_recalibration_refuses_what_it_cannot_use(volumes, message):
    with pytest.raises(ValueError, match=message):
        mkslib.recalibrate(volumes, "paper")


def test_the_seeds_still_give_the_committed_limits():
    stored = Limits.load(FOLDER / "limits.npz")
    assert (stored.flow_seeds.tolist(), stored.test_seeds.tolist()) == (
        list(FLOW_SEEDS),
        list(TEST_SEEDS),
    )
    fresh = Limits.simulate(FLOW_SEEDS[1:2], TEST_SEEDS[1:2], progress=False)
    assert_allclose(fresh.flows[0], stored.flows[1], rtol=5e-3, atol=2e-3)
    last = [np.nanmax(each, axis=-1) for each in (fresh.tests[0], stored.tests[1])]
    assert_allclose(*last, rtol=5e-3)


def test_a_small_correction_learns_and_is_stored_with_its_model(tmp_path):
    limits = Limits._make(each[:33] for each in Limits.load(FOLDER / "limits.npz"))
    stored = ConvergedTests.load(FOLDER / "composites.npz")
    lessons = training_samples(limits, ConvergedTests._make(each[:33] for each in stored))
    correction = fit_correction(lessons, Effort(2, (16,), 400))
    change, guess = correction(lessons.indicators, lessons.scope)
    assert np.nanmean(np.abs(change - lessons.missed)) < 0.8 * np.nanmean(np.abs(lessons.missed))
    replace(mkslib.load_model(SAMPLES / "physics_model_v1.npz"), correction=correction).save(
        tmp_path / "own.npz"
    )
    stored = mkslib.load_model(tmp_path / "own.npz").correction
    assert_allclose(stored(lessons.indicators, lessons.scope), (change, guess))


def test_stored_samples_with_a_correction_open_whole():
    old, new = (mkslib.load_model(SAMPLES / f"physics_model_v{n}.npz") for n in (1, 2))
    guess = new.predict(X * Y + Z < 20, 5.5, converge=True)
    assert_allclose([guess.strength, *guess.interval()], CONVERGED_ANSWERS, rtol=1e-3)
    guess = old.predict(X + Y < 8, 3, converge=True)
    assert_allclose([guess.strength, *guess.interval()], ANSWERS_OF_FORMAT_1, rtol=1e-3)
    assert Limits.load(SAMPLES / "solves_on_two_grids_v1.npz").flows.shape == (2, 2, 3)
    assert ConvergedTests.load(SAMPLES / "converged_tests_v1.npz").stresses.shape == (2, 6, 64)


@pytest.mark.parametrize("version", TEST_ANSWERS)
def test_each_format_keeps_the_numbers_of_its_tests(version):
    model = SAMPLES / f"physics_model_v{version}.npz"
    phases = [mkslib.Phase(law, 2e5) for law in (mkslib.Linear(300, 900), mkslib.Linear(900))]
    two = (X * Y + Z < 20).astype(int)
    porous = two + (X + Y + Z < 5), [*phases, mkslib.Pore()]
    if version < 3:
        with pytest.raises(mkslib.InputError, match="stored model does not cover pores"):
            mkslib.predict_test(*porous, model=model)
    else:
        test = mkslib.predict_test(*porous, model=model)
        assert_allclose([test.stress[-1], test.interval()[1][-1]], POROUS_ANSWERS, rtol=1e-3)
    test = mkslib.predict_test(two, phases, model=model)
    assert_allclose([test.stress[-1], test.interval()[1][-1]], TEST_ANSWERS[version], rtol=1e-3)
