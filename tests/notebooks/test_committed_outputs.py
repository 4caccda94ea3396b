"""The committed notebooks give their committed outputs and data when run again at full size."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mkslib import paths
from mkslib.notebook.study.catalogue import find_notebooks

HERE = Path(__file__).parent
drifted = runpy.run_path(str(HERE / "nbval_settings.py"))["drifted"]


def test_a_drift_would_be_seen():
    assert not drifted("412.3 MPa, 0.13%, 31 points, 2e-16", "411.9 MPa, 0.12%, 33 points, 7.1e-17")
    assert drifted("420.3 MPa, 0.16%", "411.9 MPa, 0.12%") == ["420.3 for 411.9", "0.16 for 0.12"]


@pytest.mark.parametrize("notebook", find_notebooks(), ids=lambda each: each.name)
def test_nbval(notebook, tmp_path):
    environment = os.environ | {
        paths.OUTPUT_VARIABLE: str(tmp_path),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONPATH": os.pathsep.join([str(HERE), str(paths.ROOT)]),
    }
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", notebook.path]
    command += ["-p", "nbval.plugin", "-p", "nbval_settings", "--nbval", "--nbval-current-env"]
    command += [f"--nbval-sanitize-with={HERE / 'nbval_sanitize.cfg'}"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr

    rows = Path("data", "headline", f"{notebook.name[:2]}.json")
    assert (tmp_path / rows).exists() == (paths.ROOT / rows).exists()
    if (tmp_path / rows).exists():
        new, old = (
            json.loads((each / rows).read_bytes())["rows"] for each in (tmp_path, paths.ROOT)
        )
        # The committed rows of notebook 08 include two that need the authors' own files.
        old = [row for row in old if not row["quantity"].startswith("Authors'")]
        assert [row["quantity"] for row in new] == [row["quantity"] for row in old]
        assert not drifted(str(new), str(old))

    # The stored arrays have more digits, and agree within the solver's tolerance.
    for path in (tmp_path / "data").glob("*.npz"):
        with np.load(path) as fresh, np.load(paths.ROOT / "data" / path.name) as committed:
            assert sorted(fresh) == sorted(committed)
            for name, new in fresh.items():
                where, old = f"{name} in data/{path.name}", committed[name]
                if new.dtype.kind == "f":
                    np.testing.assert_allclose(
                        new, old, 2e-3, 2e-3 * np.abs(old).max(), err_msg=where
                    )
                elif new.dtype.kind in "bi":
                    np.testing.assert_array_equal(new, old, err_msg=where)
