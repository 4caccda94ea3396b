"""From the few steps of a reduced solve to a smooth test, ready to be corrected.

Between steps the stress follows the laws themselves, averaged over each phase's spread of strain.
Only its ratio to that mixture is interpolated, so a knee or a plateau between steps is kept.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from mkslib._arrays import Array, Floats, Mask
from mkslib.mechanics.laws import Law
from mkslib.mechanics.loads import Load, Strain
from mkslib.mechanics.phases import Material, Phase
from mkslib.mechanics.tensors import von_mises
from mkslib.microstructure.volumes import without_repeats
from mkslib.surrogate.closure import WEIGHTS, local_ratios
from mkslib.surrogate.correction import SWEEPS, Sweeps
from mkslib.surrogate.reduced.features import IDENTITY, error_features, phase_features
from mkslib.surrogate.reduced.solve import geometric, reduced_solve

_BETWEEN = 20  # points to a step
# The points at which the stress is corrected: the end and the middle of every step.
CHECKS = slice(None, None, _BETWEEN // 2)


class Interpolation(NamedTuple):
    """An interpolated test at n ``points`` of the load's own strain.

    ``strain`` (n, phases, 9) is each phase's part of the mean, and ``flow`` plus ``pressure`` its
    part of the stress. ``ratios`` (2 phases, n) are their mean equivalent strains over the load's,
    and their spreads. ``indicators`` and ``scope`` are at the `CHECKS`. At the last step, the two
    groups of phases flow at the ``rates``, and the ``hard`` one is the weaker if ``swapped``.
    """

    points: Floats
    strain: Floats
    flow: Floats
    pressure: Floats
    ratios: Floats
    mixture: Floats
    indicators: Floats
    scope: Floats
    rates: Floats
    swapped: bool
    hard: Mask
    fractions: Floats

    @property
    def groups(self) -> Mask:
        """Which phases (2, phases) are of the weaker group, and which of the stronger."""
        return np.array([~self.hard, self.hard])[:: -1 if self.swapped else 1]

    @property
    def equivalent_stress(self) -> Floats:
        return von_mises(self.flow.sum(axis=1).reshape(-1, 3, 3))


@cache
def spline(knots: int, points: int) -> Floats:
    """The matrix from values at even knots to even points on a smooth line that starts level."""
    ends = ((1, np.zeros(knots)), (2, np.zeros(knots)))
    curve = CubicSpline(np.arange(knots), np.eye(knots), bc_type=ends)
    return curve(np.linspace(0, knots - 1, points))


def interpolate_test(
    mask: Array,
    phases: Sequence[Material],
    load: Load,
    spacing: Sequence[float],
    rigid: bool = False,
    large_strain: bool = False,
    sweeps: Sweeps = SWEEPS,
) -> Interpolation:
    """Solve, with reduced integration, a monotonic test of a volume that has all the phases."""
    mask, edges = without_repeats(mask), np.array(spacing, float)
    # The edge along an axis of one layer changes nothing, and is best like the others.
    edges[np.equal(mask.shape, 1)] = edges[np.greater(mask.shape, 1)].min()
    reduced = reduced_solve(mask, phases, load, edges, rigid, large_strain, sweeps)
    steps = len(reduced.steps)
    smooth = spline(steps, _BETWEEN * (steps - 1) + 1)
    points = geometric(reduced.steps[0], reduced.steps[-1], len(smooth))

    (volume, speed), (mean, square) = reduced.fields[:2, :, 0], reduced.moments
    fractions, porous = reduced.fractions, not reduced.solid.all()
    ratios = np.concatenate([mean, np.sqrt(np.maximum(square - mean**2, 0))]) / reduced.steps
    ratios = np.abs(ratios @ smooth.T) + 1e-6
    by_phase = reduced.curves(local_ratios(ratios) * points[:, None]) @ WEIGHTS
    mixture = fractions @ by_phase

    def along(values: Floats, scale: Floats) -> Floats:
        ratio = values.reshape(steps, -1) / scale[::_BETWEEN, None]
        return (smooth @ ratio * scale[:, None]).reshape(-1, len(phases), 9)

    controlled, total = load.controlled.reshape(-1, 9), reduced.stress.sum(axis=1)
    stray = total - total @ controlled.T @ controlled
    stress = (
        reduced.stress
        - (fractions * reduced.solid / (fractions @ reduced.solid))[:, None] * stray[:, None]
    )
    # Where the load sets the volume, the pressure is elastic, and goes with the strain.
    confined = np.square(controlled @ IDENTITY).sum() > 2.5 and not porous
    pressure = confined * (stress @ IDENTITY / 3)[..., None] * IDENTITY

    indicators, scope, swapped = error_features(reduced, load, edges)
    # Midway through a step, the error also depends on how the laws bend there.
    checks = np.arange(2 * steps - 1)
    before, after = checks // 2, (checks + 1) // 2
    at_means = fractions @ reduced.curves(ratios[: len(phases), CHECKS] * points[CHECKS])
    groups = np.array([~reduced.hard, reduced.hard])[:: -1 if swapped[-1] else 1] * fractions
    groups /= groups.sum(axis=1, keepdims=True)
    trends = np.log([mixture[CHECKS], at_means, *groups @ by_phase[:, CHECKS]])
    bends = trends - (trends[:, 2 * before] + trends[:, 2 * after]) / 2
    rises = trends[:, 2 * after] - trends[:, 2 * np.maximum(after - 1, 0)]
    extra = np.array([checks % 2, trends[1] - trends[0], *bends, *rises])
    own = phase_features(phases, groups, by_phase[:, CHECKS], load, points[CHECKS] * large_strain)
    spent = np.full(len(checks), reduced.iterations / steps)
    return Interpolation(
        points,
        along(reduced.strain, points),
        along(stress - pressure, mixture),
        along(pressure, points),
        ratios,
        mixture,
        np.column_stack([(indicators[before] + indicators[after]) / 2, extra.T, own.T, spent]),
        (scope[before] + scope[after]) / 2,
        speed[:, -1] / volume[:, 0],
        bool(swapped[-1]),
        reduced.hard,
        fractions,
    )


def interpolate_flow(mask: Mask, soft: Law, hard: Law, strain: Floats) -> Interpolation:
    """Solve rigid-plastic phases up to an isochoric ``strain`` tensor, or 1 if it is larger."""
    strain = strain / max(np.abs(strain).max(), 1)
    last = float(np.abs(strain).max())
    young = 1e7 * float(max(soft(last), hard(last))) / last
    phases = Phase(soft, young), Phase(hard, young)
    return interpolate_test(mask, phases, Strain(strain), (1, 1, 1), rigid=True)
