"""The microstructure files of a folder."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from mkslib.io.microstructures import as_path, open_microstructure
from mkslib.io.volumes.stored import natural_key
from mkslib.storage import PathLike


def list_files(path: PathLike) -> Iterator[tuple[str, Callable[..., Any]]]:
    """A folder's visible files in natural order, or the one file, each with its opener."""
    place = as_path(path)
    try:
        names = sorted(os.listdir(place), key=natural_key)  # noqa: PTH208  (names are lighter)
    except OSError:
        # It is a file, or else the reader will say what is wrong with it.
        names = [""]
    for file in (place / name for name in names if not name.startswith(".")):
        yield str(file), partial(open_microstructure, file)
