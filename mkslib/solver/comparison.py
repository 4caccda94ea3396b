"""Composites of linearly hardening phases, strained in one step from rest."""

from collections.abc import Iterable

from mkslib._arrays import Mask
from mkslib.mechanics.laws import Linear
from mkslib.mechanics.loads import tension
from mkslib.solver.cell import Cell
from mkslib.solver.iteration import Solution, Solver, Stopping
from mkslib.solver.kernels.hardening import STRAIN_RANGE, History, LawTable


def solve_comparisons(mask: Mask, phases: Iterable[Iterable[float]]) -> list[Solution]:
    """Solve tension along x for each (contrast, soft share, hard share) in ``phases``.

    At the imposed strain, the soft phase has strength 1 and the hard phase ``contrast``. A phase's
    share, from 0 to below 1, is the part of that strength which it has gained by hardening.
    """
    solver, solutions = Solver(Cell(mask, tension()), Stopping()), []
    for contrast, soft_share, hard_share in phases:
        soft = Linear(1 - soft_share, soft_share)
        hard = Linear(contrast * (1 - hard_share), contrast * hard_share)
        table = LawTable((soft, hard), unit=1.0)
        table.cover(STRAIN_RANGE[1])
        solver.restart((1.0, contrast))
        strain, rate = solver.cell.point_values(), solver.cell.point_values()
        solutions.append(solver.solve(History(strain, rate, table.segments, 1.0)))
    return solutions
