"""Run the released notebooks, which people have copied, unchanged and small on this package.

Arguments choose some of them by number, such as 13, or one release by its commit.
"""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from mkslib.notebook.study.catalogue import Notebook
from mkslib.notebook.study.runs import execute

RELEASES = ["f93ecae", "7d5acba"]


def run_release(release: str, numbers: list[str], folder: Path) -> int:
    """Run a release's notebooks in order, all or those with these numbers, and count them."""
    command = ["git", "archive", "--output", folder / "release.zip", release, "notebooks"]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    with zipfile.ZipFile(folder / "release.zip") as archive:
        archive.extractall(folder)
    paths = sorted(folder.glob("notebooks/*.ipynb"))
    chosen = [Notebook.read(path) for path in paths if not numbers or path.name[:2] in numbers]
    for notebook in chosen:
        execute(notebook, folder / "run", notebook.small)
        print(f"{notebook.name} of {release} ran", flush=True)
    return len(chosen)


if __name__ == "__main__":
    numbers, count = [word for word in sys.argv[1:] if word not in RELEASES], 0
    for release in [each for each in RELEASES if each in sys.argv] or RELEASES:
        with tempfile.TemporaryDirectory() as scratch:
            count += run_release(release, numbers, Path(scratch))
    if not count:
        sys.exit(f"No released notebook has the number {' or '.join(numbers)}; give two digits.")
