"""Tensile tests of what a laboratory has: volumes, scans and micrographs, with an error budget."""

from mkslib.analysis.specimens.specimen import Specimen
from mkslib.analysis.specimens.testing import as_specimen, predict_test, simulate_test

__all__ = ["Specimen", "as_specimen", "predict_test", "simulate_test"]
