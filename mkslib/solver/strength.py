"""The full-field response of two perfectly plastic phases."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Mask
from mkslib._checks import as_contrasts
from mkslib.mechanics.loads import Axis, unit_strain_rate
from mkslib.results.responses import Simulation, stack_results
from mkslib.solver.cell import FULL
from mkslib.solver.iteration import MAX_ITERATIONS, TOLERANCE, Solver, Stopping
from mkslib.solver.resources import CellMaker, for_each_volume, stack_that_fits
from mkslib.solver.rigid_estimates import TwoGridResult, TwoGrids


def simulate(
    ms: ArrayLike,
    contrast: ArrayLike,
    axis: Axis = 0,
    *,
    loading: ArrayLike | None = None,
    converge: bool = False,
    finer: bool | None = None,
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
    ``converge``, the result is extrapolated to zero voxel size, and has an
    ``interval``; the fields stay those of the given voxels, and ``finer`` is as in `simulate_test`.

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

    def sweep(mask: Mask, cell_of: CellMaker, tick: Callable[[], object]) -> Simulation:
        solver, results = Solver(cell_of(mask, FULL, fields), stopping), []
        for value in contrasts.tolist():
            results.append(_solve(solver, value))
            tick()
        return stack_results(results, single_contrast)

    def estimate(
        mask: Mask, cell_of: CellMaker, tick: Callable[[], object]
    ) -> TwoGridResult[Simulation]:
        def solve(value: float, grid: Mask, gauss: int, fields: bool) -> Simulation:
            return _solve(Solver(cell_of(grid, gauss, fields), stopping), value)

        grids, results = TwoGrids(mask, [(1, value) for value in contrasts], finer), []
        for value in contrasts.tolist():
            results.append(grids.estimate(partial(solve, value), (1, value), fields))
            tick()
        return stack_results(results, single_contrast)

    options = strain_rate, len(contrasts), threads, progress, stack
    if converge:
        result = stack_results(for_each_volume(estimate, *options), single).finish()
    else:
        result = stack_results(for_each_volume(sweep, *options), single)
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
