"""Run a notebook with papermill, on the interpreter that is running now."""

import logging
import os
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from mkslib.errors import InputError
from mkslib.storage import atomic_path
from mkslib.study.catalogue import Notebook
from mkslib.study.headline import headline_path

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
        return KernelSpec(
            argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
            env={"MPLBACKEND": "module://matplotlib_inline.backend_inline"},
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
