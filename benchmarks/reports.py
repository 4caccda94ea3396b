"""The CPU time to read a field report of a million rows, against one of a tenth of them."""

import tempfile
import time
from pathlib import Path

import numpy as np

from mkslib.io.fe import load_fe_result

_NAMES = ("S11", "S22", "S33", "S12", "S13", "S23", "PEEQ")
_COLUMNS = "".join(f"{name:>14}" for name in _NAMES)
_UNIFORM_FLOW = [f"{value:14.5E}" for value in (2 / 3, -1 / 3, -1 / 3, 0, 0, 0, 0.002)]
# Each format's header, row and footer.
_LAYOUTS = {
    "Abaqus .rpt": (
        "Field Output Report\nField Output reported at integration points for part: CELL\n"
        f"   Element   Int{_COLUMNS}\n     Label    Pt{'        @Loc 1' * 7}\n{'-' * 114}\n",
        "{:10}{:6}" + "".join(_UNIFORM_FLOW),
        "",
    ),
    "Abaqus .dat": (
        "THE FOLLOWING TABLE IS PRINTED AT THE INTEGRATION POINTS\n\n"
        f"   ELEMENT  PT FOOT-{_COLUMNS}\n               NOTE\n\n",
        "{:10}{:4}      " + "".join(_UNIFORM_FLOW),
        "\n MAXIMUM\n",
    ),
    "Abaqus CSV": (
        ",".join(["Frame", "Element Label", "IntPt", *_NAMES]) + "\n",
        ",".join(["Increment 22: Step Time = 1.000", "{}", "{}", *_UNIFORM_FLOW]),
        "",
    ),
}


def reading_time(layout: tuple[str, str, str], layers: int) -> float:
    """CPU seconds from file to strength, for a cell with 20,000 rows in each layer."""
    header, row, footer = layout
    ms = np.zeros((50, 50, layers), bool)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report")
        with path.open("w", encoding="ascii") as file:
            file.write(header)
            file.writelines(row.format(i // 8 + 1, i % 8 + 1) + "\n" for i in range(8 * ms.size))
            file.write(footer)
        start = time.process_time()
        response = load_fe_result(path, ms, contrast=2)
        seconds = time.process_time() - start
    assert abs(response.strength - 1) < 1e-5 and abs(response.chi_soft - 1) < 1e-5
    return seconds


def measure() -> dict[str, float]:
    figures = {}
    for name, layout in _LAYOUTS.items():
        tenth = float(np.median([reading_time(layout, 5) for _ in range(3)]))
        whole = reading_time(layout, 50)
        figures[f"{name}: CPU seconds for 1,000,000 rows"] = whole
        figures[f"{name}: time per row over that at 100,000 (linear: 1)"] = whole / tenth / 10
    return figures
