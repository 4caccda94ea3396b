"""The compiled loop that places bodies in a periodic grid and measures distances to them."""

import math

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._compiler import kernel


# No fastmath: plain IEEE arithmetic gives the same voxels on every processor.
@kernel(nogil=True)
def scatter(
    shape: tuple[int, int, int],
    order: Array,
    sites: Array,
    shifts: Floats,
    axes: Floats,
    semi_axes: Floats,
    cylinder: bool,
    reach: float,
) -> tuple[Floats, Floats, Array, Array]:
    """Put each body, in ``order``, at whichever of its ``sites`` is farthest from those before.

    Returns the squared distances, capped at ``reach``, from every voxel to the nearest body and
    to the next, the nearest body's number, and the chosen sites as (bodies, 1) flat indices.
    """
    nx, ny, nz = shape
    nearest = np.full(nx * ny * nz, reach * reach)
    second = nearest.copy()
    owner = np.full(nx * ny * nz, -1)
    chosen = np.empty((len(order), 1), np.int64)
    for body in order:
        site = sites[body, 0]
        for other in sites[body]:
            if nearest[other] > nearest[site]:
                site = other
        chosen[body, 0] = site
        cx = site // (ny * nz) + shifts[body, 0]
        cy = site // nz % ny + shifts[body, 1]
        cz = site % nz + shifts[body, 2]
        ax, ay, az = axes[body, 0], axes[body, 1], axes[body, 2]
        a2, b2 = semi_axes[body, 0] ** 2, semi_axes[body, 1] ** 2
        along, across = 1 / a2, 1 / b2
        # Visit only a spheroid that holds everything within reach, one chord along z at a time.
        bound = reach * reach * (2 if cylinder else 1)
        half_x = math.sqrt(bound * (b2 + (a2 - b2) * ax * ax))
        half_y = math.sqrt(bound * (b2 + (a2 - b2) * ay * ay))
        curvature = across + (along - across) * az * az
        for x in range(math.ceil(cx - half_x), math.floor(cx + half_x) + 1):
            slab = x % nx * ny
            for y in range(math.ceil(cy - half_y), math.floor(cy + half_y) + 1):
                axial = ax * (x - cx) + ay * (y - cy)
                planar = (x - cx) ** 2 + (y - cy) ** 2
                slope = (along - across) * axial * az
                offset = across * planar + (along - across) * axial * axial - bound
                room = slope * slope - curvature * offset
                if room <= 0:
                    continue
                middle, half_z = cz - slope / curvature, math.sqrt(room) / curvature
                start = math.ceil(middle - half_z)
                row = (slab + y % ny) * nz
                voxel = row + start % nz
                for z in range(start, math.floor(middle + half_z) + 1):
                    height = (axial + az * (z - cz)) ** 2
                    radial = max(planar + (z - cz) ** 2 - height, 0.0) * across
                    distance = max(height * along, radial) if cylinder else height * along + radial
                    if distance < second[voxel]:
                        if owner[voxel] == body:
                            nearest[voxel] = min(nearest[voxel], distance)
                        elif distance < nearest[voxel]:
                            second[voxel] = nearest[voxel]
                            nearest[voxel], owner[voxel] = distance, body
                        else:
                            second[voxel] = distance
                    voxel = voxel + 1 if voxel + 1 < row + nz else row
    return nearest.reshape(shape), second.reshape(shape), owner.reshape(shape), chosen
