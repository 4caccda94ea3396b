"""The cache of compiled kernels, tried with a small kernel in a copy of the package's base."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mkslib

PACKAGE = Path(mkslib.__file__).parent
KERNEL = """
from mkslib._compiler import kernel
from mkslib.solver import middle

FACTOR = middle.FACTOR

@kernel()
def scaled(x):
    return FACTOR * x
"""
RUN = "from mkslib.solver.small import scaled; print(scaled(1), len(scaled.stats.cache_hits))"
ON_A_TERMINAL = "import sys; sys.stderr.isatty = lambda: True; "


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "mkslib"
    (folder / "solver").mkdir(parents=True)
    shutil.copy(PACKAGE / "_compiler.py", folder)
    (folder / "__init__.py").touch()
    (folder / "solver" / "__init__.py").touch()
    (folder / "solver" / "small.py").write_text(KERNEL)
    (folder / "solver" / "middle.py").write_text("from mkslib.far import FACTOR")
    (folder / "far.py").write_text("FACTOR = 2")
    return folder


def run(package, program):
    home = str(package.parent / "home")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], home)
    environment = os.environ | places | {"NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-Bc", program]
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().strip(), done.stderr.decode()


def test_a_kernel_is_kept_until_something_that_it_imports_changes(package):
    result, notice = run(package, ON_A_TERMINAL + RUN)
    assert result == "2 0"
    assert notice.count("compiling the solver") == 1
    (package / "unrelated.py").write_text("OTHER = 1")
    assert run(package, ON_A_TERMINAL + RUN) == ("2 1", "")
    (package / "far.py").write_text("FACTOR = 3")
    assert run(package, RUN) == ("3 0", "")


def test_it_runs_where_no_folder_can_be_written(package):
    # Files stand where the folders would go, since permissions do not bind root.
    (package / "solver" / "__pycache__").touch()
    (package.parent / "home").touch()
    result, notice = run(package, "import ipykernel; " + RUN)
    assert result == "2 0"
    assert "NUMBA_CACHE_DIR" in notice


def test_no_kernel_uses_numbas_own_cache():
    sources = {path.name: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    assert [name for name, text in sources.items() if re.search(r"\bcache\W+True", text)] == []


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_file_in_the_cache_is_replaced(package, suffix):
    run(package, RUN)
    (file,) = package.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert [run(package, RUN)[0] for _ in range(2)] == ["2 0", "2 1"]


def test_a_failed_write_does_not_revive_old_code(package):
    run(package, RUN)
    (package / "far.py").write_text("FACTOR = 3")
    full_disk = "from numba.core import caching; caching.IndexDataCacheFile._save_data = None; "
    assert [run(package, program)[0] for program in (full_disk + RUN, RUN)] == ["3 0", "3 0"]
    assert len(list(package.rglob("*.nbc"))) == 1


def test_it_compiles_if_numbas_private_names_change(package):
    renamed = "import numba; numba.core.caching.FunctionCache._impl_class = None; "
    assert run(package, renamed + RUN)[0] == "2 0"
