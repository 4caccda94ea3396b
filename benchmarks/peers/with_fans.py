"""Time FANS on the tension that `measure_solids` gives it: the same bricks, laws and control."""

import json
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np

from mkslib import Phase


def pull(
    prefix: Path, folder: Path, mask: np.ndarray, phases: list[Phase], strains: np.ndarray
) -> tuple[float, float]:
    """The seconds, and the last stress. The laws are linear."""
    with h5py.File(folder / "voxels.h5", "w") as file:
        file["ms"] = mask.T.astype(np.uint16)
        file["ms"].attrs["permute_order"] = "zyx"
    properties = {
        "bulk_modulus": [each.bulk for each in phases],
        "shear_modulus": [each.shear for each in phases],
        "yield_stress": [each.yield_stress for each in phases],
        "isotropic_hardening_parameter": [each.law.h for each in phases],
        "kinematic_hardening_parameter": [0.0, 0.0],
    }
    model = "J2PlasticityNew_LinearIsotropicHardening"
    load = {
        "strain_indices": [0],
        "stress_indices": [1, 2, 3, 4, 5],
        "strain": strains[:, None].tolist(),
        "stress": [[0.0] * 5] * len(strains),
    }
    settings = {
        "microstructure": {"filepath": "voxels.h5", "datasetname": "/ms", "L": [1.0] * 3},
        "problem_type": "mechanical",
        "strain_type": "small",
        "materials": [{"phases": [0, 1], "matmodel": model, "material_properties": properties}],
        "FE_type": "BBAR",
        "method": "cg",
        "error_parameters": {"measure": "Linfinity", "type": "absolute", "tolerance": 1e-3},
        "n_it": 500,
        "macroscale_loading": [load],
        "results": ["stress_average"],
    }
    (folder / "input.json").write_text(json.dumps(settings))
    start = time.perf_counter()
    command = [prefix / "bin" / "FANS", "input.json", "results.h5"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    seconds, last = time.perf_counter() - start, f"time_step{len(strains) - 1}/stress_average"
    with h5py.File(folder / "results.h5") as file:
        path = file.visit(lambda name: name if name.endswith(last) else None)
        return seconds, float(file[path][0])
