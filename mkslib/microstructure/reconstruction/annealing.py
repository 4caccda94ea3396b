"""Swap voxels until a cube's sections show an image's patterns and two-point correlation.

The correlation is the same for particles of either phase in a matrix of the other, whose strengths
differ widely. Patterns of 3 x 3 points tell the two apart. Both are seen only along the grid's own
lines and planes, so Lagrange multipliers hold the cube to the symmetry of `orientation` as well.
"""

from itertools import product

import numpy as np

from mkslib._arrays import Array, Floats, Mask
from mkslib._compiler import kernel
from mkslib.microstructure.reconstruction.orientation import Waves
from mkslib.microstructure.reconstruction.targets import STRIDES, Target

# The cost is a chi-squared sum. A rare pattern weighs as if it had this share more.
_FLOOR = 1e-3
# Pairs of neighbours weigh more than others, since they set the area of the boundaries.
_PAIR_WEIGHT, _NEIGHBOUR_WEIGHT = 0.3, 3.0
# The rise in cost that a swap may bring at first, and the draws per voxel over which it fades.
_HEAT, _SWEEPS = 30.0, 24
# The multipliers are renewed this often in all, by this gain times the error of each harmonic.
# Five times the gain makes them swing, which roughens the boundaries.
_STAGES, _GAIN, _DAMPING = 96, 5.0, 3.0
# Beyond this norm of its harmonics a structure is layered, and a window on it would roughen it.
_LAYERED = 2.5

# The axes, the face diagonals and the body diagonals.
_LINES = np.array([line for line in product((-1, 0, 1), repeat=3) if line > (0, 0, 0)])


def anneal(start: Mask, target: Target, free: Mask, rng: np.random.Generator) -> Mask:
    """Bring a periodic cube closer to a target by swaps among its ``free`` voxels."""
    voxels = start.size
    shifts = np.concatenate([_LINES * step for step in range(1, len(start) // 2)])
    shifts = shifts[np.linalg.norm(shifts, axis=1) <= target.reach]
    unlike = 2 * target.fraction * (1 - target.fraction) * (1 - target.correlation(*shifts.T))
    pair_excess = (
        np.array([np.count_nonzero(start != np.roll(start, shift, (0, 1, 2))) for shift in shifts])
        - voxels * unlike
    )

    # A window is 3 x 3 points of a plane normal to an axis. Each voxel anchors one of each kind.
    square = np.array([(0, row, column) for row, column in np.ndindex(3, 3)])
    windows = np.array([stride * np.roll(square, k, 1) for stride in STRIDES for k in range(3)])
    codes = np.array(
        [
            sum(np.roll(start, -point, (0, 1, 2)).astype(np.int16) << bit for bit, point in points)
            for points in map(enumerate, windows)
        ]
    ).reshape(len(windows), -1)
    wanted = voxels * target.patterns
    seen = wanted.any(axis=1, keepdims=True)
    pattern_excess = np.array([np.bincount(each, minlength=512) for each in codes]) - wanted

    # Wrapped coordinates, as steps in the flat array, for any shift of up to one edge each way.
    edge = len(start)
    wrap = (np.arange(3 * edge) % edge * np.array([[edge * edge], [edge], [1]])).astype(np.int32)
    patterns = windows, codes, pattern_excess, seen / (wanted + _FLOOR * voxels)
    weights = np.where(np.abs(shifts).max(axis=1) == 1, _NEIGHBOUR_WEIGHT, _PAIR_WEIGHT)
    pairs = shifts, pair_excess, weights / (voxels * start.var())
    cube, waves, integral = start.copy(), Waves(edge), 0 * target.harmonics
    held = np.linalg.norm(target.harmonics) < _LAYERED
    for stage in range(_STAGES):
        error = (waves.of(cube) - target.harmonics) * held
        integral += error
        # Rounded, so that the same swaps are kept on every processor.
        pull = (_GAIN * waves.gradient(cube, integral + _DAMPING * error)).round(2).ravel()
        draws, heat = _SWEEPS * voxels // _STAGES, _HEAT * (1 - (stage + 1) / _STAGES) ** 2
        _swap(cube.ravel(), free.flatten(), wrap, patterns, pairs, pull, draws, heat, rng)
    return cube


@kernel(nogil=True)
def _swap(
    volume: Mask,
    free: Mask,
    wrap: Array,
    patterns: tuple,
    pairs: tuple,
    pull: Floats,
    draws: int,
    heat: float,
    rng: np.random.Generator,
) -> None:
    """Try pairs of unlike voxels on the interface, and keep the swaps that cost little."""
    held = -1
    for _ in range(draws):
        voxel = int(rng.random() * volume.size)
        if not (free[voxel] and _on_interface(volume, wrap, voxel)):
            continue
        if held < 0 or volume[held] == volume[voxel]:
            held = voxel
            continue
        change = (pull[voxel] - pull[held]) * (1 if volume[held] else -1)
        change += _flip(volume, wrap, patterns, pairs, held)
        change += _flip(volume, wrap, patterns, pairs, voxel)
        if change > heat:
            _flip(volume, wrap, patterns, pairs, voxel)
            _flip(volume, wrap, patterns, pairs, held)
        held = -1


@kernel(inline="always")
def _position(wrap: Array, voxel: int) -> tuple[int, int, int]:
    """A voxel's coordinates in the middle period of ``wrap``."""
    edge = wrap.shape[1] // 3
    return edge + voxel // (edge * edge), edge + voxel // edge % edge, edge + voxel % edge


@kernel(inline="always")
def _on_interface(volume: Mask, wrap: Array, voxel: int) -> bool:
    x, y, z = _position(wrap, voxel)
    for step in (-1, 1):
        if (
            volume[wrap[0, x + step] + wrap[1, y] + wrap[2, z]] != volume[voxel]
            or volume[wrap[0, x] + wrap[1, y + step] + wrap[2, z]] != volume[voxel]
            or volume[wrap[0, x] + wrap[1, y] + wrap[2, z + step]] != volume[voxel]
        ):
            return True
    return False


@kernel()
def _flip(volume: Mask, wrap: Array, patterns: tuple, pairs: tuple, voxel: int) -> float:
    """Change a voxel's phase, and return the change in the weighted sum of squared excesses."""
    windows, codes, excess, weights = patterns
    x, y, z = _position(wrap, voxel)
    change = 0.0
    for kind in range(len(windows)):
        for bit in range(9):
            dx, dy, dz = windows[kind, bit, 0], windows[kind, bit, 1], windows[kind, bit, 2]
            anchor = wrap[0, x - dx] + wrap[1, y - dy] + wrap[2, z - dz]
            old = codes[kind, anchor]
            new = codes[kind, anchor] = old ^ (1 << bit)
            change += weights[kind, old] * (1 - 2 * excess[kind, old])
            change += weights[kind, new] * (1 + 2 * excess[kind, new])
            excess[kind, old] -= 1
            excess[kind, new] += 1

    shifts, surplus, weights = pairs
    phase = volume[voxel]
    for index in range(len(shifts)):
        dx, dy, dz = shifts[index, 0], shifts[index, 1], shifts[index, 2]
        ahead = volume[wrap[0, x + dx] + wrap[1, y + dy] + wrap[2, z + dz]]
        behind = volume[wrap[0, x - dx] + wrap[1, y - dy] + wrap[2, z - dz]]
        gain = 2 * (int(ahead == phase) + int(behind == phase)) - 2
        change += weights[index] * gain * (gain + 2 * surplus[index])
        surplus[index] += gain
    volume[voxel] = not phase
    return change
