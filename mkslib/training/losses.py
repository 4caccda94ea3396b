"""The losses of the physics model's networks, for `descent.descend` to differentiate.

Each error is measured in units of the accuracy that matters for it.
"""

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.models.physics import plastic
from mkslib.training.descent import Loss

_SPREAD_FLOOR = 0.03


def robust(error: Floats) -> Floats:
    """Squared loss for small errors, and absolute for large."""
    return np.sqrt(1 + error * error).sum()


def plastic_loss(fraction: Floats, solves: Floats) -> Loss:
    """For n volumes and their (n, k, 4) rows of contrast, strength, chi soft and chi hard."""
    truth, count = solves[..., 1:], len(fraction)
    unit = truth * [0.003, 0.012, 0] + [0, 0, 0.008]
    terms = plastic.terms(fraction[:, None], solves[..., 0]) / unit[..., None]
    terms = terms.reshape(count, -1, plastic.OUTPUTS).mT.astype(np.float32)
    direct, lateral = np.split(terms, [plastic.PARTS], axis=1)
    target = ((truth - 1) / unit).reshape(count, 1, -1).astype(np.float32)
    fraction = fraction.astype(np.float32)

    def loss(outputs: Floats, rows: Array) -> Floats:
        w, gamma = plastic.shares(outputs, fraction[rows])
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


def linear_loss(gain: Floats, target: Floats) -> Loss:
    """For outputs that, times the (n, out) ``gain``, should equal ``target``."""
    gain, target = gain.astype(np.float32), target.astype(np.float32)
    return lambda outputs, rows: robust(gain[rows] * outputs - target[rows])


def scale_loss(errors: Floats) -> Loss:
    """A rounded pinball loss, for outputs above the logarithm of 90% of the (n, out) ``errors``.

    An error of NaN does not count.
    """
    known, target = np.isfinite(errors), np.nan_to_num(np.log(errors)).astype(np.float32)

    def loss(outputs: Floats, rows: Array) -> Floats:
        excess = 10 * (outputs - target[rows])
        return (known[rows] * (np.logaddexp(0, excess) - 0.9 * excess)).sum() / 10

    return loss
