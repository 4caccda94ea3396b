"""Oxford's HDF5 export. Each map is a group, with its points in rows. Phase 0 is unindexed."""

import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes import ebsd, hdf5
from mkslib.io.volumes.stored import Blank, StoredArray, check_complete

_PHASES = re.compile(r"/([^/]+)/(EBSD|Data Processing)/Data/Phase")


def is_h5oina(path: Path) -> bool:
    with h5py.File(path, "r") as file:
        return "Format Version" in list(file) and any(map(_PHASES.fullmatch, hdf5.datasets(file)))


def list_arrays(path: Path) -> list[StoredArray]:
    with h5py.File(path, "r") as file:
        found = hdf5.datasets(file)
        arrays = [_map(path, match, found) for match in map(_PHASES.fullmatch, found) if match]
    if not arrays:
        raise InputError(
            "it holds no EBSD map of phases; export one from AZtec with its EBSD data."
        )
    return arrays


def _map(path: Path, address: re.Match[str], found: dict[str, h5py.Dataset]) -> StoredArray:
    acquired, points = f"/{address[1]}/EBSD", hdf5.describe(path, found[address[0]])

    def header(key: str) -> Array:
        if f"{acquired}/Header/{key}" not in found:
            raise InputError(f"its header lacks {key!r}; export it again.")
        return hdf5.metadata(found[f"{acquired}/Header/{key}"])

    # The phases may have been edited in processing, and are then listed again.
    names = {
        int(match[1]): hdf5.text(hdf5.metadata(found[match[0]]))
        for group in (acquired, f"/{address[1]}/{address[2]}")
        for name in found
        if (match := re.fullmatch(rf"{re.escape(group)}/Header/Phases/(\d+)/Phase Name", name))
    }
    shape = int(header("X Cells")[0]), int(header("Y Cells")[0])
    if (count := found[address[0]].size) == shape[0] * shape[1]:
        stored = replace(
            points,
            shape=shape,
            read=lambda: points.read().reshape(shape[::-1]).T,
            spacing=tuple(float(str(header(f"{axis} Step")[0])) for axis in "XY"),
            label_names=names | {0: "unindexed"},
            blank=Blank(),
        )
    else:  # A region that is no rectangle.
        if f"{acquired}/Data/X" not in found:
            check_complete(count, shape[0] * shape[1], "points")
        phases = hdf5.metadata(found[address[0]], 2**28).astype(int)
        places = [hdf5.metadata(found[f"{acquired}/Data/{axis}"], count) for axis in "XY"]
        stored = ebsd.phase_map(np.where(phases == 0, -1, phases), places, names, shape)
    return replace(stored, name=address[0][1:], preferred=address[2] == "EBSD")
