"""Predictions against measurements of real materials, which docs/validation.md describes.

MKSLIB_MEASURED names a folder with steels.csv and the files of the DP800. Without it, only the
glass beads are compared. Errors are relative to the measurement.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import mkslib

PULL, NAMES = 0.3, {"proof_stress": "Rp0.2", "tensile_strength": "Rm"}
ELEMENTS = ["C", "Mn", "Si", "Cr", "Mo", "Ni", "Cu", "P"]
# The sheet's composition is not known, and this is a usual one for its grade.
DP800 = {"C": 0.15, "Mn": 1.7, "Si": 0.2, "Cr": 0.7, "P": 0.01}
STRAINS = (0.005, 0.01, 0.02, 0.05, 0.1)
# Young's modulus in MPa against the fraction of glass, from github.com/3MAH/simcoon ("Wang 2003").
BEADS = {0.1: 2580, 0.2: 3390, 0.3: 4480, 0.4: 6310, 0.5: 10500}

Figures = Iterator[tuple[str, float | str]]


def grains(row: Any) -> np.ndarray:
    return mkslib.generate("grains", row.martensite, seed=1)


def steel_of(row: Any) -> mkslib.Alloy:
    return mkslib.dual_phase_steel(**{name: getattr(row, name) for name in ELEMENTS})


def scores(title: str, pairs: list[tuple[Any, mkslib.TensileTest]]) -> Figures:
    for name, symbol in NAMES.items():
        rows = [(getattr(row, name), getattr(t, name), *t.interval(name)) for row, t in pairs]
        measured, found, low, high = np.transpose(rows)
        error, held = found / measured - 1, (low <= measured) & (measured <= high)
        yield (
            f"{title}: {symbol}",
            f"{np.abs(error).mean():.1%} mean, {error[np.abs(error).argmax()]:+.0%} worst; "
            f"{held.sum()} of {len(held)} within at most ±{np.max(high / found - 1):.0%}",
        )


def best_factor(steels: pd.DataFrame) -> float:
    """The one fitted constant, by least squares in the logarithm of Rm."""

    def cost(factor: float) -> float:
        total = 0.0
        for row in steels.itertuples():
            alloy = steel_of(row).replace(ferrite_strength=factor)
            phases = alloy.at({0: 1 - row.martensite, 1: row.martensite})
            test = mkslib.predict_test(grains(row), phases, PULL)
            total += np.log(test.tensile_strength / row.tensile_strength) ** 2
        return total

    return minimize_scalar(cost, bounds=(0.9, 1.4), options={"xatol": 0.003}).x


def sixteen_steels(steels: pd.DataFrame) -> Figures:
    yield "ferrite_strength, fitted to all", best_factor(steels)
    pairs = []
    for paper, own in steels.groupby("doi"):
        factor = best_factor(steels[steels.doi != paper])
        for row in own.itertuples():
            steel = steel_of(row)
            steel = steel.replace(ferrite_strength=(factor, steel.deviations["ferrite_strength"]))
            pairs.append((row, mkslib.predict_test(grains(row), steel, PULL)))
    yield from scores("blind, each paper left out", pairs)

    pairs, unchanged = [], []
    for _, series in steels.groupby(ELEMENTS):
        for anchor in series.itertuples():
            measured = {name: getattr(anchor, name) for name in NAMES}
            fit = mkslib.fit_phases([(grains(anchor), measured)], steel_of(anchor))
            for row in series.drop(anchor.Index).itertuples():
                pairs.append((row, mkslib.predict_test(grains(row), fit.phases, PULL)))
                unchanged.append([measured[name] / getattr(row, name) - 1 for name in NAMES])
    yield from scores("fitted to one specimen of the series", pairs)
    for symbol, error in zip(NAMES.values(), np.abs(unchanged).mean(axis=0), strict=True):
        yield f"that specimen's own value, with no model: {symbol}", f"{error:.1%} mean"


def against_sheet(title: str, test: mkslib.TensileTest, sheet: pd.Series) -> Figures:
    words = []
    for name, symbol in (NAMES | {"uniform_elongation": "Agt", "r_value": "r"}).items():
        low, high = test.interval(name)
        miss = "" if low <= sheet[name] <= high else " MISSED"
        words.append(f"{symbol} {getattr(test, name):.3g} ({low:.3g} to {high:.3g}){miss}")
    curve = np.interp(STRAINS, test.strain, test.stress)
    errors = curve / [sheet[f"stress_at_{each}"] for each in STRAINS] - 1
    yield title, "; ".join(words)
    yield "  its true stresses", ", ".join(f"{each:+.1%}" for each in errors)


def dp800(folder: Path) -> Figures:
    tests = pd.read_csv(folder / "dp800_tests.csv")
    tests["uniform_elongation"] = tests.Ag_percent / 100 + tests.tensile_strength / 210e3
    along = tests[tests.angle == 0].mean()
    names = [*NAMES, "uniform_elongation", "r_value"]
    yield "DP800, measured at 0°", "; ".join(f"{along[name]:.3g}" for name in names)
    steel, images = mkslib.dual_phase_steel(**DP800), sorted(folder.glob("dp800_field_*.jpg"))
    specimens = {
        "volume": mkslib.as_specimen(folder / "dp800_volume.npz"),
        "micrographs": mkslib.as_specimen(images, "rolled", phases=steel),
    }
    for name, specimen in specimens.items():
        yield f"DP800 {name}: martensite", specimen.fractions[1]
        yield from against_sheet("  blind", mkslib.simulate_test(specimen, steel, PULL), along)
        fit = mkslib.fit_phases([(specimen, dict(along[list(NAMES)]))], steel)
        yield from against_sheet("  fitted to Rp0.2 and Rm", fit.predict(specimen, PULL), along)


def glass_beads() -> Figures:
    phases = [mkslib.Phase(None, 2250, 0.35), mkslib.Phase(None, 73e3, 0.22)]
    for fraction, measured in BEADS.items():
        volumes = [
            mkslib.generate("particles", fraction, shape=40, size=12, separation=1, seed=seed)
            for seed in range(3)
        ]
        test = mkslib.simulate_test(volumes, phases, 0.001)
        low, high = test.interval("young")
        found = f"{test.young:.0f} ({low:.0f} to {high:.0f}), {test.young / measured - 1:+.1%}"
        yield f"modulus with {fraction:.0%} of glass, measured {measured}", found


def measure() -> dict[str, float | str]:
    with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
        figures = dict(glass_beads())
        if folder := os.environ.get("MKSLIB_MEASURED"):
            figures |= sixteen_steels(pd.read_csv(Path(folder) / "steels.csv"))
            # The rows of the two specimens have the same titles.
            rows = enumerate(dp800(Path(folder)), 1)
            figures |= {f"{number:>2} {title}": value for number, (title, value) in rows}
    return figures
