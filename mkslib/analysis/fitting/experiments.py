"""One specimen's misfit with its readings, and the covariance of that misfit."""

import warnings
from collections.abc import Collection
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mkslib._arrays import Floats
from mkslib.analysis.fitting.approximations import Approximator
from mkslib.analysis.fitting.readings import PROPERTIES, Readings
from mkslib.analysis.fitting.unknowns import Key, Trial
from mkslib.analysis.specimens import Specimen, simulate_test
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.tensors import von_mises
from mkslib.results.tensile import TensileTest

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
        self._scale = readings.scale
        self._shape = readings.correlation(_SMOOTH, _COMMON)
        self._rounds: list[tuple[Approximation, Floats]] = []
        self._white = np.diag(self._scale**2)
        self._wavy = np.outer(self._scale, self._scale) * readings.correlation(_WAVY)

    def initial_misfit(self, phases: Trial) -> Floats:
        """The first search's misfit, as independent errors of unit variance."""
        covariance = _INITIAL_ERROR**2 * (self._white + self._wavy)
        return _whiten(covariance, self.readings.of(self.initial(phases)) - self.readings.stress)

    def approximation(self, x: Floats, phases: Trial) -> Approximation:
        test = self.approximator(phases)
        assert test.stress_tensor is not None
        apart = [von_mises(each - test.stress_tensor) for each in test.phase_stress.values()]
        size = np.sqrt(np.mean(np.square(apart), axis=0))
        return Approximation(
            x, self.readings.of(test), self.readings.of(test, size) + 0.1 * self._scale
        )

    def confirm(self, phases: Trial, approximation: Approximation) -> None:
        """Solve in full, and take the ``approximation``'s correction and the errors from that."""
        own = phases if isinstance(phases, Alloy) else self.approximator.by_label(phases)
        readings = self.readings
        with warnings.catch_warnings(record=True, action="always") as heard:
            load, large = self.approximator.load, self.approximator.large_strain
            test = simulate_test(
                self.specimen, own, load, converge=self.converge, large_strain=large
            )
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
        # A few properties cannot show a scatter of their own.
        if len(misfit) <= len(PROPERTIES) or np.sum(_whiten(known, misfit) ** 2) <= len(misfit):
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
