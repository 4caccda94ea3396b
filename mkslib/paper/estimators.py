"""scikit-learn wrappers, apart from the functions so that prediction need not import it."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from mkslib._arrays import Array, Floats
from mkslib._checks import as_contrasts, numeric
from mkslib.errors import DataWarning, InputError, warn
from mkslib.paper.linkages import as_rows, fit_linkage
from mkslib.paper.statistics import Cutoff, two_point

_MOST_PHASES = 16


def _labels(stack: Array) -> list[int]:
    values = np.array([0, 1]) if stack.dtype == bool else np.unique(stack)
    if len(values) > 2 and (len(values) > _MOST_PHASES or (values % 1 != 0).any()):
        raise InputError(
            f"The microstructures have {len(values)} values, which look like grey levels or "
            f"grains; give whole labels for at most {_MOST_PHASES} phases."
        )
    return values.tolist()


class TwoPointStatistics(TransformerMixin, BaseEstimator):
    """Turn n images or volumes into n flat rows of two-point statistics.

    periodic, cutoff
        As in `two_point`.
    correlations
        The pairs of labels whose maps follow each other in a row, such as ``[(0, 0), (0, 1)]``.
        With two phases the default is the hard one's autocorrelation, which fixes the others. With
        more it is every pair (a, b) with a <= b. ``correlations_`` has those that `fit` chose.

    >>> TwoPointStatistics(cutoff=1).fit_transform([[[0, 1], [1, 1]]]).shape
    (1, 9)
    >>> TwoPointStatistics(cutoff=0).fit_transform([[[0, 1], [2, 2]]]).tolist()
    [[0.25, 0.0, 0.0, 0.25, 0.0, 0.5]]
    """

    def __init__(
        self,
        periodic: bool | Sequence[bool] = True,
        cutoff: Cutoff = None,
        correlations: Sequence[tuple[int, int]] | None = None,
    ) -> None:
        self.periodic = periodic
        self.cutoff = cutoff
        self.correlations = correlations

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Note the labels, so that a volume which lacks one gets a row like the others'."""
        self.labels_ = _labels(numeric(X, "microstructure"))
        self.correlations_ = self._pairs(self.labels_)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return an (n, pairs * shifts) array."""
        stack = numeric(X, "microstructure")
        known = getattr(self, "labels_", present := _labels(stack))
        if (pairs := self._pairs(known)) is None:
            fields: Any = [(stack, None)]
        elif new := set(present) - set(known):
            raise InputError(f"The label {min(new)} was not among those of the fit, {known}.")
        else:
            fields = ((stack == a, None if a == b else stack == b) for a, b in pairs)
        options: dict[str, Any] = {"periodic": self.periodic, "cutoff": self.cutoff}
        return np.hstack(
            [two_point(*each, **options, stacked=True).reshape(len(stack), -1) for each in fields]
        )

    def _pairs(self, labels: list[int]) -> list[tuple[int, int]] | None:
        if self.correlations is None:
            return [*combinations_with_replacement(labels, 2)] if len(labels) > 2 else None
        pairs = numeric(self.correlations, "list of correlations")
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isin(pairs, labels).all():
            raise InputError(
                f"correlations= takes pairs of the labels {labels}, not {self.correlations!r:.60}."
            )
        return [(a, b) for a, b in pairs.tolist()]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


class Linkage(RegressorMixin, BaseEstimator):
    """The paper's pruned polynomial in PC scores and (contrast - 1), which is 1 at contrast 1.

    n_components
        How many leading scores to use; all by default.
    degree, threshold
        The highest total degree, and the least Pearson correlation of a term that is kept.
    contrasts
        Without it, each row of X holds scores and then the contrast. With k contrasts, X holds
        scores alone and y is (n, k), so the regressor can follow `TwoPointStatistics` and PCA in
        a pipeline, and cross-validation leaves out whole volumes.

    The fitted linkage is ``polynomial_``.

    >>> Linkage(degree=2).fit([[0, 2], [1, 2], [1, 3]], [1, 2, 3]).predict([[0.5, 5]]).round(9)
    array([3.])
    """

    def __init__(
        self,
        n_components: int | None = None,
        degree: int = 3,
        threshold: float = 0.0,
        contrasts: ArrayLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.degree = degree
        self.threshold = threshold
        self.contrasts = contrasts

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Prune the monomials and fit those that remain."""
        multi_output = self.contrasts is not None
        inputs, response = validate_data(self, X, y, y_numeric=True, multi_output=multi_output)
        rows = self._rows(inputs)
        if response.size != len(rows):
            raise InputError(f"y has shape {response.shape}; give a column for each contrast.")
        if not multi_output and (rows[:, -1] <= 0).any():
            warn(
                "The last column of X is taken for the contrast, but is not positive; if X holds "
                "only scores, as it does after PCA, give contrasts=.",
                DataWarning,
            )
        count = rows.shape[1] - 1 if self.n_components is None else self.n_components
        if count >= rows.shape[1]:
            raise InputError(
                f"X has {inputs.shape[1]} feature(s), too few for {count} scores"
                f"{'' if multi_output else ' and the contrast'}; lower n_components."
            )
        self.polynomial_, _ = fit_linkage(rows, response, count, self.degree, self.threshold)
        self.response_shape_ = response.shape[1:]
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return responses shaped like the y that was fitted."""
        check_is_fitted(self)
        rows = self._rows(validate_data(self, X, reset=False))
        return self.polynomial_(rows).reshape(-1, *self.response_shape_)

    def _rows(self, X: Floats) -> Floats:
        return X if self.contrasts is None else as_rows(X, as_contrasts(self.contrasts)[0])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # It has no free constant, so it fits arbitrary data poorly.
        tags.regressor_tags.poor_score = True
        tags.target_tags.multi_output = self.contrasts is not None
        return tags
