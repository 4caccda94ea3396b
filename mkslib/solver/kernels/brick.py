"""The trilinear brick's strain operator B, as a product of sparse factors.

Corners and Gauss points are numbered 4 x + 2 y + z. A Walsh-Hadamard transform takes corner
values to the coefficients of 1, z, y, yz, x, ..., xyz. There a derivative only moves coefficients,
and a second transform evaluates them at the Gauss points. That takes a quarter of the arithmetic
of the dense 40x24 matrix.
"""

from functools import reduce

import numpy as np

from mkslib._arrays import Floats
from mkslib.mechanics.tensors import DEVIATORS

_SUM_AND_DIFFERENCE = np.array([[1.0, 1.0], [-1.0, 1.0]])


def _along(axis: int, matrix: Floats) -> Floats:
    return reduce(np.kron, [matrix if each == axis else np.eye(2) for each in range(3)])


def gradient_factors() -> list[Floats]:
    """Factors, first to last, from nodal values (3 x 8 corners) to the gradient's coefficients.

    Those are ordered (component, coefficient, direction), and are for a unit cube.
    """
    derivatives = [_along(axis, np.array([[0.0, 1.0], [0.0, 0.0]])) for axis in range(3)]
    return [
        *(np.kron(np.eye(3), _along(axis, _SUM_AND_DIFFERENCE)) for axis in range(3)),
        np.kron(np.eye(3), np.stack(derivatives, axis=1).reshape(24, 8)),
    ]


def deviator_factors(points: int = 8) -> list[Floats]:
    """Factors from the gradient's coefficients to deviators (5 x 8 points, or at the centre)."""
    if points == 1:
        return [centre_factor()[:5]]
    # The Gauss points lie at 1/sqrt(3) of the way from the centre to the corners.
    at_points = np.diag([3 ** (-mode.bit_count() / 2) for mode in range(8)]) / 4
    return [
        np.einsum("cij,mn->cmjni", DEVIATORS, at_points).reshape(40, 72),
        *(np.kron(np.eye(5), _along(axis, _SUM_AND_DIFFERENCE.T)) for axis in range(3)),
    ]


def centre_factor() -> Floats:
    """The factor from the gradient's coefficients to the brick's mean deviator and divergence."""
    return np.einsum("cij,n->cjni", [*DEVIATORS, np.eye(3)], np.eye(8)[0] / 4).reshape(6, 72)


def strain_factors(points: int = 8) -> list[Floats]:
    """Factors from velocities (3 x 8 corners) to deviators (5 x ``points``), for a cube."""
    *transforms, gradient = gradient_factors()
    symmetric, *evaluation = deviator_factors(points)
    return [*transforms, symmetric @ gradient, *evaluation]
