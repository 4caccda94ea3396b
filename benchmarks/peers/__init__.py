"""Other programs on the same volumes. Each installs into runs/peers on first use.

FANS and DAMASK come from conda-forge, and are left out without micromamba.
"""

import json
import os
import shutil
import subprocess
import tempfile
import venv
from functools import partial
from pathlib import Path

import numpy as np

import mkslib
from benchmarks.inputs import volumes
from benchmarks.peers import with_fans
from benchmarks.timing import seconds
from mkslib.microstructure.generators import build_stack, calibration_recipes

_HERE = Path(__file__).parent
_REQUIREMENTS = {"muspectre": ["muSpectre==0.27.*", "numpy<2"], "pymks": ["pymks", "pyarrow"]}
_CONDA = {"fans": ["fans=0.6.2"], "damask": ["damask-grid=3.1.0", "python-damask=3.1.0"]}


def _installed(peer: str) -> Path:
    folder = _HERE.parents[1] / "runs" / "peers" / peer
    if not (ready := folder / "ready").exists():
        if peer in _CONDA:
            command = ["micromamba", "create", "-yq", "-p", folder, "-c", "conda-forge"]
            subprocess.run([*command, *_CONDA[peer]], check=True)
        else:
            venv.create(folder, with_pip=True)
            command = [folder / "bin" / "python", "-m", "pip", "install", "-q"]
            subprocess.run([*command, *_REQUIREMENTS[peer]], check=True)
        ready.touch()
    return folder


def _run(peer: str, voxels: np.ndarray, *arguments: float) -> dict:
    python = _installed(peer) / "bin" / "python"
    with tempfile.TemporaryDirectory() as scratch:
        np.save(path := Path(scratch, "voxels.npy"), voxels)
        printed = subprocess.check_output(
            [python, _HERE / f"with_{peer}.py", path, *map(str, arguments)],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
    return json.loads(printed.splitlines()[-1])


def measure_solids() -> dict[str, float]:
    """A free tension of two steels to 0.05, against `simulate_test` on the voxels as they are."""
    phases = [mkslib.Phase(mkslib.Linear(*law), 210e3) for law in ((300, 1200), (1200, 6000))]
    figures = {}
    for peer, edge in (("FANS", 26), ("DAMASK", 12)):
        mask = volumes()[26][:edge, :edge, :edge]
        pull = partial(mkslib.simulate_test, mask, phases, 0.05, converge=False, threads=1)
        stress, ours = pull().stress[-1], seconds(pull, 9)
        if peer == "FANS":
            with tempfile.TemporaryDirectory() as scratch:
                steps = 0.05 * np.linspace(0, 1, 21)[1:] ** 2
                theirs = with_fans.pull(_installed("fans"), Path(scratch), mask, phases, steps)
        else:
            theirs = _run("damask", mask, 210e3, 0.05, 300, 1200, 1200, 6000).values()
        for name, ratio in zip(
            ("time", "stress"), np.divide([*theirs], (ours, stress)), strict=True
        ):
            figures[f"{peer} on {edge}^3, its {name} over ours"] = ratio
    return figures


def measure() -> dict[str, float | str]:
    figures: dict[str, float | str] = {**measure_solids()} if shutil.which("micromamba") else {}
    volume = volumes()[26]
    for contrast in (2, 5.5):
        label, peer = f"muSpectre at contrast {contrast}", _run("muspectre", volume, contrast)
        if "error" in peer:
            figures[f"{label} fails"] = peer["error"]
            continue
        ours = seconds(lambda c=contrast: mkslib.simulate(volume, c, threads=1), 9)
        figures[f"{label}, its time over ours"] = peer["seconds"] / ours
        strength = mkslib.simulate(volume, contrast).strength
        figures[f"{label}, its strength over ours"] = peer["strength"] / strength

    stack = build_stack(calibration_recipes())
    peer, ours = _run("pymks", stack), seconds(lambda: mkslib.two_point(stack), 9)
    figures["PyMKS on 114 volumes, its time over ours"] = peer["seconds"] / ours
    difference = np.abs(mkslib.two_point(stack)[57] - peer["sample"]).max()
    return figures | {"PyMKS, largest difference in one volume's statistics": difference}
