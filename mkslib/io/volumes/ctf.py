"""Oxford's Channel Text File, also written by Bruker and MTEX. Phase 0 is unindexed."""

import re
from pathlib import Path

import numpy as np

from mkslib.errors import InputError
from mkslib.io.volumes import ebsd
from mkslib.io.volumes.stored import StoredArray

_HEADINGS = re.compile(r"(?im)^(?=.*\bphase\b)(?=.*\bx\b)(?=.*\by\b)[\w \t]+$")


def list_arrays(path: Path) -> list[StoredArray]:
    # The line of a phase also begins with a number, but has semicolons between its lengths.
    header, _, lines = ebsd.split_text(path, re.compile(r"\s*-?[\d.,]+\s+-?[\d.,]+\s").match)
    if not (headings := _HEADINGS.findall(header)):
        raise InputError("it has no line that heads the columns Phase, X and Y; export it again.")
    if re.search(r"(?im)^JobMode\s+(Interactive|Line)", header):
        raise InputError("it holds single points or a line, not a grid; export a map.")
    words = headings[-1].lower().split()
    columns = [words.index(word) for word in ("phase", "x", "y", "z") if word in words]
    # One column more shows a last line that is cut inside its coordinates.
    after = min(max(columns) + 1, len(words) - 1)
    phases, *places, _ = np.loadtxt(lines, usecols=[*columns, after], ndmin=2, unpack=True)
    places = [each for axis, each in enumerate(places) if axis < 2 or np.ptp(each)]
    listed = re.findall(r"(?m)^\S+;\S+\s+\S+;\S+[ \t]+([^\t\n]*)", header)
    names = {label: name.strip() for label, name in enumerate(listed, start=1)}
    sizes = [re.search(rf"(?im)^{axis}Cells\s+(\d+)", header) for axis in "XY"]
    promised = (int(sizes[0][1]), int(sizes[1][1])) if sizes[0] and sizes[1] else None
    return [ebsd.phase_map(np.where(phases == 0, -1, phases), places, names, promised)]
