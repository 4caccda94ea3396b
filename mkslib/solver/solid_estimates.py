"""Converged estimates of a tensile test, from the runs of two grids."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.mechanics.loads import Load, TemperatureChange
from mkslib.mechanics.properties import along_load
from mkslib.microstructure.bounds import curve_bounds
from mkslib.microstructure.composite import Composite, spanned_directions
from mkslib.results.tensile import VoxelFields
from mkslib.solver import extrapolation as rule
from mkslib.solver.grids import GridPair, Memory, gauss_points, grid_pair
from mkslib.solver.solid import solid_memory_needed
from mkslib.solver.solid_runs import Run, levelled
from mkslib.solver.stepping import segment_ends

# The change from one grid to the other is smooth, so the finer one takes steps this much longer.
_STRIDE = 3
# The relative deviations of answers from one grid: a laminate's, and one that has no second.
_EXACT, _UNCHECKED = 0.002, 0.5
_THERMAL = 0.02  # a judgement of that of a residual stress, beyond its correction


class GridPlan(NamedTuple):
    """The grids of an estimate, and their bricks. With one grid, the answer is exact or unknown."""

    grids: tuple[Composite, ...]
    gauss: int
    pair: GridPair | None = None
    notes: tuple[str, ...] = ()


class EstimatedRun(NamedTuple):
    """A run, and its stresses' standard deviations (steps, the whole then each phase).

    ``fields`` are those of the coarse and the fine grid at the end, if they were asked for.
    """

    run: Run
    deviations: Floats
    notes: tuple[str, ...]
    fields: tuple[VoxelFields, ...] = ()


def bricks_and_memory(
    composite: Composite, load: Load | None, fields: bool = False, large_strain: bool = False
) -> tuple[int, Memory]:
    """The Gauss points that suit the phases at the end of a load, and the memory they take."""
    reach, rate = (max(map(abs, load.path)), load.segments[0][1]) if load else (0.0, None)
    secants = [
        min(each.young, float(each.law(reach)) * each.rate_factor(rate) / reach + each.kinematic)
        if each.law and reach
        else each.young
        for each in composite.phases
    ]
    gauss = gauss_points(composite.index, np.array(secants))
    extras = large_strain or any(each.rate_exponent or each.r_values for each in composite.phases)
    return gauss, partial(
        solid_memory_needed, phases=len(secants), fields=fields, gauss=gauss, extras=extras
    )


def plan_estimate(
    composite: Composite, load: Load | None, finer: bool | None, **options: bool
) -> GridPlan | None:
    """The solves of an estimate, or None for a laminate, which needs none."""
    gauss, memory = bricks_and_memory(composite, load, **options)
    if (pair := grid_pair(composite.index, memory, finer)) is None:
        return None
    solid = np.array([each.young > 0 for each in composite.phases])
    if not solid.all() and len({len(spanned_directions(solid[each])) for each in pair[:2]}) > 1:
        note = (
            "The solid holds together only by features too thin to redraw, so there is no "
            "converged estimate, and the result is that of the given mesh; use a finer "
            "image."
        )
        return GridPlan((composite,), gauss, notes=(*pair.notes, note))
    return GridPlan(tuple(_on_grid(composite, each) for each in pair[:2]), gauss, pair, pair.notes)


def _on_grid(composite: Composite, index: Array) -> Composite:
    edges = np.multiply(composite.spacing, composite.index.shape) / index.shape
    # The edge along an axis of one layer changes nothing, and is best like the others.
    edges[np.equal(index.shape, 1)] = edges[np.greater(index.shape, 1)].min(initial=edges.max())
    return composite._replace(index=index, spacing=tuple(edges.tolist()))


def estimate_run(
    plan: GridPlan,
    load: Load,
    run_on_grid: Callable[..., Run],
    fields: bool = False,
    level: bool = True,
) -> EstimatedRun:
    """Solve as planned, with ``run_on_grid(composite, Gauss points, loads)``, and extrapolate.

    ``level`` says that a curve cannot fall unless its laws do, which holds for a fixed geometry.
    """
    coarse = run_on_grid(plan.grids[0], plan.gauss)
    if plan.pair is None:
        return EstimatedRun(coarse, _UNCHECKED * _sizes(load, coarse), plan.notes)
    fine, last = _fine_run(plan, load, coarse, partial(run_on_grid, fields=fields))
    if isinstance(load, TemperatureChange):
        return _free_of_load(coarse, fine, plan.pair.remaining, plan.notes, last)

    # After a reversal, the largest stress and strain so far stand for the state.
    reach = np.maximum.accumulate(np.abs(along_load(load, fine.strain[:, 0], fine.stress[:, 0])[0]))
    lower, upper = curve_bounds(plan.grids[1], load, reach)
    answers = rule.Bounded(_sizes(load, coarse)[:, 0], _sizes(load, fine)[:, 0], lower, upper)
    weight = rule.weights(answers, plan.pair.remaining)
    curves = [along_load(load, each.strain[:, 0], each.stress[:, 0])[1] for each in (coarse, fine)]
    for start, end in pairwise(segment_ends(coarse.loads, load)):
        leg = slice(start + 1, end + 1)
        way = np.sign(coarse.loads[end] - coarse.loads[start])
        weight[leg] = rule.without_falls(way * curves[0][leg], way * curves[1][leg], weight[leg])

    if load.after:  # Residual stresses are extrapolated as the elastic step is.
        weight[0] = weight[1]
    run = _extrapolated(coarse, fine, weight[:, None, None, None])
    run = levelled(run, plan.grids[0], load) if level else run
    sizes = _sizes(load, run)
    detail = rule.lost_detail(answers, sizes[:, 0], plan.pair.chord)
    # What the arrangement adds to a uniform stress is in doubt, and a hard phase has most of it.
    excess = np.abs(sizes - lower[:, None])
    leverage = excess * sizes[:, :1] / np.maximum(excess[:, :1] * sizes, np.finfo(float).tiny)
    corrections = np.linalg.norm(run.stress - fine.stress, axis=(2, 3))
    corrections[:, 0] = along_load(load, run.strain[:, 0], run.stress[:, 0])[1] - curves[1]
    deviations = rule.deviation(corrections, sizes, detail[:, None] * np.clip(leverage, 1, 1e3))
    return EstimatedRun(run, deviations, (*plan.notes, *rule.doubts(answers, detail)), last)


def _extrapolated(coarse: Run, fine: Run, weight: Floats | float) -> Run:
    return fine._replace(
        strain=rule.extrapolate(coarse.strain, fine.strain, weight),
        stress=rule.extrapolate(coarse.stress, fine.stress, weight),
    )


def _free_of_load(
    coarse: Run, fine: Run, weight: float, notes: tuple[str, ...], fields: tuple[VoxelFields, ...]
) -> EstimatedRun:
    """With no mean stress there are no bounds to go by, and Richardson's linear rule serves."""
    run = _extrapolated(coarse, fine, weight)
    corrections, sizes = (
        np.abs(each).max(axis=(2, 3)) for each in (run.stress - fine.stress, run.stress)
    )
    return EstimatedRun(
        run, rule.deviation(corrections, sizes, 0 * sizes + _THERMAL), notes, fields
    )


def exact_run(run: Run, load: Load) -> EstimatedRun:
    """A laminate's run, which has only the error of the solver's tolerance."""
    return EstimatedRun(run, _EXACT * _sizes(load, run), ())


def _sizes(load: Load, run: Run) -> Floats:
    """The largest stress along the load so far, or a little of the pressure where there is none."""
    along = np.abs(along_load(load, run.strain, run.stress)[1])
    pressure = np.abs(np.trace(run.stress, axis1=2, axis2=3)) / 3
    return np.maximum.accumulate(np.maximum(along, 3e-3 * pressure))


def _fine_run(
    plan: GridPlan, load: Load, coarse: Run, run_on_grid: Callable[..., Run]
) -> tuple[Run, tuple[VoxelFields, ...]]:
    """The fine grid's run at every step of the coarse one, with the record of all the solves.

    Both grids take the same long steps, so that the error of those steps cancels in the change.
    """
    legs = pairwise(segment_ends(coarse.loads, load))
    # The first step of a load segment is elastic, and gives a modulus.
    kept = np.unique([0, *(i for a, b in legs for i in (*range(a + 1, b, _STRIDE), b))])
    if load.after:  # That step was not solved, and the next is its first.
        kept = np.union1d(kept, [2])
    less, more = (run_on_grid(each, plan.gauss, coarse.loads[kept]) for each in plan.grids)

    # The change goes with the stress, which keeps a knee where it is and a rising curve rising.
    stress = along_load(load, coarse.strain[:, 0], coarse.stress[:, 0])[1]
    stress = stress * (not isinstance(load, TemperatureChange))  # It is only rounding then.
    travel = [np.cumsum(np.abs(np.diff(each, prepend=0))) for each in (stress, coarse.loads)]
    place = travel[0] / (travel[0][-1] + 1e-300) + 1e-3 * travel[1] / travel[1][-1]
    spread = np.transpose([np.interp(place, place[kept], unit) for unit in np.eye(len(kept))])
    iterations, residuals = coarse.iterations.copy(), coarse.residuals.copy()
    iterations[kept] += less.iterations + more.iterations
    residuals[kept] = np.max([residuals[kept], less.residuals, more.residuals], axis=0)
    run = coarse._replace(
        strain=coarse.strain + np.tensordot(spread, more.strain - less.strain, 1),
        stress=coarse.stress + np.tensordot(spread, more.stress - less.stress, 1),
        iterations=iterations,
        residuals=residuals,
    )
    return run, (*less.fields.values(), *more.fields.values())
