"""Other people's files, which are not ours to distribute, and which the environment names."""

import csv
import os
from functools import cache
from pathlib import Path

import numpy as np

import mkslib
from mkslib.microstructure.generators import build_stack, verification_recipes


@cache
def volumes() -> np.ndarray:
    """The 38 volumes in the file that MKSLIB_VOLUMES names, or else the verification ensemble."""
    path = os.environ.get("MKSLIB_VOLUMES")
    return mkslib.load_microstructure(path) if path else build_stack(verification_recipes())


def scans() -> list[str]:
    """The two-phase scans that MKSLIB_SCAN names, joined like PATH."""
    return [path for path in os.environ.get("MKSLIB_SCAN", "").split(os.pathsep) if path]


def smooth_structures(name: str = "smooth") -> tuple[np.ndarray, np.ndarray] | None:
    """Images and their limits, if MKSLIB_SMOOTH names a folder.

    It has the images in smooth.npz, and a column ``limit`` in smooth.csv for the contrasts 3 and 8.
    Files with the ``name`` "packed" have hard spheres, at a contrast of 30.
    """
    if not (folder := os.environ.get("MKSLIB_SMOOTH")):
        return None
    (images,) = np.load(Path(folder) / f"{name}.npz").values()
    rows = csv.DictReader((Path(folder) / f"{name}.csv").read_text().splitlines())
    return images, np.reshape([float(row["limit"]) for row in rows], (len(images), -1))
