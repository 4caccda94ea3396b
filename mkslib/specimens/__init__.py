"""Tensile tests of what a laboratory has: volumes, scans and micrographs, with an error budget."""

from mkslib.specimens.entry import as_specimen, predict_test, simulate_test
from mkslib.specimens.specimen import Specimen

__all__ = ["Specimen", "as_specimen", "predict_test", "simulate_test"]
