"""Solver fields as a .vti file for ParaView."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from mkslib._arrays import Array
from mkslib._checks import as_mask
from mkslib._storage import PathLike, as_path, atomic_path
from mkslib.errors import InputError
from mkslib.io.volumes import grid, vti
from mkslib.io.volumes.reading import Lengths
from mkslib.microstructure.volumes import VolumeLike, as_volume
from mkslib.results.responses import Fields
from mkslib.results.tensile import VoxelFields

# The rows and columns of xx, yy, zz, xy, yz, xz, which is ParaView's order for symmetric tensors.
_ROWS, _COLUMNS = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)


def save_fields(
    path: PathLike,
    ms: VolumeLike,
    fields: Fields | VoxelFields | Mapping[float, VoxelFields],
    *,
    spacing: Lengths = None,
) -> None:
    """Write a volume and the ``.fields`` of its simulation or test as the cell data of a .vti file.

    Tensors have six components, and their shears are tensor shears. Fields with leading axes, as
    from several contrasts, give an array for each, such as ``strain_rate_0``. The
    spacing defaults to a `Volume`'s own.

    A test's ``field_series`` goes to a .pvd file, with a numbered .vti file beside it for each
    strain. ParaView's time is then the strain that has been travelled.
    """
    target = as_path(path)
    if isinstance(fields, Mapping):
        _save_series(target, ms, fields, spacing)
        return
    if target.suffix.lower() != ".vti" or target.is_dir():
        raise InputError(f"Cannot save fields as {target.name!r}; name a file that ends in .vti.")
    if not isinstance(fields, Fields | VoxelFields):
        raise InputError(
            f"Expected fields, not a {type(fields).__name__}; "
            "simulate with fields=True and pass the result's .fields."
        )
    labels: Array
    if isinstance(fields, Fields):
        labels, shape = as_mask(ms), fields.equivalent_strain_rate.shape
    else:
        labels, shape = as_volume(ms).labels, fields.plastic_strain.shape
        small = labels.astype(np.uint8)
        labels = small if (small == labels).all() else labels.astype(float)
    if labels.shape != shape[-3:]:
        raise InputError(
            f"The microstructure has shape {labels.shape} and the fields {shape}; "
            "give one volume and its own fields."
        )
    arrays = {}
    for field in dataclasses.fields(fields):
        values = getattr(fields, field.name)
        if not isinstance(values, np.ndarray):
            continue
        if values.ndim > len(shape):
            values = values[..., _ROWS, _COLUMNS]
        for index in np.ndindex(shape[:-3]):
            arrays["_".join([field.name, *map(str, index)])] = values[index]
    spacing = getattr(ms, "spacing", None) if spacing is None else spacing
    lengths = None if spacing is None else grid.as_spacing(spacing, labels.shape)
    with atomic_path(target) as scratch:
        vti.write(scratch, labels, lengths, arrays)


def series_files(path: Path, count: int) -> list[Path]:
    """The .vti files that lie beside a .pvd file."""
    return [path.with_name(f"{path.stem}_{number:03}.vti") for number in range(count)]


def _save_series(
    target: Path, ms: VolumeLike, series: Mapping[float, VoxelFields], spacing: Lengths
) -> None:
    if target.suffix.lower() != ".pvd" or not series:
        raise InputError(
            f"Cannot save {len(series)} fields as {target.name!r}; simulate with fields=[0.02, "
            "0.05], and name a file that ends in .pvd."
        )
    times, rows = np.cumsum(np.abs(np.diff([0, *series]))), []
    for time, file, each in zip(
        times, series_files(target, len(series)), series.values(), strict=True
    ):
        save_fields(file, ms, each, spacing=spacing)
        rows.append(f'<DataSet timestep="{time:.9g}" file={quoteattr(file.name)}/>')
    head, tail = '<VTKFile type="Collection" version="1.0"><Collection>', "</Collection></VTKFile>"
    with atomic_path(target) as scratch:
        scratch.write_text("\n".join(['<?xml version="1.0"?>', head, *rows, tail, ""]), "utf-8")
