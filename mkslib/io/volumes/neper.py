"""Neper's raster tessellation, .tesr. A voxel holds its cell's number, or 0 if it has no cell."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes import grid, raw
from mkslib.io.volumes.grains import with_phases
from mkslib.io.volumes.stored import Blank, StoredArray, check_size, from_text, map_file

# Since version 2.1, the encoding follows **data. The values may be in a file of their own.
_DATA = re.compile(rb"\*\*data(?:\s+(ascii|binary\w+))?(?:\s+\*file +([^\r\n]+))?[ \t]*\r?\n")


def list_arrays(path: Path) -> list[StoredArray]:
    data = map_file(path)
    if b"***end" not in data[-256:]:
        raise InputError("it is truncated, with no ***end; copy or export it again.")
    if not (marker := _DATA.search(data)):
        raise InputError("it has no cells (**data); group its orientations into grains in Neper.")
    parts = (part.split() for part in re.split(r"\s\*+", data[: marker.start()].decode("latin1")))
    fields = {words[0]: words[1:] for words in parts if words}
    count, *general = fields["general"]
    shape = tuple(map(int, general[: int(count)]))
    encoding = marker[1].decode() if marker[1] else fields["format"][-1]
    bits = re.fullmatch(r"binary(8|16|32)(_big)?", encoding)
    dtype = np.dtype(f"{'>' if bits[2] else '<'}u{int(bits[1]) // 8}" if bits else "i4")
    check_size(shape, 0, math.inf if marker[2] else len(data))

    def read() -> Array:
        start, size = marker.end(), math.prod(shape)
        if not bits:
            values = from_text(data[start : data.find(b"*", start)], size, dtype)
        elif data[start + size * dtype.itemsize :][:64].lstrip().startswith(b"**"):
            values = np.frombuffer(data, dtype, size, start)
        else:
            raise InputError(
                f"its data are not the {size:,} voxels of its header; export it again."
            )
        return values.reshape(shape, order="F")

    if marker[2]:
        source = raw.data_file(path, marker[2].decode().strip())
        read = raw.describe(source, 0, shape, dtype, "raw" if bits else "text").read
    spacing = tuple(map(float, general[int(count) : 2 * int(count)]))
    cells = StoredArray("cell", shape, dtype, read, spacing=spacing, blank=Blank(maybe_phase=True))
    cells = grid.as_image(replace(cells, label_names={0: "no cell"}, grains=True))
    # A voxel holds its cell's place in the list, whatever *id calls that cell.
    return with_phases(cells, "group", dict(enumerate(map(int, fields.get("group", ())), 1)), {})
