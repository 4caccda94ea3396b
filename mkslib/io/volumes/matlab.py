"""MATLAB files, v4 to v7.3. An array has the shape that MATLAB's ``size`` gives.

SciPy reads v4 and writes. Its reader of v5 to v7 trusts the tags, and a wrong one crashes the
interpreter, so those are walked here.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from mkslib._arrays import Array
from mkslib.io.volumes import hdf5
from mkslib.io.volumes.stored import (
    Spacing,
    StoredArray,
    check_complete,
    check_size,
    inflate,
    map_file,
)

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(["f8", "f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 5))
_CELL, _STRUCT, _SPARSE, _COMPRESSED, _OPAQUE = 1, 2, 5, 15, 17
_LOGICAL, _COMPLEX = 0x200, 0x800


def list_arrays(path: Path) -> list[StoredArray]:
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            return list(_list_v73(path, file))
    data = memoryview(map_file(path))
    if 0 in data[:4]:
        return [_describe_v4(path, *variable) for variable in scipy.io.whosmat(path)]
    order = "<" if data[126:128] == b"IM" else ">"
    return [a for each in _elements(data[128:], order) for a in _describe(*each, order, None)]


def write(path: Path, mask: Array, spacing: Spacing | None) -> None:
    with path.open("wb") as file:
        scipy.io.savemat(file, {"ms": mask}, do_compression=True)


def _describe_v4(path: Path, name: str, shape: tuple[int, ...], kind: str) -> StoredArray:
    def read() -> Array:
        check_size(shape, 8, path.stat().st_size)
        values = scipy.io.loadmat(path, variable_names=[name], spmatrix=False)[name]
        return values.toarray() if hasattr(values, "toarray") else values

    return StoredArray(name, shape, np.dtype("O" if kind == "char" else "f8"), read)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element."""
    while data:
        kind, size = struct.unpack_from(f"{order}2I", data)
        # An element of up to four bytes has its size in the upper half of its type.
        start, size = (4, kind >> 16) if kind >> 16 else (8, size)
        check_complete(len(data) - start, size, "bytes of an array")
        yield kind & 0xFFFF, data[start : start + size]
        data = data[start + size + -(start + size) % 8 * (kind != _COMPRESSED) :]


def _describe(kind: int, data: memoryview, order: str, name: str | None) -> Iterator[StoredArray]:
    """An array, or the members of a struct or cell, named as MATLAB would index them."""

    def parts(whole: bool = True) -> Iterator[tuple[int, memoryview]]:
        if kind != _COMPRESSED:
            return _elements(data, order)
        start = zlib.decompressobj().decompress(data[: 2**16], 1024)
        (size,) = struct.unpack_from(f"{order}I", start, 4)
        check_size([size // 8 * whole], 8)
        inflated = inflate(data, size + 8) if whole else start
        return _elements(memoryview(inflated)[8:], order)

    def numbers(element: tuple[int, memoryview]) -> Array:
        return np.frombuffer(element[1], order + _TYPES[element[0]])

    def read() -> Array:
        check_size(shape, stored=len(data))
        values = map(numbers, list(parts())[3:])
        if form != _SPARSE:
            return next(values).reshape(shape, order="F")
        rows, starts = next(values), next(values)
        columns = np.searchsorted(starts, np.arange(min(starts[-1], len(rows))), "right") - 1
        entries = np.ones(len(columns), bool) if flags & _LOGICAL else next(values)[: len(columns)]
        return scipy.sparse.coo_array((entries, (rows[: len(columns)], columns)), shape).toarray()

    head = parts(whole=False)
    flags = int(numbers(next(head))[0]) if data else _OPAQUE
    if (form := flags & 0xFF) == _OPAQUE:
        return  # An object, such as a string or a table, has no shape of its own.
    shape = tuple(numbers(next(head)).tolist())
    name = name or bytes(next(head)[1]).decode("latin1")
    if form in (_CELL, _STRUCT):
        members, fields = list(parts())[3:], [""]
        if form == _STRUCT:
            width, text, *members = members
            fields = np.frombuffer(text[1], f"S{numbers(width)[0] or 1}").astype(str).tolist()
        check_complete(len(members), math.prod(shape) * len(fields), "members")
        for index, member in enumerate(members):
            place, field = index // len(fields) + 1, fields[index % len(fields)]
            inner = f"{f'({place})' * (math.prod(shape) > 1)}.{field}" if field else f"{{{place}}}"
            yield from _describe(*member, order, name + inner)
    elif name:  # The variable with no name is MATLAB's own store for objects.
        dtype = "c16" if flags & _COMPLEX else "?" if flags & _LOGICAL else _CLASSES.get(form, "O")
        yield StoredArray(name, shape, np.dtype(dtype), read, loose=True)


def _list_v73(path: Path, file: h5py.File) -> Iterator[StoredArray]:
    def kind(item: h5py.HLObject) -> str:
        return hdf5.text(item.attrs.get("MATLAB_class", "double"))

    for address, dataset in hdf5.datasets(file).items():
        if address.startswith("/#"):
            continue  # MATLAB's own store for the contents of cells and objects.
        name = address[1:].replace("/", ".")
        members = {name: dataset}
        if kind(dataset) == "cell" and dataset.dtype.hasobject:
            cells = enumerate(hdf5.metadata(dataset, most=2**20), start=1)
            members = {f"{name}{{{index}}}": file[cell] for index, cell in cells}
        for name, member in members.items():
            numeric = kind(member).lstrip("u").startswith(("int", "double", "single", "logical"))
            if isinstance(member, h5py.Dataset) and numeric:
                yield replace(hdf5.describe(path, member, reverse=True), name=name, loose=True)
