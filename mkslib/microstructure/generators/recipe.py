"""The parameters that every family shares, and the step from parameters to voxels.

Each family ranks the voxels with a scalar field. The lowest go to the family's features, as
many as the fraction asks for, so the fraction is exact to one voxel in every family.

Ensembles are stored as seeds, so the voxels of a recipe must never change.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, asdict, dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib._checks import check_memory, finite, whole
from mkslib.errors import InputError
from mkslib.mechanics.loads import axis_index
from mkslib.microstructure.generators import bodies, waves
from mkslib.microstructure.generators.geometry import Geometry

Shape = int | Sequence[int]
Direction = str | int | Sequence[float]

_BYTES_PER_VOXEL = 64


class Family(NamedTuple):
    """A kind of structure: its ranking of the voxels, its usual proportions, and what it is."""

    field: Callable[[Geometry, np.random.Generator], Floats]
    size: float
    aspect: float
    summary: str


FAMILIES = {
    "grains": Family(bodies.grains, 5, 1, "packed grains, each of one phase"),
    "particles": Family(bodies.particles, 5, 1, "spheres or spheroids in a matrix"),
    "fibres": Family(bodies.fibres, 3, 20, "cylinders in a matrix"),
    "plates": Family(bodies.plates, 2, 6, "discs in a matrix"),
    "cells": Family(bodies.cells, 9, 1, "walls along the boundaries of packed grains"),
    "noise": Family(waves.noise, 5, 1, "smoothed noise, cut at one level"),
    "network": Family(waves.network, 8, 1, "curved sheets between two levels of smoothed noise"),
    "laminate": Family(waves.laminate, 4.5, 1, "flat layers"),
    "bands": Family(waves.bands, 4.5, 3, "wavy, broken layers"),
}


@dataclass(frozen=True)
class Recipe:
    """Everything that fixes a volume. The fields are the arguments of `generate`.

    >>> recipe = Recipe("fibres", 0.25, shape=8, seed=3)
    >>> Recipe.from_dict(recipe.to_dict()) == recipe
    True
    >>> float(recipe.build().mean())
    0.25
    """

    family: str
    fraction: float
    _: KW_ONLY
    shape: Shape = 27
    size: float | None = None
    aspect: float | None = None
    direction: Direction = "x"
    spread: float = 0.2
    separation: float = 0.5
    phase: str = "hard"
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.family, str) or self.family not in FAMILIES:
            raise InputError(f"Unknown family {self.family!r}; use one of {', '.join(FAMILIES)}.")
        if self.phase not in ("hard", "soft"):
            raise InputError(f"The features' phase must be 'hard' or 'soft', not {self.phase!r}.")
        usual = FAMILIES[self.family]
        size = usual.size if self.size is None else self.size
        aspect = usual.aspect if self.aspect is None else self.aspect
        checked = {
            "fraction": _within("hard fraction", self.fraction, 0, 1),
            "shape": _grid(self.shape),
            "size": _within("size in voxels", size, 1, 10_000),
            "aspect": _within("aspect ratio", aspect, 0.01, 100),
            "direction": _direction(self.direction),
            "spread": _within("spread of sizes", self.spread, 0, 1),
            "separation": _within("separation", self.separation, 0, 1),
            "seed": whole("seed", self.seed, least=0),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def build(self) -> Mask:
        """The (x, y, z) volume, with True for the hard phase."""
        shape = _grid(self.shape)
        voxels = math.prod(shape)
        needed = _BYTES_PER_VOXEL * math.prod(shape)
        check_memory(needed, f"Generating a grid of {shape}", "use a smaller shape")
        hard = round(self.fraction * voxels)
        if hard in (0, voxels):
            return np.full(shape, hard > 0)
        count = hard if self.phase == "hard" else voxels - hard
        assert self.size is not None and self.aspect is not None
        geometry = Geometry(
            shape=shape,
            share=count / voxels,
            size=min(self.size, max(shape)),
            aspect=self.aspect,
            axis=_unit_vector(self.direction),
            spread=self.spread,
            separation=self.separation,
        )
        field = FAMILIES[self.family].field(geometry, np.random.default_rng(self.seed))
        features = _lowest(field, count)
        return features if self.phase == "hard" else ~features

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        names = [field.name for field in fields(cls)]
        required = [field.name for field in fields(cls) if field.default is MISSING]
        if not set(required) <= set(values) <= set(names):
            raise InputError(
                f"A recipe needs {' and '.join(required)} and may have "
                f"{', '.join(names[len(required) :])}; this one has {', '.join(values)}."
            )
        return cls(**values)


def generate(
    family: str,
    fraction: float,
    *,
    shape: Shape = 27,
    size: float | None = None,
    aspect: float | None = None,
    direction: Direction = "x",
    spread: float = 0.2,
    separation: float = 0.5,
    phase: str = "hard",
    seed: int = 0,
) -> Mask:
    """Make a periodic (x, y, z) volume whose hard ``fraction`` is exact to one voxel.

    family
        "grains", "particles", "fibres", "plates", "cells", "noise", "network", "laminate" or
        "bands".
    shape
        The voxels along an edge of a cube, or (x, y, z).
    size
        In voxels: the diameter of a fibre, the thickness of a plate, half the period of layers,
        and otherwise the diameter of a sphere as large as a typical feature. Each family has a
        default. Where too few features fit, they grow or shrink to meet the fraction.
    aspect
        Length along ``direction`` over width: above 1 is elongated, and below 1 flattened. For
        plates and bands it is width over thickness. A laminate has none.
    direction
        The features' axis, which is the normal of plates and layers: "x", "y", "z", a vector, or
        "random". Grains, particles, fibres, plates and cells then each take their own direction;
        the other families draw one for the whole volume. Layers take the nearest periodic normal.
    spread
        The standard deviation of the logarithm of size, from 0 to 1. In noise it adds fine detail.
    separation
        From 0, where features lie at random and overlap freely, to 1, where they are evenly
        spaced and keep a film of matrix between them. Noise and layers have none.
    phase
        The phase of the features, "hard" or "soft". ``fraction`` is always the hard phase's.

    >>> generate("laminate", 1 / 3, shape=(3, 4, 4)).mean(axis=(1, 2)).max().item()
    1.0
    """
    return Recipe(
        family,
        fraction,
        shape=shape,
        size=size,
        aspect=aspect,
        direction=direction,
        spread=spread,
        separation=separation,
        phase=phase,
        seed=seed,
    ).build()


def build_stack(recipes: Iterable[Recipe]) -> Mask:
    """Build recipes of one shape into an (n, x, y, z) stack."""
    recipes = list(recipes)
    shapes = {_grid(recipe.shape) for recipe in recipes}
    if len(shapes) != 1:
        raise InputError(f"A stack needs recipes of exactly one shape, not {sorted(shapes)}.")
    return np.stack([recipe.build() for recipe in recipes])


def _lowest(field: Floats, count: int) -> Mask:
    """Mark the ``count`` lowest values, taking equal ones in the order of the array."""
    # Single precision hides the last-digit differences between machines' exp and FFT.
    values = field.astype(np.float32).ravel()
    level = np.partition(values, count - 1)[count - 1]
    chosen = values < level
    chosen[np.flatnonzero(values == level)[: count - np.count_nonzero(chosen)]] = True
    return chosen.reshape(field.shape)


def _within(name: str, value: float, low: float, high: float) -> float:
    if not low <= finite(name, value) <= high:
        raise InputError(f"The {name} must lie between {low:g} and {high:g}, not {value}.")
    return float(value)


def _grid(shape: Any) -> tuple[int, int, int]:
    edges = list(shape) if isinstance(shape, list | tuple | np.ndarray) else [shape] * 3
    if len(edges) != 3:
        raise InputError(f"The shape must be one number of voxels or (x, y, z), not {shape}.")
    x, y, z = (whole("number of voxels along an edge", edge) for edge in edges)
    return x, y, z


def _direction(direction: Any) -> str | tuple[float, ...]:
    if isinstance(direction, list | tuple | np.ndarray):
        vector = tuple(finite("direction's component", each) for each in direction)
        if len(vector) == 3 and any(vector):
            return vector
    elif direction == "random":
        return "random"
    elif str(direction).lower() in tuple("xyz012"):
        return "xyz"[axis_index(direction)]
    raise InputError(
        f"The direction must be x, y, z, random or three numbers, not all zero; got {direction!r}."
    )


def _unit_vector(direction: Any) -> Floats | None:
    if isinstance(direction, str):
        return None if direction == "random" else np.eye(3)[axis_index(direction)]
    return np.array(direction) / math.hypot(*direction)
