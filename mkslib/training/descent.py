"""The losses of the physics model's networks, and their minimisation by Adam.

Each error is measured in units of the accuracy that matters for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import autograd
import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.surrogate import perfect_plasticity
from mkslib.surrogate.networks import NetworkEnsemble, forward

# The loss of (members, batch, out) outputs for these (members, batch) rows. For autograd to follow,
# it does no more to the outputs than operators, ufuncs, slices and array methods.
Loss = Callable[[Floats, Array], Floats]

_BATCH = 128


def new_committee(
    inputs: Floats, widths: Sequence[int], members: int, rng: np.random.Generator
) -> NetworkEnsemble:
    """Random networks whose outputs start near zero."""
    shapes = list(pairwise([inputs.shape[1], *widths]))
    weights = [
        (0.7 * rng.standard_normal((members, *shape)) / shape[0] ** 0.5).astype(np.float32)
        for shape in shapes
    ]
    weights[-1] *= 0.1
    biases = [np.zeros((members, 1, shape[1]), np.float32) for shape in shapes]
    return NetworkEnsemble(inputs.mean(axis=0), inputs.std(axis=0) + 1e-6, weights, biases)


def descend(
    start: NetworkEnsemble,
    inputs: Floats,
    rows: Array,
    loss: Loss,
    *,
    steps: int,
    rng: np.random.Generator,
    rate: float = 4e-3,
    decay: float = 0.05,
) -> NetworkEnsemble:
    """Return a fitted copy of ``start``. Each member draws its own batches from ``rows``."""
    weights, biases = ([each.copy() for each in part] for part in (start.weights, start.biases))
    network_ensemble, standard = (
        replace(start, weights=weights, biases=biases),
        start.standardise(inputs),
    )
    parameters = weights + biases
    means, squares = ([np.zeros_like(each) for each in parameters] for _ in range(2))
    gradient = autograd.grad(lambda layers, batch: loss(forward(standard[batch], *layers), batch))
    for step in range(1, steps + 1):
        batch = rng.choice(rows, (len(weights[0]), _BATCH))
        by_weight, by_bias = gradient((weights, biases), batch)
        slopes = [*by_weight, *by_bias]
        size = rate * min(step / 100, 1) * (1 - step / (steps + 1))
        for weight in weights:
            weight *= 1 - size * decay
        for value, slope, mean, square in zip(parameters, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            value -= size * mean / (np.sqrt(square) + 1e-8)
    return network_ensemble


_SPREAD_FLOOR = 0.03
_FORGIVEN = 8


def robust(error: Floats) -> Floats:
    """Squared loss for small errors, and absolute for large."""
    return np.sqrt(1 + error * error).sum()


def plastic_loss(fraction: Floats, solves: Floats) -> Loss:
    """For n volumes and their (n, k, 4) rows of contrast, strength, chi soft and chi hard."""
    truth, count = solves[..., 1:], len(fraction)
    unit = truth * [0.003, 0.012, 0] + [0, 0, 0.008]
    terms = perfect_plasticity.terms(fraction[:, None], solves[..., 0]) / unit[..., None]
    terms = terms.reshape(count, -1, perfect_plasticity.OUTPUTS).mT.astype(np.float32)
    direct, lateral = np.split(terms, [perfect_plasticity.PARTS], axis=1)
    target = ((truth - 1) / unit).reshape(count, 1, -1).astype(np.float32)
    fraction = fraction.astype(np.float32)

    def loss(outputs: Floats, rows: Array) -> Floats:
        w, gamma = perfect_plasticity.shares(outputs, fraction[rows])
        across = (w * gamma).reshape((*rows.shape, 1, -1))
        return robust(w @ direct[rows] + across @ lateral[rows] - target[rows])

    return loss


def comparison_loss(gain: Floats, base: Floats, truth: Floats) -> Loss:
    """For the (5, n) gains, (3, n) plastic responses and (5, n) solves of comparison composites."""
    target = np.concatenate([np.log(truth[:2] / base[:2]), truth[2:3] - base[2:]])
    unit = np.array([[0.003], [0.015], [0.006]]) + np.outer([0, 0, 0.01], truth[2])
    of_means = linear_loss((gain[:3] / unit).T, (target / unit).T)
    spread_gain, spread = (
        each.T.astype(np.float32) for each in (gain[3:], truth[3:] + _SPREAD_FLOOR)
    )

    def loss(outputs: Floats, rows: Array) -> Floats:
        guess = spread_gain[rows] * np.exp(np.minimum(outputs[..., 3:], 5))
        error = np.log((guess + _SPREAD_FLOOR) / spread[rows]) / 0.1
        return of_means(outputs[..., :3], rows) + robust(error)

    return loss


def forgiving(error: Floats) -> Floats:
    """As `robust`, but logarithmic for errors of many units, which no input could have foretold."""
    return _FORGIVEN * np.log1p(np.sqrt(1 + error * error) / _FORGIVEN).sum()


def linear_loss(gain: Floats, target: Floats, total: Callable[[Floats], Floats] = robust) -> Loss:
    """For outputs that, times the (n, out) ``gain``, should equal ``target``."""
    gain, target = gain.astype(np.float32), target.astype(np.float32)
    return lambda outputs, rows: total(gain[rows] * outputs - target[rows])


def scale_loss(errors: Floats) -> Loss:
    """A rounded pinball loss, for outputs above the logarithm of 90% of the (n, out) ``errors``.

    An error of NaN does not count.
    """
    known, target = np.isfinite(errors), np.nan_to_num(np.log(errors)).astype(np.float32)

    def loss(outputs: Floats, rows: Array) -> Floats:
        excess = 10 * (outputs - target[rows])
        return (known[rows] * (np.logaddexp(0, excess) - 0.9 * excess)).sum() / 10

    return loss
