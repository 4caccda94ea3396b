"""DREAM.3D 6 and NX. Cell arrays are stored as (z, y, x, component) under an image geometry."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes import hdf5
from mkslib.io.volumes.grid import flatten
from mkslib.io.volumes.stored import Spacing, StoredArray, dimensions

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
        arrays = [array for data in found.values() if (array := _cell_array(path, data, found))]
    if not arrays:
        raise InputError(
            "it has no voxels, only statistics or meshes; "
            "run a pipeline that builds a volume on an image geometry, and write that."
        )
    return arrays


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
    is_phases = raw.name.rpartition("/")[2].lower() in ("phases", "phase")
    stored = replace(
        raw,
        name=raw.name.partition("/")[2],
        shape=shape,
        read=lambda: raw.read().reshape(shape),
        spacing=spacing,
        components=int(np.prod(dataset.shape[3:])),
        label_names=_phase_names(matrix.parent.name, found) if is_phases else {},
        preferred=is_phases,
    )
    return flatten(stored) if shape[2] == 1 else stored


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
