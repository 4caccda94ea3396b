"""ITK's MetaImage: .mha in one file, or an .mhd header with its values beside it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mkslib.errors import InputError
from mkslib.io.volumes import channels, grid, raw
from mkslib.io.volumes.stored import StoredArray, map_file

_TYPES = {"FLOAT": "f4", "DOUBLE": "f8"} | {
    f"{sign}{name}": f"{sign.lower() or 'i'}{size}"
    for name, size in {"CHAR": 1, "SHORT": 2, "INT": 4, "LONG": 4, "LONG_LONG": 8}.items()
    for sign in ("", "U")
}


def list_arrays(path: Path) -> list[StoredArray]:
    head = map_file(path)[: 2**20]
    if not (last := re.search(rb"ElementDataFile\s*=[^\n]+\n?", head)):
        raise InputError("its header has no ElementDataFile, as if truncated; export it again.")
    lines = head[: last.end()].decode("utf-8-sig", errors="replace").splitlines()
    header = {key.strip(): value.strip() for key, _, value in (s.partition("=") for s in lines)}

    def numbers(*keys: str) -> list[float]:
        return [float(word) for word in next((header[k] for k in keys if k in header), "").split()]

    def is_true(*keys: str) -> bool:
        return any(header.get(key, "")[:1] in ("T", "t", "1") for key in keys)

    kind = header.get("ElementType", "").removeprefix("MET_").removesuffix("_ARRAY")
    shape = tuple(map(int, numbers("DimSize")))
    if kind not in _TYPES or not 2 <= len(shape) <= 4:
        raise InputError(
            "its header lacks a DimSize or ElementType that is known; export it again."
        )
    order = ">" if is_true("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<"
    text = "BinaryData" in header and not is_true("BinaryData")
    encoding = "text" if text else "zlib" if is_true("CompressedData") else "raw"
    source, start, skip = path, last.end(), int(header.get("HeaderSize", 0))
    if header["ElementDataFile"].upper() != "LOCAL":
        source, start = raw.data_file(path, header["ElementDataFile"]), 0
    if skip > 0:
        start, skip = skip, 0
    if direction := numbers("TransformMatrix", "Rotation", "Orientation"):
        grid.check_direction(np.reshape(direction, (len(shape), -1)))
    width = int(header.get("ElementNumberOfChannels", 1))
    stored = raw.describe(
        source, start, (width, *shape), np.dtype(order + _TYPES[kind]), encoding, skip
    )
    spacing = tuple(map(abs, numbers("ElementSpacing", "ElementSize")[: min(len(shape), 3)]))
    arrays = channels.named(replace(stored, spacing=spacing or None), "cxyzn"[: len(shape) + 1])
    return [grid.as_image(array) for array in arrays]
