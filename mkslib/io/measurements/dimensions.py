"""A specimen's dimensions, from the rows that a testing machine writes around its data."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.cells import readings
from mkslib.io.measurements.units import find_unit
from mkslib.io.measurements.vocabulary import meanings
from mkslib.io.tables import SUMMARY, DataTable

_KINDS = ("area", "width", "thickness", "diameter", "parallel length", "gauge length", "length")
# "Width: 12.5 mm" or "12.5 mm" in one cell.
_PHRASE = re.compile(r"(?:(.*?)(?:\s*[:=]\s*|\s+(?=\S+\s+\D)))?(\d[\d.,]*)\s*([^\d\s.,]\S{0,5})?")

Rows = Sequence[Sequence[str]]


class Dimensions:
    """What ``sources`` say of one specimen. Each is (rows, which specimen, of how many)."""

    def __init__(self, table: DataTable, sources: Sequence[tuple[Rows, int, int]]) -> None:
        self._table, self._sources = table, sources

    def area(self) -> float | None:
        """The cross-section in mm²."""
        if area := self._find("area"):
            return area
        shapes = self.says() & {"flat", "round", "tube"}
        shape = shapes.pop() if len(shapes) == 1 else None
        width, thickness = map(self._find, ("width", "thickness"))
        outer, inner, wall = map(self._find, ("diameter", "inner diameter", "wall"))
        # A form keeps the fields of the shapes that were not chosen.
        if width and thickness and (shape == "flat" or not outer):
            return width * thickness
        wall = wall or (thickness if shape == "tube" else None)
        if outer and shape != "round" and (inner or wall):
            if 0 <= (inner := inner or outer - 2 * (wall or 0)) < outer:
                return math.pi * (outer**2 - inner**2) / 4
        elif not outer or shape == "round" or not (thickness or shape):
            return outer and math.pi * outer**2 / 4
        raise InputError(
            f"{self._table.path} gives a diameter, but its other dimensions or its shape are not "
            "those of a solid bar; give the cross-section as area=, in mm²."
        )

    def says(self) -> set[str]:
        """The meanings of the words around the specimen's own data."""
        cells = {cell for row in self._sources[0][0] for cell in row if cell and not readings(cell)}
        cells -= set(self._table.names)
        parts = (part for cell in cells for part in re.split(r"[:=]", cell[:200]))
        return {meaning for part in parts for meaning in meanings(part)}

    def length(self, crosshead: bool) -> float | None:
        """The length in mm over which the crosshead, or else the extensometer, measures."""
        order = ["extensometer's length", "gauge length", "length"]
        order = ["parallel length", *order[1:], order[0]] if crosshead else order
        return next(filter(None, map(self._find, order)), None)

    def _find(self, kind: str) -> float | None:
        for rows, index, count in self._sources:
            found = list(self._values(rows, kind))
            found = [each for each in found if each[1]] or found
            if len(set(found)) > 1 and len(found) != count:
                raise InputError(
                    f"{self._table.path} gives {len(found)} values of the {kind} for {count} "
                    "specimen(s); give area= in mm² and gauge_length= in mm."
                )
            if found and (value := found[index if len(found) == count else 0])[0] > 0:
                if not value[1]:
                    doubt = f"gives the {kind} {value[0]:g} with no unit; millimetres are assumed"
                    warn(f"{self._table.path} {doubt}.", DataWarning)
                return value[0] * (value[1] or 1)
        return None

    def _values(self, rows: Rows, kind: str) -> Iterator[tuple[float, float | None]]:
        """Each number that stands beside or under a name of this kind, and the size of its unit."""
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                name, *rest = _parts(cell)
                if _kind(name) != kind:
                    continue
                beside = [*rest, *(part for other in row[column + 1 :] for part in _parts(other))]
                under = takewhile(lambda r: any(r) and not SUMMARY.match(r[0]), rows[line + 1 :])
                for cells in (beside, (part for other in under for part in _parts(other[column]))):
                    entry = list(takewhile(_is_value, filter(None, cells)))
                    if numbers := [found for found in map(readings, entry) if found]:
                        text = f"{name} {' '.join(each for each in entry if not readings(each))}"
                        unit = find_unit(text, "area" if kind == "area" else "length")
                        if unit or not find_unit(
                            text, "area", "length", "strain", "stress", "force"
                        ):
                            yield from ((self._read(n), unit and unit.size) for n in numbers)
                        break

    def _read(self, found: dict[str, float]) -> float:
        # No specimen measures thousands of millimetres, so a doubtful mark is the decimal one.
        # A workbook's numbers have no mark of their own, and so say nothing of its texts.
        mark = self._table.decimal_mark if self._table.delimiter else self._table.decimal
        return found.get(mark or "", min(found.values()))


def _parts(cell: str) -> list[str]:
    phrase = None if readings(cell) else _PHRASE.fullmatch(cell[:200])
    return [part for part in phrase.groups() if part] if phrase else [cell]


def _is_value(cell: str) -> bool:
    is_unit = len(cell) < 9 and find_unit(cell, "length", "area", "strain", "stress", "force")
    return bool(readings(cell) or is_unit or cell in ":=")


def _kind(name: str) -> str:
    said = meanings(name)
    if "other dimension" in said:
        return ""
    kind = next((kind for kind in _KINDS if kind in said), "")
    if kind == "thickness" and find_unit(name, "area"):
        return "area"  # A0 may be either.
    if "wall" in said and kind in ("thickness", ""):
        return "wall"
    if "inner" in said or ("outer" in said and kind != "diameter"):
        return f"inner {kind}" if "inner" in said else ""
    is_le = "extensometer" in said or re.search(r"\bL_?e\b", name)
    return "extensometer's length" if kind == "gauge length" and is_le else kind
