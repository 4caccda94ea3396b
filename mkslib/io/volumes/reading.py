"""The steps from a file's arrays to the one array of material, which every loader takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes import channels, formats, grid, material
from mkslib.io.volumes.hard_phase import Hard, Parts, Threshold
from mkslib.io.volumes.stored import StoredArray, check_size, listing


def choose_array(arrays: list[StoredArray], name: str | None, *, grey: bool = False) -> StoredArray:
    """The array called ``name``, or else the only likely one. ``grey`` if it is to be segmented."""
    if name is not None:
        return _named(arrays, str(name))
    likely = likely_arrays(arrays, grey=grey)
    if not likely:
        raise InputError(
            f"it has no image or volume of real numbers, only {listing(arrays) or 'metadata'}; "
            "save the labels as a plain array of shape (x, y), (x, y, z) or (n, x, y, z)."
        )
    if len(likely) > 1:
        usable = [array for array in arrays if array.usable]
        raise InputError(f"it holds {listing(usable)}; choose one with array= (--array).")
    return likely[0]


def likely_arrays(arrays: list[StoredArray], *, grey: bool = False) -> list[StoredArray]:
    """The arrays that the format marks as phases; failing that the volumes, then the images."""
    usable = [array for array in arrays if array.usable]
    return (
        [array for array in usable if grey and array.grey]
        or [array for array in usable if array.preferred]
        or [array for array in usable if len(array.shape) > 2]
        or usable
    )


def _named(arrays: list[StoredArray], name: str) -> StoredArray:
    """Match the whole name or, in any letter case, the end of a path such as CellData/Phases."""
    ending = "/" + name.strip("/").lower()
    found = [array for array in arrays if array.name == name.strip("/")] or [
        array for array in arrays if f"/{array.name}".lower().endswith(ending)
    ]
    # The name of a group, such as "channel 2", stands for what it holds.
    found = found or likely_arrays([a for a in arrays if f"{ending}/" in f"/{a.name}".lower()])
    found = [array for array in found if array.usable] or found
    if not found:
        raise InputError(f"it has no array {name!r}; choose among {listing(arrays)}.")
    if len(found) > 1:
        raise InputError(f"array={name!r} could be {listing(found)}; give the whole name.")
    if not found[0].usable:
        others = listing(array for array in arrays if array.usable)
        raise InputError(
            f"{found[0]} is not an image or volume with one real number for each voxel; "
            + (f"choose among {others}." if others else "save the labels as a plain array.")
        )
    return found[0]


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
