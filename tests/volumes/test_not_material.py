"""Channels, idle axes, data bars, air and masked points are dropped, or else named."""

import json

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw
from scipy import ndimage

from mkslib import DataWarning, load_microstructure, save_microstructure
from mkslib.io.volumes.files import holds_grey, load_grey, load_volume

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")


def blobs(*shape):
    return ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2) > 0.02


def noisy(mask, noise=6):
    return np.random.default_rng(1).normal(100 + 70 * mask, noise).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("axes", ["yxc", "cyx", "tzyxc", "zyxc", "tczyx", "xyzct"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_ilastik_channels(axes, count, tmp_path, refusal):
    mask = blobs(12, 10, 5 if "t" not in axes and "z" in axes else 1)
    shares = np.where(mask, 0.8, 0.1)
    values = np.stack(
        [[mask * 1.0], [1 - shares, shares], [0.9 - shares, 0 * shares + 0.1, shares]][count - 1]
    )
    order = axes + "".join(sorted(set("tcxyz") - set(axes)))
    values = values[None].transpose(["tcxyz".index(letter) for letter in order])
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["data"] = values.reshape(values.shape[: len(axes)])
        file["data"].attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in axes]})
    assert_array_equal(load_microstructure(path), mask.squeeze(), strict=True)
    if count == 3:
        assert "channel 3" in refusal(path, threshold=0.5)
    array = "channel 3" if count == 3 else None
    assert_array_equal(load_microstructure(path, threshold=0.5, array=array), mask.squeeze())


@pytest.mark.parametrize("name", ["plain.npy", "packed.npz", "plain.h5", "v5.mat"])
@pytest.mark.parametrize("shape", [(12, 10), (12, 10, 6)])
def test_unnamed_channels_that_sum_to_1(name, shape, write):
    labels = np.random.default_rng(0).integers(3, size=shape)
    path = write(name, np.eye(3)[labels])
    with pytest.warns(DataWarning, match="holds channels"):
        assert_array_equal(load_volume(path).labels, labels)
    assert_array_equal(load_volume(path, axes="xyz"[: len(shape)] + "c").labels, labels)
    assert load_microstructure(path, axes="nxyz"[3 - len(shape) :]).shape == (*shape, 3)


def test_what_only_looks_like_channels(write, tmp_path):
    laminate = np.zeros((12, 10, 2), np.uint8) + np.uint8([0, 1])
    assert_array_equal(load_microstructure(write("plain.npy", laminate)), laminate)
    pair = np.stack([blobs(12, 10, 6), ~blobs(12, 10, 6)])
    with pytest.warns(DataWarning, match="axes='cxyz'"):
        assert_array_equal(load_microstructure(write("plain.npy", pair)), pair)
    for suffix in (".npz", ".h5"):
        save_microstructure(tmp_path / f"a{suffix}", pair)
        assert_array_equal(load_microstructure(tmp_path / f"a{suffix}"), pair)


def test_an_array_that_may_be_colours(write):
    with pytest.warns(DataWarning, match="may hold colour channels"):
        load_microstructure(write("plain.npy", blobs(40, 32, 1).repeat(3, 2) * np.uint8(255)))


def test_probabilities_in_a_tiff(tmp_path):
    shares = np.where(mask := blobs(12, 10), 0.7, 0.2).T.astype("f4")
    values = np.stack([1 - shares, shares], axis=-1)
    tifffile.imwrite(tmp_path / "a.tif", values, metadata=None, photometric=1, planarconfig=1)
    for threshold in (None, 0.5):
        assert_array_equal(load_microstructure(tmp_path / "a.tif", threshold=threshold), mask)


def test_axes_of_length_1(write, laminate):
    assert_array_equal(load_volume(write("plain.npy", laminate[None, ..., None])).labels, laminate)
    with pytest.warns(DataWarning, match="dropped as a channel"):
        assert_array_equal(load_volume(write("plain.npy", laminate[..., None])).labels, laminate)
    path = write("ascii.vti", blobs(12, 10, 1).astype("u1"))
    assert load_volume(path).shape == (12, 10)
    with pytest.warns(DataWarning, match="single layer"):
        assert load_microstructure(path).shape == (12, 10, 1)


@pytest.mark.parametrize("stale", [[10, 12, 3], [20, 24], [30, 12], [5, 6], [4, 20, 24]])
def test_a_tiff_whose_description_outlived_an_edit(stale, tmp_path):
    mask = blobs(12, 10)
    Image.fromarray(mask.T * np.uint8(255)).save(
        tmp_path / "a.tif", description=json.dumps({"shape": stale})
    )
    assert_array_equal(load_microstructure(tmp_path / "a.tif"), mask)


@pytest.mark.parametrize("stale", ["ImageJ=1.53\nimages=3\nchannels=3\n", '{"shape": [3, 10, 12]}'])
@pytest.mark.parametrize("codec", [None, "tiff_lzw"])
def test_a_stack_that_an_editor_flattened(stale, codec, tmp_path):
    mask = blobs(12, 10)
    Image.fromarray(mask.T * np.uint8(255)).save(
        tmp_path / "a.tif", description=stale, compression=codec
    )
    with pytest.warns(DataWarning, match="describes 3 pages"):
        assert_array_equal(load_microstructure(tmp_path / "a.tif"), mask)


def test_a_data_bar_is_cut_off(tmp_path):
    mask, image = blobs(160, 100), Image.new("L", (160, 120))
    image.paste(Image.fromarray(noisy(mask).T))
    ImageDraw.Draw(image).text((4, 104), "20 kV  x500  10 um", fill=255)
    image.save(path := tmp_path / "a.png")
    with pytest.warns(DataWarning, match="data bar"):
        assert_array_equal(load_microstructure(path, threshold="otsu"), mask)
    assert load_microstructure(path, threshold=135, crop=False).shape == (160, 120)
    assert load_grey(path)[0].shape == (160, 120)


@pytest.mark.parametrize("name", ["plain.tif", "gzip.nrrd", "v6.dream3d", "binary.tesr"])
def test_the_air_round_a_specimen_is_cut_off(name, write):
    mask = blobs(64, 64, 12)
    inside = (np.hypot(*(np.indices(mask.shape)[:2] - 31.5)) < 29).astype(np.uint8)
    cases = [(inside + mask * inside, None)]
    cases += [(noisy(mask) * inside, "otsu")] * (name in ("plain.tif", "gzip.nrrd"))
    for values, threshold in cases:
        with pytest.warns(DataWarning, match="air round the specimen"):
            inner = load_microstructure(write(name, values), threshold=threshold)
        assert min(inner.shape[:2]) >= 36 and inner.mean() == pytest.approx(mask.mean(), abs=0.05)


def test_a_grain_in_every_corner_is_not_air(write):
    x, y = np.indices((64, 64))
    grains = np.where(np.hypot(x - 31.5, y - 31.5) < 34, 1 + x // 8 + 8 * (y // 8), 70)
    assert_array_equal(load_volume(write("plain.npy", grains)).labels, grains)


def test_masked_cells_of_dream3d(write):
    labels = np.repeat([1, 2], 60).reshape(6, 5, 4)
    good = np.ones(labels.shape, np.uint8)
    good[5, 2, 1:3] = 0
    for phases, mask, expected in [
        (labels * good, None, labels),
        (np.where(good, labels, 1), good, labels),
        (good, good, np.ones_like(labels)),
        (good, None, good),
    ]:
        with h5py.File(path := write("v6.dream3d", phases), "a") as file:
            if mask is not None:
                file["DataContainers/Volume/Cell Data/Mask"] = mask.T[..., None]
        with pytest.warns(DataWarning, match="2 of 120 points"):
            assert_array_equal(load_volume(path).labels, expected)
        assert_array_equal(load_microstructure(path, 0), good == 0)
    with h5py.File(path := write("v6.dream3d", labels), "a") as file:
        file["DataContainers/Volume/Cell Data/Mask"] = labels.T[..., None] == 2
    assert_array_equal(load_volume(path).labels, labels)


def test_grey_levels_are_not_silently_phases(write):
    path = write("plain.npy", noisy(blobs(64, 64), noise=40))
    with pytest.warns(DataWarning, match="splits one peak"):
        load_microstructure(path, threshold="otsu")
    with pytest.warns(DataWarning, match="look like grey levels"):
        load_volume(path)
    assert holds_grey(path) and not holds_grey(path, threshold=135)
