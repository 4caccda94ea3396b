"""Families made of spheroids and cylinders. Low values are the features.

Distances are measured in each body's own semi-axes, so that 1 is its nominal surface and all
bodies grow in proportion.
"""

import math
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.microstructure.generators.geometry import Geometry

# A separation of 1 puts each body at the emptiest of this many sites.
_MOST_SITES = 32


class _Packing(NamedTuple):
    """Each voxel's squared distances to the two nearest bodies, and the nearest one's number."""

    nearest: Floats
    second: Floats
    owner: Array
    bodies: int


def grains(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """Spheroids grown until they fill the cell, ranked at random.

    The one grain at which the fraction is reached is filled from its centre.
    """
    packing_rng, ranking_rng = rng.spawn(2)
    packing = _pack(geometry, packing_rng, *geometry.spheroid(), filling=1, covered=1)
    rank = np.argsort(np.argsort(ranking_rng.random(packing.bodies), kind="stable"), kind="stable")
    return rank[packing.owner] + packing.nearest / (1 + packing.nearest)


def cells(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """The distance from the boundaries of packed grains."""
    packing = _pack(geometry, rng, *geometry.spheroid(), filling=1, covered=1, walls=True)
    return np.sqrt(packing.second) - np.sqrt(packing.nearest)


def particles(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """Spheroids."""
    return _inclusions(geometry, rng, *geometry.spheroid(), cylinder=False)


def fibres(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """Long cylinders. Along a grid axis, those longer than the cell are continuous."""
    return _inclusions(geometry, rng, geometry.size * geometry.aspect, geometry.size, cylinder=True)


def plates(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """Flat cylinders."""
    return _inclusions(geometry, rng, geometry.size, geometry.size * geometry.aspect, cylinder=True)


def _inclusions(
    geometry: Geometry, rng: np.random.Generator, length: float, width: float, cylinder: bool
) -> Floats:
    share, separation = geometry.share, geometry.separation
    # Bodies that overlap at random cover 1 - exp(-filling); separate ones cover all of it.
    filling = separation * share - (1 - separation) * math.log1p(-min(share, 0.99))
    packing = _pack(geometry, rng, length, width, filling, share, cylinder=cylinder)
    # Voxels midway between two bodies are claimed last, which leaves a film of matrix.
    contested = (packing.nearest / packing.second) ** 2
    return packing.nearest / (1.001 - separation * contested)


def _pack(
    geometry: Geometry,
    rng: np.random.Generator,
    length: float,
    width: float,
    filling: float,
    covered: float,
    cylinder: bool = False,
    walls: bool = False,
) -> _Packing:
    """Place bodies, largest first, whose volumes sum to ``filling`` times the cell's.

    Distances are followed far enough to reach the share ``covered`` of the voxels: from two
    bodies if ``walls`` are wanted, otherwise from one.
    """
    from mkslib.microstructure.generators.distances import scatter  # numba takes a while to import

    voxels = math.prod(geometry.shape)
    length, width = (min(each, 2 * max(geometry.shape)) for each in (length, width))
    volume = _volume_in_cell(geometry, length, width, cylinder)
    count = max(2 if walls else 1, round(filling * voxels / volume))

    # One stream for each property, so that adding a body leaves the others as they were.
    sizing, turning, siting, shifting = rng.spawn(4)
    factors = geometry.size_factors(count, sizing)
    factors /= np.mean(factors**3) ** (1 / 3)
    semi_axes = factors[:, None] * [length / 2, width / 2]
    order = np.argsort(-factors, kind="stable")
    axes, shifts = geometry.axes(count, turning), shifting.random((count, 3)) - 0.5
    sites = siting.integers(voxels, size=(count, round(_MOST_SITES**geometry.separation)))

    reach = 2.0 if covered == 1 else 1.3 + 0.9 * geometry.separation
    while True:
        nearest, second, owner, chosen = scatter(
            geometry.shape, order, sites, shifts, axes, semi_axes, cylinder, reach
        )
        if np.count_nonzero((second if walls else nearest) < reach * reach) >= covered * voxels:
            return _Packing(nearest, second, owner, count)
        sites, reach = chosen, 1.3 * reach


def _volume_in_cell(geometry: Geometry, length: float, width: float, cylinder: bool) -> float:
    """A body's volume, less what it overlaps of itself by wrapping round a grid axis."""
    extent = np.full(3, min(length, width))
    if geometry.axis is not None and np.count_nonzero(geometry.axis) == 1:
        extent = np.where(geometry.axis != 0, length, width)
    inside = np.prod(np.minimum(1, np.array(geometry.shape) / extent))
    return float(np.pi / (4 if cylinder else 6) * length * width**2 * inside)
