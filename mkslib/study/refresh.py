"""Replace the committed notebooks, data, figures and paper model with those of a run."""

import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import nbformat

from mkslib import places
from mkslib.errors import InputError
from mkslib.storage import atomic_path
from mkslib.study.catalogue import Notebook
from mkslib.study.execution import execute, rewrite
from mkslib.study.stage import MODEL

_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def check_refresh(notebooks: Iterable[Notebook], names: Iterable[str]) -> None:
    """Committed outputs must be those of the committed parameters."""
    if not places.IS_CHECKOUT:
        raise InputError("--refresh rewrites a checkout of mkslib, and this is an installed copy.")
    allowed = {name for notebook in notebooks for name in notebook.outside}
    if refused := sorted(set(names) - allowed):
        raise InputError(
            f"--refresh keeps the notebooks' own parameters; to change {', '.join(refused)}, "
            "edit the parameters cells."
        )


def refresh(notebook: Notebook, overrides: Mapping[str, str], progress: bool = False) -> None:
    """Run a notebook on the committed data, and if it succeeds, put its results in their place."""
    folder = places.ROOT / "runs" / "refresh" / notebook.name
    shutil.rmtree(folder, ignore_errors=True)
    executed = execute(notebook, folder, notebook.parameters(overrides, small=False), progress)
    private = [places.ROOT, sys.prefix, Path.home(), tempfile.gettempdir(), *overrides.values()]
    rewrite(executed, notebook.path, lambda content: scrub(content, notebook.name, private))
    for stale in (places.ROOT / "figures").glob(f"{notebook.name[:2]}_*.png"):
        stale.unlink()
    for source in [*folder.glob("data/**/*.*"), *folder.glob("figures/*.png")]:
        _copy(source, places.ROOT / source.relative_to(folder))
        if source.stem == MODEL:
            _copy(source, places.ROOT / "mkslib" / "models" / "shipped" / "paper.npz")


def scrub(content: nbformat.NotebookNode, name: str, private: Iterable[object]) -> None:
    """Remove what belongs to one run or one machine, and refuse outputs that show its paths."""
    kept = {"mkslib": content.metadata["mkslib"]} if "mkslib" in content.metadata else {}
    settings = {"kernelspec": _KERNEL, "language_info": {"name": "python"}, **kept}
    content.metadata = nbformat.from_dict(settings)
    content.cells = [
        cell for cell in content.cells if "injected-parameters" not in cell.metadata.get("tags", [])
    ]
    for index, cell in enumerate(content.cells):
        tags = cell.metadata.get("tags")
        cell.id, cell.metadata = (
            f"cell-{index:02}",
            nbformat.from_dict({"tags": tags} if tags else {}),
        )
    paths = [str(path) for path in private if len(Path(str(path)).parts) > 1]
    for count, cell in enumerate((c for c in content.cells if c.cell_type == "code"), start=1):
        cell.execution_count = count
        cell.outputs = _merge_streams(o for o in cell.outputs if o.get("name") != "stderr")
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
            texts = [v for kind, v in output.get("data", {}).items() if kind.startswith("text/")]
            text = "".join([output.get("text", ""), *texts])
            if shown := [path for path in paths if path in text]:
                raise InputError(f"Code cell {count} of {name} shows the path {shown[0]}; hide it.")


def _merge_streams(outputs: Iterable[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """Printed text arrives in pieces that depend on timing."""
    merged: list[nbformat.NotebookNode] = []
    for output in outputs:
        if merged and output.output_type == merged[-1].output_type == "stream":
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged


def _copy(source: Path, target: Path) -> None:
    with atomic_path(target) as scratch:
        scratch.write_bytes(source.read_bytes())
