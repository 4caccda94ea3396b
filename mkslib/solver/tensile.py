"""A virtual tensile test, and the elastic stiffness, of any number of phases and pores."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.certificate import along_load
from mkslib.checks import core_count
from mkslib.connectivity import carries
from mkslib.errors import DataWarning, InputError, warn
from mkslib.laws import warn_if_past_table
from mkslib.loads import Load, as_load
from mkslib.phases import Composite, Phase, Phases, Pore, assign_phases
from mkslib.solver import grids
from mkslib.solver.hardening import warn_if_softening
from mkslib.solver.iteration import MAX_ITERATIONS, TOLERANCE, Stopping
from mkslib.solver.resources import Progress, progress_bar, require_memory, slab_threads
from mkslib.solver.solid import SolidCell, solid_memory_needed
from mkslib.solver.stepping import Stepper
from mkslib.tensile import TensileTest, VoxelFields
from mkslib.volumes import Spacing, Volume, VolumeLike, as_solid_volume

_VOIGT_ROWS, _VOIGT_COLUMNS = [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]


class _Run(NamedTuple):
    """One grid's test. ``strain`` and ``stress`` are (steps, the whole then each phase, 3, 3)."""

    loads: list[float]
    strain: Floats
    stress: Floats
    plastic_strain: Floats
    iterations: Array
    residuals: Floats
    fields: VoxelFields | None


class _Second(NamedTuple):
    """A second grid, if there is one, and whether the result is an estimate for an endless grid."""

    composite: Composite | None = None
    weight: float = 0.0
    caveats: tuple[str, ...] = ()
    estimates: bool = False


def simulate_test(
    volume: VolumeLike,
    phases: Phases,
    load: Load | float = 0.1,
    *,
    spacing: Spacing = None,
    converge: bool = True,
    fields: bool = False,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    threads: int | None = None,
    progress: Progress = False,
) -> TensileTest:
    """Test a periodic volume (x, y, z) of labels, by small-strain J2 plasticity.

    ``phases`` maps labels or names to a `Phase` or a `Pore`, or lists them for 0, 1, ... ``load``
    is a `Tension` or a `Strain`, and its steps are chosen to suit the curve. With ``converge`` the
    result is an estimate, with an interval, for the structure that the voxels depict; without, it
    is that of the voxels as they are. ``fields`` are always those of the given voxels, at the end.
    ``progress`` shows a bar, or is a function that hears the share of the work that is done.

    >>> from mkslib import Linear, Tension
    >>> steel = Phase(Linear(g0=300, h=1000), young=200e3, poisson=0.3)
    >>> test = simulate_test(np.zeros((2, 2, 2), int), [steel], Tension(0.1))
    >>> round(test.young, -3), round(float(test.stress[-1]))
    (200000.0, 398)
    """
    load, stopping = as_load(load), Stopping.checked(tolerance, max_iterations)
    composite = _composite(volume, phases, spacing, load, fields)
    core_count(threads)
    reach = np.linspace(0, np.abs(np.diff([0, *load.path])).sum(), 50)
    for label, phase in zip(composite.labels, composite.phases, strict=True):
        warn_if_softening(f"label {label}", phase.law, reach)
    other, weight, caveats, estimates = _second(composite, load) if converge else _Second()

    work = reach[-1] * (composite.index.size + (other.index.size if other else 0))
    with progress_bar(progress, total=work, bar_format="{l_bar}{bar}| {elapsed}") as tick:
        follow = partial(_follow, load=load, stopping=stopping, threads=threads, tick=tick)
        runs = [first := follow(composite, fields=fields)]
        if other:
            runs.append(follow(other, loads=first.loads))
    strain = grids.extrapolate(first.strain, runs[-1].strain, weight)
    stress = grids.extrapolate(first.stress, runs[-1].stress, weight)

    residuals = np.max([run.residuals for run in runs], axis=0)
    stopping.warn_if_missed(residuals[1:], "load steps")
    for label, phase, reached in zip(
        composite.labels, composite.phases, first.plastic_strain.T, strict=True
    ):
        warn_if_past_table(f"label {label}", phase.law, reached)
    test = TensileTest.from_tensors(
        load,
        strain[:, 0],
        stress[:, 0],
        source="simulated",
        phase_strain=dict(zip(composite.labels, strain.swapaxes(0, 1)[1:], strict=True)),
        phase_stress=dict(zip(composite.labels, stress.swapaxes(0, 1)[1:], strict=True)),
        iterations=np.sum([run.iterations for run in runs], axis=0),
        residual=float(residuals.max()),
        converged=bool(residuals.max() <= stopping.tolerance),
        fields=first.fields,
        notes=caveats,
    )
    if not estimates:
        return test
    as_given = along_load(load, first.strain[:, 0], first.stress[:, 0])[1]
    return replace(test, spreads={"grid": grids.deviation(as_given, test.stress)})


def stiffness(
    volume: VolumeLike,
    phases: Phases,
    *,
    spacing: Spacing = None,
    converge: bool = True,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    threads: int | None = None,
) -> Floats:
    """The elastic stiffness (6, 6), in the order xx, yy, zz, yz, xz, xy, for engineering shears.

    The arguments are those of `simulate_test`, and the phases' laws play no part.
    """
    stopping = Stopping.checked(tolerance, max_iterations)
    composite = _composite(volume, phases, spacing, None, False)
    elastic = [
        Phase(None, p.young, p.poisson) if isinstance(p, Phase) else Pore()
        for p in composite.phases
    ]
    composite = composite._replace(phases=tuple(elastic))
    other, weight, *_ = _second(composite, None) if converge else _Second()
    solve = partial(_stiffness, stopping=stopping, threads=threads)
    return grids.extrapolate(solve(composite), solve(other), weight) if other else solve(composite)


def _composite(
    volume: VolumeLike, phases: Phases, spacing: Spacing, load: Load | None, fields: bool
) -> Composite:
    # The shape is looked at first, since a mapped or broadcast array may be too large to read.
    labels = volume.labels if isinstance(volume, Volume) else volume
    if isinstance(labels, np.ndarray) and labels.ndim == 3 and labels.size:
        require_memory(solid_memory_needed(labels.shape, fields=fields), labels.shape)
    composite = assign_phases(as_solid_volume(volume, spacing), phases)
    shape = composite.index.shape
    require_memory(solid_memory_needed(shape, len(composite.phases), fields), shape)
    if not carries(composite, load):
        raise InputError(
            f"Pores cut right through the solid, so it cannot carry {load or 'any load'}. Check "
            "which label is the Pore, and crop away any air round the specimen that is not meant "
            "as a free surface; or load it in a direction in which it holds together."
        )
    return composite


def _second(composite: Composite, load: Load | None) -> _Second:
    memory = partial(solid_memory_needed, phases=len(composite.phases))
    if (grid := grids.second_grid(composite.index, memory)) is None:
        return _Second(estimates=True)
    box = np.multiply(composite.spacing, composite.index.shape)
    edges = box / grid.index.shape
    # The edge along an axis of one layer changes nothing, and is best like the others.
    edges[np.equal(grid.index.shape, 1)] = edges.min()
    other = composite._replace(index=grid.index, spacing=tuple(edges.tolist()))
    if carries(other, load):
        return _Second(other, grid.weight, grid.caveats, estimates=True)
    caveat = (
        "The solid holds together only by features too thin to redraw, so there is no converged "
        "estimate, and the result is that of the voxels as they are; use a finer image."
    )
    warn(caveat, DataWarning)
    return _Second(caveats=(caveat,))


def _follow(
    composite: Composite,
    load: Load,
    stopping: Stopping,
    threads: int | None,
    tick: Callable[[float], object],
    fields: bool = False,
    loads: list[float] | None = None,
) -> _Run:
    with slab_threads(composite.index.size, threads) as helpers:
        cell = SolidCell(composite, fields, *helpers)
        cell.control(load.controlled, load.unit_strain)
        stepper = Stepper(cell, stopping, lambda step: tick(step * cell.voxels))
        if loads:
            stepper.retrace(loads)
        else:
            first_yield = min(p.yield_stress / p.young for p in composite.phases if p.young)
            stepper.follow(load.path, first_yield)
    reached, strain, stress, means, iterations, residuals = map(
        np.array, zip(*stepper.points, strict=True)
    )
    return _Run(
        reached.tolist(),
        cell.strain_tensor(np.concatenate([strain[:, None], means[..., :6]], axis=1)),
        cell.stress_tensor(np.concatenate([stress[:, None], means[..., 6:12]], axis=1)),
        means[..., 12],
        iterations,
        residuals,
        cell.fields(),
    )


def _stiffness(composite: Composite, stopping: Stopping, threads: int | None) -> Floats:
    strains = np.zeros((6, 3, 3))
    strains[range(6), _VOIGT_ROWS, _VOIGT_COLUMNS] = 0.5
    strains += strains.swapaxes(1, 2)
    columns, residuals = [], []
    with slab_threads(composite.index.size, threads) as helpers:
        cell = SolidCell(composite, False, *helpers)
        for strain in strains:
            cell.control(strains, strain)
            stress, residual = Stepper(cell, stopping).elastic_stress()
            columns.append(cell.stress_tensor(stress)[_VOIGT_ROWS, _VOIGT_COLUMNS])
            residuals.append(residual)
    stopping.warn_if_missed(np.array(residuals), "elastic solves")
    return (np.array(columns) + np.transpose(columns)) / 2
