"""The memory of a draft solve, laid out as the solver's transforms want it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask, aligned_zeros
from mkslib.checks import check_memory
from mkslib.green import mean_gradient
from mkslib.models.physics.draft.kernel import FIELDS, ROWS, STATE
from mkslib.solver import transform
from mkslib.solver.cell import Grid
from mkslib.solver.simd import LANES, whole_vectors


class Cell(NamedTuple):
    """``surface`` and ``depth`` are the other phase's share near each voxel, and further out."""

    phase: Floats
    surface: Floats
    depth: Floats
    inside: Floats
    inverse_edges: Floats
    hourglass: Floats
    shear: Floats
    volume: Floats
    green: Floats
    tables: tuple[Floats, ...]
    imposed: Floats
    reflection: Floats
    local: Floats
    state: Floats
    sums: Floats
    velocity: Floats
    force: Floats
    spectrum: Floats
    plane: Floats
    column: Floats
    line: Floats


def new_cell(mask: Mask, edges: Floats) -> tuple[Grid, Cell]:
    """A cell at rest, for a mask whose axes run from the shortest to the longest."""
    grid = Grid.of(mask.shape)
    needed = 4 * grid.nx * ((STATE + 8) * grid.bricks + 9 * grid.nodes + 12 * grid.modes)
    check_memory(needed, f"A prediction on a grid of {mask.shape}", "crop or resample the volume")
    nx, ny, nz = mask.shape
    phase = mask.astype(np.float32)
    near = _smoothed(phase, 1)
    planes = aligned_zeros(4, nx, grid.bricks)
    voxels = planes[..., : ny * (nz + 1)].reshape(4, nx, ny, nz + 1)[..., :nz]
    for target, values in zip(
        voxels, (phase, np.abs(near - phase), np.abs(_smoothed(phase, 5) - phase), 1), strict=True
    ):
        target[:] = values
    inverse = edges.min() / edges
    green = _green_tables(mask.shape, tuple(inverse))
    # The mean square strain, within a brick, of a twist in the plane across each axis.
    hourglass = np.sqrt(((inverse**2).sum() - inverse**2) / 4.5)
    sizes = (
        *(6, 6 * LANES, len(FIELDS) * LANES, STATE * nx * grid.bricks, 6 * ROWS * nx * LANES),
        *(3 * nx * grid.nodes, 6 * nx * grid.nodes, 3 * nx * grid.modes),
        *(grid.modes, 3 * LANES * nx, transform.line_floats(mask.shape)),
    )
    parts = (
        *planes[:3].reshape(3, -1),
        planes[3, 0],
        inverse.astype(np.float32),
        hourglass.astype(np.float32),
        *green,
        aligned_zeros(len(green[0])),
        tuple(transform.wave_table(size) for size in mask.shape),
        *map(aligned_zeros, sizes),
    )
    return grid, Cell._make(parts)


def _smoothed(field: Floats, passes: int) -> Floats:
    x, y, z = (_binomial(size, passes) for size in field.shape)
    return (x @ (y @ field @ z).reshape(len(x), -1)).reshape(field.shape)


@lru_cache(maxsize=16)
def _binomial(size: int, passes: int) -> Floats:
    """The matrix of that many periodic (1, 2, 1) filters."""
    one = np.eye(size, dtype=np.float32)
    return np.linalg.matrix_power((2 * one + np.roll(one, 1, 0) + np.roll(one, -1, 0)) / 4, passes)


@lru_cache(maxsize=4)
def _green_tables(shape: tuple[int, ...], inverse_edges: tuple[float, ...]) -> Floats:
    """The Green operator's parts across and along each wave, as `transform` orders them."""
    nx, ny, nz = shape
    waves = [2 * np.pi * np.fft.fftfreq(size) for size in shape]
    wx, wy, wz = (np.where(2 * np.arange(size) % size == 0, 1, 2) / size for size in shape)
    tables = aligned_zeros(2, nz, whole_vectors(ny) // LANES, nx // 2 + 1, 6, LANES)
    plane = np.zeros((2, nz, whole_vectors(ny), 6))
    for k in range(nx // 2 + 1):
        symbol = mean_gradient([waves[0][k], waves[1], waves[2][:, None]]) * inverse_edges
        squared = np.square(symbol).sum(axis=-1, keepdims=True)
        # On even grids, some waves strain no brick's centre.
        inverse = np.divide(1, squared, out=np.zeros_like(squared), where=squared > 1e-20)
        along = symbol[..., [0, 1, 2, 1, 0, 0]] * symbol[..., [0, 1, 2, 2, 2, 1]] * inverse
        weight = wx[k] * wy[:, None] * wz[:, None, None] * inverse
        plane[:, :, :ny] = 2 * weight * ([1, 1, 1, 0, 0, 0] - along), weight * along
        tables[:, :, :, k] = plane.reshape(2, nz, -1, LANES, 6).swapaxes(3, 4)
    return tables.reshape(2, -1)
