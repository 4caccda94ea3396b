"""Screening, design and sweeps: which microstructure gives the curve that is wanted."""

from mkslib.analysis.search.candidates import Candidate, Ranking, Skipped
from mkslib.analysis.search.designing import design
from mkslib.analysis.search.objectives import uniform_elongation
from mkslib.analysis.search.screening import screen
from mkslib.analysis.search.sweeps import Sweep, sweep

__all__ = [
    "Candidate",
    "Ranking",
    "Skipped",
    "Sweep",
    "design",
    "screen",
    "sweep",
    "uniform_elongation",
]
