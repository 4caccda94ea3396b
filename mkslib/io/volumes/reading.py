"""The steps from a file's arrays to the one array of material, which every loader takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from mkslib.errors import DataWarning, warn
from mkslib.io.volumes import channels, formats, grid, material
from mkslib.io.volumes.choice import choose_array
from mkslib.io.volumes.segmentation import Hard, Parts, Threshold
from mkslib.io.volumes.stored import StoredArray, check_size

Lengths = float | Sequence[float] | None
Shape = Sequence[int] | None


@dataclass(frozen=True)
class Reading:
    """A file, and the caller's choices as `load_microstructure` describes them."""

    path: Path
    hard: Hard = None
    array: str | None = None
    threshold: Threshold = None
    resample: bool = False
    spacing: Lengths = None
    axes: str | None = None
    shape: Shape = None
    dtype: DTypeLike | None = None
    crop: bool = True
    fill: bool = True

    def contents(self) -> tuple[str, list[StoredArray]]:
        """The name of the file's format, and its arrays."""
        format = formats.identify(self.path, bare=self.shape is not None)
        layout = (self.shape, self.dtype) if format is formats.RAW else ()
        arrays = format.module.list_arrays(self.path, *layout)
        return format.name, arrays if self.axes else list(map(channels.squeezed, arrays))

    def material(self, arrays: list[StoredArray] | None = None, grey: bool = False) -> StoredArray:
        """The chosen array, in x, y, z order, without what is not material."""
        grey = grey or self.threshold is not None
        stored = self._chosen(self.contents()[1] if arrays is None else arrays, grey)
        if self.axes is not None:
            stored = choose_array(channels.named(stored, str(self.axes).lower()), None, grey=grey)
        elif stored.loose:
            stored = channels.guess(stored, grey)
        stored = grid.with_spacing(stored, self.spacing)
        if len(stored.shape) == 4:
            return stored
        check_size(stored.shape, stored.dtype.itemsize)
        stored = material.holding(stored, stored.read())
        if self.crop:
            stored = material.cropped(self.path, stored, grey)
        asked_for = stored.blank and str(stored.blank.label) in self._hard_words()
        return material.filled(self.path, stored) if self.fill and not asked_for else stored

    def _chosen(self, arrays: list[StoredArray], grey: bool) -> StoredArray:
        stored, words = choose_array(arrays, self.array, grey=grey), self._hard_words()
        if self.array or not stored.numbers_mean or not words or not all(map(str.isdigit, words)):
            return stored
        warn(
            f"hard={self.hard} is taken as numbers of {stored.numbers_mean!r}, not of phases; give "
            f"a phase's name, or say which is meant with "
            f"array={stored.numbers_mean!r} or {stored.name!r}.",
            DataWarning,
        )
        return choose_array(arrays, stored.numbers_mean)

    def _hard_words(self) -> list[str]:
        items = list(self.hard) if isinstance(self.hard, set) else self.hard
        words = [] if items is None else np.ravel(np.asarray(items, dtype=object)).tolist()
        return [str(word).removesuffix(".0") for word in words]


def parts_of(stored: StoredArray) -> Parts:
    """The values of an array, within the size limit: in slabs where that is possible."""
    if len(stored.shape) == 4 and stored.volumes:
        check_size(stored.shape[1:], stored.dtype.itemsize)
        return stored.volumes
    check_size(stored.shape, stored.dtype.itemsize)
    values = stored.read()
    return lambda: [values]
