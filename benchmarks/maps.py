"""The CPU time and memory to read an EBSD map of ten million points, against a tenth of them.

``python -m benchmarks.maps`` draws data/samples/drawn_dual_phase.ang anew.
"""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import h5py
import numpy as np
from scipy.spatial import KDTree

from mkslib.io.volumes.files import load_volume

_ANG = """\
# Drawn by benchmarks/maps.py in mkslib. It is not a measurement.
# Phase 1
# MaterialName Ferrite
# Phase 2
# MaterialName Martensite
# GRID: {grid}
# NCOLS_ODD: {columns}
# NROWS: {rows}
"""
_CTF = "Channel Text File\nXCells\t{columns}\nYCells\t{rows}\nPhase\tX\tY\tBands\tError\n"
_COLUMNS = 4000


def draw_sample(path: Path, columns: int = 80, rows: int = 92, step: float = 0.5) -> None:
    """Grains on a hexagonal grid, with a part of the points at their boundaries unindexed."""
    rng = np.random.default_rng(0)
    row, column = np.nonzero(np.arange(columns) < columns - np.arange(rows)[:, None] % 2)
    places = step * np.column_stack([column + row % 2 / 2, row * np.sqrt(0.75)])
    distance, grains = KDTree(rng.random((240, 2)) * places.max(axis=0)).query(places, 2)
    phases = 1 + (rng.random(240) < 0.3)[grains[:, 0]]
    angles = (rng.random((240, 3)) * [2 * np.pi, np.pi, 2 * np.pi])[grains[:, 0]]
    lost = (np.diff(distance)[:, 0] < step / 3) & (rng.random(len(places)) < 0.15)
    angles[lost], phases[lost] = 4 * np.pi, 0
    table = np.column_stack([angles, places, 100 * ~lost, np.where(lost, -1, 0.8), phases])
    header = _ANG.format(grid="HexGrid", columns=columns, rows=rows).rstrip()
    np.savetxt(
        path, table, ["%.4g"] * 3 + ["%.2f", "%.3f", "%d", "%g", "%d"], header=header, comments=""
    )


def write_map(path: Path, rows: int) -> None:
    """Bands of two phases, with one point in fifty unindexed."""
    phases = (1 + np.arange(_COLUMNS) // 8 % 2) * (np.arange(_COLUMNS) % 50 > 0)
    if path.suffix == ".h5oina":
        with h5py.File(path, "w") as file:
            file["1/EBSD/Data/Phase"] = np.tile(phases.astype(np.uint8), rows)
            header = {"X Cells": _COLUMNS, "Y Cells": rows, "X Step": 1, "Y Step": 1}
            file.update({f"1/EBSD/Header/{key}": [value] for key, value in header.items()})
        return
    hexagonal = path.stem == "hexagonal"
    point = "1.80424 2.80201 0.48271 {x:.5f} @ 1427.6 0.426 {phase} 1 0.700\n"
    if path.suffix == ".ctf":
        point = "{phase}\t{x:.4f}\t@\t9\t0\t24.144\t83.958\t16.380\t0.5000\t140\t170\n"
    lines = [
        "".join(point.format(x=x + shift, phase=phase) for x, phase in enumerate(phases))
        for shift in (0, hexagonal / 2)
    ]
    header_text = _CTF if path.suffix == ".ctf" else _ANG
    with path.open("w", encoding="ascii") as text:
        text.write(header_text.format(grid=path.stem, columns=_COLUMNS, rows=rows))
        for row in range(rows):
            text.write(lines[row % 2].replace("@", f"{row * (0.866 if hexagonal else 1):.4f}"))


def cost(name: str, rows: int) -> np.ndarray:
    """CPU seconds, and the peak of allocated bytes in a second reading."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        write_map(path := Path(folder, name), rows)
        start = time.process_time()
        volume = load_volume(path)
        seconds = time.process_time() - start
        assert volume.shape[1] == rows and abs(volume.fractions[2] - 0.5) < 0.02
        tracemalloc.start()
        load_volume(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return np.array([seconds, peak])


def measure() -> dict[str, float]:
    figures = {}
    for name in ("hexagonal.ang", "square.ctf", "square.h5oina"):
        cost(name, 20)  # For the imports.
        tenth, whole = cost(name, 250), cost(name, 2500)
        figures[f"{name}: CPU seconds for 10,000,000 points"] = whole[0]
        figures[f"{name}: peak bytes per point"] = whole[1] / 1e7
        for what, ratio in zip(("time", "memory"), whole / tenth / 10, strict=True):
            figures[f"{name}: {what} per point over that at 1,000,000"] = ratio
    return figures


if __name__ == "__main__":
    draw_sample(Path(__file__).parents[1] / "data/samples/drawn_dual_phase.ang")
