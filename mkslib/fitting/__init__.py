"""The phases' parameters, from tests of the whole material."""

from mkslib.fitting.entry import fit_phases
from mkslib.fitting.result import PhaseFit

__all__ = ["PhaseFit", "fit_phases"]
