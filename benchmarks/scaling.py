"""Time and memory against the size of the grid."""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import mkslib
from benchmarks.timing import seconds
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.solver.kernels.projection import green_table

EDGES = (27, 31, 61, 64, 127, 128)
_ITERATIONS = 8, 40


def per_voxel_and_iteration(edge: int, threads: int = 1) -> float:
    """Nanoseconds, from the difference between a long and a short solve, so without set-up."""
    volume = mkslib.generate("noise", 0.5, shape=edge, size=edge / 5)
    solve = partial(mkslib.simulate, volume, 5.5, tolerance=1e-12, threads=threads)
    solve(max_iterations=1)
    repeats = max(3, 10**6 // volume.size)
    short, long = (seconds(partial(solve, max_iterations=count), repeats) for count in _ITERATIONS)
    return 1e9 * (long - short) / (_ITERATIONS[1] - _ITERATIONS[0]) / volume.size


def steel_test(edge: int) -> Callable[[], mkslib.TensileTest]:
    """A short test of the paper's steel, on one thread."""
    volume = mkslib.generate("noise", 0.5, shape=edge, size=edge / 5)
    steel = [mkslib.Phase(law, young=210e3) for law in PAPER_LAWS["dual_phase"]]
    return partial(mkslib.simulate_test, volume, steel, 0.01, converge=False, threads=1)


def test_per_voxel_and_iteration(edge: int) -> float:
    """Nanoseconds, with the set-up but for the cached tables."""
    test = steel_test(edge)
    iterations = test().iterations.sum()
    return 1e9 * seconds(test, 1 if edge > 64 else 9) / iterations / edge**3


def bytes_per_voxel(work: Callable[[], object], edge: int) -> float:
    """The peak of all array memory, with the tables."""
    green_table.cache_clear()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / edge**3


def measure() -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=mkslib.ConvergenceWarning):
        small = per_voxel_and_iteration(27)
        figures = {"27^3, ns per voxel and iteration": small}
        volume = mkslib.generate("noise", 0.5, shape=128, size=20)
        solve = partial(mkslib.simulate, volume, 5.5, max_iterations=4)
        figures["128^3, bytes a voxel"] = bytes_per_voxel(solve, 128)
        times = {edge: per_voxel_and_iteration(edge) for edge in EDGES[1:]}
        for edge, time in times.items():
            figures[f"{edge}^3 over 27^3, per voxel and iteration"] = time / small
        figures["128^3, speed-up on two threads"] = times[128] / per_voxel_and_iteration(128, 2)
    small = figures["test, 27^3, ns per voxel and iteration"] = test_per_voxel_and_iteration(27)
    figures["test, 128^3, bytes a voxel"] = bytes_per_voxel(steel_test(128), 128)
    figures["test, 128^3 over 27^3"] = test_per_voxel_and_iteration(128) / small
    return figures
