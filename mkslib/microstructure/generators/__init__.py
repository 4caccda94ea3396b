"""Seeded, periodic two-phase volumes, and the ensembles that calibrate the models."""

from mkslib.microstructure.generators.ensembles import (
    calibration_recipes,
    random_recipe,
    verification_recipes,
)
from mkslib.microstructure.generators.recipe import FAMILIES, Recipe, build_stack, generate

__all__ = [
    "FAMILIES",
    "Recipe",
    "build_stack",
    "calibration_recipes",
    "generate",
    "random_recipe",
    "verification_recipes",
]
