"""The error that the solver's default tolerance leaves, against a hundredth of it."""

import numpy as np

import mkslib
from benchmarks.inputs import volumes


def measure() -> dict[str, float]:
    default, tight = (
        mkslib.simulate(volumes(), [2, 5.5, 10], **settings)
        for settings in ({}, {"tolerance": 1e-5, "max_iterations": 50_000})
    )
    return {
        "strength, worst relative, %": 100 * np.abs(default.strength / tight.strength - 1).max(),
        "chi soft, worst relative, %": 100 * np.abs(default.chi_soft / tight.chi_soft - 1).max(),
        "chi hard, worst absolute": np.abs(default.chi_hard - tight.chi_hard).max(),
    }
