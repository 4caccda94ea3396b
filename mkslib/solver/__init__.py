"""The full-field solver: a periodic cell of trilinear bricks, rigid- or elastic-plastic."""

from mkslib.solver.cell import memory_needed
from mkslib.solver.curves import simulate_curve
from mkslib.solver.iteration import MAX_ITERATIONS, TOLERANCE
from mkslib.solver.plastic import simulate
from mkslib.solver.tensile import simulate_test, stiffness

# Raise the first when a change moves any result. The second is its value when results without
# `converge` last moved, and is their key in a store, so that they are not solved again for nothing.
SOLVER_VERSION = 2
UNEXTRAPOLATED_VERSION = 1

__all__ = [
    "MAX_ITERATIONS",
    "SOLVER_VERSION",
    "TOLERANCE",
    "UNEXTRAPOLATED_VERSION",
    "memory_needed",
    "simulate",
    "simulate_curve",
    "simulate_test",
    "stiffness",
]
