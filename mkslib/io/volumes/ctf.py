"""Oxford's Channel Text File, also written by Bruker and MTEX. Phase 0 is unindexed."""

import re
from pathlib import Path

import numpy as np

from mkslib.errors import InputError
from mkslib.io.volumes import ebsd
from mkslib.io.volumes.stored import StoredArray

_POINT = re.compile(r"\s*-?\d+(\.0*)?\s+-?[\d.,]+\s")


def list_arrays(path: Path) -> list[StoredArray]:
    header, _, lines = ebsd.split_text(path, _POINT.match)
    *above, headings = filter(str.strip, header.splitlines())
    if not {"phase", "x", "y"} <= set(words := headings.lower().split()):
        raise InputError("it has no line that heads the columns Phase, X and Y; export it again.")
    if re.search(r"(?im)^JobMode\s+(Interactive|Line)", header):
        raise InputError("it holds single points or a line, not a grid; export a map.")
    columns = [words.index(word) for word in ("phase", "x", "y", "z") if word in words]
    # One column more shows a last line that is cut inside its coordinates.
    after = min(max(columns) + 1, len(words) - 1)
    phases, *places, _ = np.loadtxt(lines, usecols=[*columns, after], ndmin=2, unpack=True)
    places = [each for axis, each in enumerate(places) if axis < 2 or np.ptp(each)]
    # Each phase has a line with the lengths and angles of its lattice, and then its name.
    listed = re.findall(r"(?m)^\s*\d\S*\s+\d\S*[ \t]([^\t\n]*)", "\n".join(above))
    names = {label: name.strip() or f"phase {label}" for label, name in enumerate(listed, start=1)}
    sizes = [re.search(rf"(?im)^{axis}Cells\s+(\d+)", header) for axis in "XY"]
    promised = (int(sizes[0][1]), int(sizes[1][1])) if sizes[0] and sizes[1] else None
    return [ebsd.phase_map(np.where(phases == 0, -1, phases), places, names, promised)]
