"""How closely `design` recovers the curve of a hidden volume."""

import time
import warnings

import numpy as np

import mkslib
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.microstructure.generators import random_recipe

# The search's settings were chosen on seeds below this one.
FIRST_SEED = 1000


def measure(count: int = 20) -> dict[str, float]:
    """The largest relative difference, in percent, between full-field curves at 101 strains.

    The hidden volumes come from all families, and the paper's two pairs of laws take turns.
    """
    gaps, seconds = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        laws = list(PAPER_LAWS.values())[seed % 2]
        target = mkslib.simulate_curve(random_recipe(seed).build(), *laws)
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
            best = mkslib.design(*laws, target=target).best
        seconds.append(time.process_time() - start)
        found = mkslib.simulate_curve(best.volume, *laws)
        gaps.append(100 * np.abs(found.stress / target.stress - 1).max())
    return {
        "targets": count,
        "within_1_percent": sum(gap < 1 for gap in gaps),
        "mean_percent": float(np.mean(gaps)),
        "worst_percent": float(max(gaps)),
        "median_cpu_seconds": float(np.median(seconds)),
    }
