import matplotlib.pyplot as plt
import numpy as np
import pytest

import mkslib
from mkslib import InputError, plots
from mkslib.notebook import slider

MS = np.random.default_rng(0).random((4, 5, 6)) < 0.4
LAWS = mkslib.Linear(1, 4), mkslib.Linear(3, 72)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_a_section_has_its_first_axis_across_the_page():
    ax = plots.section(MS, "y", 1)
    np.testing.assert_array_equal(ax.images[0].get_array(), MS[:, 1].T)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (voxels)", "z (voxels)")


def test_statistics_have_the_zero_shift_at_the_origin():
    image = plots.statistics(mkslib.two_point(MS)).images[0]
    left, _, bottom, _ = image.get_extent()
    assert image.get_array()[int(-bottom), int(-left)] == pytest.approx(MS.mean())


def test_a_volume_shows_its_front_top_and_right_faces():
    faces = [mesh.get_array() for mesh in plots.volume(MS).collections]
    for face, expected in zip(faces, [MS[:, 0], MS[:, :, -1], MS[-1]], strict=True):
        np.testing.assert_array_equal(face, expected)


def test_parity_colours_each_column_by_its_contrast():
    points = plots.parity([[1, 2], [3, 4]], [[1, 2], [3, 5]], [7, 8]).collections[0]
    assert points.get_offsets()[-1].tolist() == [4, 5]
    assert points.get_array().tolist() == [7, 8, 7, 8]


def test_pc_space_counts_components_from_one():
    assert plots.pc_space([[1, 2, 3]], components=(3, 1)).collections[0].get_offsets().tolist() == [
        [3, 1]
    ]


def test_a_curve_is_drawn_with_its_bounds():
    curve = mkslib.predict_curve(mkslib.generate("grains", 0.4, seed=3), *LAWS, model="paper")
    ax = plots.curve(curve, unit="MPa")
    lines = [line.get_ydata() for line in ax.lines]
    np.testing.assert_array_equal(lines, [curve.stress, curve.upper, curve.lower])
    assert ax.get_ylabel() == "stress (MPa)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.volume([MS, MS]), "stack of 2"),
        (lambda: plots.section(MS, 0, 4), "no section 4"),
        (lambda: plots.section([1, 2]), "shape"),
        (lambda: plots.curve(mkslib.predict_curve([0 * MS] * 2, *LAWS, model="paper")), "2 curves"),
        (lambda: slider(print, "size", [1, 2], start=3), "include its start"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_slider_redraws_each_value_once_and_carries_a_static_picture():
    drawn = []

    def draw(value):
        drawn.append(value)
        return plots.section(value < MS + np.arange(6), 0).figure

    widget = slider(draw, "level", [1, 2, 3])
    first = widget._repr_mimebundle_()["image/png"]
    assert first.startswith(b"\x89PNG")
    widget.control.value = 3
    assert widget.image.value != first
    widget.control.value = 2
    assert widget.image.value == first and drawn == [2, 3] and not plt.get_fignums()
