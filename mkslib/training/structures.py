"""Structures that are drawn on several grids, so that the answer on an endless one can be found.

A seed fixes a structure. Many of the cells are small: the error of a grid is a local matter, and a
small cell teaches it at a fraction of the cost.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from mkslib._arrays import Mask
from mkslib.generators import random_recipe

_KINDS = {"periodic": 0.62, "crop": 0.24, "mixed": 0.08, "speckled": 0.04, "blocks": 0.02}
_SHAPES = {"small": 0.42, "box": 0.2, "usual": 0.3, "extruded": 0.08}
# A drawing that misses the fraction by more than this is another structure.
_FRACTION_SLIP = 0.003


def drawings(seed: int, grids: int = 2, edge: int | None = None) -> list[Mask]:
    """One structure on ``grids`` grids, each twice as fine as the last.

    The first is a cube of ``edge`` voxels, or else has a shape of the seed's own.

    >>> [each.shape for each in drawings(1, edge=8)]
    [(8, 8, 8), (16, 16, 16)]
    """
    rng = np.random.default_rng([seed, 7])
    kind = str(rng.choice(list(_KINDS), p=list(_KINDS.values())))
    shape = np.array([edge] * 3 if edge else _shape(rng))
    scale = np.where(shape > 1, 2 ** (grids - 1), 1)
    while True:
        masks = [_draw(kind, shape, scale, rng)]
        while len(masks) < grids:
            masks.insert(0, _halved(masks[0]))
        fractions = [each.mean() for each in masks]
        if 0.01 < fractions[0] < 0.99 and np.ptp(fractions) < _FRACTION_SLIP:
            return masks


def _shape(rng: np.random.Generator) -> list[int]:
    shapes = {
        "small": [int(rng.integers(14, 17))] * 3,
        "box": rng.integers(10, 33, 3).tolist(),
        "usual": [27] * 3,
        "extruded": rng.permutation([1, *rng.integers(24, 97, 2)]).tolist(),
    }
    return shapes[str(rng.choice(list(_SHAPES), p=list(_SHAPES.values())))]


def _draw(kind: str, shape: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> Mask:
    def generated(cell: np.ndarray) -> Mask:
        recipe = random_recipe(int(rng.integers(2**40)), shape=np.maximum(cell, 22).tolist())
        # Most images resolve their features, and have a fair share of each phase.
        size = float(recipe.size or 1) * rng.choice([1, 1.3, 1.7]) * scale.max()
        fraction = recipe.fraction if rng.random() < 0.4 else rng.uniform(0.1, 0.8)
        return replace(recipe, shape=(cell * scale).tolist(), size=size, fraction=fraction).build()

    if kind == "blocks":
        edge = rng.choice([2, 3, 4, 6])
        mask = np.kron(rng.random(shape // edge + 1) < rng.random(), np.ones(edge * scale, bool))
    else:
        mask = generated(shape + shape // 3 * (kind == "crop"))
    if kind == "mixed":
        other = generated(shape)
        mask = mask | other if mask.mean() + other.mean() < 1 else mask & other
    if kind == "speckled":
        mask = mask ^ np.kron(rng.random(shape) < 0.06 * rng.random() ** 2, np.ones(scale, bool))
    return mask[tuple(slice(size) for size in shape * scale)].copy()


def _halved(mask: Mask) -> Mask:
    """Every other voxel, from whichever start keeps the fraction best."""
    starts = product(*(range(min(size, 2)) for size in mask.shape))
    fraction = mask.mean()
    samples = (mask[x::2, y::2, z::2] for x, y, z in starts)
    return min(samples, key=lambda each: abs(each.mean() - fraction)).copy()
