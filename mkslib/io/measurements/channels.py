"""Which columns of a test's table hold the load and the deformation."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, permutations

import numpy as np

from mkslib.errors import InputError
from mkslib.io.cells import readings
from mkslib.io.measurements.units import KINDS, Unit, find_unit
from mkslib.io.measurements.vocabulary import meanings, plain
from mkslib.io.tables import DataTable

Column = str | int | None

# The deformation is called "strain" and the load "stress", as in the arguments that choose them.
QUANTITIES = {"strain": ("strain", "length"), "stress": ("stress", "force")}
_WORDS = {
    "strain": {"strain", "extensometer", "extension", "crosshead"},
    "stress": {"stress", "force"},
}
_SYMBOLS = {"strain": "strain symbol", "stress": "load symbol"}
# Columns that mark mkslib's own tables, and what their plain "strain" and "stress" then are.
_OWN_TABLES = {"strain_soft": "plastic", "stress_xx": "true", "engineering_strain": "true"}
EXTENSOMETER, UNSTATED, EXTENSION, CROSSHEAD = range(4)


@dataclass(frozen=True)
class Channel:
    """A column, what its heading says, and its unit."""

    index: int
    name: str
    said: frozenset[str]
    unit: Unit | None

    @property
    def quantity(self) -> str:
        """What the column measures. Its unit outweighs its name."""
        if self.unit:
            return self.unit.quantity
        if self.said & {"stress", "strain"} or "elongation" in plain(self.name):
            return "ratio"
        return "force" if "force" in self.said else "length" if self.said & _WORDS["strain"] else ""

    @property
    def is_raw(self) -> bool:
        return self.quantity in ("force", "length")

    @property
    def kinds(self) -> set[str]:
        return {*KINDS} & self.said or ({"engineering"} if self.quantity == "force" else set())

    @property
    def sensor(self) -> int:
        """Where a deformation was measured, the nearest to the specimen first."""
        if "extensometer" in self.said:
            return EXTENSOMETER
        if "crosshead" in self.said:
            return CROSSHEAD
        # Instron's extension and Zwick's nominal strain are the crosshead's, but others' are not.
        return EXTENSION if "extension" in self.said or "nomin" in plain(self.name) else UNSTATED


def matches(names: list[str], role: str, column: Column, by_unit: bool = False) -> list[int]:
    """The columns that could play ``role``: the one chosen, or else those whose names say so."""
    if isinstance(column, str):
        wanted, found = plain(column), [plain(name) for name in names]
        # A name may be given without its unit.
        whole = [index for index, name in enumerate(found) if name == wanted]
        return whole or [i for i, name in enumerate(found) if name.startswith(f"{wanted} ")]
    if column is not None:
        return [column - 1] if 1 <= column <= len(names) else []
    other = "stress" if role == "strain" else "strain"
    said = {i: meanings(name) for i, name in enumerate(names) if not readings(name)}
    said = {index: each for index, each in said.items() if "other channel" not in each}

    def has_unit(index: int) -> bool:
        return bool(find_unit(names[index], *QUANTITIES[role]))

    # A title such as "Stress-strain curve" has both words, and no unit.
    named = [
        i for i, s in said.items() if s & _WORDS[role] and (not s & _WORDS[other] or has_unit(i))
    ]
    named = [index for index in named if not said[index] & {"gauge length", "time"}]
    symbols = [index for index, each in said.items() if _SYMBOLS[role] in each]
    measured = [index for index in said if by_unit and has_unit(index)]
    return named or measured or symbols


def is_header(row: list[str], chosen: dict[str, Column], by_unit: bool) -> bool:
    if all(isinstance(column, int) for column in chosen.values()):
        cells = [row[i] for role, column in chosen.items() for i in matches(row, role, column)]
        by_name = is_header(row, dict.fromkeys(chosen), by_unit)
        return len(cells) == 2 and (by_name or all(map(readings, cells)))
    strains, stresses = ({*matches(row, role, column, by_unit)} for role, column in chosen.items())
    return bool(strains - stresses and stresses - strains)


def channel(table: DataTable, index: int, role: str, unit: Unit | None = None) -> Channel:
    name, below = table.names[index], table.units[index]
    unit = unit or find_unit(f"({below})", *QUANTITIES[role]) or find_unit(name, *QUANTITIES[role])
    said = meanings(name) | meanings(below) & {*KINDS}
    if name == role:
        said |= {kind for marker, kind in _OWN_TABLES.items() if marker in table.names}
    return Channel(index, name, said, unit)


def told_apart(table: DataTable, channels: list[Channel]) -> list[Channel]:
    """Mark two unnamed columns as the engineering and the true form of one curve, if they are."""
    if len(channels) != 2 or any(each.kinds for each in channels):
        return channels
    strains, stresses = (
        [channel(table, i, role) for i in matches(table.names, role, None)] for role in QUANTITIES
    )
    for order in permutations(range(2)) if len(strains) == len(stresses) == 2 else ():
        with suppress(InputError):
            unit, columns = (
                strains[order[0]].unit,
                [strains[order[0]], *(stresses[i] for i in order)],
            )
            strain, nominal, true = np.nan_to_num([table.numbers(c.index, True) for c in columns])
            gain = nominal * strain * (unit.size if unit else 1)
            if np.abs(true - nominal - gain).max() < 0.02 * np.abs(gain).max():
                kinds = [KINDS[order.index(place)] for place in range(2)]
                return [replace(c, said=c.said | {k}) for c, k in zip(channels, kinds, strict=True)]
    return channels


def ranked(channels: list[Channel], role: str, kind: str | None, raw: bool) -> list[list[Channel]]:
    """Groups of equally good channels, the best first. ``raw`` prefers forces and lengths."""
    wanted = "true" if (role, kind) == ("stress", "plastic") else kind or "engineering"

    def rank(each: Channel) -> tuple[float, ...]:
        marks = each.kinds
        fit = 0 if marks == {wanted} else 1 if wanted in marks else 3 if marks else 2
        suits = fit > 2 if wanted == "engineering" else fit
        sensor = each.sensor if role == "strain" else 0
        return (
            "qualified" in each.said,
            suits,
            sensor,
            each.is_raw != raw,
            fit,
            each.unit.size if each.unit else 1e9,
        )

    return [list(group) for _, group in groupby(sorted(channels, key=rank), rank)]
