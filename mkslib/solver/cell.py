"""One periodic cell: its memory, and one iteration of the solver over it."""

from collections.abc import Callable
from concurrent.futures import Executor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats, aligned_zeros
from mkslib.mechanics.tensors import DEVIATORS
from mkslib.results.responses import Fields
from mkslib.solver.kernels import local_step, points, projection
from mkslib.solver.kernels.hardening import History
from mkslib.solver.kernels.simd import LANES, compiled, whole_vectors

# The solver's tensors are five deviatoric components, of norm 1 at unit equivalent strain or unit
# von Mises stress, and a spherical one. Each basis gives the other's components, by contraction.
STRAIN_BASIS = np.sqrt(3 / 2) * np.concatenate([DEVIATORS, np.eye(3)[None] / 3])
STRESS_BASIS = np.sqrt(2 / 3) * np.concatenate([DEVIATORS, np.eye(3)[None]])

# The Gauss points of a brick, under full and under reduced integration.
FULL, REDUCED = 8, 1


class Grid(NamedTuple):
    """Sizes in floats. A plane of nodes or bricks is flat, with a halo column after each row."""

    nx: int
    ny: int
    nz: int
    wide_y: int
    wide_z: int
    bricks: int
    nodes: int
    modes: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Grid":
        """The longest axes go last, where they fill the vectors."""
        nx, ny, nz = sorted(shape)
        wide_y, wide_z = whole_vectors(ny), whole_vectors(nz)
        bricks = whole_vectors(ny * (nz + 1))
        # The spare vectors take overruns, and keep planes off the same cache sets.
        return cls(
            nx, ny, nz, wide_y, wide_z, bricks, bricks + wide_z + LANES, wide_y * wide_z + LANES
        )


class _Buffers(NamedTuple):
    imposed: Floats
    phase: Floats
    inside: Floats
    state: Floats
    velocity: Floats
    force: Floats
    sums: Floats
    fields: Floats
    points: tuple[int, ...]  # Its length is part of its type, and so chooses the compiled kernel.


def memory_needed(
    shape: tuple[int, ...], *, hardening: bool = False, fields: bool = False, gauss: int = FULL
) -> int:
    """The bytes that one solve on a grid of this shape takes."""
    grid = Grid.of(tuple(int(size) for size in shape))
    per_brick = 1 + gauss * (5 + 2 * hardening) + (points.FIELDS + 40) * fields
    per_plane = per_brick * grid.bricks + 9 * grid.nodes + 3 * grid.modes
    tables = 6 * (grid.nx // 2 + 1) * grid.modes + 5 * grid.nz**2
    # Building one plane of the Green operator takes a dozen 3x3 matrices in double precision.
    return 4 * (grid.nx * per_plane + tables + 120 * grid.modes)


@compiled
def _add_lanes(sums: Floats, totals: Floats) -> None:
    for vector in range(len(sums) // LANES):
        total = 0.0
        for lane in range(LANES):
            total += sums[vector * LANES + lane]
        totals[vector % len(totals)] += total


def lane_totals(sums: Floats, layers: int) -> Floats:
    """Add up sums (layers, n, lanes) over the layers and the lanes, in double precision."""
    totals = np.zeros(len(sums) // (layers * LANES))
    _add_lanes(sums, totals)
    return totals


class Bricks:
    """A grid of bricks with numbered phases, at some iterate of the solver.

    Threads share an iteration by slabs, and the result does not depend on their number.
    """

    _green: Floats

    def __init__(
        self, phase: Array, gauss: int, fields: bool, pool: Executor | None, threads: int
    ) -> None:
        self.grid = grid = Grid.of(phase.shape)
        self.voxels, self.gauss = phase.size, gauss
        self._axes = np.argsort(phase.shape, kind="stable")
        self._pool = pool
        self._buffers = _Buffers(
            imposed=np.zeros(6, np.float32),
            phase=aligned_zeros(grid.nx * grid.bricks),
            inside=aligned_zeros(grid.bricks),
            state=aligned_zeros(grid.nx * grid.bricks * 5 * gauss),
            velocity=aligned_zeros(grid.nx * 3 * grid.nodes),
            force=aligned_zeros(grid.nx * 6 * grid.nodes),
            sums=aligned_zeros(grid.nx * points.SUMS * LANES),
            fields=aligned_zeros(grid.nx * grid.bricks * points.FIELDS * fields),
            points=tuple(range(gauss)),
        )
        self._voxels_of(self._buffers.phase)[:] = phase.transpose(self._axes)
        self._voxels_of(self._buffers.inside)[:] = 1
        self._spectrum = aligned_zeros(grid.nx * 3 * grid.modes)
        self._tables = tuple(projection.wave_table(size) for size in grid[:3])
        self._slabs = [
            (
                aligned_zeros(grid.modes),
                aligned_zeros(max(3 * LANES * grid.nx, points.SCRATCH)),
                aligned_zeros(projection.line_floats(grid[:3])),
                xs,
                zs,
            )
            for xs, zs in zip(_split(grid.nx, threads), _split(grid.nz, threads), strict=True)
        ]

    def _update(self, history: History | None, settings: points.Rigid | points.Solid) -> None:
        self._each(
            lambda plane, column, line, xs, zs: local_step.update_layers(
                self.grid, self._buffers, history, settings, column, xs
            )
        )

    def project(self) -> None:
        """The global step: the compatible flow nearest to what `update` left."""
        grid, spectrum, tables, buffers = self.grid, self._spectrum, self._tables, self._buffers
        self._each(
            lambda plane, column, line, xs, zs: projection.analyse_planes(
                grid, buffers.force, spectrum, tables, plane, line, xs
            )
        )
        self._each(
            lambda plane, column, line, xs, zs: projection.solve_columns(
                grid, spectrum, self._green, tables[0], column, line, zs
            )
        )
        self._each(
            lambda plane, column, line, xs, zs: projection.synthesise_planes(
                grid, spectrum, buffers.velocity, tables, plane, line, xs
            )
        )

    def means(self) -> Floats:
        """The volume means from the last measuring `update`, as `points` indexes them."""
        return lane_totals(self._buffers.sums, self.grid.nx) / (self.gauss * self.voxels)

    def point_values(self) -> Floats:
        """Zeros, one for each Gauss point."""
        return aligned_zeros(self.grid.nx * self.grid.bricks * self.gauss)

    def _each(self, work: Callable[..., Any]) -> None:
        others = [self._pool.submit(work, *slab) for slab in self._slabs[1:]] if self._pool else []
        work(*self._slabs[0])
        for future in others:
            future.result()

    def _voxels_of(self, planes: Floats) -> Floats:
        """A view of per-brick values as (..., y, z), without halo and padding."""
        ny, nz = self.grid.ny, self.grid.nz
        rows = planes.reshape(-1, self.grid.bricks)[:, : ny * (nz + 1)]
        return rows.reshape(-1, ny, nz + 1)[..., :nz]

    def _by_voxel(self, blocks: Floats, count: int) -> Floats:
        planes = np.moveaxis(blocks.reshape(-1, count, LANES), 1, 0)
        values = self._voxels_of(planes).reshape(count, *self.grid[:3])
        return values.transpose(*(np.argsort(self._axes) + 1), 0)

    def _tensor(self, components: Floats, basis: Floats) -> Floats:
        back = np.argsort(self._axes)
        turned = basis[:, back][:, :, back].astype(components.dtype)
        return np.einsum("...c,cij->...ij", components, turned)


class Cell(Bricks):
    """Two rigid-plastic phases under an imposed strain rate."""

    def __init__(
        self,
        mask: Array,
        strain_rate: Floats,
        fields: bool = False,
        pool: Executor | None = None,
        threads: int = 1,
        gauss: int = FULL,
    ) -> None:
        super().__init__(mask, gauss, fields, pool, threads)
        hard_voxels = np.count_nonzero(mask)
        self.fractions = np.array([mask.size - hard_voxels, hard_voxels]) / mask.size
        self.imposed = np.tensordot(STRESS_BASIS[:5], strain_rate[np.ix_(self._axes, self._axes)])
        self._buffers.imposed[:5] = self.imposed
        self._green = projection.green_table(self.grid[:3], (1.0, 1.0, 1.0), gauss)

    def start(self, strengths: tuple[float, float], penalty: float) -> None:
        """Start from uniform strain rate, with every point at yield."""
        buffers = self._buffers
        hard = buffers.phase.reshape(-1, 1, 1, LANES)
        size = np.where(
            hard, *(np.float32(1 + g / penalty - points.RELAXATION) for g in strengths[::-1])
        )
        np.multiply(
            size,
            buffers.imposed[:5, None, None],
            out=buffers.state.reshape(-1, 5, self.gauss, LANES),
        )
        buffers.velocity[:] = 0

    def update(
        self,
        material: tuple[float, float] | History,
        penalty: float,
        next_penalty: float,
        measure: bool,
    ) -> None:
        """The local step, for perfectly plastic strengths or a hardening state."""
        history, strengths = (
            (material, (0.0, 0.0)) if isinstance(material, History) else (None, material)
        )
        soft, hard = map(float, strengths)
        rigid = points.Rigid(soft, hard, penalty, penalty / next_penalty, measure)
        self._update(history, rigid)

    def stress_tensor(self, components: Floats) -> Floats:
        """Turn (..., 5) stress components into (..., 3, 3) tensors on the caller's axes."""
        return self._tensor(components, STRESS_BASIS[:5])

    def fields(self, stress_unit: float, history: History | None = None) -> Fields | None:
        """The voxel means from the last measuring `update`, if the cell keeps them."""
        if not self._buffers.fields.size:
            return None
        values = self._by_voxel(self._buffers.fields, points.FIELDS)
        return Fields(
            equivalent_strain_rate=values[..., 10].copy(),
            strain_rate=self._tensor(values[..., :5], STRAIN_BASIS[:5]),
            deviatoric_stress=self._tensor(values[..., 5:10], STRESS_BASIS[:5] * stress_unit),
            plastic_strain=None
            if history is None
            else self._by_voxel(history.strain, self.gauss).mean(-1),
        )


def _split(count: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(count * part // parts for part in range(parts + 1)))
