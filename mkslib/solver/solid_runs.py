"""One grid's tensile test, and one grid's stiffness."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.mechanics.loads import Load, Tension
from mkslib.mechanics.phases import Material
from mkslib.mechanics.tensors import VOIGT_COLUMNS, VOIGT_ROWS
from mkslib.microstructure.composite import Composite
from mkslib.results.tensile import VoxelFields
from mkslib.solver.iteration import Stopping
from mkslib.solver.resources import slab_threads
from mkslib.solver.solid import SolidCell
from mkslib.solver.stepping import Stepper


class Run(NamedTuple):
    """One grid's test. ``strain`` and ``stress`` are (steps, the whole then each phase, 3, 3)."""

    loads: Floats
    strain: Floats
    stress: Floats
    plastic_strain: Floats
    iterations: Array
    residuals: Floats
    fields: VoxelFields | None
    reach: float  # the largest plastic strain at any point


def run_on_grid(
    composite: Composite,
    gauss: int,
    loads: Floats | None = None,
    fields: bool = False,
    *,
    load: Load,
    stopping: Stopping,
    threads: int | None,
    tick: Callable[[float], object],
) -> Run:
    """Go through the given ``loads``, or else through steps that suit the curve."""
    with slab_threads(composite.index.size, threads) as helpers:
        cell = SolidCell(composite, fields, *helpers, gauss)
        cell.control(load.controlled, load.unit_strain)
        stepper = Stepper(cell, stopping, lambda step: tick(step * cell.voxels))
        if loads is None:
            first_yield = min(p.yield_stress / p.young for p in composite.phases if p.young)
            stepper.run_adaptive(load.path, first_yield)
        else:
            stepper.run_fixed_steps(loads.tolist())
    reached, strain, stress, means, iterations, residuals = map(
        np.array, zip(*stepper.points, strict=True)
    )
    # The mesh balances the mean stress, and the points' differs from it by the tolerance.
    misfit = (stress - cell.fractions @ means[..., 6:12]) / cell.fractions[cell.is_solid].sum()
    means[:, cell.is_solid, 6:12] += misfit[:, None]
    run = Run(
        reached,
        cell.strain_tensor(np.concatenate([strain[:, None], means[..., :6]], axis=1)),
        cell.stress_tensor(np.concatenate([stress[:, None], means[..., 6:12]], axis=1)),
        means[..., 12],
        iterations,
        residuals,
        cell.fields(),
        cell.reach,
    )
    return levelled(run, composite, load)


def turns(loads: Floats) -> list[int]:
    """The steps at which a load segment starts or ends."""
    return [0, *(np.flatnonzero(np.diff(np.sign(np.diff(loads)))) + 1).tolist(), len(loads) - 1]


def _softens(phase: Material, strain: float) -> bool:
    return phase.law is not None and np.diff(phase.law(np.linspace(0, strain, 500))).min() < 0


def levelled(run: Run, composite: Composite, load: Load) -> Run:
    """Take out the dips that the solver's tolerance leaves in a curve that cannot fall."""
    if not isinstance(load, Tension) or any(_softens(p, run.reach) for p in composite.phases):
        return run
    stress = np.tensordot(run.stress[:, 0], load.unit_strain)
    level = stress.copy()
    for start, end in pairwise(turns(run.loads)):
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
