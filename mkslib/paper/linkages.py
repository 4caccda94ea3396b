"""Polynomial linkages from PC scores and contrast to a response (the paper's equation 12).

The form is 1 + sum of A alpha^q (contrast - 1)^p. Pearson's correlation prunes its terms, and
its size is chosen by cross-validation, as in the paper's section 4.

Inputs are *rows*: a volume's PC scores, and the contrast in the last column.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array, Floats
from mkslib._checks import finite, whole
from mkslib.errors import InputError


class Errors(NamedTuple):
    """The errors of a set of predictions.

    ``mae`` is the mean absolute error and ``over_range`` is that over the range of the true
    values, which is what the paper's percentages measure. ``relative`` and ``worst_relative``
    are the mean and maximum of |error| / |true value|, over the true values that are not zero.
    """

    mae: float
    over_range: float
    relative: float
    worst_relative: float


def measure_errors(truth: ArrayLike, predicted: ArrayLike) -> Errors:
    """Compare predictions with true values of the same shape. An undefined measure is NaN.

    >>> measure_errors([1, 5], [1.5, 5])
    Errors(mae=0.25, over_range=0.0625, relative=0.25, worst_relative=0.5)
    """
    true, guess = np.asarray(truth, dtype=float), np.asarray(predicted, dtype=float)
    if true.shape != guess.shape or not true.size:
        raise InputError(
            f"Errors need one prediction for each true value; got shapes {guess.shape} "
            f"and {true.shape}."
        )
    error = np.abs(guess - true)
    relative = error[true != 0] / np.abs(true[true != 0]) if true.any() else np.array([np.nan])
    mae = float(error.mean())
    return Errors(
        mae, mae / (float(np.ptp(true)) or np.nan), float(relative.mean()), float(relative.max())
    )


def as_rows(scores: ArrayLike, contrasts: ArrayLike) -> Floats:
    """Pair n volumes' scores with k contrasts, in the order of a flattened (n, k) response.

    >>> as_rows([[7], [8]], [1, 2]).tolist()
    [[7.0, 1.0], [7.0, 2.0], [8.0, 1.0], [8.0, 2.0]]
    """
    alpha, eta = np.atleast_2d(np.asarray(scores, float)), np.ravel(contrasts)
    return np.column_stack([alpha.repeat(len(eta), axis=0), np.tile(eta, len(alpha))])


def monomials(n_components: int, degree: int) -> Array:
    """The exponents of every term up to a total ``degree`` that vanishes at contrast 1.

    There is a column for each score, and a last for (contrast - 1).

    >>> monomials(1, 2).tolist()
    [[0, 1], [1, 1], [0, 2]]
    >>> len(monomials(3, 5))
    70
    """
    variables = whole("number of components", n_components, least=0) + 1
    return np.array(
        [
            np.bincount([*factors, variables - 1], minlength=variables)
            for count in range(whole("degree", degree))
            for factors in combinations_with_replacement(range(variables), count)
        ]
    )


def design_matrix(rows: ArrayLike, exponents: Array) -> Floats:
    """Each term's value in each row. Scores beyond those that the terms use are ignored."""
    values = np.asarray(rows, dtype=float)
    variables = np.column_stack([values[:, : exponents.shape[1] - 1], values[:, -1] - 1])
    return _products(variables, exponents)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A fitted linkage: a row of ``exponents`` for each of its ``coefficients``."""

    exponents: Array
    coefficients: Floats

    @property
    def n_components(self) -> int:
        """The number of leading scores that it takes."""
        return self.exponents.shape[1] - 1

    def __call__(self, rows: ArrayLike) -> Floats:
        return 1 + design_matrix(rows, self.exponents) @ self.coefficients

    def in_contrast(self, scores: Floats, degree: int) -> Floats:
        """For n volumes, the (degree + 1, n) coefficients of rising powers of (contrast - 1)."""
        terms = _products(scores, self.exponents[:, :-1]) * self.coefficients
        coefficients = np.equal.outer(np.arange(degree + 1), self.exponents[:, -1]) @ terms.T
        coefficients[0] += 1
        return coefficients

    def term_names(self) -> list[str]:
        """The terms as text, with ``a1`` for the first score and ``c`` for (contrast - 1).

        >>> Polynomial(np.array([[2, 0, 1]]), np.ones(1)).term_names()
        ['a1^2 c']
        """
        symbols = [*(f"a{index + 1}" for index in range(self.n_components)), "c"]
        return [
            " ".join(f"{s}^{p}" if p > 1 else s for s, p in zip(symbols, row, strict=True) if p)
            for row in self.exponents
        ]


def _products(variables: Floats, exponents: Array) -> Floats:
    products = np.ones((len(variables), len(exponents)))
    for column, powers in enumerate(exponents.T):
        table = np.vander(variables[:, column], int(powers.max(initial=0)) + 1, increasing=True)
        products *= table[:, powers]
    return products


# What is this small beside its neighbours is taken as zero.
ROUNDING = 1e-12
# A term that adds less than this to the span of the others, once scaled, gets no weight.
_RANK_TOLERANCE = 1e-10
# Rows with a leverage this close to 1 alone decide a coefficient, and cannot be left out.
_LEVERAGE_TOLERANCE = 1e-10


def pearson(design: Floats, response: ArrayLike) -> Floats:
    """The correlation of each column with the response; 0 where either is constant."""
    columns = design - design.mean(axis=0)
    target = np.asarray(response, dtype=float) - np.mean(np.asarray(response))
    norms = np.linalg.norm(columns, axis=0) * np.linalg.norm(target)
    # Taking the mean from a constant leaves rounding, which correlates with anything.
    rounding = ROUNDING * np.linalg.norm(design, axis=0) * np.linalg.norm(response)
    return target @ columns / np.where(norms > rounding, norms, np.inf)


class LeastSquares:
    """The fit of ``response = 1 + design @ coefficients``.

    >>> fit = LeastSquares(np.ones((3, 1)), [1.0, 2.0, 6.0])
    >>> fit.fitted.round(9).tolist(), fit.left_out().round(9).tolist()
    ([3.0, 3.0, 3.0], [4.0, 3.5, 1.5])
    """

    def __init__(self, design: Floats, response: ArrayLike) -> None:
        from scipy import linalg

        self.response = np.asarray(response, dtype=float)
        # Unscaled monomials have condition numbers of 1e8 and more.
        norms = np.linalg.norm(design, axis=0)
        scales = np.where(norms > 0, norms, 1)
        q, r, order = linalg.qr(design / scales, mode="economic", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(r)) > _RANK_TOLERANCE)
        self._q = q[:, :rank]
        projection = self._q.T @ (self.response - 1)
        self.coefficients = np.zeros(design.shape[1])
        self.coefficients[order[:rank]] = np.linalg.solve(r[:rank, :rank], projection)
        self.coefficients /= scales
        self.fitted = 1 + self._q @ projection

    def left_out(self, groups: ArrayLike | None = None) -> Floats:
        """Each row's prediction by a fit to the same terms without that row's group.

        Without ``groups`` each row is its own, which is the paper's LOOCV. With the hat matrix
        H = Q Q^T, a group g has the residuals (I - H_gg)^-1 r_g. They are infinite if the other
        rows do not determine the fit.
        """
        residuals = self.response - self.fitted
        labels = np.arange(len(residuals)) if groups is None else np.asarray(groups)
        _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        by_group = np.argsort(group, kind="stable")
        predictions = np.full(len(residuals), np.inf)
        for size in np.unique(sizes):
            rows = by_group[sizes[group[by_group]] == size].reshape(-1, size)
            blocks = np.eye(size) - self._q[rows] @ self._q[rows].mT
            solvable = np.linalg.eigvalsh(blocks)[:, 0] > _LEVERAGE_TOLERANCE
            rows = rows[solvable]
            errors = np.linalg.solve(blocks[solvable], residuals[rows, None])[..., 0]
            predictions[rows] = self.response[rows] - errors
        return predictions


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
