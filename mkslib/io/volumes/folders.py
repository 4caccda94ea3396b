"""The microstructure files of a folder."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from mkslib._storage import PathLike, as_path
from mkslib.io.volumes.files import open_microstructure
from mkslib.io.volumes.stored import natural_key


def _is_hidden(name: str) -> bool:
    """Whether the system or an office program put it there. Windows does not mark these by name."""
    known = ("thumbs.db", "ehthumbs.db", "desktop.ini", "$recycle.bin", "__macosx")
    return name.startswith((".", "~$")) or name.casefold() in known


def list_files(path: PathLike) -> Iterator[tuple[str, Callable[..., Any]]]:
    """A folder's visible files in natural order, or the one file, each with its opener."""
    place = as_path(path)
    try:
        names = sorted(os.listdir(place), key=natural_key)  # noqa: PTH208  (names are lighter)
    except OSError:
        # It is a file, or else the reader will say what is wrong with it.
        names = [""]
    for file in (place / name for name in names if not _is_hidden(name)):
        yield str(file), partial(open_microstructure, file)
