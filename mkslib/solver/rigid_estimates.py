"""Converged estimates of the rigid-plastic solver's strengths and curves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from mkslib._arrays import Mask
from mkslib.errors import DataWarning, warn
from mkslib.intervals import normal_interval
from mkslib.results.responses import HISTORY, RESPONSES, SimulatedCurve, Simulation, stress_bounds
from mkslib.solver import extrapolation as rule
from mkslib.solver.cell import FULL, memory_needed
from mkslib.solver.grids import gauss_points, grid_pair

Result = TypeVar("Result", Simulation, SimulatedCurve)
Strengths = tuple[float, float]


@dataclass(frozen=True)
class TwoGridResult(Generic[Result]):
    """A result, and a copy that holds standard deviations. Both can be stacked."""

    value: Result
    deviation: Result

    def finish(self) -> Result:
        """Warn of the notes, and give the result its intervals."""
        for note in self.value.notes:
            warn(note, DataWarning)
        names = RESPONSES if isinstance(self.value, Simulation) else ("stress",)
        pairs = {name: (getattr(self.value, name), getattr(self.deviation, name)) for name in names}
        return replace(self.value, _intervals=partial(normal_interval, pairs))


class TwoGrids:
    """A volume on two grids, for solves with any of these pairs of (soft, hard) strengths."""

    def __init__(
        self,
        mask: Mask,
        strengths: Sequence[Strengths],
        finer: bool | None,
        hardening: bool = False,
    ) -> None:
        self._mask, index = mask, mask.view(np.uint8)
        self._gauss = {each: gauss_points(index, np.array(each)) for each in strengths}
        memory = partial(memory_needed, hardening=hardening, gauss=max(self._gauss.values()))
        self._pair = grid_pair(index, memory, finer)

    def estimate(
        self, solve: Callable[[Mask, int, bool], Result], strengths: Strengths, fields: bool
    ) -> TwoGridResult[Result]:
        """Extrapolate ``solve(mask, Gauss points, fields)``. The fields are the given voxels'."""
        pair = self._pair
        if pair is None:
            solved = [solve(self._mask, FULL, fields)]
        else:
            solved = [solve(each.view(bool), self._gauss[strengths], False) for each in pair[:2]]
        coarse, fine = solved[0], solved[-1]
        if pair and fields:
            solved.append(solve(self._mask, FULL, True))

        answers = _answers(coarse, fine, float(self._mask.mean()))
        weight = rule.weights(answers, pair.remaining if pair else 0)
        if isinstance(fine, SimulatedCurve):
            weight = rule.without_falls(coarse.stress, fine.stress, weight)
        stress = rule.extrapolate(answers.coarse, answers.fine, weight)
        detail = rule.lost_detail(answers, stress, pair.chord if pair else np.inf)

        values: dict[str, Any] = {}
        deviations: dict[str, Any] = {"fields": None}
        is_curve = isinstance(fine, SimulatedCurve)
        for name in (*HISTORY, "lower", "upper") if is_curve else (*RESPONSES, "dissipation"):
            first, second = getattr(coarse, name), getattr(fine, name)
            # A phase that hardly flows must not be carried below zero.
            own = rule.weights(rule.Bounded(first, second, 0 * first, 1e9 * (first + second)), 1.25)
            values[name] = rule.extrapolate(first, second, np.minimum(weight, own))
        values["stress"] = rule.extrapolate(coarse.stress, fine.stress, weight)
        if not is_curve:
            values["strength"] = stress
        for name in ("stress",) if is_curve else RESPONSES:
            size = np.maximum(values[name], name.startswith("chi"))
            deviations[name] = rule.deviation(values[name] - getattr(fine, name), size, detail)
        doubts = rule.doubts(answers, detail)
        value = replace(
            fine,
            **values,
            iterations=np.sum([each.iterations for each in solved], axis=0),
            residual=np.max([each.residual for each in solved], axis=0),
            converged=all(each.converged for each in solved),
            fields=solved[-1].fields,
            notes=(pair.notes if pair else ()) + doubts,
        )
        return TwoGridResult(value, replace(value, **deviations))


def _answers(coarse: Result, fine: Result, fraction: float) -> rule.Bounded:
    if isinstance(fine, SimulatedCurve):
        return rule.Bounded(coarse.stress, fine.stress, fine.lower, fine.upper)
    bounds = stress_bounds(np.array([fraction]), np.ones((1, 1)), np.full((1, 1), fine.contrast))
    return rule.Bounded(coarse.strength, fine.strength, *np.ravel(bounds))
