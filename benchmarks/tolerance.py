"""The error that the solver's default tolerance leaves, against a hundredth of it."""

import numpy as np

import mkslib
from benchmarks.inputs import volumes
from mkslib.mechanics.laws import PAPER_LAWS

_TESTED = (23, 28, 33)


def _in_a_test(index: int) -> float:
    steel = [mkslib.Phase(law, young=210e3) for law in PAPER_LAWS["dual_phase"]]
    default, tight = (
        mkslib.simulate_test(volumes()[index], steel, converge=False, tolerance=tolerance)
        for tolerance in (1e-3, 1e-5)
    )
    missed = np.interp(tight.strain, default.strain, default.stress) - tight.stress
    return float(np.abs(missed).max() / tight.stress.max())


def measure() -> dict[str, float]:
    default, tight = (
        mkslib.simulate(volumes(), [2, 5.5, 10], **settings)
        for settings in ({}, {"tolerance": 1e-5, "max_iterations": 50_000})
    )
    return {
        "strength, worst relative, %": 100 * np.abs(default.strength / tight.strength - 1).max(),
        "chi soft, worst relative, %": 100 * np.abs(default.chi_soft / tight.chi_soft - 1).max(),
        "chi hard, worst absolute": np.abs(default.chi_hard - tight.chi_hard).max(),
        "test of the steel, worst over the largest stress, %": 100 * max(map(_in_a_test, _TESTED)),
    }
