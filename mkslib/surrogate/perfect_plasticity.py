"""The response of perfectly plastic phases, in a form that cannot break the physics.

Think of the hard phase as parts j, with shares w_j, each of which flows until the excess contrast
x = contrast - 1 nears its threshold t_j, and is rigid beyond. With psi_j(x) a rounded min(x, t_j),
the dissipation is W = 1 + f sum(w psi): concave, rising, and of slope f at contrast 1. Then

    chi_hard = W' / f,    chi_soft = (W - contrast W') / (1 - f),
    strength = W + f sum(w gamma(x) (x - psi)),

where gamma_j, from 0 to 1, accounts for the stress across the load that inclined or extruded
structures carry. That stress adds in quadrature, so it counts for more as the contrast grows:
gamma is a mixture of rising onsets. A network gives w and that mixture, and any values of them keep
every bound.
"""

import numpy as np

from mkslib._arrays import Floats

THRESHOLDS = np.array([*(0.05 * 1.4 ** np.arange(23)), np.inf])
PARTS = len(THRESHOLDS)
# The excess contrast at which each onset is half complete.
ONSETS = np.array([0.0, 2.0, 8.0])
OUTPUTS = (1 + len(ONSETS)) * PARTS


def shares(outputs: Floats, fraction: Floats) -> tuple[Floats, Floats]:
    """w (..., 1, PARTS) and gamma (..., onsets, PARTS), from a network's (..., OUTPUTS)."""
    rows = outputs.reshape((*outputs.shape[:-1], -1, PARTS))
    logits, lateral = rows[..., :1, :], rows[..., 1:, :]
    w = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), -40))
    # Hard phase can only stay rigid by as much as there is soft phase to flow in its place.
    w = w * (1 - fraction[..., None, None] * np.isfinite(THRESHOLDS))
    odds = np.exp(np.minimum(np.maximum(lateral - 4, -40), 40))
    return w / w.sum(axis=-1, keepdims=True), odds / (1 + odds.sum(axis=-2, keepdims=True))


def coefficients(outputs: Floats, fraction: Floats) -> Floats:
    """w and w gamma side by side. The mean of several such rows is as valid as each."""
    w, gamma = shares(outputs, fraction)
    return np.concatenate([w, w * gamma], axis=-2).reshape(outputs.shape)


def terms(fraction: Floats, contrast: Floats) -> Floats:
    """What each coefficient adds to (strength, chi soft, chi hard) - 1, as (..., 3, OUTPUTS)."""
    f, x = fraction[..., None], contrast[..., None] - 1
    base = 1 + np.square(np.square(np.minimum(x / THRESHOLDS, 1e70)))
    flowing = 1 / np.sqrt(np.sqrt(base))
    psi, slope = x * flowing, flowing / base
    values = np.zeros((*contrast.shape, 3, OUTPUTS))
    onsets = x / np.maximum(x + ONSETS, 1e-30)
    lateral = onsets[..., None] * (f * (x - psi))[..., None, :]
    values[..., 0, :PARTS], values[..., 0, PARTS:] = f * psi, lateral.reshape(*contrast.shape, -1)
    odds = np.divide(f, 1 - f, out=np.zeros_like(f), where=f < 1)
    values[..., 1, :PARTS] = odds * (1 - slope + (psi - x * slope))
    values[..., 2, :PARTS] = (f > 0) * (slope - 1)
    return values
