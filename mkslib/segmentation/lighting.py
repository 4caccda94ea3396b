"""Uneven light, as a polynomial over the picture."""

from itertools import product

import numpy as np
from numpy.polynomial import legendre
from scipy import ndimage

from mkslib._arrays import Array, Floats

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
