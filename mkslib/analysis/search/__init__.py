"""Screening and design: which microstructure gives the curve that is wanted."""

from mkslib.analysis.search.candidates import Candidate, Ranking, Skipped
from mkslib.analysis.search.designing import design
from mkslib.analysis.search.objectives import uniform_elongation
from mkslib.analysis.search.screening import screen

__all__ = ["Candidate", "Ranking", "Skipped", "design", "screen", "uniform_elongation"]
