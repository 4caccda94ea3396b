import io
import pickle
import re
import struct
import tracemalloc
import warnings
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from mkslib import InputError, load_microstructure
from mkslib.io.volumes.formats import BY_SUFFIX
from mkslib.io.volumes.stored import check_size

HUGE = 4000


def outcome(path):
    """The mask, or None if the file is refused in one line."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return load_microstructure(path, hard=2)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
        return None


def test_a_truncated_file_is_never_misread(any_file, write, laminate, capfd):
    labels = laminate[:3, :4, :5]
    path = write(any_file, labels)
    data = path.read_bytes()
    for length in {*np.linspace(1, len(data) - 1, 25, dtype=int), *range(len(data) - 5, len(data))}:
        path.write_bytes(data[:length])
        mask = outcome(path)
        if mask is not None:  # Only what follows the voxels was lost.
            assert_array_equal(mask, labels == 2, f"cut at {length} of {len(data)}", strict=True)
    assert capfd.readouterr() == ("", "")


def test_damaged_bytes_give_a_mask_or_one_line(any_file, write, laminate, capfd):
    path = write(any_file, laminate[:3, :4, :5])
    data, rng = np.fromfile(path, np.uint8), np.random.default_rng(0)
    for _ in range(20):
        damaged = data.copy()
        damaged[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        damaged.tofile(path)
        mask = outcome(path)
        assert mask is None or mask.dtype == bool
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["v5.mat", "struct.mat"])
def test_no_wrong_tag_in_a_matlab_file_crashes_the_interpreter(name, write, laminate):
    path = write(name, laminate[:2, :2, :2])
    data, refused = path.read_bytes(), 0
    for place in range(128, len(data)):
        path.write_bytes(data[:place] + b"\x2f" + data[place + 1 :])
        refused += outcome(path) is None
    assert 0 < refused < len(data) - 128


@pytest.mark.parametrize("suffix", BY_SUFFIX)
def test_empty_missing_and_foreign_files(suffix, tmp_path, refusal):
    path = tmp_path / f"ms{suffix}"
    assert "no such file" in refusal(path)
    path.touch()
    assert "empty" in refusal(path)
    path.write_text("<!DOCTYPE html><title>Not found</title>")
    assert "does not begin as" in refusal(path)
    path.write_text("*Heading", "utf-16")
    assert "UTF-16" in refusal(path)
    path.write_text("version https://git-lfs.github.com/spec/v1\n")
    assert "git lfs pull" in refusal(path)


@pytest.mark.parametrize(
    "name",
    [
        "plain.npy",
        "plain.npz",
        "v5.mat",
        "v73.mat",
        "binary.vtk",
        "ascii.vti",
        "plain.tif",
        "gzip.nrrd",
        "packed.mha",
        "plain.geom",
        "ascii.tesr",
    ],
)
def test_a_mislabelled_file_is_told_its_suffix(name, write, laminate, refusal):
    path = write(name, laminate)
    suffix = path.suffix
    for wrong in {
        ".npy",
        ".npz",
        ".mat",
        ".vtk",
        ".vti",
        ".tif",
        ".png",
        ".inp",
        ".ang",
        ".ctf",
        ".h5oina",
        ".nrrd",
        ".mha",
        ".tesr",
        ".geom",
    } - {suffix}:
        path = path.rename(path.with_suffix(wrong))
        assert f"rename it to end in {suffix}" in refusal(path)
    assert_array_equal(load_microstructure(path.rename(path.with_suffix(""))), laminate == 2)


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, dict(descr="|u1", fortran_order=False, shape=shape))
    return file.getvalue() + bytes(100)


def claim_too_much(path, write):
    small = np.ones((5, 6, 7), np.uint8)
    if path.suffix == ".npy":
        path.write_bytes(npy_header((HUGE,) * 3))
    elif path.suffix == ".npz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("ms.npy", npy_header((HUGE,) * 3))
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("ms", (HUGE,) * 3, "u1", chunks=(8, 8, 8))[0, 0, 0] = 1
    elif path.suffix == ".dream3d":
        with h5py.File(path, "w") as file:
            file.create_group("DataStructure/Image").attrs["_DIMENSIONS"] = (HUGE,) * 3
            file.create_dataset("DataStructure/Image/Cells/Phases", (*(HUGE,) * 3, 1), "u1")
    elif path.suffix == ".mat":
        data = write(f"{path.stem}.mat", small).read_bytes()
        path.write_bytes(data.replace(struct.pack("3i", 5, 6, 7), struct.pack("3i", *(HUGE,) * 3)))
    elif path.suffix == ".vtk":
        text = write("ascii.vtk", small).read_text()
        path.write_text(text.replace("DIMENSIONS 6 7 8", f"DIMENSIONS {HUGE} {HUGE} {HUGE}"))
    elif path.suffix == ".vti":
        text = write("ascii.vti", small).read_text()
        path.write_text(text.replace("0 5 0 6 0 7", f"0 {HUGE} 0 {HUGE} 0 {HUGE}"))
    elif path.suffix in (".nrrd", ".mha", ".tesr", ".geom"):
        data = write(path.name, small).read_bytes()
        path.write_bytes(re.sub(rb"5( b)? 6( c)? 7", rb"4000\1 4000\2 4000", data, count=1))
    elif path.suffix == ".tif":
        tifffile.imwrite(path, small[0], metadata=None)
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength"):
                file.pages[0].tags[tag].overwrite(10**6)
    elif path.suffix == ".png":
        Image.fromarray(small[0]).save(path)
        data = bytearray(path.read_bytes())
        data[16:24] = struct.pack(">2I", 10**6, 10**6)
        data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
        path.write_bytes(data)
    else:
        text = write("voxels.inp", small[:1, :1, :1]).read_text()
        path.write_text(f"{text}*Elgen\n1, {HUGE}, 1, 1, {HUGE}, 1, 1, {HUGE}, 1, 1\n")


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"ms.{end}"
            for end in ("npy", "npz", "h5", "dream3d", "vtk", "vti", "tif", "png", "inp")
        ),
        *("v5.mat", "struct.mat", "gzip.nrrd", "packed.mha", "ascii.tesr", "packed.geom"),
    ],
)
def test_a_header_over_the_limit_is_refused_before_allocation(name, tmp_path, write, refusal):
    path = tmp_path / name
    claim_too_much(path, write)
    assert "size limit" in refusal(path)  # This also imports the reader, which takes memory.
    tracemalloc.start()
    refusal(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


def test_the_limit_admits_1024_cubed():
    check_size((1024, 1024, 1024), itemsize=0)
    with pytest.raises(InputError, match="size limit"):
        check_size((1291, 1291, 1291), itemsize=0)


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path, refusal):
    trace = tmp_path / "unpickled"
    objects = np.full((2, 2, 2), LeavesATrace(trace))
    np.save(tmp_path / "ms.npy", objects)
    np.savez(tmp_path / "ms.npz", objects)
    np.savez(tmp_path / "header.npz", mkslib_header=np.array(LeavesATrace(trace)))
    (tmp_path / "bare.npy").write_bytes(pickle.dumps(objects))
    assert "pickled" in refusal(tmp_path / "ms.npy")
    for name in ("ms.npz", "header.npz", "bare.npy"):
        refusal(tmp_path / name)
    refusal(tmp_path / "ms.npz", array="arr_0")
    assert not trace.exists()
    np.load(tmp_path / "ms.npy", allow_pickle=True)
    assert trace.exists()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.ones(5), "no image or volume"),
        (np.ones((2,) * 5), "no image or volume"),
        (np.ones((0, 3, 3)), "no image or volume"),
        (np.full((2, 2, 2), "a"), "no image or volume"),
        (np.full((2, 2, 2), 1j), "complex"),
        (np.where(np.eye(3), np.nan, 1), "3 NaN"),
    ],
)
def test_arrays_that_are_no_microstructure(values, words, tmp_path, refusal):
    np.save(tmp_path / "ms.npy", values)
    assert words in refusal(tmp_path / "ms.npy")
    scipy.io.savemat(tmp_path / "ms.mat", {"ms": values})
    assert words in refusal(tmp_path / "ms.mat")
