"""Follow a load through steps that suit the curve: short at its knees, and long beyond them."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.errors import InputError
from mkslib.mechanics.loads import Load, TemperatureChange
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
_THERMAL_STEPS = 10
_UNLOAD = TemperatureChange(1)  # at a load of 0, it only frees every stress
_SURELY_ELASTIC = 1e-4  # of the weakest yield stress

_RUNAWAY = 1e3  # a mean strain that no solid reaches


class Step(NamedTuple):
    """A solved step. ``phases`` has each phase's mean strain, stress and plastic strain."""

    load: float
    strain: Floats
    stress: Floats
    phases: Floats
    iterations: int
    residual: float
    rotation: Floats = np.eye(3)


def segment_ends(loads: Floats, load: Load) -> list[int]:
    """The steps at which one of the load's segments starts or ends."""
    ends = [0]
    for end, _ in load.segments[:-1]:
        reached = np.abs(loads[ends[-1] + 1 :] - end) <= 1e-12
        ends.append(ends[-1] + 1 + int(reached.argmax()))
    return [*ends, len(loads) - 1]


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
        self.on_step: Callable[[float], object] = abs

    def run(self, load: Load, yield_strain: float, loads: Floats | None = None) -> None:
        """Go through all that came before ``load``, and then through that, whose points are kept.

        ``loads`` are its steps from 0, if they are not to be chosen.
        """
        if load.after:
            on_step, self.on_step = self.on_step, abs
            self.run(load.after, yield_strain)
            self._restart(load)
            self.on_step = on_step
        self.cell.apply(load)
        if loads is None and isinstance(load, TemperatureChange):
            loads = np.linspace(0, load.path[0], _THERMAL_STEPS + 1)
        if loads is None:
            self._run_adaptive(load, yield_strain)
        else:
            self._run_fixed_steps(load, loads)

    def _restart(self, load: Load) -> None:
        """Unload, unless the next load holds all that is stressed, and count from there."""
        stress = self.cell.stress_tensor(self.points[-1].stress)
        stress = self.cell.rotation @ stress @ self.cell.rotation.T
        held = np.tensordot(np.tensordot(load.controlled, stress), load.controlled, 1)
        if np.abs(stress - held).max() > 0.01 * np.abs(stress).max() > 0:
            self.cell.apply(_UNLOAD)
            self.cell.start_step(0.0, self.cell.penalties())
            self._accept(0.0, *self._solve(_ELASTIC_STRICTNESS), 0.0)
        self._iterations = sum(each.iterations for each in self.points)
        worst = max(each.residual for each in self.points)
        self.points = [
            self.points[-1]._replace(
                load=0.0, strain=self.cell.strain, iterations=0, residual=worst
            )
        ]
        self._turned_at = 0.0

    def _run_adaptive(self, load: Load, yield_strain: float) -> None:
        """The first step of a cell at rest ends at first yield."""
        if len(load.path) > 1:  # An error at a turning point stays in the stress while it unloads.
            self.cell.least_gain = max(self.cell.least_gain, 1.0)
        start = 0.0
        for number, (end, rate) in enumerate(load.segments):
            self.cell.set_rate(rate)
            if number or load.after:
                # Single precision resolves no step that is tiny beside the strain so far.
                size = max(yield_strain / (2 if number else 8), 1e-3 * abs(start))
                step = math.copysign(min(size, _LONGEST * abs(end - start)), end - start)
                self._turn(step)
                self._leg(end, step, None)
            else:
                self._leg(end, self._start(_LONGEST * end, _AFTER_YIELD, to_yield=True), math.inf)
            start = end

    def _run_fixed_steps(self, load: Load, loads: Floats) -> None:
        steps, thermal = np.diff(loads).tolist(), isinstance(load, TemperatureChange)
        ends = pairwise(segment_ends(loads, load))
        for (first, last), (_, rate) in zip(ends, load.segments, strict=True):
            self.cell.set_rate(rate)
            for index in range(first, last):
                end = float(loads[index + 1])
                ratio = steps[index + 1] / steps[index] if index + 1 < last else 0.0
                if thermal:  # The mean stress is zero, so errors are measured by the phases' own.
                    stress = min(self.cell.thermal_modulus * abs(end), 1)
                    self._largest = max(self._largest, stress)
                elif index == 0 and not load.after:
                    self._start(end, ratio, to_yield=False)
                    continue
                if index == first:
                    self._turn(steps[index])
                solved = (
                    self._solve(_ELASTIC_STRICTNESS) if thermal else self._solve(gain=self._gain())
                )
                self._accept(end, *solved, ratio)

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
        self.on_step(factor * small if to_yield else load)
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
        if not np.abs(iterate.strain).max() < _RUNAWAY:
            raise InputError(
                "The solve diverged, as it can where a porous solid barely holds together and the "
                "steps stop early; raise max_iterations."
            )
        step = load - self.points[-1].load
        rotation = self.cell.rotation
        final, phases = self.cell.commit(
            load + ratio * step, ratio, self._penalties(iterate, ratio)
        )
        self.points.append(
            Step(load, final.strain, final.stress, phases, self._iterations + 1, residual, rotation)
        )
        self._largest, self._iterations = max(self._largest, _size(final.stress)), 0
        self._tick(abs(step))
        self.on_step(load)
