"""The structures, phases and loads whose solves on two grids train the correction.

A seed fixes a structure. Many of the cells are small: the error of a grid is a local matter, and a
small cell teaches it at a fraction of the cost.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.mechanics.loads import Load, Strain, Tension
from mkslib.mechanics.phases import Phase
from mkslib.mechanics.tensors import DEVIATORS
from mkslib.microstructure.generators import random_recipe
from mkslib.training.samples import random_law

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


class TrainingCase(NamedTuple):
    phases: tuple[Phase, Phase]
    load: Load
    spacing: tuple[float, ...]


def random_specimen(seed: int) -> TrainingCase:
    """Mostly metals in tension. A tenth of the hard phases stay elastic, like a ceramic."""
    rng = np.random.default_rng([seed, 9])

    def spread(low: float, high: float, power: float = 1) -> float:
        return float(low * (high / low) ** rng.random() ** power)

    overtakes, ceramic = rng.random() < 0.12, rng.random() < 0.1
    young = 1 / spread(0.0005, 0.008)
    soft = random_law(1.0, (1.0, 10.0) if overtakes else (0.1, 3.0), rng)
    hard = random_law(spread(1.2, 4 if overtakes else 14, 1.1), (0.1, 3.0), rng)
    alike = rng.random() < 0.4 and not ceramic
    stiffer = 1 if alike else spread(0.4, 25 if rng.random() < 0.25 else 7)
    poisson = [0.3, 0.3] if alike else rng.uniform([0.25, 0.15], [0.42, 0.38]).tolist()
    phases = (
        Phase(soft, young, poisson[0]),
        Phase(None if ceramic else hard, max(young * stiffer, 20 * float(hard(0))), poisson[1]),
    )
    strain = float(rng.choice([0.02, 0.05, 0.1, 0.2, 0.5], p=[0.1, 0.1, 0.55, 0.15, 0.1]))
    edges = np.exp(rng.uniform(-1.2, 1.2, 3) * (rng.random(3) < 0.6) * (rng.random() < 0.22))
    return TrainingCase(phases, _random_load(strain, rng), tuple(edges.round(3).tolist()))


def random_flow(seed: int) -> tuple[float, Floats]:
    """A contrast of perfectly plastic phases, and an isochoric strain rate."""
    rng = np.random.default_rng([seed, 8])
    contrast = round(1.5 * 22 ** rng.random() ** 1.25, 3)
    if rng.random() < 0.6:
        return contrast, DEVIATORS[0]
    return contrast, np.tensordot(rng.standard_normal(5), DEVIATORS, 1)


def _random_load(strain: float, rng: np.random.Generator) -> Load:
    if rng.random() < 0.75:
        along_axis = rng.random() < 0.3
        return Tension(strain, int(rng.integers(3)) if along_axis else rng.standard_normal(3))
    # Some components are driven, some are held at zero, and the rest are free.
    values = rng.standard_normal(6) * (rng.random(6) < 0.5)
    free = rng.random(6) < rng.choice([0, 0.4, 0.7])
    first = rng.integers(6)
    values[first], free[first] = 1.5, False
    if not free[:3].any() and rng.random() < 0.7:
        values[:3] -= values[:3].mean()
    values *= strain / np.abs(values[~free]).max()
    return Strain(np.where(free, np.nan, values)[[[0, 5, 4], [5, 1, 3], [4, 3, 2]]])
