import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from mkslib import DataWarning, load_microstructure, save_microstructure

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")


def picture(rows, style):
    """An image that is bright where ``rows`` is True."""
    if style.startswith("palette"):
        backwards = style.endswith("backwards")
        image = Image.fromarray((rows ^ backwards).astype(np.uint8))
        image.putpalette([255] * 3 + [0] * 3 if backwards else [0] * 3 + [255] * 3)
        return image
    if style == "colours":
        return Image.fromarray(np.uint8([[0, 0, 200], [250, 250, 0]])[rows * 1])
    if style == "16 bits":
        return Image.fromarray(rows * np.uint16(300) + np.uint16(300))
    return Image.fromarray(rows * np.uint8(255)).convert(style)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize(
    "style", ["1", "L", "LA", "RGB", "RGBA", "palette", "palette backwards", "colours", "16 bits"]
)
def test_every_kind_of_pixel_gives_the_same_mask(style, suffix, laminate, tmp_path):
    mask = laminate == 2
    for z, page in enumerate(mask.T):
        picture(page, style).save(tmp_path / f"{z}{suffix}")
    assert_array_equal(load_microstructure(tmp_path / f"0{suffix}"), mask[..., 0], strict=True)
    assert_array_equal(load_microstructure(tmp_path), mask, strict=True)


@pytest.mark.parametrize(
    ("style", "codec"),
    [("1", "group4"), *((s, "tiff_lzw") for s in ("1", "RGB", "palette", "16 bits"))],
)
def test_fax_and_lzw_codecs(style, codec, laminate, tmp_path):
    first, *others = (picture(page, style) for page in laminate.T == 2)
    first.save(tmp_path / "ms.tif", save_all=True, append_images=others, compression=codec)
    assert_array_equal(load_microstructure(tmp_path / "ms.tif"), laminate == 2)


def test_slices_may_each_have_their_own_palette(laminate, tmp_path):
    for z, page in enumerate(laminate.T == 2):
        picture(page, ["palette", "palette backwards", "1"][z % 3]).save(tmp_path / f"{z}.png")
    assert_array_equal(load_microstructure(tmp_path), laminate == 2)


def test_a_folder_with_strays_and_gaps(write, laminate, refusal, tmp_path):
    assert "no slices" in refusal(tmp_path)
    folder = write("png_slices", laminate)
    for name in ("Thumbs.db", "._slice1.png", "notes.txt"):
        (folder / name).write_text("not a slice")
    assert_array_equal(load_microstructure(folder), laminate == 2)
    (folder / "slice5.png").unlink()
    with pytest.warns(DataWarning, match="slice6.png follows slice4.png"):
        load_microstructure(folder)
    Image.new("L", (3, 3)).save(folder / "slice5.png")
    assert "slice5.png has 3 x 3 pixels" in refusal(folder)
    (folder / "slice5.png").write_bytes(b"")
    assert "slice5.png: the file is empty" in refusal(folder)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp"])
def test_a_truncated_picture_is_refused(suffix, tmp_path, refusal):
    path = tmp_path / f"ms{suffix}"
    picture(np.random.default_rng(0).random((60, 70)) < 0.5, "L").save(path)
    assert load_microstructure(path, threshold=128).shape == (70, 60)
    path.write_bytes(path.read_bytes()[:-100])
    assert "truncated" in refusal(path, threshold=128)


@pytest.mark.parametrize(
    ("depth", "options"), [(14, {"imagej": True}), (3, {"photometric": "rgb", "planarconfig": 2})]
)
def test_a_volume_that_tifffile_marked_as_channels(depth, options, laminate, tmp_path):
    tifffile.imwrite(tmp_path / "ms.tif", laminate.T[:depth], **options)
    with pytest.warns(DataWarning, match="The TIFF is marked as"):
        assert_array_equal(load_microstructure(tmp_path / "ms.tif"), laminate[..., :depth] == 2)


def test_true_channels_are_arrays(laminate, tmp_path, refusal):
    path = tmp_path / "ms.tif"
    tifffile.imwrite(path, np.stack([3 - laminate.T, laminate.T], axis=1), imagej=True)
    assert "channel 2" in refusal(path)
    assert_array_equal(load_microstructure(path, array="channel 2"), laminate == 2)


def test_a_volume_one_voxel_wide_is_saved_as_tiff(laminate, tmp_path):
    save_microstructure(tmp_path / "ms.tif", laminate[:1] == 2)
    assert_array_equal(load_microstructure(tmp_path / "ms.tif"), laminate[:1] == 2, strict=True)


def test_deep_colour_keeps_its_low_byte(tmp_path):
    chunks = [
        b"IHDR" + struct.pack(">2I5B", 2, 2, 16, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(2 * (b"\0" + struct.pack(">6H", 0, 0, 0, 1, 1, 1))),
        b"IEND",
    ]
    body = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    (tmp_path / "ms.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(body))
    assert load_microstructure(tmp_path / "ms.png").tolist() == [[0, 0], [1, 1]]
