"""A file reaches no other outside its folder, and a small one cannot declare much."""

import struct
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from mkslib import InputError, load_microstructure
from mkslib.io.volumes.inspection import survey

BOX = "DataContainers/Volume"


def reach(file, name, how, other):
    """Make ``name`` stand for the dataset "data" of the file ``other``."""
    with h5py.File(other) as source:
        shape, dtype, start = (
            source["data"].shape,
            source["data"].dtype,
            source["data"].id.get_offset(),
        )
    file.pop(name, None)
    if how == "storage":
        file.create_dataset(name, shape, dtype, external=[(str(other), start, h5py.h5f.UNLIMITED)])
    elif how == "virtual":
        layout = h5py.VirtualLayout(shape, dtype)
        layout[...] = h5py.VirtualSource(str(other), "data", shape)
        file.create_virtual_dataset(name, layout)
    elif how == "link":
        file[name] = h5py.ExternalLink(str(other), "data")
    else:
        file["far"] = h5py.ExternalLink(str(other), "/")
        file[name] = h5py.SoftLink("/far/data")


@pytest.mark.filterwarnings("ignore:.*no phase")
@pytest.mark.parametrize("how", ["storage", "virtual", "link", "soft link"])
@pytest.mark.parametrize(
    ("kind", "name", "data"),
    [
        ("v6.dream3d", f"{BOX}/Ensemble/PhaseName", np.array([b"none", b"4747", b"4747"])),
        ("v6.dream3d", f"{BOX}/_SIMPL_GEOMETRY/SPACING", np.full(3, 4747.0)),
        ("v6.dream3d", f"{BOX}/Cell Data/Phases", np.full((14, 9, 6, 1), 4747)),
        ("plain.h5", "scan/labels", np.full((6, 9, 14), 4747)),
        ("v73.mat", "labels", np.full((6, 9, 14), 4747)),
    ],
)
def test_hdf5_shows_nothing_of_another_file(how, kind, name, data, write, laminate):
    path = write(kind, laminate)
    with h5py.File(other := path.with_name("other.h5"), "w") as file:
        file["data"] = data
    with h5py.File(path, "a") as file:
        reach(file, name, how, other)
        assert_array_equal(file[name], data)
    try:
        shown = str(survey(path))
    except InputError as error:
        shown = str(error)
    assert "4747" not in shown.replace(str(path.parent), "")


@pytest.mark.parametrize("keyword", ["*Include", "*Node", "*Element, type=C3D8"])
@pytest.mark.parametrize(
    "name", ["{}", "../voxels.inp", "..\\voxels.inp", "link.inp", "LINK.INP", "up/voxels.inp"]
)
def test_a_deck_stays_in_its_folder(keyword, name, write, laminate, refusal):
    real = write("voxels.inp", laminate[:2, :2, :2])
    (folder := real.with_name("inner")).mkdir()
    (folder / "link.inp").symlink_to(real)
    (folder / "up").symlink_to(real.parent)
    (folder / "a.inp").write_text(f"{keyword}, input={name.format(real)}\n")
    assert "outside its folder" in refusal(folder / "a.inp")


def test_a_deck_may_name_its_own_folder_in_full(write, laminate):
    real = write("voxels.inp", laminate)
    real.with_name("a.inp").write_text(f"*Include, input={real}\n")
    assert_array_equal(load_microstructure(real.with_name("a.inp")), laminate == 2)


NODES = "*Node, nset=a\n1,0,0,0\n*Node, nset=b\n500000,1,0,0\n"
BRICK = "*Element, type=C3D8\n1,1,2,3,4,5,6,7,8\n"
ELGEN = "*Elgen\n1,40,1,1,40,41,40,40,1681,1600\n"
DECKS = {
    "ngen.inp": NODES + "*Ngen\n1,500000\n" * 500,
    "nfill.inp": NODES + "*Nfill\na,b,499999\n" * 500,
    "elgen.inp": NODES + BRICK + ELGEN * 500,
    "instances.inp": f"*Part, name=P\n{BRICK}{ELGEN}*End Part\n"
    + "".join(f"*Instance, name=I{i}, part=P\n*End Instance\n" for i in range(500)),
}


def declare_much(path, write, laminate):
    if path.name in DECKS:
        path.write_text(DECKS[path.name])
    elif path.suffix == ".h5":
        shape = {"stack.h5": (10**9, 6, 5, 4), "volume.h5": (1200,) * 3}[path.name]
        with h5py.File(path, "w") as file:
            file.create_dataset("ms", shape, "u1", chunks=(1,) * len(shape))[(0,) * len(shape)] = 1
    elif path.suffix == ".dream3d":
        path.write_bytes(write("v6.dream3d", laminate).read_bytes())
        with h5py.File(path, "a") as file:
            del file[name := f"{BOX}/_SIMPL_GEOMETRY/{path.stem}"]
            file.create_dataset(name, (10**8,), "i4", chunks=(8,))[0] = 1
    elif path.name == "cells.mat":
        path.write_bytes(write("v73.mat", laminate).read_bytes())
        with h5py.File(path, "a") as file:
            file.create_dataset("c", (10**8,), h5py.ref_dtype).attrs["MATLAB_class"] = "cell"
    elif path.name == "sparse.mat":
        matrix = scipy.sparse.coo_array(([1.0], ([0], [0])), (10**7, 100))
        scipy.io.savemat(path, {"ms": matrix})
    elif path.name == "planes.tif":
        data = write("stack.ome.tif", laminate).read_bytes()
        path.write_bytes(data)
        tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace('Z="14"', 'Z="200000000"'))
    elif path.name == "strips.tif":
        tifffile.imwrite(path, laminate[0], metadata=None, compression="zlib")
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength"):
                file.pages[0].tags[tag].overwrite(40000)
    else:
        Image.fromarray(laminate[0]).save(path)
        data = bytearray(path.read_bytes())
        data[16:24] = struct.pack(">2I", 20000, 20000)
        data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
        path.write_bytes(data)


@pytest.mark.parametrize(
    "name",
    [
        *DECKS,
        *("stack.h5", "volume.h5", "SPACING.dream3d", "DIMENSIONS.dream3d", "cells.mat"),
        *("sparse.mat", "planes.tif", "strips.tif", "rows.png"),
    ],
)
def test_a_small_file_that_declares_much_is_refused_cheaply(
    name, tmp_path, write, laminate, refusal
):
    declare_much(tmp_path / name, write, laminate)
    tracemalloc.start()
    message = refusal(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert any(words in message for words in ("size limit", "it declares", "far larger"))
    assert peak < 2**28
