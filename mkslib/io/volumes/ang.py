"""EDAX's .ang, also written by ASTAR, EMsoft, MTEX and orix, on a square or hexagonal grid."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes import ebsd
from mkslib.io.volumes.stored import StoredArray

_ANGLE, _X, _Y, _CONFIDENCE, _PHASE = 1, 3, 4, 6, 7
_POINT = np.dtype(
    [("angle", "f4"), ("x", "f8"), ("y", "f8"), ("confidence", "f4"), ("phase", "f4")]
)


def list_arrays(path: Path) -> list[StoredArray]:
    header, first, lines = ebsd.split_text(path, lambda line: line.strip()[:1] not in "#")
    names, formulas = _phases(header)
    rows = [line.split() for line in first if line.strip()[:1] not in "#"]
    column = _phase_column(header, rows)
    # Some programs write the phase's name in place of its number.
    numbers = {name.split()[0]: label for label, name in names.items()}
    converters: Any = {column: numbers.__getitem__} if rows[0][column] in numbers else None
    columns = (_ANGLE, _X, _Y, _CONFIDENCE, column)
    points = np.loadtxt(lines, _POINT, usecols=columns, converters=converters, ndmin=1)
    phases = points["phase"]
    if len(names) <= 1 and phases.max() <= 0:
        phases[phases == 0] = min(names, default=1)  # A lone phase is written as 0.
    unindexed = (points["confidence"] == -1) | (np.abs(points["angle"] - 4 * np.pi) < 1e-3)
    if _counts_from_zero(points[~unindexed], names):
        warn(
            "The map's points count its phases from 0, and are read as the header's 1, 2, ...",
            DataWarning,
        )
        phases[phases >= 0] += 1
    phases[unindexed | ((phases == 0) & (0 not in names))] = -1
    sizes = [re.search(rf"#\s*{key}:?\s*(\d+)", header) for key in ("NCOLS_ODD", "NROWS")]
    promised = (int(sizes[0][1]), int(sizes[1][1])) if sizes[0] and sizes[1] else None
    stored = ebsd.phase_map(phases, [points["x"], points["y"]], names, promised)
    return [replace(stored, aliases=formulas)]


def _counts_from_zero(points: Array, names: dict[int, str]) -> bool:
    """Whether the points of phase 0 are indexed as well as the rest, and the last has none."""
    zero, others = points[points["phase"] == 0], points[points["phase"] > 0]
    if (
        0 in names
        or not (zero.size and others.size)
        or others["phase"].max() >= max(names, default=0)
    ):
        return False
    confidence = np.median(zero["confidence"]), np.median(others["confidence"])
    return bool(zero["angle"].any() and confidence[0] > max(confidence[1] / 2, 0))


def _phases(header: str) -> tuple[dict[int, str], dict[str, int]]:
    """The name of each phase, and the phase of each formula. They may be listed in any order."""
    names: dict[int, str] = {}
    formulas: dict[str, list[int]] = {}
    label, numbered = 0, False
    for key, text in re.findall(r"(?m)^\s*#\s*(Phase|MaterialName|Formula)\b:?[ \t]*(.*)", header):
        text = text.strip()
        if key == "Phase" and text.isdigit():
            label, numbered = int(text), True
            names[label] = f"phase {label}"
        elif key == "MaterialName":
            label += not numbered
            names[label] = text or f"phase {label}"
        elif key == "Formula" and text:
            formulas.setdefault(text.lower(), []).append(label)
    return names, {formula: labels[0] for formula, labels in formulas.items() if len(labels) == 1}


def _phase_column(header: str, rows: list[list[str]]) -> int:
    """The one that the header names; else the eighth, unless a measure of fit comes first."""
    if listed := re.search(r"(?im)^#\s*column[ _](?:headers|names):(.*?)\bphase", header):
        return listed[1].count(",") or _PHASE
    for column in range(_PHASE, min(map(len, rows))):
        if not any(re.search(r"\.\d*[1-9]", row[column]) for row in rows):
            return column
    raise InputError("its points have no column of phases, or are truncated; export it again.")
