"""The hardening closure: any pair of laws, reduced to a linear comparison composite.

Within a phase, plastic strain is spread about its mean. A straight line is fitted to the law over
that spread, the composite of the two lines gives new means and spreads, and the two steps repeat.
Unlike hardening by the mean strain, this lets the busiest material harden most.

Beside the contrast at the imposed strain, it has two variables: each phase's share of that
strength which is due to hardening. A network corrects the perfectly plastic response, by an amount
that vanishes with the shares, at contrast 1 and for a single phase.
"""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.mechanics.laws import Law

# Local strain is taken to be lognormal, and is sampled at these standard scores.
_SCORES = np.linspace(-2.4, 2.4, 9)
WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_LEAST_RATIO = 0.005
_WIDEST = 3.0


class HardeningLines(NamedTuple):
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
    count = len(state) // 2
    mean = np.maximum(state[:count], floor)
    variation = np.clip(state[count:] / np.maximum(mean, _LEAST_RATIO), floor, _WIDEST)
    samples = np.exp(np.sqrt(np.log1p(variation**2))[..., None] * _SCORES)
    return samples * (mean / (samples @ WEIGHTS))[..., None]


def fit_lines(laws: tuple[Law, Law], strain: Floats, state: Floats) -> HardeningLines:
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
    return HardeningLines(strength, slope / strength, misfit)


# The outputs: strength, both ratios, and the standard deviation of each ratio within its phase.
OUTPUTS = 5
LARGEST_SHARE = 0.995
_LARGEST_CONTRAST = 400


def network_inputs(
    descriptors: Floats, contrast: Floats, shares: Floats, plastic: Floats
) -> Floats:
    """One row per solve, from its descriptors, (2, n) shares and (3, n) plastic response."""
    stiffness = np.log(np.minimum(contrast, _LARGEST_CONTRAST))
    at_rest = np.log(1 - shares)
    yield_contrast = np.tanh((stiffness + at_rest[1] - at_rest[0]) / 2)
    state = [stiffness, 1 / contrast, yield_contrast, *np.sqrt(shares), *at_rest]
    response = [*np.log(np.clip(plastic[:2], 1, 50)), plastic[2]]
    return np.column_stack([descriptors, *state, *response])


def reach(fraction: Floats, contrast: Floats) -> Floats:
    """How far strength and the two ratios can be from a uniform cell's, roughly, as (3, n)."""
    return np.sqrt([4 * fraction * (1 - fraction), fraction, 1 - fraction]) * (1 - 1 / contrast)


def gains(fraction: Floats, contrast: Floats, shares: Floats) -> Floats:
    """The (OUTPUTS, n) factors by which the network's outputs count."""
    size, total = reach(fraction, contrast), shares.sum(axis=0)
    return np.concatenate([0.3 * size * total / (total + 0.2), size[1:]])


def correct(outputs: Floats, gain: Floats, plastic: Floats) -> Floats:
    """Apply (OUTPUTS, n) network outputs to the (3, n) perfectly plastic response."""
    change = gain[:3] * outputs[:3]
    scaled = np.maximum(plastic[:2] * np.exp(change[:2]), [[1], [0]])
    spread = gain[3:] * np.exp(np.minimum(outputs[3:], 5))
    return np.concatenate([scaled, np.maximum(plastic[2:] + change[2:], 0), spread])
