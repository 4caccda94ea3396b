"""Iterate a cell to convergence: the stopping rule and the adaptive penalty.

The constants were set on generated volumes. docs/performance.md gives the errors that they leave.
"""

import math
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib._checks import positive, whole
from mkslib.errors import ConvergenceWarning, InputError, warn
from mkslib.solver.cell import Cell
from mkslib.solver.kernels import points
from mkslib.solver.kernels.hardening import History

TOLERANCE = 1e-3
MAX_ITERATIONS = 5000

# Beyond this, the weaker phase's stress is lost in the rounding of the stronger one's.
_WIDEST_CONTRAST = 1e6
_CHECK_EVERY = 4
_STALL = 6  # checks


class Stopping(NamedTuple):
    """When to stop iterating."""

    tolerance: float = TOLERANCE
    max_iterations: int = MAX_ITERATIONS

    @classmethod
    def checked(cls, tolerance: float, max_iterations: int) -> "Stopping":
        return cls(positive("tolerance", tolerance), whole("limit on iterations", max_iterations))

    def warn_if_missed(self, residuals: Floats, what: str) -> None:
        missed = np.count_nonzero(~(residuals <= self.tolerance))
        if missed:
            warn(
                f"{missed} of {residuals.size} {what} stopped after {self.max_iterations} "
                f"iterations with a residual of up to {residuals.max():.2g}, above the tolerance "
                f"{self.tolerance:g}, and 'converged' is False; raise max_iterations.",
                ConvergenceWarning,
            )


class Solution(NamedTuple):
    """Means over the cell. Pairs are (soft, hard), and an absent phase's entries are 1."""

    stress: Floats
    chi: Floats
    squared_chi: Floats
    phase_strength: Floats
    dissipation: float
    iterations: int
    residual: float

    @property
    def strength(self) -> float:
        return math.hypot(*self.stress)


class Solver:
    """A cell and its penalty. Each solve starts where the last one ended, until `restart`."""

    def __init__(self, cell: Cell, stopping: Stopping) -> None:
        self.cell, self.stopping = cell, stopping
        self.penalty = 1.0

    def restart(self, strengths: tuple[float, float]) -> None:
        """Start from uniform strain rate."""
        if max(strengths) > _WIDEST_CONTRAST * min(strengths):
            raise InputError(
                f"The phases' strengths differ by a factor of {max(strengths) / min(strengths):g}, "
                f"and the solver resolves up to {_WIDEST_CONTRAST:g}; use a smaller contrast."
            )
        self.penalty = 0.75 * float(self.cell.fractions @ strengths)
        self.cell.start(strengths, self.penalty)

    def solve(self, material: tuple[float, float] | History, warm: bool = False) -> Solution:
        """Iterate until the residual meets the tolerance, or the iterations run out.

        A ``warm`` solve goes on from a close one. It drifts little, and is checked at every turn.
        """
        cell, (tolerance, limit) = self.cell, self.stopping
        next_penalty, previous, iteration = self.penalty, None, 0
        residuals: list[float] = []
        while True:
            iteration += 1
            review = iteration % _CHECK_EVERY == (1 if warm else 3)
            check = review or warm or iteration == limit
            cell.update(material, self.penalty, next_penalty, check)
            cell.project()
            self.penalty = next_penalty
            if not check:
                continue
            means = cell.means()
            solution = self._summarise(means, iteration, previous, warm)
            if solution.residual <= tolerance or iteration == limit:
                return solution
            if review:
                previous, next_penalty = solution, self._better_penalty(solution, means)
                residuals.append(solution.residual)
                if isinstance(material, History) and has_stalled(residuals):
                    material = material.damped(self.penalty)

    def _summarise(
        self, means: Floats, iteration: int, previous: Solution | None, warm: bool
    ) -> Solution:
        fractions = self.cell.fractions
        chi, squared_chi, strength = (
            np.divide(means[entries], fractions, out=np.ones(2), where=fractions > 0)
            for entries in (points.RATE, points.SQUARED_RATE, points.STRENGTH)
        )
        stress, dissipation = means[points.STRESS], float(means[points.POWER])
        solution = Solution(stress, chi, squared_chi, strength, dissipation, iteration, math.inf)
        if previous is None:
            return solution
        incompatibility = math.sqrt(means[points.MISMATCH])
        imbalance = abs(float(stress @ self.cell.imposed) - dissipation) / solution.strength
        # A slow drift adds up, so the longer a solve has taken, the more its last change counts.
        drift = 0.0 if warm else _change(previous, solution) * (iteration + 9) / 10
        return solution._replace(residual=max(incompatibility / 3, imbalance / 2, drift))

    def _better_penalty(self, solution: Solution, means: Floats) -> float:
        """Stiffer where one phase is nearly rigid, and softer where the flow is concentrated."""
        concentration = max(float(means[points.SQUARED_RATE].sum()), 1) ** 0.2
        best = 0.7 * solution.strength / (min(*solution.chi, 1) + 0.2) / concentration
        return min(max(best, self.penalty / 2), self.penalty * 2)


def _change(old: Solution, new: Solution) -> float:
    """The largest change in a result: relative for strength, and for ratios once they exceed 1."""
    ratios = np.abs(new.chi - old.chi) / np.where(new.chi > 1, 3 * new.chi, 1.6)
    return max(abs(1 - old.strength / new.strength), *ratios.tolist())


def has_stalled(residuals: list[float]) -> bool:
    """Whether a round of checks has just ended with no real gain on the round before."""
    if len(residuals) % _STALL or len(residuals) == _STALL:
        return False
    return min(residuals[-_STALL:]) > 0.9 * min(residuals[-2 * _STALL : -_STALL])
