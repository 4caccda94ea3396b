"""What predictions, simulations and measurements return, and the checks on them."""

from mkslib.errors import InputError
from mkslib.results.power_balance import check_responses, power_excess
from mkslib.results.responses import (
    RESPONSES,
    Curve,
    Fields,
    Prediction,
    Response,
    SimulatedCurve,
    Simulation,
)
from mkslib.results.tensile import TensileTest, VoxelFields

__all__ = [
    "RESPONSES",
    "Curve",
    "Fields",
    "InputError",
    "Prediction",
    "Response",
    "SimulatedCurve",
    "Simulation",
    "TensileTest",
    "VoxelFields",
    "check_responses",
    "power_excess",
]
