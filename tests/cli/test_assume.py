"""--assume, which lets a command take a 2-D image."""

import numpy as np
import pytest

import mkslib
from mkslib.microstructure.reconstruction import from_micrograph

LAWS = "--soft-law linear:g0=1,h=4 --hard-law linear:g0=3,h=9"
ISOTROPIC = "--assume isotropic --reconstructions 3 --edge 9 --scale 1 --seed 2"


@pytest.fixture
def image(terminal):
    mask = mkslib.generate("noise", 0.4, shape=(24, 20, 1), size=3)[..., 0]
    mkslib.save_microstructure("image.png", mask)
    return mask


@pytest.fixture
def built(image):
    return from_micrograph(image, "isotropic", count=3, edge=9, scale=1, seed=2)


@pytest.mark.parametrize(
    "command",
    [f"{name} --contrast 2" for name in ("predict", "simulate", "campaign", "export -o jobs")]
    + [f"{name} {LAWS}" for name in ("curve", "screen")],
)
def test_an_image_needs_an_assumption(terminal, image, toy_model, command):
    assert "--assume isotropic or --assume extruded" in terminal.error(f"{command} image.png")
    terminal.text(f"{command} image.png --assume extruded")


def test_results_are_the_mean_and_spread_of_the_reconstructions(terminal, built):
    document = terminal.json(f"simulate image.png --contrast 3 6 {ISOTROPIC}")
    strength = mkslib.simulate(built, [3, 6]).strength
    np.testing.assert_allclose(document["strength"], strength.mean(axis=0))
    np.testing.assert_allclose(document["strength_spread"], strength.std(axis=0, ddof=1))
    assert (document["assume"], document["converged"]) == ("isotropic", [True, True])
    assert "+/-" in terminal.err
    one = terminal.json(f"simulate image.png --contrast 3 {ISOTROPIC} --volume 2")
    assert one["strength"] == strength[2, 0]


def test_a_curve_has_a_spread_in_place_of_the_models_interval(terminal, image, toy_model):
    document = terminal.json(f"curve image.png {LAWS} {ISOTROPIC} --steps 4 --plot curve.png")
    assert np.shape(document["stress_spread"]) == (5,) and "stress_low" not in document
    assert "stress_low" in terminal.json(f"curve image.png {LAWS} --assume extruded")


def test_screening_ranks_each_micrograph_once(terminal, image, toy_model, monkeypatch):
    monkeypatch.setattr("mkslib.microstructure.reconstruction.annealing._SWEEPS", 0)
    mkslib.save_microstructure("negative.png", ~image)
    ranked = terminal.json(f"screen . {LAWS} --assume isotropic --confirm 0")["candidates"]
    assert [each["source"] for each in ranked] == ["negative.png", "image.png"]
    assert ranked[0]["predicted_spread"] == pytest.approx(0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("one.npy --assume isotropic", "3-D already"),
        ("one.npy --reconstructions 4", "add --assume"),
        ("image.png --assume round", "invalid choice"),
        ("image.png --assume extruded --volume 1", "from 0 to 0"),
        ("image.png --assume isotropic --scale 0", "pixels per voxel"),
    ],
)
def test_bad_input_is_one_line(terminal, stack, image, words, message):
    assert message in terminal.error(f"simulate --contrast 2 {words}")
