"""Full-field hardening curves: small-strain flow theory, with state at every Gauss point."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats, Mask
from mkslib._checks import as_strains
from mkslib.mechanics.laws import Law, LawLike, as_law, warn_about_pair
from mkslib.mechanics.loads import Axis, unit_strain_rate
from mkslib.microstructure.validity import warn_if_softening
from mkslib.results.responses import SimulatedCurve, stack_results, stress_bounds
from mkslib.solver.cell import FULL
from mkslib.solver.iteration import MAX_ITERATIONS, TOLERANCE, Solution, Solver, Stopping
from mkslib.solver.kernels.hardening import History, LawTable
from mkslib.solver.resources import CellMaker, for_each_volume, stack_that_fits
from mkslib.solver.rigid_estimates import TwoGrids

# Laws change fastest at first yield, so steps start small and the strain at most grows by this.
_GROWTH = 1.5
_FIRST_STEP = 1e-4


def simulate_curve(
    ms: ArrayLike,
    soft: LawLike,
    hard: LawLike,
    strain: ArrayLike = 0.1,
    axis: Axis = 0,
    *,
    loading: ArrayLike | None = None,
    steps: int = 100,
    converge: bool = False,
    finer: bool | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    fields: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> SimulatedCurve:
    """The stress-strain curve of a periodic volume, or of each in a stack, by implicit steps.

    The curve has ``steps`` equal steps from 0 to ``strain``, or the strains of a rising list.
    Further steps are solved where these are coarse, and some are interpolated where they are
    closer than the tolerance needs. ``max_iterations`` applies to each step, ``fields`` are those
    of the last, and the other arguments are as in `simulate`.
    """
    laws = as_law(soft), as_law(hard)
    strains = as_strains(strain, steps)
    strain_rate = unit_strain_rate(axis, loading)
    stopping = Stopping.checked(tolerance, max_iterations)
    stack, single = stack_that_fits(ms, hardening=True, fields=int(fields))
    path = _path(strains, stopping.tolerance)
    for name, law in zip(("soft", "hard"), laws, strict=True):
        warn_if_softening(name, law, path)

    def follow(mask: Mask, cell_of: CellMaker, tick: Callable[[], object]) -> Any:
        def solve(grid: Mask, gauss: int, fields: bool) -> SimulatedCurve:
            return _follow(
                Solver(cell_of(grid, gauss, fields), stopping), laws, path, strains, tick
            )

        if not converge:
            return solve(mask, FULL, fields)
        last = float(laws[0](path[-1])), float(laws[1](path[-1]))
        return TwoGrids(mask, [last], finer, hardening=True).estimate(solve, last, fields)

    solves = len(path) * (2 + fields if converge else 1)
    solved = stack_results(
        for_each_volume(follow, strain_rate, solves, threads, progress, stack), single
    )
    result: SimulatedCurve = solved.finish() if converge else solved
    result = replace(result, strain=strains)
    stopping.warn_if_missed(result.residual, "strain steps")
    warn_about_pair(laws, stack, result)
    return result


def _path(strains: Floats, tolerance: float) -> Floats:
    """The strains to solve at: 0, enough of those asked for, and enough between them."""
    asked = strains[strains > 0]
    path = [0.0, *np.minimum(asked[:1], _FIRST_STEP)]
    # An implicit step of this relative length errs by about the tolerance.
    reach = min(1 + 150 * tolerance, _GROWTH)
    for target, following in zip(asked, [*asked[1:], math.inf], strict=False):
        if following > reach * path[-1] and target > path[-1]:
            count = math.ceil(math.log(target / path[-1], _GROWTH) - 1e-9)
            path += [*np.geomspace(path[-1], target, count + 1)[1:-1], target]
    return np.array(path)


def _follow(
    solver: Solver,
    laws: tuple[Law, Law],
    path: Floats,
    strains: Floats,
    tick: Callable[[], object],
) -> SimulatedCurve:
    cell, table = solver.cell, LawTable(laws, unit=float(laws[0](0.0)))
    unit, fraction = table.unit, cell.fractions[1:]
    local_strain, local_rate = cell.point_values(), cell.point_values()
    solver.restart((1.0, float(laws[1](0.0)) / unit))
    solutions: list[Solution] = []
    phase_strain = [np.zeros(2)]
    for before, after in pairwise([0.0, *path.tolist()]):
        step = after - before
        table.cover(float(local_strain.max() + 2 * step * local_rate.max()))
        if solutions:
            # The state holds stress over penalty, so this guesses the step's stress for free.
            solver.penalty *= _stress_growth(
                laws, cell.fractions, phase_strain[-1], solutions[-1].chi, step
            )
        history = History(local_strain, local_rate, table.segments, step)
        solutions.append(solver.solve(history, warm=step > 0))
        local_strain += np.float32(step) * local_rate
        phase_strain.append(phase_strain[-1] + step * solutions[-1].chi)
        tick()

    on_path = (
        np.transpose(phase_strain[1:]),
        np.transpose([each.chi for each in solutions]),
        unit * np.transpose([each.phase_strength for each in solutions]),
        unit * np.array([each.strength for each in solutions]),
    )
    strain, chi, strength, stress = _resample(laws, cell.fractions, path, strains, *on_path)
    lower, upper = stress_bounds(fraction, strength[:1], strength[1:])
    by_phase = {
        f"{name}_{phase}": values
        for name, pair in {"strain": strain, "strength": strength, "chi": chi}.items()
        for phase, values in zip(("soft", "hard"), pair, strict=True)
    }
    # A reported strain answers for the steps that led up to it, and for the one that it lies in.
    reached = np.searchsorted(path, strains)
    residuals = np.array([each.residual for each in solutions])
    starts = np.minimum(np.append(0, reached[:-1] + 1), reached)
    residual = np.maximum.reduceat(residuals, starts)
    spent = np.cumsum([each.iterations for each in solutions])
    return SimulatedCurve(
        strains,
        stress,
        **by_phase,
        lower=lower[0],
        upper=upper[0],
        iterations=np.diff(spent[reached], prepend=0),
        residual=residual,
        converged=bool((residual <= solver.stopping.tolerance).all()),
        fields=cell.fields(unit, history),
    )


def _resample(
    laws: tuple[Law, Law], fractions: Floats, path: Floats, strains: Floats, *solved: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The phases' strains, ratios and strengths, and the stress, from the path to ``strains``.

    What is interpolated is each one's ratio to the mean-field value, which is smooth even where
    a law has a kink.
    """

    def moved(rows: Floats) -> Floats:
        return np.array([np.interp(strains, path, row) for row in rows])

    def of_laws(strain: Floats) -> Floats:
        return np.array([law(each) for law, each in zip(laws, strain, strict=True)])

    strain, chi, strength, stress = solved
    gain = np.where(fractions[:, None] > 0, strength / of_laws(strain), 1)
    balance = stress / (fractions @ (chi * gain * of_laws(strain)))
    strain, chi = moved(strain), moved(chi)
    strength = moved(gain) * of_laws(strain)
    return strain, chi, strength, np.interp(strains, path, balance) * (fractions @ (chi * strength))


def _stress_growth(
    laws: tuple[Law, Law], fractions: Floats, strain: Floats, chi: Floats, step: float
) -> float:
    """The factor by which dissipation would grow over a step, if each phase were uniform."""
    strengths = [law([e, e + step * rate]) for law, e, rate in zip(laws, strain, chi, strict=True)]
    before, after = (fractions * chi) @ strengths
    return float(after / before)
