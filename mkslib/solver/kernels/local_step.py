"""The local half of a Douglas-Rachford iteration, fused into one pass over the bricks.

With p the compatible strain and r the penalty, each Gauss point does

    z = y + RELAXATION p,    e + stress(e) / r = z,    y = z - RELAXATION e,

and 2 e - z is what is projected next. Keeping y, not z, between passes saves solving twice.
`points` solves for e; this module goes from the nodes to the points and back.
"""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import overload

from mkslib._arrays import Floats
from mkslib.solver.kernels.materials import UPDATES
from mkslib.solver.kernels.points import SUMS, Rigid, rigid_pass, solid_pass
from mkslib.solver.kernels.simd import (
    FUSED,
    LANES,
    align_stack,
    compiled,
    inlined,
    join,
    linear_map,
    load,
    part,
    store,
)


@inlined
def _component(velocity: Floats, lower: int, upper: int, pitch: int) -> Any:
    return join(
        (
            load(velocity, lower, 1, 2),
            load(velocity, lower + pitch, 1, 2),
            load(velocity, upper, 1, 2),
            load(velocity, upper + pitch, 1, 2),
        )
    )


_by_corner = linear_map(np.eye(24).reshape(3, 2, 4, 24).transpose(2, 1, 0, 3).reshape(24, 24))


@inlined
def _add(array: Floats, start: int, stride: int, values: Any) -> None:
    store(array, start, stride, load(array, start, stride, 6) + values)


@inlined
def clear(array: Floats, start: int, count: int) -> None:
    for index in range(np.uint64(start), np.uint64(start + count)):
        array[index] = 0


@inlined
def gather(velocity: Floats, grid: Any, x: int, at: int) -> Any:
    """The nodal values (3 x 8 corners) of a vector of bricks in the layer ``x``."""
    nodes, pitch = grid.nodes, grid.nz + 1
    lower, upper = 3 * x * nodes + at, 3 * ((x + 1) % grid.nx) * nodes + at
    return join(
        (
            _component(velocity, lower, upper, pitch),
            _component(velocity, lower + nodes, upper + nodes, pitch),
            _component(velocity, lower + 2 * nodes, upper + 2 * nodes, pitch),
        )
    )


@inlined
def scatter(force: Floats, grid: Any, x: int, at: int, forces: Any) -> None:
    """Add forces (3 x 8 corners) to the two faces of the layer ``x``."""
    nodes, pitch, nodal = grid.nodes, grid.nz + 1, _by_corner(forces)
    start = 6 * x * nodes + at
    _add(force, start, nodes, part(nodal, 0, 6))
    _add(force, start + pitch, nodes, part(nodal, 12, 18))
    _add(force, start + 1, nodes, part(nodal, 6, 12))
    _add(force, start + pitch + 1, nodes, part(nodal, 18, 24))


def _at_points(
    cell: Any, history: Any, settings: Any, scratch: Any, corners: Any, x: Any, at: Any, first: Any
) -> Any:
    """The nodal forces from the pass of `points` that suits the settings and the bricks."""


@overload(_at_points, jit_options=FUSED, strict=False)
def _choose_pass(cell: Any, history: Any, settings: Any, *others: Any) -> Any:
    points = len(cell[cell.fields.index("points")])
    if settings.instance_class is Rigid:
        return rigid_pass(points)
    kinds = dict(zip(settings.fields, settings.types, strict=True))
    update = UPDATES[kinds["material"].instance_class]
    return solid_pass(points, update, kinds["large_strain"] != types.none)


@compiled
def update_layers(
    grid: Any, cell: Any, history: Any, settings: Any, scratch: Floats, xs: tuple[int, int]
) -> None:
    """Update the layers ``xs`` of bricks, and leave B'(2 e - z) on their two faces."""
    align_stack()
    for x in range(xs[0], xs[1]):
        clear(cell.force, 6 * x * grid.nodes, 6 * grid.nodes)
        clear(cell.sums, x * SUMS * LANES, SUMS * LANES)
        for at in range(0, grid.bricks, LANES):
            corners, brick = gather(cell.velocity, grid, x, at), x * grid.bricks + at
            forces = _at_points(cell, history, settings, scratch, corners, x, at, brick)
            scatter(cell.force, grid, x, at, forces)
