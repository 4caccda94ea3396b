"""A second grid for the structure that voxels depict, from which to extrapolate.

A grid of bricks is too stiff by an amount that falls as the voxel size, so two grids give an
estimate for none. The constants were set on generated structures: see docs/accuracy.md.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from mkslib._arrays import Array, Floats, Mask
from mkslib.checks import fits_in_memory
from mkslib.errors import DataWarning, warn
from mkslib.volumes import is_laminate, without_repeats

# The estimate is first + weight (second - first). A clean first-order error would give 2 and -1.
_FINER_WEIGHT, _COARSER_WEIGHT = 2.1, -1.0
# The estimate's standard deviation, as shares of the correction and of the value.
_OF_CORRECTION, _OF_VALUE = 0.25, 0.002
# Mean chords in voxels: too thin to depict anything, and thick enough to halve.
_THIN, _THICK = 2.2, 6.0
_SLIVERS = 0.24  # With this share of chords one voxel long, thinner films have been lost.
_LARGE = 50**3

# The bytes that a solve takes on a grid of some shape.
Memory = Callable[[tuple[int, ...]], int]


class SecondGrid(NamedTuple):
    """Each voxel's phase, the ``weight`` of this grid's answer, and what was warned of."""

    index: Array  # type: ignore[assignment]
    weight: float
    caveats: tuple[str, ...] = ()


def second_shape(index: Array, memory: Memory) -> tuple[int, ...] | None:
    """The shape of a grid of half the voxel size. A laminate has none, since it is exact.

    The voxels double instead where the features are thick in a large volume, or where the
    ``memory`` that a finer grid needs is not free.
    """
    if is_laminate(index := without_repeats(index)):
        return None
    finer = tuple(2 * size if size > 1 else 1 for size in index.shape)
    thick = index.size > _LARGE and thinnest_chord(index) >= _THICK
    if thick or not fits_in_memory(memory(finer)):
        return tuple((size + 1) // 2 for size in index.shape)
    return finer


def second_grid(index: Array, memory: Memory) -> SecondGrid | None:
    """The phases 0, 1, ... on the grid of `second_shape`, with the same fractions."""
    index = without_repeats(index)
    if (shape := second_shape(index, memory)) is None:
        return None
    coarsen = math.prod(shape) < index.size
    chord, slivers = thinnest_chord(index), _sliver_share(index)
    caveats: tuple[str, ...] = ()
    if chord < _THIN * (1 + coarsen) or slivers > _SLIVERS:
        caveats = (
            f"One phase is too thin to tell what the voxels depict (its chords average {chord:.1f} "
            f"voxels, and {slivers:.0%} have only one), so the converged estimate and its interval "
            "may be wrong; use a finer image, or converge=False for the voxels as they are.",
        )
        warn(caveats[0], DataWarning)
    return SecondGrid(redraw(index, shape), _COARSER_WEIGHT if coarsen else _FINER_WEIGHT, caveats)


def extrapolate(first: Floats, second: Floats, weight: float | Floats) -> Floats:
    """The answer on a grid refined without end."""
    return first + weight * (second - first)


def deviation(first: Floats, estimate: Floats) -> Floats:
    """The standard deviation of an ``estimate`` that was extrapolated from ``first``."""
    return np.hypot(_OF_CORRECTION * (estimate - first), _OF_VALUE * estimate)


def thinnest_chord(index: Array) -> float:
    """The least mean length of a phase's runs along an axis."""
    starts = [index != np.roll(index, 1, axis) for axis in range(3)]
    runs = np.max([_count(index, each) for each in starts], axis=0)
    return float((_count(index, ...) / np.maximum(runs, 1)).min())


def _sliver_share(index: Array) -> float:
    """The largest share of a phase's runs that have only one voxel."""
    starts = [index != np.roll(index, 1, axis) for axis in range(3)]
    singles = [each & np.roll(each, -1, axis) for axis, each in enumerate(starts)]
    of_one, of_any = (sum(_count(index, each) for each in masks) for masks in (singles, starts))
    return float(np.max(of_one / np.maximum(of_any, 1)))


def _count(index: Array, where: Any) -> Array:
    """The chosen voxels of each phase that has 1% of the volume, or of the commonest."""
    totals = np.bincount(index.ravel())
    counts = np.bincount(index[where].ravel(), minlength=len(totals))
    return counts[totals >= min(0.01 * index.size, totals.max())]


def redraw(index: Array, shape: tuple[int, ...]) -> Array:
    """Draw the phases with smooth boundaries on another grid, and keep their fractions."""
    counts = np.bincount(index.ravel())
    order = np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]
    matrices = [_resampling(old, new) for old, new in zip(index.shape, shape, strict=True)]
    result = np.full(math.prod(shape), order[-1], index.dtype)
    free = np.arange(result.size)
    # The rarest phase chooses its voxels first, and the commonest has those that are left.
    for phase in order[:-1]:
        field = _level_set(index == phase)
        for matrix in matrices:
            field = np.tensordot(field, matrix, (0, 1))
        # Values that differ only by rounding tie, and go by position, on every processor alike.
        scores = np.round(-field.ravel()[free], 6)
        wanted = min(max(round(counts[phase] * result.size / index.size), 1), len(free))
        chosen = scores < (cut := np.partition(scores, wanted - 1)[wanted - 1])
        ties = np.flatnonzero(scores == cut)
        spread = np.linspace(0, len(ties), wanted - chosen.sum(), endpoint=False)
        chosen[ties[spread.astype(int)]] = True
        result[free[chosen]], free = phase, free[~chosen]
    return result.reshape(shape)


def _level_set(inside: Mask) -> Floats:
    """A smooth field that is positive inside, without the voxels' stairs but with thin features.

    It is smoothed again and again, and each time pushed back to its own side at every voxel.
    """
    waves = [*map(fft.fftfreq, inside.shape[:2]), fft.rfftfreq(inside.shape[2])]
    laplacian = sum(4 * np.sin(np.pi * each) ** 2 for each in np.ix_(*waves))
    smoothing = 1 / (1 + 0.005 * laplacian**3)
    near_boundary = np.not_equal(
        *(
            extreme(inside, 3, mode="wrap")
            for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
        )
    )
    least = np.where(near_boundary, 0.3, 1.0)
    field = side = np.where(inside, 1.0, -1.0)
    for _ in range(30):
        field = fft.irfftn(
            smoothing * fft.rfftn(side * np.maximum(side * field, least)), inside.shape
        )
    return field


def _resampling(old: int, new: int) -> Floats:
    """The (new, old) matrix that evaluates a periodic cubic spline at the new voxels' centres."""
    centres = (np.arange(new) + 0.5) * old / new - 0.5
    columns = [ndimage.map_coordinates(unit, [centres], mode="grid-wrap") for unit in np.eye(old)]
    return np.transpose(columns)
