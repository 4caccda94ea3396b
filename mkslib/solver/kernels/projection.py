"""The projection on compatible flow, by real cosine and sine transforms.

Along an axis of n nodes, slot k of a spectrum holds the cosine of wave k and slot n - k its sine.
Along a velocity component's own axis the two are exchanged, which makes the Green operator a real
symmetric 3x3 matrix per slot. A transform folds a line into its even and odd halves and multiplies
each by a small dense matrix, a vector of lines at once. At the sizes that fit in memory this beats
an FFT library, and prime sizes cost no more than others.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from mkslib._arrays import Floats, aligned_zeros
from mkslib.mechanics.green import compliance_parts, gradient_products, mean_gradient
from mkslib.mechanics.tensors import VOIGT_COLUMNS, VOIGT_ROWS
from mkslib.solver.kernels.simd import (
    LANES,
    compiled,
    inlined,
    join,
    linear_map,
    load,
    part,
    prefetch,
    spread,
    sqrt,
    store,
    transpose,
    whole_vectors,
)

_PAIR = 2 * LANES
_ROWS = 4  # waves per pass: with a cosine and a sine each, eight independent sums


@lru_cache(maxsize=8)
def wave_table(size: int) -> Floats:
    """cos and sin of 2 pi j k / size, ordered (k // 4, j, k % 4, cos or sin), then flattened."""
    half = size // 2 + 1
    waves = np.arange(-(-half // _ROWS) * _ROWS).reshape(-1, 1, _ROWS)
    turns = waves * np.arange(half)[:, None] % size
    angle = 2 * np.pi * turns / size
    sine = np.where(2 * turns % size == 0, 0, np.sin(angle))
    return np.stack([np.cos(angle), sine], axis=-1).astype(np.float32).ravel()


@lru_cache(maxsize=4)
def green_table(
    shape: tuple[int, int, int], spacing: tuple[float, ...], points: int, parts: int = 6
) -> Floats:
    """The Green operator, with the transforms' normalisation, ordered as `solve_columns` reads.

    Six ``parts`` are that of incompressible flow. With ten, `soften` can make any other from it.
    """

    def entries(waves: list[Floats], weight: Floats) -> list[Floats]:
        free, b, m = compliance_parts(waves, spacing, points)
        matrix = weight * free[..., VOIGT_ROWS, VOIGT_COLUMNS]
        return [matrix, np.sqrt(weight) * b, np.nan_to_num(m, posinf=1)[..., None]]

    return _table(shape, entries, parts)


@lru_cache(maxsize=2)
def symbol_table(shape: tuple[int, int, int], points: int) -> Floats:
    """What `green_of_shape` needs of each wave: the symbols of a unit brick, and the weight."""

    def entries(waves: list[Floats], weight: Floats) -> list[Floats]:
        products = gradient_products(waves, points)[..., VOIGT_ROWS, VOIGT_COLUMNS]
        return [products.round(14), mean_gradient(waves).round(14), weight]

    return _table(shape, entries, 10)


def _table(shape: tuple[int, int, int], entries: Any, parts: int) -> Floats:
    nx, ny, nz = shape
    waves = [2 * np.pi * np.fft.fftfreq(size) for size in shape]
    wx, wy, wz = (np.where(2 * np.arange(size) % size == 0, 1, 2) / size for size in shape)
    table = aligned_zeros(nz, whole_vectors(ny) // LANES, nx // 2 + 1, parts, LANES)
    plane = np.zeros((nz, whole_vectors(ny), 10))
    for k in range(nx // 2 + 1):
        weight = wx[k] * wy[:, None] * wz[:, None, None]
        plane[:, :ny] = np.concatenate(
            entries([waves[0][k], waves[1], waves[2][:, None]], weight), -1
        )
        table[:, :, k] = plane[..., :parts].reshape(nz, -1, LANES, parts).swapaxes(2, 3)
    return table.ravel()


def _picked(*places: int, of: int) -> Any:
    return linear_map(np.eye(of)[list(places)])


# A matrix is nine vectors, row by row.
_full, _packed = _picked(0, 5, 4, 5, 1, 3, 4, 3, 2, of=6), _picked(0, 4, 8, 5, 2, 1, of=9)
_row_sums = linear_map(np.kron(np.eye(3), np.ones(3)))
_next, _last = _picked(1, 2, 0, of=3), _picked(2, 0, 1, of=3)
_trace, _sum = linear_map(np.eye(3).reshape(1, 9)), linear_map(np.ones((1, 3)))
_identity, _each_thrice = (
    linear_map(np.eye(3).reshape(9, 1)),
    _picked(0, 0, 0, 1, 1, 1, 2, 2, 2, of=3),
)


@inlined
def _cross(a: Any, b: Any) -> Any:
    return _next(a) * _last(b) - _last(a) * _next(b)


@inlined
def _times_rows(matrix: Any, rows: Any) -> Any:
    """The transpose of matrix times the transpose of rows."""
    first, second, third = part(rows, 0, 3), part(rows, 3, 6), part(rows, 6, 9)
    return join((_row_sums(matrix * first), _row_sums(matrix * second), _row_sums(matrix * third)))


@compiled
def green_of_shape(symbols: Floats, inverse: Floats, weighted: float, parts: Floats) -> None:
    """Fill the ten ``parts`` of `green_table` for bricks of any shape, sheared ones too.

    ``inverse`` has the inverse of a brick's Jacobian, and then its transpose. The transforms'
    weights are left out if ``weighted`` is 0.
    """
    turn = spread(inverse, 9, 9)
    for start in range(0, len(symbols), 10 * LANES):
        entries = load(symbols, start, LANES, 10)
        products = _times_rows(_times_rows(_full(part(entries, 0, 6)), turn), turn)
        divergence = _row_sums(turn * part(entries, 6, 9))
        laplacian = _trace(products)
        scale = laplacian / (laplacian * laplacian + 1e-36)  # 0 for a wave that strains nothing
        matrix = products * (scale * (1 / 6)) + _identity(scale * 0.0 + 0.5)
        x, y, z = part(matrix, 0, 3), part(matrix, 3, 6), part(matrix, 6, 9)
        compliance = join((_cross(y, z), _cross(z, x), _cross(x, y))) * (
            scale / _sum(x * _cross(y, z))
        )
        response = _row_sums(compliance * divergence)
        pressure = _sum(response * divergence)
        b = response / sqrt(pressure + 1e-30)
        weight = part(entries, 9, 10) * weighted + (1 - weighted)
        free = _packed(compliance - _each_thrice(b) * b) * weight
        store(parts, start, LANES, join((free, b * sqrt(weight), pressure)))


@compiled
def soften(parts: Floats, compressibility: float, green: Floats) -> None:
    """Fill ``green`` for a medium with this shear penalty over its bulk penalty."""
    for block in range(len(green) // (6 * LANES)):
        entries = load(parts, 10 * LANES * block, LANES, 10)
        x, y, z = part(entries, 6, 7), part(entries, 7, 8), part(entries, 8, 9)
        share = compressibility / (part(entries, 9, 10) + compressibility)
        outer = join((x * x, y * y, z * z, y * z, x * z, x * y))
        store(green, 6 * LANES * block, LANES, part(entries, 0, 6) + outer * share)


def line_floats(shape: tuple[int, int, int]) -> int:
    """The scratch that one thread needs for transforms, in floats."""
    return 2 * _PAIR * (max(shape) // 2 + 1 + _ROWS)


@inlined
def _multiply(line: Floats, half: int, table: Floats) -> int:
    """Multiply the (even, odd) pairs that start ``line`` by the table. Returns where that went."""
    result = half * _PAIR
    for group in range((half + _ROWS - 1) // _ROWS):
        first = group * half * 2 * _ROWS
        sums = spread(table, first, 8) * load(line, 0, LANES, 2)
        for j in range(1, half):
            sums = sums + spread(table, first + j * 2 * _ROWS, 8) * load(line, j * _PAIR, LANES, 2)
        store(line, result + group * _ROWS * _PAIR, LANES, sums)
    return result


@compiled
def _analyse(
    data: Floats, start: int, stride: int, size: int, own: bool, table: Floats, line: Floats
) -> None:
    """Replace a vector of lines of nodal values with their cosine and sine sums."""
    half = size // 2 + 1
    for j in range(half):
        here = load(data, start + j * stride, 0, 1)
        if j == 0 or 2 * j == size:
            store(line, j * _PAIR, LANES, join((here, here)))
        else:
            mirror = load(data, start + (size - j) * stride, 0, 1)
            store(line, j * _PAIR, LANES, join((here + mirror, here - mirror)))
    result = _multiply(line, half, table)
    for k in range(half):
        mirror_k = size - k if k else 0
        cosine, sine = (mirror_k, k) if own else (k, mirror_k)
        # Where the two slots coincide there is no sine, and the cosine overwrites it.
        store(data, start + sine * stride, 0, load(line, result + k * _PAIR + LANES, 0, 1))
        store(data, start + cosine * stride, 0, load(line, result + k * _PAIR, 0, 1))


@compiled
def _synthesise(
    data: Floats, start: int, stride: int, size: int, own: bool, table: Floats, line: Floats
) -> None:
    """Replace a vector of lines of cosine and sine amplitudes with their nodal values."""
    half = size // 2 + 1
    for k in range(half):
        mirror_k = size - k if k else 0
        cosine, sine = (mirror_k, k) if own else (k, mirror_k)
        store(
            line, k * _PAIR, LANES, load(data, start + cosine * stride, (sine - cosine) * stride, 2)
        )
    result = _multiply(line, half, table)
    for j in range(half):
        even = load(line, result + j * _PAIR, 0, 1)
        odd = load(line, result + j * _PAIR + LANES, 0, 1)
        store(data, start + (size - j if j else 0) * stride, 0, even - odd)
        store(data, start + j * stride, 0, even + odd)


@compiled
def _transpose(source: Floats, start: int, target: Floats, at: int, rows: int, cols: int) -> None:
    for row in range(0, rows, LANES):
        for col in range(0, cols, LANES):
            tile = load(source, start + row * cols + col, cols, LANES)
            store(target, at + col * rows + row, rows, transpose(tile))


@compiled
def analyse_planes(
    grid: Any, force: Floats, spectrum: Floats, tables: Any, plane: Floats, line: Floats, xs: Any
) -> None:
    """Assemble the nodal forces on the planes ``xs``, and transform them along y and z."""
    ny, nz, pitch = grid.ny, grid.nz, grid.nz + 1
    for x in range(xs[0], xs[1]):
        for component in range(3):
            above = (6 * x + component) * grid.nodes
            below = (6 * ((x - 1) % grid.nx) + 3 + component) * grid.nodes
            for y in range(ny + 1):
                row = y * grid.wide_z if y < ny else 0
                for z in range(0, nz, LANES):
                    node = y * pitch + z
                    total = load(force, above + node, 0, 1) + load(force, below + node, 0, 1)
                    if y == ny:
                        total = total + load(plane, z, 0, 1)
                    store(plane, row + z, 0, total)
            for y in range(ny + 1):
                halo = y * pitch + nz
                plane[y * grid.wide_z if y < ny else 0] += force[above + halo] + force[below + halo]
            for z in range(0, nz, LANES):
                _analyse(plane, z, grid.wide_z, ny, component == 1, tables[1], line)
            start = (3 * x + component) * grid.modes
            _transpose(plane, 0, spectrum, start, grid.wide_y, grid.wide_z)
            for y in range(0, ny, LANES):
                _analyse(spectrum, start + y, grid.wide_y, nz, component == 2, tables[2], line)


@inlined
def _apply_green(column: Floats, start: int, matrix: Any, sign: float) -> None:
    fx, fy, fz = (
        load(column, start, 0, 1),
        load(column, start + LANES, 0, 1),
        load(column, start + _PAIR, 0, 1),
    )
    yz, xz, xy = part(matrix, 3, 4), part(matrix, 4, 5) * sign, part(matrix, 5, 6) * sign
    ux = part(matrix, 0, 1) * fx + xy * fy + xz * fz
    uy = xy * fx + part(matrix, 1, 2) * fy + yz * fz
    uz = xz * fx + yz * fy + part(matrix, 2, 3) * fz
    store(column, start, LANES, join((ux, uy, uz)))


@compiled
def solve_columns(
    grid: Any, spectrum: Floats, green: Floats, table: Floats, column: Floats, line: Floats, zs: Any
) -> None:
    """Transform the rows ``zs`` along x, turn forces into velocities, and transform back."""
    nx, half, slot = grid.nx, grid.nx // 2 + 1, 3 * LANES
    for start in range(zs[0] * grid.wide_y, zs[1] * grid.wide_y, LANES):
        for x in range(nx):
            prefetch(spectrum, 3 * x * grid.modes + start + LANES, grid.modes, 3)
            store(
                column, x * slot, LANES, load(spectrum, 3 * x * grid.modes + start, grid.modes, 3)
            )
        for component in range(3):
            _analyse(column, component * LANES, slot, nx, component == 0, table, line)
        for k in range(half):
            matrix = load(green, 6 * (start * half + k * LANES), LANES, 6)
            _apply_green(column, k * slot, matrix, 1.0)
            if 0 < 2 * k < nx:
                _apply_green(column, (nx - k) * slot, matrix, -1.0)
        for component in range(3):
            _synthesise(column, component * LANES, slot, nx, component == 0, table, line)
        for x in range(nx):
            store(
                spectrum, 3 * x * grid.modes + start, grid.modes, load(column, x * slot, LANES, 3)
            )


@compiled
def synthesise_planes(
    grid: Any, spectrum: Floats, velocity: Floats, tables: Any, plane: Floats, line: Floats, xs: Any
) -> None:
    """Transform the planes ``xs`` back along z and y, and give them a periodic halo."""
    ny, nz, pitch = grid.ny, grid.nz, grid.nz + 1
    for x in range(xs[0], xs[1]):
        for component in range(3):
            start = (3 * x + component) * grid.modes
            for y in range(0, ny, LANES):
                _synthesise(spectrum, start + y, grid.wide_y, nz, component == 2, tables[2], line)
            _transpose(spectrum, start, plane, 0, grid.wide_z, grid.wide_y)
            for z in range(0, nz, LANES):
                _synthesise(plane, z, grid.wide_z, ny, component == 1, tables[1], line)
            for y in range(ny + 1):
                row = y * grid.wide_z if y < ny else 0
                node = (3 * x + component) * grid.nodes + y * pitch
                for z in range(0, nz, LANES):
                    store(velocity, node + z, 0, load(plane, row + z, 0, 1))
                velocity[node + nz] = plane[row]
