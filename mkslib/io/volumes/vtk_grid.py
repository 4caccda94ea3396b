"""What the legacy and XML formats of VTK share: values on a grid, with x running fastest."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes.grid import as_image
from mkslib.io.volumes.stored import Blank, Spacing, StoredArray

# Arrays that ParaView's filters add of their own accord.
_BOOKKEEPING = ("vtkGhostType", "vtkValidPointMask", "vtkOriginalCellIds", "vtkOriginalPointIds")
_GRAINS = ("material", "MaterialId", "FeatureIds")


def voxel_shape(points: tuple[int, ...], on_cells: bool) -> tuple[int, ...]:
    """A voxel is a cell for cell data and a point for point data."""
    if len(points) != 3 or min(points) < 1:
        raise InputError(f"its grid has {points} points along the axes; export it again.")
    return tuple(max(n - 1, 1) for n in points) if on_cells else points


def describe(
    arrays: list[StoredArray], points: tuple[int, ...], spacing: Spacing
) -> list[StoredArray]:
    """Place arrays, named CellData/... or PointData/..., on their grid, which may be an image."""
    if not arrays:
        raise InputError("it has a grid but no cell or point data; export it with its labels.")
    if len(spacing) != 3:
        raise InputError(f"its spacing is {spacing}, not three lengths; export it again.")
    uses = Counter(array.name.partition("/")[2] for array in arrays)
    phases = {name.lower() for name in uses} & {"phase", "phases"}
    backwards = tuple(axis for axis, length in enumerate(spacing) if length < 0)
    # Writers often give a spacing of zero to an axis that has a single point.
    lengths = tuple(
        abs(length) or (max(map(abs, spacing)) if n == 1 else 0.0)
        for length, n in zip(spacing, points, strict=True)
    )

    def placed(array: StoredArray) -> StoredArray:
        name = array.name.partition("/")[2]
        return replace(
            array,
            name=array.name if uses[name] > 1 else name,
            read=lambda: np.flip(array.read(), backwards),
            spacing=lengths,
            preferred=name.lower() in phases if phases else name not in _BOOKKEEPING,
            # DREAM.3D exports these two together, with 0 for points that have no phase.
            blank=Blank(maybe_phase=True) if name == "Phases" and "FeatureIds" in uses else None,
            grains=name in _GRAINS,
        )

    return [as_image(placed(array)) if points[2] == 1 else placed(array) for array in arrays]


def not_a_grid(kind: str) -> InputError:
    return InputError(
        f"it holds a VTK {kind}, not an image of equal voxels; "
        "apply ParaView's Resample To Image filter and save the result as .vti."
    )


def from_binary(data: bytes, count: int, dtype: np.dtype) -> Array:
    """Read ``count`` values. Bits are packed eight to a byte, the first one highest."""
    if dtype.kind == "b":
        return np.unpackbits(np.frombuffer(data, np.uint8), count=count).view(bool)
    return np.frombuffer(data, dtype, count)


def binary_size(count: int, dtype: np.dtype) -> int:
    return -(-count // 8) if dtype.kind == "b" else count * dtype.itemsize
