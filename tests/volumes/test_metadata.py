"""What a file says of its pixels: their files, their order, their size and their neighbours."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

from mkslib import DataWarning, load_microstructure
from mkslib.io.volumes import matlab
from mkslib.io.volumes.files import open_microstructure

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")


def ome_planes(folder, labels, name="z{}.ome.tif", **options):
    """A file for each plane, each with the description of them all."""
    x, y, count = labels.shape
    ids = [f"urn:uuid:00000000-0000-4000-8000-{z:012d}" for z in range(count)]
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name.format(z)}">{each}</UUID></TiffData>'
        for z, each in enumerate(ids)
    )
    for z, page in enumerate(labels.T):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="{ids[z]}"><Image><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="{x}" '
            f'SizeY="{y}" SizeZ="{count}" SizeC="1" SizeT="1"><Channel SamplesPerPixel="1"/>'
            f"{planes}</Pixels></Image></OME>"
        )
        Image.fromarray(page.copy()).save(folder / f"z{z}.ome.tif", description=xml, **options)
    return folder / "z0.ome.tif"


@pytest.mark.parametrize("codec", [None, "tiff_lzw", "packbits", "tiff_adobe_deflate"])
def test_an_ome_tiff_in_several_files(codec, laminate, tmp_path, refusal):
    path = ome_planes(tmp_path, laminate, compression=codec)
    for each in (path, tmp_path / "z5.ome.tif"):
        assert_array_equal(load_microstructure(each), laminate == 2)
    (tmp_path / "z3.ome.tif").unlink()
    assert "13 pages where its header promises 14" in refusal(path)


def test_an_ome_tiff_stays_in_its_folder(laminate, tmp_path, refusal):
    ome_planes(tmp_path, laminate)
    (tmp_path / "inner").mkdir()
    assert "outside its folder" in refusal(
        ome_planes(tmp_path / "inner", laminate, "../z{}.ome.tif")
    )


@pytest.mark.parametrize("ome", [True, False])
def test_each_series_has_its_own_spacing(ome, laminate, tmp_path):
    with tifffile.TiffWriter(tmp_path / "two.tif", ome=ome) as file:
        for z in (1, 3):
            sizes = {"PhysicalSizeX": 1, "PhysicalSizeY": 1, "PhysicalSizeZ": z}
            metadata = {"axes": "ZYX"} | (sizes if ome else {"spacing": z})
            file.write(laminate.T, photometric="minisblack", metadata=metadata)
    for series, z in (("series 1", 1), ("series 2", 3)):
        mask = load_microstructure(tmp_path / "two.tif", array=series, resample=True)
        assert_array_equal(mask, (laminate == 2).repeat(z, axis=2))


@pytest.mark.parametrize(
    ("size", "unit"),
    [(3e-5, "dm"), (3e4, "Å"), (3 / 25400, "in"), (3 / 25.4, "thou"), (3e9, "fm"), (3e-7, "dam")],
)
def test_ome_units(size, unit, write, laminate):
    sizes = {"PhysicalSizeX": 3, "PhysicalSizeY": 3, "PhysicalSizeZ": size}
    path = write("stack.ome.tif", laminate, metadata=sizes | {"PhysicalSizeZUnit": unit})
    assert open_microstructure(path).spacing == pytest.approx((3, 3, 3))


def test_imagej_has_a_unit_for_each_axis(write, laminate):
    units = {"unit": "micron", "yunit": "nm", "zunit": "mm", "spacing": 0.0005}
    path = write("imagej.tif", laminate, resolution=(2, 0.002), metadata=units)
    assert open_microstructure(path).spacing == pytest.approx((0.5, 0.5, 0.5))
    path = write("imagej.tif", laminate, metadata={"unit": "\\u00B5m", "zunit": "pixel"})
    with pytest.warns(DataWarning, match="units"):
        assert open_microstructure(path).spacing is None


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.png", "a.tif", "lzw.tif"])
def test_every_orientation_reads_as_it_is_shown(orientation, name, laminate, tmp_path):
    image = Image.fromarray(laminate[..., 0].T.copy())
    image.getexif()[274] = orientation
    shown = np.asarray(ImageOps.exif_transpose(image)).T
    codec = "tiff_lzw" if name == "lzw.tif" else None
    image.save(tmp_path / name, exif=image.getexif(), dpi=(254, 127), compression=codec)
    tall = shown.repeat(2, axis=1 if orientation < 5 else 0)
    assert_array_equal(load_microstructure(tmp_path / name, resample=True), tall == 2)


def element(kind, data):
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("first", [False, True])
def test_a_matlab_object_is_passed_over(compressed, first, write, laminate):
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("<2I", 17, 0)) + names + element(14, b""))
    if compressed:
        string = struct.pack("<2I", 15, len(packed := zlib.compress(string))) + packed
    path = write("v7.mat", laminate)
    data = path.read_bytes()
    path.write_bytes(data[:128] + string + data[128:] if first else data + string)
    assert_array_equal(load_microstructure(path), laminate == 2)


def test_files_that_matlab_wrote_read_as_scipy_reads_them():
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    paths = [
        p for p in [*folder.glob("test*.mat"), *folder.glob("log*.mat")] if "hdf5" not in p.name
    ]
    if not paths:
        pytest.skip("this SciPy was installed without its samples")
    compared = 0
    for path in paths:
        expected = scipy.io.loadmat(path, spmatrix=False)
        for array in matlab.list_arrays(path):
            if array.name in expected and array.dtype.kind in "biuf":
                values = expected[array.name]
                assert_array_equal(array.read(), getattr(values, "toarray", values.copy)())
                compared += 1
    assert compared > 30
