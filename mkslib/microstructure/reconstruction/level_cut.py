"""A Gaussian random field, cut at one level, with a given two-point correlation."""

import numpy as np
from scipy import fft, special

from mkslib._arrays import Floats, Mask
from mkslib.microstructure.reconstruction.targets import Target


def field_amplitudes(target: Target, edge: int) -> Floats:
    """The filter that turns white noise into a field whose cut has the target's correlation."""
    # Two points of a field with correlation g differ in phase with probability 4 T(level, a),
    # where T is Owen's function and a^2 = (1 - g) / (1 + g).
    fraction, field = target.fraction, np.cos(np.linspace(np.pi - 1e-3, 0, 400))
    unlike = 2 * special.owens_t(special.ndtri(fraction), np.sqrt((1 - field) / (1 + field)))
    cut = 1 - unlike / (fraction * (1 - fraction))
    shifts = np.ix_(*[np.fft.fftfreq(edge, 1 / edge)] * 3)
    distance = np.sqrt(sum(each**2 for each in shifts))
    # The measured tail is noise, and in three dimensions it would outweigh the peak.
    taper = np.cos(np.pi / 2 * np.minimum(distance / target.reach, 1) ** 2) ** 2
    correlation = target.correlation(*shifts)
    taper = np.maximum(taper, (np.abs(correlation) / target.clear - 1).clip(0, 1))
    covariance = np.interp(correlation * taper, cut, field)
    return np.sqrt(fft.rfftn(covariance).real.clip(min=0))


def level_cut(amplitudes: Floats, fraction: float, free: Mask, rng: np.random.Generator) -> Mask:
    """One periodic cube, within the ``free`` voxels and with its fraction exact to a voxel."""
    # Waves differ only in phase, so that every cube has the whole spectrum and not a sample of it.
    phases = np.exp(1j * np.angle(fft.rfftn(rng.standard_normal(free.shape))))
    return highest(fft.irfftn(amplitudes * phases, free.shape), fraction, free)


def highest(values: Floats, fraction: float, free: Mask) -> Mask:
    """Mark that share of all the values, from the top down among the ``free`` ones."""
    order = np.argsort(np.where(free, -values.astype(np.float32), np.inf), None, kind="stable")
    mask = np.zeros(values.size, bool)
    mask[order[: round(fraction * values.size)]] = True
    return mask.reshape(values.shape) & free
