"""The cells of a text file or a workbook, and the numbers that they spell."""

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from mkslib._arrays import Array
from mkslib._storage import PathLike
from mkslib.errors import InputError
from mkslib.io.text import first_bytes, open_text

_DASHES = str.maketrans("\u2212\u2013\u2019", "--'")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+"
    return re.compile(rf"([-+]?(?:{whole}))(?:[{decimal}]([0-9]*))?(?:[eEdD]([-+]?[0-9]+))?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The finite value of ``text`` under each decimal mark that makes it a number.

    >>> readings("0,5"), readings("1,250"), readings("n/a")
    ({',': 0.5}, {'.': 1250.0, ',': 1.25}, {})
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    text = text.lstrip("'").removesuffix("%").strip()
    found = {}
    for mark, pattern in _PATTERNS.items():
        match = pattern.fullmatch(text)
        if match and (match[1].lstrip("+-") or match[2]):
            whole = re.sub(r"[., ']", "", match[1])
            value = float(f"{whole}.{match[2] or 0}e{match[3] or 0}")
            if math.isfinite(value):
                found[mark] = value
    return found


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks of the cells that are numbers under only one."""
    return {mark for found in map(readings, set(cells)) if len(found) == 1 for mark in found}


MAX_BYTES = 200 * 2**20  # Of text, or of an unpacked workbook.
MAX_CELLS = 2 * 10**7
_TEXT = np.dtypes.StringDType()

Rows = Iterator[Sequence[str]]


def is_workbook(path: PathLike) -> bool:
    return first_bytes(path, 4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def as_grid(path: PathLike, rows: Iterable[Sequence[str]]) -> Array:
    """The trimmed cells as one array. A wide row widens all others, so the count is limited."""
    rows, blocks, count, width = iter(rows), [], 0, 1
    while chunk := list(islice(rows, 500)):
        count, width = count + len(chunk), max(width, *map(len, chunk))
        if count * max(width, 5) > MAX_CELLS:
            raise InputError(f"{path} spans over {MAX_CELLS:,} cells; thin the table.")
        # Rows of one length stay together, and the short ones are padded only at the end.
        blocks += [np.array([*alike], _TEXT) for _, alike in groupby(chunk, len)]
    grid, start = np.empty((count, width), _TEXT), 0
    for block in blocks:
        trimmed = np.strings.strip(np.strings.strip(block, "\ufeff"))
        grid[start : (start := start + len(block)), : block.shape[1]] = trimmed
    return grid


def splittings(path: PathLike, score: Callable[[str], int] | None) -> Iterator[tuple[str, Rows]]:
    """The rows under each delimiter in turn. The comma is late, as it may be a decimal mark."""
    if Path(path).stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES >> 20} MB for a table; thin it.")
    with open_text(path, score) as file:
        lines = [line.strip("\x1a") for line in file]
    start = "".join(lines[:2000])
    for delimiter in filter(start.__contains__, "\t;|,"):
        yield delimiter, _split(path, lines, delimiter)
    for gap in (r"\s{2,}", r"\s+(?![(\[])"):
        if re.search(gap, next(filter(str.strip, reversed(lines[:200])), "").strip()):
            yield " ", (re.split(gap, re.sub(r"^#\s+", "#", line.strip())) for line in lines)


def sheets(path: PathLike) -> dict[str, Array]:
    """The cells of each sheet. A number that is shown as a percentage gets its percent sign."""
    read = _xlsx if first_bytes(path, 2) == b"PK" else _xls
    grids: dict[str, Array] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it skips.
            for name, rows in read(path):
                grids[name] = as_grid(path, rows)
                if sum(grid.size for grid in grids.values()) > MAX_CELLS:
                    raise InputError(f"{path} spans over {MAX_CELLS:,} cells; thin the table.")
    except (InputError, ImportError):
        raise
    except Exception as error:  # Both libraries fail in many ways on a damaged file.
        raise InputError(
            f"{path} is damaged, encrypted or not an Excel workbook; save it as .xlsx or CSV."
        ) from error
    return grids


def _split(path: PathLike, lines: list[str], delimiter: str) -> Rows:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        problem = f"{error}; look for an unclosed quote"
        raise InputError(f"{path}, line {reader.line_num}: {problem}.") from None


def _shown(value: object, style: str | None) -> str:
    # A percent sign in quotes or after a backslash is only a label, and scales nothing.
    if style and "%" in style and isinstance(value, int | float):
        scaled = "%" in re.sub(r'"[^"]*"|[\\_*].', "", style)
        return f"{Decimal(repr(value)).scaleb(2 * scaled)}%"
    return "" if value is None else str(value)


def _xlsx(path: PathLike) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path} unpacks to over {MAX_BYTES >> 20} MB; thin the table.")
    with Path(path).open("rb") as file:  # Given a path, openpyxl would judge it by its suffix.
        for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            page.reset_dimensions()  # Some programs record too small a range.
            yield page.title, ([_shown(c.value, c.number_format) for c in row] for row in page.rows)


def _xls(path: PathLike) -> Iterator[tuple[str, Rows]]:
    import xlrd

    book = xlrd.open_workbook(path, io.StringIO(), formatting_info=True, ragged_rows=True)
    styles = [book.format_map[style.format_key].format_str for style in book.xf_list]

    def shown(cell: xlrd.sheet.Cell) -> str:
        is_error = cell.ctype == xlrd.XL_CELL_ERROR  # Its value is a small whole number.
        return "#N/A" if is_error else _shown(cell.value, styles[cell.xf_index])

    for page in book.sheets():
        yield page.name, ([*map(shown, row)] for row in page.get_rows())
