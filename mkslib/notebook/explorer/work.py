"""The page's state in a file: JSON and arrays in a folder of a .npz, with no pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from mkslib._checks import check_memory
from mkslib._storage import PathLike, as_path, atomic_path
from mkslib._version import __version__
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes.files import save_microstructure
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.laws import FORMULAS, Law, Tabulated
from mkslib.mechanics.loads import Strain, TemperatureChange, Tension
from mkslib.mechanics.phases import Phase, Pore
from mkslib.microstructure.segmentation import Segmentation
from mkslib.microstructure.volumes import Volume
from mkslib.notebook.explorer.shown import Shown
from mkslib.results.tensile import TensileTest, VoxelFields

KIND, VERSION = "explorer's work", 1
_STATE = "explorer/state.json"
# All that a file can ask to be built. Each takes the stored fields as keywords.
_CLASSES: dict[str, Any] = {
    each.__name__: each
    for each in (
        *(TensileTest, VoxelFields, Shown, Volume, Segmentation, Phase, Pore, Tabulated),
        *(Tension, Strain, TemperatureChange, *FORMULAS.values()),
    )
}
_TABLE_STRAINS = np.append(0, np.geomspace(1e-6, 10, 1000))
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


def holds_work(path: PathLike) -> bool:
    """Whether the explorer saved its state in this file."""
    try:
        with zipfile.ZipFile(as_path(path)) as archive:
            return _STATE in archive.namelist()
    except (OSError, ValueError, zipfile.BadZipFile):
        return False


def save_work(name: str, volume: Volume | None, table: str, state: Mapping[str, Any]) -> str:
    """Write the volume under ``name``, the CSV ``table`` beside it, and the state into a .npz.

    It says where they went. A number is added to a name that is taken.
    """
    wanted = as_path(name.strip())
    if not wanted.stem or wanted.is_dir():
        raise InputError(f"Cannot save as {name!r}; give a file's name, such as work.npz.")
    wanted = wanted if wanted.suffix and volume else wanted.with_suffix(".npz")
    names = (wanted.with_stem(f"{wanted.stem}_{n}") if n > 1 else wanted for n in count(1))
    suffixes = (wanted.suffix, ".csv", ".npz")
    target = next(n for n in names if not any(n.with_suffix(each).exists() for each in suffixes))
    work, written = target.with_suffix(".npz"), [target]
    with atomic_path(work) as scratch:
        if volume:
            if target != work:
                save_microstructure(target, volume.labels, spacing=volume.spacing)
            save_microstructure(scratch, volume.labels, spacing=volume.spacing)
        _add_state(scratch, state)
    if table:
        written.append(target.with_suffix(".csv"))
        with atomic_path(written[-1]) as scratch:
            scratch.write_text(table, encoding="utf-8")
    taken = f" The name {wanted.stem} was taken." * (target != wanted)
    return f"Saved {' and '.join(map(str, written))}.{taken} Open {work} to have this page again."


def _add_state(path: Path, state: Mapping[str, Any]) -> None:
    """Put the state into a .npz, beside any volume that it holds."""
    blobs: list[bytes] = []
    header = {"kind": KIND, "version": VERSION, "mkslib": __version__}
    text = json.dumps(header | {"state": _encoded(state, blobs)})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_STATE, text)
        for number, blob in enumerate(blobs):
            archive.writestr(f"explorer/{number}", blob)


def read_work(path: PathLike) -> dict[str, Any]:
    """The state that `save_work` stored."""
    if not holds_work(path := as_path(path)):
        raise InputError(f"{path} is not work that the explorer saved, or it is cut short.")
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(each.file_size for each in archive.infolist())
            check_memory(size, f"Unpacking {path}", "save it again if it is damaged")
            document = json.loads(archive.read(_STATE))
            if document["version"] > VERSION:
                raise InputError(
                    f"{path} has format version {document['version']}; upgrade mkslib."
                )
            return _decoded(document["state"], archive)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, so its work cannot be opened.") from error


def _encoded(value: Any, blobs: list[bytes]) -> Any:
    """Plain values as they are, and anything else as {its kind: its parts}."""

    def each(values: Any) -> list[Any]:
        return [_encoded(one, blobs) for one in values]

    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | bytes):
        if isinstance(value, np.ndarray):
            np.save(file := io.BytesIO(), value, allow_pickle=False)
        blobs.append(value if isinstance(value, bytes) else file.getvalue())
        return {"bytes" if isinstance(value, bytes) else "array": len(blobs) - 1}
    if isinstance(value, Alloy):
        return {"Alloy": each([value.name, value.parameters, value.correlation, value.labels])}
    if isinstance(value, Law) and type(value).__name__ not in _CLASSES:
        warn("A law that is your own function was saved as a fine table.", DataWarning)
        value = Tabulated(_TABLE_STRAINS, value(_TABLE_STRAINS))
    if (kind := type(value).__name__) in _CLASSES:
        parts = value._asdict() if isinstance(value, Shown) else dict(vars(value))
        if is_dataclass(value):
            parts = {one.name: parts[one.name] for one in fields(value) if one.name != "classifier"}
        return {kind: _encoded(parts, blobs)}
    if isinstance(value, Mapping):
        return {"dict": [each(pair) for pair in value.items()]}
    if isinstance(value, slice):
        return {"slice": each([value.start, value.stop])}
    if isinstance(value, tuple):
        return {"tuple": each(value)}
    return each(value) if isinstance(value, list) else value


def _decoded(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decoded(each, archive) for each in value]
    if not isinstance(value, dict):
        return value
    ((kind, parts),) = value.items()
    if kind in ("bytes", "array"):
        blob = archive.read(f"explorer/{parts}")
        return blob if kind == "bytes" else np.load(io.BytesIO(blob), allow_pickle=False)
    parts = _decoded(parts, archive)
    if kind == "Alloy":
        name, parameters, correlation, labels = parts
        return Alloy(name, **parameters).correlated(correlation).relabelled(labels)
    plain: dict[str, Any] = {"dict": dict, "tuple": tuple, "slice": lambda ends: slice(*ends)}
    return plain[kind](parts) if kind in plain else _CLASSES[kind](**parts)
