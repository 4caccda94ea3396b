"""The unit of time."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy import fft


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def round_trip() -> float:
    """The seconds for a real FFT of a float32 (3, 27, 27, 27) array and back, on one thread."""
    field = np.random.default_rng(0).random((3, 27, 27, 27), dtype=np.float32)
    axes = (1, 2, 3)
    return seconds(lambda: fft.irfftn(fft.rfftn(field, axes=axes), (27,) * 3, axes=axes), 301)


def round_trips(work: Callable[[], object], repeats: int = 3) -> float:
    """The median cost in round trips, which are timed anew each time since clock speeds drift."""
    return statistics.median(seconds(work, 1) / round_trip() for _ in range(repeats))
