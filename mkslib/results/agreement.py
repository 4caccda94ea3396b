"""How far a computed tensile test lies from a measured one."""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.mechanics.properties import PROOF_STRAIN
from mkslib.results.tensile import TensileTest


class Agreement(NamedTuple):
    """Computed over measured stress, minus 1, at even strains from yield to the end of either.

    ``within_interval`` is the share of those strains at which the computed 90% interval holds the
    measured stress. What cannot be told is NaN.
    """

    mean_difference: float = np.nan
    largest_difference: float = np.nan
    within_interval: float = np.nan

    def sentence(self) -> str:
        if np.isnan(self.mean_difference):
            return "The two curves share no plastic strain, so they cannot be compared."
        text = (
            f"Beyond yield, the computed stress differs from it by {self.mean_difference:+.1%} on "
            f"average, and by {self.largest_difference:+.1%} at most"
        )
        if np.isnan(self.within_interval):
            return f"{text}."
        return f"{text}; the 90% interval holds {self.within_interval:.0%} of it."


def compare(computed: TensileTest, measured: TensileTest) -> Agreement:
    """Compare from yield to any reversal. Below yield, a difference tells of the extensometer."""
    sign = np.sign(computed.strain[1])
    turn = 1 + int(np.argmax(np.append(sign * np.diff(computed.strain) < 0, True)))
    own, other = sign * computed.strain[:turn], np.maximum.accumulate(sign * measured.strain)
    start = PROOF_STRAIN + np.nan_to_num(abs(measured.proof_stress) / measured.young)
    if (end := min(own[-1], other[-1])) <= start:
        return Agreement()
    strains = np.linspace(start, end, 200)

    def sampled(stress: Floats) -> Floats:
        return np.interp(strains, own, stress[:turn])

    stress = np.interp(strains, other, measured.stress)
    difference = sampled(computed.stress) / stress - 1
    within = np.nan
    if computed.spreads:
        low, high = map(sampled, computed.interval())
        within = float(np.mean((low <= stress) & (stress <= high)))
    return Agreement(float(difference.mean()), float(max(difference, key=abs)), within)
