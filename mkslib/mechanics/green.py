"""The periodic Green operator on a grid of trilinear bricks.

The bricks have one volume constraint each. With 2x2x2 Gauss points they are like Abaqus's C3D8, and
with one like its C3D8R without hourglass control.
"""

from collections.abc import Sequence

import numpy as np

from mkslib._arrays import Floats


def mean_gradient(waves: Sequence[Floats]) -> Floats:
    """The symbol (..., 3) of a brick's mean gradient, for three broadcastable phase angles."""
    sx, sy, sz = (2 * np.sin(wave / 2) for wave in waves)
    cx, cy, cz = (np.cos(wave / 2) for wave in waves)
    return np.stack([sx * cy * cz, cx * sy * cz, cx * cy * sz], axis=-1)


def gradient_products(waves: Sequence[Floats], points: int = 8) -> Floats:
    """The symbol (..., 3, 3) of the mean of grad N grad N over a unit brick's Gauss points."""
    mass = [(2 + np.cos(wave)) / 3 if points > 1 else (1 + np.cos(wave)) / 2 for wave in waves]
    gradients = np.empty((*np.broadcast(*waves).shape, 3, 3))
    for i, j, k in [(0, 1, 2), (1, 2, 0), (2, 0, 1)]:
        gradients[..., i, i] = 4 * np.sin(waves[i] / 2) ** 2 * mass[j] * mass[k]
        gradients[..., i, j] = gradients[..., j, i] = np.sin(waves[i]) * np.sin(waves[j]) * mass[k]
    return gradients


def compliance(waves: Sequence[Floats]) -> Floats:
    """The divergence-free velocity per unit nodal force, as a matrix (..., 3, 3) per wave."""
    return compliance_parts(waves)[0]


def compliance_parts(
    waves: Sequence[Floats], spacing: Sequence[float] = (1.0, 1.0, 1.0), points: int = 8
) -> tuple[Floats, Floats, Floats]:
    """The inverse of B'B + D'D / c for each wave, as G + b b' c / (c + m), by G, b and m.

    B maps nodal values to deviators at the Gauss ``points``, and D to a brick's mean divergence.
    At c = 0 no volume changes.
    """
    divergence = mean_gradient(waves) / spacing
    gradients = gradient_products(waves, points) / np.outer(spacing, spacing)
    laplacian = np.trace(gradients, axis1=-2, axis2=-1)[..., None, None]
    moves = laplacian > 0
    inverse = moves * np.linalg.inv(np.where(moves, laplacian, 1) * np.eye(3) / 2 + gradients / 6)

    # On even grids some waves change no brick's volume, and the constraint drops out.
    constrained = np.linalg.norm(divergence, axis=-1)[..., None, None] > 1e-12
    response = inverse @ divergence[..., None]
    pressure = np.where(constrained, divergence[..., None, :] @ response, np.inf)
    free = inverse - response * response.swapaxes(-1, -2) / pressure
    return free, (response / np.sqrt(pressure))[..., 0], pressure[..., 0, 0]
