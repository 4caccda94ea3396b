"""Thin features that have a phase's brightness, but are not that phase."""

import numpy as np
from scipy import ndimage

from mkslib._arrays import Array, Floats, Mask


def without_halos(labels: Array, smooth: Floats, levels: Floats, width: float) -> Array:
    """Where dark meets bright, blur passes through the levels between: give those pixels back."""
    size = 2 * round(width + 1.2) + 1
    for middle in range(1, len(levels) - 1):
        own = labels == middle
        thin = own & ~_opened(own, size)
        low, high = ndimage.minimum_filter(labels, size), ndimage.maximum_filter(labels, size)
        halo = thin & (low < middle) & (high > middle)
        low, high = low[halo], high[halo]
        labels[halo] = np.where(2 * smooth[halo] > levels[low] + levels[high], high, low)
    return labels


def grain_boundaries(labels: Array) -> Mask | None:
    """The etched lines of one phase that look like the other, in an image of two phases.

    They are long and under five pixels wide, while the rest of that phase is several times as
    thick, with little in between.
    """
    for own in (labels == 0, labels == 1):
        thick = _opened(own, 5)
        thin = own & ~ndimage.maximum_filter(thick, 3)
        if not 0.05 * own.sum() < thin.sum() < 0.85 * own.sum():
            continue
        if _opened(thick, 9).sum() < 0.6 * thick.sum():
            continue
        pieces = ndimage.label(thin, np.ones((3, 3)))[0]
        spans = [max(x.stop - x.start, y.stop - y.start) for x, y in ndimage.find_objects(pieces)]
        if np.average(np.array(spans) > 10, weights=np.bincount(pieces.ravel())[1:]) > 0.5:
            return thin
    return None


def is_mostly_thin(own: Mask) -> bool:
    """Whether a level belongs to lines and rims more than to bodies."""
    return bool(_opened(own, 5).sum() < 0.4 * own.sum())


def _opened(mask: Mask, size: int) -> Mask:
    """What a square of that edge can reach from inside."""
    return ndimage.maximum_filter(ndimage.minimum_filter(mask, size), size)
