"""The rows that each notebook adds to the headline table."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mkslib._storage import atomic_path
from mkslib._version import __version__
from mkslib.errors import InputError

VERSION = 1

Figures = Mapping[str, str | tuple[str, str]]


def headline_path(folder: Path, notebook: str) -> Path:
    """The file that holds a notebook's rows."""
    return folder / "data" / "headline" / f"{notebook[:2]}.json"


def write_headline(folder: Path, figures: Figures, provenance: Mapping[str, Any]) -> None:
    """Store each quantity's value, or its value and the paper's."""
    rows = []
    for quantity, value in figures.items():
        ours, paper = value if isinstance(value, tuple) else (value, "")
        rows.append({"quantity": quantity, "value": str(ours), "paper": paper})
    record = {"version": VERSION, "mkslib": __version__, "provenance": provenance, "rows": rows}
    with atomic_path(headline_path(folder, provenance["notebook"])) as scratch:
        scratch.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


def read_headline(folder: Path, notebooks: Iterable[str]) -> list[dict[str, str]]:
    """The rows of those of the notebooks that reported any."""
    rows = []
    for notebook in notebooks:
        if (path := headline_path(folder, notebook)).is_file():
            record = json.loads(path.read_text(encoding="utf-8"))
            if record["version"] > VERSION:
                raise InputError(f"{path} is from a later release; upgrade mkslib.")
            rows += [{"notebook": notebook[:2], **row} for row in record["rows"]]
    return rows
