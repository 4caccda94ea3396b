"""What a reduced solve misses, as learnt from full-field solves on two grids."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.surrogate.networks import NetworkEnsemble
from mkslib.surrogate.uncertainty import ErrorBars

# What is corrected: a test's stress at zero voxel size and on the given one; and, on an endless
# grid, the strength of rigid phases and the strain-rate ratios of the weaker and the stronger.
CONVERGED, AS_GIVEN, STRENGTH, CHI_WEAK, CHI_STRONG = range(5)
# The network's output for each. Both converged stresses learn from each other.
OUTPUTS = [0, 1, 0, 2, 3]
GAIN = 0.1
# The ratios are corrected with this added, since one of them can be zero.
CHI_OFFSET = 0.2
# The limits that were learnt are themselves extrapolated, which leaves a share of the grid's error
# in doubt: for a test, and for a strength. Generated structures on finer grids set the shares.
_OF_GRID = (0.22, 0.4)


@dataclass(frozen=True)
class Correction:
    network: NetworkEnsemble
    errors: ErrorBars

    def __call__(self, indicators: Floats, scope: Floats) -> tuple[Floats, Floats]:
        """The (n, 5) logarithms of factors on a reduced solve, and guesses at their errors."""
        indicators, gain = self.network.clip(indicators), GAIN * scope[:, None]
        change = gain * self.network(indicators).mean(axis=0)[:, OUTPUTS]
        guess = gain * self.errors.guess(indicators)
        grid = _OF_GRID * (change[:, [CONVERGED]] - change[:, [AS_GIVEN]])
        guess[:, [CONVERGED, STRENGTH]] = np.hypot(guess[:, [CONVERGED, STRENGTH]], grid)
        return change, guess

    def to_arrays(self) -> dict[str, Array]:
        return self.network.to_arrays("correction") | self.errors.to_arrays("correction_errors")

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        network = NetworkEnsemble.from_arrays(arrays, "correction")
        return cls(network, ErrorBars.from_arrays(arrays, "correction_errors"))
