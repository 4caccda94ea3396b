"""The time and memory of screening."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from mkslib.analysis.search import screen
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.microstructure.generators import random_recipe


def measure(count: int = 10_000) -> dict[str, float]:
    """Generate and screen 27^3 volumes on two cores, and a fifth as many to compare the memory."""
    seconds, cpu_seconds, peak = _in_new_process(count)
    *_, smaller_peak = _in_new_process(count // 5)
    return {
        "volumes": count,
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "peak_megabytes": peak,
        "peak_megabytes_of_a_fifth": smaller_peak,
        "memory_ratio": peak / smaller_peak,
    }


def _in_new_process(count: int) -> tuple[float, float, float]:
    """A process's peak memory never falls, so each run needs its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_screen, count).result()


def _screen(count: int) -> tuple[float, float, float]:
    start, cpu_start = time.perf_counter(), time.process_time()
    recipes = map(random_recipe, range(count))
    ranking = screen(recipes, *PAPER_LAWS["dual_phase"], workers=2)
    assert ranking.evaluated == count and ranking.best.simulated is not None
    return time.perf_counter() - start, time.process_time() - cpu_start, _peak_megabytes()


def _peak_megabytes() -> float:
    if sys.platform == "linux":
        # Here getrusage would start from the parent's peak.
        lines = Path("/proc/self/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
