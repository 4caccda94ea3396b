"""Run the released notebooks, which people have copied, unchanged and small on this package."""

import subprocess
import tempfile
import zipfile
from pathlib import Path

from mkslib.study.catalogue import Notebook
from mkslib.study.execution import execute

RELEASE = "f93ecae"

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    command = ["git", "archive", "--output", folder / "release.zip", RELEASE, "notebooks"]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    with zipfile.ZipFile(folder / "release.zip") as archive:
        archive.extractall(folder)
    for path in sorted(folder.glob("notebooks/*.ipynb")):
        notebook = Notebook.read(path)
        execute(notebook, folder / "run", notebook.small)
        print(f"{notebook.name} ran", flush=True)
