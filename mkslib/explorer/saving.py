"""Write what the page shows beside the notebook, and replace nothing."""

from itertools import count
from pathlib import Path

from mkslib.errors import InputError
from mkslib.io.microstructures import save_microstructure
from mkslib.storage import as_path, atomic_path
from mkslib.volumes import Volume


def save(name: str, volume: Volume, table: str) -> str:
    """Write the volume under ``name`` and the CSV ``table`` beside it, and say where they went.

    A number is added to a name that is taken.
    """
    wanted = as_path(name.strip())
    if not wanted.stem or wanted.is_dir():
        raise InputError(f"Cannot save as {name!r}; give a file's name, such as volume.npz.")
    wanted = wanted if wanted.suffix else wanted.with_suffix(".npz")
    target = _free_name(wanted)
    save_microstructure(target, volume.labels, spacing=volume.spacing)
    with atomic_path(target.with_suffix(".csv")) as scratch:
        scratch.write_text(table, encoding="utf-8")
    report = f"Saved {target} and {target.with_suffix('.csv')}."
    return report if target == wanted else f"{report} The name {wanted.stem} was taken."


def _free_name(wanted: Path) -> Path:
    names = (wanted.with_stem(f"{wanted.stem}_{n}") if n > 1 else wanted for n in count(1))
    return next(each for each in names if not (each.exists() or each.with_suffix(".csv").exists()))
