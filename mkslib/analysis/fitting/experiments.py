"""One specimen's measured test as a few readings, and the covariance of their misfit."""

import warnings
from collections.abc import Collection
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from mkslib._arrays import Floats
from mkslib.analysis.fitting.approximations import Approximator
from mkslib.analysis.fitting.unknowns import Key, Keyed
from mkslib.analysis.specimens import Specimen, simulate_test
from mkslib.errors import InputError
from mkslib.mechanics.tensors import von_mises
from mkslib.results.tensile import TensileTest

_PER_LEG = 20
_KNEE = 0.002  # Readings crowd towards the start of a load segment, down to about this strain.
_LEAST_TURN = 5e-4  # A smaller step back is noise.
_TOE = 0.1  # of the greatest stress
_DENSE = 4 * _PER_LEG  # points in a load segment, from which its noise can be told from its bends


def legs(strain: Floats) -> list[slice]:
    """The runs of points between turns of the load. Each starts where the last one ends."""
    least = max(_LEAST_TURN, 0.005 * float(np.ptp(strain)), 12 * _noise(strain))
    turns = [signal.find_peaks(sign * strain, prominence=least)[0] for sign in (1, -1)]
    ends = [0, *np.sort(np.concatenate(turns)).tolist(), len(strain) - 1]
    return [slice(first, last + 1) for first, last in pairwise(ends)]


class Readings:
    """Means of the ``stress`` over short runs of points, at the ``strain`` of each.

    ``noise`` is their standard error, ``places`` the logarithm of the strain within a load segment,
    counted on from one segment to the next, and ``path`` the strains at which the load segments
    end.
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


# Of each error's variance, this share is common to the whole curve. The rest changes smoothly.
_COMMON = 0.7
_SMOOTH, _WAVY = 1.5, 0.7  # lengths of correlation, in the logarithm of strain
# Standard errors, over the stress.
_FLOOR = 0.01  # of each reading alone, so that no fit chases the jitter of the solver's steps
_FORM = 0.007  # wavy, since no real phase follows a formula
_INITIAL_ERROR = 0.02  # both ways, since the first search's small bends mean nothing
_STRAIN_ERROR = 2  # times the error of the stress
_OF_CORRECTION = 0.5  # the error in how a correction changes, over that change
_NEAR = 0.03  # Rounds that are closer than this differ mostly by jitter.
_EXCESSES = np.array([0, *np.geomspace(0.002, 1, 16)])


class Approximation(NamedTuple):
    """The stress at each reading, and how far the phases' own lie ``apart`` from it, at ``x``."""

    x: Floats
    stress: Floats
    apart: Floats


class Experiment:
    """A ``measured`` test of a ``specimen``, whose stress has the relative standard ``error``.

    After `confirm`, ``test`` is the solver's. At each reading it has the standard error ``spread``,
    and exceeds the measurement by ``misfit``.
    """

    def __init__(
        self,
        specimen: Specimen,
        measured: TensileTest,
        readings: Readings,
        approximator: Approximator,
        initial: Approximator,
        converge: bool,
        error: float,
    ) -> None:
        self.specimen, self.measured, self.readings = specimen, measured, readings
        self.approximator, self.initial, self.converge, self.error = (
            approximator,
            initial,
            converge,
            error,
        )
        self._scale = np.maximum.accumulate(np.abs(readings.stress)).clip(0.3 * readings.greatest)
        self._shape = _COMMON + (1 - _COMMON) * readings.correlation(_SMOOTH)
        self._rounds: list[tuple[Approximation, Floats]] = []
        self._white = np.diag(self._scale**2)
        self._wavy = np.outer(self._scale, self._scale) * readings.correlation(_WAVY)

    def initial_misfit(self, phases: Keyed) -> Floats:
        """The first search's misfit, as independent errors of unit variance."""
        covariance = _INITIAL_ERROR**2 * (self._white + self._wavy)
        return _whiten(covariance, self.readings.of(self.initial(phases)) - self.readings.stress)

    def approximation(self, x: Floats, phases: Keyed) -> Approximation:
        test = self.approximator(phases)
        assert test.stress_tensor is not None
        apart = [von_mises(each - test.stress_tensor) for each in test.phase_stress.values()]
        size = np.sqrt(np.mean(np.square(apart), axis=0))
        return Approximation(
            x, self.readings.of(test), self.readings.of(test, size) + 0.1 * self._scale
        )

    def confirm(self, phases: Keyed, approximation: Approximation) -> None:
        """Solve in full, and take the ``approximation``'s correction and the errors from that."""
        own, readings = self.approximator.by_label(phases), self.readings
        with warnings.catch_warnings(record=True, action="always") as heard:
            test = simulate_test(self.specimen, own, self.approximator.load, converge=self.converge)
        self.test, self.heard = test, [(str(each.message), each.category) for each in heard]
        solved = readings.of(test)
        self._anchor, self._correction = approximation, solved - approximation.stress
        self.misfit = solved - readings.stress
        # The earlier rounds show how the correction changes near by: a secant method.
        self._rounds.append((approximation, solved))
        moves = np.array([each.x - approximation.x for each, _ in self._rounds])
        missed = np.array([stress - self._corrected(each) for each, stress in self._rounds])
        nearness = 1 / (1 + np.sum(moves**2, axis=1) / (4 * _NEAR) ** 2)
        weighted = moves.T * nearness**2
        ridge = _NEAR**2 * np.eye(len(approximation.x))
        self._tilt = np.linalg.solve(weighted @ moves + ridge, weighted @ missed)

        slope = 100 * np.abs(readings.of(test, stretch=1.01) - solved)
        self._own = np.diag(readings.noise**2) + _FLOOR**2 * self._white + _FORM**2 * self._wavy
        self._own += self._covariance(self.error * self._scale)
        self._own += self._covariance(_STRAIN_ERROR * self.error * slope)
        spreads = [readings.of(test, each) for each in test.spreads.values()]
        self._structure = sum(map(self._covariance, spreads), 0 * self._own)
        self.spread = np.sqrt(np.diag(self._structure))

    def allow_for_misfit(self, approximation: Approximation) -> bool:
        """Add the likeliest scatter and waviness, if the errors so far cannot explain a misfit."""
        misfit, known = self._misfit(approximation), self._own + self._structure
        if np.sum(_whiten(known, misfit) ** 2) <= len(misfit):
            return False

        def surprise(excess: Floats) -> float:
            total = known + excess
            return np.sum(_whiten(total, misfit) ** 2) + np.linalg.slogdet(total)[1]

        pairs = product(_EXCESSES**2, repeat=2)
        self._own += min((a * self._white + b * self._wavy for a, b in pairs), key=surprise)
        return True

    def residuals(self, approximation: Approximation, far: bool = False) -> Floats:
        """The corrected ``approximation``'s misfit, as independent errors of unit variance.

        ``far`` from where the solver was asked, the correction is less sure, and a doubt about the
        structure counts for more if the phases differ more.
        """
        covariance = self._own + self._structure
        if far:
            growth = approximation.apart / self._anchor.apart
            covariance += (max(float(growth.mean()), 1) ** 2 - 1) * self._structure
            covariance += self._covariance(_OF_CORRECTION * np.abs(self._correction * (growth - 1)))
            return _whiten(covariance, self._corrected(approximation) - self.readings.stress)
        return _whiten(covariance, self._misfit(approximation))

    def share(self, keys: Collection[Key]) -> float:
        """The fraction of the specimen that is of these phases."""
        fractions = self.specimen.fractions
        return sum(fractions[label] for label, key in self.approximator.keys.items() if key in keys)

    def relative(self, values: Floats) -> float:
        """The root mean square of ``values`` at the readings, over that of the stress."""
        return float(np.linalg.norm(values) / np.linalg.norm(self.readings.stress))

    def _misfit(self, approximation: Approximation) -> Floats:
        tilt = (approximation.x - self._anchor.x) @ self._tilt
        return self._corrected(approximation) + tilt - self.readings.stress

    def _corrected(self, approximation: Approximation) -> Floats:
        # A grid errs where the phases differ, and the more as they differ more.
        return approximation.stress + self._correction * approximation.apart / self._anchor.apart

    def _covariance(self, spread: Floats) -> Floats:
        signed = spread * np.where(self.readings.stress < 0, -1, 1)
        return np.outer(signed, signed) * self._shape


def _whiten(covariance: Floats, values: Floats) -> Floats:
    return linalg.solve_triangular(np.linalg.cholesky(covariance), values, lower=True)
