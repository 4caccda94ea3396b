import warnings

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import mkslib
from mkslib.analysis.segmenting import segment, segment_folder
from mkslib.microstructure.segmentation import draw_micrograph
from mkslib.microstructure.volumes import Volume

pytestmark = pytest.mark.filterwarnings("error::mkslib.DataWarning")


def structure(shares=(0.3,), shape=(200, 150), size=4.0, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), size)
    labels = (field > np.quantile(field, 1 - sum(shares))).astype(int)
    if len(shares) == 2:
        labels[(labels == 1) & (structure([0.5], shape, 2 * size, seed + 99) == 1)] = 2
    return labels


def rows_of(labels):
    strokes = np.full(labels.shape, -1)
    strokes[:, 15::30] = labels[:, 15::30]
    return strokes


def textured(labels, seed):
    """Two phases of one mean level, of which one is rough."""
    return 120 + np.random.default_rng(seed).normal(size=labels.shape) * np.where(labels, 25, 6)


@pytest.mark.parametrize("negative", [False, True])
@pytest.mark.parametrize(
    "share, flaws",
    [
        (0.3, {"noise": 28}),
        (0.05, {"noise": 22}),
        (0.5, {"shading": 0.8}),
        (0.25, {"vignette": 0.5, "noise": 10}),
        (0.4, {"noise": 0, "shading": 0.3}),
    ],
)
def test_flaws_do_not_spoil_the_labels(share, flaws, negative):
    truth = structure([share])
    image = draw_micrograph(truth, **flaws)
    found = segment(255 - image if negative else image)
    truth = 1 - truth if negative else truth
    assert isinstance(found, Volume)
    assert np.mean(found.labels == truth) > 0.97
    assert abs(found.fractions[1] - truth.mean()) < min(0.015, 3 * found.fraction_errors[1])


def test_a_phase_that_gathers_on_one_side_is_not_taken_for_shading():
    truth = np.vstack([structure([0.1], (100, 150)), structure([0.85], (100, 150), seed=1)])
    assert np.mean(segment(draw_micrograph(truth, shading=0.5)).labels == truth) > 0.97


@pytest.mark.parametrize("phases", [None, 3])
def test_three_phases(phases):
    truth = structure([0.2, 0.2], size=6)
    found = segment(draw_micrograph(truth, (70, 125, 180), noise=12, shading=0.3), phases=phases)
    assert np.mean(found.labels == truth) > 0.97


def test_the_scale_of_the_levels_does_not_matter():
    image = draw_micrograph(structure())
    for other in (image.astype(np.uint16) * 257, image / 1e6 - 3, np.dstack([image] * 3)):
        assert np.mean(segment(other).labels == segment(image).labels) > 0.999


def test_lines_that_look_like_the_other_phase_are_reported():
    truth = 1 - structure([0.2], size=8)
    x, y = np.indices(truth.shape)
    lines = ((x % 25 < 2) | (y % 25 < 2)) & (truth == 1)
    with pytest.warns(mkslib.DataWarning, match="grain boundaries"):
        found = segment(draw_micrograph(truth, noise=6, lines=lines, line_level=70))
    assert np.mean(found.labels == truth) > 0.97


def test_a_scan_loses_its_air():
    truth = structure(shape=(60, 60, 20), size=2.5)
    inside = np.hypot(*np.ogrid[-30:30, -30:30])[..., None] < 27
    scan = draw_micrograph((truth + 1) * inside, (10, 120, 180), blur=0.5)
    found = segment(scan, spacing=(1, 1, 2))
    assert np.mean(found.labels == truth[found.box]) > 0.96
    assert found.spacing == (1, 1, 2) and "air" in found.summary()
    assert found.plot().get_legend() is not None


def test_a_data_bar_is_cropped_from_image_and_strokes():
    truth = structure()
    image = np.pad(draw_micrograph(truth), ((0, 0), (0, 20)))
    image[150:190, 158:161] = 255
    for strokes in (None, np.pad(rows_of(truth), ((0, 0), (0, 20)), constant_values=-1)):
        assert np.mean(segment(image, strokes).labels == truth) > 0.97


def test_labels_pass_through():
    truth = structure([0.2, 0.2])
    found = segment(100 * truth)
    assert np.array_equal(found.labels, truth) and not any(found.fraction_errors.values())
    assert found.to_frame().fraction.tolist() == [np.mean(truth == k) for k in range(3)]


def test_strokes_teach_texture_to_a_folder(tmp_path):
    truth, other = (structure([share], size=9, seed=seed) for seed, share in enumerate((0.5, 0.3)))
    with pytest.warns(mkslib.DataWarning, match="strokes"):
        segment(textured(truth, 0))
    strokes = rows_of(truth)
    taught = segment(textured(truth, 0), np.where(strokes < 0, -1, 3 + 4 * strokes))
    assert np.mean(taught.labels == 3 + 4 * truth) > 0.94
    np.save(tmp_path / "next.npy", 2 * textured(other, 1))
    (tmp_path / "notes.txt").write_text("etched for 5 s")
    with pytest.warns(mkslib.DataWarning, match="notes.txt"):
        (found,) = segment_folder(tmp_path, taught).values()
    assert np.mean(found.labels == 3 + 4 * other) > 0.92


def test_dabs_well_inside_features_still_find_the_outlines():
    truth, strokes = structure(size=6), np.full((200, 150), -1)
    for label in (0, 1):
        inside = np.argwhere(ndimage.binary_erosion(truth == label, iterations=6))
        strokes[tuple(inside[:: len(inside) // 20].T)] = 1 - label
    assert np.mean(segment(draw_micrograph(truth), strokes).labels != truth) > 0.98


def test_strokes_that_keep_away_from_edges_give_a_warning_and_a_wide_error():
    truth = structure([0.5], size=9)
    strokes, image = rows_of(truth), textured(truth, 0)
    crossing = segment(image, strokes)
    strokes[ndimage.maximum_filter(truth, 13) != ndimage.minimum_filter(truth, 13)] = -1
    with pytest.warns(mkslib.DataWarning, match="both sides of an edge"):
        inside = segment(image, strokes)
    assert inside.fraction_errors[1] > 2 * crossing.fraction_errors[1]


def test_transposed_strokes_are_noticed():
    truth = structure(shape=(90, 90))
    with pytest.warns(mkslib.DataWarning, match="strokes.T"):
        segment(draw_micrograph(truth), rows_of(truth).T)


@pytest.mark.parametrize(
    "image, options, message",
    [
        (np.ones((20, 20)), {}, "Every pixel is 1"),
        (np.full((20, 20), np.nan), {}, "NaN"),
        (np.ones(20), {}, "shape"),
        (np.eye(20), {"phases": 1}, "at least 2"),
        (np.eye(20), {"like": "x"}, "earlier result"),
        (np.eye(20, 30), {"strokes": np.zeros((30, 20))}, "strokes.T"),
        (np.eye(20), {"strokes": np.eye(20) - 1}, "1 label"),
        (np.eye(20), {"strokes": np.eye(20) / 2}, "integers"),
    ],
)
def test_bad_input(image, options, message):
    with pytest.raises(mkslib.InputError, match=message):
        segment(image, **options)


@pytest.mark.parametrize("seed", range(25))
def test_any_picture_gives_labels_and_errors(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(8, 50, 2)) + [(), (), (2,), (9,)][seed % 4]
    image = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0, 4)) ** (1 + seed % 5)
    image = image.clip(max=np.quantile(image, rng.uniform(0.1, 1)))
    with warnings.catch_warnings(action="ignore", category=mkslib.DataWarning):
        found = segment(image, phases=[None, 2, 3][seed % 3], crop=False)
    assert found.shape == shape
    assert all(0 <= found.fraction_errors[label] < 1 for label in found.fractions)


def test_the_laboratory_images(shared):
    masks = sorted(shared.glob("lab/micrographs/*_truth.png"))
    assert masks
    for mask in masks:
        truth = np.asarray(Image.open(mask)).T > 0
        found = segment(mask.with_stem(mask.stem.removesuffix("_truth")))
        assert np.mean(found.labels == truth) > 0.97
        assert abs(found.fractions[1] - truth.mean()) < 0.015


def test_the_superalloy_from_five_lines(shared):
    truth = np.asarray(Image.open(shared / "files/micrographs/spot1_0d_1_mask.png")).T > 0
    strokes = np.full(truth.shape, -1)
    strokes[:, 51::102] = truth[:, 51::102]
    found = segment(shared / "files/micrographs/spot1_0d_1.tif", strokes)
    assert np.mean(found.labels == truth) > 0.95
