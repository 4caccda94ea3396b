import re
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml

import mkslib

ROOT = Path(__file__).parents[2]


def test_the_conda_environment_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {"python" + project["requires-python"], *project["dependencies"]}
    wanted = wanted.union(*project["optional-dependencies"].values())
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed = {each.replace("python-build", "build") for each in conda + pip["pip"]}
    assert listed == wanted | {"pip", "-e ."}


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert all(getattr(mkslib, name).__doc__ for name in mkslib.__all__)
    assert [
        name for name in mkslib.__all__ if not re.search(rf"`(mkslib\.)?{name}\b", manual)
    ] == []


def test_prediction_imports_neither_the_solver_nor_matplotlib():
    program = """
import sys, numpy, mkslib
ms = numpy.random.default_rng(0).random((27, 27, 27)) < 0.4
for name in ("paper", "physics"):
    mkslib.load_model(name).predict(ms, 3)
    mkslib.predict_curve(ms, mkslib.Linear(1, 4), mkslib.Linear(3, 9), model=name)
print([name for name in ("numba", "matplotlib", "mkslib.solver") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
