"""Fit the physics model's networks, one after another, and calibrate its intervals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.surrogate import closure, hardening_curves, perfect_plasticity, regression
from mkslib.surrogate.correction import Correction
from mkslib.surrogate.description import Description, Features
from mkslib.surrogate.model import PhysicsModel, corrected
from mkslib.surrogate.networks import NetworkEnsemble
from mkslib.surrogate.registry import shipped_correction
from mkslib.surrogate.uncertainty import ErrorBars, Exemplars
from mkslib.training import descent as losses
from mkslib.training.descent import Loss, descend, new_committee
from mkslib.training.ensembles import Ensemble
from mkslib.training.samples import random_laws
from mkslib.training.simulations import CURVE_POINTS

CONTRAST_RANGE = (1.0, 30.0)
_EXEMPLARS = 3000
_FAMILIAR = 0.99  # the share of new volumes from the training distribution that give no warning
_SOLVER_NOISE = 1e-4  # an error below this says nothing about the model


class Effort(NamedTuple):
    """The size of the plastic ensemble and its steps of descent, from which the others' follow."""

    members: int = 5
    widths: tuple[int, ...] = (96, 96)
    steps: int = 20_000


def fit_model(
    fit: Ensemble,
    tune: Ensemble,
    calibrate: Ensemble,
    effort: Effort,
    correction: Correction | None = None,
) -> PhysicsModel:
    """Fit all but the ``correction``, which defaults to the shipped one.

    The fit is seeded, but a long descent amplifies rounding: expect equal errors, not weights.
    """
    descriptors = fit.descriptors
    exemplars = Exemplars(descriptors[:_EXEMPLARS], descriptors.std(axis=0), np.inf)
    limit = np.quantile(exemplars.distance(calibrate.descriptors), _FAMILIAR)
    first = fit_plastic(descriptors, fit.plastic, effort)
    networks = regression.Networks(first, first, replace(exemplars, limit=float(limit)))
    inputs, loss = comparison_problem(networks.features(descriptors), fit.hardening)
    # With no formula for the effect of its three variables, this linkage gains from another layer.
    deeper = Effort(effort.members, (*effort.widths, effort.widths[-1]), 2 * effort.steps)
    networks = replace(networks, comparison=fit_committee(inputs, closure.OUTPUTS, loss, deeper))

    small = Effort(effort.members, (48, 48), effort.steps // 2)
    points = closed_curves(networks, tune)
    gain, missed = points.scope[:, None], np.log(tune.curves.ravel() / points.stress)[:, None]
    remainder = fit_committee(
        points.indicators, 1, losses.linear_loss(gain / 0.004, missed / 0.004), small
    )
    response_bars, curve_bars = [
        ErrorBars(_fit_scale(indicators, errors, effort), np.empty(0))
        for indicators, errors in (
            response_errors(networks, tune),
            curve_errors(points, remainder, tune),
        )
    ]
    provenance = {"volumes": len(descriptors), "effort": effort._asdict()}
    correction = correction or shipped_correction()
    model = PhysicsModel(
        networks, remainder, response_bars, curve_bars, CONTRAST_RANGE, provenance, correction
    )
    return calibrate_intervals(model, calibrate)


def calibrate_intervals(model: PhysicsModel, unseen: Ensemble) -> PhysicsModel:
    """Scale the intervals so that they hold on volumes like these."""
    points = closed_curves(model.networks, unseen)
    return replace(
        model,
        response_errors=model.response_errors.calibrated(*response_errors(model.networks, unseen)),
        curve_errors=model.curve_errors.calibrated(*curve_errors(points, model.remainder, unseen)),
    )


def fit_plastic(descriptors: Floats, solves: Floats, effort: Effort) -> NetworkEnsemble:
    loss = losses.plastic_loss(descriptors[:, 0], solves)
    return fit_committee(descriptors, perfect_plasticity.OUTPUTS, loss, effort)


def comparison_problem(features: Features, solves: Floats) -> tuple[Floats, Loss]:
    """The inputs and the loss for (n, k, 8) solves of comparison composites."""
    features, columns = by_solve(features, solves)
    contrast, shares, means = columns[0], columns[1:3], columns[3:6]
    spreads = np.sqrt(np.maximum(columns[6:] - means[1:] ** 2, 0))
    base = regression.respond(features, contrast).response
    gain = closure.gains(features.fraction, contrast, shares)
    inputs = closure.network_inputs(features.descriptors, contrast, shares, base)
    return inputs, losses.comparison_loss(gain, base, np.concatenate([means, spreads]))


def by_solve(features: Features, solves: Floats) -> tuple[Features, Floats]:
    """Features repeated for each of the (n, k, columns) solves, and those as (columns, n k)."""
    count, each, columns = solves.shape
    return features.take(np.repeat(np.arange(count), each)), solves.reshape(-1, columns).T


def closed_curves(networks: regression.Networks, ensemble: Ensemble) -> hardening_curves.Points:
    """The closure at every point of the ensemble's curves."""
    parts, only = [], np.zeros(len(CURVE_POINTS), int)
    for seed, build in ensemble.volumes.items():
        soft, hard, strain = random_laws(seed)
        described = Description(build()[None], networks.features)
        parts.append(
            hardening_curves.solve_points(
                networks, described, only, (soft, hard), strain * CURVE_POINTS
            )
        )
    stress, state, indicators, scope = zip(*parts, strict=True)
    return hardening_curves.Points(
        np.hstack(stress), np.hstack(state), np.vstack(indicators), np.hstack(scope)
    )


def response_errors(networks: regression.Networks, ensemble: Ensemble) -> tuple[Floats, Floats]:
    """Each solve's error indicators, and its three errors in the units of the intervals."""
    features, columns = by_solve(networks.features(ensemble.descriptors), ensemble.plastic)
    estimate = regression.respond(features, columns[0])
    units = closure.reach(features.fraction, columns[0]) * regression.error_units(estimate.response)
    errors = np.abs(estimate.response - columns[1:]) / units
    return regression.difficulty(features, columns[0], estimate), errors.T


def curve_errors(
    points: hardening_curves.Points, remainder: NetworkEnsemble, ensemble: Ensemble
) -> tuple[Floats, Floats]:
    """The same for each point of the curves."""
    errors = np.abs(np.log(corrected(points, remainder) / ensemble.curves.ravel()))
    return points.indicators, (errors / hardening_curves.error_units(points))[:, None]


def _fit_scale(indicators: Floats, errors: Floats, effort: Effort) -> NetworkEnsemble:
    loss = losses.scale_loss(errors + _SOLVER_NOISE)
    return fit_committee(
        indicators, errors.shape[1], loss, Effort(effort.members, (24,), effort.steps // 4)
    )


def fit_committee(
    inputs: Floats, outputs: int, loss: Loss, effort: Effort, clip: bool = False, **pace: float
) -> NetworkEnsemble:
    """``pace`` goes to `descend`. With ``clip``, inputs are held as in `NetworkEnsemble.clip`."""
    rng = np.random.default_rng(0)
    start = new_committee(inputs, [*effort.widths, outputs], effort.members, rng)
    inputs, rows = start.clip(inputs) if clip else inputs, np.arange(len(inputs))
    return descend(start, inputs, rows, loss, steps=effort.steps, rng=rng, **pace)
