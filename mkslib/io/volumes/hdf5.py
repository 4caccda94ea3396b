"""Plain HDF5. Axes are taken as stored, unless the dataset names them."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mkslib._arrays import Array
from mkslib._version import __version__
from mkslib.errors import InputError
from mkslib.io.volumes import channels, grid
from mkslib.io.volumes.stored import Spacing, StoredArray, check_size, check_stored, names_from_text


def list_arrays(path: Path) -> list[StoredArray]:
    with h5py.File(path, "r") as file:
        found = datasets(file)
        if any(name.endswith("/EBSD/Data/Phase") and found[name].ndim == 1 for name in found):
            raise InputError("it is an EBSD program's own file; export the map as .ang or .ctf.")
        return [
            a for data in found.values() for a in _with_geometry(describe(path, data), data.attrs)
        ]


def write(path: Path, mask: Array, spacing: Spacing | None, names: str = "") -> None:
    with h5py.File(path, "w") as file:
        file.attrs["mkslib"] = __version__
        chunks = (1, *mask.shape[1:]) if mask.ndim == 4 else True
        dataset = file.create_dataset(
            "ms",
            data=mask.view(np.uint8) if mask.dtype == bool else mask,
            chunks=chunks,
            compression="gzip",
        )
        dataset.attrs["axes"] = {2: "xy", 3: "xyz", 4: "nxyz"}[mask.ndim]
        if spacing:
            dataset.attrs["spacing"] = spacing
        if names:
            dataset.attrs["mkslib_names"] = names


def datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Every dataset by its path. Look names up here, since h5py follows links to other files."""
    found: dict[str, Any] = {}
    file.visititems(lambda name, item: found.update({f"/{text(name)}": item}))
    return {k: v for k, v in found.items() if isinstance(v, h5py.Dataset) and v.shape is not None}


def metadata(dataset: h5py.Dataset, most: int = 2**12) -> Array:
    """The values, flat, of a dataset that should be small."""
    if dataset.size > most or dataset.dtype.itemsize > 2**12:
        raise InputError(f"{dataset.name!r} is far larger than such a list is; export it again.")
    return np.ravel(_readable(dataset)[()]) if dataset.size else np.zeros(0)


def describe(path: Path, dataset: h5py.Dataset, *, reverse: bool = False) -> StoredArray:
    """Describe a dataset so that it can be read after the file is closed."""
    address, shape = dataset.name, dataset.shape

    def read() -> Array:
        with h5py.File(path, "r") as file:
            values = _readable(file[address])[()]
        return values.T if reverse else values

    def volumes() -> Iterator[Array]:
        with h5py.File(path, "r") as file:
            stack = _readable(file[address])
            # A chunk is unpacked whole, however little of it is asked for.
            step = max((stack.chunks or [1])[0], 2**14 * len(stack) // stack.size)
            for start in range(0, len(stack), step):
                yield stack[start : start + step]

    if reverse:
        return StoredArray(address[1:], shape[::-1], dataset.dtype, read)
    return StoredArray(address[1:], shape, dataset.dtype, read, volumes)


def text(value: Any) -> str:
    """An attribute as text, however the writer stored it."""
    if isinstance(value, np.ndarray):
        return "".join(text(part) for part in value.ravel())
    return value.decode(errors="replace").rstrip("\0") if isinstance(value, bytes) else str(value)


def _readable(dataset: h5py.Dataset) -> h5py.Dataset:
    if dataset.external or dataset.is_virtual:
        # HDF5 fills in zeros, without a word, when the other files are missing.
        raise InputError(
            f"the values of {dataset.name!r} lie in other files; save it as an ordinary dataset."
        )
    if (stored := dataset.id.get_storage_size()) == 0:
        raise InputError(f"no values were ever written to {dataset.name!r}; export it again.")
    check_stored(dataset.size, stored)
    check_size(dataset.chunks or (), dataset.dtype.itemsize, stored)
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        code = settings.get_filter(index)[0]
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{dataset.name!r} is compressed with HDF5 filter {code}; save it with gzip, or "
                "run `pip install hdf5plugin` and import hdf5plugin before loading it."
            )
    return dataset


def _with_geometry(stored: StoredArray, attributes: h5py.AttributeManager) -> list[StoredArray]:
    """Apply the axes and voxel sizes of h5py, NeXus, ilastik, Fiji and FANS."""
    stored = replace(stored, label_names=names_from_text(text(attributes.get("mkslib_names", ""))))
    if "axistags" in attributes:
        tags = json.loads(text(attributes["axistags"]))["axes"]
        axes = "".join(axis["key"] for axis in tags)
        sizes = {axis["key"]: axis.get("resolution", 0) for axis in tags if axis["key"] in "xyz"}
        if all(size > 0 for size in sizes.values()):  # 0 is a size that is not known.
            stated = json.loads(text(attributes.get("axis_units", "{}")))
            units = [stated.get(axis, "") for axis in sizes]
            stored = replace(stored, spacing=grid.in_one_unit([*sizes.values()], units, units[0]))
    elif "element_size_um" in attributes:
        axes = "zyx"[-len(stored.shape) :]
    else:
        keys = [key for key in ("permute_order", "DIMENSION_LABELS", "axes") if key in attributes]
        axes = text(attributes[keys[0]]) if keys else ""
    for key in ("element_size_um", "spacing", "voxel_size"):
        edges = np.ravel(attributes.get(key, []))
        if edges.dtype.kind in "iuf" and edges.size >= min(len(stored.shape), 3) >= 2:
            stored = replace(stored, spacing=tuple(map(float, edges[-len(stored.shape) :][-3:])))
    axes = "".join(filter(str.isalpha, axes.lower()))
    if "permute_order" in attributes and len(stored.shape) == 4:
        axes += "c"
    if stored.spacing and len(stored.spacing) == len(axes):
        pairs = zip(stored.spacing, axes, strict=True)
        stored = replace(stored, spacing=tuple(size for size, axis in pairs if axis in "xyz"))
    try:
        arrays = channels.named(stored, axes)
    except InputError:
        return [replace(stored, loose=True)]  # Its axes have no names that we know.
    return list(map(grid.as_image, arrays)) if "axistags" in attributes else arrays
