"""`predict_test` and converged predictions against the solver, in percent: docs/physics.md.

The solves take ten minutes, and are kept in runs/cache.
"""

import warnings
from collections.abc import Iterable
from itertools import cycle
from pathlib import Path

import numpy as np
from joblib import Memory

import mkslib
from benchmarks import grid
from benchmarks.inputs import scans, smooth_structures
from mkslib import Phase
from mkslib.mechanics.laws import PAPER_LAWS

STRAINS = [0.001, 0.004, 0.01, 0.05, 0.1]
SEEDS = range(5_100_000, 5_100_040)
PAIRS = {
    "dual-phase steel": [Phase(law, 210e3) for law in PAPER_LAWS["dual_phase"]],
    "Swift and Voce": [
        Phase(mkslib.Swift(700, 0.005, 0.22), 200e3),
        Phase(mkslib.Voce(900, 1500, 30_000), 200e3),
    ],
    "aluminium and a ceramic": [
        Phase(mkslib.Ludwik(120, 350, 0.45), 70e3, 0.33),
        Phase(mkslib.Linear(900, 2000), 400e3, 0.2),
    ],
    "copper and steel": [
        Phase(mkslib.Voce(90, 300, 2500), 115e3, 0.34),
        Phase(mkslib.Tabulated([0, 0.005, 0.03, 0.15, 1], [450, 520, 600, 680, 680]), 210e3),
    ],
}
# With grid.py's, these make all the families but laminates, which are solved.
_KINDS = (
    *grid._KINDS,
    ("network", {}, (12, 18)),
    ("bands", {"direction": "random"}, (4, 7)),
    ("cells", {}, (11, 14)),
)
_cached = Memory(Path("runs") / "cache", verbose=0).cache


def structure(seed: int) -> np.ndarray:
    """A structure on 54^3, of which every other voxel is its image."""
    random = np.random.default_rng(seed)
    family, options, sizes = _KINDS[seed % len(_KINDS)]
    share = random.uniform(0.25, 0.7 if family in ("grains", "noise") else 0.45)
    fraction = 1 - share if options.get("phase") == "soft" else share
    size = 2 * random.uniform(*sizes)
    return mkslib.generate(family, fraction, shape=54, size=size, seed=seed, **options)


def pull(seed: int) -> mkslib.Tension:
    return mkslib.Tension(0.3, np.random.default_rng([seed, 1]).standard_normal(3))


@_cached
def solved(volume: np.ndarray, pair: str, seed: int) -> mkslib.TensileTest:
    return mkslib.simulate_test(volume, PAIRS[pair], pull(seed), threads=1)


def _lateral(test: mkslib.TensileTest, strain: float) -> np.ndarray:
    """The strain tensor there, less what equal lateral strains and no shear would give."""
    tensor = np.array(
        [np.interp(strain, test.strain, c) for c in test.strain_tensor.reshape(-1, 9).T]
    )
    along = test.load.unit_strain.ravel()
    across = np.eye(3).ravel() - along
    return tensor - strain * along - (tensor @ across) / 2 * across


def _summary(errors: object) -> str:
    sizes = 100 * np.abs(errors)
    return f"mean {np.nanmean(sizes):.2f}, worst {np.nanmax(sizes):.2f}"


def _intervals(low: np.ndarray, high: np.ndarray, truth: np.ndarray) -> str:
    held, half = np.mean((low <= truth) & (truth <= high)), np.mean((high - low) / 2 / truth)
    return f"holds {held:.0%}, mean half-width {100 * half:.2f}"


def on_tests(name: str, cases: Iterable[tuple[np.ndarray, np.ndarray]]) -> dict[str, str]:
    """Each case is an image and what is solved for it. The pairs of phases take turns."""
    rows, lateral, flags = [], [], 0
    certificates: dict[str, list[float]] = {"young": [], "proof_stress": [], "tensile_strength": []}
    for seed, ((image, whole), pair) in enumerate(zip(cases, cycle(PAIRS))):
        truth, guess = (
            solved(whole, pair, seed),
            mkslib.predict_test(image, PAIRS[pair], pull(seed)),
        )
        curves = [(guess, each) for each in (guess.stress, *guess.interval())]
        rows.append([np.interp(STRAINS, t.strain, s) for t, s in [*curves, (truth, truth.stress)]])
        wanted, found = _lateral(truth, 0.1), _lateral(guess, 0.1)
        lateral.append(np.linalg.norm([found - wanted, wanted], axis=1))
        flags += guess.unfamiliar
        for value, errors in certificates.items():
            errors.append(getattr(guess, value) / getattr(truth, value) - 1)
    stress, low, high, exact = np.swapaxes(rows, 0, 1)
    missed, equal = np.mean(lateral, axis=0)
    figures = {"stress": _summary(stress / exact - 1), "90% interval": _intervals(low, high, exact)}
    for strain, errors in zip(STRAINS, (stress / exact - 1).T, strict=True):
        figures[f"stress at {strain:g}"] = _summary(errors)
    figures |= {value: _summary(errors) for value, errors in certificates.items()}
    figures["lateral strains, error over that of equal ones"] = f"{missed / equal:.2f}"
    figures["unfamiliar"] = f"{flags} of {len(rows)}"
    return {f"{name}: {label}": value for label, value in figures.items()}


def on_limits(name: str, images: np.ndarray, limits: np.ndarray) -> dict[str, str]:
    guess, figures = mkslib.load_model().predict(images, grid.CONTRASTS, converge=True), {}
    columns = np.transpose([guess.strength, *guess.interval(), limits], (2, 0, 1))
    for contrast, (strength, low, high, limit) in zip(grid.CONTRASTS, columns, strict=True):
        figures[f"{name}: strength at contrast {contrast}"] = (
            f"{_summary(strength / limit - 1)}; interval {_intervals(low, high, limit)}"
        )
    return figures


def crops(path: str) -> list[np.ndarray]:
    """Eight 27^3 corners of a scan, in which the highest label is hard."""
    labels = mkslib.load_volume(path).labels
    corners = [np.flip(labels, np.flatnonzero(flips)) for flips in np.ndindex(2, 2, 2)]
    return [each[:27, :27, :27] == labels.max() for each in corners]


def measure() -> dict[str, str]:
    with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
        wholes = map(structure, SEEDS)
        figures = on_tests("generated", ((each[::2, ::2, ::2], each) for each in wholes))
        if windows := [each for path in scans() for each in crops(path)]:
            figures |= on_tests("scans", zip(windows, windows, strict=True))
        figures |= on_limits("generated", *grid.generated_structures())
        if smooth := smooth_structures():
            figures |= on_limits("smooth", *smooth)
    return figures
