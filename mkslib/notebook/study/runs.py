"""Run notebooks with papermill into a folder, or to refresh the committed ones."""

import logging
import os
import re
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from mkslib import paths
from mkslib._checks import core_count
from mkslib._storage import atomic_path
from mkslib.errors import InputError
from mkslib.notebook.study.catalogue import Notebook, check_overrides
from mkslib.notebook.study.headline import headline_path, read_headline
from mkslib.notebook.study.stage import MODEL

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
_LONGEST_SOCKET_PATH = 96
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")


class _ThisPython(AsyncKernelManager):
    """A kernel that ignores the user's kernelspecs, which may name another environment."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Socket files need no port, and so cannot collide with those of a parallel run.
        prefix = str(Path(tempfile.gettempdir(), f"mkslib-{uuid.uuid4().hex[:8]}"))
        if os.name == "posix" and len(prefix) < _LONGEST_SOCKET_PATH:
            self.transport, self.ip = "ipc", prefix

    @property
    def kernel_spec(self) -> KernelSpec:
        # The matrices are small, and the idle threads of two kernels spin against each other.
        threads = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
        return KernelSpec(
            argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
            env={"MPLBACKEND": "module://matplotlib_inline.backend_inline"} | threads,
            language="python",
        )


def execute(
    notebook: Notebook, folder: Path, parameters: dict[str, Any], progress: bool = False
) -> Path:
    """Run a notebook into ``folder``, and return the path of the executed copy."""
    target = folder / "notebooks" / notebook.path.name
    target.parent.mkdir(parents=True, exist_ok=True)
    headline_path(folder, notebook.name).unlink(missing_ok=True)
    # Its warnings are about its own reading of the parameters cell, which is not needed.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    bar = {"desc": notebook.name, "leave": False}
    # It fills parameters into both paths, between braces.
    templates = [re.sub("[{}]", r"\g<0>\g<0>", str(path)) for path in (notebook.path, target)]
    try:
        papermill.execute_notebook(
            *templates,
            parameters | {"output_dir": str(folder.resolve())},
            kernel_name="python3",
            language="python",
            progress_bar=bar if progress else False,
            request_save_on_cell_execute=False,
            kernel_manager_class=_ThisPython,
            store_widget_state=False,
            shutdown_kernel="immediate",
        )
    except papermill.PapermillExecutionError as error:
        message = " ".join(_COLOUR_CODES.sub("", error.evalue).split())
        if error.ename != "InputError":
            cause = (
                "a check of its result failed" if error.ename == "AssertionError" else error.ename
            )
            message = f"{cause}{': ' if message else ''}{message} (see {target})"
        raise InputError(f"{notebook.name} stopped: {message}") from error
    rewrite(target, target, _drop_widgets)
    return target


def rewrite(source: Path, target: Path, change: Callable[[nbformat.NotebookNode], None]) -> None:
    """Write a changed copy of a notebook."""
    content = nbformat.read(source, as_version=4)
    change(content)
    with atomic_path(target) as scratch:
        nbformat.write(content, scratch)


def lasting_outputs(outputs: Iterable[nbformat.NotebookNode]) -> Iterator[nbformat.NotebookNode]:
    """A widget dies with its kernel, and would hide the static figure that comes with it."""
    for output in outputs:
        data = output.get("data", {})
        if not (data.pop(_WIDGET_VIEW, None) and set(data) <= {"text/plain"}):
            yield output


def _drop_widgets(content: nbformat.NotebookNode) -> None:
    content.metadata.pop("widgets", None)
    for cell in content.cells:
        if "outputs" in cell:
            cell.outputs = list(lasting_outputs(cell.outputs))


_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def check_refresh(notebooks: Iterable[Notebook], names: Iterable[str]) -> None:
    """Committed outputs must be those of the committed parameters."""
    if not paths.IS_CHECKOUT:
        raise InputError("--refresh rewrites a checkout of mkslib, and this is an installed copy.")
    allowed = {name for notebook in notebooks for name in notebook.outside}
    if refused := sorted(set(names) - allowed):
        raise InputError(
            f"--refresh keeps the notebooks' own parameters; to change {', '.join(refused)}, "
            "edit the parameters cells."
        )


def refresh(notebook: Notebook, overrides: Mapping[str, str], progress: bool = False) -> None:
    """Run a notebook on the committed data, and if it succeeds, put its results in their place."""
    folder = paths.ROOT / "runs" / "refresh" / notebook.name
    shutil.rmtree(folder, ignore_errors=True)
    executed = execute(notebook, folder, notebook.parameters(overrides, small=False), progress)
    private = [paths.ROOT, sys.prefix, Path.home(), tempfile.gettempdir(), *overrides.values()]
    rewrite(executed, notebook.path, lambda content: scrub(content, notebook.name, private))
    for stale in (paths.ROOT / "figures").glob(f"{notebook.name[:2]}_*.png"):
        stale.unlink()
    for source in [*folder.glob("data/**/*.*"), *folder.glob("figures/*.png")]:
        _copy(source, paths.ROOT / source.relative_to(folder))
        if source.stem == MODEL:
            _copy(source, paths.ROOT / "mkslib" / "surrogate" / "shipped" / "paper.npz")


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
    hidden = [str(path) for path in private if len(Path(str(path)).parts) > 1]
    for number, cell in enumerate((c for c in content.cells if c.cell_type == "code"), start=1):
        cell.execution_count = number
        cell.outputs = _merge_streams(o for o in cell.outputs if o.get("name") != "stderr")
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = number
            texts = [v for kind, v in output.get("data", {}).items() if kind.startswith("text/")]
            text = "".join([output.get("text", ""), *texts])
            if shown := [path for path in hidden if path in text]:
                raise InputError(
                    f"Code cell {number} of {name} shows the path {shown[0]}; hide it."
                )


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


def run_notebooks(
    notebooks: list[Notebook],
    overrides: dict[str, str],
    output: str | None,
    *,
    small: bool,
    in_place: bool,
    progress: bool,
    tell: Callable[[str], None],
) -> list[dict[str, Any]]:
    """Run notebooks into ``output``, or refresh the checkout, and return the headline rows."""
    check_overrides(notebooks, overrides)
    order = notebooks
    if in_place:
        if small or output:
            raise InputError("--refresh runs at full size in place; drop --small and --output.")
        check_refresh(notebooks, overrides)
        folder = paths.ROOT
        # The overview uses the shipped model, which the others are about to replace.
        order = sorted(notebooks, key=lambda each: each.name.startswith("00"))
    else:
        folder = Path(output or Path("runs", "small" if small else "full")).expanduser()
        if folder.resolve() == paths.ROOT:
            raise InputError(f"--output {folder} would overwrite the notebooks; choose another.")
    # Every value is read before the first notebook starts.
    parameters = {each.name: each.parameters(overrides, small) for each in order}
    started = count(1)

    def run(notebook: Notebook) -> None:
        tell(f"[{next(started)}/{len(order)}] {notebook.name}")
        if in_place:
            refresh(notebook, overrides, progress)
        else:
            execute(notebook, folder, parameters[notebook.name], progress)

    apart = [] if in_place or core_count(None) < 2 else [n for n in order if not n.linked]
    _in_two_lanes(run, [each for each in order if each not in apart], apart)
    tell(f"The notebooks, data and figures are in {folder}.")
    return read_headline(folder, [each.name for each in notebooks])


def _in_two_lanes(
    run: Callable[[Notebook], None], in_order: list[Notebook], apart: list[Notebook]
) -> None:
    """Run ``in_order`` here, and ``apart`` wherever a lane is free. A failure starts no more."""
    errors: list[Exception] = []
    shared = iter(apart)

    def lane(notebooks: Iterable[Notebook]) -> None:
        try:
            for notebook in notebooks:
                if not errors:
                    run(notebook)
        except Exception as error:
            errors.append(error)

    # A daemon, so that Ctrl-C does not wait for its notebook.
    second = threading.Thread(target=lane, args=[shared], daemon=True)
    second.start()
    lane(chain(in_order, shared))
    second.join()
    if errors:
        raise errors[0]
