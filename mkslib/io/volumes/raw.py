"""Bare values with x running fastest: in a .raw file, or behind the header of another format."""

import bz2
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes import grid
from mkslib.io.volumes.stored import (
    StoredArray,
    check_complete,
    check_size,
    dimensions,
    from_text,
    inflate,
    map_file,
    within,
)


def list_arrays(path: Path, shape: Any, dtype: Any) -> list[StoredArray]:
    size, described = path.stat().st_size, _chfem_header(path)
    if (shape := described.get("image_dimensions") if shape is None else shape) is None:
        headers = [p.name for end in (".mhd", ".nhdr") if (p := path.with_suffix(end)).is_file()]
        raise InputError(
            f"it is {size:,} bytes with no header; "
            + "".join(f"open {name}, or " for name in headers)
            + "give shape=(x, y, z) and dtype= (--shape, --dtype)."
        )
    try:
        lengths = np.array(
            re.findall(r"[-\d.]+", shape) if isinstance(shape, str) else shape, float
        )
        kind = np.dtype(described.get("data_type", "u1") if dtype is None else dtype)
        valid = lengths.shape in ((2,), (3,)) and (lengths == np.maximum(lengths // 1, 1)).all()
    except (TypeError, ValueError, SyntaxError):
        valid = False
    if not valid or kind.kind not in "biuf":
        raise InputError(
            f"shape={shape!r} and dtype={dtype!r} must be two or three counts, in x, y, z order, "
            "and a type of real number, such as 'uint8' or, for big-endian, '>u2'."
        )
    shape = tuple(map(int, lengths))
    if (needed := math.prod(shape) * kind.itemsize) != size:
        raise InputError(
            f"it has {size:,} bytes, and {dimensions(shape)} voxels of {kind} take {needed:,}; "
            "correct shape= or dtype= (--shape, --dtype), or copy it again if it is truncated."
        )
    return [grid.as_image(describe(path, 0, shape, np.dtype("u1") if kind.kind == "b" else kind))]


def describe(
    path: Path,
    start: int,
    shape: tuple[int, ...],
    dtype: np.dtype,
    encoding: str = "raw",
    skip: int = 0,
) -> StoredArray:
    """The data at ``start``. Once unpacked, ``skip`` bytes precede the values; -1 if unknown."""
    check_size(shape, 0, path.stat().st_size)
    count = math.prod(shape)
    size = count * dtype.itemsize

    def read() -> Array:
        check_complete(path.stat().st_size, start + 1, "bytes")
        data: Any = memoryview(map_file(path))[start:]
        if encoding == "text":
            return from_text(bytes(data[max(skip, 0) :]), count, dtype).reshape(shape, order="F")
        if encoding != "raw":
            check_size([total := size + max(skip, 0)], stored=8 * len(data))
            unpack = inflate if encoding == "zlib" else bz2.BZ2Decompressor().decompress
            data = unpack(data, total)
        data = data[-size:] if skip < 0 else data[skip:]
        check_complete(len(data), size, "bytes of data")
        if len(data) > size + 2:  # A line end may follow.
            raise InputError(
                f"it has {len(data):,} bytes of data where its header promises {size:,}; "
                "correct the header's size or type."
            )
        return np.frombuffer(data, dtype, count).reshape(shape, order="F")

    return StoredArray("values", shape, dtype, read)


def data_file(header: Path, name: str) -> Path:
    """The file of values that a header names."""
    if name.upper().split()[:1] == ["LIST"] or re.search(r"%\d*d", name):
        raise InputError("its values lie in a file for each slice; save them as a single file.")
    path = within(header.parent, header.parent / name.strip('"').replace("\\", "/"))
    if not path.is_file():
        raise InputError(f"its values lie in {name!r}, which is missing; put that file beside it.")
    return path


def _chfem_header(path: Path) -> dict[str, str]:
    """chfem keeps the shape and type in a .nf file of the same name."""
    if not (header := path.with_suffix(".nf")).is_file():
        return {}
    with within(path.parent, header).open(errors="replace") as file:
        return dict(re.findall(r"%(\w+)\s+(.*\S)", file.read(2**16)))
