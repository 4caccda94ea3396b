"""What a family needs to know of a recipe, checked and in one form."""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats


class Geometry(NamedTuple):
    """``share`` is the features' volume fraction, and ``axis`` a unit vector, or None if random."""

    shape: tuple[int, int, int]
    share: float
    size: float
    aspect: float
    axis: Floats | None
    spread: float
    separation: float

    def axes(self, count: int, rng: np.random.Generator) -> Floats:
        """The (count, 3) unit axes of that many features."""
        if self.axis is not None:
            return np.tile(self.axis, (count, 1))
        vectors = rng.standard_normal((count, 3))
        return vectors / np.sqrt(np.sum(vectors**2, axis=1, keepdims=True))

    def size_factors(self, count: int, rng: np.random.Generator) -> Floats:
        """Log-normal factors on the size, cut off in the tails as DREAM.3D's are."""
        return np.exp(self.spread * np.clip(rng.standard_normal(count), -2.5, 2.5))

    def spheroid(self) -> tuple[float, float]:
        """The length and width of a spheroid as large as a sphere of diameter ``size``."""
        width = self.size / self.aspect ** (1 / 3)
        return width * self.aspect, width
