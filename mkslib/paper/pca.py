"""Principal components of two-point statistics (the paper's equation 8)."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array, Floats
from mkslib._checks import whole
from mkslib.errors import InputError


@dataclass(frozen=True, eq=False)
class Basis:
    """The ensemble's ``mean`` statistics and its r orthonormal ``components``, as maps.

    ``variance_ratio`` is the share of the ensemble's variance that each component explains.

    >>> basis = Basis.fit([[0.0, 0.0], [3.0, 4.0]], 1)
    >>> basis.project([[3.0, 4.0]]).round(6).tolist()
    [[2.5]]
    """

    mean: Floats = field(repr=False)
    components: Floats = field(repr=False)
    variance_ratio: Floats

    @classmethod
    def fit(cls, statistics: ArrayLike, n_components: int) -> Self:
        """Find the leading components of (n, ...) statistics.

        There are fewer than ``n_components`` if the ensemble varies in fewer ways than that.
        """
        maps = np.asarray(statistics, dtype=float)
        if maps.ndim < 2 or not np.isfinite(maps).all():
            raise InputError("PCA needs a stack of finite statistics, one for each volume.")
        most = min(len(maps) - 1, maps[0].size)
        if whole("number of components", n_components) > most:
            raise InputError(
                f"{len(maps)} volumes give at most {most} components, not {n_components}; "
                "ask for fewer, or add volumes."
            )
        mean = maps.mean(axis=0)
        left, singular, _ = np.linalg.svd((maps - mean).reshape(len(maps), -1).T, False)
        # A component below the precision of the stored basis is rounding, and a fit would use it.
        rank = np.count_nonzero(singular > np.finfo(np.float32).eps * np.linalg.norm(maps))
        if rank == 0:
            raise InputError("All the volumes have the same statistics; give ones that differ.")
        components = left.T[: min(n_components, rank)]
        # The sign is arbitrary. As in scikit-learn, each map's largest weight is made positive.
        # Symmetry makes ties, which the first wins whatever the rounding.
        ties = np.abs(components) > (1 - 1e-6) * np.abs(components).max(1, keepdims=True)
        largest = np.take_along_axis(components, ties.argmax(1, keepdims=True), 1)
        # Single precision halves the stored size, and a stored basis then equals a fresh one.
        return cls(
            mean.astype(np.float32),
            (components * np.sign(largest)).reshape(-1, *mean.shape).astype(np.float32),
            singular[: len(components)] ** 2 / np.sum(singular**2),
        )

    def project(self, statistics: ArrayLike) -> Floats:
        """The scores, (r,) or (n, r), of one map of statistics or a stack of them."""
        maps = np.asarray(statistics, dtype=float)
        if maps.shape[-self.mean.ndim :] != self.mean.shape:
            raise InputError(
                f"Statistics of shape {maps.shape} do not fit a basis of shape {self.mean.shape}; "
                "compute them with the basis's cutoff."
            )
        return np.tensordot(maps - self.mean, np.moveaxis(self.components, 0, -1), self.mean.ndim)

    def reconstruct(self, scores: ArrayLike) -> Floats:
        """The statistics that the leading scores, (r,) or (n, r), stand for."""
        values = np.atleast_1d(np.asarray(scores, dtype=float))
        if values.shape[-1] > len(self.components):
            raise InputError(
                f"There are {values.shape[-1]} scores and only {len(self.components)} components."
            )
        return self.mean + np.tensordot(values, self.components[: values.shape[-1]], 1)

    def truncate(self, n_components: int) -> Self:
        """The same basis with only its leading components."""
        kept = slice(whole("number of components", n_components))
        return replace(
            self, components=self.components[kept], variance_ratio=self.variance_ratio[kept]
        )

    def to_arrays(self) -> dict[str, Array]:
        """The fields by name, for storing."""
        return dict(vars(self))

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        """The inverse of `to_arrays`. Other entries are ignored."""
        return cls(arrays["mean"], arrays["components"], arrays["variance_ratio"])
