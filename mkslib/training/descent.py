"""Fit a committee of networks by Adam, to a loss that knows the physics of its outputs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import autograd
import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.models.physics.networks import Committee, forward

# The loss of (members, batch, out) outputs for these (members, batch) rows. For autograd to follow,
# it does no more to the outputs than operators, ufuncs, slices and array methods.
Loss = Callable[[Floats, Array], Floats]

_BATCH = 128


def new_committee(
    inputs: Floats, widths: Sequence[int], members: int, rng: np.random.Generator
) -> Committee:
    """Random networks whose outputs start near zero."""
    shapes = list(pairwise([inputs.shape[1], *widths]))
    weights = [
        (0.7 * rng.standard_normal((members, *shape)) / shape[0] ** 0.5).astype(np.float32)
        for shape in shapes
    ]
    weights[-1] *= 0.1
    biases = [np.zeros((members, 1, shape[1]), np.float32) for shape in shapes]
    return Committee(inputs.mean(axis=0), inputs.std(axis=0) + 1e-6, weights, biases)


def descend(
    start: Committee,
    inputs: Floats,
    rows: Array,
    loss: Loss,
    *,
    steps: int,
    rng: np.random.Generator,
    rate: float = 4e-3,
    decay: float = 0.05,
) -> Committee:
    """Return a fitted copy of ``start``. Each member draws its own batches from ``rows``."""
    weights, biases = ([each.copy() for each in part] for part in (start.weights, start.biases))
    committee, standard = replace(start, weights=weights, biases=biases), start.standardise(inputs)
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
    return committee
