"""What the legacy and XML formats of VTK share: values on a grid, with x running fastest."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes.grid import flatten
from mkslib.io.volumes.stored import Spacing, StoredArray, check_complete

# Arrays that ParaView's filters add of their own accord.
_BOOKKEEPING = ("vtkGhostType", "vtkValidPointMask", "vtkOriginalCellIds", "vtkOriginalPointIds")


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
            preferred=name not in _BOOKKEEPING,
        )

    return [flatten(placed(array)) if points[2] == 1 else placed(array) for array in arrays]


def check_direction(direction: list[float]) -> None:
    """Warn of a grid that is turned in space, since we keep the grid's own axes."""
    if not np.allclose(direction, np.eye(3).ravel(), atol=1e-6):
        warn(
            "The VTK grid is rotated or mirrored by its direction matrix; "
            "x, y and z are taken along the grid's own axes.",
            DataWarning,
        )


def not_a_grid(kind: str) -> InputError:
    return InputError(
        f"it holds a VTK {kind}, not an image of equal voxels; "
        "apply ParaView's Resample To Image filter and save the result as .vti."
    )


def from_text(text: bytes, count: int, dtype: np.dtype) -> Array:
    """Read exactly ``count`` numbers."""
    numbers = np.fromstring(text.strip(), sep=" ")
    check_complete(numbers.size, count, "values")
    if numbers.size > count:
        raise InputError(f"it has more values than its {count:,} voxels; export it again.")
    with np.errstate(all="ignore"):
        cast = numbers.astype(dtype.newbyteorder("="))
    # Values that do not fit their declared type, such as 255 in a char, are kept as written.
    return cast if dtype.kind == "f" or np.array_equal(cast, numbers) else numbers


def from_binary(data: bytes, count: int, dtype: np.dtype) -> Array:
    """Read ``count`` values. Bits are packed eight to a byte, the first one highest."""
    if dtype.kind == "b":
        return np.unpackbits(np.frombuffer(data, np.uint8), count=count).view(bool)
    return np.frombuffer(data, dtype, count)


def binary_size(count: int, dtype: np.dtype) -> int:
    return -(-count // 8) if dtype.kind == "b" else count * dtype.itemsize
