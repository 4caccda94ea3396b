import csv
import pickle
import warnings

import numpy as np
import pytest
import scipy.io

import mkslib
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.surrogate.registry import SHIPPED
from mkslib.training.accuracy import assess
from mkslib.training.ensembles import stored_ensemble

MODEL = mkslib.load_model()
GRAINS = mkslib.generate("grains", 0.45, seed=5)
X, Y, _ = np.indices((10, 10, 10))


def test_it_is_the_default_and_is_small():
    assert MODEL is mkslib.load_model("physics")
    assert (SHIPPED / "physics.npz").stat().st_size < 10e6


def test_errors_and_coverage_on_new_volumes():
    outcomes, unfamiliar = assess(MODEL, stored_ensemble("test").head(250))
    assert outcomes["strength"].relative_error.mean() < 0.005
    assert outcomes["stress"].relative_error.mean() < 0.005
    assert unfamiliar.mean() < 0.12
    assert outcomes["strength"].relative_error[~unfamiliar].max() < 0.1
    for outcome in outcomes.values():
        assert 0.85 <= outcome.covered.mean() <= 0.96


@pytest.mark.parametrize("shape", [(20, 40, 60), (50, 50, 50), (64, 48, 1)])
def test_other_grids_are_predicted_as_they_are(shape):
    ms = mkslib.generate("grains", 0.4, shape=shape, size=7)
    truth = mkslib.simulate(ms, 4).strength
    assert MODEL.predict(ms, 4).strength == pytest.approx(truth, rel=0.012)


@pytest.mark.parametrize(
    "laws",
    [
        *PAPER_LAWS.values(),
        (mkslib.Linear(1, 60), mkslib.Voce(3, 4, 50)),
        (lambda strain: 200 + 700 * strain**0.4, mkslib.Tabulated([0, 0.02], [700, 1100])),
    ],
)
def test_curves_and_histories_follow_the_solver(laws):
    guess = mkslib.predict_curve(GRAINS, *laws, steps=10)
    truth = mkslib.simulate_curve(GRAINS, *laws, steps=10)
    np.testing.assert_allclose(guess.stress, truth.stress, rtol=0.015)
    for name in ("strain_soft", "strain_hard", "strength_soft", "strength_hard"):
        assert getattr(guess, name)[-1] == pytest.approx(getattr(truth, name)[-1], rel=0.06)


@pytest.mark.parametrize(
    "ms",
    [((X + Y) % 10 > 1) & ((X - Y) % 10 > 1), np.arange(27**3).reshape(27, 27, 27) == 0],
    ids=["crossed soft bands", "one hard voxel"],
)
def test_an_unfamiliar_volume_points_to_the_solver(ms):
    with pytest.warns(mkslib.CalibrationWarning, match="with simulate"):
        assert MODEL.predict(ms, 3).unfamiliar
    with pytest.warns(mkslib.CalibrationWarning, match="with simulate_curve"):
        assert mkslib.predict_curve(ms, *PAPER_LAWS["linear"]).unfamiliar


def test_a_familiar_volume_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        assert not MODEL.predict(GRAINS, [0.1, 1, 30]).unfamiliar
        mkslib.predict_curve(GRAINS, *PAPER_LAWS["dual_phase"], [0]).interval()


def test_what_it_was_not_calibrated_for_is_warned_of_or_refused():
    with pytest.warns(mkslib.CalibrationWarning, match="1 to 30"):
        MODEL.predict(GRAINS, 50)
    with pytest.warns(mkslib.CalibrationWarning, match="falls with strain"):
        mkslib.predict_curve(GRAINS, mkslib.Tabulated([0, 0.1], [2, 1]), mkslib.Linear(3))
    with pytest.raises(ValueError, match="simulate"):
        MODEL.predict(GRAINS, 3, loading=np.diag([1, -1, 0]))


def test_the_authors_volumes(shared):
    volumes = scipy.io.loadmat(shared / "paper" / "ms_examples.mat")["ms"]
    with (shared / "reference" / "responses.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda r: (int(r["rve"]), float(r["contrast"])))
    names = ("strength", "chi_soft", "chi_hard")
    strength, chi_soft, chi_hard = (np.array([float(row[n]) for row in rows]) for n in names)
    guess = MODEL.predict(volumes, [2, 5.5, 10])
    error = np.abs(guess.strength.ravel() / strength - 1)
    assert error.mean() <= 0.004 and error.max() <= 0.03
    assert np.abs(guess.chi_soft.ravel() / chi_soft - 1).mean() <= 0.01
    assert np.abs(guess.chi_hard.ravel() - chi_hard).mean() <= 0.007


def test_results_can_be_sent_between_processes():
    for result in (MODEL.predict(GRAINS, 3), mkslib.predict_curve(GRAINS, *PAPER_LAWS["linear"])):
        assert np.array_equal(pickle.loads(pickle.dumps(result)).interval(), result.interval())
