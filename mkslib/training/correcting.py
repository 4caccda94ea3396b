"""Fit the correction to a reduced solve, and calibrate its intervals."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.mechanics.laws import Linear
from mkslib.mechanics.tensors import von_mises
from mkslib.microstructure.bounds import curve_bounds
from mkslib.microstructure.composite import Composite
from mkslib.solver import extrapolation
from mkslib.surrogate.correction import (
    AS_GIVEN,
    CHI_OFFSET,
    CONVERGED,
    GAIN,
    OF_WEAK,
    OUTPUTS,
    STRENGTH,
    Correction,
)
from mkslib.surrogate.reduced.interpolation import CHECKS, interpolate_flow, interpolate_test
from mkslib.surrogate.uncertainty import ErrorBars
from mkslib.training import descent
from mkslib.training.cases import drawings, random_flow, random_specimen
from mkslib.training.composites import (
    KINDS,
    SHARES,
    CompositeCase,
    ConvergedTests,
    random_composite,
)
from mkslib.training.fitting import Effort, fit_committee
from mkslib.training.limits import Limits, tested_drawings

EFFORT = Effort(members=5, widths=(96, 96, 96), steps=24_000)
PACE = {"rate": 2e-3, "decay": 0.15}
# One seed in this many is kept out of every fit, and sets the intervals.
KEPT_OUT = 8
# The error that matters in each of the network's outputs.
_UNITS = np.array([0.004, 0.006, 0.02, 0.03, 0.02, 0.03])
_SOLVER_NOISE = 5e-4
_SCORES = 400
# Two grids of eight-point bricks that differ by more than this ratio give no sound limit.
_WIDEST_RATIO = 1.3
_OTHER_STARTS = ((0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0))


class Samples(NamedTuple):
    """A row for each checked point. ``missed`` (n, 7) is NaN for what the row does not teach."""

    seeds: Array
    indicators: Floats
    scope: Floats
    missed: Floats


def training_samples(limits: Limits, composites: ConvergedTests) -> Samples:
    """Solve, with reduced integration, every structure on its first grid, and compare."""
    parts = [
        *map(_flow_samples, limits.flow_seeds.tolist(), limits.flows),
        *map(_test_samples, limits.test_seeds.tolist(), limits.tests),
        *chain(*map(_composite_samples, composites.seeds.tolist(), composites.stresses)),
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
        np.isfinite(targets) * gain / _UNITS, np.nan_to_num(targets) / _UNITS, descent.forgiving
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


def _limit(coarse: Floats, fine: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The solver's own extrapolation, and its weight, from true drawings on two grids."""
    weight = extrapolation.weights(extrapolation.Bounded(coarse, fine, lower, upper), 1.0)
    weight = np.where(coarse > _WIDEST_RATIO * fine, np.nan, weight)
    return extrapolation.extrapolate(coarse, fine, weight), weight


def _flow_samples(seed: int, solves: Floats) -> Samples:
    (contrast, rate), mask = random_flow(seed), drawings(seed)[0]
    interpolation = interpolate_flow(mask, Linear(1), Linear(contrast), rate)
    bounds = np.array([[1], [1 + (contrast - 1) * mask.mean()]])
    (strength,), (weight,) = _limit(solves[0, :1], solves[1, :1], *bounds)
    ratios = np.maximum(extrapolation.extrapolate(solves[0, 1:], solves[1, 1:], weight), [0.8, 0])
    # Without hardening, every step has the same answer. Only the last has its ratios measured.
    reduced = interpolation.equivalent_stress[CHECKS][::4]
    missed = np.full((len(reduced), len(OUTPUTS)), np.nan)
    missed[:, AS_GIVEN], missed[:, STRENGTH] = solves[0, 0] / reduced, strength / reduced
    missed[-1, STRENGTH + 1 : OF_WEAK] = (ratios + CHI_OFFSET) / (interpolation.rates + CHI_OFFSET)
    seeds = np.full(len(missed), seed)
    return Samples(seeds, interpolation.indicators[::4], interpolation.scope[::4], np.log(missed))


def _test_samples(seed: int, solves: Floats) -> Samples:
    mask, (phases, load, spacing) = tested_drawings(seed)[0], random_specimen(seed)
    interpolation = interpolate_test(mask, phases, load, spacing)
    points = interpolation.points[CHECKS]
    coarse, fine = (np.interp(points, *curve[:, np.isfinite(curve[0])]) for curve in solves)
    strain = interpolation.strain[CHECKS].sum(axis=1).reshape(-1, 3, 3)
    reach = points if len(load.controlled) == 1 else 2 / 3 * von_mises(strain)
    bounds = curve_bounds(Composite(mask.view(np.uint8), phases, (0, 1), spacing), load, reach)
    missed = np.full((len(points), len(OUTPUTS)), np.nan)
    missed[:, CONVERGED], missed[:, AS_GIVEN] = _limit(coarse, fine, *bounds)[0], coarse
    missed = np.log(missed / interpolation.equivalent_stress[CHECKS, None])
    return Samples(
        np.full(len(missed), seed), interpolation.indicators, interpolation.scope, missed
    )


def _composite_samples(seed: int, stresses: Floats) -> Iterator[Samples]:
    case = random_composite(seed)
    yield _of_image(seed, case.grids[0], case, stresses)
    if KINDS[seed % len(KINDS)] == "spheres" and seed % KEPT_OUT:
        # Other images of the same spheres have other gaps and contacts, but the same limit.
        limits = stresses.copy()
        limits[AS_GIVEN] = np.nan
        for x, y, z in _OTHER_STARTS:
            yield _of_image(seed, case.grids[1][x::2, y::2, z::2], case, limits)


def _of_image(seed: int, image: Array, case: CompositeCase, stresses: Floats) -> Samples:
    _, phases, load, spacing, large_strain = case
    interpolation = interpolate_test(image, phases, load, spacing, large_strain=large_strain)
    shares = interpolation.points[CHECKS] / interpolation.points[-1]
    # Stress over strain is level in the elastic range, and smooth in the logarithms beyond it.
    slopes = np.log(np.maximum(stresses[: 2 + len(phases)], 1e-30) / SHARES)
    solved = shares * np.exp([np.interp(np.log(shares), np.log(SHARES), each) for each in slopes])
    missed = np.full((len(shares), len(OUTPUTS)), np.nan)
    missed[:, [CONVERGED, AS_GIVEN]] = (solved[:2] / interpolation.equivalent_stress[CHECKS]).T
    parts = von_mises(interpolation.flow[CHECKS].reshape(len(shares), -1, 3, 3))
    wanted = solved[2:].T * interpolation.fractions
    reduced, true = (each @ interpolation.groups.T for each in (parts, wanted))
    np.divide(true, reduced, out=missed[:, OF_WEAK:], where=reduced > 0)
    seeds = np.full(len(missed), seed)
    return Samples(seeds, interpolation.indicators, interpolation.scope, np.log(missed))
