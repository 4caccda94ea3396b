"""The correction of physics models of formats 1 and 2, which keep their numbers.

It knows two solids and a fixed geometry. It learnt from a linear extrapolation, which makes it too
weak for close hard particles.
"""

from pathlib import Path

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._storage import load_archive
from mkslib.surrogate.correction import (
    AS_GIVEN,
    CONVERGED,
    GAIN,
    OF_WEAK,
    OUTPUTS,
    STRENGTH,
    STRENGTH_DOUBT,
    Correction,
    Sweeps,
)

# The shares of the grid's error that its labels left in doubt, for a test and for a strength.
_OF_GRID = (0.22, STRENGTH_DOUBT)
_OF_FORMAT_1 = Path(__file__).parent / "shipped" / "correction_of_format_1.npz"


class TwoSolidCorrection(Correction):
    general, sweeps = False, Sweeps(*[(4, 3, 4, 4, 4, 4, 4)] * 2)

    def __call__(self, indicators: Floats, scope: Floats) -> tuple[Floats, Floats]:
        indicators = self.network.clip(indicators[:, : len(self.network.centre)])
        gain = GAIN * scope[:, None]
        change = gain * self.network(indicators).mean(axis=0)[:, OUTPUTS[:OF_WEAK]]
        guess = gain * self.errors.guess(indicators)
        grid = _OF_GRID * (change[:, [CONVERGED]] - change[:, [AS_GIVEN]])
        guess[:, [CONVERGED, STRENGTH]] = np.hypot(guess[:, [CONVERGED, STRENGTH]], grid)
        return change, guess


def stored_correction(arrays: dict[str, Array]) -> Correction:
    """The correction of a model of any format. Format 1 has none, and borrows that of format 2."""
    if "correction_centre" not in arrays:
        arrays = load_archive(_OF_FORMAT_1, {"correction": 1})[0]
    general = arrays["correction_errors_scores"].shape[1] == len(OUTPUTS)
    return (Correction if general else TwoSolidCorrection).from_arrays(arrays)
