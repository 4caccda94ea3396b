"""Families made of periodic waves: smoothed noise and layers. Low values are the features."""

import math

import numpy as np
import scipy.fft

from mkslib._arrays import Floats
from mkslib.microstructure.generators.geometry import Geometry

# Noise smoothed by a Gaussian of this many feature sizes has blobs about one size across.
_SMOOTHING = 0.25


def noise(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """White noise through a filter that runs from Gaussian (spread 0) to Lorentzian (spread 1)."""
    turning, filling = rng.spawn(2)
    axis = geometry.axes(1, turning)[0]
    length, width = geometry.spheroid()
    nx, ny, nz = geometry.shape
    kx, ky, kz = np.ix_(np.fft.fftfreq(nx), np.fft.fftfreq(ny), np.fft.rfftfreq(nz))
    along = (axis[0] * kx + axis[1] * ky + axis[2] * kz) ** 2
    across = np.maximum(kx**2 + ky**2 + kz**2 - along, 0)
    exponent = 2 * (np.pi * _SMOOTHING) ** 2 * (length**2 * along + width**2 * across)
    exponent[0, 0, 0] = np.inf
    tail = geometry.spread
    decay = np.log1p(tail * exponent) / tail if tail > 1e-6 else exponent
    # Relative to the strongest wave, so that a very smooth field does not underflow.
    spectrum = scipy.fft.rfftn(filling.standard_normal(geometry.shape)) * np.exp(
        decay.min() - decay
    )
    field = scipy.fft.irfftn(spectrum, geometry.shape)
    return field / field.std()


def network(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """The distance of smoothed noise from its mean."""
    return np.abs(noise(geometry, rng))


def laminate(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """The distance from the nearest mid-plane, in thicknesses of that layer.

    A fraction that is no whole number of voxel planes leaves one plane partly filled.
    """
    turning, placing, sizing = rng.spawn(3)
    layers, planes, plane = _planes(geometry, geometry.axes(1, turning)[0])
    thickness = geometry.size_factors(layers, sizing)
    edges = np.concatenate([[0], np.cumsum(thickness)]) / thickness.sum()
    position = (np.arange(planes) / planes + placing.random()) % 1
    # The slight slope ranks equal layers, so that they fill one plane at a time.
    profile = np.abs(np.interp(position, edges, np.arange(layers + 1)) % 1 - 0.5) + 1e-4 * position
    return profile[plane]


def bands(geometry: Geometry, rng: np.random.Generator) -> Floats:
    """Layers that smoothed noise bends and breaks, over a width of ``aspect`` thicknesses."""
    turning, layering, bending = rng.spawn(3)
    aligned = geometry._replace(axis=geometry.axes(1, turning)[0])
    flattened = aligned._replace(
        size=geometry.size * geometry.aspect ** (2 / 3), aspect=1 / geometry.aspect
    )
    return laminate(aligned, layering) + 0.1 * noise(flattened, bending)


def _planes(geometry: Geometry, normal: Floats) -> tuple[int, int, np.ndarray]:
    """Return the layers and the lattice planes in a period, and the plane of every voxel.

    Layers are periodic only if each edge of the cell crosses a whole number of them.
    """
    shape = np.array(geometry.shape)
    crossings = normal * shape * (shape > 1) / (2 * geometry.size)
    if not crossings.any():
        crossings = 1.0 * (shape == shape.max())
    crossings = np.rint(crossings / min(1, np.abs(crossings).max())).astype(int)
    crossings = np.clip(crossings, -(shape // 2), shape // 2)
    layers, planes = math.gcd(*crossings), math.lcm(*geometry.shape)
    steps = crossings // layers * (planes // shape)
    common = math.gcd(planes, *steps)
    x, y, z = np.ix_(*(step // common * np.arange(n) for step, n in zip(steps, shape, strict=True)))
    return layers, planes // common, (x + y + z) % (planes // common)
