"""NRRD, with its values attached or beside it. pynrrd reads the header.

It does not read the values, since it would unpack any amount and follow any path.
"""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from mkslib.errors import InputError
from mkslib.io.volumes import channels, grid, raw
from mkslib.io.volumes.stored import StoredArray, map_file

_ENCODINGS = {"raw": "raw", "gzip": "zlib", "gz": "zlib", "bzip2": "bz2", "bz2": "bz2"}
_ENCODINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")


def list_arrays(path: Path) -> list[StoredArray]:
    text = re.split(rb"(?<=\n)(\r?\n)", map_file(path)[: 2**22], maxsplit=1)
    header = nrrd.read_header(text[0].decode(errors="replace").splitlines())
    header = {key.replace(" ", ""): value for key, value in header.items()}
    if absent := {"type", "sizes", "encoding"} - header.keys():
        raise InputError(f"its header lacks {min(absent)!r}, as if truncated; export it again.")
    if (encoding := _ENCODINGS.get(header["encoding"].lower())) is None:
        raise InputError(
            f"it has the encoding {header['encoding'][:20]!r}; save it as raw or gzip."
        )
    source, start = path, len(b"".join(text[:2]))
    if "datafile" in header:
        source, start = raw.data_file(path, header["datafile"]), 0
    with source.open("rb") as file:
        file.seek(start)
        start += sum(
            len(line) for _, line in zip(range(header.get("lineskip", 0)), file, strict=False)
        )
    # Reading one value is the public way to pynrrd's table of types.
    one = {"dimension": 1, "sizes": np.ones(1, int), "encoding": "raw", "type": header["type"]}
    dtype = nrrd.read_data(
        one | {"endian": header.get("endian", "little")}, io.BytesIO(bytes(8))
    ).dtype
    shape = tuple(header["sizes"].tolist())
    stored = raw.describe(source, start, shape, dtype, encoding, header.get("byteskip", 0))

    kinds = header.get("kinds", ["domain"] * len(shape))
    spatial = [kind.lower() in ("domain", "space", "???", "none") for kind in kinds]
    lengths = np.asarray(header.get("spacings", [np.nan] * len(shape)), float)
    units = header.get("units", [""] * len(shape))
    if "spacedirections" in header:
        steps = np.array(header["spacedirections"], float)
        spatial = np.isfinite(steps).all(axis=1).tolist()
        grid.check_direction(steps[spatial])
        lengths, stated = np.linalg.norm(steps, axis=1), header.get("spaceunits", [""])
        units = [
            stated[min(np.abs(np.nan_to_num(step)).argmax(), len(stated) - 1)] for step in steps
        ]
    known = [axis for axis in np.flatnonzero(spatial)[:3] if np.isfinite(lengths[axis])]
    if len(known) == min(sum(spatial), 3) > 0:
        given = [units[axis].strip('"') for axis in known]
        stored = replace(
            stored, spacing=grid.in_one_unit(abs(lengths[known]).tolist(), given, given[0])
        )
    letters = iter("xyzn")
    axes = "".join(next(letters) if is_space else "c" for is_space in spatial)
    arrays = channels.named(replace(stored, label_names=_segments(header, 0)), axes)
    layers = [replace(a, label_names=_segments(header, i)) for i, a in enumerate(arrays[1:])]
    return [grid.as_image(each) for each in (arrays[0], *layers)]


def _segments(header: dict[str, Any], layer: int) -> dict[int, str]:
    """3D Slicer's names for the labels of one layer of a segmentation."""
    return {
        int(value): header.get(key.replace("LabelValue", "Name"), "")
        for key, value in header.items()
        if re.fullmatch(r"Segment\d+_LabelValue", key)
        and int(header.get(key.replace("LabelValue", "Layer"), 0)) == layer
    }
