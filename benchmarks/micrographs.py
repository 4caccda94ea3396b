"""How well one section predicts the full-field strength of the isotropic volume it was cut from.

Every strength is the solver's.
"""

import warnings
from dataclasses import replace

import numpy as np

import mkslib
from mkslib.microstructure.generators import Recipe
from mkslib.microstructure.reconstruction import from_micrograph

CONTRASTS = (2, 5.5, 10)
KINDS = (
    ("grains", "hard"),
    ("noise", "hard"),
    ("particles", "hard"),
    ("particles", "soft"),
    ("cells", "hard"),
    ("cells", "soft"),
    ("network", "hard"),
    ("fibres", "hard"),
)
# The reconstruction's settings were chosen on seeds below this, a multiple of len(KINDS).
FIRST_SEED = 1000


def known_volume(seed: int, edge: int) -> Recipe:
    """An isotropic recipe, resolved by ``edge`` voxels. Successive seeds go through `KINDS`."""
    rng = np.random.default_rng(seed)
    family, phase = KINDS[seed % len(KINDS)]
    sizes = {"cells": (8, 12), "network": (8, 12), "fibres": (3, 5)}.get(family, (4, 8))
    share = rng.uniform(0.15, 0.85 if family in ("grains", "noise") else 0.55)
    return Recipe(
        family,
        share if phase == "hard" else 1 - share,
        shape=edge,
        size=rng.uniform(*sizes) * edge / 27,
        aspect=5 if family == "fibres" else 1,
        direction="random",
        separation=rng.random(),
        phase=phase,
        seed=seed,
    )


def errors(seed: int, edge: int, count: int) -> dict[str, np.ndarray]:
    """Relative errors in strength, at each contrast, from the middle section of a known volume.

    The section's fraction is not the volume's. To set that aside, the volume is built again from
    its recipe at the section's fraction: that twin is what a perfect method would find.
    """
    recipe = known_volume(seed, edge)
    volume = recipe.build()
    image = volume[:, :, edge // 2]
    twin = replace(recipe, fraction=image.mean()).build()
    # What one would guess from the fraction alone.
    generic = mkslib.generate("noise", image.mean(), size=6, seed=seed + 1)
    truth, explained, guess = (
        mkslib.simulate(each, CONTRASTS).strength for each in (volume, twin, generic)
    )
    strengths = mkslib.simulate(
        from_micrograph(image, "isotropic", count=count), CONTRASTS
    ).strength
    mean = strengths.mean(axis=0)
    return {
        "in_all": mean / truth - 1,
        "from_fraction": explained / truth - 1,
        "beyond_fraction": mean / explained - 1,
        "generic_beyond_fraction": guess / explained - 1,
        "spread": strengths.std(axis=0, ddof=1) / mean,
    }


def measure(volumes: int = 48, edge: int = 27, count: int = 3) -> dict[str, float]:
    """Mean absolute relative errors in percent, with ``count`` reconstructions of each section."""
    with warnings.catch_warnings(action="ignore", category=mkslib.DataWarning):
        cases = [errors(FIRST_SEED + index, edge, count) for index in range(volumes)]
    percent = {name: 100 * np.array([case[name] for case in cases]) for name in cases[0]}
    figures = {}
    for name, values in percent.items():
        figures[name] = np.abs(values).mean()
        for contrast, column in zip(CONTRASTS, values.T, strict=True):
            figures[f"{name}_at_{contrast}"] = np.abs(column).mean()
    beyond = percent["beyond_fraction"]
    figures["worst_beyond_fraction"] = np.abs(beyond).max()
    for index, (family, phase) in enumerate(KINDS[:volumes]):
        figures[f"bias_{phase}_{family}"] = beyond[index :: len(KINDS)].mean()
    return {name: float(value) for name, value in figures.items()}
