"""A reduced-integration solve: a few long steps, with a fixed number of iterations in each.

Every voxel carries its own stress and plastic strain from step to step. Nothing waits for
convergence, so the cost is the same for any laws, and results vary smoothly with them. The
constants were set on generated volumes, against reduced solves with many times the iterations.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask, aligned_zeros
from mkslib._checks import check_memory
from mkslib.mechanics.green import mean_gradient
from mkslib.mechanics.loads import Load
from mkslib.mechanics.phases import Phase
from mkslib.mechanics.tensors import VOIGT_COLUMNS, VOIGT_ROWS
from mkslib.solver.cell import Grid
from mkslib.solver.kernels import projection
from mkslib.solver.kernels.hardening import LawTable
from mkslib.solver.kernels.simd import LANES, whole_vectors
from mkslib.surrogate.reduced import kernel
from mkslib.surrogate.reduced.kernel import FIELDS, ROWS, STATE


class ReducedCell(NamedTuple):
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


def new_cell(mask: Mask, edges: Floats) -> tuple[Grid, ReducedCell]:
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
        *(grid.modes, 3 * LANES * nx, projection.line_floats(mask.shape)),
    )
    parts = (
        *planes[:3].reshape(3, -1),
        planes[3, 0],
        inverse.astype(np.float32),
        hourglass.astype(np.float32),
        *green,
        aligned_zeros(len(green[0])),
        tuple(projection.wave_table(size) for size in mask.shape),
        *map(aligned_zeros, sizes),
    )
    return grid, ReducedCell._make(parts)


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
        along = symbol[..., VOIGT_ROWS] * symbol[..., VOIGT_COLUMNS] * inverse
        weight = wx[k] * wy[:, None] * wz[:, None, None] * inverse
        plane[:, :, :ny] = 2 * weight * ([1, 1, 1, 0, 0, 0] - along), weight * along
        tables[:, :, :, k] = plane.reshape(2, nz, -1, LANES, 6).swapaxes(3, 4)
    return tables.reshape(2, -1)


SWEEPS = (4, 3, 4, 4, 4, 4, 4)
_RIGID_SWEEPS = (8, 4, 4, 4, 4, 4, 6)
# Where the first step ends: short of first yield, or early in the flow of rigid phases.
_OF_YIELD, _RIGID_START = 0.6, 1e-3
# The laws are followed to this many times the last strain.
_REACH = 8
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
        self.strain, self.stress = np.zeros((2, 2, len(plastic) + 1))
        for row, phase in enumerate(phases):
            strength = phase.law(plastic) if phase.law else 1e6 * phase.young
            self.stress[row, 1:] = stress = strength + phase.kinematic * plastic
            self.strain[row, 1:] = plastic + stress / (3 * phase.shear)

    def __call__(self, strains: Floats) -> Floats:
        """The stresses at (2, ...) strains."""
        return np.array([*map(np.interp, strains, self.strain, self.stress)])


class ReducedSolve(NamedTuple):
    """A reduced solve at the ends of its k ``steps``, which are sizes of the load's own strain.

    ``strain`` and ``stress`` (k, 2, 9) are each phase's part of the mean tensors, and ``lag``
    (k, 9) is the change of stress that the next iteration is after. ``fields`` (FIELDS, 2, 3, k)
    are the kernel's by phase and weight, as means over the volume.
    """

    steps: Floats
    strain: Floats
    stress: Floats
    lag: Floats
    fields: Floats
    curves: PhaseCurves


class _Step(NamedTuple):
    """One step, as the kernel reads it. Pairs are for this step and the next."""

    size: float
    shrink: float
    compliance: float
    phases: Floats
    dilatation: Floats
    control: Floats
    final: bool


def reduced_solve(
    mask: Mask, phases: Sequence[Phase], load: Load, spacing: Floats, rigid: bool = False
) -> ReducedSolve:
    """Solve a volume that has both phases. Unless they are ``rigid``, the first step is elastic."""
    axes = np.argsort(mask.shape, kind="stable")
    grid, cell = new_cell(mask.transpose(axes), spacing[axes])
    basis = kernel.BASIS[:, (back := np.argsort(axes))][:, :, back].reshape(6, 9)
    controlled, last = load.controlled.reshape(-1, 9), abs(load.path[0])
    rows = controlled @ basis.T
    goal = controlled @ load.unit_strain.ravel() * math.copysign(math.sqrt(2 / 3), load.path[0])

    def control(moduli: Floats) -> Floats:
        """The matrix from the summed reflection, and a 1, to the mean strain rate."""
        weighed = rows / moduli[[0, 0, 0, 0, 0, 1]]
        spread = np.linalg.solve(weighed @ rows.T, weighed).T
        return np.column_stack([(np.eye(6) - spread @ rows) / mask.size, spread @ goal])

    share = np.count_nonzero(mask) / mask.size
    fractions = np.array([1 - share, share])
    moduli = np.array([[3 * each.shear, 4.5 * each.bulk] for each in phases])
    typical = np.sqrt(fractions @ moduli / (fractions @ (1 / moduli)))
    curves, laws = PhaseCurves(phases, last), LawTable([each.law for each in phases], 1.0)
    laws.cover(_REACH * last / 1.5)

    uniform = control(fractions @ moduli)[:, 6]
    speed = max(math.hypot(*uniform[:5]), 0.1)
    first = _RIGID_START * last if rigid else _OF_YIELD * curves.strain[:, 1].min() / speed
    sweeps = _RIGID_SWEEPS if rigid else SWEEPS
    ends = last * min(first / last, 1 / 3) ** np.linspace(1, 0, len(sweeps))
    sizes = np.diff(ends, prepend=0, append=2 * last - ends[-2])

    ratios, viscosity = np.full(2, speed), _PLASTIC / speed
    start = curves(ratios * ends[0])
    penalties = _FIRST * typical * sizes[0]
    if rigid:
        penalties = _penalties(typical * sizes[0], viscosity * float(fractions @ start))
    state = np.outer(start / (penalties[0] * speed), uniform)
    state[:, 5] = 0 if rigid else moduli[:, 1] * sizes[0] / penalties[1] * uniform[5]
    _start(cell, state + (1 - kernel.RELAXATION) * uniform, uniform)

    means, following = np.empty((len(ends), kernel.ROWS, 6)), control(penalties)
    materials = np.empty((2, 5), np.float32)
    materials[:, 2] = [each.kinematic for each in phases]
    for index, mean in enumerate(means):
        end, size, next_size = ends[index], sizes[index], sizes[index + 1]
        now, then = curves(np.outer(ratios, [end, end + next_size])).T
        coming = _penalties(typical * next_size, viscosity * fractions @ then)
        current, following = following, control(coming)
        # The penalty is a spring in series. The next step starts from the stress that is expected.
        materials[:, :2] = moduli / (moduli + penalties / size)
        materials[:, 3], materials[:, 4] = then / now, fractions @ then / (fractions @ now)
        materials[:, 3:] *= penalties / coming
        step = _Step(
            size,
            size / next_size,
            (1 if index or rigid else 1e6) / penalties[0],
            materials.ravel(),
            np.array([penalties[1] / penalties[0], coming[1] / coming[0]]),
            np.array([current, following]),
            index == len(ends) - 1,
        )
        kernel.sweep(grid, cell, laws.segments, step, sweeps[index])
        mean[:] = cell.sums.reshape(grid.nx, -1).sum(axis=0).reshape(-1, 6, LANES).sum(axis=2)
        mean /= mask.size
        mean[:2] *= size
        mean[2:5] *= penalties[[0, 0, 0, 0, 0, 1]]
        mean[kernel.TENSORS :][_IN_STRESS] *= penalties[0]
        fields = mean[kernel.TENSORS :, ::3]
        ratios = np.maximum(fields[4] / (fractions * end), 1e-6)
        penalties, viscosity = coming, _viscosity(fields, float(fractions @ curves(ratios * end)))

    strain = np.cumsum(means[:, :2], axis=0) @ basis * math.sqrt(3 / 2)
    stress = means[:, 2:5] @ basis * math.sqrt(2 / 3)
    # With the lag, this is the stress that the projection balances, which converges sooner.
    stress[:, :2] += stress[:, 2:] * fractions[:, None]
    fields = means[:, kernel.TENSORS :].transpose(1, 2, 0).reshape(-1, 2, 3, len(ends))
    return ReducedSolve(ends, strain, stress[:, :2], stress[:, 2], fields, curves)


def _start(cell: ReducedCell, states: Floats, rate: Floats) -> None:
    """Set the mean strain rate, and each phase's y."""
    soft, hard = states.astype(np.float32)[..., None]
    inside = cell.inside.reshape(-1, 1, LANES)
    voxels = cell.state.reshape(-1, len(inside), kernel.STATE, LANES)[:, :, :6]
    np.multiply(cell.phase.reshape(-1, *inside.shape), hard - soft, out=voxels)
    voxels += soft * inside
    cell.imposed[:] = rate


def _penalties(elastic: Floats, plastic: float) -> Floats:
    """The penalties on shear and on volume, for a step with these moduli."""
    shear = _ELASTIC * elastic[0]
    shear /= (1 + (shear / plastic) ** 3.6) ** (1 / 3.6)
    # Rounding in the volume must not drown the stress.
    return np.array([shear, min(elastic[1], 300 * shear)])


def _viscosity(fields: Floats, mixture: float) -> float:
    """The best penalty for plastic flow like this, over the ``mixture`` of the phases' stresses.

    It is stiffer where one phase is nearly rigid, and softer where the flow is concentrated.
    """
    volume, speed, squared, *_, power = fields[:8]
    flow = max(speed.sum(), 0.1)
    slowest = (min((speed / volume).min() / flow, 1) + 0.15) / 1.15
    concentration = max(squared.sum() / flow**2, 1) ** 0.365
    return _PLASTIC * max(power.sum() / (flow * mixture), 0.01) / (flow * slowest * concentration)
