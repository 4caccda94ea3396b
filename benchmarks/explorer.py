"""The time from a move of one of the explorer's sliders to all its new pictures, in the kernel."""

import time
from collections.abc import Callable

import numpy as np

from mkslib.explorer import explore
from mkslib.generators import FAMILIES

TARGET_MS = 200
_MOVES = {"fraction": (0.15, 0.45, 0.8), "size": (2, 7), "aspect": (0.3, 4)}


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
        "slider move to new pictures, worst (ms)": max(times),
        "worst over the target": max(times) / TARGET_MS,
    }
