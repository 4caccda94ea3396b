"""Fit the correction to a draft, and calibrate its intervals."""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.laws import Linear
from mkslib.models.physics.correction import (
    AS_GIVEN,
    CHI_OFFSET,
    CONVERGED,
    GAIN,
    OUTPUTS,
    STRENGTH,
    Correction,
)
from mkslib.models.physics.draft.outline import CHECKS, outline_flow, outline_test
from mkslib.models.physics.uncertainty import ErrorBars
from mkslib.training import losses
from mkslib.training.fitting import Effort, fit_committee
from mkslib.training.limits import Limits, tested_drawings
from mkslib.training.specimens import random_flow, random_specimen
from mkslib.training.structures import drawings

EFFORT = Effort(members=5, widths=(96, 96, 96), steps=16_000)
PACE = {"rate": 2e-3, "decay": 0.15}
# One seed in this many is kept out of every fit, and sets the intervals.
KEPT_OUT = 8
# The error that matters in each of the network's outputs.
_UNITS = np.array([0.004, 0.006, 0.02, 0.03])
_SOLVER_NOISE = 5e-4
_SCORES = 400


class Lessons(NamedTuple):
    """A row for each checked point. ``missed`` (n, 5) is NaN for what the row does not teach."""

    seeds: Array
    signs: Floats
    scope: Floats
    missed: Floats


def draft_lessons(limits: Limits) -> Lessons:
    """Draft every structure on its first grid, and compare.

    The error of a grid falls as the voxel size, so the second lies halfway to the limit.
    """
    parts = [
        *map(_flow_lessons, limits.flow_seeds.tolist(), limits.flows),
        *map(_test_lessons, limits.test_seeds.tolist(), limits.tests),
    ]
    return Lessons._make(np.concatenate(each) for each in zip(*parts, strict=True))


def fit_correction(lessons: Lessons, effort: Effort) -> Correction:
    """Each member leaves out a share of the structures, whose errors then teach the error bars."""
    unseen = lessons.seeds % KEPT_OUT == 0
    seeds, signs, scope, missed = (each[~unseen] for each in lessons)
    fold, gain = seeds // KEPT_OUT % effort.members, GAIN * scope[:, None]
    targets = np.delete(missed, STRENGTH, axis=1)
    targets[:, CONVERGED] = np.fmax(missed[:, CONVERGED], missed[:, STRENGTH])
    loss = losses.linear_loss(np.isfinite(targets) * gain / _UNITS, np.nan_to_num(targets) / _UNITS)
    members = np.arange(effort.members)[:, None]
    network = fit_committee(
        signs,
        len(_UNITS),
        lambda outputs, rows: loss(outputs * (fold[rows] != members)[..., None], rows),
        effort,
        clip=True,
        **PACE,
    )
    left_out = network(network.clip(signs))[fold, np.arange(len(fold))][:, OUTPUTS]
    errors = (np.abs(gain * left_out - missed) + _SOLVER_NOISE) / np.maximum(gain, 1e-3)
    small = Effort(3, (32,), effort.steps // 4)
    bars = ErrorBars(
        fit_committee(signs, len(OUTPUTS), losses.scale_loss(errors), small, True), errors
    )

    signs, scope = network.clip(lessons.signs[unseen]), lessons.scope[unseen]
    change, guess = (
        Correction(network, bars)(signs, scope)[0],
        GAIN * scope[:, None] * bars.guess(signs),
    )
    scores = np.abs(change - lessons.missed[unseen]) / np.maximum(guess, _SOLVER_NOISE)
    levels = np.arange(1, _SCORES + 1) / (_SCORES + 1)
    return Correction(network, ErrorBars(bars.network, np.nanquantile(scores, levels, axis=0)))


def _flow_lessons(seed: int, solves: Floats) -> Lessons:
    contrast, rate = random_flow(seed)
    outline = outline_flow(drawings(seed)[0], Linear(1), Linear(contrast), rate)
    offsets = np.array([0, CHI_OFFSET, CHI_OFFSET])
    first, second = np.log(solves + offsets)
    limit = np.maximum(2 * second - first, np.log([1, 1, CHI_OFFSET]))
    # Without hardening, every step has the same answer. Only the last has its ratios measured.
    drafted = np.log(outline.equivalent_stress[CHECKS][::4])
    missed = np.full((len(drafted), len(OUTPUTS)), np.nan)
    missed[:, AS_GIVEN], missed[:, STRENGTH] = first[0] - drafted, limit[0] - drafted
    missed[-1, STRENGTH + 1 :] = limit[1:] - np.log(outline.rates + CHI_OFFSET)
    return Lessons(np.full(len(missed), seed), outline.signs[::4], outline.scope[::4], missed)


def _test_lessons(seed: int, solves: Floats) -> Lessons:
    outline = outline_test(tested_drawings(seed)[0], *random_specimen(seed))
    first, second = (
        np.log(np.interp(outline.points[CHECKS], *curve[:, np.isfinite(curve[0])]))
        for curve in solves
    )
    drafted = np.log(outline.equivalent_stress[CHECKS])
    missed = np.full((len(drafted), len(OUTPUTS)), np.nan)
    missed[:, CONVERGED] = 2 * second - first - drafted
    missed[:, AS_GIVEN] = first - drafted
    return Lessons(np.full(len(missed), seed), outline.signs, outline.scope, missed)
