"""Richardson's extrapolation from two grids, kept within bounds.

From a coarse grid to a fine one, the answer moves towards one of its bounds. The distance to that
bound is extrapolated in its logarithm, so the estimate cannot cross it. For a small change this is
the usual linear rule. The constants were set on generated structures: see docs/accuracy.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mkslib._arrays import Floats

# The standard deviation has a share of the correction, a share of the value, and a part for the
# detail that the voxels have lost, which neither grid can show.
_OF_CORRECTION, _OF_VALUE, _OF_DETAIL = 0.6, 0.003, 1.7
# An estimate is doubtful beyond this ratio of the grids' answers, or this relative deviation.
_WIDEST_RATIO, _WIDEST_DEVIATION = 1.25, 0.3
# A curve that falls by less than this share of its stress does so only by the solver's tolerance.
_NOISE = 0.005


class Bounded(NamedTuple):
    """The answers of two grids, and the bounds that the true one lies within."""

    coarse: Floats
    fine: Floats
    lower: Floats
    upper: Floats


def extrapolate(coarse: Floats, fine: Floats, weight: float | Floats) -> Floats:
    """The answer on a mesh of zero voxel size. Every quantity of a solve takes the same weight."""
    return fine + weight * (fine - coarse)


def weights(answers: Bounded, remaining: float) -> Floats:
    """The weight of `extrapolate` for each answer.

    ``remaining`` is the fine grid's error over the change between the grids, where both are small.
    """
    coarse, fine, lower, upper = answers
    before, after = (np.where(fine < coarse, each - lower, upper - each) for each in (coarse, fine))
    return _weight(np.maximum(after, 0) / np.maximum(before, np.finfo(float).tiny), remaining)


def matrix_weight(answers: Bounded, remaining: float) -> float:
    """The one weight that keeps a stiffness within its bounds in every direction."""
    coarse, fine, lower, upper = answers
    # Where the bounds meet, as for phases of one bulk modulus, only the solver's tolerance is left.
    lower, upper = 0.995 * lower - 1e-5 * upper, 1.005 * upper
    ratios = [linalg.eigvals(fine - bound, coarse - bound).real.min() for bound in (lower, upper)]
    return float(_weight(np.min(ratios), remaining))


def _weight(ratio: Floats, remaining: float) -> Floats:
    """The weight at which a distance that has shrunk by ``ratio`` shrinks by ratio ** remaining."""
    ratio = np.clip(ratio, 0, 1 - 1e-9)
    return ratio * (1 - ratio**remaining) / (1 - ratio)


def without_falls(coarse: Floats, fine: Floats, weight: Floats) -> Floats:
    """Lessen the weights along a curve, just enough that it rises if the fine grid's does."""
    if (np.maximum.accumulate(fine) - fine).max() > _NOISE * np.abs(fine).max():
        return weight
    estimate = extrapolate(coarse, fine, weight)
    above = np.maximum(estimate, fine)
    rising = np.maximum.accumulate(estimate - above + np.minimum.accumulate(above[::-1])[::-1])
    needed = np.divide(rising - fine, fine - coarse, out=weight.copy(), where=rising != estimate)
    return np.clip(np.nan_to_num(needed), 0, weight)


def lost_detail(answers: Bounded, estimate: Floats, chord: float) -> Floats:
    """The relative deviation that comes of knowing a structure only to a voxel.

    It is large where the estimate is far from both bounds, so that much hangs on the arrangement
    of the phases, and it falls as the mean ``chord`` of the thinnest phase grows.
    """
    _, _, lower, upper = answers
    room = np.maximum(estimate - lower, 0) * np.maximum(upper - estimate, 0)
    scale = np.maximum((upper - lower) * estimate, np.finfo(float).tiny)
    return _OF_DETAIL * np.minimum(room / scale, 1) ** 2 / chord


def deviation(correction: Floats, size: Floats, detail: Floats) -> Floats:
    """The standard deviation of an estimate, given its ``correction`` from the fine grid."""
    return np.sqrt((_OF_CORRECTION * correction) ** 2 + (_OF_VALUE**2 + detail**2) * size**2)


def doubts(answers: Bounded, detail: Floats | float) -> tuple[str, ...]:
    """A warning, if the grids are too far apart or too coarse for an estimate."""
    low, high = np.sort([np.ravel(answers.coarse), np.ravel(answers.fine)], axis=0)
    worst = np.argmax(high / np.maximum(low, np.finfo(float).eps * high.max() + 1e-300))
    if high[worst] > _WIDEST_RATIO * low[worst]:
        coarse, fine = (np.ravel(each)[worst] for each in answers[:2])
        cause = (
            f"The two grids differ too much (the finer gives {fine / coarse:.0%} of the coarser)"
        )
    elif np.max(detail) > _WIDEST_DEVIATION:
        cause = "The answer hangs on contacts or gaps that the grid is too coarse to show"
    else:
        return ()
    return (
        f"{cause}, so the converged estimate is doubtful and its interval wide; use a finer "
        "image, with three voxels or more across the thinnest struts and gaps.",
    )
