"""A small table that shows as Markdown in a notebook and as text in a terminal."""

from collections.abc import Iterable, Sequence
from typing import Any


class Table:
    """Rows under a header. Floats get four significant digits, or all that precede the point.

    >>> Table(["Response", "MAE"], [["strength", 0.057321], ["modulus", 20514.2]])
    Response  MAE
    strength  0.05732
    modulus   20514
    """

    def __init__(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self.lines = [[_text(cell) for cell in row] for row in (header, *rows)]

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in self.lines)

    def _repr_markdown_(self) -> str:
        header, *rows = ([cell.replace("|", r"\|") for cell in line] for line in self.lines)
        lines = [header, [":--"] * len(header), *rows]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.0f}" if 1e3 < abs(cell) < 1e9 else f"{cell:.4g}"
