"""The cost of a 27^3 solve, curve and tensile test, on one thread.

For the AVX2 path, run this with NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES="".
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np

import mkslib
from benchmarks.inputs import volumes
from benchmarks.timing import round_trip, round_trips, seconds
from mkslib.mechanics.laws import PAPER_LAWS


def first_solve() -> float:
    """The seconds for a new process to compile and run a tiny solve."""
    command = [sys.executable, "-c", "import mkslib; mkslib.simulate([[[0, 1]]], 2)"]
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        return seconds(lambda: subprocess.run(command, env=environment, check=True), 1)


def measure() -> dict[str, float]:
    solve = partial(mkslib.simulate, volumes(), [2, 5.5, 10], threads=1)
    iterations = solve().iterations
    figures = {
        "FFT round trip, ms": 1e3 * round_trip(),
        "first solve, s": first_solve(),
        "solve, round trips": round_trips(solve) / iterations.size,
        "solve, iterations": iterations.mean(),
    }
    for name, laws in PAPER_LAWS.items():
        costs = [
            round_trips(partial(mkslib.simulate_curve, volumes()[index], *laws, threads=1))
            for index in (23, 28, 33)
        ]
        figures[f"curve with the {name} laws, slowest of three, round trips"] = max(costs)
    steel = [mkslib.Phase(law, young=210e3, poisson=0.3) for law in PAPER_LAWS["dual_phase"]]
    for converge in (False, True):
        test = partial(mkslib.simulate_test, phases=steel, load=0.1, converge=converge, threads=1)
        three = [volumes()[index] for index in (23, 28, 33)]
        name = f"test of the steel, {converge=}, slowest of three"
        figures[f"{name}, iterations"] = max(test(each).iterations.sum() for each in three)
        figures[f"{name}, round trips"] = max(round_trips(partial(test, each)) for each in three)
    rate = [replace(each, rate_exponent=0.1, reference_rate=1e-3) for each in steel]
    textured = [replace(steel[0], r_values=(0.7, 1.3, 0.9)), steel[1]]
    aslant = mkslib.Tension(0.1, (1, 1, 0))
    for name, phases, load, large in (
        ("rate-sensitive", rate, mkslib.Tension(0.1, rate=1e-3), False),
        ("textured", textured, mkslib.Tension(0.1), False),
        ("large-strain", steel, mkslib.Tension(0.3), True),
        ("large-strain, of a cell that shears,", steel, aslant, True),
    ):
        for converge in (False, True):
            test = partial(mkslib.simulate_test, volumes()[28], converge=converge, threads=1)
            pair = partial(test, phases, load, large_strain=large), partial(test, steel, load)
            costs = [[seconds(each, 1) for each in pair] for _ in range(6)][1:]
            figures[f"{name} test over J2's, {converge=}"] = np.median(
                np.divide(*np.transpose(costs))
            )
    elastic = [mkslib.Phase(None, 70, 0.33), mkslib.Phase(None, 400, 0.2)]
    stiffness = partial(mkslib.stiffness, volumes()[26], elastic, converge=False, threads=1)
    figures["stiffness, round trips"] = round_trips(stiffness)
    return figures
