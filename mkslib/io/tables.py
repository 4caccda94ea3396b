"""Tables in text files and workbooks, as people and machines save them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._storage import PathLike, as_path, atomic_path
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.cells import as_grid, decimal_marks, is_workbook, readings, sheets, splittings
from mkslib.io.text import as_plain_text

SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median|min|max)(imum)?:?", re.I)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")
_GAP = re.compile(r"-*|nan|#?n/?a", re.IGNORECASE)
_TOP = 2000  # The first header lies within this many rows.

HeaderTest = Callable[[list[str]], bool]


@dataclass(frozen=True)
class DataTable:
    """The ``rows`` of a sheet's ``grid`` of texts that hold data, under ``names`` and ``units``."""

    path: PathLike
    names: list[str]
    units: list[str]
    rows: Array
    grid: Array = field(repr=False)
    delimiter: str
    decimal: str | None
    footer: int = 0  # The line of any text that follows the data.

    def text(self, column: int) -> list[str]:
        return self.grid[self.rows, column].tolist()

    def numbers(self, column: int, gaps: bool = False) -> Floats:
        """A column's values, without any percent sign. With ``gaps``, an empty cell is NaN."""
        cells, mark = self.grid[self.rows, column], self.decimal_mark
        values = np.full(cells.size, np.nan)
        plain = (cells != "") & (np.strings.find(cells, "," if mark == "." else ".") < 0)
        with suppress(ValueError):  # Most columns convert at once.
            if mark:
                values[plain] = np.strings.replace(cells[plain], ",", ".").astype(float)
        for row in np.flatnonzero(~np.isfinite(values) & ((cells != "") | (not gaps))):
            found = readings(cell := cells[row])
            # A workbook's own numbers have points, and say nothing of a comma in its texts.
            told = self.delimiter or self.decimal or mark == "," or len(set(found.values())) < 2
            if (mark in found and (told or "," not in cell)) or (
                len(set(found.values())) == 1 and not self.decimal
            ):
                values[row] = found[mark] if mark in found else found.popitem()[1]
            elif len(found) == 2:
                doubt = f"{cell!r} could be {found['.']:g} or {found[',']:g}; name the decimal mark"
                raise self.error(row, column, f"{doubt} with decimal='.' or decimal=','")
            elif not (gaps and _GAP.fullmatch(cell)):
                problem = f"{cell!r:.40} is not a finite number" if cell else "the cell is empty"
                raise self.error(row, column, f"{problem}; correct it or remove the row")
        return values

    def error(self, row: Any, column: int, problem: str) -> InputError:
        place = f"line {self.rows[row] + 1}, column {self.names[column]!r}"
        return InputError(f"{self.path}, {place}: {problem}.")

    @cached_property
    def decimal_mark(self) -> str:
        """The mark that was given, or that the cells agree on, or else nothing."""
        sample = self.grid[self.rows[:: self.rows.size // 1000 + 1]].ravel().tolist()
        marks = {self.decimal} if self.decimal else decimal_marks(sample)
        if (
            not marks
            and self.delimiter != ";"
            and not any("," in c and readings(c) for c in sample)
        ):
            return "."
        return marks.pop() if len(marks) == 1 else ""

    def check(self) -> None:
        """Refuse cells that have slipped from under their names, and say what was left out."""
        count = len(self.names)
        beyond = (self.grid[self.rows, count:] != "").any(axis=1) & bool(self.delimiter)
        for row in self.rows[beyond]:
            if any(map(readings, self.grid[row, count:])):
                raise InputError(
                    f"{self.path}, line {row + 1} has {len(_trimmed(self.grid[row]))} cells under "
                    f"{count} column names; name every column, and with decimal commas separate "
                    "the cells by semicolons or tabs."
                )
        if self.footer:
            left = f"left out the text or totals from line {self.footer} on"
            warn(f"{self.path}: {left}.", DataWarning)

    def joined(self, later: Sequence["DataTable"]) -> "DataTable":
        """This table with the rows of others that continue it."""
        return replace(self, rows=np.concatenate([table.rows for table in (self, *later)]))


def read_table(path: PathLike, is_header: HeaderTest, expected: str, **options: Any) -> DataTable:
    """The one table of a file, whose header may be repeated. See `read_sheets`."""
    found = dict(read_sheets(path, is_header, expected, **options)[0])
    if (sheet := options.get("sheet")) is None and len(found) > 1:
        raise InputError(f"{path} has tables on the sheets {list(found)}; choose one with sheet=.")
    first, *later = found[sheet] if sheet else found.popitem()[1]
    for table in (first, *later):
        if table.names != first.names or (any(table.units) and table.units != first.units):
            raise table.error(0, 0, "a table with other columns begins; keep one in each file")
        table.check()
    return first.joined(later)


def read_sheets(
    path: PathLike,
    is_header: HeaderTest,
    expected: str,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    score: Callable[[str], int] | None = None,
) -> tuple[list[tuple[str, list[DataTable]]], list[Array]]:
    """Each sheet's tables, one for each row that passes ``is_header``; and the other sheets' cells.

    That test finds the delimiter and the end of any title. A row of numbers that passes it is
    data, and the columns are then named 1, 2, ... ``expected`` names the header in errors.
    ``sheet`` must be among those with a table. ``score`` rates a text, to choose its code page.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    path = as_path(path)
    book = sheets(path) if is_workbook(path) else {}
    if sheet is not None and sheet not in book:
        remedy = f"it has {list(book)}" if book else "it is not a workbook, so leave that out"
        raise InputError(f"{path} has no sheet {sheet!r}; {remedy}.")
    passes = cache(lambda row: is_header(list(row)))
    found, others, bare = [], [], ""
    seen: tuple[str, ...] = ()
    layouts: Iterable[Any] = book.items() or splittings(path, score)
    for name, rows in layouts:
        top = rows[:_TOP] if book else as_grid(path, islice(rows, _TOP))
        seen = max([seen, *map(_trimmed, top[:20])], key=len)
        first = next((index for index, row in enumerate(top) if passes(_trimmed(row))), None)
        if first is None:
            others += [top] if book else []
        else:
            grid = rows if book else as_grid(path, chain(top.tolist(), rows))
            empty = DataTable(path, [], [], np.arange(0), grid, "" if book else name, decimal)
            if tables := list(_tables(empty, first, passes)):
                found.append((name, tables))
                if not book:
                    break
            bare = f"{path} has no rows of numbers under its header {_trimmed(top[first])!r:.100}."
    if not found or sheet not in (None, *dict(found)):
        has = f"it has {', '.join(seen)!r:.120}" if seen else "it is blank"
        raise MissingHeader(bare or f"{path} has no header row with {expected}; {has}.")
    return found, others


class MissingHeader(InputError):
    """No table has the columns that were asked for."""


def write_table(path: PathLike, names: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write CSV at full precision. No text in it can act as a formula in a spreadsheet."""
    with atomic_path(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([names, *(map(_inert, r) for r in rows)])


def words(name: str) -> list[str]:
    """The lower-case words of a column name.

    >>> words("TrueStress_1 (MPa)")
    ['true', 'stress', '1', 'mpa']
    """
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+|%", spaced.casefold())


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    plain = as_plain_text(cell)
    return f"'{plain}" if plain.lstrip().startswith(tuple("=+-@#'")) else plain


def _trimmed(row: Array) -> tuple[str, ...]:
    filled = np.flatnonzero(row != "")
    return tuple(row[: filled[-1] + 1].tolist()) if filled.size else ()


def _tables(empty: DataTable, first: int, passes: Callable[[Any], bool]) -> Iterator[DataTable]:
    """Tell the names, the units and the data from comments and footers, under each header."""
    grid = empty.grid
    filled = grid != ""
    used = filled.any(axis=1)
    for row in np.flatnonzero(np.strings.startswith(grid[:, 0], "#")):
        used[row] = not _COMMENT.match(grid[row, 0])
    # Quick and rough: whatever starts like a number counts as one.
    numeric = np.transpose(
        [np.strings.isdigit(np.strings.lstrip(c, "+-\u2212.,'").astype("U1")) for c in grid.T]
    )
    figures = numeric.sum(axis=1)
    wordy = (figures < 2) & (filled.sum(axis=1) > figures)
    headers = [int(i) for i in np.flatnonzero(wordy) if i > first and passes(_trimmed(grid[i]))]
    for start, stop in pairwise([first, *headers, len(grid)]):
        header = _trimmed(grid[start])
        names = [str(number) for number in range(1, len(header) + 1)]
        if not all(map(readings, filter(None, header))):
            names, start = [header[0].lstrip("# "), *header[1:]], start + 1
        else:  # Words just above the numbers may still give their units.
            while start and figures[start - 1] == 0 and filled[start - 1].sum() > 1:
                start -= 1
        rows = start + np.flatnonzero(used[start:stop])
        top = next((i for i, row in enumerate(rows) if _has_number(grid[row].tolist())), rows.size)
        above, body = grid[rows[:top], : len(names)], rows[top:]
        # Words after a blank row begin something else, such as a table of results.
        titled = filled[body[1:], 0] & ~numeric[body[1:], 0] & numeric[body[:-1], 0]
        breaks = (wordy[body[1:]] | titled) & ~filled[body[1:] - 1].any(axis=1)
        end = 1 + int(breaks.argmax()) if breaks.any() else body.size
        while end > 1 and not _is_data(grid, body[end - 1]):
            end -= 1
        if end:
            units = [" ".join(column).strip() for column in above.T.tolist()]
            footer = int(body[end]) + 1 if end < body.size else 0
            yield replace(empty, names=names, units=units, rows=body[:end], footer=footer)


def _has_number(cells: list[str]) -> bool:
    """Among words, a lone 1 is the unit of a ratio."""
    numbers = [*filter(readings, cells)]
    return bool(numbers) and (numbers != ["1"] or sum(map(bool, cells)) == 1)


def _is_data(grid: Array, row: int) -> bool:
    cells = [cell for cell in grid[row].tolist() if not _GAP.fullmatch(cell)]
    count = sum(map(bool, map(readings, cells)))
    # One column may outlast the others, but a lone number after a blank row is a title.
    outlasts = count == len(cells) == 1 and bool(_trimmed(grid[row - 1]))
    return outlasts or (count > 1 and not SUMMARY.fullmatch(cells[0]))
