import numpy as np
import pytest

import mkslib
from mkslib.microstructure.reconstruction import fraction_error, from_sections
from mkslib.microstructure.volumes import Volume


def chords(volume):
    """The mean distance between interfaces along each axis."""
    steps = [np.mean(np.diff(volume.labels, axis=axis) != 0) for axis in range(3)]
    return np.divide(volume.spacing or 1, steps)


def sheet(aspect, direction):
    return mkslib.generate(
        "noise", 0.35, shape=(96, 96, 48), size=9, aspect=aspect, direction=direction
    )


@pytest.mark.parametrize(
    "aspect, direction, planes",
    [
        (3, "x", ("xz", "yz")),
        (0.3, "z", ("xz", "yz")),
        (3, "x", ("xz", "xy")),
        (3, "x", ("yz", "xy")),
    ],
)
def test_two_planes_give_the_features_their_three_sizes(aspect, direction, planes):
    volume = sheet(aspect, direction)
    cuts = {"xz": volume[:, 9], "yz": volume[9], "xy": volume[:, :, 9]}
    (built,) = from_sections({name: cuts[name] for name in planes}, count=1, edge=16)
    np.testing.assert_allclose(chords(built), chords(Volume(volume)), rtol=0.25)


def test_one_plane_gives_everything_from_rods_to_plates():
    between, rods, plates = map(chords, from_sections(sheet(3, "x")[:, 9], "rolled", edge=16))
    assert rods[1] == pytest.approx(rods[2], rel=0.15)
    assert plates[1] == pytest.approx(plates[0], rel=0.15)
    assert rods[1] < between[1] < plates[1]


def test_bands_stay_flat():
    image = np.tile(np.arange(48) % 8 < 3, (60, 1))
    plates = from_sections(image, "rolled", edge=16)[2].labels
    assert np.mean(np.abs(plates.mean(axis=(0, 1)) - 0.5)) > 0.4


def test_fields_of_other_sizes_and_magnifications_keep_every_fraction():
    first, second = (
        mkslib.generate("noise", 0.3, shape=(48, 48, 1), seed=k)[..., 0] for k in (0, 1)
    )
    labels = np.where(first, 300, 2 + second)
    closer = Volume(labels.repeat(2, 0).repeat(2, 1), 0.5, {300: "carbide"})
    (built,) = from_sections([Volume(labels, 1), closer], "isotropic", count=1, edge=12)
    assert built.fractions == pytest.approx(Volume(labels).fractions, abs=1e-3)
    assert built.names == {300: "carbide"}


@pytest.mark.parametrize("turn, message", [(np.transpose, "transpose"), (None, "aslant")])
def test_features_that_do_not_lie_along_x_give_a_warning(turn, message):
    image = turn(sheet(4, "x")[:, 9]) if turn else sheet(4, (1, 0, 1))[:, 9]
    with pytest.warns(mkslib.DataWarning, match=message):
        from_sections(image, "rolled", count=1, edge=8)


def test_the_error_of_a_rolled_fraction_is_the_scatter_between_fields():
    plane = mkslib.generate("noise", 0.3, shape=(1024, 512, 1), size=5, aspect=5)[..., 0]
    views = plane.reshape(16, 64, 8, 64).swapaxes(1, 2).reshape(-1, 64, 64)
    estimate = np.mean([fraction_error(view) for view in views[:30]])
    assert estimate == pytest.approx(views.mean(axis=(1, 2)).std(), rel=0.2)


def test_fields_that_disagree_widen_the_error():
    lean, rich = (
        mkslib.generate("noise", f, shape=(99, 99, 1), size=3)[..., 0] for f in (0.2, 0.5)
    )
    assert fraction_error(lean, lean[::-1]) < fraction_error(lean) < fraction_error(lean, rich) / 5


def test_the_error_of_a_fraction_does_not_hang_on_the_labels():
    masks = [mkslib.generate("noise", share, shape=(40, 40, 1))[..., 0] for share in (0.2, 0.5)]
    for spelt in (lambda mask: 255 * mask, lambda mask: mkslib.Volume(mask + 1)):
        assert fraction_error(*map(spelt, masks)) == fraction_error(*masks)
