"""Time DAMASK's spectral solver on a tension, in the environment that has it.

It has finite strains, viscous flow and saturating laws, so those laws start with the given slopes
and saturate far away. Its steps are equal, and no longer than it converges in.
"""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import damask
import numpy as np

mask, (young, strain, *laws) = np.load(sys.argv[1]), map(float, sys.argv[2:])
folder, prefix = Path(sys.argv[1]).parent, Path(sys.prefix)
POISSON, EXPONENT, RATE, STEPS, FAR = 0.3, 60, 1e-3, 50, 1e5

shear, lame = young / (2 + 2 * POISSON), young * POISSON / (1 + POISSON) / (1 - 2 * POISSON)
elastic = {"type": "Hooke", "C_11": lame + 2 * shear, "C_12": lame, "C_44": shear}
phases = {}
for name, (strength, slope) in zip("AB", np.reshape(laws, (2, 2)).tolist(), strict=True):
    # With M = 1, xi is the von Mises stress, and gamma the plastic strain times sqrt(3/2).
    plastic = {"type": "isotropic", "M": 1.0, "n": EXPONENT, "a": 1.0, "h": 1.0, "xi_0": strength}
    plastic |= {"dot_gamma_0": RATE * 1.5**0.5, "h_0": slope / 1.5**0.5, "xi_inf": FAR}
    mechanical = {"elastic": elastic, "plastic": plastic, "output": ["F", "P"]}
    phases[name] = {"lattice": "cI", "mechanical": mechanical}
material = damask.ConfigMaterial(
    phase=phases, homogenization={"one": {"N_constituents": 1, "mechanical": {"type": "pass"}}}
)
unturned = damask.Rotation.from_quaternion([[1, 0, 0, 0]] * 2)
material.material_add(phase=["A", "B"], O=unturned, homogenization="one").save(folder / "m.yaml")
damask.GeomGrid(mask.astype(int), np.ones(3)).save(folder / "g.vti")
step = {
    "boundary_conditions": {
        "mechanical": {
            "L": [[RATE, 0, 0], [0, "x", 0], [0, 0, "x"]],
            "P": [["x", "x", "x"], ["x", 0, "x"], ["x", "x", 0]],
        }
    },
    "discretization": {"t": strain / RATE, "N": STEPS},
    "f_out": STEPS,
}
damask.LoadcaseGrid(solver={"mechanical": "spectral_basic"}, loadstep=[step]).save(
    folder / "l.yaml"
)

# The installer rewrites paths inside the program, which then fails in HDF5. The packaged copy runs.
record = json.loads(next(prefix.glob("conda-meta/damask-grid-*.json")).read_text())
if not (program := prefix / "bin" / "damask_as_packaged").exists():
    shutil.copy(Path(record["extracted_package_dir"], "bin", "DAMASK_grid"), program)

start = time.perf_counter()
command = [program, "-g", "g.vti", "-l", "l.yaml", "-m", "m.yaml"]
subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
seconds = time.perf_counter() - start
result = damask.Result(next(folder.glob("*.hdf5"))).view(increments=-1)
stress = damask.mechanics.stress_Cauchy(result.place("P").mean(0), result.place("F").mean(0))
print(json.dumps({"seconds": seconds, "stress": stress[0, 0]}))
