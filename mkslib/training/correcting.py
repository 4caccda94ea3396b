"""Fit the correction to a reduced solve, and calibrate its intervals."""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.mechanics.laws import Linear
from mkslib.surrogate.correction import (
    AS_GIVEN,
    CHI_OFFSET,
    CONVERGED,
    GAIN,
    OUTPUTS,
    STRENGTH,
    Correction,
)
from mkslib.surrogate.reduced.interpolation import CHECKS, interpolate_flow, interpolate_test
from mkslib.surrogate.uncertainty import ErrorBars
from mkslib.training import descent
from mkslib.training.cases import drawings, random_flow, random_specimen
from mkslib.training.fitting import Effort, fit_committee
from mkslib.training.limits import Limits, tested_drawings

EFFORT = Effort(members=5, widths=(96, 96, 96), steps=16_000)
PACE = {"rate": 2e-3, "decay": 0.15}
# One seed in this many is kept out of every fit, and sets the intervals.
KEPT_OUT = 8
# The error that matters in each of the network's outputs.
_UNITS = np.array([0.004, 0.006, 0.02, 0.03])
_SOLVER_NOISE = 5e-4
_SCORES = 400


class Samples(NamedTuple):
    """A row for each checked point. ``missed`` (n, 5) is NaN for what the row does not teach."""

    seeds: Array
    indicators: Floats
    scope: Floats
    missed: Floats


def draft_lessons(limits: Limits) -> Samples:
    """Solve, with reduced integration, every structure on its first grid, and compare.

    The error of a grid falls as the voxel size, so the second lies halfway to the limit.
    """
    parts = [
        *map(_flow_lessons, limits.flow_seeds.tolist(), limits.flows),
        *map(_test_lessons, limits.test_seeds.tolist(), limits.tests),
    ]
    return Samples._make(np.concatenate(each) for each in zip(*parts, strict=True))


def fit_correction(examples: Samples, effort: Effort) -> Correction:
    """Each member leaves out a share of the structures, whose errors then teach the error bars."""
    unseen = examples.seeds % KEPT_OUT == 0
    seeds, indicators, scope, missed = (each[~unseen] for each in examples)
    fold, gain = seeds // KEPT_OUT % effort.members, GAIN * scope[:, None]
    targets = np.delete(missed, STRENGTH, axis=1)
    targets[:, CONVERGED] = np.fmax(missed[:, CONVERGED], missed[:, STRENGTH])
    loss = descent.linear_loss(
        np.isfinite(targets) * gain / _UNITS, np.nan_to_num(targets) / _UNITS
    )
    members = np.arange(effort.members)[:, None]
    network = fit_committee(
        indicators,
        len(_UNITS),
        lambda outputs, rows: loss(outputs * (fold[rows] != members)[..., None], rows),
        effort,
        clip=True,
        **PACE,
    )
    left_out = network(network.clip(indicators))[fold, np.arange(len(fold))][:, OUTPUTS]
    errors = (np.abs(gain * left_out - missed) + _SOLVER_NOISE) / np.maximum(gain, 1e-3)
    small = Effort(3, (32,), effort.steps // 4)
    bars = ErrorBars(
        fit_committee(indicators, len(OUTPUTS), descent.scale_loss(errors), small, True), errors
    )

    indicators, scope = network.clip(examples.indicators[unseen]), examples.scope[unseen]
    change, guess = (
        Correction(network, bars)(indicators, scope)[0],
        GAIN * scope[:, None] * bars.guess(indicators),
    )
    scores = np.abs(change - examples.missed[unseen]) / np.maximum(guess, _SOLVER_NOISE)
    levels = np.arange(1, _SCORES + 1) / (_SCORES + 1)
    return Correction(network, ErrorBars(bars.network, np.nanquantile(scores, levels, axis=0)))


def _flow_lessons(seed: int, solves: Floats) -> Samples:
    contrast, rate = random_flow(seed)
    interpolation = interpolate_flow(drawings(seed)[0], Linear(1), Linear(contrast), rate)
    offsets = np.array([0, CHI_OFFSET, CHI_OFFSET])
    first, second = np.log(solves + offsets)
    limit = np.maximum(2 * second - first, np.log([1, 1, CHI_OFFSET]))
    # Without hardening, every step has the same answer. Only the last has its ratios measured.
    drafted = np.log(interpolation.equivalent_stress[CHECKS][::4])
    missed = np.full((len(drafted), len(OUTPUTS)), np.nan)
    missed[:, AS_GIVEN], missed[:, STRENGTH] = first[0] - drafted, limit[0] - drafted
    missed[-1, STRENGTH + 1 :] = limit[1:] - np.log(interpolation.rates + CHI_OFFSET)
    return Samples(
        np.full(len(missed), seed), interpolation.indicators[::4], interpolation.scope[::4], missed
    )


def _test_lessons(seed: int, solves: Floats) -> Samples:
    interpolation = interpolate_test(tested_drawings(seed)[0], *random_specimen(seed))
    first, second = (
        np.log(np.interp(interpolation.points[CHECKS], *curve[:, np.isfinite(curve[0])]))
        for curve in solves
    )
    drafted = np.log(interpolation.equivalent_stress[CHECKS])
    missed = np.full((len(drafted), len(OUTPUTS)), np.nan)
    missed[:, CONVERGED] = 2 * second - first - drafted
    missed[:, AS_GIVEN] = first - drafted
    return Samples(
        np.full(len(missed), seed), interpolation.indicators, interpolation.scope, missed
    )
