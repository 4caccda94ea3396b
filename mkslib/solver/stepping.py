"""Follow a load through steps that suit the curve: short at its knees, and long beyond them."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.solver.iteration import Stopping, has_stalled
from mkslib.solver.kernels.points import FIELDS
from mkslib.solver.solid import Iterate, Penalties, SolidCell

# A step's bend is how far its stress ends from the line through the last two, over the stress.
# Steps aim at this bend, at which straight lines between them miss the curve by 0.1%.
_BEND = 0.008
# One that bends by more than was expected, times the first and plus the second, has met a kink.
_SURPRISE, _KINK = 1.6, 0.005
_GROWTH = 1.55
_AFTER_YIELD = 0.1  # the second step over the first
_LONGEST = 0.1  # of a load segment
_AFTER_REVERSAL = 0.7  # of both limits, since the knee then spans twice the stress
_ELASTIC_STRICTNESS = 0.1  # of the tolerance, since moduli are read to more digits
# At this ratio of secant moduli a misfit counts once, and it never counts more times than this.
_PLAIN_CONTRAST, _MOST_GAIN = 17, 20
_SURELY_ELASTIC = 1e-4  # of the weakest yield stress


class Step(NamedTuple):
    """A solved step. ``phases`` has each phase's mean strain, stress and plastic strain."""

    load: float
    strain: Floats
    stress: Floats
    phases: Floats
    iterations: int
    residual: float


def _size(stress: Floats) -> float:
    """The von Mises stress, or a little of the pressure where there is none."""
    return max(math.hypot(*stress[:5]), 0.05 * abs(stress[5]))


class Stepper:
    """A cell, and the ``points`` of its curve so far."""

    def __init__(
        self, cell: SolidCell, stopping: Stopping, tick: Callable[[float], object] = abs
    ) -> None:
        self.cell, self.stopping, self._tick = cell, stopping, tick
        rest = np.zeros(6), np.zeros(6), np.zeros((len(cell.fractions), FIELDS))
        self.points = [Step(0.0, *rest, 0, 0.0)]
        self._largest, self._iterations, self._turned_at = 1e-30, 0, 0.0

    def run_adaptive(self, path: Sequence[float], yield_strain: float) -> None:
        """Go through the turning points ``path``. The first step ends at first yield."""
        if len(path) > 1:  # An error at a turning point stays in the stress while it unloads.
            self.cell.least_gain = max(self.cell.least_gain, 1.0)
        step = self._start(_LONGEST * path[0], _AFTER_YIELD, to_yield=True)
        self._leg(path[0], step, math.inf)
        for start, end in pairwise(path):
            # Single precision resolves no step that is tiny beside the strain so far.
            size = min(max(yield_strain / 2, 1e-3 * abs(start)), _LONGEST * abs(end - start))
            step = math.copysign(size, end - start)
            self._turn(step)
            self._leg(end, step, None)

    def run_fixed_steps(self, loads: Sequence[float]) -> None:
        """Take the steps that another cell took. ``loads`` starts at 0."""
        steps = np.diff(loads)
        ratios = np.maximum(np.append(steps[1:], 0) / steps, 0).tolist()
        self._start(loads[1], ratios[0], to_yield=False)
        for index in range(2, len(loads)):
            if ratios[index - 2] == 0:
                self._turn(steps[index - 1])
            self._accept(loads[index], *self._solve(gain=self._gain()), ratios[index - 1])

    def elastic_stress(self) -> tuple[Floats, float]:
        """The stress at a load of 1 and its residual, for a cell at rest that cannot yield."""
        self.cell.start_step(1.0, penalties := self.cell.penalties())
        # Across a layer of pores there is no stress to measure errors by.
        self._largest = 0.01 * penalties.shear
        iterate, residual = self._solve(_ELASTIC_STRICTNESS)
        return iterate.stress, residual

    def _start(self, load: float, ratio: float, to_yield: bool) -> float:
        """Solve for a load too small to yield anything, and magnify that. Returns the next step."""
        cell, small = self.cell, math.copysign(_SURELY_ELASTIC, load) / self.cell.stiffest
        cell.start_step(small, cell.penalties())
        self._accept(small, *self._solve(_ELASTIC_STRICTNESS), ratio)
        factor = load / small
        if to_yield:
            factor = min(factor, 1 / (cell.yield_ratio() + 1e-30))
        cell.magnify(factor)
        self._largest *= factor
        self._tick(abs((factor - 1) * small))
        _, strain, stress, phases, *record = self.points[1]
        self.points[1] = Step._make(
            [factor * small, factor * strain, factor * stress, factor * phases, *record]
        )
        return ratio * factor * small

    def _turn(self, step: float) -> None:
        """Start a step that goes back, for which the last one is no guide."""
        penalties = self.cell.penalties(self._largest, abs(step) / 3)
        self.cell.start_step(self.points[-1].load + step, penalties)

    def _leg(self, end: float, step: float, expected: float | None) -> None:
        """Go on to ``end``. ``expected`` is the first step's bend, or None after a reversal."""
        share = _AFTER_REVERSAL if expected is None else 1.0
        longest, kink = share * _LONGEST * abs(end - self._turned_at), share * _KINK
        while True:
            load = self.points[-1].load + step
            iterate, residual = self._solve(gain=self._gain())
            bend = 0.0 if expected is None else self._bend(step, iterate)
            shortest = max(2e-3 * abs(load - self._turned_at), 1e-4 * abs(load))
            if bend > kink + _SURPRISE * (expected or 0) and abs(step) > 2 * shortest:
                # A sudden bend is a kink, which a straight line would cut. Close in on it.
                step, expected = 0.4 * step, 0.16 * (expected or 0)
                self.cell.start_step(
                    self.points[-1].load + step, self._penalties(iterate, 0.4), kept=0.4
                )
                continue
            if (remaining := abs(end - load)) < 1e-9 * longest:
                self._accept(end, iterate, residual, 0.0)
                self._turned_at = end
                return
            growth = min(max(math.sqrt(_BEND / (bend + 1e-9)), 0.5), _GROWTH)
            wanted = min(max(growth * abs(step), shortest), longest)
            ratio = remaining / math.ceil(remaining / wanted - 1e-9) / abs(step)
            self._accept(load, iterate, residual, ratio)
            step, expected = ratio * step, min(bend * ratio * (ratio + 1) / 2, _BEND)

    def _bend(self, step: float, iterate: Iterate) -> float:
        """How far a step ends from the straight line through the last two, relatively."""
        before, last = self.points[-2:]
        ahead = step / (last.load - before.load)
        stress = iterate.stress - last.stress - ahead * (last.stress - before.stress)
        return math.hypot(*stress) / max(self._largest, math.hypot(*iterate.stress))

    def _gain(self) -> float:
        """The error in the stress that a unit of misfit stands for.

        A phase that stays stiff while another flows takes up its stress slowly, with little misfit.
        """
        secants = [
            math.hypot(*means[6:11]) / (math.hypot(*means[:5]) + 1e-30) + 1e-30
            for means in self.points[-1].phases[self.cell.is_solid].tolist()
        ]
        by_contrast = (max(secants) / min(secants) / _PLAIN_CONTRAST) ** 2
        return min(max(by_contrast, self.cell.least_gain), _MOST_GAIN)

    def _solve(self, strictness: float = 1.0, gain: float = 1.0) -> tuple[Iterate, float]:
        tolerance, limit = self.stopping
        residuals: list[float] = []
        # A stress that creeps has yet to go this many times as far as it last went.
        ahead = min(self.cell.lag / 2, 300) if self.cell.creeps else 0
        before = self.points[-1].stress
        while True:
            iterate = self.cell.iterate()
            self._iterations += 1
            scale = max(self._largest, _size(iterate.stress))
            creep = ahead and ahead * strictness * math.hypot(*(iterate.stress - before))
            before = iterate.stress
            # Local misfits mostly cancel in the mean stress, and so count for less.
            residuals.append(
                max(gain * 0.1 * iterate.scatter, gain * 0.6 * iterate.bias, creep) / scale
            )
            if residuals[-1] <= strictness * tolerance or len(residuals) >= limit:
                return iterate, residuals[-1]
            if len(residuals) % 4 == 0 and has_stalled(residuals[::4]):
                self.cell.damp()

    def _penalties(self, iterate: Iterate, ratio: float) -> Penalties:
        step = math.hypot(*(iterate.strain - self.points[-1].strain)[:5])
        return self.cell.penalties(max(self._largest, _size(iterate.stress)), ratio * step)

    def _accept(self, load: float, iterate: Iterate, residual: float, ratio: float) -> None:
        step = load - self.points[-1].load
        final, phases = self.cell.commit(
            load + ratio * step, ratio, self._penalties(iterate, ratio)
        )
        self.points.append(
            Step(load, final.strain, final.stress, phases, self._iterations + 1, residual)
        )
        self._largest, self._iterations = max(self._largest, _size(final.stress)), 0
        self._tick(abs(step))
