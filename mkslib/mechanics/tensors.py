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


def contract(tensors: Floats, other: Floats) -> Floats:
    """The double contraction of each tensor with one ``other``."""
    return tensors.reshape(*tensors.shape[:-2], 9) @ other.ravel()


def von_mises(stress: Floats) -> Floats:
    """sqrt(3/2 s:s) over the last two axes. Two thirds of this is a strain's equivalent."""
    deviator = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] / 3 * np.eye(3)
    return np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1)))


def equivalent_rate(rate: Floats) -> Floats:
    """The von Mises strain rate, sqrt(2/3 D:D), over the last two axes."""
    return np.sqrt(2 / 3 * np.sum(rate**2, axis=(-2, -1)))


def hill_coefficients(r0: float, r45: float, r90: float) -> tuple[float, ...]:
    """F, G, H, L, M and N of Hill (1948), for a yield stress of 1 along x.

    The r-values say nothing of shear through the thickness, which stays as von Mises has it.

    >>> hill_coefficients(1, 1, 1)
    (0.5, 0.5, 0.5, 1.5, 1.5, 1.5)
    """
    g = 1 / (1 + r0)
    f = r0 * g / r90
    return f, g, r0 * g, 1.5, 1.5, (f + g) * (r45 + 0.5)


def hill_tensor(r0: float, r45: float, r90: float) -> Floats:
    """The tensor H (3, 3, 3, 3) of the equivalent stress sqrt(s : H : s)."""
    axes, pairs = np.eye(3), [*VOIGT.values()][3:]
    modes = [np.diag(axes[i] - axes[j]) for i, j in pairs]
    modes += [(np.outer(axes[i], axes[j]) + np.outer(axes[j], axes[i])) / 2**0.5 for i, j in pairs]
    return np.einsum("m,mij,mkl->ijkl", hill_coefficients(r0, r45, r90), modes, modes)
