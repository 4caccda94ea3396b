"""Walk through files, folders, arrays and recipes, one volume at a time."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Mask
from mkslib.checks import as_mask, as_stack, warn_if_not_cubes
from mkslib.errors import InputError
from mkslib.generators import Recipe
from mkslib.search.candidates import Skipped
from mkslib.volumes import Volume


class Entry(NamedTuple):
    """A volume, or a micrograph's stack of them, and where it came from."""

    volume: Mask
    origin: dict[str, Any]


@dataclass(frozen=True)
class Walker:
    """``list_files`` gives a path's files, each with a function that opens it.

    ``reader`` has that function's options, and ``reconstruct`` takes 2-D images.
    """

    list_files: Callable[[Any], Iterable[tuple[str, Callable[..., Any]]]]
    reader: Mapping[str, Any]
    reconstruct: Callable[[Mask], Mask] | None

    def walk(self, volumes: Any) -> Iterator[Entry | Skipped]:
        alone = isinstance(volumes, str | os.PathLike | Recipe | Volume)
        if alone or getattr(volumes, "ndim", 4) < 4:
            volumes = [volumes]
        if not isinstance(volumes, Iterable):
            raise InputError(
                f"Cannot screen {volumes!r:.60}; give a folder, a file, a stack, or a list of "
                "paths, volumes or recipes."
            )
        for index, item in enumerate(volumes):
            if isinstance(item, str | os.PathLike):
                yield from self._files(item)
                continue
            try:
                yield self._in_memory(item, index)
            except InputError as error:
                yield Skipped(f"volume {index}", f"Volume {index}: {error}")

    def _in_memory(self, item: Any, index: int) -> Entry:
        if isinstance(item, Recipe):
            return Entry(item.build(), {"index": index, "recipe": item})
        warn_if_not_cubes(item)
        # A copy, since a generator may fill one array again and again.
        mask = np.array(as_mask(item, self.reader.get("hard")))
        return Entry(self._as_volume(mask), {"index": index})

    def _files(self, path: Any) -> Iterator[Entry | Skipped]:
        for file, read in self.list_files(path):
            try:
                opened = read(**self.reader)
                for index, mask in enumerate(opened):
                    origin = {"source": file, "index": index, "hard": opened.hard}
                    yield Entry(self._as_volume(mask), origin)
            except InputError as error:
                named = str(error).startswith(file)
                yield Skipped(file, str(error) if named else f"{file}: {error}")

    def _as_volume(self, mask: Mask) -> Mask:
        if mask.ndim == 2 and self.reconstruct:
            return self.reconstruct(mask)
        if not as_stack(mask)[1]:
            raise InputError(f"It is a stack of shape {mask.shape}; give its volumes one by one.")
        return mask
