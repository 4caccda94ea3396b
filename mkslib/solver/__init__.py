"""The full-field solver: a periodic cell of trilinear bricks, rigid- or elastic-plastic."""

from mkslib.solver.cell import memory_needed
from mkslib.solver.curves import simulate_curve
from mkslib.solver.iteration import MAX_ITERATIONS, TOLERANCE
from mkslib.solver.plastic import simulate
from mkslib.solver.tensile import simulate_test, stiffness

# Part of every stored result's key. Raise it when a change moves results.
SOLVER_VERSION = 1

__all__ = [
    "MAX_ITERATIONS",
    "SOLVER_VERSION",
    "TOLERANCE",
    "memory_needed",
    "simulate",
    "simulate_curve",
    "simulate_test",
    "stiffness",
]
