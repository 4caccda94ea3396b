"""From an image and an assumption to a stack of periodic volumes."""

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Mask
from mkslib.checks import as_mask, check_memory, whole
from mkslib.errors import DataWarning, InputError, warn
from mkslib.micrograph import stereology
from mkslib.micrograph.level_cut import field_amplitudes, highest, level_cut

ASSUMPTIONS = ("isotropic", "extruded")

# The shortest side, in voxels, of a cell and of the image that it is to resemble.
_SMALLEST = 8
# The correlation is matched out to this many of its lengths.
_REACH = 4
# One layer would do, but many formats and programs take a single layer for an image.
_DEPTH = 2


def from_micrograph(
    image: ArrayLike,
    assume: str | None = None,
    *,
    count: int = 8,
    edge: int = 27,
    scale: int | None = None,
    seed: int = 0,
) -> Mask:
    """Build an (n, x, y, z) stack with the hard fraction and two-point correlation of an image.

    Predict or simulate the stack, and take the mean and the standard deviation of the results.

    image
        Two phases on (x, y), as `load_microstructure` gives them.
    assume
        "isotropic": every section looks like this one. This gives ``count`` random cubes of
        ``edge`` voxels. "extruded": the image continues unchanged along z. That leaves nothing to
        chance, so the stack has one volume.
    scale
        The pixels along a voxel's edge. By default a fine image is coarsened until ``edge``
        voxels span several features, though an extruded one keeps at least 128 voxels each way.

    >>> from_micrograph(np.eye(10), "extruded").shape
    (1, 10, 10, 2)
    """
    mask = as_mask(image)
    if mask.ndim == 3 and mask.shape[2] == 1:
        mask = mask[:, :, 0]
    if mask.ndim != 2 or min(mask.shape) < 2:
        raise InputError(
            f"A micrograph is a 2-D image (x, y), and this has shape {mask.shape}; "
            "a volume needs no assumption."
        )
    assume = check_assumption(assume)
    count, seed = whole("number of reconstructions", count), whole("seed", seed, least=0)
    edge = whole("edge of a reconstruction", edge, least=_SMALLEST)
    if scale is None:
        scale = stereology.pixels_per_voxel(mask, assume, edge)
    scale = whole("number of pixels per voxel", scale)
    least = _SMALLEST if assume == "isotropic" else 1
    if min(mask.shape) < least * scale:
        raise InputError(
            f"An image of {mask.shape} pixels, at {scale} to a voxel, is under {least} voxels "
            "across; give a wider field of view, or a smaller scale."
        )
    _warn_if_unresolved(mask, scale)
    if assume == "extruded":
        return np.repeat(_coarsen(mask, scale)[None, :, :, None], _DEPTH, axis=3)
    # The work takes as much room as 64 cubes.
    what = f"Reconstructing {count} cubes of edge {edge}"
    check_memory((count + 64) * edge**3, what, "ask for fewer or smaller ones")
    return _isotropic(mask, count, edge, scale, seed)


def check_assumption(assume: str | None) -> str:
    """Return ``assume`` if it is one of `ASSUMPTIONS`."""
    if assume is None or assume not in ASSUMPTIONS:
        raise InputError(
            "State how the image continues in depth: assume='isotropic' if every section looks "
            f"like it, or assume='extruded' if it runs straight through; got {assume!r}."
        )
    return assume


def _isotropic(image: Mask, count: int, edge: int, scale: int, seed: int) -> Mask:
    from mkslib.micrograph.annealing import STRIDES, anneal  # numba takes a while to import

    fraction = float(image.mean())
    if round(fraction * edge**3) in (0, edge**3):
        return np.full((count, edge, edge, edge), fraction > 0.5)
    stereology.warn_if_directional(image, scale)
    reach = np.clip(_REACH * stereology.correlation_length(image), 3 * scale, edge * scale / 2)
    distances, correlation = stereology.radial_correlation(image, reach)
    radii, unlike = distances / scale, 2 * image.var() * (1 - correlation)
    amplitudes = field_amplitudes(fraction, radii, correlation, edge)
    patterns = np.array([stereology.pattern_shares(image, scale * stride) for stride in STRIDES])
    return np.stack(
        [
            anneal(level_cut(amplitudes, fraction, rng), patterns, radii, unlike, rng)
            for rng in np.random.default_rng(seed).spawn(count)
        ]
    )


def _coarsen(image: Mask, scale: int) -> Mask:
    """Make hard the blocks that hold most hard pixels, as many as keep the fraction."""
    blocks = image.astype(np.float32)
    for axis, length in enumerate(image.shape):
        starts = np.linspace(0, length, round(length / scale), endpoint=False).astype(int)
        widths = np.expand_dims(np.diff(starts, append=length), 1 - axis)
        blocks = np.add.reduceat(blocks, starts, axis) / widths
    return highest(blocks, float(image.mean()))


def _warn_if_unresolved(image: Mask, scale: int) -> None:
    crossings = np.mean([np.diff(image, axis=axis).mean() for axis in (0, 1)])
    rarer = min(image.mean(), 1 - image.mean())
    if scale > 1 and crossings and (chord := 2 * rarer / crossings) < 1.5 * scale:
        warn(
            f"The rarer phase is {chord:.1f} pixels thick on average, and a voxel is {scale}, so "
            "thin features break up; clean the image of speckle, or use a larger edge.",
            DataWarning,
        )
