"""What a reduced solve misses, as learnt from converged full-field solves."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.surrogate.networks import NetworkEnsemble
from mkslib.surrogate.uncertainty import ErrorBars

# What is corrected: a test's stress at zero voxel size and on the given mesh; at zero voxel size,
# the strength of rigid phases and the strain-rate ratios of the weaker and the stronger; and the
# mean stresses of a test's weaker and stronger group of phases.
CONVERGED, AS_GIVEN, STRENGTH, CHI_WEAK, CHI_STRONG, OF_WEAK, OF_STRONG = range(7)
# The network's output for each. Both converged stresses learn from each other.
OUTPUTS = [0, 1, 0, 2, 3, 4, 5]
GAIN = 0.1
# The ratios are corrected with this added, since one of them can be zero.
CHI_OFFSET = 0.2
# The share of the grid's error that the training's limits of strength leave in doubt.
STRENGTH_DOUBT = 0.4


class Sweeps(NamedTuple):
    """A reduced solve's iterations in each step, for phases that are alike and for all others."""

    alike: tuple[int, ...]
    unlike: tuple[int, ...]


SWEEPS = Sweeps(alike=(3, 2, 3, 3, 3, 3, 3), unlike=(7, 4, 4, 4, 4, 4, 4))


@dataclass(frozen=True)
class Correction:
    """One that is ``general`` knows pores, any number of phases and large strain.

    It holds only for its own ``sweeps``, since what is missed depends on the iterations.
    """

    network: NetworkEnsemble
    errors: ErrorBars
    general: ClassVar[bool] = True
    sweeps: ClassVar[Sweeps] = SWEEPS

    def __call__(self, indicators: Floats, scope: Floats) -> tuple[Floats, Floats]:
        """The (n, 7) logarithms of factors on a reduced solve, and guesses at their errors."""
        indicators, gain = self.network.clip(indicators), GAIN * scope[:, None]
        change = gain * self.network(indicators).mean(axis=0)[:, OUTPUTS]
        guess = gain * self.errors.guess(indicators)
        grid = change[:, CONVERGED] - change[:, AS_GIVEN]
        guess[:, STRENGTH] = np.hypot(guess[:, STRENGTH], STRENGTH_DOUBT * grid)
        return change, guess

    def to_arrays(self) -> dict[str, Array]:
        return self.network.to_arrays("correction") | self.errors.to_arrays("correction_errors")

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        network = NetworkEnsemble.from_arrays(arrays, "correction")
        return cls(network, ErrorBars.from_arrays(arrays, "correction_errors"))
