"""DREAM.3D 6 and NX. Cell arrays are stored as (z, y, x, component) under an image geometry."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes import hdf5
from mkslib.io.volumes.grains import with_phases
from mkslib.io.volumes.grid import as_image
from mkslib.io.volumes.stored import Blank, Spacing, StoredArray, dimensions

_ROOTS = ("DataContainers", "DataStructure")
# The kind of attribute matrix that version 6 gives to the values of cells.
_CELLS = 3
Datasets = dict[str, h5py.Dataset]


def is_dream3d(path: Path) -> bool:
    with h5py.File(path, "r") as file:
        return any(root in _ROOTS for root in file)


def list_arrays(path: Path) -> list[StoredArray]:
    if not is_dream3d(path):
        raise InputError(
            "it is HDF5 but has none of the data containers of DREAM.3D 6 or NX; "
            "rename it to end in .h5 to read it as plain HDF5."
        )
    with h5py.File(path, "r") as file:
        found = {k: v for k, v in hdf5.datasets(file).items() if k.split("/")[1] in _ROOTS}
        arrays = [array for data in found.values() for array in _cell_arrays(path, data, found)]
    if not arrays:
        raise InputError(
            "it has no voxels, only statistics or meshes; "
            "run a pipeline that builds a volume on an image geometry, and write that."
        )
    return arrays


def _cell_arrays(path: Path, dataset: h5py.Dataset, found: Datasets) -> list[StoredArray]:
    """A dataset as an array of cells, after their phases if only their grains have any."""
    if (stored := _cell_array(path, dataset, found)) is None:
        return []
    matrix, box = dataset.parent.name, dataset.parent.parent.name
    siblings = {
        _role(name): data for name, data in found.items() if name.rpartition("/")[0] == matrix
    }
    role = _role(stored.name)
    if role not in ("phase", "featureid", "grainid"):
        return [stored]
    # A segmented image may have the phases 0 and 1, but a scan's 0 is always unindexed.
    scanned = siblings.keys() & {"mask", "goodvoxel", "eulerangle"}
    stored = replace(stored, blank=Blank(maybe_phase=not scanned), grains=role != "phase")
    for key in ("mask", "goodvoxel"):
        if key in siblings and (mask := _cell_array(path, siblings[key], found)) and mask.usable:
            stored = replace(stored, read=partial(_masked, stored.read, mask.read, role == "phase"))
    if role == "phase":
        return [replace(stored, label_names=_phase_names(box, found), preferred=True)]
    for name, table in found.items() if "phase" not in siblings else ():
        if name.rsplit("/", 2)[0] == box and _role(name) == "phase" and table.ndim < 3:
            phases = dict(enumerate(hdf5.metadata(table, 2**24).tolist()[1:], start=1))
            return with_phases(
                stored, f"{matrix[1:].partition('/')[2]}/Phases", phases, _phase_names(box, found)
            )
    return [stored]


def _role(name: str) -> str:
    return name.rpartition("/")[2].lower().replace(" ", "").removesuffix("s")


def _masked(read: Callable[[], Array], read_mask: Callable[[], Array], are_phases: bool) -> Array:
    """0 where the mask is false, unless it hides a whole phase and so is that phase's outline."""
    values, good = read(), read_mask() != 0
    outline = (
        are_phases and good.any() and np.setdiff1d(values[~good], np.unique(values[good])).any()
    )
    return values if outline else values * good


def _cell_array(path: Path, dataset: h5py.Dataset, found: Datasets) -> StoredArray | None:
    matrix = dataset.parent
    geometry = _geometry(matrix.parent, found)
    if geometry is None or np.any(matrix.attrs.get("AttributeMatrixType", _CELLS) != _CELLS):
        return None
    shape, spacing = geometry
    if dataset.shape[:3] != shape[::-1]:
        if dataset.ndim < 4:
            return None  # One row for each grain or phase.
        raise InputError(
            f"{dataset.name!r} has {dimensions(dataset.shape[2::-1])} cells where its geometry "
            f"has {dimensions(shape)}; export it again."
        )
    raw = hdf5.describe(path, dataset, reverse=True)
    stored = replace(
        raw,
        name=raw.name.partition("/")[2],
        shape=shape,
        read=lambda: raw.read().reshape(shape),
        spacing=spacing,
        components=int(np.prod(dataset.shape[3:])),
    )
    return as_image(stored)


def _geometry(box: h5py.Group, found: Datasets) -> tuple[tuple[int, ...], Spacing | None] | None:
    """The cells and their spacing along x, y and z, if the container is an image."""

    def entry(name: str) -> Array:
        old = found.get(f"{box.name}/_SIMPL_GEOMETRY/{name}")
        return np.ravel(box.attrs.get(f"_{name}", [])) if old is None else hdf5.metadata(old)

    uneven = f"{box.name}/_SIMPL_GEOMETRY/xBounds" in found
    shape = tuple(map(int, entry("DIMENSIONS")))
    if not shape or uneven or "RectGrid" in hdf5.text(box.attrs.get("ObjectType", "")):
        return None
    # Through text, a single-precision 0.8 becomes 0.8 rather than 0.800000012.
    return shape, tuple(float(str(h)) for h in entry("SPACING")) or None


def _phase_names(box: str, found: Datasets) -> dict[int, str]:
    for key in ("PhaseName", "PhaseNames", "MaterialName"):
        for address, dataset in found.items():
            if address.rsplit("/", 2)[::2] == [box, key] and dataset.size < 1000:
                names = enumerate(map(hdf5.text, hdf5.metadata(dataset)))
                return {label: name if label else "unindexed" for label, name in names if name}
    return {}
