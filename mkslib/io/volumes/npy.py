"""NumPy's .npy and .npz. Axes are taken as stored, and nothing is unpickled."""

import json
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from mkslib._arrays import Array
from mkslib._storage import save_archive
from mkslib.errors import InputError
from mkslib.io.volumes.stored import Spacing, StoredArray, check_complete, names_from_text

KIND, VERSION = "microstructure", 1
_HEADER = "mkslib_header"
Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def list_arrays(path: Path) -> list[StoredArray]:
    if path.suffix.lower() != ".npy" and zipfile.is_zipfile(path):
        return _list_archive(path)
    if path.suffix.lower() == ".npz":
        raise InputError("it is truncated, with no directory of arrays; copy or save it again.")
    stored = _describe("array", lambda: path.open("rb"), path.stat().st_size)
    if stored.dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which are never loaded; "
            "save a plain array of numbers with numpy.save."
        )
    # In Fortran order the volumes are interleaved, so the system's page cache has to do the work.
    return [replace(stored, volumes=stored.volumes or (lambda: iter(np.load(path, "r")[:, None])))]


def write(path: Path, mask: Array, spacing: Spacing | None, names: str = "") -> None:
    if path.suffix.lower() == ".npz":
        save_archive(
            path,
            KIND,
            VERSION,
            {"ms": mask},
            {"spacing": spacing} | ({"names": names} if names else {}),
        )
    else:
        with path.open("wb") as file:
            np.save(file, np.ascontiguousarray(mask), allow_pickle=False)


def _list_archive(path: Path) -> list[StoredArray]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("it is a zip archive with no NumPy arrays; unpack it first.")
    arrays = {}
    for member in members:
        name = member.filename.removesuffix(".npy")
        arrays[name] = _describe(name, partial(_open_member, path, member), member.file_size)
    ours = arrays.pop(_HEADER, None)
    header = (
        json.loads(str(ours.read()))
        if ours and ours.shape == () and ours.dtype.itemsize < 2**24
        else {}
    )
    if header.get("kind") == KIND:
        if header["version"] > VERSION:
            raise InputError(f"it has format version {header['version']}; upgrade mkslib.")
        spacing = header["provenance"].get("spacing")
        stored = replace(
            arrays["ms"], label_names=names_from_text(header["provenance"].get("names"))
        )
        return [replace(stored, spacing=spacing and tuple(spacing), loose=False)]
    return list(arrays.values())


@contextmanager
def _open_member(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file


def _describe(name: str, opener: Opener, size: int) -> StoredArray:
    with opener() as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(file)
        start = file.tell()

    def check() -> None:
        check_complete(size - start, math.prod(shape) * dtype.itemsize, "bytes of data")

    def read() -> Array:
        check()
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    def volumes() -> Iterator[Array]:
        check()
        with opener() as file:
            file.seek(start)
            for _ in range(shape[0]):
                data = file.read(math.prod(shape[1:]) * dtype.itemsize)
                yield np.frombuffer(data, dtype).reshape(1, *shape[1:])

    return StoredArray(name, shape, dtype, read, None if fortran_order else volumes, loose=True)
