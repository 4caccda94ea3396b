"""The error of a 27^3 grid, and of `converge=True`, against the same structures on finer grids.

The limit is twice the strength on 108^3 less that on 54^3. The solves are kept in runs/cache.
"""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from joblib import Memory

import mkslib
from benchmarks.inputs import smooth_structures

CONTRASTS = (3, 8)
SEEDS = range(200, 216)
# A family, its options, and the range of its size on 27^3.
_KINDS = (
    ("grains", {}, (5, 10)),
    ("grains", {"aspect": 3, "direction": "y"}, (5, 9)),
    ("particles", {}, (5, 11)),
    ("particles", {"phase": "soft"}, (5, 11)),
    ("fibres", {"direction": "random", "aspect": 6}, (3.5, 6)),
    ("noise", {}, (5, 11)),
    ("noise", {"aspect": 2.5, "direction": "random"}, (5, 11)),
    ("plates", {"direction": "random", "aspect": 4}, (3, 5)),
)


@Memory(Path("runs") / "cache", verbose=0).cache
def image_and_limits(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A structure's 27^3 image, and the strengths that it tends to."""
    random = np.random.default_rng(seed)
    family, options, sizes = _KINDS[seed % len(_KINDS)]
    share = random.uniform(0.15, 0.7 if family in ("grains", "noise") else 0.45)
    fraction = 1 - share if options.get("phase") == "soft" else share
    size = 4 * random.uniform(*sizes)
    fine = mkslib.generate(family, fraction, shape=108, size=size, seed=seed, **options)
    on_108, on_54 = (mkslib.simulate(fine[::k, ::k, ::k], CONTRASTS, threads=1) for k in (1, 2))
    return fine[::4, ::4, ::4].copy(), 2 * on_108.strength - on_54.strength


def generated_structures(seeds: Iterable[int] = SEEDS) -> tuple[np.ndarray, np.ndarray]:
    images, limits = zip(*map(image_and_limits, seeds), strict=True)
    return np.array(images), np.array(limits)


def _figures(name: str, images: np.ndarray, limits: np.ndarray) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=mkslib.DataWarning):
        estimate = mkslib.simulate(images, CONTRASTS, converge=True)
    low, high = estimate.interval("strength", 0.9)
    rows = {
        "as given": mkslib.simulate(images, CONTRASTS).strength / limits - 1,
        "converged": estimate.strength / limits - 1,
        "half-width of the 90% interval": (high - low) / 2 / limits,
    }
    figures = {
        f"{name}, held by the interval, %": 100 * np.mean((low <= limits) & (limits <= high))
    }
    for row, values in rows.items():
        for contrast, column in zip(CONTRASTS, 100 * np.abs(values).T, strict=True):
            figures[f"{name}, contrast {contrast}, {row}, mean %"] = column.mean()
            figures[f"{name}, contrast {contrast}, {row}, worst %"] = column.max()
    return figures


def measure() -> dict[str, float]:
    figures = _figures("generated", *generated_structures())
    if smooth := smooth_structures():
        figures |= _figures("smooth", *smooth)
    return figures
