"""A measured curve as a few readings, so that its weight does not hang on the rate of logging."""

from itertools import pairwise

import numpy as np
from scipy import signal

from mkslib._arrays import Floats
from mkslib.errors import InputError
from mkslib.tensile import TensileTest

_PER_LEG = 20
_KNEE = 0.002  # Readings crowd towards the start of a leg, down to about this strain.
_LEAST_TURN = 5e-4  # A smaller step back is noise.
_TOE = 0.1  # of the greatest stress
_DENSE = 4 * _PER_LEG  # points in a leg, from which its noise can be told from its bends


def legs(strain: Floats) -> list[slice]:
    """The runs of points between turns of the load. Each starts where the last one ends."""
    least = max(_LEAST_TURN, 0.005 * float(np.ptp(strain)), 12 * _noise(strain))
    turns = [signal.find_peaks(sign * strain, prominence=least)[0] for sign in (1, -1)]
    ends = [0, *np.sort(np.concatenate(turns)).tolist(), len(strain) - 1]
    return [slice(first, last + 1) for first, last in pairwise(ends)]


class Readings:
    """Means of the ``stress`` over short runs of points, at the ``strain`` of each.

    ``noise`` is their standard error, ``places`` the logarithm of the strain within a leg, counted
    on from leg to leg, and ``path`` the strains at which the legs end.
    """

    def __init__(self, test: TensileTest) -> None:
        strain, stress = np.asarray(test.strain, float), np.asarray(test.stress, float)
        if strain.ndim != 1 or strain.shape != stress.shape or strain.size < 3:
            raise InputError(
                "A measured test needs three or more strains, and a stress for each; "
                f"got the shapes {strain.shape} and {stress.shape}."
            )
        if not (np.isfinite([strain, stress]).all() and strain.any() and stress.any()):
            raise InputError("A measured test has NaN, or nothing but zeros; remove those rows.")
        strain, stress = np.append(0, strain), np.append(0, stress)
        self.greatest = float(np.abs(stress).max())
        loaded = np.maximum.accumulate(np.abs(stress)) > _TOE * self.greatest
        self.path, self._travels = [], []
        runs, rows, places, noise, origin = [], [], [], [], 0.0
        for number, leg in enumerate(legs(strain)):
            row = np.arange(leg.start + 1, leg.stop)
            row = row[loaded[row]]
            along = (strain - strain[leg.start]) * np.sign(strain[leg][-1] - strain[leg.start])
            travel, length = along[row].clip(min=0), along[leg].max()
            place, span = np.log1p(travel / _KNEE), np.log1p(length / _KNEE)
            run = (_PER_LEG * (place / span + travel / length) / 2).astype(int)
            self.path.append(float(strain[leg][along[leg].argmax()]))
            self._travels.append(travel)
            rows.append(row)
            runs.append(number * _PER_LEG + run.clip(max=_PER_LEG - 1))
            places.append(origin + place)
            noise.append(np.full(row.size, _noise(stress[row])))
            origin += span
        _, self._runs, self._counts = np.unique(
            np.concatenate(runs), return_inverse=True, return_counts=True
        )
        self.strain, self.stress = (
            self._mean([each[r] for r in rows]) for each in (strain, stress)
        )
        self.places, self.noise = self._mean(places), self._mean(noise) / np.sqrt(self._counts)

    def of(self, test: TensileTest, values: Floats | None = None, stretch: float = 1) -> Floats:
        """The same readings of a computed test's stress, or of other ``values`` at its steps."""
        values = test.stress if values is None else values
        parts = []
        for travel, leg in zip(self._travels, legs(test.strain), strict=False):
            known = np.abs(test.strain[leg] - test.strain[leg][0])
            parts.append(np.interp(stretch * travel, known, values[leg]))
        if len(parts) < len(self._travels):
            raise InputError(
                f"The measured test turns back at the strains {np.round(self.path[:-1], 4)}, and "
                f"its load, {test.load}, does not; leave the load out, or give its turning points."
            )
        return self._mean(parts)

    def correlation(self, length: float) -> Floats:
        """That of a smooth error, which forgets itself over ``length`` in `places` (Matérn 3/2)."""
        distance = np.sqrt(3) * np.abs(self.places[:, None] - self.places) / length
        return (1 + distance) * np.exp(-distance)

    def _mean(self, parts: list[Floats]) -> Floats:
        return np.bincount(self._runs, np.concatenate(parts)) / self._counts


def _noise(values: Floats) -> float:
    """The standard deviation of white noise, from the median of second differences."""
    if values.size < _DENSE:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 2))) / 0.6745 / np.sqrt(6))
