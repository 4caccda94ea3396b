"""Follow a load in a few long steps, with a fixed number of sweeps in each.

Every voxel carries its own stress and plastic strain from step to step. Nothing waits for
convergence, so the cost is the same for any laws, and results vary smoothly with them. The
constants were set on generated volumes, against drafts with many times the sweeps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.loads import Load
from mkslib.models.physics.draft import kernel
from mkslib.models.physics.draft.cell import Cell, new_cell
from mkslib.phases import Phase
from mkslib.solver.hardening import LawTable
from mkslib.solver.simd import LANES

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


class Draft(NamedTuple):
    """A draft at the ends of its k ``steps``, which are sizes of the load's own strain.

    ``strain`` and ``stress`` (k, 2, 9) are each phase's part of the mean tensors, and ``lag``
    (k, 9) is the change of stress that the next sweep is after. ``fields`` (FIELDS, 2, 3, k) are
    the kernel's by phase and weight, as means over the volume.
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


def follow(
    mask: Mask, phases: Sequence[Phase], load: Load, spacing: Floats, rigid: bool = False
) -> Draft:
    """Draft a volume that has both phases. Unless they are ``rigid``, the first step is elastic."""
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
    return Draft(ends, strain, stress[:, :2], stress[:, 2], fields, curves)


def _start(cell: Cell, states: Floats, rate: Floats) -> None:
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
