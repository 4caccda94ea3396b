"""Functions of symmetric tensors, which are the last two axes (3, 3) of an array."""

import numpy as np

from mkslib._arrays import Floats

# The components of a symmetric tensor in Voigt's order, and their rows and columns.
VOIGT = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "yz": (1, 2), "xz": (0, 2), "xy": (0, 1)}
VOIGT_ROWS, VOIGT_COLUMNS = np.transpose([*VOIGT.values()])


def _deviator_basis() -> Floats:
    basis = np.zeros((5, 3, 3))
    basis[0] = np.diag([2, -1, -1]) / np.sqrt(6)
    basis[1] = np.diag([0, 1, -1]) / np.sqrt(2)
    for index, (i, j) in enumerate([(1, 2), (0, 2), (0, 1)], start=2):
        basis[index, i, j] = basis[index, j, i] = np.sqrt(0.5)
    return basis


# An orthonormal basis of symmetric traceless tensors. The first is tension along x.
DEVIATORS = _deviator_basis()


def von_mises(stress: Floats) -> Floats:
    """sqrt(3/2 s:s) over the last two axes. Two thirds of this is a strain's equivalent."""
    deviator = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] / 3 * np.eye(3)
    return np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1)))


def equivalent_rate(rate: Floats) -> Floats:
    """The von Mises strain rate, sqrt(2/3 D:D), over the last two axes."""
    return np.sqrt(2 / 3 * np.sum(rate**2, axis=(-2, -1)))
