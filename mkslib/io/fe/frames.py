"""What every reader of finite-element output yields, and the rows of numbers that they share."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Self

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.errors import InputError

_ROW = re.compile(r"\s*\d+\s+\S")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d{3}$)")  # Fortran writes 1.0E-100 as 1.0-100.
_WORDS = {"YES": 1.0, "NO": 0.0, "NOVALUE": np.nan}


@dataclass(frozen=True)
class Moment:
    """Which analysis, step and increment a table belongs to, as far as the file says.

    ``period`` is the time at which the step is to end.
    """

    job: str = ""
    step: str = ""
    increment: int | None = None
    time: float | None = None
    period: float | None = field(default=None, kw_only=True, compare=False)


@dataclass(frozen=True)
class FieldTable:
    """Columns of ``values`` under Abaqus's ``names`` (S11, PEEQ, ...), a row for each point.

    ``position`` is "integration points", "centroids", "nodes" or another place. ``labels`` are
    element or node numbers, and ``points`` count from 1 within each.
    """

    moment: Moment
    position: str
    region: str
    names: tuple[str, ...]
    labels: Array = field(repr=False)
    points: Array = field(repr=False)
    values: Floats = field(repr=False)
    shear: str = "engineering"
    omits_zero_rows: bool = False
    local_axes: bool = False
    rounded_time: bool = False

    @classmethod
    def from_numbers(cls, rows: Floats, names: tuple[str, ...], *place: Any, **habits: Any) -> Self:
        """Each row has a label, perhaps a point, and then its values."""
        ids, values = np.hsplit(rows, [rows.shape[1] - len(names)])
        if not ((ids == ids.round()) & (np.abs(ids) < 2**31)).all():
            raise ValueError("a label is not a whole number")
        labels, points = np.c_[ids, np.ones(len(ids))].T[:2].astype(np.int64)
        moment, position, region = place
        return cls(moment, position, region, names, labels, points, values, **habits)

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]


@dataclass(frozen=True)
class Frame(Moment):
    """The tables of one moment."""

    tables: tuple[FieldTable, ...] = field(default=(), repr=False)


class Lines:
    """The lines of a file, counted, with one line of look-ahead."""

    def __init__(self, lines: Iterable[str], source: str) -> None:
        self.source, self.number = source, 0
        self._lines = iter(lines)
        self.ahead = next(self._lines, "")

    def __iter__(self) -> Iterator[str]:
        while self.ahead:
            yield self.take()

    def take(self) -> str:
        line, self.ahead = self.ahead, next(self._lines, "")
        self.number += 1
        return line

    def error(self, problem: str, number: int | None = None) -> InputError:
        return InputError(f"{self.source}, line {number or self.number}: {problem}.")

    def cut_short(self) -> InputError:
        return self.error("the file ends inside a table; let the job finish, or export it again")


def read_rows(
    lines: Lines, ids: int, names: tuple[str, ...], *place: Any, **habits: Any
) -> FieldTable:
    """Read rows of ``ids`` integers and a value for each name, up to the next line of text.

    ``place`` and ``habits`` are the fields of the table that come before and after its numbers.
    """
    rows, width = _rows(lines), ids + len(names)
    blocks = [np.empty((0, width))]
    while chunk := dict(islice(rows, 20_000)):
        try:
            block = np.loadtxt([*chunk.values()], ndmin=2, comments=None).reshape(len(chunk), width)
        except ValueError:
            block = np.array([_odd_row(lines, *row, ids, width) for row in chunk.items()])
            if any(len(row.split()) > width for row in chunk.values()):
                habits["local_axes"] = True
        blocks.append(block)
    try:
        return FieldTable.from_numbers(np.concatenate(blocks), names, *place, **habits)
    except ValueError as error:
        raise lines.error(f"in the table up to here, {error}") from None


def real(text: str) -> float:
    """A number as Fortran writes it.

    >>> real("1.5-100"), real("2.D0")
    (1.5e-100, 2.0)
    """
    return float(_BARE_EXPONENT.sub("E", text.upper().replace("D", "E")))


def _rows(lines: Lines) -> Iterator[tuple[int, str]]:
    previous = ""
    while _ROW.match(lines.ahead) or lines.ahead.isspace():
        row = lines.take()
        if row.isspace():
            continue
        # Columns are of fixed width, so a short last line has lost digits.
        if not row.endswith("\n") and len(row) < len(previous.rstrip()):
            raise lines.cut_short()
        yield lines.number, row
        previous = row


def _odd_row(lines: Lines, number: int, row: str, ids: int, width: int) -> list[float]:
    """A row with a footnote, a flag or a three-digit exponent; or a damaged one."""
    tokens = row.upper().split()
    # Abaqus puts its footnote before the values, and CalculiX an orientation after them.
    for place in (ids, -1):
        if len(tokens) == width + 1 and tokens[place][0].isalpha():
            del tokens[place]
    with suppress(ValueError):
        if len(tokens) == width:
            return [_WORDS[word] if word in _WORDS else real(word) for word in tokens]
    raise lines.error(f"{row.strip()!r:.60} is not a row of {width} numbers", number)
