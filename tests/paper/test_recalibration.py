import numpy as np
import pytest

import mkslib
from mkslib import CalibrationWarning, InputError
from mkslib.paper.model import PaperModel
from mkslib.results.responses import RESPONSES

# Layers along the load share its strain rate, so their responses are known without a solver.
LAYERS = np.array([np.indices((4, 5, 20))[2] < count for count in range(1, 20)])
CONTRASTS = np.array([2, 3, 4, 6])


def mixture(volumes, contrasts):
    strength = 1 + np.outer(volumes.mean(axis=(1, 2, 3)), np.subtract(contrasts, 1))
    return {"strength": strength, "chi_soft": 1 + 0 * strength, "chi_hard": 1 + 0 * strength}


def test_a_model_of_ones_own_volumes_predicts_new_ones_and_survives_storage(tmp_path):
    def make(fractions, first_seed):
        settings = {"shape": 9, "size": 3, "aspect": 3, "direction": "x"}
        seeded = enumerate(fractions, first_seed)
        return np.array([mkslib.generate("grains", f, seed=s, **settings) for s, f in seeded])

    volumes, new = make(np.linspace(0.1, 0.9, 25), 0), make([0.3, 0.5, 0.7], 100)
    results = mkslib.simulate(volumes, [2, 3, 4, 5])
    model = PaperModel.calibrate(volumes, [2, 3, 4, 5], results, max_components=1)
    model.save(tmp_path / "own.npz")
    stored = mkslib.load_model(tmp_path / "own.npz")

    guess, truth = stored.predict(new, 3.5), mkslib.simulate(new, 3.5)
    np.testing.assert_array_equal(guess.strength, model.predict(new, 3.5).strength)
    np.testing.assert_allclose(guess.strength, truth.strength, rtol=0.08)
    with pytest.warns(CalibrationWarning, match="range of 1 to 5"):
        stored.predict(new, 6)


def test_calibration_follows_the_axis_and_takes_plain_arrays():
    turned = np.moveaxis(LAYERS, 1, 2)
    model = PaperModel.calibrate(turned[::2], CONTRASTS, mixture(LAYERS[::2], CONTRASTS), "y")
    guess = model.predict(LAYERS[5:15:2], 5)
    for name in RESPONSES:
        expected = mixture(LAYERS[5:15:2], [5])[name][:, 0]
        np.testing.assert_allclose(getattr(guess, name), expected, rtol=0.01)


@pytest.mark.parametrize(
    ("volumes", "contrasts", "change", "message"),
    [
        (LAYERS[:2], CONTRASTS, {}, "at least 3 volumes"),
        (LAYERS, [0.5, 2], {}, "none below 1"),
        (LAYERS, [1], {}, "at least one above"),
        (LAYERS, CONTRASTS, {"chi_hard": None}, "lack chi_hard"),
        (LAYERS, CONTRASTS, {"strength": np.ones((4, 19))}, r"give \(19, 4\)"),
        (LAYERS, CONTRASTS, {"strength": np.full((19, 4), np.nan)}, "NaN"),
        (LAYERS[[3] * 5], CONTRASTS, {}, "same statistics"),
    ],
)
def test_bad_input(volumes, contrasts, change, message):
    with pytest.raises(InputError, match=message):
        PaperModel.calibrate(volumes, contrasts, mixture(volumes, contrasts) | change)
