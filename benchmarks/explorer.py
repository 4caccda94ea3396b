"""The time from a move of one of the explorer's sliders to all its new pictures, in the kernel.

Also how much stronger small grains seem through the grid alone, which limits the Size slider.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mkslib import generate, predict_test
from mkslib.microstructure.generators import FAMILIES
from mkslib.notebook.explorer import explore

TARGET_MS = 200
_MOVES = {"fraction": (0.15, 0.45, 0.8), "size": (9.5, 12), "aspect": (0.3, 4)}


def measure(clock: Callable[[], float] = time.perf_counter) -> dict[str, float]:
    """Move each slider in every family, at 27^3 and with one curve pinned. Nothing is cached."""
    page = explore()
    page.pins.pin.click()
    times = []
    for family in FAMILIES:
        page.generated.family.value = family
        for name, values in _MOVES.items():
            slider = getattr(page.generated, name)
            for value in () if slider.disabled else values:
                start = clock()
                slider.value = value
                times.append(1000 * (clock() - start))
                if "model" not in page.tests:
                    raise RuntimeError(page.views.messages.texts("error"))
    return {
        "slider move to new pictures, median (ms)": float(np.median(times)),
        "slider move to new pictures, 95th percentile (ms)": float(np.quantile(times, 0.95)),
        "slider move to new pictures, worst (ms)": max(times),
        "worst over the target": max(times) / TARGET_MS,
        **_size_effect(page.laws.read().phases),
    }


def _size_effect(phases: Any) -> dict[str, float]:
    """The last stress of 30% of small grains over that of grains of 8 voxels, in 12 samples."""
    figures = {}
    for converge, name in ((True, "converged"), (False, "on the voxels")):
        means = {
            size: np.mean(
                [
                    predict_test(volume, phases, converge=converge).stress[-1]
                    for volume in (generate("grains", 0.3, size=size, seed=n) for n in range(12))
                ]
            )
            for size in (2, 3, 5, 8)
        }
        for size in (2, 3, 5):
            figures[f"grains of {size} over 8 voxels, {name} (%)"] = 100 * (
                means[size] / means[8] - 1
            )
    return figures
