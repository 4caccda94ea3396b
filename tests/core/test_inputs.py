"""The solver and every model treat odd input alike."""

import numpy as np
import pytest

import mkslib
from mkslib.surrogate.registry import NAMES

VOLUME = mkslib.generate("grains", 0.4)


@pytest.fixture(params=["solver", *NAMES])
def respond(request):
    return (
        mkslib.simulate if request.param == "solver" else mkslib.load_model(request.param).predict
    )


@pytest.mark.parametrize(
    ("ms", "message"),
    [
        (np.zeros((0, 3, 3)), "empty"),
        (np.arange(27).reshape(3, 3, 3) % 3, "3 labels"),
        (np.where(VOLUME, np.nan, 0), "NaN"),
        (VOLUME[0], "isotropic"),
        (VOLUME.ravel(), "shape"),
        (np.full((3, 3, 3), 2), "either phase"),
        ([[[0, 1], [0]]], "differ in shape"),
        ("steel.npy", "real numbers"),
    ],
)
def test_bad_volumes_are_named(respond, ms, message):
    with pytest.raises(ValueError, match=message):
        respond(ms, 2)


@pytest.mark.parametrize("contrast", [0, -1, np.nan, np.inf, [], [[2]], "high", [2, 0]])
def test_bad_contrasts_are_named(respond, contrast):
    with pytest.raises(ValueError, match="contrast"):
        respond(VOLUME, contrast)


@pytest.mark.parametrize("loading", [np.eye(3), np.zeros((3, 3)), np.ones(3), "x"])
def test_bad_loadings_are_named(respond, loading):
    with pytest.raises(ValueError, match="loading"):
        respond(VOLUME, 2, loading=loading)


@pytest.mark.parametrize(("label", "strength"), [(0, 1), (1, 6)])
def test_a_single_phase_has_its_own_strength(respond, label, strength):
    result = respond(np.full((27, 27, 27), label), 6)
    assert (result.strength, result.chi_soft, result.chi_hard) == pytest.approx(
        (strength, 1, 1), rel=1e-5
    )


def test_the_larger_label_is_hard(respond):
    assert respond(np.where(VOLUME, 255, 7), 3).strength == respond(VOLUME, 3).strength
