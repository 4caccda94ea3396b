"""One grid's tensile test, and one grid's stiffness."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.mechanics.loads import Load, TemperatureChange, Tension
from mkslib.mechanics.phases import Material, Phase
from mkslib.mechanics.tensors import VOIGT_COLUMNS, VOIGT_ROWS
from mkslib.microstructure.composite import Composite
from mkslib.results.tensile import VoxelFields
from mkslib.solver.iteration import Stopping
from mkslib.solver.large_strain import DeformingCell
from mkslib.solver.resources import slab_threads
from mkslib.solver.solid import SolidCell
from mkslib.solver.stepping import Stepper, segment_ends

_ELASTIC_SHARE = 0.02  # of the first step that is solved after another load


class Run(NamedTuple):
    """One grid's test. ``strain`` and ``stress`` are (steps, the whole then each phase, 3, 3)."""

    loads: Floats
    strain: Floats
    stress: Floats
    plastic_strain: Floats
    iterations: Array
    residuals: Floats
    fields: dict[float, VoxelFields]  # by the load, with the end's last
    reach: float  # the largest plastic strain at any point


def run_on_grid(
    composite: Composite,
    gauss: int,
    loads: Floats | None = None,
    fields: bool | Sequence[float] = False,
    *,
    load: Load,
    stopping: Stopping,
    threads: int | None,
    tick: Callable[[float], object],
    large_strain: bool = False,
) -> Run:
    """Go through the given ``loads``, or else through steps that suit the curve.

    ``fields`` are kept at the end, and where those of the ``loads`` that it lists are first met.
    """
    adds_modulus = load.after is not None and not isinstance(load, TemperatureChange)
    kept: dict[float, Any] = {}
    with slab_threads(composite.index.size, threads) as helpers:
        cell = (DeformingCell if large_strain else SolidCell)(
            composite, bool(fields), *helpers, gauss
        )
        stepper = Stepper(cell, stopping, lambda step: tick(step * cell.voxels))
        if not isinstance(fields, bool):
            stepper.on_step = lambda at: at in fields and kept.setdefault(at, cell.fields())
        first_yield = min(p.yield_stress / p.young for p in composite.phases if p.young)
        solved = np.delete(loads, 1) if adds_modulus and loads is not None else loads
        stepper.run(load, first_yield, solved)
    reached, strain, stress, means, iterations, residuals, rotations = map(
        np.array, zip(*stepper.points, strict=True)
    )
    # The mesh balances the mean stress, and the points' differs from it by the tolerance.
    misfit = (stress - cell.fractions @ means[..., 6:12]) / cell.fractions[cell.is_solid].sum()
    means[:, cell.is_solid, 6:12] += misfit[:, None]
    strain = cell.strain_tensor(np.concatenate([strain[:, None], means[..., :6]], axis=1))
    stress = cell.stress_tensor(np.concatenate([stress[:, None], means[..., 6:12]], axis=1))
    strain = strain - strain[0]
    if large_strain:
        turn, back = rotations[:, None], rotations[:, None].swapaxes(2, 3)
        strain = np.cumsum(turn @ np.diff(strain, axis=0, prepend=0) @ back, axis=0)
        stress = turn @ stress @ back
    residuals[1] = residuals[:2].max()  # The first holds the worst of the earlier loads.
    if fields:
        kept[math.inf] = cell.fields()
    run = Run(reached, strain, stress, means[..., 12], iterations, residuals, kept, cell.reach)
    if adds_modulus:
        step = _ELASTIC_SHARE * reached[1] if loads is None else loads[1]
        options: dict[str, Any] = {"stopping": stopping, "threads": threads, "tick": abs}
        first = replace(load, after=None)
        if isinstance(first, Tension):
            first = replace(first, strain=step, rate=None)
        elastic = run_on_grid(
            without_yield(composite), gauss, np.array([0, step]), load=first, **options
        )
        run = _with_first_step(run, elastic)
    return run if large_strain else levelled(run, composite, load)


def _with_first_step(run: Run, elastic: Run) -> Run:
    """Add a short elastic step, which gives the modulus of a cell that is at yield already."""

    def added(name: str) -> Any:
        values, more = getattr(run, name), getattr(elastic, name)
        return np.insert(values, 1, values[0] + more[1], axis=0)

    return run._replace(**{name: added(name) for name in Run._fields[:6]})


def without_yield(composite: Composite) -> Composite:
    """The same composite, elastic throughout."""
    phases = [
        each.without_yield() if isinstance(each, Phase) else each for each in composite.phases
    ]
    return composite._replace(phases=tuple(phases))


def _softens(phase: Material, strain: float) -> bool:
    return phase.law is not None and np.diff(phase.law(np.linspace(0, strain, 500))).min() < 0


def levelled(run: Run, composite: Composite, load: Load) -> Run:
    """Take out the dips that the solver's tolerance leaves in a curve that cannot fall."""
    if not isinstance(load, Tension) or any(_softens(p, run.reach) for p in composite.phases):
        return run
    if len(load.segments) > len(load.path):  # A lower rate lowers the stress.
        return run
    stress = np.tensordot(run.stress[:, 0], load.unit_strain)
    level = stress.copy()
    for start, end in pairwise(segment_ends(run.loads, load)):
        way, leg = np.sign(run.loads[end] - run.loads[start]), slice(start, end + 1)
        level[leg] = way * np.maximum.accumulate(way * level[leg])
    solid = np.array([each.young > 0 for each in composite.phases])
    shares = np.append(1, solid / (composite.fractions @ solid))
    added = np.outer(level - stress, shares)[..., None, None] * load.unit_strain
    return run._replace(stress=run.stress + added)


def elastic_stiffness(
    composite: Composite, gauss: int, stopping: Stopping, threads: int | None
) -> Floats:
    """The stiffness (6, 6) of phases that cannot yield."""
    strains = np.zeros((6, 3, 3))
    strains[range(6), VOIGT_ROWS, VOIGT_COLUMNS] = 0.5
    strains += strains.swapaxes(1, 2)
    columns, residuals = [], []
    with slab_threads(composite.index.size, threads) as helpers:
        cell = SolidCell(composite, False, *helpers, gauss)
        for strain in strains:
            cell.control(strains, strain)
            stress, residual = Stepper(cell, stopping).elastic_stress()
            columns.append(cell.stress_tensor(stress)[VOIGT_ROWS, VOIGT_COLUMNS])
            residuals.append(residual)
    stopping.warn_if_missed(np.array(residuals), "elastic solves")
    return (np.array(columns) + np.transpose(columns)) / 2
