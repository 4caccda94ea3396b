"""What sections tell of a structure. Several fields of view count by their areas."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mkslib._arrays import Floats, Mask
from mkslib._checks import as_mask
from mkslib.paper.statistics import two_point

# A cell should be this many correlation lengths across, to hold several features each way.
LENGTHS_PER_CELL = 9
# The fewest voxels across its shorter side to which an image is coarsened by default.
LEAST_VOXELS = {"isotropic": 8, "extruded": 128}
_STEPS = ((1, 0), (0, 1), (1, 1), (1, -1))
# Below this, a measured correlation is mostly noise.
_FAINT = 0.05


def pooled(values: ArrayLike, images: Sequence[Mask]) -> Floats:
    """The mean of a value for each image."""
    return np.average(np.asarray(values), axis=0, weights=[each.size for each in images])


def fraction(images: Sequence[Mask]) -> float:
    return sum(map(np.count_nonzero, images)) / sum(each.size for each in images)


def _correlation(images: Sequence[Mask], reach: ArrayLike) -> Floats:
    """The autocorrelation, falling from 1 at the centre, out to ``reach`` or half of an image.

    It comes from the share of pairs that differ in phase, which the images' edges disturb less
    than they do the share that are both hard.
    """
    half = np.min([each.shape for each in images], axis=0) // 2
    cutoff = np.minimum(np.ceil(reach), half).astype(int).tolist()
    cross = [two_point(each, ~each, periodic=False, cutoff=cutoff) for each in images]
    unlike, share = pooled(cross, images), fraction(images)
    return 1 - (unlike + unlike[::-1, ::-1]) / 2 / (share * (1 - share) or 1)


def radial_correlation(images: Sequence[Mask], reach: float) -> tuple[Floats, Floats]:
    """Distances in pixels, and the autocorrelation there, averaged over directions."""
    values = _correlation(images, reach)
    distance = np.hypot(*np.ix_(*(np.arange(length) - length // 2 for length in values.shape)))
    within = distance <= max(values.shape) // 2
    # Rings are narrow near the centre, where the curve is steep and the lattice is coarse.
    _, ring = np.unique(np.rint(12 * np.sqrt(distance[within])), return_inverse=True)
    radii, means = (
        np.bincount(ring, each[within]) / np.bincount(ring) for each in (distance, values)
    )
    return radii, means


def correlation_map(images: Sequence[Mask], reach: int, scales: tuple[int, int]) -> Floats:
    """The autocorrelation at shifts of 0 to ``reach`` voxels on each axis, with mirror symmetry."""
    values = _correlation(images, np.multiply(reach, scales))
    x, y = (length // 2 for length in values.shape)
    return (values + values[::-1])[x :: scales[0], y :: scales[1]] / 2


def correlation_length(*images: Mask) -> float:
    """The distance in pixels at which the autocorrelation has fallen to 1/e."""
    return _fall(*radial_correlation(images, min(min(each.shape) for each in images) / 2))


def axial_lengths(images: Sequence[Mask]) -> tuple[float, float]:
    """`correlation_length` along each axis of the images."""
    lines = (correlation_map(images, 10**6, scales).ravel() for scales in ((1, 10**6), (10**6, 1)))
    first, second = (_fall(np.arange(len(line), dtype=float), line) for line in lines)
    return first, second


def _fall(distances: Floats, correlation: Floats) -> float:
    return float(np.interp(-1 / math.e, -np.minimum.accumulate(correlation), distances))


def pixels_per_voxel(image: Mask | Sequence[Mask], assume: str, edge: int = 27) -> int:
    """The coarsening with which a cell of ``edge`` voxels holds several features each way."""
    images = [image] if isinstance(image, np.ndarray) else image
    if fraction(images) in (0, 1):
        return 1
    wanted = round(LENGTHS_PER_CELL * correlation_length(*images) / edge)
    return max(1, min(wanted, min(min(each.shape) for each in images) // LEAST_VOXELS[assume]))


def independent_patches(image: Mask) -> float:
    """How many independent samples of the phase an image is worth, whatever the features' shape."""
    if image.all() or not image.any():
        return 1.0
    step = max(1, math.isqrt(image.size) // 512)
    values = _correlation([image[::step, ::step]], np.inf)
    peaks = ndimage.label(values > _FAINT)[0]
    central = peaks == peaks[len(peaks) // 2, peaks.shape[1] // 2]
    shape = image[::step, ::step].shape
    x, y = (
        1 - np.abs(np.arange(n) - n // 2) / length
        for n, length in zip(values.shape, shape, strict=True)
    )
    return max(1.0, math.prod(shape) / max(1.0, float(x @ (values * central) @ y)))


def fraction_error(image: ArrayLike, *others: ArrayLike) -> float:
    """The standard error of the hard fraction, had the fields of view been taken elsewhere."""
    images = [as_mask(each) for each in (image, *others)]
    share = fraction(images)
    if share in (0, 1):
        return 0.0
    patches = np.array([independent_patches(each) for each in images])
    weights = np.array([each.size for each in images]) / sum(each.size for each in images)
    count = 1 / (weights**2 / patches).sum()
    # A few patches that show little of a phase understate its scatter.
    likely = (share * count + 1) / (count + 2)
    variance = likely * (1 - likely) / count
    if others:
        # Fields may also differ by more than their features explain, as in a segregated plate.
        between = weights @ (np.array([each.mean() for each in images]) - share) ** 2 / len(others)
        variance = max(variance, (variance + len(others) * between) / len(images))
    return math.sqrt(variance)


def pattern_shares(image: Mask, stride: ArrayLike, turn: bool = True) -> Floats:
    """How often each of the 512 patterns of 3 x 3 pixels occurs, mirrored or not.

    ``stride`` is the points' spacing, for both axes or for each. ``turn`` also swaps the axes.
    """
    down, across = np.broadcast_to(stride, 2)
    span = (2 * down + 1, 2 * across + 1)
    windows = np.lib.stride_tricks.sliding_window_view(image, span)[..., ::down, ::across]
    codes = np.zeros(windows.shape[:2], np.int16)
    for bit, (row, column) in enumerate(np.ndindex(3, 3)):
        codes |= windows[..., row, column].astype(np.int16) << bit
    shares = (np.bincount(codes.ravel(), minlength=512) / codes.size).reshape((2,) * 9)
    bits = np.arange(9).reshape(3, 3)
    views = [
        each[::up, ::left].ravel()
        for each in ((bits, bits.T) if turn else (bits,))
        for up in (1, -1)
        for left in (1, -1)
    ]
    return np.mean([shares.transpose(view) for view in views], axis=0).ravel()


def directionality(images: Sequence[Mask], scale: int) -> tuple[float, float]:
    """By what share lines one way cross fewer interfaces than lines across them, or 0 if unclear.

    The first value compares the axes, and the second the diagonals.
    """
    inner = (slice(scale, -scale),) * 2
    crossings = [
        sum(
            np.count_nonzero((each != np.roll(each, np.multiply(step, scale), (0, 1)))[inner])
            for each in images
        )
        / scale**2
        for step in _STEPS
    ]
    axes, diagonals = (
        1 - few / many if many - 1.25 * few > 2 * math.sqrt(many + few) else 0.0
        for few, many in (sorted(crossings[:2]), sorted(crossings[2:]))
    )
    return axes, diagonals
