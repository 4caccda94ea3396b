"""One specimen under one load: a quick draft of its test, and the solver's confirmation."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy import linalg

from mkslib._arrays import Floats
from mkslib.certificate import von_mises
from mkslib.connectivity import carries
from mkslib.errors import InputError, MkslibWarning
from mkslib.fitting.readings import Readings
from mkslib.fitting.unknowns import Key, Keyed
from mkslib.loads import Load
from mkslib.phases import Material, Phases, assign_phases, phases_by_label
from mkslib.solver import grids
from mkslib.specimens import Specimen, predict_test, simulate_test
from mkslib.tensile import TensileTest
from mkslib.volumes import Volume

# Of each error's variance, this share is common to the whole curve. The rest changes smoothly.
_COMMON, _SMOOTH, _ROUGH = 0.7, 1.5, 0.7
_FLOOR = 0.003  # of the stress: steps, tolerances and interpolation
_FORM = 0.007  # of the stress: no real phase follows a formula, and a fit hides some of that
_STRAIN_ERROR = 2  # times the error of the stress
_EXCESSES = np.array([0, *np.geomspace(0.002, 1, 16)])
# A larger volume is drafted on half the voxels each way, while its features stay this thick.
_DRAFT_VOXELS, _DRAFT_CHORD = {"model": 40**3, "solver": 20**3}, 2.0


@dataclass(frozen=True)
class Drafter:
    """Quick tests of one ``volume``, by the "model" or by the "solver" on one grid."""

    volume: Volume
    load: Load
    converge: bool
    method: str
    keys: Mapping[int, Key]  # of the phase that each label has

    @classmethod
    def of(
        cls, specimen: Specimen, phases: Keyed, load: Load, converge: bool, use_model: bool
    ) -> Self:
        """The quickest that covers the case."""
        volume = specimen.volumes[len(specimen.volumes) // 2]
        keys = _keys_by_label(specimen, phases)
        own = {label: phases[key] for label, key in keys.items()}
        if use_model:
            drafter = cls(_coarser(volume, own, load, "model"), load, converge, "model", keys)
            try:
                drafter(phases)
            except InputError:  # If the input is at fault, the solver will say so too.
                pass
            else:
                return drafter
        return cls(_coarser(volume, own, load, "solver"), load, False, "solver", keys)

    def __call__(self, phases: Keyed) -> TensileTest:
        tester = predict_test if self.method == "model" else simulate_test
        # A search visits strange phases. The solver warns of those that it ends with.
        with warnings.catch_warnings(action="ignore", category=MkslibWarning):
            return tester(self.volume, self.by_label(phases), self.load, converge=self.converge)

    def by_label(self, phases: Keyed) -> dict[int, Material]:
        return {label: phases[key] for label, key in self.keys.items()}


def _keys_by_label(specimen: Specimen, phases: Keyed) -> dict[int, Key]:
    """A phase that this specimen lacks, even by name, may belong to another."""
    keys = {}
    for key, phase in phases.items():
        with suppress(InputError):
            keys |= dict.fromkeys(phases_by_label(specimen.volumes[0], {key: phase}), key)
    return {label: key for label, key in keys.items() if label in specimen.fractions}


def _coarser(volume: Volume, phases: Phases, load: Load, method: str) -> Volume:
    composite = assign_phases(volume, phases)
    while (fine := composite.index).size > _DRAFT_VOXELS[method]:
        if grids.thinnest_chord(fine) < 2 * _DRAFT_CHORD:
            break
        index = grids.redraw(fine, tuple((n + 1) // 2 for n in fine.shape))
        spacing = np.multiply(composite.spacing, fine.shape) / index.shape
        coarse = composite._replace(index=index, spacing=tuple(spacing.tolist()))
        if not carries(coarse, load):
            break
        composite = coarse
    return Volume(np.array(composite.labels)[composite.index], composite.spacing, volume.names)


class Experiment:
    """A ``measured`` test of a ``specimen``, and what is known of the error in computing it.

    ``error`` is the relative standard error of the measured stress. After `confirm`, ``test`` is
    the solver's. At each reading it has the standard error ``spread``, and exceeds the draft by
    ``correction`` and the measurement by ``misfit``.
    """

    def __init__(
        self,
        specimen: Specimen,
        measured: TensileTest,
        readings: Readings,
        drafter: Drafter,
        phases: Keyed,
        converge: bool,
        error: float,
    ) -> None:
        self.specimen, self.measured, self.readings = specimen, measured, readings
        self.drafter, self.converge, self.error = drafter, converge, error
        self.correction = np.zeros(len(readings.stress))
        self._scale = np.maximum.accumulate(np.abs(readings.stress)).clip(0.3 * readings.greatest)
        self._shape = _COMMON + (1 - _COMMON) * readings.correlation(_SMOOTH)
        self._wavy = np.outer(self._scale, self._scale) * readings.correlation(_ROUGH)
        self._weigh(drafter(phases))

    def confirm(self, phases: Keyed) -> None:
        """Solve in full, and take the draft's correction and the errors from that."""
        with warnings.catch_warnings(record=True, action="always") as heard:
            self.test = simulate_test(
                self.specimen, self.drafter.by_label(phases), self.drafter.load, converge=self.converge
            )
        self.heard = [(str(each.message), each.category) for each in heard]
        readings, draft = self.readings, self.drafter(phases)
        solved = readings.of(self.test)
        self.correction, self.misfit = solved - readings.of(draft), solved - readings.stress
        self._weigh(draft)
        spreads = [readings.of(self.test, each) for each in self.test.spreads.values()]
        self._structure += sum(map(self._covariance, spreads))
        self.spread = np.sqrt(np.diag(self._structure))

    def allow_for_misfit(self, phases: Keyed) -> bool:
        """Add the likeliest scatter and waviness, if the errors so far cannot explain a misfit."""
        misfit, known = self._misfit(self.drafter(phases)), self._own + self._structure
        if np.sum(_whiten(known, misfit) ** 2) <= len(misfit):
            return False
        white = np.diag(self._scale**2)

        def surprise(excess: Floats) -> float:
            total = known + excess
            return np.sum(_whiten(total, misfit) ** 2) + np.linalg.slogdet(total)[1]

        excesses = (a**2 * white + b**2 * self._wavy for a, b in product(_EXCESSES, repeat=2))
        self._own += min(excesses, key=surprise)
        return True

    def residuals(self, phases: Keyed, drift: float, follow: bool = False) -> Floats:
        """The corrected draft's misfit, as independent errors of unit variance.

        ``drift`` goes from 0 where the draft was corrected to 1 far away, where its error returns.
        With ``follow``, the structure's errors grow with the difference between the phases.
        """
        draft = self.drafter(phases)
        growth = float(np.clip(self._contrast_of(draft) / self._contrast, 1, 10)) if follow else 1
        covariance = self._own + growth**2 * (self._structure + drift**2 * self._drafting)
        return _whiten(covariance, self._misfit(draft))

    def share(self, keys: Collection[Key]) -> float:
        """The fraction of the specimen that is of these phases."""
        fractions = self.specimen.fractions
        return sum(fractions[label] for label, key in self.drafter.keys.items() if key in keys)

    def relative(self, values: Floats) -> float:
        """The root mean square of ``values`` at the readings, over that of the stress."""
        return float(np.linalg.norm(values) / np.linalg.norm(self.readings.stress))

    def _weigh(self, draft: TensileTest) -> None:
        """Set the covariances of the measurement and of the draft, and clear the structure's."""
        readings = self.readings
        slope = 100 * np.abs(readings.of(draft, stretch=1.01) - readings.of(draft))
        self._own = np.diag(readings.noise**2 + (_FLOOR * self._scale) ** 2) + _FORM**2 * self._wavy
        self._own += self._covariance(self.error * self._scale)
        self._own += self._covariance(_STRAIN_ERROR * self.error * slope)
        self.draft_error = readings.of(draft, draft.spreads.get("model", 0 * draft.stress))
        self._drafting = self._covariance(np.maximum(self.draft_error, np.abs(self.correction)))
        self._structure, self._contrast = np.zeros_like(self._own), self._contrast_of(draft)

    def _misfit(self, draft: TensileTest) -> Floats:
        return self.readings.of(draft) + self.correction - self.readings.stress

    def _covariance(self, spread: Floats) -> Floats:
        signed = spread * np.where(self.readings.stress < 0, -1, 1)
        return np.outer(signed, signed) * self._shape

    def _contrast_of(self, test: TensileTest) -> float:
        """How far the phases' mean stresses lie from the whole's, relatively."""
        assert test.stress_tensor is not None
        apart = [von_mises(each - test.stress_tensor) for each in test.phase_stress.values()]
        return self.relative(self.readings.of(test, np.max(apart, axis=0))) + 0.02


def _whiten(covariance: Floats, values: Floats) -> Floats:
    return linalg.solve_triangular(np.linalg.cholesky(covariance), values, lower=True)
