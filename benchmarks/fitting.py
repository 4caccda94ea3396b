"""How well `fit_phases` finds known phases again, how long it takes, and if its intervals hold."""

import time
import warnings
from itertools import product

import numpy as np

import mkslib
from mkslib import Linear, Phase, TensileTest

NAMES = list(product((0, 1), ("g0", "h")))
STRENGTHS, FOUR = {0: ["g0"], 1: ["g0"]}, {0: ["g0", "h"], 1: ["g0", "h"]}
TRUTH, START = np.array([300, 1000, 1000, 2500]), np.array([450, 500, 650, 5000])


def steel(values: np.ndarray) -> list[Phase]:
    return [Phase(Linear(*pair), young=210e3) for pair in np.reshape(values, (2, 2)).tolist()]


def held(fit: mkslib.PhaseFit, truth: np.ndarray) -> list[bool]:
    ends = [fit.interval(*name) for name in NAMES]
    return [low <= value <= high for value, (low, high) in zip(truth, ends, strict=True)]


def recovery(family: str = "grains") -> dict[str, float | str]:
    """Converged tests of 27³ voxels, with 20% and 50% of hard phase, from a wrong start."""
    volumes = [mkslib.generate(family, share, seed=7) for share in (0.2, 0.5)]
    pairs = [(each, mkslib.simulate_test(each, steel(TRUTH), 0.1)) for each in volumes]
    mkslib.predict_test(volumes[0], steel(TRUTH))  # Compiling is not timed.
    cases = {
        "two specimens, both g0": (pairs, np.where([1, 0, 1, 0], START, TRUTH), STRENGTHS),
        "two specimens, four unknowns": (pairs, START, FOUR),
        "one specimen, four unknowns": (pairs[:1], START, FOUR),
    }
    figures: dict[str, float | str] = {}
    for case, (tests, start, free) in cases.items():
        began = time.process_time()
        fit = mkslib.fit_phases(tests, steel(start), free)
        figures[f"{case}: CPU seconds"] = time.process_time() - began
        figures[f"{case}: identifiable"] = str(fit.identifiable)
        for name in fit.free:
            shown = "{:.0f} ({:.0f} to {:.0f})".format(fit.value(*name), *fit.interval(*name))
            figures[f"{case}: {name}, truly {TRUTH[NAMES.index(name)]}"] = shown
    return figures


def coverage(trials: int = 12) -> dict[str, float | str]:
    """Random phases in small volumes, measured with errors of scale and with noise."""
    results: dict[int, list[list[bool]]] = {1: [], 2: []}
    for seed in range(trials):
        rng, count = np.random.default_rng(seed), 1 + seed % 2
        truth = rng.uniform([200, 500, 600, 1000], [400, 2000, 1300, 4000])
        family = ("grains", "particles", "noise")[seed % 3]
        pairs = []
        for share in (rng.uniform(0.2, 0.35), rng.uniform(0.5, 0.65))[:count]:
            volume = mkslib.generate(family, share, shape=10, size=4.5, seed=seed)
            test = mkslib.simulate_test(volume, steel(truth), 0.08)
            strain = np.linspace(0, 0.08, 800)
            stress = np.interp(strain, test.strain, test.stress) + rng.normal(0, 2, strain.size)
            logged = TensileTest(strain * rng.normal(1, 0.02), stress * rng.normal(1, 0.01))
            pairs.append((volume, logged))
        fit = mkslib.fit_phases(pairs, steel(truth * 2 ** rng.uniform(-1, 1, 4)), FOUR)
        results[count].append([*held(fit, truth), fit.identifiable])
    figures: dict[str, float | str] = {}
    for count, rows in results.items():
        holding, fixed = np.array(rows)[:, :4], np.array(rows)[:, 4]
        figures[f"{count} specimen(s): 90% intervals that hold"] = (
            f"{holding.sum()} of {holding.size}"
        )
        figures[f"{count} specimen(s): identifiable"] = f"{fixed.sum()} of {fixed.size}"
    return figures


def measure() -> dict[str, float | str]:
    with warnings.catch_warnings(action="ignore", category=mkslib.DataWarning):
        return recovery() | coverage()
