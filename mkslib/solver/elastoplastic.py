"""A virtual tensile test, and the elastic stiffness, of any number of phases and pores."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from mkslib._arrays import Floats
from mkslib._checks import core_count, finite
from mkslib.errors import DataWarning, InputError, warn
from mkslib.mechanics.loads import Load, LoadLike, TemperatureChange, as_load, stages
from mkslib.mechanics.phases import Phases
from mkslib.microstructure.bounds import stiffness_bounds
from mkslib.microstructure.composite import Composite, assign_phases, require_percolation
from mkslib.microstructure.validity import check_laws, check_rates, geometry_notes, r_value_scatter
from mkslib.microstructure.volumes import Spacing, Volume, VolumeLike, as_solid_volume
from mkslib.results.local import distributions
from mkslib.results.tensile import TensileTest, VoxelFields
from mkslib.solver import extrapolation
from mkslib.solver.cell import FULL
from mkslib.solver.iteration import MAX_ITERATIONS, TOLERANCE, Stopping
from mkslib.solver.resources import Progress, progress_bar, require_memory
from mkslib.solver.solid import solid_memory_needed
from mkslib.solver.solid_estimates import GridPlan, estimate_run, exact_run, plan_estimate
from mkslib.solver.solid_runs import elastic_stiffness, run_on_grid, without_yield
from mkslib.solver.stepping import segment_ends


def simulate_volume(
    volume: VolumeLike,
    phases: Phases,
    load: LoadLike = 0.1,
    *,
    spacing: Spacing = None,
    converge: bool = True,
    finer: bool | None = None,
    fields: bool | Sequence[float] = False,
    large_strain: bool = False,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    threads: int | None = None,
    progress: Progress = False,
) -> TensileTest:
    """Test a periodic volume (x, y, z) of labels.

    ``phases`` maps labels or names to a `Phase` or a `Pore`, or lists them for 0, 1, ... ``load``
    is a `Tension`, a `Strain` or a `TemperatureChange`, or a list of them in order, and its steps
    are chosen to suit the curve. With ``large_strain`` the cell follows its mean deformation. With
    ``converge`` the result is extrapolated to zero voxel size, and has an interval; without, it is
    that of the given mesh. The estimate's second grid is ``finer`` or else coarser; by default it
    is coarser only for thick features in a large volume, or with a warning where memory is short.
    ``fields`` are always those of the given mesh, at the end and at any strains that it lists.
    ``progress`` shows a bar, or is a function that hears the share of the work that is done.

    >>> from mkslib import Linear, Phase, Tension
    >>> steel = Phase(Linear(g0=300, h=1000), young=200e3, poisson=0.3)
    >>> test = simulate_volume(np.zeros((2, 2, 2), int), [steel], Tension(0.1))
    >>> round(test.young, -3), round(float(test.stress[-1]))
    (200000.0, 398)
    """
    load, stopping = as_load(load), Stopping.checked(tolerance, max_iterations)
    series = _series(fields, load)
    fields, large_strain = bool(series or (not np.ndim(fields) and fields)), bool(large_strain)
    composite = _composite(volume, phases, spacing, load, fields)
    core_count(threads)
    check_rates(composite, load)
    options = {"fields": fields, "large_strain": large_strain}
    plan = plan_estimate(composite, load, finer, **options) if converge else None

    grids = [plan.grids[0], *plan.grids, *[composite] * fields] if plan else [composite]
    grids += [composite] * bool(series and not plan)
    travel = sum(np.abs(np.diff([0, *each.path])).sum() for each in stages(load))
    work = travel * sum(each.index.size for each in grids)
    with progress_bar(progress, total=work, bar_format="{l_bar}{bar}| {elapsed}") as tick:
        solve = partial(run_on_grid, load=load, stopping=stopping, threads=threads, tick=tick)
        solve, given = partial(solve, large_strain=large_strain), None
        if plan:
            run, deviations, notes, on_grids = estimate_run(
                plan, load, solve, fields, not large_strain
            )
        else:
            given = solve(composite, FULL, fields=fields)
            run, deviations, notes, on_grids = exact_run(given, load)
        if series:
            given = solve(composite, FULL, _through(run.loads, series, load), series)
        elif plan and fields:
            given = solve(composite, FULL, fields=True)
    kept = dict(given.fields) if given else {}
    last = kept.pop(math.inf, None)

    for note in notes:
        warn(note, DataWarning)
    residuals = run.residuals[1:]
    if plan and given:
        residuals = np.append(residuals, given.residuals[1:])
    stopping.warn_if_missed(residuals, "load steps")
    check_laws(composite, load, run.plastic_strain.max(axis=0))
    strain, stress, spreads = (
        dict(zip(composite.labels, each.swapaxes(0, 1)[1:], strict=True))
        for each in (run.strain, run.stress, deviations)
    )
    test = TensileTest.from_tensors(
        load,
        run.strain[:, 0],
        run.stress[:, 0],
        source="simulated",
        phase_strain=strain,
        phase_stress=stress,
        iterations=run.iterations,
        residual=float(residuals.max()),
        converged=bool(residuals.max() <= stopping.tolerance),
        fields=last,
        field_series=kept,
        distributions=_distributions(composite, plan, on_grids, last) if last else (),
        large_strain=large_strain,
        notes=(*notes, *geometry_notes(composite, strain, large_strain)),
    )
    if converge:
        scatter, grid = r_value_scatter(composite, load, strain), {"grid": deviations[:, 0]}
        return replace(test, spreads=grid, phase_spreads=spreads, property_spreads=scatter)
    return test


def _series(fields: bool | Sequence[float], load: Load) -> list[float]:
    """The strains at which fields are to be kept."""
    if not np.ndim(fields):
        return []
    strains = [finite("strain of the fields", each) for each in np.ravel(fields)]
    low, high = min(0, *load.path), max(0, *load.path)
    if isinstance(load, TemperatureChange) or not all(low <= s <= high and s for s in strains):
        raise InputError(
            f"{load} does not pass through the strains {strains}; list some that it does, other "
            "than 0, or give fields=True for its end."
        )
    return strains


def _through(loads: Floats, strains: list[float], load: Load) -> Floats:
    """Steps that land on each strain where it is first met. A step that is near it gives way."""
    steps = loads.tolist()
    if load.after:  # Its first step only gives the modulus, and has no fields.
        steps[1] *= min(1, min(map(abs, strains)) / abs(2 * steps[1]))
    for strain in strains:
        after = next(
            i for i in range(1, len(steps)) if (steps[i - 1] - strain) * (steps[i] - strain) <= 0
        )
        held = {1, *segment_ends(np.array(steps), load)}
        near = min(after - 1, after, key=lambda index: abs(steps[index] - strain))
        if abs(steps[near] - strain) < 1e-12 or not (near in held or steps[near] in strains):
            steps[near] = strain
        else:
            steps.insert(after, strain)
    return np.array(steps)


def _distributions(
    composite: Composite, plan: GridPlan | None, fields: Sequence[VoxelFields], given: VoxelFields
) -> tuple[dict[int, Floats], ...]:
    """Those of an estimate's two grids, or else of the given mesh."""
    pairs = zip(plan.grids, fields, strict=True) if plan and fields else [(composite, given)]
    solids = {k: label for k, label in enumerate(composite.labels) if composite.phases[k].young}
    return tuple(distributions(own, grid.index, solids) for grid, own in pairs)


def volume_stiffness(
    volume: VolumeLike,
    phases: Phases,
    *,
    spacing: Spacing = None,
    converge: bool = True,
    finer: bool | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    threads: int | None = None,
) -> Floats:
    """The elastic stiffness (6, 6), in the order xx, yy, zz, yz, xz, xy, for engineering shears.

    The arguments are those of `simulate_test`, and the phases' laws play no part.
    """
    stopping = Stopping.checked(tolerance, max_iterations)
    composite = _composite(volume, phases, spacing, None, False)
    composite = without_yield(composite)
    solve = partial(elastic_stiffness, stopping=stopping, threads=threads)
    if not (plan := plan_estimate(composite, None, finer) if converge else None):
        return solve(composite, FULL)
    solved, notes = [solve(each, plan.gauss) for each in plan.grids], plan.notes
    if plan.pair:
        answers = extrapolation.Bounded(solved[0], solved[1], *stiffness_bounds(composite))
        weight = extrapolation.matrix_weight(answers, plan.pair.remaining)
        solved.append(extrapolation.extrapolate(answers.coarse, answers.fine, weight))
        notes += _stiffness_doubts(answers, solved[-1], plan.pair.chord)
    for note in notes:
        warn(note, DataWarning)
    return solved[-1]


def _stiffness_doubts(
    answers: extrapolation.Bounded, estimate: Floats, chord: float
) -> tuple[str, ...]:
    """The doubts about the eigenvalues, but for those of a free surface."""
    values, vectors = linalg.eigh(answers.coarse)
    modes = vectors[:, values > 1e-3 * values.max()]
    *along, value = (np.diag(modes.T @ each @ modes) for each in (*answers, estimate))
    answers = extrapolation.Bounded(*along)
    return extrapolation.doubts(answers, extrapolation.lost_detail(answers, value, chord))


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
    require_percolation(composite, load)
    return composite
