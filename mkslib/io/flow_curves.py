"""Measured tests, read as tensile tests or as hardening laws."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from mkslib._arrays import Floats
from mkslib.certificate import PROOF_STRAIN
from mkslib.checks import positive
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.channels import Column
from mkslib.io.law_fits import fit_law
from mkslib.io.records import Record, read_record
from mkslib.io.tensile_tests import Fate, Reduction, reduce_test
from mkslib.laws import Law, Tabulated
from mkslib.presentation import table
from mkslib.storage import PathLike
from mkslib.tensile import TensileTest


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
