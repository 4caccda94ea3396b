"""Phases that differ in brightness: even out the light, find their levels, and cut between them."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import ndimage, signal
from skimage import filters

from mkslib._arrays import Array, Floats
from mkslib.microstructure.segmentation.thin import is_mostly_thin, without_halos

Points = tuple[Array, ...]

_DEGREE, _SAMPLE = 4, 30_000


def sample_points(shape: tuple[int, ...], count: int = _SAMPLE) -> Points:
    """Random pixels, the same at each call, or all of a small picture."""
    size = int(np.prod(shape))
    flat = np.arange(size) if size <= count else np.random.default_rng(0).integers(0, size, count)
    return np.unravel_index(np.sort(flat), shape)


def mean_lighting(grey: Floats) -> Floats:
    """The light's variation, if the phases are finely and evenly mixed."""
    points = sample_points(grey.shape)
    values = ndimage.gaussian_filter(grey, 1.5)[points]
    fit = _solve(_terms(points, grey.shape), values, np.ones(len(values)))
    return _surface(np.append(0, fit[1:]), grey.shape)


def guess_lighting(grey: Floats) -> Floats:
    """The light's variation, from slopes within features.

    Most pairs of nearby pixels lie in one phase, and differ only by the light. So a phase that
    gathers on one side is not taken for shading, as it would be by a wide blur.
    """
    smooth = ndimage.gaussian_filter(grey, 1.5)
    start = sample_points(grey.shape, _SAMPLE // 3)
    rng = np.random.default_rng(0)
    trend: Floats = np.zeros(len(_powers(grey.shape)) - 1)
    # Near pairs are surely alike but noisy. Far pairs are precise, once the alike can be told.
    for reach in (1 / 24, 1 / 10, 1 / 4):
        end = tuple(
            (each + np.rint(rng.uniform(-1, 1, each.size) * max(4, reach * n)).astype(int)) % n
            for each, n in zip(start, grey.shape, strict=True)
        )
        near = (np.maximum(4, np.divide(grey.shape, 3)) >= np.abs(np.subtract(start, end)).T).all(1)
        terms = (_terms(end, grey.shape) - _terms(start, grey.shape))[near, 1:]
        change = (smooth[end] - smooth[start])[near]
        for _ in range(8):
            misfit = change - terms @ trend
            width = 4 * np.quantile(np.abs(misfit), 0.3) + 1e-6
            trend = _solve(terms, change, 1 / (1 + (misfit / width) ** 2) ** 2)
    return _surface(np.append(0, trend), grey.shape)


def even_out(grey: Floats, points: Points, level: Floats, values: Floats) -> Floats:
    """The picture under even light, given the ``level`` that the ``values`` at points should have.

    Light both adds to the levels and scales them. The scale is smoother, and held near 1 where a
    rare phase leaves it open.
    """
    terms = _terms(points, grey.shape)
    gentle = np.array([sum(each) <= 2 for each in _powers(grey.shape)])
    mean = float(np.median(level))
    design = np.hstack([terms, terms[:, gentle] * (level - mean)[:, None]])
    ridge = np.append(np.zeros(len(gentle)), np.full(gentle.sum(), 2e-3 * np.ptp(level) ** 2))
    weights, change = np.ones(len(level)), values - level
    for _ in range(3):
        fit = _solve(design, change, weights, ridge)
        misfit = change - design @ fit
        weights = 1 / (1 + (misfit / (4 * np.median(np.abs(misfit)) + 1e-6)) ** 2) ** 2
    gain = np.zeros(len(gentle))
    gain[gentle] = fit[len(gentle) :]
    offset = _surface(fit[: len(gentle)], grey.shape)
    return mean + (grey - mean - offset) / (1 + _surface(gain, grey.shape)).clip(0.3, 3)


def _powers(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The degrees of each term along each axis. A short axis has room for fewer."""
    highest = [min(_DEGREE, length // 20) for length in shape]
    return [each for each in product(*(range(n + 1) for n in highest)) if sum(each) <= _DEGREE]


def _axes(shape: tuple[int, ...]) -> list[Floats]:
    return [legendre.legvander(np.linspace(-1, 1, length), _DEGREE) for length in shape]


def _terms(points: Points, shape: tuple[int, ...]) -> Floats:
    powers = np.transpose(_powers(shape))
    factors = zip(_axes(shape), points, powers, strict=True)
    return np.prod([axis[:, power][index] for axis, index, power in factors], axis=0)


def _surface(coefficients: Floats, shape: tuple[int, ...]) -> Floats:
    surface = np.zeros((_DEGREE + 1,) * len(shape), np.float32)
    surface[tuple(np.transpose(_powers(shape)))] = coefficients
    for axis in _axes(shape):
        surface = np.tensordot(surface, axis.astype(np.float32), (0, 1))
    return surface


def _solve(design: Floats, target: Floats, weights: Floats, ridge: Floats | float = 0) -> Floats:
    weighted = design.T * (weights / weights.sum())
    normal = weighted @ design + (ridge + 1e-9) * np.eye(design.shape[1])
    return np.linalg.solve(normal, weighted @ target)


# Gaussian widths in pixels. The least removes a stray pixel, and keeps a line one pixel wide.
_WIDTHS = (0.6, 0.8, 1.0, 1.3, 1.6, 2.0, 2.6, 3.4, 4.5)
# Smoothing stops when the scatter within a phase is this share of the step to the next.
_QUIET = 0.12
_BINS = 128
# About this share of an etched phase lies on its grain boundaries.
_LINE_SHARE = 0.1


class Levels(NamedTuple):
    """An ``even`` picture, each phase's level in it, and the ``width`` of blur that quiets it.

    ``scatter`` is what then remains within a phase, over the smallest step between levels.
    ``distinct`` says whether each level is a peak of the histogram.
    """

    even: Floats
    levels: Floats
    width: float
    scatter: float
    distinct: bool


def find_levels(grey: Floats, count: int | None) -> Levels:
    """Fit the light together with ``count`` levels, or as many as the histogram has peaks."""
    points = sample_points(grey.shape)
    # Each guess at the light suits another size of feature, and the sharpest histogram wins.
    starts = (grey - guess_lighting(grey), grey - mean_lighting(grey), grey)
    even = min(starts, key=lambda each: _entropy(ndimage.gaussian_filter(each, 1.5)[points]))
    noise = np.median(np.abs(np.diff(grey[:64], axis=0)))
    width = float(np.clip(14 * noise, 0.6, 1.6))
    for _ in range(3):
        # Noise hides the peaks under too little smoothing, and small features under too much.
        for trial in (width, 0.6, 1.0, 2.6):
            smooth = ndimage.gaussian_filter(even, trial)
            inner = _within_features(smooth, points, trial)
            peaks = _peaks(smooth[inner], smooth[points], 0 if count else 0.015)
            if len(peaks) >= (count or 2):
                index = nearest(smooth[inner], _phases_among(peaks, smooth, count))
                levels = np.array([np.median(smooth[inner][index == k]) for k in np.unique(index)])
                break
        else:
            # With no peaks to go by, smooth as far as the noise outweighs the signal.
            signal_size = np.sqrt(max(even[points].var() - noise**2, 1e-12))
            width = float(np.clip(0.8 * noise / signal_size, 0.6, 2.6))
            levels = _otsu_classes(ndimage.gaussian_filter(even, width)[points], count or 2)
            return Levels(even, levels, width, np.inf, distinct=False)
        level = levels[nearest(smooth[inner], levels)]
        even = even_out(even, inner, level, smooth[inner])
        width, scatter = _quiet_width(even, inner, level, np.diff(levels).min())
        found = Levels(even, levels, width, scatter, distinct=True)
        width = float(np.clip(width, 0.8, 2.6))
    if count is None and len(levels) > 2:
        # Two peaks may be one phase in two places, which the light alone can explain.
        fewer = find_levels(grey, len(levels) - 1)
        if _misfit(fewer, inner, width) < 1.15 * _misfit(found, inner, width):
            return fewer
    return found


def _misfit(found: Levels, points: Points, width: float) -> float:
    values = ndimage.gaussian_filter(found.even, width)[points]
    return float(np.std(values - found.levels[nearest(values, found.levels)]))


def nearest(values: Floats, levels: Floats, shifts: Floats | float = 0) -> Array:
    """The index of the nearest level, with each cut moved by a share of its step."""
    index = np.zeros(values.shape, np.uint8)
    for level in levels[:-1] + (0.5 + shifts) * np.diff(levels):
        index += values > level
    return index


def cut(found: Levels) -> tuple[Array, Floats]:
    """The labels, and the standard error of each one's fraction.

    The error adds what moving the cuts does to what further smoothing does.
    """
    even, levels, width, scatter, distinct = found
    # What lies far beyond the outer levels, such as an etched line, would push outlines aside.
    noise = 1.5 * np.median(np.abs(np.diff(even[:64], axis=0)))
    once = ndimage.gaussian_filter(even.clip(levels[0] - noise, levels[-1] + noise), width)
    twice = ndimage.gaussian_filter(once, width)
    etching = _etching(found, nearest(once, levels)) if distinct else np.zeros(len(levels) - 1)
    # Smoothing shrinks small features, and a second pass shows by how much.
    smooth = once + (once - twice) / 2
    labels = without_halos(nearest(smooth, levels, etching), smooth, levels, width)

    def shares(values: Floats, shift: Floats | float) -> Floats:
        index = nearest(values, levels, etching + shift)
        return np.bincount(index.ravel(), minlength=len(levels)) / index.size

    shift = np.hypot(0.02 + scatter / 8, etching / 2) if distinct else 0.12
    moved = np.abs(shares(smooth, shift) - shares(smooth, -shift)) / 2
    # A phase in the middle can gain at one cut what it loses at the other, but need not.
    moved[1:-1] = np.maximum(moved[1:-1], np.hypot(moved[0], moved[-1]))
    return labels, np.hypot(moved, shares(twice, 0) - shares(once, 0))


def _etching(found: Levels, labels: Array) -> Floats:
    """How far to move each cut, as a share of its step, for the etched lines of an outer phase.

    What etches a phase's grain boundaries etches its outline too, where the line merges with the
    edge and pushes it into the neighbour. The lines' depth shows in the skew of the phase's levels.
    """
    even, levels, width = found[:3]
    part = _part(even)
    smooth, shifts = ndimage.gaussian_filter(even[part], width), np.zeros(len(levels) - 1)
    for end, outward in ((0, -1), (-1, 1)):
        own = labels[part] == range(len(levels))[end]
        values = smooth[ndimage.minimum_filter(own, 2 * round(width + 1.5) + 1)]
        if values.size < 500:
            continue
        values -= values.mean()
        depth = np.cbrt(np.mean(values**3) / _LINE_SHARE)
        # Specks of the neighbour also skew the levels its way, but less, and in fewer pixels.
        skew, share = (0.2, 0.04) if depth * outward > 0 else (0.4, 0.12)
        skewed = abs(np.mean(values**3)) > skew * values.std() ** 3
        if skewed and np.mean(values / depth > 0.5) > share:
            shifts[end] += np.clip(0.3 * depth / np.diff(levels)[end], -0.25, 0.25)
    return shifts


def _entropy(values: Floats) -> float:
    """Of the histogram: the lower, the sharper its peaks."""
    counts = np.bincount(((values - values.min()) * _BINS).astype(int))
    shares = counts[counts > 0] / len(values)
    return float(-shares @ np.log(shares))


def _within_features(smooth: Floats, points: Points, width: float) -> Points:
    """The points round which the picture is flat, unlike on an outline or a thin line."""
    reach, around = round(width + 0.6), []
    for axis, length in enumerate(smooth.shape):
        for step in (-reach, 0, reach):
            moved = (points[axis] + step).clip(0, length - 1)
            around.append(smooth[(*points[:axis], moved, *points[axis + 1 :])])
    relief = np.ptp(around, axis=0)
    flat = relief <= max(2.5 * np.quantile(relief, 0.15), 0.1 * np.quantile(relief, 0.99))
    return tuple(each[flat] for each in points)


def _peaks(inner: Floats, everywhere: Floats, least_share: float) -> Floats:
    """Where the histogram has clear peaks, the most prominent first."""
    low, high = np.quantile(everywhere, [0.0005, 0.9995])
    margin = 0.1 * (high - low) + 1e-6
    counts, edges = np.histogram(inner, _BINS, (low - margin, high + margin))
    density = ndimage.gaussian_filter1d(counts.astype(float), 2, mode="constant")
    peaks, about = signal.find_peaks(density, prominence=1)
    rise = about["prominences"]
    clear = (rise > 0.4 * density[peaks]) & (rise > 1.5 * np.sqrt(density[peaks]))
    peaks = peaks[clear][np.argsort(-rise[clear])]
    apart = np.abs(peaks - peaks[:, None])
    peaks = peaks[~np.tril(apart < 0.1 * apart.max(initial=0), -1).any(axis=1)]
    # A third phase needs more evidence than the second, which is surely there.
    held = np.array([density[max(each - 8, 0) : each + 9].sum() for each in peaks]) / len(inner)
    peaks = peaks[(held > least_share) | (np.arange(len(peaks)) < 2)]
    return (edges[peaks] + edges[peaks + 1]) / 2


def _phases_among(peaks: Floats, smooth: Floats, count: int | None) -> Floats:
    """``count`` of the peaks, or all, in rising order. Those of lines and rims are left out."""
    if len(peaks) > (count or 2):
        labels = nearest(smooth[_part(smooth)], np.sort(peaks))
        thin = np.array([is_mostly_thin(labels == rank) for rank in peaks.argsort().argsort()])
        peaks = peaks[np.argsort(thin, kind="stable")][: count or max(2, np.sum(~thin))]
    return np.sort(peaks)


def _otsu_classes(values: Floats, count: int) -> Floats:
    """The medians of the classes that differ most, for a histogram with too few peaks."""
    counts, edges = np.histogram(values, 64)
    cuts = filters.threshold_multiotsu(hist=counts + 1e-3, classes=count)
    index = np.digitize(values, edges[cuts + 1])
    return np.array([np.median(values[index == each]) for each in np.unique(index)])


def _part(picture: Array) -> tuple[slice, ...]:
    """Enough of a picture to judge the shapes of its features by."""
    return (slice(1024 if picture.ndim == 2 else 100),) * picture.ndim


def _quiet_width(even: Floats, inner: Points, level: Floats, step: float) -> tuple[float, float]:
    """The least smoothing that tells the phases apart, and the scatter that it leaves."""
    best = (_WIDTHS[0], np.inf)
    for width in _WIDTHS:
        misfit = ndimage.gaussian_filter(even, width)[inner] - level
        scatter = float(1.48 * np.median(np.abs(misfit)) / step)
        if scatter > 0.93 * best[1]:  # What is left is not noise.
            break
        best = (width, scatter)
        if scatter < _QUIET:
            break
    return best
