"""A folder of images, one for each z, in the natural order of their names."""

import re
from pathlib import Path

import numpy as np

from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes import formats, pixels
from mkslib.io.volumes.stored import (
    StoredArray,
    check_size,
    dimensions,
    listing,
    natural_key,
    with_filename,
)

_SUFFIXES = [s for s, f in formats.BY_SUFFIX.items() if f.module_name in ("picture", "tiff")]


def list_arrays(folder: Path) -> list[StoredArray]:
    paths = _slice_paths(folder)
    first = _read_slice(paths[0])
    size = first.values.shape[1::-1]
    check_size((*size, len(paths)), 2 * first.values[0, 0].nbytes)
    slices = [first]
    for path in paths[1:]:
        slices.append(_read_slice(path))
        if (other := slices[-1].values.shape[1::-1]) != size:
            raise InputError(
                f"{path.name} has {dimensions(other)} pixels and {paths[0].name} has "
                f"{dimensions(size)}; keep only the slices of one volume in the folder."
            )
    _check_names(folder, paths)
    if len(slices) == 1:
        return pixels.describe(first)
    # Slices do not say how far apart they are, so only pixels that are not square are recorded.
    uneven = first.spacing and first.spacing[0] != first.spacing[1]
    spacing = (*first.spacing, min(first.spacing)) if first.spacing and uneven else None
    if all(_same_encoding(first, other) for other in slices):
        stack = pixels.Pixels(np.stack([s.values for s in slices]), first.palette, spacing)
    elif all(s.values.itemsize == 1 for s in slices):
        # An index or a bit means something else in each slice, but a colour does not.
        stack = pixels.Pixels(np.stack([s.as_rgb() for s in slices]), None, spacing)
    else:
        depths = listing(sorted({s.values.dtype.name for s in slices}))
        raise InputError(f"its slices mix channels or depths ({depths}); save them all alike.")
    return pixels.describe(stack)


def _slice_paths(folder: Path) -> list[Path]:
    paths = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".")
    ]
    if not paths:
        raise InputError(
            f"the folder has no slices ({listing(_SUFFIXES)}); name a file, or a folder of images."
        )
    kinds = {formats.BY_SUFFIX[path.suffix.lower()].name for path in paths}
    if len(kinds) > 1:
        raise InputError(
            f"the folder mixes {listing(sorted(kinds))} images; keep only the slices of one volume."
        )
    return sorted(paths, key=lambda path: (natural_key(path.stem), path.name))


def _read_slice(path: Path) -> pixels.Pixels:
    with with_filename(Path(path.name)):
        image = formats.identify(path).module.read_pixels(path)
        if image.values.ndim != 3:
            raise InputError("it is a stack itself, not a slice; name that file instead.")
    return image


def _same_encoding(first: pixels.Pixels, other: pixels.Pixels) -> bool:
    return (
        first.values.dtype == other.values.dtype
        and first.values.shape == other.values.shape
        and np.array_equal(np.asarray(first.palette), np.asarray(other.palette))
    )


def _check_names(folder: Path, paths: list[Path]) -> None:
    """Warn of a stray image or a missing slice, either of which would pass unnoticed."""
    patterns = {re.sub(r"\d+", "#", path.stem.lower()): path.name for path in paths}
    if len(patterns) > 1:
        warn(
            f"The images in {folder} are not named alike ({listing(patterns.values(), 3)}), "
            "and all are taken as slices; remove any that do not belong.",
            DataWarning,
        )
        return
    numbers = np.array([[float(n) for n in re.findall(r"\d+", path.stem)] for path in paths])
    steps = np.diff(numbers, axis=0)
    counters = steps[:, steps.any(axis=0)]
    if counters.shape[1] == 1 and counters.min() != counters.max():
        gap = int(counters.argmax())
        warn(
            f"The slices in {folder} are numbered unevenly: {paths[gap + 1].name} follows "
            f"{paths[gap].name}. They are stacked without a gap; check that none is missing.",
            DataWarning,
        )
