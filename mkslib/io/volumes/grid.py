"""The order of the axes and the shape of the voxels."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mkslib._arrays import Array
from mkslib._checks import edges_that_matter, positive
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes.stored import Spacing, StoredArray, check_size, dimensions

_PREFIXES = dict(zip([*"fpnumcd", "", "da", *"hk"], [-9, -6, -3, 0, *range(3, 10)], strict=True))
_MICRONS = {f"{prefix}m": 10.0**power for prefix, power in _PREFIXES.items()}
_MICRONS |= {"Å": 1e-4, "micron": 1, "thou": 25.4, "in": 25400, "inch": 25400, "ft": 304800}


def with_spacing(stored: StoredArray, spacing: object) -> StoredArray:
    """Apply the caller's spacing, if there is one."""
    return stored if spacing is None else replace(stored, spacing=as_spacing(spacing, stored.shape))


def check_direction(steps: Array) -> None:
    """Warn of a grid that is turned in space, since we keep the grid's own axes."""
    if not np.allclose(steps, steps * np.eye(*steps.shape), atol=1e-6 * abs(steps).max()):
        warn(
            "The grid is rotated by its direction matrix; "
            "x, y and z are taken along the grid's own axes.",
            DataWarning,
        )


def reorder(stored: StoredArray, letters: str) -> StoredArray:
    """Put an array whose axes run as ``letters`` into n, x, y, z order. n counts volumes."""
    wanted = "".join(letter for letter in "nxyz" if letter in letters)
    if wanted not in ("xy", "xyz", "nxyz") or sorted(letters) != sorted(wanted):
        raise InputError(
            f"axes={letters!r} does not fit the shape {dimensions(stored.shape)}; name each axis "
            "once, as in 'yx', 'zyx' or 'xyzn' (n counts volumes, c channels)."
        )
    if letters == wanted:
        return stored
    shape = tuple(stored.shape[letters.index(letter)] for letter in wanted)
    order = [letters.index(letter) for letter in wanted]
    spatial = [letter for letter in letters if letter in "xyz"]
    spacing, volumes = stored.spacing, stored.volumes
    if spacing and len(spacing) == len(spatial):
        spacing = tuple(spacing[spatial.index(letter)] for letter in sorted(spatial))

    return replace(
        stored,
        shape=shape,
        spacing=spacing,
        read=lambda: stored.read().transpose(order),
        volumes=(lambda: (slab.transpose(order) for slab in volumes()))
        if volumes and letters[0] == "n"
        else None,
    )


def as_image(stored: StoredArray) -> StoredArray:
    """Take a volume as an image if it has a single layer along z."""
    if stored.shape[2:] != (1,):
        return stored
    return replace(
        stored,
        shape=stored.shape[:2],
        spacing=stored.spacing and stored.spacing[:2],
        read=lambda: stored.read()[:, :, 0],
    )


def as_spacing(spacing: object, shape: tuple[int, ...]) -> Spacing:
    """Return one positive length for each spatial axis of ``shape``."""
    count = min(len(shape), 3)
    lengths = np.ravel(np.asarray(spacing, dtype=object))
    if lengths.size not in (1, count):
        raise InputError(f"The spacing {spacing} must be one length or {count}, in x, y, z order.")
    return tuple(positive("spacing", length) for length in np.broadcast_to(lengths, count))


def in_one_unit(lengths: Sequence[float], units: Sequence[str], unit: str) -> Spacing | None:
    """Convert lengths to ``unit``, or as they are if all have the same unit and it is unknown."""
    *given, wanted = (re.sub(r"(?i)[µμ]|\\u00b5", "u", u).removesuffix("s") for u in (*units, unit))
    if {*given, wanted} <= _MICRONS.keys():
        return tuple(
            h * _MICRONS[u] / _MICRONS[wanted] for h, u in zip(lengths, given, strict=True)
        )
    if len(set(given)) == 1:
        return tuple(lengths)
    warn(
        f"Cannot compare voxel sizes in the units {units}; give spacing= (--spacing).", DataWarning
    )
    return None


def cubic_grid(spacing: Spacing, shape: tuple[int, ...]) -> tuple[Spacing, tuple[int, ...]]:
    """The spacing and shape that fill the same box with cubes of the finest spacing.

    >>> cubic_grid((1.0, 1.0, 2.5), (4, 4, 2))
    ((1.0, 1.0, 1.0), (4, 4, 5))
    """
    edge = min(edges_that_matter(spacing, shape))
    pairs = zip(shape[-len(spacing) :], spacing, strict=True)
    cells = tuple(n if n == 1 else round(n * length / edge) for n, length in pairs)
    return (edge,) * len(spacing), shape[: -len(spacing)] + cells


def resample_to(mask: Array, shape: tuple[int, ...]) -> Array:
    """Give each new voxel the phase at its centre. ``shape`` applies to the last axes."""
    check_size(shape, mask.itemsize)
    for axis, new in enumerate(shape, start=mask.ndim - len(shape)):
        if new != mask.shape[axis]:
            mask = mask.take((2 * np.arange(new) + 1) * mask.shape[axis] // (2 * new), axis)
    return mask
