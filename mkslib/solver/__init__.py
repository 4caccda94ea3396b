"""The full-field solver: a periodic cell of trilinear bricks, rigid- or elastic-plastic."""

from mkslib._aliases import former_names
from mkslib.solver.cell import memory_needed
from mkslib.solver.elastoplastic import simulate_volume, volume_stiffness
from mkslib.solver.flow_curve import simulate_curve
from mkslib.solver.iteration import MAX_ITERATIONS, TOLERANCE
from mkslib.solver.strength import simulate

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
    "simulate_volume",
    "volume_stiffness",
]
__getattr__ = former_names(__name__)
