"""Run several notebooks into one folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mkslib import places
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
    parameters = [each.parameters(overrides, small) for each in order]
    for index, (notebook, values) in enumerate(zip(order, parameters, strict=True), start=1):
        tell(f"[{index}/{len(order)}] {notebook.name}")
        if in_place:
            refresh(notebook, overrides, progress)
        else:
            execute(notebook, folder, values, progress)
    tell(f"The notebooks, data and figures are in {folder}.")
    return read_headline(folder, [each.name for each in notebooks])
