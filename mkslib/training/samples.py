"""The training volumes and their phases. A seed fixes both, so only seeds are stored.

To the generators' periodic cubes it adds what users bring: other grids, crops that are not
periodic, extruded images, two structures in one, and the speckle of a poor segmentation.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.mechanics.laws import Law, Linear, Ludwik, PowerLaw, Swift, Tabulated, Voce
from mkslib.microstructure.generators import random_recipe
from mkslib.surrogate.uncertainty import FRACTIONS

_KINDS = {
    "cube": 0.44,
    "crop": 0.22,
    "box": 0.08,
    "large": 0.02,
    "extruded": 0.06,
    "mixed": 0.09,
    "speckled": 0.05,
    "blocks": 0.04,
}


class TrainingVolume(NamedTuple):
    """``families`` names the generators that went into the volume, and ``kind`` what was done."""

    mask: Mask
    families: tuple[str, ...]
    kind: str


def training_volume(seed: int) -> TrainingVolume:
    """Build the ensemble's volume with this seed.

    >>> training_volume(7).mask.ndim
    3
    """
    rng = np.random.default_rng([seed, 3])
    kind = str(rng.choice(list(_KINDS), p=list(_KINDS.values())))
    while True:
        mask, families = _draw(kind, rng)
        if FRACTIONS[0] <= mask.mean() <= FRACTIONS[1]:
            return TrainingVolume(mask, families, kind)


def builders(seeds: Iterable[int]) -> dict[int, Callable[[], Mask]]:
    """For each seed, a function that builds its mask."""
    return {int(seed): partial(_mask, int(seed)) for seed in seeds}


def _mask(seed: int) -> Mask:
    return training_volume(seed).mask


def _draw(kind: str, rng: np.random.Generator) -> tuple[Mask, tuple[str, ...]]:
    if kind == "blocks":
        return _blocks(rng), ()
    recipe = random_recipe(int(rng.integers(2**40)), shape=_shape(kind, rng))
    if kind == "crop":
        # A window on a scan is often small beside the features in it.
        recipe = replace(recipe, size=float(recipe.size or 1) * rng.choice([1, 1, 1.5, 2]))
        return recipe.build()[:27, :27, :27].copy(), (recipe.family,)
    mask = recipe.build()
    if kind == "mixed":
        other = random_recipe(int(rng.integers(2**40)))
        combine = np.logical_or if recipe.fraction + other.fraction < 1 else np.logical_and
        return combine(mask, other.build()), (recipe.family, other.family)
    if kind == "speckled":
        mask = mask ^ (rng.random(mask.shape) < 0.15 * rng.random() ** 2)
    return mask, (recipe.family,)


def _shape(kind: str, rng: np.random.Generator) -> list[int]:
    if kind == "box":
        return rng.integers(6, 41, 3).tolist()
    if kind == "large":
        return rng.integers(36, 57, 3).tolist()
    if kind == "extruded":
        return rng.permutation([1, *rng.integers(24, 129, 2)]).tolist()
    return [42 if kind == "crop" else 27] * 3


def _blocks(rng: np.random.Generator) -> Mask:
    """Bricks of random phase, from single voxels up."""
    edges = rng.choice([1, 1, 2, 3, 4, 6, 9], 3)
    if rng.random() < 0.6:
        edges[:] = edges[0]
    mask = rng.random(rng.integers(10, 28) // edges + 1) < rng.random()
    return np.kron(mask, np.ones(edges, bool))


# One contrast is drawn between each two of these, evenly in its logarithm.
_CONTRAST_STRATA = np.array([1.15, 2.6, 6, 14, 34])
_COMPARISON_STRATA = np.array([1.05, 2, 4, 9, 30])
_LARGEST_SHARE = 0.98
# The range of what a law gains, over its initial strength.
_GAINS = (0.1, 3.0)


def plastic_contrasts(seed: int) -> Floats:
    """Four contrasts of perfectly plastic phases."""
    return _stratified(_CONTRAST_STRATA, np.random.default_rng([seed, 4]))


def comparison_phases(seed: int) -> Floats:
    """Four rows of (contrast, soft share, hard share), as `solve_comparisons` takes them."""
    rng = np.random.default_rng([seed, 5])
    contrast = rng.permutation(_stratified(_COMPARISON_STRATA, rng))
    # Small shares are drawn more often: the first hardening changes the flow most.
    shares = np.minimum(np.maximum(rng.uniform(-0.08, 1.02, (2, 4)), 0) ** 1.6, _LARGEST_SHARE)
    # A hard phase that barely strains is on the steep start of its law. Continued to the imposed
    # strain, that line gives a high contrast with a share near 1.
    steep = 12 ** rng.random()
    contrast[0] *= steep
    shares[1, 0] = min(1 - (1 - shares[1, 0]) / steep, 0.995)
    return np.column_stack([contrast, *shares]).round(4)


def random_laws(seed: int) -> tuple[Law, Law, float]:
    """A soft law, a hard law and a final strain."""
    rng = np.random.default_rng([seed, 6])
    # One soft phase in four hardens fast from a low contrast, and often overtakes the hard one.
    widest, gains = (4, (1.0, 10.0)) if seed % 4 == 0 else (10, _GAINS)
    contrast = 1.1 * widest ** rng.random() ** 1.2
    soft, hard = random_law(1.0, gains, rng), random_law(contrast, _GAINS, rng)
    return soft, hard, float(rng.choice([0.1, 0.1, 0.3]))


def _stratified(strata: Floats, rng: np.random.Generator) -> Floats:
    return (strata[:-1] * (strata[1:] / strata[:-1]) ** rng.random(len(strata) - 1)).round(3)


def random_law(initial: float, gains: tuple[float, float], rng: np.random.Generator) -> Law:
    """A law that gains roughly ``gain`` by the strain ``reach``."""
    gain = initial * gains[0] * (gains[1] / gains[0]) ** rng.random()
    reach = 0.002 * 150 ** rng.random()
    exponent, power = rng.uniform(0.08, 0.7), rng.uniform(0.7, 3)
    knots = np.cumsum([0, *(reach * rng.exponential(size=5))])
    rises = rng.exponential(size=5) * (rng.random(5) < 0.8) * 0.7 ** np.arange(5)
    laws = [
        Linear(initial, 10 * gain * (rng.random() < 0.7)),
        Voce(initial, initial + gain, gain / reach),
        PowerLaw(initial, initial + gain, gain / reach * (1 + initial / gain) ** power, power),
        Swift(initial / (reach / 5) ** (0.7 * exponent), reach / 5, 0.7 * exponent),
        Ludwik(initial, gain / 0.1**exponent, exponent),
        Tabulated([*knots, 2 * knots[-1]], initial + gain / 2 * np.cumsum([0, *rises, 0])),
    ]
    return laws[rng.integers(len(laws))]
