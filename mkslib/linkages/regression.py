"""Least squares, with both kinds of cross-validation from one factorisation."""

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats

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
