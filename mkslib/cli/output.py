"""What commands print and write. Results go to standard output, and all else to standard error."""

import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mkslib.errors import InputError

Rows = Sequence[Mapping[str, Any]]
PICTURES = (".png", ".svg", ".pdf")

_held: list[str] = []


def note(text: str, unless_failed: bool = False) -> None:
    """Tell the user something that is no part of the result.

    With ``unless_failed`` the note waits for the result, so that an error stays the only line.
    """
    if unless_failed:
        _held.append(text)
    else:
        print(text, file=sys.stderr)


def release_notes(show: bool = True) -> None:
    """Show, or drop, the notes that wait for the result."""
    for text in _held if show else ():
        note(text)
    _held.clear()


def show_progress(args: Namespace) -> bool:
    """Whether to draw a progress bar, which would only litter a log file."""
    return sys.stderr.isatty() and not getattr(args, "quiet", False)


def print_json(document: Any) -> None:
    """Print strict JSON: arrays become lists, and numbers that are not finite become null."""
    release_notes()
    print(json.dumps(_plain(document), allow_nan=False))


def print_table(rows: Rows, hidden: Collection[str] = ()) -> None:
    """Print records as aligned columns under their keys, except the ``hidden`` ones.

    >>> print_table([{"strength": 1 / 3, "converged": True}])
    strength  converged
     0.33333        yes
    """
    release_notes()
    if not rows:
        return
    names = [name for name in rows[0] if name not in hidden]
    lines = [names, *([_cell(row[name]) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def write_csv(path: str | Path, rows: Rows) -> None:
    """Write records at full precision, atomically."""
    from mkslib.io.tables import write_table

    names = list(rows[0]) if rows else []
    write_table(path, names, ([_plain(row[name]) for name in names] for row in rows))


def check_output(
    path: str | Path | None, suffixes: Collection[str] = (), inputs: Iterable[Any] = ()
) -> None:
    """Refuse, before the work starts, a file that is misnamed, unwritable or one of ``inputs``."""
    if path is None:
        return
    target = Path(path)
    if target.is_dir():
        raise InputError(f"The output {path} is a folder; give a file's name.")
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}; end its name with {' or '.join(suffixes)}.")
    if target.exists() and any(_is_same_file(target, each) for each in inputs if each):
        raise InputError(f"The output {path} is also an input, and would be lost; rename it.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that you can write in.")


def check_distinct(first: str | Path | None, second: str | Path | None) -> None:
    """Refuse two outputs of which one would replace the other."""
    if first and second and Path(first).resolve() == Path(second).resolve():
        raise InputError(f"Two outputs would both be written to {first}; give each its own name.")


def with_contents(paths: Iterable[str]) -> list[Path]:
    """The paths, and the files in those that are folders, as ``inputs`` of `check_output`."""
    given = [Path(each) for each in paths]
    return [*given, *(each for path in given if path.is_dir() for each in path.iterdir())]


def _is_same_file(target: Path, other: str | Path) -> bool:
    try:
        return target.samefile(other)
    except OSError:
        return False


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _cell(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        # Trailing zeros stay, so that the decimal points of a column mostly line up.
        return f"{value:#.5g}".removesuffix(".")
    return "-" if value is None else str(value)
