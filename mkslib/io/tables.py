"""CSV, TSV and xlsx tables, as people save them."""

import csv
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.numerals import readings
from mkslib.io.text import as_plain_text, first_bytes, open_text
from mkslib.storage import PathLike, atomic_path

MAX_BYTES = 200 * 2**20  # Of text, or of an unpacked workbook.
MAX_CELLS = 2 * 10**7
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median|min|max)(imum)?:?", re.I)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")

Rows = Iterator[Sequence[Any]]


@dataclass(frozen=True)
class Table:
    """A (row, column) array of texts, under ``names`` and ``units``, from the file's ``lines``."""

    path: PathLike
    names: list[str]
    units: list[str]
    cells: Array
    lines: Array
    delimiter: str
    decimal: str | None

    def text(self, column: int) -> list[str]:
        return list(self.cells[:, column])

    def numbers(self, column: int) -> Floats:
        """A column's values, without any percent sign. Every cell must hold a number."""
        values, mark = [], self.decimal or self._decimal_mark()
        for row, cell in enumerate(self.text(column)):
            found = readings(cell)
            if mark in found or (len(set(found.values())) == 1 and not self.decimal):
                values.append(found[mark] if mark in found else found.popitem()[1])
            elif len(found) == 2:
                doubt = f"{cell!r} could be {found['.']:g} or {found[',']:g}; name the decimal mark"
                raise self.error(row, column, f"{doubt} with decimal='.' or decimal=','")
            else:
                problem = f"{cell!r:.40} is not a finite number" if cell else "the cell is empty"
                raise self.error(row, column, f"{problem}; correct it or remove the row")
        return np.array(values)

    def error(self, row: Any, column: int, problem: str) -> InputError:
        place = f"line {self.lines[row]}, column {self.names[column]!r}"
        return InputError(f"{self.path}, {place}: {problem}.")

    def _decimal_mark(self) -> str:
        """The mark that the cells with only one reading agree on, if they do."""
        found = {cell: readings(cell) for cell in self.cells.flat}
        marks = {mark for reading in found.values() if len(reading) == 1 for mark in reading}
        if not marks and self.delimiter != ";" and not any("," in c and found[c] for c in found):
            return "."
        return marks.pop() if len(marks) == 1 else ""


def read_table(
    path: PathLike,
    is_header: Callable[[list[str]], bool],
    expected: str,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read the rows under the first one that passes ``is_header``.

    That test finds the delimiter, the sheet and the end of any title. A row of numbers that passes
    it is data, and the columns are then named 1, 2, ... ``expected`` names the header in errors.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    start = first_bytes(path, 8)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel workbook; save it as .xlsx or CSV.")
    is_workbook = start.startswith(b"PK\x03\x04")
    if sheet is not None and not is_workbook:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}; leave that out.")
    found = {}
    seen: list[str] = []
    for layout, grid in _sheets(path, sheet) if is_workbook else _splittings(path):
        rows = [np.trim_zeros(row, "b").tolist() for row in grid[:2000]]
        seen = max([seen, *rows[:20]], key=len)
        if (first := next((i for i, row in enumerate(rows) if is_header(row)), None)) is not None:
            found[layout] = grid, first, rows[first]
            if not is_workbook:
                break
    if not found:
        has = f"it has {', '.join(seen)!r:.120}" if seen else "it is blank"
        raise InputError(f"{path} has no header row with {expected}; {has}.")
    if len(found) > 1:
        raise InputError(f"{path} has tables on the sheets {list(found)}; choose one with sheet=.")
    layout, place = found.popitem()
    return Table(path, *_sort_rows(path, *place), "" if is_workbook else layout, decimal)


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


def _grid(path: PathLike, rows: Rows) -> Array:
    """The trimmed cells as one array. A wide row widens all others, so the count is limited."""
    kept, width = [], 1
    for row in rows:
        kept.append(["" if cell is None else str(cell).strip(" \t\ufeff") for cell in row])
        if len(kept) * (width := max(width, len(row), 10)) > MAX_CELLS:
            raise InputError(f"{path} spans over {MAX_CELLS:,} cells; thin the table.")
    columns = [*zip_longest(*kept, fillvalue="")] or [("",)]
    return np.strings.strip(np.array(columns, np.dtypes.StringDType()).T)


def _splittings(path: PathLike) -> Iterator[tuple[str, Array]]:
    """The cells under each delimiter in turn. The comma is late, as it may be a decimal mark."""
    if Path(path).stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES >> 20} MB for a table; thin it.")
    with open_text(path) as file:
        text = file.read().rstrip("\x1a")
    for delimiter in filter(text.__contains__, "\t;|,"):
        reader = csv.reader(text.splitlines(True), delimiter=delimiter, skipinitialspace=True)
        try:
            yield delimiter, _grid(path, reader)
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}; look for an unclosed quote."
            ) from None
    lines = [re.sub(r"^#\s+", "#", line.strip()) for line in text.splitlines()]
    for gap in (r"\s{2,}", r"\s+(?![(\[])"):
        if re.search(gap, next(filter(None, reversed(lines[:200])), "")):
            yield " ", _grid(path, (re.split(gap, line) for line in lines))


def _sheets(path: PathLike, sheet: str | None) -> Iterator[tuple[str, Array]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path} unpacks to over {MAX_BYTES >> 20} MB; thin the table.")
        # An open file, because openpyxl judges a path by its suffix. It warns of unread styles.
        with Path(path).open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            if sheet is not None and sheet not in book.sheetnames:
                raise InputError(f"{path} has no sheet {sheet!r}; it has {book.sheetnames}.")
            for page in book.worksheets:
                if sheet in (None, page.title):
                    page.reset_dimensions()  # Some programs record too small a range.
                    yield page.title, _grid(path, page.values)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} is damaged or is no .xlsx workbook; save it again.") from error


def _sort_rows(
    path: PathLike, grid: Array, first: int, header: list[str]
) -> tuple[list[str], list[str], Array, Array]:
    """Tell the names, the units and the data from comments, repeated headers and footers."""
    used = (np.arange(len(grid)) >= first) & (grid != "").any(axis=1)
    used &= [not _COMMENT.match(cell) for cell in grid[:, 0]]
    names = [str(number) for number in range(1, len(header) + 1)]
    if not all(map(readings, filter(None, header))):
        names = [header[0].lstrip("# "), *header[1:]]
        used &= (grid != grid[first]).any(axis=1)
    rows = np.flatnonzero(used)
    numeric = [row for row in rows if any(map(readings, grid[row]))]
    if not numeric:
        raise InputError(f"{path} has no rows of numbers under its header {names!r:.100}.")
    while len(numeric) > 1 and _SUMMARY.fullmatch(next(filter(None, grid[numeric[-1]]))):
        numeric.pop()
    if (footer := rows[rows > numeric[-1]]).size:
        warn(f"{path}: left out the text or totals from line {footer[0] + 1} on.", DataWarning)
    units = grid[rows[rows < numeric[0]]].tolist()
    body = np.array([i for i in rows[rows <= numeric[-1]] if grid[i].tolist() not in units])
    for row in body:
        if any(map(readings, grid[row, len(names) :])):
            raise InputError(
                f"{path}, line {row + 1} has {np.trim_zeros(grid[row], 'b').size} cells under "
                f"{len(names)} column names; name every column, and with decimal commas separate "
                "the cells by semicolons or tabs."
            )
    joined = [" ".join(row[column] for row in units) for column in range(len(names))]
    return names, joined, grid[body, : len(names)], body + 1
