"""The full-field response of two perfectly plastic phases."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mkslib.checks import as_contrasts
from mkslib.loading import Axis, unit_strain_rate
from mkslib.results import Simulation, stack_results
from mkslib.solver.cell import Cell
from mkslib.solver.converging import converged
from mkslib.solver.iteration import MAX_ITERATIONS, TOLERANCE, Solver, Stopping
from mkslib.solver.resources import for_each_cell, stack_that_fits


def simulate(
    ms: ArrayLike,
    contrast: ArrayLike,
    axis: Axis = 0,
    *,
    loading: ArrayLike | None = None,
    converge: bool = False,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    fields: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Simulation:
    """Solve a periodic volume (x, y, z) or a stack (n, x, y, z), at one contrast or several.

    The soft phase has strength 1 and the hard phase ``contrast``. Tension is along ``axis``,
    unless ``loading`` gives any isochoric velocity gradient. ``fields`` keeps each voxel's strain
    rate and stress. ``threads`` defaults to every core, and does not change the result. With
    ``converge``, the result is an estimate for the structure that the voxels depict, and has an
    ``interval``; the fields stay those of the given voxels.

    Layers along the load obey the rule of mixtures:

    >>> layers = np.zeros((4, 4, 4), bool)
    >>> layers[:, :1] = True
    >>> round(float(simulate(layers, contrast=5).strength), 3)
    2.0
    """
    contrasts, single_contrast = as_contrasts(contrast)
    strain_rate = unit_strain_rate(axis, loading)
    stopping = Stopping.checked(tolerance, max_iterations)
    stack, single = stack_that_fits(ms, hardening=False, fields=fields * len(contrasts))

    def sweep(cell: Cell, tick: Callable[[], object]) -> Simulation:
        solver, results = Solver(cell, stopping), []
        for value in contrasts.tolist():
            results.append(_solve(solver, value))
            tick()
        return stack_results(results, single_contrast)

    each = partial(for_each_cell, sweep, strain_rate, len(contrasts), threads, progress)
    solved = each(stack, fields)
    result = converged(solved, stack, single, each) if converge else stack_results(solved, single)
    stopping.warn_if_missed(np.asarray(result.residual), "solves")
    return result


def _solve(solver: Solver, contrast: float) -> Simulation:
    # A cold start, so that a result does not depend on which other contrasts were asked for.
    solver.restart((1.0, contrast))
    solution = solver.solve((1.0, contrast))
    return Simulation(
        solution.strength,
        chi_soft=float(solution.chi[0]),
        chi_hard=float(solution.chi[1]),
        dissipation=solution.dissipation,
        stress=solver.cell.stress_tensor(solution.stress),
        iterations=solution.iterations,
        residual=solution.residual,
        converged=solution.residual <= solver.stopping.tolerance,
        contrast=contrast,
        fields=solver.cell.fields(1.0),
    )
