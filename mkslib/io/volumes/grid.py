"""The order of the axes and the shape of the voxels."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mkslib._arrays import Array, Mask
from mkslib.checks import positive
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes.stored import Spacing, StoredArray, check_size, dimensions

# Spacings are often stored in single precision or typed with three or four digits.
_CUBIC_TOLERANCE = 1e-3
_PREFIXES = dict(zip([*"fpnumcd", "", "da", *"hk"], [-9, -6, -3, 0, *range(3, 10)], strict=True))
_MICRONS = {f"{prefix}m": 10.0**power for prefix, power in _PREFIXES.items()}
_MICRONS |= {"Å": 1e-4, "micron": 1, "thou": 25.4, "in": 25400, "inch": 25400, "ft": 304800}


def arrange(stored: StoredArray, axes: str | None, spacing: object) -> StoredArray:
    """Apply what the caller says of the axes and the spacing, where they say anything."""
    if axes is not None:
        stored = reorder(stored, axes)
    return stored if spacing is None else replace(stored, spacing=as_spacing(spacing, stored.shape))


def reorder(stored: StoredArray, axes: str) -> StoredArray:
    """Put an array whose axes run as ``axes`` into n, x, y, z order.

    The letter n counts volumes, and c is a channel axis of length 1, which is dropped.
    """
    letters = str(axes).lower()
    wanted = "".join(letter for letter in "nxyz" if letter in letters)
    if (
        len(letters) != len(stored.shape)
        or wanted not in ("xy", "xyz", "nxyz")
        or sorted(letters.replace("c", "", 1)) != sorted(wanted)
        or ("c" in letters and stored.shape[letters.index("c")] != 1)
    ):
        raise InputError(
            f"axes={axes!r} does not fit the shape {dimensions(stored.shape)}; name each axis "
            "once, as in 'yx', 'zyx' or 'xyzn' (n counts volumes, c is a channel of length 1)."
        )
    if letters == wanted:
        return stored
    shape = tuple(stored.shape[letters.index(letter)] for letter in wanted)
    order = [letters.index(letter) for letter in wanted + "c" * ("c" in letters)]
    spatial = [letter for letter in letters if letter in "xyz"]
    spacing, volumes = stored.spacing, stored.volumes
    if spacing and len(spacing) == len(spatial):
        spacing = tuple(spacing[spatial.index(letter)] for letter in sorted(spatial))

    def turned(values: Array) -> Array:
        return values.transpose(order).reshape(-1, *shape[1:])

    return replace(
        stored,
        shape=shape,
        spacing=spacing,
        read=lambda: turned(stored.read()),
        volumes=(lambda: map(turned, volumes())) if volumes and letters[0] == "n" else None,
    )


def flatten(stored: StoredArray) -> StoredArray:
    """Take a volume with a single layer along z as an image."""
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


def is_cubic(spacing: Spacing, shape: tuple[int, ...]) -> bool:
    """Whether voxels are cubes. The thickness of a single periodic layer has no effect."""
    lengths = _lengths_that_matter(spacing, shape)
    return max(lengths) <= min(lengths) * (1 + _CUBIC_TOLERANCE)


def cubic_grid(spacing: Spacing, shape: tuple[int, ...]) -> tuple[Spacing, tuple[int, ...]]:
    """The spacing and shape that fill the same box with cubes of the finest spacing.

    >>> cubic_grid((1.0, 1.0, 2.5), (4, 4, 2))
    ((1.0, 1.0, 1.0), (4, 4, 5))
    """
    edge = min(_lengths_that_matter(spacing, shape))
    pairs = zip(shape[-len(spacing) :], spacing, strict=True)
    cells = tuple(n if n == 1 else round(n * length / edge) for n, length in pairs)
    return (edge,) * len(spacing), shape[: -len(spacing)] + cells


def resample_to(mask: Mask, shape: tuple[int, ...]) -> Mask:
    """Give each new voxel the phase at its centre. ``shape`` applies to the last axes."""
    check_size(shape)
    for axis, new in enumerate(shape, start=mask.ndim - len(shape)):
        if new != mask.shape[axis]:
            mask = mask.take((2 * np.arange(new) + 1) * mask.shape[axis] // (2 * new), axis)
    return mask


def _lengths_that_matter(spacing: Spacing, shape: tuple[int, ...]) -> list[float]:
    pairs = zip(shape[-len(spacing) :], spacing, strict=True)
    return [length for n, length in pairs if n > 1] or [min(spacing)]
