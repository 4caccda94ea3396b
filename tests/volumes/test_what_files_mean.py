"""Phases, voxel sizes and names are those that a file means, and nothing is lost on the way."""

import gc
import json

import h5py
import nrrd
import numpy as np
import psutil
import pytest
import tifffile
from PIL import Image, ImageDraw

import mkslib
from mkslib import DataWarning, InputError, Volume, load_volume, save_volume
from mkslib.io.volumes.files import load_grey
from mkslib.io.volumes.strokes import load_strokes

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
X, Y = np.indices((96, 72))
DISCS = np.hypot(X % 24 - 11.5, Y % 24 - 11.5) < 7


def grey(mask, seed=0):
    noise = np.random.default_rng(seed).normal(0, 8, mask.shape)
    return (70 + 100 * mask + noise).astype(np.uint8)


def test_fields_are_pooled_by_the_names_of_their_phases():
    first = Volume(1 + DISCS, names={1: "ferrite", 2: "austenite"})
    swapped = Volume(2 - DISCS, names={1: "Austenite", 2: "ferrite"})
    other = Volume(1 + DISCS, names={1: "ferrite", 2: "sigma"})
    with pytest.warns(DataWarning, match="number their phases differently"):
        specimen = mkslib.as_specimen([first, swapped, other], "extruded")
    shares = [specimen.fractions[label] for label in (2, 3)]
    assert shares == pytest.approx(np.array([2, 1]) / 3 * DISCS.mean(), rel=0.05)
    assert specimen.volumes[0].names[3] == "sigma"


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_white_is_zero_turns_a_picture_but_not_labels(tmp_path, dtype):
    path = tmp_path / "field.tif"
    tifffile.imwrite(path, ~grey(DISCS).T.astype(dtype), photometric="miniswhite", metadata=None)
    assert mkslib.segment(path).fractions[1] == pytest.approx(DISCS.mean(), rel=0.05)
    tifffile.imwrite(path, DISCS.T.astype(dtype), photometric="miniswhite", metadata=None)
    assert np.array_equal(load_volume(path).labels, DISCS)


@pytest.mark.parametrize(
    ("tag", "text"),
    [
        (34682, "[Scan]\r\nPixelWidth=5e-008\r\nPixelHeight=5e-008\r\n"),
        (34118, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 50.0 nm\r\n"),
    ],
)
def test_a_microscopes_pixel_size(tmp_path, tag, text):
    tags = [(tag, "s", 0, text, True)]
    tifffile.imwrite(path := tmp_path / "sem.tif", grey(DISCS).T, extratags=tags, metadata=None)
    assert mkslib.segment(path).spacing == pytest.approx((0.05, 0.05))


@pytest.mark.parametrize(("pixel", "depth"), [(0.02, 0.02), (0.5, 1), (40, 40)])
def test_a_missing_distance_between_slices_is_warned_of(tmp_path, pixel, depth):
    settings = {"resolution": (1 / pixel,) * 2, "metadata": {"axes": "ZYX", "unit": "mm"}}
    stack = np.array([DISCS.T] * 5, np.uint8)
    tifffile.imwrite(path := tmp_path / "scan.tif", stack, imagej=True, **settings)
    with pytest.warns(DataWarning, match="spacing="):
        assert load_volume(path).spacing == pytest.approx((pixel, pixel, depth))


@pytest.mark.parametrize("count", [3, 4])
def test_a_few_slices_are_not_colours(tmp_path, count):
    scan = np.stack([grey(np.roll(DISCS, 3 * z, 0), z) for z in range(count)], axis=-1)
    tifffile.imwrite(path := tmp_path / "scan.tif", scan.T, imagej=True, metadata={"axes": "ZYX"})
    assert mkslib.segment(path).shape == mkslib.as_specimen(path).volumes[0].shape == scan.shape
    assert mkslib.segment(scan, colour=False).shape == scan.shape
    assert mkslib.segment(scan).shape == DISCS.shape


def test_a_preview_is_passed_over(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "mask.tif") as file:
        file.write(DISCS.T.astype(np.uint8), metadata=None)
        file.write(np.zeros((9, 12), np.uint8), subfiletype=1, metadata=None)
    assert np.array_equal(load_volume(path).labels, DISCS)


def test_a_bar_that_the_picture_shows_through_is_cropped():
    image = Image.fromarray(np.tile(grey(DISCS).T, (2, 2)))
    pen = ImageDraw.Draw(image)
    pen.rectangle((0, 120, 191, 143), outline=255)
    pen.text((5, 125), "10 um   20 kV   BSE", fill=255)
    assert mkslib.segment(np.asarray(image).T).shape == (192, 120)


@pytest.mark.parametrize("layout", ["samples", "pages"])
@pytest.mark.parametrize("scale", [1, 255])
def test_probabilities_give_classes(tmp_path, layout, scale):
    classes = (X // 20 % 3).T
    shares = np.eye(3)[classes] + 0.3 * np.random.default_rng(0).random((*classes.shape, 3))
    shares = (scale * shares / shares.sum(-1, keepdims=True)).astype(np.float32)
    shares = np.rint(shares).astype(np.uint8) if scale > 1 else shares
    path = tmp_path / "shares.tif"
    if layout == "samples":
        tifffile.imwrite(path, shares, photometric="rgb", metadata=None)
    else:
        settings = {"ome": True, "photometric": "minisblack", "metadata": {"axes": "CYX"}}
        tifffile.imwrite(path, np.moveaxis(shares, -1, 0), **settings)
    assert np.array_equal(load_volume(path).labels, classes.T)


def test_ilastiks_voxel_size(tmp_path):
    sizes = {"z": 200, "y": 0.05, "x": 0.1, "c": 0}
    with h5py.File(path := tmp_path / "labels.h5", "w") as file:
        data = file.create_dataset("exported_data", data=np.arange(192).reshape(4, 6, 8, 1) % 2)
        tags = [{"key": key, "resolution": size} for key, size in sizes.items()]
        data.attrs["axistags"] = json.dumps({"axes": tags})
        data.attrs["axis_units"] = json.dumps({"z": "nm", "y": "um", "x": "um", "c": ""})
    assert load_volume(path).spacing == pytest.approx((100, 50, 200))


@pytest.mark.parametrize("ids", ["3 2 1", "2 5 9"])
def test_nepers_voxels_hold_places_and_not_ids(tmp_path, ids):
    head = "***tesr\n **format\n 2.2\n **general\n 2\n 4 2\n 1 1\n"
    cells = f" **cell\n 3\n *id\n {ids}\n *group\n 1 1 2\n **data\n ascii\n1 1 2 3 1 1 2 3\n"
    (path := tmp_path / "cells.tesr").write_text(head + cells + "***end\n")
    assert load_volume(path).fractions == {1: 0.75, 2: 0.25}
    path.write_text(head + " **oridata\n rodrigues\n ascii\n0 0 0\n***end\n")
    with pytest.raises(InputError, match="no cells"):
        load_volume(path)


def ang(path, phases, confidence=0.6, header=""):
    text = f"# Phase 1\n# MaterialName A\n# Phase 2\n# MaterialName B\n# GRID: SqrGrid\n{header}"
    confidence = np.broadcast_to(confidence, phases.shape)
    for y, x in np.ndindex(phases.shape[::-1]):
        text += f"1.2 0.4 2.5 {x} {y} 55.2 {confidence[x, y]} {phases[x, y]}\n"
    path.write_text(text)
    return path


def test_a_map_that_counts_from_zero_and_one_that_has_unindexed_points(tmp_path):
    path, phases = tmp_path / "map.ang", DISCS[:24, :24].astype(int)
    with pytest.warns(DataWarning, match="from 0"):
        assert np.array_equal(load_volume(ang(path, phases)).labels, phases + 1)
    assert load_volume(ang(path, phases, 0.6 * phases)).fractions == {1: 1}
    with pytest.warns(DataWarning, match="one more"):
        load_volume(ang(path, phases + 1, header="# NCOLS_ODD: 24\n# NROWS: 25\n"))


def test_the_makers_own_files_get_advice(tmp_path):
    (path := tmp_path / "map.crc").write_bytes(bytes(range(1, 99)))
    with pytest.raises(InputError, match=r"export the map as \.ctf"):
        load_volume(path)
    with h5py.File(path := tmp_path / "map.oh5", "w") as file:
        file["Scan/EBSD/Data/Phase"], file["Scan/EBSD/Data/Pattern"] = (
            np.ones(9),
            np.ones((9, 4, 4)),
        )
    with pytest.raises(InputError, match=r"export the map as \.ang"):
        load_volume(path)


def test_slicers_names_belong_to_their_layers(tmp_path):
    layers = (np.indices((2, 4, 4, 4)).sum(axis=0) % 3 == 0).astype(np.uint8)
    header = {"kinds": ["list", "domain", "domain", "domain"]}
    for layer, name in enumerate("AB"):
        own = {"Name": name, "LabelValue": "1", "Layer": str(layer)}
        header |= {f"Segment{layer}_{key}": value for key, value in own.items()}
    nrrd.write(str(path := tmp_path / "steel.seg.nrrd"), layers, header)
    assert [load_volume(path, array=f"channel {n}").names[1] for n in (1, 2)] == ["A", "B"]


def test_a_mixture_in_damask_2_is_a_phase_of_its_own(tmp_path):
    part = "(constituent) phase {} texture 1 fraction 0.5\n".format
    config = f"<phase>\n[A]\n[B]\n<microstructure>\n[a]\n{part(1)}[ab]\n{part(1)}{part(2)}"
    (tmp_path / "material.config").write_text(config)
    (path := tmp_path / "cell.geom").write_text("1 header\ngrid a 2 b 1 c 2\n1 2 2 2\n")
    volume = load_volume(path)
    assert volume.fractions == {1: 0.25, 3: 0.75} and volume.names[3] == "A + B"


@pytest.mark.parametrize("orientation", range(1, 9))
def test_strokes_turn_with_their_picture(tmp_path, orientation):
    picture = np.repeat(grey(DISCS).T[..., None], 3, axis=-1)
    picture[5:9, 3:30], picture[40:60, 50:53] = (255, 0, 0), (0, 0, 255)
    (exif := Image.Exif())[0x0112] = orientation
    Image.fromarray(picture).save(path := tmp_path / "painted.png", exif=exif)
    levels, strokes = load_grey(path)[0], load_strokes(path)
    assert set(levels[strokes == 0]) == {76} and set(levels[strokes == 1]) == {29}


NAMED = Volume(np.arange(24).reshape(2, 3, 4) % 3, (1, 2, 3), {0: "Fe = α", 2: 'a "$b$"\\'})  # noqa: RUF001


@pytest.mark.parametrize("suffix", [".npz", ".h5", ".vti", ".tif"])
def test_names_are_saved(tmp_path, suffix):
    save_volume(path := tmp_path / f"cell{suffix}", NAMED)
    assert load_volume(path).names == NAMED.names


def test_names_that_cannot_be_saved_are_warned_of(tmp_path):
    with pytest.warns(DataWarning, match="cannot keep the phases' names"):
        save_volume(tmp_path / "cell.vtk", NAMED)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5", ".vtk", ".vti", ".tif"])
def test_no_file_stays_open(tmp_path, suffix):
    save_volume(path := tmp_path / f"cell{suffix}", NAMED.labels)
    gc.disable()
    try:
        volume = load_volume(path)
        assert not [each for each in psutil.Process().open_files() if str(tmp_path) in each.path]
    finally:
        gc.enable()
    assert volume.shape == NAMED.shape


def test_a_folder_gives_every_field_once(tmp_path):
    for name in "abc":
        tifffile.imwrite(tmp_path / f"{name}.tif", grey(DISCS).T)
    for name in ("Thumbs.db", "desktop.ini", "a_outlines.png"):
        (tmp_path / name).write_text("not a field")
    save_volume(tmp_path / "a_labels.tif", DISCS)
    with pytest.warns(DataWarning, match=r"not for \['b.tif', 'c.tif'\]"):
        assert len(mkslib.as_specimen(tmp_path, "extruded").images) == 3


def test_many_grains_that_all_have_a_phase_are_not_grey(tmp_path):
    grains = np.random.default_rng(0).integers(0, 60, (8, 8, 8))
    np.save(path := tmp_path / "grains.npy", grains)
    phases = [mkslib.Phase(None, 1 + label % 2) for label in range(60)]
    assert np.array_equal(mkslib.as_specimen(path, phases=phases).volumes[0].labels, grains)
