"""Run several notebooks into one folder."""

import threading
from collections.abc import Callable, Iterable
from itertools import chain, count
from pathlib import Path
from typing import Any

from mkslib import places
from mkslib.checks import core_count
from mkslib.errors import InputError
from mkslib.study.catalogue import Notebook, check_overrides
from mkslib.study.headline import read_headline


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
    # Every notebook imports this package, and papermill takes a while to load.
    from mkslib.study.execution import execute
    from mkslib.study.refresh import check_refresh, refresh

    check_overrides(notebooks, overrides)
    order = notebooks
    if in_place:
        if small or output:
            raise InputError("--refresh runs at full size in place; drop --small and --output.")
        check_refresh(notebooks, overrides)
        folder = places.ROOT
        # The overview uses the shipped model, which the others are about to replace.
        order = sorted(notebooks, key=lambda each: each.name.startswith("00"))
    else:
        folder = Path(output or Path("runs", "small" if small else "full")).expanduser()
        if folder.resolve() == places.ROOT:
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
