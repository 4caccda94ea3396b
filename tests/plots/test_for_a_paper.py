"""Colours that stay with their phases, scale bars, folded curves, and smaller volumes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_hex

import mkslib
from mkslib import InputError, Linear, Phase, Volume, plots
from mkslib.microstructure.segmentation import draw_micrograph

LAYERS = Volume(np.arange(3).repeat(4 * 12 * 6).reshape(12, 12, 6), (0.5, 0.5, 2), {2: "SiC"})


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def legend_colours(ax):
    return [to_hex(each.get_facecolor()) for each in ax.get_legend().get_patches()]


def test_a_phase_keeps_its_colour_when_cropped_and_when_outlined():
    whole = legend_colours(plots.section(LAYERS))
    assert legend_colours(plots.section(LAYERS.crop(x=(4, 12)))) == whole[1:]
    grey = draw_micrograph(LAYERS.labels[..., 0].repeat(8, 0).repeat(8, 1), (60, 120, 180), noise=3)
    outlines = mkslib.segment(grey, phases=3, crop=False).plot().get_legend().get_lines()
    assert [to_hex(each.get_color()) for each in outlines[1:]] == whole[1:]


def test_a_scale_bar_has_the_length_that_it_names():
    (bar,) = plots.section(np.ones((200, 50)), spacing=0.3, length_unit="µm").artists
    assert bar.txt_label.get_text() == "10 µm"
    assert bar.size_bar.get_children()[0].get_width() == pytest.approx(10 / 0.3)
    assert plots.section(LAYERS).artists and not plots.section(LAYERS.labels > 0).artists


def test_compression_folds_on_to_tension():
    solid = np.zeros((2, 2, 2), int), [Phase(Linear(300, 900), 2e5)]
    pulled, pressed = (mkslib.simulate_test(*solid, each) for each in (0.05, -0.05))
    ax = pulled.plot(pressed, fold=True, certificate=False)
    np.testing.assert_allclose(*(each.get_xydata() for each in ax.lines), rtol=1e-3)
    assert "compression" in ax.lines[1].get_label()
    assert len(pulled.plot_extensions().lines) == 6


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([2, 3, (1, 2, 3)]))
def test_coarsening_keeps_fractions_and_undoes_refining(seed, factor):
    rng = np.random.default_rng(seed)
    fine = Volume(rng.choice([0, 3, 4], (12, 12, 6), p=[0.8, 0.15, 0.05]), 0.5, {3: "a"})
    coarse = fine.coarsen(factor)
    assert coarse.fractions == pytest.approx(fine.fractions, abs=1.01 / coarse.labels.size)
    assert coarse.spacing == tuple(0.5 * np.resize(factor, 3)) and coarse.names == fine.names
    doubled = Volume(np.kron(fine.labels, np.ones((2, 2, 2), int)))
    assert np.array_equal(doubled.coarsen(2), fine)


def test_a_segmentation_keeps_its_image_and_errors():
    found = mkslib.segment(draw_micrograph(np.hypot(*np.ogrid[-40:40, -40:40]) < 24))
    part = found.crop(x=(10, 70)).coarsen(2)
    assert part.shape == part.image.shape == (30, 40) and part.plot()
    assert part.fraction_errors == found.fraction_errors
    assert part.image[part.labels == 1].mean() > 150


@pytest.mark.parametrize("box", [{"x": (0, 13)}, {"y": (3, 3)}, {"z": 2}, {"x": (0.5, 4)}])
def test_a_bad_crop_is_refused(box):
    with pytest.raises(InputError, match="Cannot crop"):
        LAYERS.crop(**box)
