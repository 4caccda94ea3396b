"""What was measured on a specimen, as a few readings in units of stress.

There are three kinds: a curve, tensile properties, and the phases' own stresses.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, signal

from mkslib._arrays import Floats
from mkslib._checks import positive
from mkslib.errors import InputError
from mkslib.mechanics.properties import PROOF_STRAIN, along_load
from mkslib.results.tensile import TensileTest

_PER_LEG = 20
_KNEE = 0.002  # Readings crowd towards the start of a load segment, down to about this strain.
_LEAST_TURN = 5e-4  # A smaller step back is noise.
_TOE = 0.1  # of the greatest stress
_DENSE = 4 * _PER_LEG  # points in a load segment, from which its noise can be told from its bends
PROPERTIES = ("proof_stress", "tensile_strength", "uniform_elongation", "r_value")
# Judgements of the relative scatter between specimens, and of the error of a diffraction stress.
_OF_PROPERTY, _OF_DIFFRACTION = dict(zip(PROPERTIES, (0.03, 0.01, 0.02, 0.0), strict=True)), 0.03
_LONGEST_ELONGATION = 0.6
_APART = 10.0  # a distance in ``places`` over which no smooth error lasts


def legs(strain: Floats) -> list[slice]:
    """The runs of points between turns of the load. Each starts where the last one ends."""
    least = max(_LEAST_TURN, 0.005 * float(np.ptp(strain)), 12 * _noise(strain))
    turns = [signal.find_peaks(sign * strain, prominence=least)[0] for sign in (1, -1)]
    ends = [0, *np.sort(np.concatenate(turns)).tolist(), len(strain) - 1]
    return [slice(first, last + 1) for first, last in pairwise(ends)]


class CurveReadings:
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

    def _mean(self, parts: list[Floats]) -> Floats:
        return np.bincount(self._runs, np.concatenate(parts)) / self._counts


def _noise(values: Floats) -> float:
    """The standard deviation of white noise, from the median of second differences."""
    if values.size < _DENSE:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 2))) / 0.6745 / np.sqrt(6))


class PropertyReadings:
    """Any of `PROPERTIES`. An elongation counts as a stress, of which 1% stands for one point.

    So does the r-value, for which 1% stands for a twentieth.
    """

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = {n: positive(n, values[n]) for n in PROPERTIES if n in values}
        self.names = list(self.values)
        proof, strength, elongation, _ = map(self.values.get, PROPERTIES)
        if not (proof or strength):
            raise InputError("These properties fix no stress; add the tensile_strength.")
        if (proof or 0) > (strength or np.inf) or (elongation or 0) > _LONGEST_ELONGATION:
            raise InputError(
                f"No specimen has {self.values}; Rp0.2 is at most Rm, and the elongation is a "
                "share, such as 0.15 for 15%."
            )
        self.greatest = max(proof or 0, strength or 0)
        self.path = [max(0.3, 1.6 * (elongation or 0)) if strength or elongation else 0.03]
        self.stress = self._as_stresses(self.values)
        self.strain = np.array([0.005 if n == "proof_stress" else 0.15 for n in self.names])
        self.noise = np.array([_OF_PROPERTY[name] for name in self.names]) * self.stress
        self.places = _APART * np.arange(len(self.names))

    def of(self, test: TensileTest, values: Floats | None = None, stretch: float = 1) -> Floats:
        # Where the test stops short of a property, its end stands in, so that a search can go on.
        slope = np.diff(np.log(test.stress[-2:]))[0] / np.diff(test.strain[-2:])[0]
        last = test.engineering_stress[-1]
        ends = last, last, test.engineering_strain[-1] * max(slope, 1), 1.0
        found = {
            name: float(np.nan_to_num(getattr(test, name), nan=end))
            for name, end in zip(PROPERTIES, ends, strict=True)
        }
        if values is None:
            return self._as_stresses(found)
        yielded = PROOF_STRAIN + found["proof_stress"] / test.young
        at = [yielded if n == "proof_stress" else found["uniform_elongation"] for n in self.names]
        return np.interp(at, test.engineering_strain, values) / np.add(1, at)

    def _as_stresses(self, values: Mapping[str, float]) -> Floats:
        others = {
            "uniform_elongation": self.greatest * (1 + values.get("uniform_elongation", 0)),
            "r_value": self.greatest * abs(values.get("r_value", 1)) ** 0.2,
        }
        return np.array([others.get(name, values[name]) for name in self.names])


class PhaseReadings:
    """One phase's mean true stress along a pull, at true strains of the whole specimen."""

    def __init__(self, label: int, strain: Any, stress: Any) -> None:
        strain, stress = np.asarray(strain, float), np.asarray(stress, float)
        if strain.ndim != 1 or strain.shape != stress.shape:
            raise InputError(
                f"Phase {label} needs one stress along the load for each strain, or NaN; got the "
                f"shapes {strain.shape} and {stress.shape}."
            )
        seen = np.isfinite(stress) & np.isfinite(strain) & (strain != 0)
        self.label, self.strain, self.stress = label, strain[seen], stress[seen]
        if not self.stress.any() or (np.diff(self.strain) * self.strain[0] < 0).any():
            raise InputError(f"The stresses of phase {label} must be at strains that only grow.")
        self.greatest, self.path = float(np.abs(self.stress).max()), [float(self.strain[-1])]
        self.noise = np.full(seen.sum(), _OF_DIFFRACTION * self.greatest)
        self.places = np.log1p(np.abs(self.strain) / _KNEE)

    def of(self, test: TensileTest, values: Floats | None = None, stretch: float = 1) -> Floats:
        assert test.load is not None
        own = along_load(test.load, test.phase_strain[self.label], test.phase_stress[self.label])[1]
        if values is not None:  # A phase's stress is less sure than the whole's.
            own = 2 * values * np.abs(own).max() / np.abs(test.stress).max()
        first = legs(test.strain)[0]
        return np.interp(stretch * np.abs(self.strain), np.abs(test.strain[first]), own[first])


class Readings:
    """All the ``parts`` of one specimen's measurement, end to end, and the ``path`` to pull it."""

    def __init__(self, parts: Sequence[CurveReadings | PropertyReadings | PhaseReadings]) -> None:
        self.parts = parts
        self.strain, self.stress, self.noise = (
            np.concatenate([getattr(each, name) for each in parts])
            for name in ("strain", "stress", "noise")
        )
        self.greatest = max(each.greatest for each in parts)
        self.path = max((each.path for each in parts), key=lambda p: (len(p), abs(p[-1])))
        if len({np.sign(each.path[0]) for each in parts}) > 1:
            raise InputError("One measurement mixes tension and compression; give them as two.")

    @property
    def tells_phases_apart(self) -> bool:
        return any(isinstance(each, PhaseReadings) for each in self.parts)

    @property
    def scale(self) -> Floats:
        """The stress to which each reading's errors are in proportion."""
        return np.concatenate(
            [np.maximum.accumulate(np.abs(p.stress)).clip(0.3 * p.greatest) for p in self.parts]
        )

    def of(self, test: TensileTest, values: Floats | None = None, stretch: float = 1) -> Floats:
        """The same readings of a computed test, or those of other ``values`` at its steps."""
        return np.concatenate([each.of(test, values, stretch) for each in self.parts])

    def correlation(self, length: float, common: float = 0.0) -> Floats:
        """That of an error which is ``common`` to a part, or forgets itself over ``length``.

        The second kind is Matérn's of order 3/2, in the logarithm of strain.
        """
        apart = [np.sqrt(3) * np.abs(p.places[:, None] - p.places) / length for p in self.parts]
        return linalg.block_diag(*(common + (1 - common) * (1 + d) * np.exp(-d) for d in apart))


def read_measurement(
    measured: TensileTest | Mapping[str, Any], label_of: Any
) -> tuple[TensileTest, Readings]:
    """A test that shows the measurement, and its readings. ``label_of`` finds a phase's label."""
    if isinstance(measured, TensileTest):
        return measured, Readings([CurveReadings(measured)])
    keys = (*PROPERTIES, "strain", "stress", "phase_stress")
    if unknown := [name for name in measured if name not in keys]:
        raise InputError(f"A measurement cannot have {unknown[0]!r}; use {', '.join(keys)}.")
    values = {name: measured[name] for name in PROPERTIES if name in measured}
    strain, by_phase = measured.get("strain"), measured.get("phase_stress", {})
    if not isinstance(by_phase, Mapping) or (strain is None and (by_phase or "stress" in measured)):
        raise InputError(
            "Give stresses with their strains, as in {'strain': [...], 'phase_stress': {1: [...]}}."
        )
    curve = [
        np.asarray(each, float)
        for each in ((strain, measured["stress"]) if "stress" in measured else ([0], [0]))
    ]
    test = TensileTest(curve[0], curve[1], **values)
    parts: list[Any] = [CurveReadings(test)] if "stress" in measured else []
    parts += [PropertyReadings(values)] if values else []
    parts += [PhaseReadings(label_of(key), strain, each) for key, each in by_phase.items()]
    if not parts:
        raise InputError(f"The measurement is empty; give some of {', '.join(keys)}.")
    return test, Readings(parts)
