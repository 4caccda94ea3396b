"""The directions of a structure's waves, which decide its mechanical anisotropy.

To second order in the phases' difference, the response depends on a structure only through how its
power spectrum is spread over directions. A small periodic cell has its longest waves along its
axes, and so is stronger along them, unless the spherical harmonics of that spread are held.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import fft

from mkslib._arrays import Array, Floats, Mask

# Elasticity feels the harmonics up to degree 4, and plastic flow the higher ones too.
_DEGREE = 8
_POWERS = [(i, j, _DEGREE - i - j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]
ISOTROPIC = np.zeros(len(_POWERS) - 1)


def _monomials(directions: Floats) -> Floats:
    x, y, z = (np.vander(each, _DEGREE + 1, increasing=True) for each in directions.T)
    return np.stack([x[:, i] * y[:, j] * z[:, k] for i, j, k in _POWERS], axis=1)


@cache
def _orthonormal() -> Floats:
    """From the monomials to even harmonics, which have mean 0 and variance 1 over the sphere."""
    heights, weights = np.polynomial.legendre.leggauss(_DEGREE + 1)
    z, turn = np.meshgrid(heights, np.linspace(0, 2 * np.pi, 2 * _DEGREE + 1, endpoint=False))
    ring = np.sqrt(1 - z**2)
    values = _monomials(np.reshape([ring * np.cos(turn), ring * np.sin(turn), z], (3, -1)).T)
    weights = np.resize(weights, len(values))
    # The first column gives the constant, and Gram and Schmidt's process takes it out of the rest.
    basis = np.eye(len(_POWERS))
    basis[:, 0] = np.linalg.lstsq(values, np.ones(len(values)), rcond=None)[0]
    gram = np.cov(values @ basis, rowvar=False, aweights=weights, ddof=0)[1:, 1:]
    means = np.average(values, 0, weights)[1:]
    return (basis[:, 1:] - np.outer(basis[:, 0], means)) @ np.linalg.inv(np.linalg.cholesky(gram)).T


class Waves:
    """The harmonics of each wave's direction, in a periodic cube."""

    def __init__(self, edge: int) -> None:
        axes = fft.fftfreq(edge), fft.fftfreq(edge), fft.rfftfreq(edge)
        k = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        length = np.linalg.norm(k, axis=1)
        self._harmonics = _monomials(k / length.clip(min=1e-12)[:, None]) @ _orthonormal()
        # Half of a real spectrum is kept, so most waves stand for two.
        self._counts = np.where(k[:, 2] % 0.5 == 0, 1, 2) * (length > 0)

    def mean_harmonics(self, power: Floats) -> Floats:
        """Their means under this power spectrum."""
        weights = power.ravel() * self._counts
        return weights @ self._harmonics / (weights.sum() or 1.0)

    def of(self, mask: Mask) -> Floats:
        return self.mean_harmonics(np.abs(fft.rfftn(mask)) ** 2)

    def gradient(self, mask: Mask, multipliers: Floats) -> Floats:
        """How filling each voxel changes the sum of multipliers times means, up to a factor."""
        spectrum = fft.rfftn(mask)
        symbol = (self._harmonics @ multipliers).reshape(spectrum.shape)
        return fft.irfftn(symbol * spectrum, mask.shape)


def harmonics_of(correlation: Callable[[Array, Array, Array], Floats], reach: int) -> Floats:
    """The mean harmonics of an endless medium, whose correlation is known out to ``reach``."""
    edge = 2 * reach + 1
    shifts = np.ix_(*[fft.fftfreq(edge, 1 / edge)] * 3)
    distance = np.sqrt(sum(each**2 for each in shifts))
    window = np.cos(np.pi / 2 * np.minimum(distance / reach, 1) ** 2) ** 2
    values, waves = correlation(*shifts), Waves(edge)
    # This grid favours its own axes too, by as much as it finds in an isotropic medium.
    ring = np.rint(2 * distance).astype(int).ravel()
    counts = np.bincount(ring)
    radii, means = (np.bincount(ring, v.ravel())[counts > 0] for v in (distance, values))
    radial = np.interp(distance, radii / counts[counts > 0], means / counts[counts > 0])
    found, bias = (waves.mean_harmonics(fft.rfftn(each * window).real) for each in (values, radial))
    return found - bias
