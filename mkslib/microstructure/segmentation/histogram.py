"""Whether grey levels alone can tell two phases apart."""

import numpy as np
from scipy import ndimage

from mkslib._arrays import Array

_SAMPLE, _BINS, _MOST_LABELS = 2**18, 96, 16


def splits_one_peak(values: Array, level: float) -> bool:
    """Whether a threshold cuts through a peak of the histogram, and not a valley between two.

    A valley is under half as high as the lower peak, which two equal phases reach when about 5%
    of their pixels fall on the wrong side.

    >>> noise = np.random.default_rng(0).normal(size=9999)
    >>> splits_one_peak(noise, 0), splits_one_peak(noise + 8 * (np.arange(9999) % 2), 4)
    (True, False)
    """
    if values.size > _SAMPLE:
        rng = np.random.default_rng(0)
        values = values[tuple(rng.integers(0, length, _SAMPLE) for length in values.shape)]
    sample = values.astype(float).ravel()
    levels = np.unique(sample)
    low, high = np.quantile(sample, [0.001, 0.999])
    if len(levels) <= _MOST_LABELS or not low < level < high:
        return False
    counts = np.histogram(sample, _BINS, (low, high))[0].astype(float)
    # Stretched contrast leaves a comb of empty bins, which are no valleys.
    comb = np.median(np.diff(levels)) * _BINS / (high - low)
    density = ndimage.gaussian_filter1d(counts, max(1.5, comb), mode="constant")
    at = int(_BINS * (level - low) / (high - low))
    lower_peak = min(density[: at + 1].max(), density[at:].max())
    return bool(density[at] > max(0.5 * lower_peak, 0.05 * density.max()))
