"""Fit the physics model's networks, one after another, and calibrate its intervals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.models import shipped_correction
from mkslib.models.physics import PhysicsModel, comparison, curves, linkage, plastic
from mkslib.models.physics.correction import Correction
from mkslib.models.physics.description import Description, Traits
from mkslib.models.physics.model import corrected
from mkslib.models.physics.networks import Committee
from mkslib.models.physics.uncertainty import ErrorBars, Exemplars
from mkslib.training import losses
from mkslib.training.descent import Loss, descend, new_committee
from mkslib.training.ensembles import Ensemble
from mkslib.training.materials import random_laws
from mkslib.training.simulations import CURVE_POINTS

CONTRAST_RANGE = (1.0, 30.0)
_EXEMPLARS = 3000
_FAMILIAR = 0.99  # the share of new volumes from the training distribution that give no warning
_SOLVER_NOISE = 1e-4  # an error below this says nothing about the model


class Effort(NamedTuple):
    """The size of the plastic committee and its steps of descent, from which the others' follow."""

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
    networks = linkage.Networks(first, first, replace(exemplars, limit=float(limit)))
    inputs, loss = comparison_problem(networks.traits(descriptors), fit.hardening)
    # With no formula for the effect of its three variables, this linkage gains from another layer.
    deeper = Effort(effort.members, (*effort.widths, effort.widths[-1]), 2 * effort.steps)
    networks = replace(networks, comparison=fit_committee(inputs, comparison.OUTPUTS, loss, deeper))

    small = Effort(effort.members, (48, 48), effort.steps // 2)
    points = closed_curves(networks, tune)
    gain, missed = points.scope[:, None], np.log(tune.curves.ravel() / points.stress)[:, None]
    remainder = fit_committee(
        points.signs, 1, losses.linear_loss(gain / 0.004, missed / 0.004), small
    )
    response_bars, curve_bars = [
        ErrorBars(_fit_scale(signs, errors, effort), np.empty(0))
        for signs, errors in (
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


def fit_plastic(descriptors: Floats, solves: Floats, effort: Effort) -> Committee:
    loss = losses.plastic_loss(descriptors[:, 0], solves)
    return fit_committee(descriptors, plastic.OUTPUTS, loss, effort)


def comparison_problem(traits: Traits, solves: Floats) -> tuple[Floats, Loss]:
    """The inputs and the loss for (n, k, 8) solves of comparison composites."""
    traits, columns = by_solve(traits, solves)
    contrast, shares, means = columns[0], columns[1:3], columns[3:6]
    spreads = np.sqrt(np.maximum(columns[6:] - means[1:] ** 2, 0))
    base = linkage.respond(traits, contrast).response
    gain = comparison.gains(traits.fraction, contrast, shares)
    inputs = comparison.network_inputs(traits.descriptors, contrast, shares, base)
    return inputs, losses.comparison_loss(gain, base, np.concatenate([means, spreads]))


def by_solve(traits: Traits, solves: Floats) -> tuple[Traits, Floats]:
    """Traits repeated for each of the (n, k, columns) solves, and those as (columns, n k)."""
    count, each, columns = solves.shape
    return traits.take(np.repeat(np.arange(count), each)), solves.reshape(-1, columns).T


def closed_curves(networks: linkage.Networks, ensemble: Ensemble) -> curves.Points:
    """The closure at every point of the ensemble's curves."""
    parts, only = [], np.zeros(len(CURVE_POINTS), int)
    for seed, build in ensemble.volumes.items():
        soft, hard, strain = random_laws(seed)
        described = Description(build()[None], networks.traits)
        parts.append(
            curves.solve_points(networks, described, only, (soft, hard), strain * CURVE_POINTS)
        )
    stress, state, signs, scope = zip(*parts, strict=True)
    return curves.Points(np.hstack(stress), np.hstack(state), np.vstack(signs), np.hstack(scope))


def response_errors(networks: linkage.Networks, ensemble: Ensemble) -> tuple[Floats, Floats]:
    """Each solve's signs of difficulty, and its three errors in the units of the intervals."""
    traits, columns = by_solve(networks.traits(ensemble.descriptors), ensemble.plastic)
    estimate = linkage.respond(traits, columns[0])
    units = comparison.reach(traits.fraction, columns[0]) * linkage.error_units(estimate.response)
    errors = np.abs(estimate.response - columns[1:]) / units
    return linkage.difficulty(traits, columns[0], estimate), errors.T


def curve_errors(
    points: curves.Points, remainder: Committee, ensemble: Ensemble
) -> tuple[Floats, Floats]:
    """The same for each point of the curves."""
    errors = np.abs(np.log(corrected(points, remainder) / ensemble.curves.ravel()))
    return points.signs, (errors / curves.error_units(points))[:, None]


def _fit_scale(signs: Floats, errors: Floats, effort: Effort) -> Committee:
    loss = losses.scale_loss(errors + _SOLVER_NOISE)
    return fit_committee(
        signs, errors.shape[1], loss, Effort(effort.members, (24,), effort.steps // 4)
    )


def fit_committee(
    inputs: Floats, outputs: int, loss: Loss, effort: Effort, clip: bool = False, **pace: float
) -> Committee:
    """``pace`` goes to `descend`. With ``clip``, the inputs are held as in `Committee.clip`."""
    rng = np.random.default_rng(0)
    start = new_committee(inputs, [*effort.widths, outputs], effort.members, rng)
    inputs, rows = start.clip(inputs) if clip else inputs, np.arange(len(inputs))
    return descend(start, inputs, rows, loss, steps=effort.steps, rng=rng, **pace)
