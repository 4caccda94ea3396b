"""The shape of the voxels, and the sections to match, for rolled material.

x is the rolling direction, y the width and z the thickness. Voxels are stretched as the features
are, so that one modest cube holds several features along every axis.
"""

from typing import NamedTuple

import numpy as np

from mkslib.errors import InputError
from mkslib.microstructure.reconstruction import stereology
from mkslib.microstructure.reconstruction.sections import Sections
from mkslib.microstructure.reconstruction.targets import Plane, Target, sheet_target

# How wide features may be where no section shows it: 0 is their thickness, and 1 their length.
WIDTHS = (0.5, 0.0, 1.0)
_LONGEST_VOXEL = 8


class Sheet(NamedTuple):
    """The main phase's correlation length and a voxel's edge, in pixels, along each axis seen."""

    lengths: dict[str, float]
    scales: dict[str, int]


def measure_sheet(sections: Sections, edge: int, scale: int | None) -> Sheet:
    """``scale`` is the voxel's shortest edge, if it is not to be chosen."""
    if len(sections.planes) == 1 and "xz" not in sections.planes:
        raise InputError(
            f"The section {next(iter(sections.planes))} alone cannot show the shape of rolled "
            "features; add the longitudinal one, xz."
        )
    seen: dict[str, list[tuple[float, int]]] = {}
    for name, images in sections.planes.items():
        lengths = stereology.axial_lengths(sections.masks(sections.commonest, name))
        sides = np.min([each.shape for each in images], axis=0)
        for axis, length, side in zip(name, lengths, sides, strict=True):
            seen.setdefault(axis, []).append((length, side))
    means = {axis: float(np.mean(each, axis=0)[0]) for axis, each in seen.items()}
    shortest = min(means.values())
    voxel = max(1, scale or stereology.LENGTHS_PER_CELL * shortest / edge)
    scales = {}
    for axis, length in means.items():
        room = min(side for _, side in seen[axis]) // stereology.LEAST_VOXELS["isotropic"]
        scales[axis] = int(max(1, min(round(voxel * min(length / shortest, _LONGEST_VOXEL)), room)))
    return Sheet(means, scales)


def sheet_variant(
    sections: Sections, sheet: Sheet, edge: int, width: float
) -> tuple[dict[int, Target], tuple[float, ...]]:
    """Each minority's target, and the voxel's edges in pixels, for one of `WIDTHS`."""
    scales, targets = sheet.scales, {}
    for label in sections.minorities:
        planes = {
            name: Plane(sections.masks(label, name), (scales[name[0]], scales[name[1]]))
            for name in sections.planes
        }
        if "y" not in scales:
            # Rods look the same from above as from the side, and plates the same from the end.
            planes["yz" if width else "xy"] = planes["xz"]
        targets[label] = sheet_target(planes, sections.fractions[label], edge)
    if "y" in scales:
        return targets, tuple(scales[axis] for axis in "xyz")
    narrowing = (sheet.lengths["z"] / sheet.lengths["x"]) ** (1 - width)
    across = float(np.median([scales["x"], scales["x"] * narrowing, scales["z"]]))
    return targets, (scales["x"], across if width else scales["z"], scales["z"])
