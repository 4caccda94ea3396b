"""The full-field solves that train and test the physics model, as resumable jobs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.analysis.campaign import job_key, run_jobs
from mkslib.solver import UNEXTRAPOLATED_VERSION, simulate, simulate_curve
from mkslib.solver.comparison import solve_comparisons
from mkslib.training.samples import comparison_phases, plastic_contrasts, random_laws

# Where a curve is recorded, as parts of its final strain.
CURVE_POINTS = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.33, 0.48, 0.7, 1.0])

# Builds a mask on demand, so that a queue of thousands holds none.
Volume = Callable[[], Mask]


class Responses(NamedTuple):
    """For n volumes, rows of four solves.

    ``plastic`` is (n, 4, 4): contrast, strength, chi soft and chi hard. ``hardening`` is (n, 4, 8):
    contrast, both shares, strength, both ratios, and both ratios' mean squares.
    """

    plastic: Floats
    hardening: Floats


def simulate_responses(volumes: Mapping[int, Volume], **running: Any) -> Responses:
    """Solve each volume for the phases of its seed. ``running`` goes to `run_jobs`."""
    rows = run_jobs([_Responses(*each) for each in volumes.items()], **running)
    return Responses(*(np.array([row[name] for row in rows]) for name in Responses._fields))


def simulate_curves(volumes: Mapping[int, Volume], **running: Any) -> Floats:
    """Each volume's stress at `CURVE_POINTS`, under the laws of its seed."""
    rows = run_jobs([_Curve(*each) for each in volumes.items()], **running)
    return np.array([row["stress"] for row in rows])


@dataclass(frozen=True)
class _Job:
    seed: int
    volume: Volume

    @property
    def key(self) -> str:
        return job_key(
            job=type(self).__name__,
            seed=self.seed,
            voxels=self.volume(),
            solver=UNEXTRAPOLATED_VERSION,
        )


class _Responses(_Job):
    def run(self) -> dict[str, Any]:
        mask = self.volume()
        contrasts, phases = plastic_contrasts(self.seed), comparison_phases(self.seed)
        plastic = simulate(mask, contrasts, threads=1)
        solutions = solve_comparisons(mask, phases.tolist())
        moments = [[each.strength, *each.chi, *each.squared_chi] for each in solutions]
        return {
            "plastic": np.c_[contrasts, plastic.strength, plastic.chi_soft, plastic.chi_hard],
            "hardening": np.c_[phases, moments],
            "residual": max(*plastic.residual, *(each.residual for each in solutions)),
        }


class _Curve(_Job):
    def run(self) -> dict[str, Any]:
        soft, hard, strain = random_laws(self.seed)
        curve = simulate_curve(self.volume(), soft, hard, strain * CURVE_POINTS, threads=1)
        return {"stress": curve.stress, "residual": curve.residual.max()}
