"""Writers that use each format's own library or its specification, and none of mkslib."""

import itertools
from functools import partial

import h5py
import nrrd
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOImage import vtkMetaImageWriter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

import mkslib


def vtk_image(labels, on_cells=True, spacing=(1, 1, 1)):
    image = vtkImageData()
    image.SetDimensions(*(n + on_cells for n in labels.shape))
    image.SetSpacing(*spacing)
    values = numpy_to_vtk(labels.ravel(order="F"), deep=True)
    values.SetName("labels")
    (image.GetCellData() if on_cells else image.GetPointData()).SetScalars(values)
    return image


def save_vtk(path, dataset, *settings):
    """A setting is the name of one of the writer's methods, or a name and its argument."""
    writer = vtkXMLImageDataWriter() if path.suffix == ".vti" else vtkDataSetWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(dataset)
    for setting in settings:
        name, *arguments = [setting] if isinstance(setting, str) else setting
        getattr(writer, name)(*arguments)
    assert writer.Write() == 1
    return path


def vtk(path, labels, *, settings=(), **grid):
    save_vtk(path, vtk_image(labels, **grid), *settings)


def hdf5(path, labels, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("scan/labels", data=labels, **options)


def matlab_73(path, labels):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["labels"] = labels.T
        file["labels"].attrs["MATLAB_class"] = np.bytes_(labels.dtype.name)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def dream3d(path, labels, version=6, spacing=(1, 1, 1)):
    with h5py.File(path, "w") as file:
        if version == 6:
            image = file.create_group("DataContainers/Volume")
            image["_SIMPL_GEOMETRY/DIMENSIONS"] = labels.shape
            image["_SIMPL_GEOMETRY/SPACING"] = np.float32(spacing)
        else:
            image = file.create_group("DataStructure/Volume")
            image.attrs.update(_DIMENSIONS=labels.shape, _SPACING=np.float32(spacing))
        image["Cell Data/Phases"] = labels.T[..., None].astype(np.int32)
        image["Cell Data/FeatureIds"] = np.arange(labels.size).reshape(labels.T.shape)[..., None]
        image["Grain Data/Phases"] = np.ones((5, 1), np.int32)


def tiff(path, labels, **options):
    tifffile.imwrite(path, labels.T, **{"photometric": "minisblack", **options})


def with_axes(path, labels, metadata=None, **options):
    metadata = {"axes": "ZYXS", **(metadata or {})}
    tiff(path, labels[None], metadata=metadata, **options)


def tiff_by_pages(path, labels):
    for page in labels.T:
        tifffile.imwrite(path, page, append=True)


def pillow_stack(path, labels, **options):
    first, *others = (Image.fromarray(page.copy()) for page in labels.T)
    first.save(path, save_all=True, append_images=others, **options)


def slices(folder, labels, suffix):
    folder.mkdir()
    for z, page in enumerate(labels.T):
        Image.fromarray(page.copy()).save(folder / f"slice{z + 1}{suffix}")


def deck(path, labels, spacing=(1, 1, 1), rng=None):
    """A deck of C3D8 elements. ``rng`` shuffles the numbers of its nodes and elements."""
    number = np.arange if rng is None else lambda count: 3 * rng.permutation(count)
    points = np.add(labels.shape, 1)
    nodes = 1 + number(points.prod()).reshape(points)
    elements = 1 + number(labels.size).reshape(labels.shape)
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    lines = ["*Heading", "** A comment", "*Node"]
    for place in np.ndindex(*points):
        lines.append(", ".join(map(str, [nodes[place], *np.multiply(place, spacing)])))
    lines.append("*Element, type=C3D8")
    for place in np.ndindex(labels.shape):
        around = nodes[tuple(np.add(place, corners).T)]
        lines.append(", ".join(map(str, [elements[place], *around])))
    for label in np.unique(labels):
        members = elements[labels == label]
        lines.append(f"*Elset, elset=Set{label}")
        lines += [", ".join(map(str, members[i : i + 16])) for i in range(0, len(members), 16)]
    for label in np.unique(labels):
        lines.append(f"*Solid Section, elset=Set{label}, material=Phase{label}")
    path.write_text("\n".join(lines) + "\n")


def teem(path, labels, spacing=(1, 1, 1), **header):
    nrrd.write(str(path), labels, {"space directions": np.diag(spacing), "space": "LPS"} | header)


def metaimage(path, labels, spacing=(1, 1, 1), compressed=True):
    writer = vtkMetaImageWriter()
    writer.SetFileName(str(path))
    writer.SetCompression(compressed)
    writer.SetInputData(vtk_image(labels, on_cells=False, spacing=spacing))
    writer.Write()


def neper(path, labels, spacing=(1, 1, 1), encoding="ascii", version="2.1", cell=""):
    def line(numbers):
        return " ".join(map(str, numbers))

    values = labels.ravel(order="F")
    kind = {"binary8": "u1", "binary16": "<u2", "binary16_big": ">u2", "binary32": "<u4"}
    data = values.astype(kind[encoding]).tobytes() if encoding in kind else line(values).encode()
    before, after = (f" {encoding}", "") if version == "2.0" else ("", f"   {encoding}\n")
    head = (
        f"***tesr\n **format\n   {version}{before}\n **general\n   {labels.ndim}\n"
        f"   {line(labels.shape)}\n   {line(spacing[: labels.ndim])}\n  *hasvoid 0\n"
        f" **cell\n   {labels.max()}\n{cell} **data\n{after}"
    )
    path.write_bytes(head.encode() + data + b"\n***end\n")


def geom(path, labels, spacing=(1, 1, 1), packed=False):
    values = labels.ravel(order="F").tolist()
    if packed:
        values = [f"{len(list(run))} of {value}" for value, run in itertools.groupby(values)]
    path.write_text(
        "3 header\ngrid a {} b {} c {}\n".format(*labels.shape)
        + "size x {} y {} z {}\n".format(*np.multiply(labels.shape, spacing))
        + "homogenization 1\n"
        + "".join(f"{value}\n" for value in values)
    )


def _vti_writers():
    modes = {
        "inline": ["SetDataModeToBinary"],
        "appended64": ["SetDataModeToAppended", "EncodeAppendedDataOn"],
        "raw": ["SetDataModeToAppended", "EncodeAppendedDataOff"],
    }
    for mode, codec in itertools.product(modes, ("None", "ZLib", "LZ4", "LZMA")):
        settings = [*modes[mode], f"SetCompressorTypeTo{codec}", ("SetBlockSize", 256)]
        yield f"{mode}_{codec}.vti", partial(vtk, settings=settings)


WRITERS = {
    "plain.npy": np.save,
    "fortran.npy": lambda path, labels: np.save(path, np.asfortranarray(labels)),
    "big_endian.npy": lambda path, labels: np.save(path, labels.astype(">u2")),
    "plain.npz": lambda path, labels: np.savez(path, labels, size=[1, 2, 3]),
    "packed.npz": lambda path, labels: np.savez_compressed(path, labels),
    "v5.mat": lambda path, labels: scipy.io.savemat(path, {"labels": labels, "note": "steel"}),
    "v7.mat": lambda path, labels: scipy.io.savemat(path, {"v": labels * 1.0}, do_compression=True),
    "struct.mat": lambda path, labels: scipy.io.savemat(path, {"rve": {"ms": labels, "dx": 1}}),
    "v73.mat": matlab_73,
    "plain.h5": hdf5,
    "gzip.h5": partial(hdf5, compression="gzip"),
    "v6.dream3d": dream3d,
    "nx.dream3d": partial(dream3d, version=8),
    "ascii.vtk": vtk,
    "binary.vtk": partial(vtk, settings=["SetFileTypeToBinary"]),
    "points.vtk": partial(vtk, on_cells=False),
    "v42.vtk": partial(vtk, settings=["SetFileTypeToBinary", ("SetFileVersion", 42)]),
    "ascii.vti": partial(vtk, settings=["SetDataModeToAscii"]),
    "points.vti": partial(vtk, on_cells=False),
    "big_endian.vti": partial(vtk, settings=["SetByteOrderToBigEndian", "SetHeaderTypeToUInt64"]),
    **dict(_vti_writers()),
    "plain.tif": tiff,
    "bare.tif": partial(tiff, metadata=None),
    "big.tif": partial(tiff, bigtiff=True, byteorder=">"),
    "zlib.tif": partial(tiff, compression="zlib"),
    "tiled.tif": partial(tiff, tile=(16, 16)),
    "imagej.tif": partial(with_axes, imagej=True),
    "one_header.tif": partial(with_axes, imagej=True, truncate=True),
    "stack.ome.tif": with_axes,
    "appended.tif": tiff_by_pages,
    "pillow.tif": pillow_stack,
    "lzw.tif": partial(pillow_stack, compression="tiff_lzw"),
    "packbits.tif": partial(pillow_stack, compression="packbits"),
    "png_slices": partial(slices, suffix=".png"),
    "tif_slices": partial(slices, suffix=".tif"),
    "bmp_slices": partial(slices, suffix=".bmp"),
    "voxels.inp": deck,
    **{f"{way}.nrrd": partial(teem, encoding=way) for way in ("raw", "gzip", "bzip2", "ascii")},
    "detached.nhdr": teem,
    "packed.mha": metaimage,
    "detached.mhd": partial(metaimage, compressed=False),
    "ascii.tesr": neper,
    "binary.tesr": partial(neper, encoding="binary16_big"),
    "old.tesr": partial(neper, encoding="binary8", version="2.0"),
    "plain.geom": geom,
    "packed.geom": partial(geom, packed=True),
}


def pytest_generate_tests(metafunc):
    if "any_format" in metafunc.fixturenames:
        metafunc.parametrize("any_format", WRITERS)
    if "any_file" in metafunc.fixturenames:
        metafunc.parametrize("any_file", [name for name in WRITERS if "." in name])


@pytest.fixture
def laminate():
    """Inclined layers of the labels 1 and 2, which no mirror or exchange of axes preserves."""
    x, y, z = np.indices((6, 9, 14))
    return (1 + ((x + 2 * y + 3 * z) % 11 < 4)).astype(np.uint8)


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Writes labels in the format that a key of WRITERS names, and returns the path."""

    def write(name, labels, **options):
        path = tmp_path_factory.mktemp("volume") / name
        WRITERS[name](path, labels, **options)
        return path

    write.vtk_image, write.save_vtk = vtk_image, save_vtk
    return write


@pytest.fixture(scope="session")
def refusal():
    """Returns the message with which a file is refused, which must be one line that names it."""

    def refusal(path, **options):
        with pytest.raises(mkslib.InputError) as caught:
            mkslib.load_microstructure(path, **options)
        (line,) = str(caught.value).splitlines()
        assert line.startswith(f"{path}: ")
        return line.removeprefix(f"{path}: ")

    return refusal
