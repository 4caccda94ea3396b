"""muSpectre and PyMKS on the same volumes. Each installs into runs/peers on first use."""

import json
import os
import subprocess
import tempfile
import venv
from pathlib import Path

import numpy as np

import mkslib
from benchmarks.inputs import volumes
from benchmarks.timing import seconds
from mkslib.generators import build_stack, calibration_recipes

_HERE = Path(__file__).parent
_REQUIREMENTS = {"muspectre": ["muSpectre==0.27.*", "numpy<2"], "pymks": ["pymks", "pyarrow"]}


def _run(peer: str, voxels: np.ndarray, *arguments: float) -> dict:
    folder = _HERE.parents[1] / "runs" / "peers" / peer
    python, ready = folder / "bin" / "python", folder / "ready"
    if not ready.exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *_REQUIREMENTS[peer]], check=True)
        ready.touch()
    with tempfile.TemporaryDirectory() as scratch:
        np.save(path := Path(scratch, "voxels.npy"), voxels)
        printed = subprocess.check_output(
            [python, _HERE / f"with_{peer}.py", path, *map(str, arguments)],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
    return json.loads(printed.splitlines()[-1])


def measure() -> dict[str, float | str]:
    figures: dict[str, float | str] = {}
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
