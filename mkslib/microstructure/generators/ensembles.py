"""The paper's two ensembles, and a wide random one for training."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mkslib._checks import whole
from mkslib.microstructure.generators.recipe import Recipe, Shape

# The paper does not give its DREAM.3D settings. These span fine and coarse features, equiaxed
# and elongated along and across the load. Sizes are in voxels of a 27^3 cell.
CALIBRATION_SETS: dict[str, dict[str, Any]] = {
    "fine equiaxed": {"family": "grains", "size": 3.5, "aspect": 1.4, "direction": "random"},
    "coarse equiaxed": {"family": "grains", "size": 8, "aspect": 1.4, "direction": "random"},
    "elongated along x": {"family": "grains", "size": 5, "aspect": 3, "direction": "x"},
    "elongated along y": {"family": "grains", "size": 5, "aspect": 3, "direction": "y"},
    "flattened along z": {"family": "grains", "size": 6, "aspect": 0.4, "direction": "z"},
    "particles": {"family": "particles", "size": 5, "aspect": 1.4, "direction": "random"},
}
VERIFICATION_SETS: dict[str, dict[str, Any]] = {
    "medium equiaxed": {"family": "grains", "size": 5.5, "aspect": 1.2, "direction": "random"},
    "fine, elongated along x": {"family": "grains", "size": 4, "aspect": 1.8, "direction": "x"},
}

# How often `random_recipe` draws each family.
_WEIGHTS = {
    "grains": 0.22,
    "particles": 0.18,
    "fibres": 0.11,
    "plates": 0.10,
    "cells": 0.06,
    "noise": 0.17,
    "network": 0.05,
    "laminate": 0.05,
    "bands": 0.06,
}


def calibration_recipes(*, shape: Shape = 27, fractions: int = 19, seed: int = 0) -> list[Recipe]:
    """The six `CALIBRATION_SETS` in turn, each at evenly spaced fractions from 0.05 to 0.95.

    >>> len(calibration_recipes())
    114
    """
    return _ensemble(CALIBRATION_SETS, 0, shape, fractions, seed)


def verification_recipes(*, shape: Shape = 27, fractions: int = 19, seed: int = 0) -> list[Recipe]:
    """The two `VERIFICATION_SETS` likewise. Their seeds differ from the calibration's.

    >>> len(verification_recipes())
    38
    """
    return _ensemble(VERIFICATION_SETS, 1, shape, fractions, seed)


def random_recipe(seed: int, family: str | None = None, shape: Shape = 27) -> Recipe:
    """Draw a recipe from the whole range of families, fractions, sizes, shapes and directions."""
    rng = np.random.default_rng([whole("seed", seed, least=0), 2])
    drawn = str(rng.choice(list(_WEIGHTS), p=list(_WEIGHTS.values())))
    base = Recipe(drawn if family is None else family, 0.5, shape=shape, seed=seed)

    def log_uniform(low: float, high: float) -> float:
        return round(low * (high / low) ** rng.random(), 3)

    # A fifth of the fractions crowd toward the two ends, where a uniform draw is thin.
    dilute = log_uniform(0.01, 0.15)
    fraction = rng.choice([rng.uniform(0.01, 0.99), dilute, 1 - dilute], p=[0.8, 0.1, 0.1])
    coarsest = max(2, float(np.max(base.shape)) / 2)
    if base.family in ("fibres", "plates"):
        size = log_uniform(1.5, max(2, 0.6 * coarsest))
        aspect = log_uniform(3, 40 if base.family == "fibres" else 15)
    elif base.family == "bands":
        size, aspect = log_uniform(2, coarsest), log_uniform(1, 10)
    else:
        size = log_uniform(min(4, coarsest) if base.family in ("cells", "network") else 2, coarsest)
        shapes = [1, log_uniform(0.5, 2), log_uniform(1 / 6, 6), log_uniform(6, 40)]
        aspect = rng.choice(shapes, p=[0.15, 0.35, 0.44, 0.06])
    return replace(
        base,
        fraction=round(float(fraction), 4),
        size=size,
        aspect=aspect,
        direction=_random_direction(rng),
        spread=round(rng.uniform(0, 1 if base.family in ("noise", "network") else 0.6), 3),
        separation=round(float(np.clip(rng.uniform(-0.2, 1.2), 0, 1)), 3),
        phase="hard" if rng.random() < 0.5 else "soft",
    )


def _random_direction(rng: np.random.Generator) -> str | tuple[float, ...]:
    """Along or across the load, each feature its own way, or all inclined alike."""
    kinds = ["x", "y", "z", "random", "inclined", "tilted"]
    kind = str(rng.choice(kinds, p=[0.2, 0.1, 0.1, 0.25, 0.2, 0.15]))
    if kind == "inclined":
        return tuple(rng.standard_normal(3).round(3))
    if kind == "tilted":
        # Uniform in the angle to the load, since directions on a sphere seldom come near it.
        angle = rng.uniform(0, math.pi / 2)
        return round(math.cos(angle), 3), round(math.sin(angle), 3), 0.0
    return kind


def _ensemble(
    sets: Mapping[str, Mapping[str, Any]], stream: int, shape: Shape, fractions: int, seed: int
) -> list[Recipe]:
    levels = np.linspace(0.05, 0.95, whole("number of fractions", fractions, least=2)).round(6)
    rng = np.random.default_rng([whole("seed", seed, least=0), stream])
    # A smaller cell holds a scaled copy of each structure, as far as voxels can resolve it.
    scale = min(1, float(np.max(Recipe("grains", 0, shape=shape).shape)) / 27)
    return [
        Recipe(
            **{**settings, "size": max(2, round(settings["size"] * scale, 3))},
            fraction=fraction,
            shape=shape,
            spread=0.25,
            separation=0.7,
            seed=int(rng.integers(2**31)),
        )
        for settings in sets.values()
        for fraction in levels
    ]
