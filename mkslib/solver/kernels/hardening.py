"""Hardening laws as the kernel reads them, and the plastic strain at every Gauss point.

A law becomes straight segments between log-spaced strains, 64 to an octave, so that the leading
bits of a float32 strain are the number of its segment. Each phase has a row of the table.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.mechanics.laws import LawLike
from mkslib.solver.kernels.simd import LANES, fused, inlined, load, look_up, maximum, minimum, part

BIN_SHIFT = 17
STRAIN_RANGE = (2.0**-30, 2.0**12)
_NEVER_YIELDS = 1e18


class History(NamedTuple):
    """The state of a hardening solve. A point flows by ``rate`` times ``step`` in this step.

    ``damping`` is the least slope that the local Newton steps assume. It moves no solution.
    """

    strain: Floats
    rate: Floats
    segments: Floats
    step: float
    damping: float = 0.0

    def damped(self, penalty: float) -> "History":
        """Slow the Newton steps, which can hop to and fro over a steep stretch of a law."""
        return self._replace(damping=min(max(2 * self.damping, penalty), 64 * penalty))


def _bin(strain: float) -> int:
    return int(np.float32(strain).view(np.int32)) >> BIN_SHIFT


_FIRST_BIN = _bin(STRAIN_RANGE[0])
_BINS = _bin(STRAIN_RANGE[1]) - _FIRST_BIN + 1


class LawTable:
    """The intercept and slope of each law's segments, in multiples of the stress ``unit``.

    A law of None never yields. The table grows with the local strains, so that a user's function
    is not called far beyond them, where it may not hold. Past its end, the last segment goes on.
    """

    def __init__(self, laws: Sequence[LawLike | None], unit: float) -> None:
        self._laws = laws
        self._reach = 0.0
        self.unit, self._factors = unit, [1.0] * len(laws)
        self.segments = np.zeros((len(laws), _BINS, 2), np.float32)
        self.segments[..., 0] = _NEVER_YIELDS

    def scale(self, factors: Sequence[float]) -> None:
        """From now on each law is multiplied by its factor, as at another rate."""
        if list(factors) != self._factors:
            self._factors, reach, self._reach = list(factors), self._reach, 0.0
            self.cover(reach / 1.5)

    def cover(self, strain: float) -> None:
        """Make the table follow the laws at least up to ``strain``."""
        if strain < self._reach:
            return
        self._reach = 1.5 * strain + 1e-3
        bins = np.arange(_FIRST_BIN, _bin(self._reach) + 1, dtype=np.int32)[:_BINS]
        knots = (bins << BIN_SHIFT).view(np.float32).astype(float)
        knots[0] = 0
        for law, factor, row in zip(self._laws, self._factors, self.segments, strict=True):
            if law is not None:
                strength = law(knots) * factor / self.unit
                slope = np.diff(strength) / np.diff(knots)
                row[: len(slope)] = np.transpose([strength[:-1] - slope * knots[:-1], slope])
                row[len(slope) :] = row[len(slope) - 1]


@inlined
def tangent(segments: Floats, phase: Any, strain: Any) -> Any:
    """The intercepts, then the slopes, of the laws of the numbered phases at these strains."""
    key = minimum(maximum(strain, STRAIN_RANGE[0]), STRAIN_RANGE[1])
    return look_up(segments, key, BIN_SHIFT, phase * float(_BINS) - float(_FIRST_BIN))


def linearisation(points: int) -> Any:
    """The local form of the laws, for bricks with this many Gauss points."""
    both = 2 * points

    @fused
    def linearise(history: Any, brick: int, phase: Any) -> Any:
        """Lines for a brick's points: strength = threshold + stiffness rate, near the last rate.

        A radial return on them is one Newton step, which converges along with the iterations.
        """
        last = load(history.rate, points * brick, LANES, points)
        strain = load(history.strain, points * brick, LANES, points) + last * history.step
        line = tangent(history.segments, phase, strain)
        slope = part(line, points, both)
        stiffness = maximum(slope * history.step, history.damping)
        return part(line, 0, points) + slope * strain - stiffness * last, stiffness

    return linearise
