"""Resample the phases on another grid, with smooth boundaries."""

import math

import numpy as np
from scipy import fft, ndimage

from mkslib._arrays import Array, Floats, Mask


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
