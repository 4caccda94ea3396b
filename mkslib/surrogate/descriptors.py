"""What the physics model knows of a volume: means of local fields, whatever the grid.

With cas = cos + sin, the derivative of cas(k x) is k cas(-k x). So if a shear component is
expanded in cas(-k x) along its own two axes, the operator is real, and a transform is three
matrix products. On grids of this size those beat an FFT, whatever the edge lengths.

The first descriptors are the fraction and moments of the two-point spectrum, weighted by how
easily each wave lets the load flow. Two-point statistics cannot tell which phase is connected, so
the rest come from a probe: the first iterations of a cheap relative of the solver, with one point a
voxel and one fixed contrast. Each iteration brings in statistics of higher order.

Every descriptor is unchanged by shifts, mirrors, tiling, and a swap of y and z.
"""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from mkslib._arrays import CACHE_LINE, Floats, Mask, aligned_zeros
from mkslib.mechanics.green import compliance, mean_gradient
from mkslib.mechanics.tensors import DEVIATORS

# Along which axes each of the five deviators changes sign in a mirror.
_ODD = np.array([[0, 0, 0], [0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])


class Waves:
    """Transforms and tables for one grid shape. Fields are (components, voxels), in float32.

    ``modes`` (2, 5, voxels) are the two ways in which each wave can flow: the operator is the sum
    of their outer products. ``fineness`` runs from 0 for long waves to 1 for a checkerboard.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        signed = [np.fft.fftfreq(size, 1 / size).round().astype(int) for size in shape]
        self._bases = [*zip(*map(_hartley, shape, _ODD.T), strict=True)]
        octant = np.ix_(*(2 * np.pi * np.arange(size // 2 + 1) / size for size in shape))
        angles = np.broadcast_arrays(*octant)
        strain = np.einsum("cij,...j->...ci", DEVIATORS, mean_gradient(angles))
        values, vectors = np.linalg.eigh(compliance(angles))
        modes = strain @ (vectors * np.sqrt(np.maximum(values, 0))[..., None, :])[..., 1:]
        everywhere = np.ix_(*(np.abs(each) for each in signed))
        modes = modes.astype(np.float32)[everywhere]
        for axis, index in enumerate(np.ix_(*signed)):
            modes *= np.where((index[..., None] < 0) & (_ODD[:, axis] > 0), -1, 1)[..., None]
        modes[..., 2:, :] *= -1
        self.modes = np.ascontiguousarray(modes.reshape(-1, 5, 2).T)
        fineness = np.sqrt(sum(np.sin(angle / 2) ** 2 for angle in angles) / 3)
        self.fineness = fineness.astype(np.float32)[everywhere].ravel()

    def transform(self, component: int, field: Floats, out: Floats) -> Floats:
        """Turn one component of a field into waves, or back. ``field`` is overwritten."""
        nx, ny, nz = self.shape
        x, y, z = self._bases[component]
        np.matmul(field.reshape(-1, nz), z, out=out.reshape(-1, nz))
        np.matmul(y, out.reshape(nx, ny, nz), out=field.reshape(nx, ny, nz))
        np.matmul(x, field.reshape(nx, -1), out=out.reshape(nx, -1))
        return out


@lru_cache(maxsize=4)
def waves_of(shape: tuple[int, ...]) -> Waves:
    return Waves(shape)


def _hartley(size: int, odd: Floats) -> Floats:
    """For each component, a symmetric matrix that is its own inverse."""
    angle = 2 * np.pi * np.outer(np.arange(size), np.arange(size)) / size
    sign = (1 - 2 * odd)[:, None, None]
    return ((np.cos(angle) + sign * np.sin(angle)) / np.sqrt(size)).astype(np.float32)


# Each iteration lowers the error by about an eighth, and costs about two FFT round trips.
SWEEPS = 4
_CONTRAST, _RELAXATION, _PENALTY = 8.0, 1.8, 0.55
# How many descriptors there are after the fraction, the spectrum, and each iteration.
STAGES = (3, 16, *(16 + 27 * sweep + 23 for sweep in range(SWEEPS)))

# The probe takes 200 bytes a voxel, so a larger volume is described block by block.
_MOST_VOXELS = 160**3
_LONGEST_EDGE = 2048


def describe(stack: Mask) -> Floats:
    """The (n, STAGES[-1]) descriptors of (n, x, y, z) volumes that are loaded along x."""
    shape = stack.shape[1:]
    if math.prod(shape) > _MOST_VOXELS or max(shape) > _LONGEST_EDGE:
        return np.array([_by_blocks(volume) for volume in stack])
    probe = _Probe(shape)
    return np.array([probe.describe(volume) for volume in stack])


def _by_blocks(volume: Mask) -> Floats:
    parts = [1, 1, 1]
    while True:
        edges = [math.ceil(size / count) for size, count in zip(volume.shape, parts, strict=True)]
        if math.prod(edges) <= _MOST_VOXELS and max(edges) <= _LONGEST_EDGE:
            break
        parts[int(np.argmax(edges))] += 1
    # Blocks of one shape share their tables, at the price of overlapping by a voxel.
    spans = [
        [slice(start, start + edge) for start in np.linspace(0, size - edge, count, dtype=int)]
        for size, edge, count in zip(volume.shape, edges, parts, strict=True)
    ]
    probe = _Probe(tuple(edges))
    rows = np.array([probe.describe(volume[block]) for block in product(*spans)])
    mixed = rows[:, 0] * (1 - rows[:, 0])
    mean = np.average(rows, axis=0, weights=mixed if mixed.any() else None)
    mean[:3] = _fraction_terms(np.count_nonzero(volume) / volume.size)
    return mean


def _fraction_terms(fraction: float) -> list[float]:
    return [fraction, math.log(fraction + 1e-3), math.log(1 - fraction + 1e-3)]


@lru_cache(maxsize=4)
def _spectral_weights(shape: tuple[int, ...]) -> Floats:
    waves = waves_of(shape)
    ease, fine = np.square(waves.modes[:, 0]).sum(axis=0), waves.fineness
    # The floor keeps high powers out of the slow subnormal range.
    by_ease = [
        np.maximum(ease, 0.1 ** (8 / p)) ** p * w for p in (1, 2, 4, 8, 16) for w in (1, fine)
    ]
    return np.array([*by_ease, np.sqrt(fine), fine, fine**2])


class _Probe:
    """Work arrays for one grid shape. Allocating them anew would cost as much as using them."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.waves, self.weights = waves_of(shape), _spectral_weights(shape)
        self.voxels = math.prod(shape)
        # Vector loads are faster when every row starts on a cache line.
        padded = self.voxels + -self.voxels % CACHE_LINE
        work = aligned_zeros(22, padded)[:, : self.voxels]
        self.state, self.local, self.amplitudes, self.phases, rest = np.split(work, [5, 15, 17, 19])
        self.threshold, self.rigid, self.scratch = rest

    def describe(self, mask: Mask) -> Floats:
        f = int(np.count_nonzero(mask)) / self.voxels
        if f in (0, 1):
            return np.pad(_fraction_terms(f), (0, STAGES[-1] - 3))
        soft, hard = self.phases
        hard.reshape(mask.shape)[:] = mask
        np.subtract(1, hard, out=soft)
        spectrum = self.waves.transform(0, np.subtract(hard, f, out=self.scratch), self.rigid)
        power = np.square(spectrum, out=self.scratch)
        parts = [np.array(_fraction_terms(f)), self.weights @ power / (self.voxels * f * (1 - f))]

        penalty = _PENALTY * (1 + f * (_CONTRAST - 1))
        np.multiply(hard, (_CONTRAST - 1) / penalty, out=self.threshold)
        self.threshold += 1 / penalty
        # From uniform flow, the first imbalance is the phase field itself.
        spectrum *= (1 - _CONTRAST) / penalty
        np.multiply(self.waves.modes[:, 0], spectrum, out=self.amplitudes)
        self.state[0], self.state[1:] = self.threshold + (1 - _RELAXATION), 0
        for sweep in range(1, SWEEPS + 1):
            self._flow()
            parts += self._moments(f, penalty * (self.state @ self.rigid) / self.voxels)
            if sweep < SWEEPS:
                parts += self._imbalance(f)
        return np.concatenate(parts)

    def _flow(self) -> None:
        """The local step of the splitting. It leaves the share of the state that is stress."""
        speed, rate, speed_2, rate_2, along, rate_along, stress, load, slow, aligned = self.local
        state, threshold, scratch = self.state, self.threshold, self.scratch
        # One component at a time stays in the processor's cache.
        for index, own in enumerate(state):
            np.einsum("jn,jn->n", self.waves.modes[:, index], self.amplitudes, out=scratch)
            compatible = self.waves.transform(index, scratch, speed if index else along)
            if index:
                speed_2 += np.square(compatible, out=scratch)
            else:
                compatible += 1
                np.square(compatible, out=speed_2)
            own += np.multiply(compatible, _RELAXATION, out=scratch)
        np.sqrt(speed_2, out=speed)
        size = np.einsum("cn,cn->n", state, state, out=scratch)
        size += 1e-12
        carried = np.minimum(np.sqrt(size, out=size), threshold, out=load)
        np.divide(carried, size, out=self.rigid)
        np.square(np.subtract(size, carried, out=rate), out=rate_2)
        np.divide(state[0], size, out=aligned)
        np.multiply(aligned, rate, out=rate_along)
        np.multiply(aligned, np.divide(carried, threshold, out=load), out=stress)
        np.divide(rate, np.add(rate, 0.3, out=slow), out=slow)
        np.square(aligned, out=aligned)

    def _moments(self, f: float, stress: Floats) -> list[Floats]:
        """Each phase's means of the local fields, and estimates of the strength."""
        means = self.local @ self.phases.T / (self.voxels * np.array([1 - f, f]))
        means[2:4] = np.sqrt(np.maximum(means[2:4] - means[:2] ** 2, 0) + 1e-3)
        lateral = math.hypot(*stress[1:] / stress[0], 0.003)
        strengths = np.array([stress[0], means[0] @ [1 - f, f * _CONTRAST]])
        return [means.ravel(), np.array([lateral, *(strengths - 1) / (f * (_CONTRAST - 1))])]

    def _imbalance(self, f: float) -> list[Floats]:
        """The global step. Return the size and the fineness of the next fluctuation."""
        spectra, reflected, kept = self.local[:5], self.local[5], self.rigid
        np.multiply(kept, -2, out=reflected)
        reflected += 1
        kept *= _RELAXATION
        kept += 1 - _RELAXATION
        for index, own in enumerate(self.state):
            self.waves.transform(index, np.multiply(own, reflected, self.scratch), spectra[index])
            own *= kept
        np.einsum("jcn,cn->jn", self.waves.modes, spectra, out=self.amplitudes)
        power = np.einsum("jn,jn->n", self.amplitudes, self.amplitudes, out=self.scratch)
        total = float(power.sum()) + 1e-4 * self.voxels * f * (1 - f)
        size = math.sqrt(total / (self.voxels * f * (1 - f)))
        return [np.array([size]), self.weights[-3:] @ power / total]
