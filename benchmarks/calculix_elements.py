"""How far each brick in CalculiX is from the built-in solver. It needs ``ccx``."""

import shutil
import subprocess
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import mkslib
from mkslib.io.fe import load_fe_result, write_deck
from mkslib.io.fe.decks import ELEMENTS
from mkslib.results.responses import Response

VOLUMES = (("particles", 0.2), ("grains", 0.5), ("noise", 0.7))
CONTRASTS = (2, 10)


def run_calculix(ms: np.ndarray, contrast: float, element: str) -> Response:
    with tempfile.TemporaryDirectory() as folder:
        deck = write_deck(Path(folder, "job.inp"), ms, contrast, "calculix", element=element)
        subprocess.run(["ccx", deck.stem], cwd=folder, check=True, capture_output=True)
        return load_fe_result(deck.with_suffix(".dat"), ms, contrast)


def measure(edge: int = 8) -> dict[str, float | str]:
    """The range of each element's error in strength, and its worst in a partitioning ratio."""
    if not shutil.which("ccx"):
        return {"skipped": "this needs CalculiX: apt install calculix-ccx"}
    volumes = [mkslib.generate(family, share, shape=edge, size=3) for family, share in VOLUMES]
    # As tight as single precision allows, which in the longest solves is above this tolerance.
    with warnings.catch_warnings(action="ignore", category=mkslib.ConvergenceWarning):
        cases = [
            (ms, contrast, mkslib.simulate(ms, contrast, tolerance=1e-6, max_iterations=20_000))
            for ms, contrast in product(volumes, CONTRASTS)
        ]
    figures = {}
    for element in ELEMENTS["calculix"]:
        strengths, ratios = [], []
        for ms, contrast, exact in cases:
            found = run_calculix(ms, contrast, element)
            strengths.append(100 * (found.strength / exact.strength - 1))
            ratios += [abs(found.chi_soft - exact.chi_soft), abs(found.chi_hard - exact.chi_hard)]
        figures[f"{element}: least relative error in strength, %"] = min(strengths)
        figures[f"{element}: greatest relative error in strength, %"] = max(strengths)
        figures[f"{element}: worst absolute error in a ratio"] = max(ratios)
    return figures
