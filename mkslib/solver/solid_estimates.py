"""Converged estimates of a tensile test, from the runs of two grids."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.mechanics.loads import Load
from mkslib.mechanics.properties import along_load
from mkslib.microstructure.bounds import curve_bounds
from mkslib.microstructure.composite import Composite, spanned_directions
from mkslib.solver import extrapolation as rule
from mkslib.solver.grids import GridPair, Memory, gauss_points, grid_pair
from mkslib.solver.solid import solid_memory_needed
from mkslib.solver.solid_runs import Run, levelled, turns

# The change from one grid to the other is smooth, so the finer one takes steps this much longer.
_STRIDE = 3
# The relative deviations of answers from one grid: a laminate's, and one that has no second.
_EXACT, _UNCHECKED = 0.002, 0.5


class GridPlan(NamedTuple):
    """The grids of an estimate, and their bricks. With one grid, the answer is exact or unknown."""

    grids: tuple[Composite, ...]
    gauss: int
    pair: GridPair | None = None
    notes: tuple[str, ...] = ()


class EstimatedRun(NamedTuple):
    """A run, and its stresses' standard deviations (steps, the whole then each phase)."""

    run: Run
    deviations: Floats
    notes: tuple[str, ...]


def bricks_and_memory(composite: Composite, load: Load | None) -> tuple[int, Memory]:
    """The Gauss points that suit the phases at the end of a load, and the memory they take."""
    reach = max(map(abs, load.path)) if load else 0.0
    secants = [
        min(each.young, float(each.law(reach)) / reach + each.kinematic)
        if each.law and reach
        else each.young
        for each in composite.phases
    ]
    gauss = gauss_points(composite.index, np.array(secants))
    return gauss, partial(solid_memory_needed, phases=len(secants), gauss=gauss)


def plan_estimate(composite: Composite, load: Load | None, finer: bool | None) -> GridPlan | None:
    """The solves of an estimate, or None for a laminate, which needs none."""
    gauss, memory = bricks_and_memory(composite, load)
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


def estimate_run(plan: GridPlan, load: Load, run_on_grid: Callable[..., Run]) -> EstimatedRun:
    """Solve as planned, with ``run_on_grid(composite, Gauss points, loads)``, and extrapolate."""
    coarse = run_on_grid(plan.grids[0], plan.gauss)
    if plan.pair is None:
        return EstimatedRun(coarse, _UNCHECKED * _sizes(load, coarse), plan.notes)
    fine = _fine_run(plan, load, coarse, run_on_grid)

    # After a reversal, the largest stress and strain so far stand for the state.
    reach = np.maximum.accumulate(np.abs(along_load(load, fine.strain[:, 0], fine.stress[:, 0])[0]))
    lower, upper = curve_bounds(plan.grids[1], load, reach)
    answers = rule.Bounded(_sizes(load, coarse)[:, 0], _sizes(load, fine)[:, 0], lower, upper)
    weight = rule.weights(answers, plan.pair.remaining)
    curves = [along_load(load, each.strain[:, 0], each.stress[:, 0])[1] for each in (coarse, fine)]
    for start, end in pairwise(turns(coarse.loads)):
        leg = slice(start + 1, end + 1)
        way = np.sign(coarse.loads[end] - coarse.loads[start])
        weight[leg] = rule.without_falls(way * curves[0][leg], way * curves[1][leg], weight[leg])

    each_step = weight[:, None, None, None]
    run = fine._replace(
        strain=rule.extrapolate(coarse.strain, fine.strain, each_step),
        stress=rule.extrapolate(coarse.stress, fine.stress, each_step),
    )
    run = levelled(run, plan.grids[0], load)
    sizes = _sizes(load, run)
    detail = rule.lost_detail(answers, sizes[:, 0], plan.pair.chord)
    # What the arrangement adds to a uniform stress is in doubt, and a hard phase has most of it.
    excess = np.abs(sizes - lower[:, None])
    leverage = excess * sizes[:, :1] / np.maximum(excess[:, :1] * sizes, np.finfo(float).tiny)
    corrections = np.linalg.norm(run.stress - fine.stress, axis=(2, 3))
    corrections[:, 0] = along_load(load, run.strain[:, 0], run.stress[:, 0])[1] - curves[1]
    deviations = rule.deviation(corrections, sizes, detail[:, None] * np.clip(leverage, 1, 1e3))
    return EstimatedRun(run, deviations, (*plan.notes, *rule.doubts(answers, detail)))


def exact_run(run: Run, load: Load) -> EstimatedRun:
    """A laminate's run, which has only the error of the solver's tolerance."""
    return EstimatedRun(run, _EXACT * _sizes(load, run), ())


def _sizes(load: Load, run: Run) -> Floats:
    """The largest stress along the load so far, or a little of the pressure where there is none."""
    along = np.abs(along_load(load, run.strain, run.stress)[1])
    pressure = np.abs(np.trace(run.stress, axis1=2, axis2=3)) / 3
    return np.maximum.accumulate(np.maximum(along, 3e-3 * pressure))


def _fine_run(plan: GridPlan, load: Load, coarse: Run, run_on_grid: Callable[..., Run]) -> Run:
    """The fine grid's run at every step of the coarse one, with the record of all the solves.

    Both grids take the same long steps, so that the error of those steps cancels in the change.
    """
    legs = pairwise(turns(coarse.loads))
    # The first step of a load segment is elastic, and gives a modulus.
    kept = np.unique([0, *(i for a, b in legs for i in (*range(a + 1, b, _STRIDE), b))])
    less, more = (run_on_grid(each, plan.gauss, coarse.loads[kept]) for each in plan.grids)

    # The change goes with the stress, which keeps a knee where it is and a rising curve rising.
    stress = along_load(load, coarse.strain[:, 0], coarse.stress[:, 0])[1]
    travel = [np.cumsum(np.abs(np.diff(each, prepend=0))) for each in (stress, coarse.loads)]
    place = travel[0] / (travel[0][-1] + 1e-300) + 1e-3 * travel[1] / travel[1][-1]
    spread = np.transpose([np.interp(place, place[kept], unit) for unit in np.eye(len(kept))])
    iterations, residuals = coarse.iterations.copy(), coarse.residuals.copy()
    iterations[kept] += less.iterations + more.iterations
    residuals[kept] = np.max([residuals[kept], less.residuals, more.residuals], axis=0)
    return coarse._replace(
        strain=coarse.strain + np.tensordot(spread, more.strain - less.strain, 1),
        stress=coarse.stress + np.tensordot(spread, more.stress - less.stress, 1),
        iterations=iterations,
        residuals=residuals,
    )
