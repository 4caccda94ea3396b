"""What every response of two perfectly plastic phases obeys, whichever program computed it.

With the hard fraction f, the contrast c and the soft phase's strength as the unit:

- bounds: min(1, c) <= strength <= (1 - f) + f c;
- power balance: (1 - f) chi_soft + c f chi_hard is the dissipation, at most the strength;
- compatibility: (1 - f) chi_soft + f chi_hard >= 1, as a mean norm is at least the mean's norm.
"""

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats, Mask
from mkslib.errors import DataWarning, warn
from mkslib.results.responses import Response

TOLERANCE = 0.01


def power_excess(response: Response, fraction: ArrayLike, contrast: ArrayLike) -> Floats:
    """The dissipation that the ratios imply, over the strength, minus 1. It cannot be positive.

    It is negative where the mean stress is not parallel to the strain rate, as in inclined layers.

    >>> float(power_excess(Response(strength=2, chi_soft=1, chi_hard=1), 0.5, 3))
    0.0
    """
    f, c = np.asarray(fraction), np.asarray(contrast)
    return ((1 - f) * response.chi_soft + c * f * response.chi_hard) / response.strength - 1


def check_responses(
    response: Response,
    fraction: ArrayLike | None,
    contrast: ArrayLike,
    source: str = "The results",
    tolerance: float = TOLERANCE,
) -> Mask:
    """Mark the rows that no composite could give, and warn of each broken rule's likely cause.

    The arguments broadcast: for (n, k) responses give ``fractions[:, None]``. Without fractions,
    only the bounds that hold for every fraction are checked. NaN passes.
    """
    strength, soft, hard, f, c = np.broadcast_arrays(
        *(np.asarray(x, float) for x in (response.strength, response.chi_soft, response.chi_hard)),
        np.asarray(np.nan if fraction is None else fraction, float),
        np.asarray(contrast, float),
    )
    mixture = np.maximum(1, c) if fraction is None else 1 - f + f * c
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = power_excess(Response(strength, soft, hard), f, c)
        shortfall = 1 - strength / np.minimum(1, c)
    over = excess > tolerance
    rules = [
        (
            strength / mixture - 1,
            "the strength exceeds the rule of mixtures",
            "a stress not divided by the soft phase's strength, exchanged phases, "
            "or results matched to the wrong volumes",
        ),
        (
            shortfall,
            "the strength is below the weaker phase's",
            "a frame taken before the cell flows, or a stress divided by the hard phase's strength",
        ),
        (
            -np.minimum(soft, hard),
            "a partitioning ratio is below zero",
            "a strain component taken for the equivalent strain, or frames in reverse order",
        ),
        (
            excess,
            "the power balance is broken: the ratios dissipate more than the strength allows",
            _cause_of_excess(excess[over], ((hard - soft) * (c - 1))[over]),
        ),
        (
            1 - (1 - f) * soft - f * hard,
            "the phases' strain rates add up to less than the imposed one",
            "a strain that is partly elastic, ratios divided by the wrong overall strain, "
            "or results matched to the wrong volumes",
        ),
    ]
    suspect = np.zeros(strength.shape, bool)
    for margin, problem, cause in rules:
        broken = margin > tolerance
        if broken.any():
            rows = f"in {broken.sum()} of {broken.size} rows, " if broken.size > 1 else ""
            worst = np.max(margin, where=broken, initial=0)
            warn(
                f"{source}: {rows}{problem}, by up to {worst:.1%}. Likely cause: {cause}.",
                DataWarning,
            )
        suspect |= broken
    return suspect


def _cause_of_excess(excess: Floats, lead_of_stronger_phase: Floats) -> str:
    # A stronger phase that flows faster is the mark of a mix-up, not of a small bias.
    if 2 * np.count_nonzero(lead_of_stronger_phase > 0) > excess.size:
        return "the soft and hard phases being exchanged"
    overall = "ratios divided by too small an overall strain"
    if (excess > 1).any():  # Doubling the shears can at most double an equivalent strain.
        return overall
    return (
        "engineering shear strain put into the von Mises formula as if it were tensor shear; "
        f"or else {overall}, or averages that leave out points with no plastic strain"
    )
