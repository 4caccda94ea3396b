"""The phases' parameters, from tests of the whole material."""

from mkslib.analysis.fitting.fit import fit_phases
from mkslib.analysis.fitting.result import PhaseFit

__all__ = ["PhaseFit", "fit_phases"]
