"""The two grids from which a converged answer is extrapolated, and the bricks that suit them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._checks import fits_in_memory
from mkslib.microstructure.composite import spanned_directions
from mkslib.microstructure.volumes import is_laminate, without_repeats
from mkslib.solver.cell import FULL, REDUCED
from mkslib.solver.redrawing import redraw
from mkslib.solver.resources import require_memory

# The fine grid's error over the change between the grids. A clean first-order error gives 1, but a
# grid that is redrawn from a coarse one keeps some of its error.
_AFTER_REFINING, _AFTER_COARSENING = 1.25, 1.0
# Mean chords in voxels: too thin to be resolved, and thick enough to halve.
_THIN, _THICK = 2.2, 6.0
_SLIVERS = 0.24  # With this share of chords one voxel long, thinner films have been lost.
_LARGE = 50**3
_SKELETON = 40  # times as stiff or strong as the softest phase

SHORT_OF_MEMORY = (
    "There is not enough free memory for a finer grid, so the estimate is from a coarser one and "
    "is less accurate; free some memory or crop the volume, or choose this with finer=False."
)

# The bytes that a solve takes on a grid of some shape.
Memory = Callable[[tuple[int, ...]], int]


class GridPair(NamedTuple):
    """Each voxel's phase on two grids, one of which is the given one.

    ``remaining`` is as in `extrapolation.weights`, and ``chord`` is the given `thinnest_chord`.
    """

    coarse: Array
    fine: Array
    remaining: float
    chord: float
    notes: tuple[str, ...] = ()


def gauss_points(index: Array, resistances: Floats) -> int:
    """The bricks for an estimate, from each phase's strength or secant modulus.

    Eight Gauss points lock in thin gaps between hard features, and one does not. But a strut of
    one-point bricks bends freely, so a skeleton in pores or in a far softer phase needs eight.
    """
    skeleton = resistances > _SKELETON * resistances.min()
    return FULL if skeleton.any() and len(spanned_directions(skeleton[index])) else REDUCED


def other_shape(shape: tuple[int, ...], finer: bool) -> tuple[int, ...]:
    """The shape of a grid with voxels half as long, or twice as long."""
    return tuple(2 * size if finer and size > 1 else (size + 1) // 2 for size in shape)


def choose_finer(index: Array, memory: Memory) -> tuple[bool, tuple[str, ...]]:
    """Whether the second grid is the finer one, and a note if the free memory decided that."""
    index = without_repeats(index)
    if is_laminate(index) or (index.size > _LARGE and thinnest_chord(index) >= _THICK):
        return False, ()
    if fits_in_memory(memory(other_shape(index.shape, finer=True))):
        return True, ()
    return False, (SHORT_OF_MEMORY,)


def grid_pair(index: Array, memory: Memory, finer: bool | None = None) -> GridPair | None:
    """The phases 0, 1, ... on two grids, with the same fractions. A laminate needs only one."""
    if is_laminate(index := without_repeats(index)):
        return None
    finer, notes = choose_finer(index, memory) if finer is None else (finer, ())
    shape = other_shape(index.shape, finer)
    require_memory(memory(max(shape, index.shape, key=math.prod)), shape if finer else index.shape)
    chord, slivers = thinnest_chord(index), _sliver_share(index)
    if chord < _THIN * (2 - finer) or slivers > _SLIVERS:
        notes += (
            f"One phase is too thin for the voxels to resolve it (its chords average {chord:.1f} "
            f"voxels, and {slivers:.0%} have only one), so the converged estimate and its interval "
            "may be wrong; use a finer image, or converge=False for the given mesh.",
        )
    if finer:
        return GridPair(index, redraw(index, shape), _AFTER_REFINING, chord, notes)
    return GridPair(redraw(index, shape), index, _AFTER_COARSENING, chord, notes)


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
