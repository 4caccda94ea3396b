"""Measured tests, read as tensile tests, as flow curves or as fitted hardening laws."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression, least_squares

from mkslib._arrays import Floats
from mkslib._checks import positive
from mkslib._presentation import table
from mkslib._storage import PathLike
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.measurements.channels import Column
from mkslib.io.measurements.records import Record, read_record
from mkslib.io.measurements.reduction import Fate, Reduction, reduce_test
from mkslib.mechanics.laws import Law, Linear, Ludwik, PowerLaw, Swift, Tabulated, Voce
from mkslib.mechanics.properties import PROOF_STRAIN
from mkslib.results.tensile import TensileTest

# Each law from a unit of stress and positive numbers of order 1, with a first guess of those.
_FORMS: dict[str, tuple[Callable[..., Law], tuple[float, ...]]] = {
    "linear": (lambda unit, g0, h: Linear(unit * g0, unit * h), (1, 3)),
    "voce": (lambda unit, g0, gain, h0: Voce(unit * g0, unit * (g0 + gain), unit * h0), (1, 1, 10)),
    "swift": (lambda unit, k, e0, n: Swift(unit * k, e0, n), (2, 0.01, 0.15)),
    "ludwik": (lambda unit, g0, k, n: Ludwik(unit * g0, unit * k, n), (1, 2, 0.5)),
    "power": (
        lambda unit, g0, gain, h0, a: PowerLaw(unit * g0, unit * (g0 + gain), unit * h0, a),
        (1, 1, 30, 2),
    ),
}
_LEEWAY = 0.99  # A measured yield stress is not known more closely.
_LARGEST = {"swift": (1e6, 10, 5), "ludwik": (1e3, 1e6, 5), "power": (1e3, 1e3, 1e9, 10)}


def fit_law(name: str, strain: Floats, stress: Floats, lowest: float) -> Law:
    """Fit a formula to stresses at plastic strains, and warn if it misses them by over 2%.

    The first point is the yield stress, and the law keeps it: it starts between that and
    ``lowest``.
    """
    if name not in _FORMS:
        raise InputError(f"Cannot fit the law {name!r}; use one of {', '.join(_FORMS)}.")
    form, guess = _FORMS[name]
    if strain.size < len(guess):
        raise InputError(
            f"The {name} law has {len(guess)} parameters, and the curve only {strain.size} plastic "
            "points; fit a simpler law or keep the table."
        )

    def law(logarithms: Floats) -> Law:
        return form(float(stress[0]), *np.exp(logarithms).tolist())

    # Machines take most of their rows early on, so each row counts by the strain that it spans.
    weights = np.sqrt(np.gradient(strain) / np.ptp(strain))
    floor = _LEEWAY * lowest / stress[0]

    def errors(logarithms: Floats) -> Floats:
        trial = law(logarithms)
        start = float(trial(0)) / stress[0]
        strayed = start - np.clip(start, floor, 1 / _LEEWAY)
        return np.r_[weights * (trial(strain) / stress - 1), 30 * strayed]

    bounds = np.log(1e-9), np.log(_LARGEST.get(name, 1e6))
    best = law(least_squares(errors, np.log(guess), bounds=bounds).x)
    error = misfit(best, strain, stress)
    if error > 0.02:
        warn(
            f"The fitted {name} law misses the curve by {error:.1%} (root mean square); "
            "try another law or keep the table.",
            DataWarning,
        )
    return best


def misfit(law: Law, strain: Floats, stress: Floats) -> float:
    """The root mean square of the relative error in stress."""
    return float(np.sqrt(np.mean((law(strain) / stress - 1) ** 2)))


@dataclass(frozen=True)
class FlowCurve:
    """True ``stress`` against plastic ``strain`` from 0, and the record that they came from.

    ``modulus`` is the elastic slope that was removed, or None if the strain was plastic already.
    """

    strain: Floats
    stress: Floats
    modulus: float | None
    measured_strain: Floats = field(repr=False)
    measured_stress: Floats = field(repr=False)
    reduction: Reduction | None = field(default=None, repr=False)

    def to_frame(self) -> Any:
        """The curve as a pandas table."""
        return table({"plastic_strain": self.strain, "true_stress": self.stress})


def load_test(
    path: PathLike, kind: str | None = None, *, modulus: float | None = None, **options: Any
) -> TensileTest:
    """Read a testing machine's export, or any table of strain and stress, up to its greatest load.

    Stresses become MPa. The result's ``notes`` say what was read and what was left out.

    - ``kind`` is "engineering", "true" or "plastic". By default the headings say, and a table
      whose headings do not is engineering.
    - ``area`` in mm² and ``gauge_length`` in mm turn force and travel into stress and strain. By
      default they come from the file's header.
    - ``compression`` says whether the specimen was compressed. By default negative values, a
      heading or the file's header say so.
    - ``specimen`` takes one of several, counted from 0.
    - ``modulus`` is Young's modulus in MPa, if it should not be measured.
    - ``strain_column`` and ``stress_column`` choose the deformation and the load, by name or by
      number from 1. ``strain_unit`` and ``stress_unit`` give their units, and ``percent`` is short
      for a strain in "%".
    - ``sheet`` and ``decimal`` name a workbook's sheet and the decimal mark.
    """
    record = read_record(path, kind, **options)
    test = _reduce(record, modulus).test
    if np.isnan(test.young):
        raise InputError(f"{path} holds plastic strain, and a test's is total; give modulus=.")
    if record.crosshead and modulus is None:
        record.say(
            "its strain seems to be the crosshead's, so the machine's own stretch adds to it and "
            "lowers the modulus; modulus= removes that"
        )
    return _announce(record, test)


def load_flow_curve(
    path: PathLike | TensileTest, kind: str | None = None, *, fit: str | None = None, **options: Any
) -> Law:
    """Read a monotonic test, from a file or a `TensileTest`, as a hardening law.

    ``kind`` says what the file holds, unless its headings do: "engineering" or "true" stress and
    total strain, or "plastic" for true stress against plastic strain. The law is `Tabulated`,
    unless ``fit`` names a formula: "linear", "voce", "swift", "ludwik" or "power". Yield is at the
    plastic strain ``offset``. The other options are those of `load_test`.
    """
    return as_hardening_law(read_flow_curve(path, kind, **options), fit)


def as_hardening_law(curve: FlowCurve, fit: str | None = None) -> Law:
    """The curve as a table, or the formula ``fit`` fitted to it through its yield stress."""
    if fit is None:
        return Tabulated(curve.strain, curve.stress)
    # A test's stress at zero plastic strain is extrapolated, so it does not steer the fit.
    first = 0 if curve.modulus is None else 1
    lowest = curve.stress[0]
    if first and curve.reduction:  # A rounded yield leaves room down to where flow begins.
        onset = _last_crossing(curve.reduction.plastic, curve.reduction.flow, 1e-4)
        lowest = np.clip(onset[1], 0.95 * lowest, lowest)
    return fit_law(str(fit).lower(), curve.strain[first:], curve.stress[first:], float(lowest))


def read_flow_curve(
    path: PathLike | TensileTest,
    kind: str | None = None,
    *,
    modulus: float | None = None,
    offset: float = PROOF_STRAIN,
    percent: bool | None = None,
    strain_column: Column = None,
    stress_column: Column = None,
    sheet: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> FlowCurve:
    """Read a test as `load_test` does, and remove its elastic strain."""
    offset = positive("offset", offset)
    options |= {"strain_column": strain_column, "stress_column": stress_column}
    if isinstance(path, TensileTest):
        record = Record(
            "The test", path.strain, path.stress, "true", compressive=path.strain[1] < 0
        )
        modulus = modulus or (None if np.isnan(path.young) else path.young)
    else:
        record = read_record(path, kind, percent=percent, sheet=sheet, decimal=decimal, **options)
    if record.kind is None:
        raise InputError(
            f"Say what {path} holds: kind='engineering' or 'true' for stress against total strain, "
            "or 'plastic' for true stress against plastic strain."
        )
    reduction = _reduce(record, modulus)
    test, fates = reduction.test, reduction.fates
    if (fates == Fate.AFTER_PEAK).any():
        peak = np.flatnonzero((fates == Fate.KEPT) | (fates == Fate.FROM_CROSSHEAD))[-1]
        record.say(
            f"dropped {fates.size - 1 - peak} row(s) after the peak stress "
            f"{reduction.stress[peak]:.5g} at strain {reduction.strain[peak]:.3g}, as necking or "
            "fracture"
        )
    total = reduction.compliance > 0
    flow = _from_yield(record, reduction.plastic, reduction.flow, offset if total else 0)
    reduction = replace(reduction, test=_announce(record, test))
    return FlowCurve(
        *flow, reduction.modulus if total else None, record.strain, record.stress, reduction
    )


def _reduce(record: Record, modulus: float | None) -> Reduction:
    modulus = None if modulus is None else positive("elastic modulus", modulus)
    reduction = reduce_test(record, modulus)
    test = reduction.test
    if (elastic := test.proof_stress / test.young) > 0.05:
        record.say(
            f"it yields at an elastic strain of {elastic:.3g}, far more than metals do; check the "
            "gauge length and, if its strain is in percent, say percent=True"
        )
    return reduction


def _announce(record: Record, test: TensileTest) -> TensileTest:
    """Give the warnings, now that nothing more can fail, and put all notes on the test."""
    for text in filter(record.notes.get, record.notes):
        warn(f"{record.source}: {text}.", DataWarning)
    return replace(test, notes=tuple(f"{text[0].upper()}{text[1:]}." for text in record.notes))


def _last_crossing(plastic: Floats, stress: Floats, at: float) -> tuple[int, float]:
    """The first row that stays beyond a plastic strain, and the stress at that strain."""
    before = np.flatnonzero(plastic <= at)
    row = int(before[-1]) + 1 if before.size else 0
    pair = slice(max(row - 1, 0), row + 1)
    return row, float(np.interp(at, plastic[pair], stress[pair]))


def _from_yield(
    record: Record, plastic: Floats, stress: Floats, offset: float
) -> tuple[Floats, Floats]:
    """A rising table from plastic strain 0. Below ``offset`` it continues the slope above."""
    if plastic[-1] <= offset:
        raise InputError(
            f"{record.source} peaks at a plastic strain of {plastic[-1]:.3g}, before it yields at "
            f"{offset:g}; check the units of the strain and of the modulus, or lower offset=."
        )
    row, proof = _last_crossing(plastic, stress, offset)
    if row:
        plastic, stress = np.r_[offset, plastic[row:]], np.r_[proof, stress[row:]]
    advances = np.r_[True, np.diff(np.maximum.accumulate(plastic)) > 0]
    plastic, stress = plastic[advances], stress[advances]
    if stress.min() <= 0:
        raise InputError(
            f"{record.source} has no stress at a plastic strain; check kind= and rows."
        )
    # Softening would localise into one layer of voxels, so dips are levelled.
    rising = isotonic_regression(stress).x
    if (change := np.abs(rising / stress - 1).max()) > 0.01:
        record.say(f"levelled dips in the stress, by up to {change:.1%}")
    if plastic[0] == 0:
        return plastic, rising
    initial = 2 * rising[0] - np.interp(2 * plastic[0], plastic, rising)
    return np.r_[0, plastic], np.r_[max(initial, rising[0] / 2), rising]
