"""Pearson pruning, and the search over components, degree and threshold (section 4.4)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array, Floats
from mkslib.checks import finite, whole
from mkslib.errors import InputError
from mkslib.linkages.polynomial import Polynomial, design_matrix, monomials
from mkslib.linkages.regression import ROUNDING, LeastSquares, pearson

MAX_COMPONENTS = 4
DEGREES = (2, 3, 4, 5)
THRESHOLDS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5)
# More terms than the paper's 114 volumes cost time and never generalise.
MAX_TERMS = 114


class Trial(NamedTuple):
    """One setting of the search, with its mean absolute errors.

    ``components`` are its PCs, counted from 1. ``mae`` is that of the fit, ``row_cv`` leaves one
    row out, and ``volume_cv`` one volume.
    """

    components: tuple[int, ...]
    degree: int
    threshold: float
    mae: float
    row_cv: float
    volume_cv: float
    polynomial: Polynomial


def fit_linkage(
    rows: ArrayLike, response: ArrayLike, n_components: int, degree: int, threshold: float = 0.0
) -> tuple[Polynomial, LeastSquares]:
    """Fit the monomials whose correlation with the response reaches ``threshold`` in size."""
    inputs, target = _checked(rows, response)
    exponents, design, correlation = _candidates(inputs, target, n_components, degree)
    kept = _prune(correlation, threshold)
    if not kept.any():
        raise InputError(
            f"No term has a correlation of {threshold} with the response; "
            f"use a threshold below {np.abs(correlation).max():.3g}."
        )
    fit = LeastSquares(design[:, kept], target)
    return Polynomial(exponents[kept], fit.coefficients), fit


def search(
    rows: ArrayLike,
    response: ArrayLike,
    volumes: ArrayLike,
    *,
    max_components: int = MAX_COMPONENTS,
    degrees: Iterable[int] = DEGREES,
    thresholds: Iterable[float] = THRESHOLDS,
    max_terms: int = MAX_TERMS,
) -> list[Trial]:
    """Try sets of PCs at every degree and threshold, and return the trials, best first.

    The PCs with the most variance need not be those that matter, so the set starts as PC 1 and
    takes in the most useful other PC for as long as that helps. ``volumes`` labels each row's
    volume. The best trial has the least leave-one-volume-out error, because leaving out one row
    leaves the same volume in the fit at every other contrast.
    """
    inputs, target = _checked(rows, response)
    labels, grid = np.ravel(volumes), (list(degrees), list(thresholds))
    if labels.shape != target.shape:
        raise InputError(f"There are {labels.size} volume labels for {target.size} rows.")
    if inputs.shape[1] < 2:
        raise InputError("The rows hold only the contrast; put at least one score before it.")
    trials: list[Trial] = []
    sets: list[tuple[int, ...]] = [(1,)]
    for size in range(1, whole("greatest number of components", max_components) + 1):
        for components in sets:
            trials += _trials(inputs, target, labels, components, *grid, max_terms)
        # Rounding lets the first of several equivalent settings win on every machine.
        trials.sort(key=lambda trial: round(trial.volume_cv, 9))
        if not trials or len(chosen := trials[0].components) < size:
            break
        sets = [
            tuple(sorted((*chosen, pc))) for pc in range(2, inputs.shape[1]) if pc not in chosen
        ]
    if not trials or not np.isfinite(trials[0].volume_cv):
        raise InputError(
            f"No setting gives 1 to {max_terms} terms that can be cross-validated on "
            f"{np.unique(labels).size} volumes; add volumes, or change the degrees and thresholds."
        )
    return trials


def _trials(
    rows: Floats,
    response: Floats,
    volumes: Array,
    components: tuple[int, ...],
    degrees: list[int],
    thresholds: list[float],
    max_terms: int,
) -> Iterator[Trial]:
    """Each degree and threshold that keeps at most ``max_terms`` of these PCs' monomials."""
    columns = [*(pc - 1 for pc in components), -1]
    for degree in degrees:
        own, design, correlation = _candidates(rows[:, columns], response, len(components), degree)
        exponents = np.zeros((len(own), max(components) + 1), dtype=int)
        exponents[:, columns] = own
        for threshold in thresholds:
            kept = _prune(correlation, threshold)
            if 0 < np.count_nonzero(kept) <= max_terms:
                fit = LeastSquares(design[:, kept], response)
                predictions = np.array([fit.fitted, fit.left_out(), fit.left_out(volumes)])
                mae, row_cv, volume_cv = np.abs(predictions - response).mean(axis=1).tolist()
                polynomial = Polynomial(exponents[kept], fit.coefficients)
                yield Trial(components, degree, threshold, mae, row_cv, volume_cv, polynomial)


def _candidates(
    rows: Floats, response: Floats, n_components: int, degree: int
) -> tuple[Array, Floats, Floats]:
    exponents = monomials(n_components, degree)
    if n_components >= rows.shape[1]:
        raise InputError(
            f"{n_components} components were asked for, and the rows hold {rows.shape[1] - 1} "
            "scores before the contrast; ask for fewer."
        )
    design = design_matrix(rows, exponents)
    return exponents, design, pearson(design, response)


def _prune(correlation: Floats, threshold: float) -> Array:
    if not 0 <= finite("threshold", threshold) <= 1:
        raise InputError(f"The threshold must lie between 0 and 1, not {threshold}.")
    return np.abs(correlation) >= threshold


def _checked(rows: ArrayLike, response: ArrayLike) -> tuple[Floats, Floats]:
    inputs, target = np.asarray(rows, dtype=float), np.asarray(response, dtype=float).ravel()
    if inputs.ndim != 2 or len(inputs) != len(target) or not inputs.size:
        raise InputError(
            "A linkage needs a row of scores and contrast for each response; "
            f"got rows of shape {inputs.shape} and {len(target)} responses."
        )
    if not (np.isfinite(inputs).all() and np.isfinite(target).all()):
        raise InputError("The rows or responses hold NaN or infinite values; remove those rows.")
    # Another library's PCA may give scores beyond the rank, which scaling would blow up.
    sizes = np.abs(inputs[:, :-1]).max(axis=0)
    return inputs * np.append(sizes > ROUNDING * sizes.max(initial=0), True), target
