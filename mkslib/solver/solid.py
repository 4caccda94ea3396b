"""A cell of elastic-plastic phases and pores, under mixed control of its mean strain."""

import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats, aligned_zeros
from mkslib.mechanics.loads import STRAIN_PER_KELVIN, Load, TemperatureChange
from mkslib.mechanics.phases import SOLVED_CONSTANTS, Phase
from mkslib.microstructure.composite import Composite
from mkslib.microstructure.volumes import is_laminate
from mkslib.results.tensile import VoxelFields
from mkslib.solver.cell import (
    FULL,
    STRAIN_BASIS,
    STRESS_BASIS,
    Bricks,
    Grid,
    lane_totals,
    memory_needed,
)
from mkslib.solver.kernels import points, projection, simd
from mkslib.solver.kernels.hardening import History, LawTable
from mkslib.solver.kernels.materials import choose_material
from mkslib.solver.kernels.simd import LANES, compiled

# Beyond these ratios between the phases, a solve creeps to its end.
_UNEVEN_MODULI, _UNEVEN_STRENGTHS = 20, 4
_CREEP = 1e-3  # the share of the load's rate below which a viscous point counts as elastic


class Penalties(NamedTuple):
    """The moduli of the splitting's uniform medium. They set its speed, and move no solution."""

    shear: float
    bulk: float

    @property
    def moduli(self) -> Floats:
        return np.array([self.shear] * 5 + [self.bulk])


class Iterate(NamedTuple):
    """Mean tensors in the solver's components, and two measures of error in units of stress.

    ``scatter`` is the local misfit between the points and the mesh, and ``bias`` the mean one.
    """

    strain: Floats
    stress: Floats
    scatter: float
    bias: float


def solid_memory_needed(
    shape: tuple[int, ...],
    phases: int = 2,
    fields: bool = False,
    gauss: int = FULL,
    extras: bool = False,
) -> int:
    """The bytes that a test takes. The ``extras`` are large strain, rate and texture."""
    grid = Grid.of(tuple(int(size) for size in shape))
    per_plane = (
        (9 + 10 * gauss + extras * (40 + 5 * gauss)) * grid.bricks
        + 3 * grid.nodes
        + 5 * grid.modes
        + phases * points.SUMS * LANES
    )
    return (
        memory_needed(shape, hardening=True, fields=fields, gauss=gauss) + 4 * grid.nx * per_plane
    )


@compiled
def _restart(state: Floats, stress: Floats, gain: Floats, scale: Floats, gauss: int) -> None:
    """state = (stress + gain) scale, for five components of gain and a scale for each brick."""
    for first in range(0, len(scale), LANES):
        for point in range(gauss):
            at, row = 5 * gauss * first + point * LANES, gauss * LANES
            moved = simd.load(stress, at, row, 5) + simd.spread(gain, 0, 5)
            simd.store(state, at, row, moved * simd.load(scale, first, 0, 1))


@compiled
def _lead(now: Floats, before: Floats, ratio: float) -> None:
    """Keep ``now`` as ``before``, and carry it on by ``ratio`` times its last change."""
    for at in range(len(now)):
        now[at], before[at] = now[at] + ratio * (now[at] - before[at]), now[at]


class SolidCell(Bricks):
    """A composite along a path of loads. Stresses are in multiples of ``unit``.

    A step is `start_step` or the guess that `commit` leaves, then `iterate` until it is right.
    Loads count from the last call of `apply`.
    """

    rotation: Floats = np.eye(3)

    def __init__(
        self,
        composite: Composite,
        fields: bool = False,
        pool: Executor | None = None,
        threads: int = 1,
        gauss: int = FULL,
    ) -> None:
        super().__init__(composite.index, gauss, fields, pool, threads)
        phases, grid = composite.phases, self.grid
        for solid in (each for each in phases if isinstance(each, Phase)):
            solid.require_only(SOLVED_CONSTANTS, "The solver")
        self.fractions = composite.fractions
        self.unit = min(min(each.yield_stress, each.young / 100) for each in phases if each.young)
        self._moduli = np.array([(3 * p.shear, 1.5 * p.bulk, p.kinematic) for p in phases])
        self._moduli /= self.unit
        self.stiffest = float(self._moduli[:, :2].max())
        self._laws = LawTable([each.law for each in phases], self.unit)
        self._laws.cover(0.0)
        self._history = History(self.point_values(), self.point_values(), self._laws.segments, 1.0)

        spacing = np.array(composite.spacing)[self._axes] / min(composite.spacing)
        self._green_parts = projection.green_table(grid[:3], tuple(spacing.tolist()), gauss, 10)
        self._green = aligned_zeros(len(self._green_parts) * 6 // 10)
        bricks = grid.nx * grid.bricks
        numbers = self._buffers.phase.astype(np.int32).reshape(-1, LANES)
        self._phases, expansions = phases, np.array([each.expansion for each in phases])
        self._solid = points.Solid(
            moduli=aligned_zeros(4 * bricks),
            volume=aligned_zeros(2 * bricks),
            plastic=aligned_zeros(5 * gauss * bricks),
            last_stress=aligned_zeros(5 * gauss * bricks),
            inverse_spacing=(1 / spacing).astype(np.float32),
            phase_sums=aligned_zeros(grid.nx * len(phases) * points.SUMS * LANES),
            phases=len(phases),
            material=choose_material(phases, self._tensor(np.eye(5), STRESS_BASIS[:5]), numbers),
            earlier=aligned_zeros(0),
            earlier_centre=aligned_zeros(0),
        )
        for column, values in enumerate(np.array([*self._moduli.T, expansions], np.float32)):
            self._solid.moduli.reshape(-1, 4, LANES)[:, column] = values[numbers]
        # Where the last step ended, and where the present one is to end.
        self._last_load = self._next_load = self._last_temperature = self._heating = 0.0
        self._last_velocity = aligned_zeros(len(self._buffers.velocity))
        self._last_strain: Floats = np.zeros(6)
        self._strain: Floats = np.zeros(6)
        self._goal: Floats = np.zeros(0)
        self._inside = np.tile(self._buffers.inside, grid.nx).reshape(-1, 1, LANES)

        self.is_solid = solids = self._moduli[:, 0] > 0
        shears, logs = self._moduli[solids, 0], np.log(self._moduli[solids, :2])
        self._stiffest_shear = float(shears.max())
        strengths = [min(each.yield_stress, each.young) for each in phases if each.young]
        uneven = bool(shears.max() > _UNEVEN_MODULI * shears.min())
        self.creeps = uneven or max(strengths) > _UNEVEN_STRENGTHS * min(strengths)
        # With eight points a stiff phase carries load through every contact, however rare it is.
        evenly = uneven and gauss == FULL
        logs = np.average(logs, 0, None if evenly else self.fractions[solids])
        self._typical = Penalties(*np.exp(logs).tolist())
        self._porous = not solids.all()
        mismatch = np.ptp(expansions[solids]) + 0.02 * np.abs(expansions).max() + 1e-12
        self.thermal_modulus = float(mismatch * shears.min() / STRAIN_PER_KELVIN)
        # The least that a misfit counts. A laminate's exact answer is worth a few more iterations.
        self.least_gain = 1.0 if self._porous or self.creeps else 0.4
        if is_laminate(composite.index):
            self.least_gain = 3.0

    @property
    def lag(self) -> float:
        """The stiffest modulus over the penalty: about the iterations that its phase takes."""
        return self._stiffest_shear / self._solid.penalty

    @property
    def strain(self) -> Floats:
        """The mean strain from which the next step starts."""
        return self._last_strain

    @property
    def reach(self) -> float:
        """The largest plastic strain at any point."""
        return float(self._history.strain.max())

    def apply(self, load: Load) -> None:
        """Make this the load of the steps that follow."""
        self._last_load = 0.0
        self._heating = isinstance(load, TemperatureChange) / STRAIN_PER_KELVIN
        self.control(load.controlled, load.unit_strain)

    def set_rate(self, rate: float | None) -> None:
        """Take the laws at the load's rate. A point that flows faster than that is stronger."""
        self._laws.scale([each.rate_factor(rate) for each in self._phases])

    def control(self, controlled: Floats, unit_strain: Floats) -> None:
        """Prescribe the strain along the orthogonal tensors ``controlled``, and free the rest."""
        turned = STRAIN_BASIS[:, (back := np.argsort(self._axes))][:, :, back]
        own = self.rotation.T @ controlled @ self.rotation
        self._rows = own.reshape(-1, 9) @ turned.reshape(6, 9).T
        self._targets = controlled.reshape(-1, 9) @ unit_strain.ravel()

    def penalties(self, stress: float = 1.0, strain_step: float = 0.0) -> Penalties:
        """Penalties that suit a step of this equivalent strain, at this stress."""
        # The factors were tuned on generated volumes. Pores want a softer medium, above all in
        # bulk, since their volume is free. Elsewhere rounding in the volume limits the bulk.
        elastic, secant, stiffer = (0.5, 0.5, 3) if self._porous else (1, 0.35, 100)
        shear = 1 / (1 / (elastic * self._typical.shear) + strain_step / (secant * stress))
        bulk = min(self._typical.bulk, stiffer * shear)
        return Penalties(shear, bulk)

    def start_step(self, load: float, penalties: Penalties, kept: float = 0.0) -> None:
        """Start a step to ``load`` afresh, from the last one's stress.

        The share ``kept`` of the present step's motion is the guess; with none, it is elastic.
        """
        buffers, solid = self._buffers, self._solid
        mean_moduli = Penalties(*(self.fractions @ self._moduli[:, :2])).moduli
        start = self._last_strain + kept * (self._strain - self._last_strain)
        self._aim(load)
        self._move(start + self._correction(mean_moduli) @ (self._goal - self._rows @ start))
        gain = (mean_moduli * (self._strain - start)).astype(np.float32)
        buffers.velocity[:] = self._last_velocity + kept * (buffers.velocity - self._last_velocity)
        scale = self._inside.ravel() / np.float32(penalties.shear)
        _restart(buffers.state, solid.last_stress, gain, scale, self.gauss)
        volume = solid.volume.reshape(-1, 2, LANES)
        volume[:, :1] = (volume[:, 1:] + gain[5]) * self._inside / penalties.bulk
        self._history.rate[:] *= kept
        self._begin(load, penalties)

    def iterate(self) -> Iterate:
        """One local and one global step."""
        iterate = self._sweep(self._solid)
        if self._solid.weight == 1:
            self._solid = self._solid._replace(weight=points.RELAXATION)
        return iterate

    def damp(self) -> None:
        """Slow the local Newton steps, for a solve that has stalled."""
        self._history = self._history.damped(self._solid.penalty)

    def commit(self, load: float, ratio: float, penalties: Penalties) -> tuple[Iterate, Floats]:
        """End the step with one more iteration, and extrapolate to one ``ratio`` times as long.

        That one goes to ``load``. The array has each phase's means of `points.FIELDS`.
        """
        solid = self._solid
        solid.phase_sums[:] = 0
        iterate = self._sweep(
            solid._replace(
                commit=True,
                ratio=ratio,
                next_penalty=penalties.shear,
                next_bulk_penalty=penalties.bulk,
            )
        )
        self._advance(reached := self._strain, ratio)
        self._last_temperature += self._heating * (self._next_load - self._last_load)
        self._last_load = self._next_load
        self._move(reached + ratio * (reached - self._last_strain))
        self._last_strain = reached
        self._laws.cover(self.reach + 3 * float(self._history.rate.max()))
        self._begin(load, penalties)
        sums = lane_totals(solid.phase_sums, self.grid.nx).reshape(solid.phases, points.SUMS)
        counts = np.maximum(self.fractions * self.voxels, 1)
        return iterate, sums / counts[:, None]

    def yield_ratio(self) -> float:
        """The largest stress over yield stress at the end of an elastic first step."""
        layers = self._solid.last_stress.reshape(self.grid.nx, -1, 5, self.gauss, LANES)
        phases = self._buffers.phase.reshape(self.grid.nx, -1, LANES)
        # A viscous point creeps below its strength, and an anisotropic one has weaker directions.
        shares = [_CREEP**p.rate_exponent * (0.7 if p.r_values else 1) for p in self._phases]
        ratios, strengths = [], self._laws.segments[:, 0, 0] * np.array(shares)
        for stress, phase in zip(layers, phases, strict=True):  # A layer at a time, to save memory.
            largest = np.sqrt(np.einsum("bcpl,bcpl->bpl", stress, stress).max(axis=1))
            ratios.append((largest / strengths[phase.astype(int)]).max())
        return float(max(ratios))

    def magnify(self, factor: float) -> None:
        """Multiply an elastic first step, and the guess at the second, by ``factor``."""
        kept = self._solid.last_stress, self._solid.volume, self._last_velocity
        for values in (*kept, self._buffers.state, self._buffers.velocity, self._buffers.fields):
            values *= np.float32(factor)
        self._last_strain, self._last_load = factor * self._last_strain, factor * self._last_load
        self._aim(factor * self._next_load)
        self._move(factor * self._strain)

    def strain_tensor(self, components: Floats) -> Floats:
        """Turn (..., 6) components into (..., 3, 3) tensors on the caller's axes."""
        return self._tensor(components, STRAIN_BASIS)

    def stress_tensor(self, components: Floats) -> Floats:
        """The same for stress, in the caller's units."""
        return self._tensor(components, STRESS_BASIS * self.unit)

    def fields(self) -> VoxelFields | None:
        """The voxel means at the last `commit`, if the cell keeps them."""
        if not self._buffers.fields.size:
            return None
        values = self._by_voxel(self._buffers.fields, points.FIELDS)
        stress, strain = self.stress_tensor(values[..., 6:12]), self.strain_tensor(values[..., :6])
        if self._solid.large_strain:
            turn = self.rotation.astype(np.float32)
            stress, strain = turn @ stress @ turn.T, turn @ strain @ turn.T
        equivalent = self.unit * np.linalg.norm(values[..., 6:11], axis=-1)
        grid = "the given mesh of {} x {} x {} voxels".format(*equivalent.shape)
        return VoxelFields(stress, strain, equivalent, values[..., 12].copy(), grid)

    def _advance(self, reached: Floats, ratio: float) -> None:
        """Guess the nodes' motion in the next step."""
        _lead(self._buffers.velocity, self._last_velocity, np.float32(ratio))

    def _aim(self, load: float) -> None:
        step, self._next_load = load - self._last_load, load
        size = float(abs(step)) + 1e-12
        self._goal = self._rows @ self._last_strain + step * self._targets
        self._solid = self._solid._replace(
            material=self._solid.material._replace(step=(size, math.log(size))),
            warming=math.sqrt(6) * (self._last_temperature + self._heating * step),
        )

    def _begin(self, load: float, penalties: Penalties) -> None:
        self._solid = self._solid._replace(
            penalty=penalties.shear, bulk_penalty=penalties.bulk, weight=1.0
        )
        self._history = self._history._replace(damping=0.0)
        self._aim(load)
        self._medium = penalties.moduli
        self._to_goal = self._correction(self._medium)
        projection.soften(self._green_parts, penalties.shear / penalties.bulk, self._green)

    def _correction(self, moduli: Floats) -> Floats:
        """The strain of least energy in a uniform medium, per change in the prescribed ones."""
        response = self._rows / moduli
        if len(response) == 1:  # A tension, for which LAPACK takes longer to call than to run.
            return response.T / (response @ self._rows.T)
        return np.linalg.solve(response @ self._rows.T, response).T

    def _move(self, strain: Floats) -> None:
        self._strain = self._buffers.imposed[:] = strain

    def _sweep(self, solid: points.Solid) -> Iterate:
        self._update(self._history, solid)
        self.project()
        means, before = self.means(), self._strain
        stress, reflection = means[points.FULL_STRESS], means[points.REFLECTION]
        self._move(reflection + self._to_goal @ (self._goal - self._rows @ reflection))
        # The stress that the projection balances has no free components.
        balanced = self._medium * (self._strain - reflection)
        scatter = solid.penalty * math.sqrt(means[points.MISMATCH])
        return Iterate(before, balanced, scatter, math.hypot(*(balanced - stress)))
