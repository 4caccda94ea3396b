"""The hardening closure: any pair of laws, reduced to a comparison composite at each strain.

Within a phase, plastic strain is spread about its mean. A straight line is fitted to the law over
that spread, the composite of the two lines gives new means and spreads, and the two steps repeat.
Unlike hardening by the mean strain, this lets the busiest material harden most.
"""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.laws import Law
from mkslib.models.physics.comparison import LARGEST_SHARE

# Local strain is taken to be lognormal, and is sampled at these standard scores.
_SCORES = np.linspace(-2.4, 2.4, 9)
WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_LEAST_RATIO = 0.005
_WIDEST = 3.0


class Lines(NamedTuple):
    """Each phase's line, as (2, n): its ``strength`` at the imposed strain, and its ``share``.

    ``misfit`` (2, 2, n) is what the line leaves of the law, in a quadratic and a cubic part.
    """

    strength: Floats
    share: Floats
    misfit: Floats


def mean_strengths(laws: tuple[Law, Law], strain: Floats, state: Floats) -> Floats:
    """Each phase's mean strength, from the (4, ...) means and spreads of its ratio."""
    local = local_ratios(state) * strain[..., None]
    return np.array([law(each) @ WEIGHTS for law, each in zip(laws, local, strict=True)])


def local_ratios(state: Floats, floor: float = 0.0) -> Floats:
    mean = np.maximum(state[:2], floor)
    variation = np.clip(state[2:] / np.maximum(mean, _LEAST_RATIO), floor, _WIDEST)
    samples = np.exp(np.sqrt(np.log1p(variation**2))[..., None] * _SCORES)
    return samples * (mean / (samples @ WEIGHTS))[..., None]


def fit_lines(laws: tuple[Law, Law], strain: Floats, state: Floats) -> Lines:
    """Least-squares lines at n strains, over the spread that the (4, n) ``state`` gives."""
    ratios = local_ratios(state, _LEAST_RATIO)
    local = np.array([law(each * strain[:, None]) for law, each in zip(laws, ratios, strict=True)])
    centre, level = ratios @ WEIGHTS, local @ WEIGHTS
    offset = ratios - centre[..., None]
    slope = (offset * local) @ WEIGHTS / (offset**2 @ WEIGHTS)
    # A line must neither fall nor start from zero strength.
    slope = np.clip(slope, 0, level * LARGEST_SHARE / (1 - LARGEST_SHARE * (1 - centre)))
    strength = level + slope * (1 - centre)
    left = (local - slope[..., None] * offset) / level[..., None] - 1
    misfit = np.array([left @ (WEIGHTS * _SCORES**power) for power in (2, 3)])
    return Lines(strength, slope / strength, misfit)
