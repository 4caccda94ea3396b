"""The statistics that a cube is to share with sections of a material, for one phase."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mkslib._arrays import Array, Floats, Mask
from mkslib.microstructure.reconstruction import orientation, stereology

# The spacings of a pattern's points, in voxels.
STRIDES = (1, 2)
# An isotropic correlation is matched out to this many of its lengths.
_REACH = 4
# The correlation of a sheet gives its harmonics out to at most this many voxels.
_FARTHEST = 27


class Target(NamedTuple):
    """A phase's fraction, its correlation, and its patterns.

    ``correlation`` takes shifts along x, y and z in voxels, falls from 1, and holds out to
    ``reach``. ``patterns`` has 512 shares for each of `STRIDES` and the planes yz, zx and xy, all
    zero for a plane that is left free. ``harmonics`` are those of `orientation`. A correlation
    above ``clear`` is never noise, as in bands.
    """

    fraction: float
    correlation: Callable[[Array, Array, Array], Floats]
    reach: float
    patterns: Floats
    harmonics: Floats
    clear: float = np.inf


def isotropic_target(images: Sequence[Mask], scale: int, edge: int) -> Target:
    """Every section is like these fields of view, at ``scale`` pixels to a voxel."""
    reach = np.clip(_REACH * stereology.correlation_length(*images), 3 * scale, edge * scale / 2)
    distances, values = stereology.radial_correlation(images, reach)
    patterns = [
        stereology.pooled([stereology.pattern_shares(each, scale * k) for each in images], images)
        for k in STRIDES
    ]
    return Target(
        stereology.fraction(images),
        lambda x, y, z: np.interp(np.sqrt(x**2 + y**2 + z**2), distances / scale, values),
        distances[-1] / scale,
        np.repeat(patterns, 3, axis=0),
        orientation.ISOTROPIC,
    )


class Plane(NamedTuple):
    """Fields of view on one plane, and the pixels to a voxel along their two axes."""

    images: Sequence[Mask]
    scales: tuple[int, int]


def sheet_target(planes: Mapping[str, Plane], fraction: float, edge: int) -> Target:
    """A structure that is alike on both sides of each axis, from two or three of xz, yz and xy.

    Two planes share an axis, and the correlation turns about it from the one to the other.
    """
    first, second = sorted(planes, key=("xz", "yz", "xy").index)[:2]
    (shared,) = set(first) & set(second)
    reach = edge // 2
    # Each map is (across, along) the shared axis.
    maps = {
        name.replace(shared, ""): np.moveaxis(
            stereology.correlation_map(planes[name].images, edge, planes[name].scales),
            name.index(shared),
            1,
        )
        for name in (first, second)
    }

    def correlation(*shifts: Array) -> Floats:
        along = dict(zip("xyz", np.abs(np.broadcast_arrays(*shifts)), strict=True))
        across = np.hypot(*(along[axis] for axis in maps))
        weights = [along[axis] ** 2 + 1e-9 for axis in maps]
        values = [
            ndimage.map_coordinates(each, [across, along[shared]], order=1, mode="nearest")
            for each in maps.values()
        ]
        return np.average(values, axis=0, weights=weights)

    def patterns(name: str, stride: int) -> Floats:
        known = name if name in planes else name[::-1]
        if known not in planes:
            return np.zeros(512)
        images, (down, across) = planes[known]
        if known != name:
            images, down, across = [each.T for each in images], across, down
        strides = (stride * down, stride * across)
        shares = [stereology.pattern_shares(each, strides, turn=False) for each in images]
        return stereology.pooled(shares, images)

    shares = [patterns(name, stride) for stride in STRIDES for name in ("yz", "zx", "xy")]
    known = max(reach, min(min(each.shape) for each in maps.values()) - 1)
    harmonics = orientation.harmonics_of(correlation, min(known, _FARTHEST))
    return Target(fraction, correlation, reach, np.array(shares), harmonics, clear=0.1)
