"""Extrapolate the rigid-plastic solver's results from two grids."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mkslib._arrays import Mask
from mkslib.results import SimulatedCurve, Simulation, normal_interval, stack_results
from mkslib.solver import grids
from mkslib.solver.cell import memory_needed

Result = TypeVar("Result", Simulation, SimulatedCurve)

_AS_GIVEN = ("strain", "contrast", "unfamiliar", "fields", "_intervals")
_RECORDS = {"iterations": np.add, "residual": np.maximum, "converged": np.logical_and}


def converged(
    solved: Sequence[Result], stack: Mask, single: bool, solve: Callable[[Mask], list[Result]]
) -> Result:
    """Stack the results of some volumes, each improved by a ``solve`` on its second grid."""
    memory = partial(memory_needed, hardening=isinstance(solved[0], SimulatedCurve))
    seconds, weights = [], []
    for mask, result in zip(stack, solved, strict=True):
        if grid := grids.second_grid(mask.view(np.uint8), memory):
            seconds += solve(grid.index.view(bool)[None])
        else:
            seconds.append(replace(result, iterations=0 * result.iterations, fields=None))
        weights.append(grid.weight if grid else 0.0)
    first, second = stack_results(solved, single), stack_results(seconds, single)
    values: dict[str, Any] = {}
    estimates: dict[str, tuple[Any, Any]] = {}
    for name in (each.name for each in fields(first) if each.name not in _AS_GIVEN):
        given: Any = getattr(first, name)
        other: Any = getattr(second, name)
        if name in _RECORDS:
            values[name] = _RECORDS[name](given, other)
            continue
        by_volume = np.array(weights).reshape(() if single else (-1, *[1] * (np.ndim(given) - 1)))
        values[name] = grids.extrapolate(given, other, by_volume)
        values[name] = np.maximum(values[name], _least(first, name))
        estimates[name] = values[name], grids.deviation(given, values[name])
    return replace(first, **values, _intervals=partial(normal_interval, estimates))


def _least(result: Simulation | SimulatedCurve, name: str) -> Any:
    """The bound below which an extrapolation has overshot."""
    if isinstance(result, SimulatedCurve):
        return 0
    weaker = np.minimum(1, result.contrast)
    return {"strength": weaker, "dissipation": weaker, "stress": -np.inf}.get(name, 0)
