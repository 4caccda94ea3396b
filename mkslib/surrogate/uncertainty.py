"""Intervals by split conformal prediction, and the test for unfamiliar volumes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mkslib._arrays import Array, Floats, Mask
from mkslib.errors import CalibrationWarning, warn
from mkslib.surrogate.networks import NetworkEnsemble

_NEIGHBOURS = 5
# The fractions of the training ensemble.
FRACTIONS = (0.005, 0.995)
# A stress is flagged if its 90% interval is wider than this either way. Errors above 10% are then
# rare among the rest. Converged intervals are wider, but their errors have a shorter tail.
WIDEST, WIDEST_CONVERGED = 0.04, 0.08


@dataclass(frozen=True)
class ErrorBars:
    """A network's guess at the size of an error, and how far off such guesses have been.

    ``scores`` (m, out) holds errors over guesses, sorted, from volumes that neither fit has seen.
    """

    network: NetworkEnsemble
    scores: Floats

    def guess(self, indicators: Floats) -> Floats:
        """The (n, out) sizes of a large error, from (n, in) error indicators."""
        return np.exp(self.network(self.network.clip(indicators)).mean(axis=0))

    def half_width(self, indicators: Floats, level: float) -> Floats:
        """The (n, out) errors that are not exceeded with probability ``level``."""
        return self.guess(indicators) * self.factors(level)

    def factors(self, level: float) -> Floats:
        """The same over the guesses, for each output."""
        return self.scores[min(math.ceil((len(self.scores) + 1) * level), len(self.scores)) - 1]

    def calibrated(self, indicators: Floats, errors: Floats) -> Self:
        return type(self)(self.network, np.sort(errors / self.guess(indicators), axis=0))

    def to_arrays(self, name: str) -> dict[str, Array]:
        return self.network.to_arrays(name) | {f"{name}_scores": self.scores}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], name: str) -> Self:
        return cls(NetworkEnsemble.from_arrays(arrays, name), arrays[f"{name}_scores"])


@dataclass(frozen=True)
class Exemplars:
    """Descriptors of training volumes. A volume further than ``limit`` from them is unfamiliar."""

    descriptors: Floats
    scale: Floats
    limit: float

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        points = self.descriptors / self.scale
        return points, np.square(points).sum(axis=1)

    def distance(self, descriptors: Floats) -> Floats:
        """The RMS difference from the nearest few, in standard deviations of each descriptor."""
        (points, norms), distances = self._points, []
        for batch in np.split(descriptors / self.scale, range(256, len(descriptors), 256)):
            nearest = np.partition(norms - 2 * batch @ points.T, _NEIGHBOURS - 1)[:, :_NEIGHBOURS]
            distances.append(nearest.mean(axis=1) + np.square(batch).sum(axis=1))
        return np.sqrt(np.maximum(np.concatenate(distances), 0) / points.shape[1])

    def unfamiliar(self, fraction: Floats, distance: Floats) -> Mask:
        outside = (fraction < FRACTIONS[0]) | (fraction > FRACTIONS[1])
        # A single phase needs no training.
        return (outside | (distance > self.limit)) & (fraction > 0) & (fraction < 1)

    def to_arrays(self) -> dict[str, Array]:
        return {
            "exemplars": self.descriptors.astype(np.float32),
            "exemplars_scale": self.scale,
            "exemplars_limit": np.array(self.limit),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        return cls(arrays["exemplars"], arrays["exemplars_scale"], float(arrays["exemplars_limit"]))


def warn_if_unfamiliar(unfamiliar: Mask, remedy: str) -> None:
    if not unfamiliar.any():
        return
    count = f"{unfamiliar.sum()} of {unfamiliar.size} volumes, marked as 'unfamiliar', are"
    warn(
        f"{count if unfamiliar.size > 1 else 'This volume is'} unlike those that the model "
        f"predicts well, so the interval may not hold; check the result with {remedy}.",
        CalibrationWarning,
    )
