"""The solver's splitting on bricks with one Gauss point, for an eighth of the local work.

Tensors have five deviatoric components and a volumetric one, scaled so that the deviator's norm is
the von Mises value. Strains are rates, per unit of the load's step. With p the compatible rate, q
the elastic strain so far and r the penalty, each voxel does

    z = y + RELAXATION p,    r s = the radial return of z + q,    e = z - s,
    y = z - RELAXATION e,

and e - s is projected next, by the solver's own transforms.
"""

from typing import Any

import numpy as np

from mkslib._arrays import Floats
from mkslib.mechanics.tensors import DEVIATORS
from mkslib.solver.kernels import projection
from mkslib.solver.kernels.hardening import tangent
from mkslib.solver.kernels.local_step import clear, gather, scatter
from mkslib.solver.kernels.simd import (
    LANES,
    align_stack,
    compiled,
    inlined,
    join,
    linear_map,
    load,
    maximum,
    part,
    prefetch,
    spread,
    sqrt,
    store,
)

RELAXATION = 1.85
BASIS = np.concatenate([DEVIATORS, np.eye(3)[None] / np.sqrt(3)])
STATE = 14  # y, q, the plastic strain and its rate
# A step's last pass sums rows of six. The first is p - e. Then come these fields, each with three
# weights for the softer and the harder group of phases, which tell its bulk from its surface. Last
# come three rows for each phase: p, s, and its strain with the square of that.
FIELDS = (
    *("volume", "speed", "speed squared", "plastic rate", "strain", "strain squared", "stress"),
    *("power", "bending power", "bending", "hardening", "mismatch", "mismatch power"),
)
ROWS, PHASE_ROWS = 1 + len(FIELDS), 3
_LEAST_RATE = 0.01  # some laws start with an infinite slope
_TINY = 1e-24

_signs = 2 * np.indices((2, 2, 2)).reshape(3, 8) - 1
_slopes = np.kron(np.eye(3), _signs / 4)
_components = BASIS.reshape(6, 9)
_gradient, _strain = linear_map(_slopes), linear_map(_components)
_traction, _force = linear_map(_components.T), linear_map(_slopes.T)
_hourglass = linear_map(np.kron(np.eye(3), _signs.prod(axis=0) * _signs / 4))
_sum_5, _sum_9 = linear_map(np.ones((1, 5))), linear_map(np.ones((1, 9)))


@inlined
def _add(sums: Floats, row: int, values: Any) -> None:
    store(sums, 6 * LANES * row, LANES, load(sums, 6 * LANES * row, LANES, 6) + values)


@inlined
def _is(phase: Any, number: int) -> Any:
    apart = phase - float(number)
    return maximum(1.0 - apart * apart, 0.0)


@compiled
def fill(state: Floats, phases: Floats, inside: Floats, values: Floats) -> None:
    """Give each voxel's y the six ``values`` of its phase."""
    for brick in range(0, len(phases), LANES):
        phase, own = load(phases, brick, 0, 1), spread(values, 0, 6) * 0.0
        for number in range(len(values) // 6):
            own = own + spread(values, 6 * number, 6) * _is(phase, number)
        store(state, STATE * brick, LANES, own * load(inside, brick % len(inside), 0, 1))


@compiled
def sweep(grid: Any, cell: Any, laws: Floats, step: Any, sweeps: int) -> None:
    """Take one step of the load, and leave the cell ready for the next."""
    for index in range(sweeps):
        last = index == sweeps - 1
        if last:
            _update(grid, cell, laws, step, cell.sums)
        else:
            _update(grid, cell, laws, step, None)
        # The mean strain is the nearest to the mean reflection that meets the load.
        control = step.control[1 if last else 0]
        for row in range(6):
            cell.imposed[row] = control[row, 6]
        for column in range(6):
            mean = 0.0
            for lane in range(LANES):
                mean += cell.reflection[column * LANES + lane]
            for row in range(6):
                cell.imposed[row] += control[row, column] * mean
        if last and step.final:
            return
        if last or index == 0:
            stiffness = step.dilatation[1 if last else 0]
            projection.soften(cell.green_parts, np.float32(3 / stiffness), cell.green)
        spectrum, tables, plane, line = cell.spectrum, cell.tables, cell.plane, cell.line
        projection.analyse_planes(grid, cell.force, spectrum, tables, plane, line, (0, grid.nx))
        projection.solve_columns(
            grid, spectrum, cell.green, tables[0], cell.column, line, (0, grid.nz)
        )
        projection.synthesise_planes(
            grid, spectrum, cell.velocity, tables, plane, line, (0, grid.nx)
        )


@compiled
def _update(grid: Any, cell: Any, laws: Floats, step: Any, sums: Floats | None) -> None:
    """The local step. With ``sums`` it is the last: it measures, and keeps the history."""
    align_stack()
    velocity, force, state, local = cell.velocity, cell.force, cell.state, cell.local
    inverse_edges = spread(cell.inverse_edges, 0, 3)
    dilatation = step.dilatation[0 if sums is None else 1]
    clear(cell.reflection, 0, 6 * LANES)
    count = len(step.phases) // 5
    rows = ROWS + PHASE_ROWS * count
    for x in range(grid.nx):
        clear(force, 6 * x * grid.nodes, 6 * grid.nodes)
        if sums is not None:
            clear(sums, 6 * LANES * rows * x, 6 * LANES * rows)
        reflected = spread(cell.imposed, 0, 6) * 0.0
        for at in range(0, grid.bricks, LANES):
            brick = x * grid.bricks + at
            own = STATE * brick
            corners = gather(velocity, grid, x, at)
            prefetch(state, own + 3 * STATE * LANES, LANES, STATE)
            phase, inside = load(cell.phase, brick, 0, 1), load(cell.inside, at, 0, 1)
            p = (_strain(_gradient(corners) * inverse_edges) + spread(cell.imposed, 0, 6)) * inside
            z = load(state, own, LANES, 6) + p * RELAXATION
            q = load(state, own + 6 * LANES, LANES, 6)
            plastic, before = (
                load(state, own + 12 * LANES, 0, 1),
                load(state, own + 13 * LANES, 0, 1),
            )
            material = spread(step.phases, 0, 5) * _is(phase, 0)
            for number in range(1, count):
                material = material + spread(step.phases, 5 * number, 5) * _is(phase, number)
            shear, bulk, kinematic = (
                part(material, 0, 1),
                part(material, 1, 2),
                part(material, 2, 3),
            )

            trial = part(z + q, 0, 5)
            size = sqrt(_sum_5(trial * trial) + _TINY)
            # One Newton step on the plastic rate, from the last iteration's.
            before = maximum(before, _LEAST_RATE)
            strain = plastic + before * step.size
            line = tangent(laws, phase, strain)
            slope = part(line, 1, 2) + kinematic
            threshold = (part(line, 0, 1) + slope * strain) * step.compliance
            hardening = maximum(slope, 0.0) * (step.size * step.compliance)
            threshold = maximum(threshold - hardening * before, 0.0)
            rate = maximum(shear * size - threshold, 0.0) / (shear + hardening)
            flowing = rate / size
            s = join((trial * (shear - shear * flowing), part(z + q, 5, 6) * bulk))
            e = z - s
            store(state, own + 13 * LANES, 0, rate)

            if sums is not None:
                plastic = plastic + rate * step.size
                q = q + p - join((trial * flowing, phase * 0.0))
                store(state, own + 6 * LANES, LANES, join((q * step.shrink, plastic)))
                distortion, gap = part(e, 0, 5), part(p - e, 0, 5)
                squared = _sum_5(distortion * distortion)
                speed, carried = sqrt(squared), shear * (size - rate)
                total = plastic + (size - rate) * (1.0 - shear) * step.size
                modes = _hourglass(corners) * spread(cell.hourglass, 0, 3)
                bending = _sum_9(modes * modes)
                fields = join(
                    (
                        inside,
                        speed,
                        squared,
                        rate,
                        total,
                        total * total,
                        carried,
                        _sum_5(part(s, 0, 5) * distortion),
                        carried * (sqrt(squared + bending) - speed),
                        bending,
                        hardening * rate * rate,
                        _sum_5(gap * gap),
                        _sum_5(gap * part(s, 0, 5)),
                    )
                )
                near, far = load(cell.surface, brick, 0, 1), load(cell.depth, brick, 0, 1)
                hard = load(cell.hard, brick, 0, 1)
                soft = inside - hard
                weights = join((soft, soft * near, soft * far, hard, hard * near, hard * far))
                store(local, 0, LANES, fields)
                row = x * rows
                _add(sums, row, p - e)
                for field in range(1, ROWS):
                    _add(sums, row + field, load(local, (field - 1) * LANES, 0, 1) * weights)
                strained = part(fields, 4, 6)
                for number in range(count):
                    mine, first = _is(phase, number) * inside, row + ROWS + PHASE_ROWS * number
                    _add(sums, first, p * mine)
                    _add(sums, first + 1, s * mine)
                    _add(sums, first + 2, join((strained, strained, strained)) * mine)
                s = join(
                    (part(s, 0, 5) * part(material, 3, 4), part(s, 5, 6) * part(material, 4, 5))
                )

            store(state, own, LANES, s + e * (1 - RELAXATION))
            reflection = e - s
            reflected = reflected + reflection
            weighed = join((part(reflection, 0, 5), part(reflection, 5, 6) * dilatation))
            scatter(force, grid, x, at, _force(_traction(weighed) * inverse_edges))
        _add(cell.reflection, 0, reflected)
