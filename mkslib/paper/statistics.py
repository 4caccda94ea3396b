"""Two-point statistics by FFT (the paper's equation 9)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from mkslib._arrays import Array, Floats, Mask
from mkslib._checks import as_mask, whole
from mkslib.errors import InputError

Cutoff = int | Sequence[int] | None

# Up to this many voxels, single precision counts pairs to within 0.1, so rounding is exact.
_SINGLE_PRECISION_VOXELS = 2**17
# Volumes are transformed a few at a time, so that the work stays in the processor's cache.
_BATCH_VOXELS = 2**16


def two_point(
    ms: ArrayLike,
    other: ArrayLike | None = None,
    *,
    periodic: bool | Sequence[bool] = True,
    mask: ArrayLike | None = None,
    cutoff: Cutoff = None,
    stacked: bool | None = None,
) -> Floats:
    """The probability f[t] that a voxel s is hard in ``ms`` and s + t is hard in ``other``.

    The zero shift is at index ``length // 2`` of each axis, where an autocorrelation equals the
    hard fraction.

    ms
        An image (x, y), a volume (x, y, z) or a stack of volumes (n, x, y, z).
    other
        The second field of a cross-correlation, such as ``~ms`` for hard to soft.
    periodic
        Whether shifts wrap around the cell, for all axes or for each. Where they do not, only
        the pairs that fit inside count.
    mask
        True where voxels are known, for each volume or for all. Only known pairs count, and a
        shift that has none gives NaN.
    cutoff
        The longest shift, for all axes or for each, which then has length ``2 * cutoff + 1``.
        Without it the result has the shape of ``ms``.
    stacked
        True if the first axis counts samples, as it must for a stack of images (n, x, y).

    >>> two_point([[1, 1, 0, 0]], cutoff=(0, 2)).tolist()
    [[0.0, 0.25, 0.5, 0.25, 0.0]]
    >>> two_point([[1, 1, 0, 0]], cutoff=(0, 2), periodic=False).round(2).tolist()
    [[0.0, 0.33, 0.5, 0.33, 0.0]]
    """
    first = as_mask(ms)
    given = first.shape
    stacked = first.ndim == 4 if stacked is None else stacked
    shape = given[1:] if stacked else given
    if len(shape) not in (2, 3):
        raise InputError(
            f"The microstructure has shape {given}; give an image (x, y), a volume (x, y, z), "
            "a stack of volumes (n, x, y, z), or a stack of images with stacked=True."
        )
    first = first.reshape(-1, *shape)
    second = None if other is None else _companion("second field", other, [given], shape)
    known = None if mask is None else _companion("mask", mask, [given, shape], shape)
    if known is not None:
        if not known.reshape(len(known), -1).any(axis=1).all():
            raise InputError("The mask hides every voxel; make it True where voxels are known.")
        first, second = first & known, None if second is None else second & known

    wraps = [bool(each) for each in _per_axis("periodic", periodic, len(shape))]
    cutoffs = _per_axis("cutoff", cutoff, len(shape))
    shifts = [_shifts(*each) for each in zip(shape, wraps, cutoffs, strict=True)]
    # Zeros beyond the edge keep pairs from wrapping.
    grid = tuple(
        length if wrap else fft.next_fast_len(length - int(shift[0]), real=True)
        for length, wrap, shift in zip(shape, wraps, shifts, strict=True)
    )
    if known is None and not all(wraps):
        known = np.ones((1, *shape), dtype=bool)

    statistics = _count_pairs(first, second, grid, shifts)
    with np.errstate(invalid="ignore"):
        statistics /= math.prod(shape) if known is None else _count_pairs(known, None, grid, shifts)
    return statistics if stacked else statistics[0]


def _count_pairs(
    first: Mask, second: Mask | None, grid: tuple[int, ...], shifts: list[Array]
) -> Floats:
    """Count the pairs at each shift. They are whole numbers, and so alike on every machine."""
    voxels = math.prod(grid)
    precision = np.float32 if voxels <= _SINGLE_PRECISION_VOXELS else np.float64
    wanted = np.ravel_multi_index(np.ix_(*shifts), grid, mode="wrap")
    counts = np.empty((len(first), *wanted.shape))
    size = max(1, _BATCH_VOXELS // voxels)
    for start in range(0, len(first), size):
        batch = slice(start, start + size)
        spectrum = fft.rfftn(first[batch].astype(precision), grid)
        partner = spectrum if second is None else fft.rfftn(second[batch].astype(precision), grid)
        partner *= spectrum.conj()
        pairs = fft.irfftn(partner, grid, overwrite_x=True).reshape(-1, voxels).take(wanted, axis=1)
        # The absolute value turns -0.0 into 0.0.
        counts[batch] = np.abs(np.rint(pairs, out=pairs), out=pairs)
    return counts


def _shifts(length: int, wraps: bool, cutoff: int | None) -> Array:
    if cutoff is None:
        return np.arange(length) - length // 2
    if whole("cutoff", cutoff, least=0) >= length and not wraps:
        raise InputError(
            f"No pair of voxels is {cutoff} apart along an axis of {length} that is not periodic; "
            f"use a cutoff of at most {length - 1}."
        )
    return np.arange(-int(cutoff), int(cutoff) + 1)


def _per_axis(name: str, value: Any, axes: int) -> list[Any]:
    values = list(value) if np.ndim(value) else [value] * axes
    if len(values) != axes:
        raise InputError(f"{name}={value} does not fit {axes} axes; give one value or {axes}.")
    return values


def _companion(
    name: str, values: ArrayLike, allowed: list[tuple[int, ...]], shape: tuple[int, ...]
) -> Mask:
    field = as_mask(values)
    if field.shape not in allowed:
        raise InputError(
            f"The {name} has shape {field.shape}; give it the microstructure's, {allowed[0]}."
        )
    return field.reshape(-1, *shape)
