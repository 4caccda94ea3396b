"""A reduced-integration solve: a few long steps, with a fixed number of iterations in each.

Every voxel carries its own stress and plastic strain from step to step. Nothing waits for
convergence, so results vary smoothly with the laws, but for one small step where the contrast calls
for more iterations. The constants were set on generated volumes, against reduced solves with many
times the iterations.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats, Mask, aligned_parts, aligned_zeros
from mkslib._checks import check_memory
from mkslib.mechanics.loads import Load
from mkslib.mechanics.phases import Material, Phase
from mkslib.microstructure.volumes import label_counts
from mkslib.solver.cell import Grid
from mkslib.solver.kernels import projection
from mkslib.solver.kernels.hardening import LawTable
from mkslib.solver.kernels.simd import LANES
from mkslib.surrogate.correction import SWEEPS, Sweeps
from mkslib.surrogate.reduced import kernel
from mkslib.surrogate.reduced.kernel import FIELDS, PHASE_ROWS, ROWS, STATE


class ReducedCell(NamedTuple):
    """``surface`` and ``depth`` are the other group's share near each voxel, and further out."""

    phase: Floats
    hard: Floats
    surface: Floats
    depth: Floats
    inside: Floats
    inverse_edges: Floats
    hourglass: Floats
    green_parts: Floats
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


def new_cell(index: Array, hard: Mask, edges: Floats) -> tuple[Grid, ReducedCell]:
    """A cell at rest, whose axes run from the shortest to the longest. ``hard`` is by phase."""
    grid = Grid.of(index.shape)
    needed = 4 * grid.nx * ((STATE + 9) * grid.bricks + 9 * grid.nodes + 14 * grid.modes)
    check_memory(needed, f"A prediction on a grid of {index.shape}", "crop or resample the volume")
    nx, ny, nz = index.shape
    group = index.astype(np.float32) if len(hard) == 2 else hard.astype(np.float32).take(index)
    near, far = (np.abs(_smoothed(group, passes) - group) for passes in (1, 5))
    planes = aligned_zeros(5, nx, grid.bricks)
    voxels = planes[..., : ny * (nz + 1)].reshape(5, nx, ny, nz + 1)[..., :nz]
    for target, values in zip(voxels, (index, group, near, far, 1), strict=True):
        target[:] = values
    edges = edges / edges.min()
    green = projection.green_table(grid[:3], tuple(edges.tolist()), 1, 10)
    rows = ROWS + PHASE_ROWS * len(hard)
    sizes = (
        *(6, 6 * LANES, len(FIELDS) * LANES, STATE * nx * grid.bricks, 6 * rows * nx * LANES),
        *(3 * nx * grid.nodes, 6 * nx * grid.nodes, 3 * nx * grid.modes),
        *(grid.modes, 3 * LANES * nx, projection.line_floats(index.shape)),
    )
    parts = (
        *planes[:4].reshape(4, -1),
        planes[4, 0],
        *_of_edges(edges),
        green,
        aligned_zeros(len(green) * 6 // 10),
        tuple(projection.wave_table(size) for size in index.shape),
        *aligned_parts(*sizes),
    )
    return grid, ReducedCell._make(parts)


def _of_edges(edges: Floats) -> tuple[Floats, Floats]:
    """Their inverses, and the rms strain in a brick of a twist in the plane across each axis."""
    inverse = 1 / edges
    hourglass = np.sqrt(((inverse**2).sum() - inverse**2) / 4.5)
    return inverse.astype(np.float32), hourglass.astype(np.float32)


def _stretched(grid: Grid, cell: ReducedCell, edges: Floats) -> ReducedCell:
    """The cell with bricks of other edges. Their shear is left to the correction."""
    inverse, hourglass = _of_edges(edges)
    # The velocities stretch with the bricks, or they would change the volume.
    cell.velocity.reshape(grid.nx, 3, -1)[:] *= (cell.inverse_edges / inverse)[:, None]
    symbols = projection.symbol_table(grid[:3], 1)
    green, matrix = aligned_zeros(len(symbols)), np.tile(np.diag(inverse).ravel(), 2)
    projection.green_of_shape(symbols, matrix, 1.0, green)
    return cell._replace(inverse_edges=inverse, hourglass=hourglass, green_parts=green)


def _smoothed(field: Floats, passes: int) -> Floats:
    x, y, z = (_binomial(size, passes) for size in field.shape)
    return (x @ (y @ field @ z).reshape(len(x), -1)).reshape(field.shape)


@lru_cache(maxsize=16)
def _binomial(size: int, passes: int) -> Floats:
    """The matrix of that many periodic (1, 2, 1) filters."""
    one = np.eye(size, dtype=np.float32)
    return np.linalg.matrix_power((2 * one + np.roll(one, 1, 0) + np.roll(one, -1, 0)) / 4, passes)


_RIGID_SWEEPS = (8, 4, 4, 4, 4, 4, 6)
# The widest ratio of moduli, and of stresses at the last strain, for phases that are alike. The
# iterations converge more slowly as it grows, and near 100 the fewer ones can diverge.
_ALIKE = 10
# Pores want a softer medium: this share of the elastic penalty, and at most this many times it
# on volume. They are solids with this share of the least modulus.
_POROUS_SHEAR, _POROUS_BULK, _PORE_MODULUS = 0.3, 5, 1e-7
# Where the first step ends: short of first yield, or early in the flow of rigid phases.
_OF_YIELD, _RIGID_START = 0.6, 1e-3
# The laws are followed to this many times the last strain.
_REACH = 8
_UNSTRETCHED = 0.01  # the strain up to which no change of shape is followed
_PLASTIC_STRAINS = np.append(0, np.geomspace(1e-6, _REACH, 160))
# The penalty on shear, over the modulus of an elastic step and the secant of a plastic one.
_FIRST, _ELASTIC, _PLASTIC = 1.1, 1.35, 0.31
_IN_STRESS = np.isin(
    kernel.FIELDS, ["stress", "power", "bending power", "hardening", "mismatch power"]
)


class PhaseCurves:
    """Each phase's von Mises stress against its total equivalent strain, in proportional flow."""

    def __init__(self, phases: Sequence[Phase], last: float) -> None:
        plastic = last * _PLASTIC_STRAINS
        self.strain, self.stress = np.zeros((2, len(phases), len(plastic) + 1))
        for row, phase in enumerate(phases):
            strength = phase.law(plastic) if phase.law else 1e6 * phase.young
            self.stress[row, 1:] = stress = strength + phase.kinematic * plastic
            self.strain[row, 1:] = plastic + stress / (3 * phase.shear)

    def __call__(self, strains: Floats) -> Floats:
        """The stresses at (phases, ...) strains."""
        return np.array([*map(np.interp, strains, self.strain, self.stress)])


class ReducedSolve(NamedTuple):
    """A reduced solve at the ends of its k ``steps``, which are sizes of the load's own strain.

    ``strain`` and ``stress`` (k, phases, 9) are each phase's part of the mean tensors, and ``lag``
    (k, 9) is the change of stress that the next iteration is after. ``fields`` (FIELDS, 2, 3, k)
    are the kernel's by group and weight, as means over the volume, and ``moments`` (2, phases, k)
    each phase's mean equivalent strain and its mean square. The ``hard`` phases are one group.
    """

    steps: Floats
    strain: Floats
    stress: Floats
    lag: Floats
    fields: Floats
    moments: Floats
    curves: PhaseCurves
    fractions: Floats
    hard: Mask
    solid: Mask
    iterations: int


class _Step(NamedTuple):
    """One step, as the kernel reads it. Pairs are for this step and the next."""

    size: float
    shrink: float
    compliance: float
    phases: Floats
    dilatation: Floats
    control: Floats
    final: bool


def _harder_group(stresses: Floats, fractions: Floats) -> Mask:
    """Part the phases where their stresses differ most, by Otsu's rule in the logarithm."""
    if len(stresses) == 2:
        return np.array([False, True])
    order = np.argsort(stresses, kind="stable")
    levels = np.log(np.maximum(stresses, 0.01 * stresses[order[1]]))[order]
    below = np.cumsum(fractions[order])[:-1]
    moments = np.cumsum(fractions[order] * (levels - fractions[order] @ levels))[:-1]
    return np.argsort(order) > np.argmax(moments**2 / (below * (1 - below)))


def reduced_solve(
    index: Array,
    materials: Sequence[Material],
    load: Load,
    spacing: Floats,
    rigid: bool = False,
    large_strain: bool = False,
    sweeps: Sweeps = SWEEPS,
) -> ReducedSolve:
    """Solve a volume that has all the phases. The first step is elastic, unless they are rigid."""
    solid = np.array([each.young > 0 for each in materials])
    least = _PORE_MODULUS * min(each.young for each in materials if each.young)
    phases = [each if isinstance(each, Phase) else Phase(None, least) for each in materials]
    fractions, last = label_counts(index, len(phases)) / index.size, abs(load.path[0])
    curves = PhaseCurves(phases, last)
    stresses = curves(np.full(len(phases), last))
    hard = _harder_group(stresses, fractions)
    axes, porous = np.argsort(index.shape, kind="stable"), not solid.all()
    grid, cell = new_cell(index.transpose(axes), hard, spacing[axes])
    basis = kernel.BASIS[:, (back := np.argsort(axes))][:, :, back].reshape(6, 9)
    control = _control(load, basis, index.size)

    moduli = np.array([[3 * each.shear, 4.5 * each.bulk] for each in phases])
    typical = np.sqrt((solid * fractions) @ moduli / ((solid * fractions) @ (1 / moduli)))
    typical *= (_POROUS_SHEAR * (solid @ fractions)) if porous else 1
    penalties_of = partial(_penalties, porous=porous)
    laws = LawTable([each.law for each in phases], 1.0)
    laws.cover(_REACH * last / 1.5)

    uniform = control(fractions @ moduli)[:, 6]
    speed = max(math.hypot(*uniform[:5]), 0.1)
    first = _RIGID_START * last if rigid else _OF_YIELD * curves.strain[:, 1].min() / speed
    contrast = max(max(each) / min(each) for each in (stresses, *moduli.T))
    counts = _RIGID_SWEEPS if rigid else sweeps.alike if contrast <= _ALIKE else sweeps.unlike
    ends = geometric(min(first, last / 3), last, len(counts))
    sizes = [each - before for before, each in pairwise([0.0, *ends.tolist()])]
    sizes.append(sizes[-1])

    ratios, viscosity = np.full(len(phases), speed), _PLASTIC / speed
    start = curves(ratios * ends[0])
    penalties = _FIRST * typical * sizes[0]
    if rigid:
        penalties = penalties_of(typical * sizes[0], viscosity * float(fractions @ start))
    state = np.outer(start / (penalties[0] * speed), uniform)
    state[:, 5] = 0 if rigid else moduli[:, 1] * sizes[0] / penalties[1] * uniform[5]
    _start(cell, state + (1 - kernel.RELAXATION) * uniform, uniform)

    means, following = np.empty((len(ends), ROWS + PHASE_ROWS * len(phases), 6)), control(penalties)
    by_phase = means[:, ROWS:].reshape(len(ends), len(phases), PHASE_ROWS, 6)
    constants, used = np.empty((len(phases), 5), np.float32), np.empty((len(ends), 2))
    per_voxel = np.full(LANES, 1 / index.size)
    constants[:, 2] = [each.kinematic for each in phases]
    for number, (mean, own) in enumerate(zip(means, by_phase, strict=True)):
        end, size, next_size = ends[number], sizes[number], sizes[number + 1]
        if large_strain and number and end > _UNSTRETCHED:
            so_far = sizes[:number] @ by_phase[:number, :, 0].sum(axis=1) @ basis[:, ::4]
            so_far *= math.sqrt(3 / 2)
            edges = spacing / spacing.min() * np.exp(so_far * end / ends[number - 1])
            cell = _stretched(grid, cell, edges[axes])
        now, then = curves(ratios[:, None] * (end, end + next_size)).T
        coming = penalties_of(typical * next_size, viscosity * fractions @ then)
        current, following = following, control(coming)
        # The penalty is a spring in series. The next step starts from the stress that is expected.
        constants[:, :2] = moduli / (moduli + penalties / size)
        constants[:, 3], constants[:, 4] = then / now, fractions @ then / (fractions @ now)
        constants[:, 3:] *= penalties / coming
        step = _Step(
            size,
            size / next_size,
            (1 if number or rigid else 1e6) / penalties[0],
            constants.ravel(),
            np.array([penalties[1] / penalties[0], coming[1] / coming[0]]),
            np.array([current, following]),
            number == len(ends) - 1,
        )
        kernel.sweep(grid, cell, laws.segments, step, counts[number])
        mean[:] = cell.sums.reshape(grid.nx, -1).sum(axis=0).reshape(-1, 6, LANES) @ per_voxel
        ratios = np.maximum(own[:, 2, 0] / (fractions * end), 1e-6)
        mixture = float(fractions @ curves(ratios * end) / penalties[0])
        used[number], penalties = penalties, coming
        viscosity = _viscosity(mean[1:ROWS, ::3], mixture)

    # The kernel's strains are rates, and its stresses are over the penalties.
    in_stress = used[:, [0, 0, 0, 0, 0, 1]]
    by_phase[:, :, 0] *= np.array(sizes)[:-1, None, None]
    by_phase[:, :, 1] *= in_stress[:, None]
    means[:, 0] *= in_stress
    means[:, 1:ROWS][:, _IN_STRESS] *= used[:, :1, None]
    strain = np.cumsum(by_phase[:, :, 0], axis=0) @ basis * math.sqrt(3 / 2)
    stress, lag = (each @ basis * math.sqrt(2 / 3) for each in (by_phase[:, :, 1], means[:, 0]))
    # With the lag, this is the stress that the projection balances, which converges sooner.
    stress = (stress + lag[:, None] * (fractions / (solid @ fractions))[:, None]) * solid[:, None]
    fields = means[:, 1:ROWS].transpose(1, 2, 0).reshape(-1, 2, 3, len(ends))
    moments = by_phase[:, :, 2, :2].T / fractions[:, None]
    parts = strain, stress, lag, fields, moments, curves, fractions, hard, solid
    return ReducedSolve(ends, *parts, sum(counts))


def geometric(first: float, last: float, count: int) -> Floats:
    """Strains in equal ratios, which end exactly at ``last``."""
    return last * (first / last) ** (np.arange(count - 1, -1, -1) / (count - 1))


def _control(load: Load, basis: Floats, voxels: int) -> Callable[[Floats], Floats]:
    """For two penalties, the matrix from the summed reflection, and a 1, to the mean strain rate.

    That rate is the nearest, in the penalties' norm, to meet the load. They differ only on the
    volume, so Sherman and Morrison's formula gives it.
    """
    free = np.eye(6) - (rows := load.controlled.reshape(-1, 9) @ basis.T).T @ rows
    goal = basis @ load.unit_strain.ravel() * math.copysign(math.sqrt(2 / 3), load.path[0])
    even, held = np.column_stack([free / voxels, goal]), 1 - float(free[5, 5])
    uneven = free[:, 5:] * (even[5] - np.eye(7)[5] / voxels)

    def control(penalties: Floats) -> Floats:
        shear, bulk = penalties
        return even + uneven * ((shear - bulk) / (bulk + (shear - bulk) * held))

    return control


def _start(cell: ReducedCell, states: Floats, rate: Floats) -> None:
    """Set the mean strain rate, and each phase's y."""
    kernel.fill(cell.state, cell.phase, cell.inside, states.astype(np.float32).ravel())
    cell.imposed[:] = rate


def _penalties(elastic: Floats, plastic: float, porous: bool) -> Floats:
    """The penalties on shear and on volume, for a step with these moduli."""
    shear, bulk = elastic.tolist()
    shear *= _ELASTIC
    shear /= (1 + (shear / plastic) ** 3.6) ** (1 / 3.6)
    # Rounding in the volume must not drown the stress.
    return np.array([shear, min(bulk, (_POROUS_BULK if porous else 300) * shear)])


def _viscosity(fields: Floats, mixture: float) -> float:
    """The best penalty for plastic flow like this, over the ``mixture`` of the phases' stresses.

    It is stiffer where one phase is nearly rigid, and softer where the flow is concentrated.
    """
    volume, speed, squared, *_, power = fields[:8].tolist()
    flow = max(sum(speed), 0.1)
    slowest = (min(min(speed[0] / volume[0], speed[1] / volume[1]) / flow, 1) + 0.15) / 1.15
    concentration = max(sum(squared) / flow**2, 1) ** 0.365
    return _PLASTIC * max(sum(power) / (flow * mixture), 0.01) / (flow * slowest * concentration)
