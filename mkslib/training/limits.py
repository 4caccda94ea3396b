"""Full-field solves of structures on two grids, which teach the correction to a reduced solve."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mkslib._arrays import Array, Floats, Mask
from mkslib._storage import PathLike, load_archive, save_archive
from mkslib.analysis.campaign import job_key, run_jobs
from mkslib.errors import MkslibWarning
from mkslib.mechanics.tensors import von_mises
from mkslib.solver import SOLVER_VERSION, UNEXTRAPOLATED_VERSION, simulate
from mkslib.solver.elastoplastic import simulate_volume
from mkslib.training.cases import drawings, random_flow, random_specimen

KIND, VERSION = "solves on two grids", 1
FLOW_SEEDS, TEST_SEEDS = range(2877), range(10_000, 12_617)


class Limits(NamedTuple):
    """Structures by seed, solved on their two grids.

    ``flows`` (n, 2, 3) has the strength and ratios of perfectly plastic phases. ``tests``
    (m, 2, 2, points) has the load's strain and the von Mises stress, with NaN after the end.
    """

    flow_seeds: Array
    flows: Floats
    test_seeds: Array
    tests: Floats

    @classmethod
    def simulate(cls, flow_seeds: range, test_seeds: range, **running: Any) -> Self:
        """``running`` goes to `run_jobs`."""
        jobs: list[Any] = [*map(_Flow, flow_seeds), *map(_Test, test_seeds)]
        rows = [each["rows"] for each in run_jobs(jobs, **running)]
        flows, tests = rows[: len(flow_seeds)], _padded(rows[len(flow_seeds) :])
        return cls(np.array(flow_seeds), np.array(flows), np.array(test_seeds), tests)

    def save(self, path: PathLike) -> None:
        short = self._replace(flows=self.flows.astype("f4"), tests=self.tests.astype("f4"))
        save_archive(path, KIND, VERSION, short._asdict(), {"solver": SOLVER_VERSION})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls(**load_archive(path, {KIND: VERSION})[0])


def complete_limits(folder: Path, **running: Any) -> Limits:
    """Load the solves from ``folder``, after making them if they are not there."""
    if not (path := folder / "limits.npz").exists():
        Limits.simulate(FLOW_SEEDS, TEST_SEEDS, **running).save(path)
    return Limits.load(path)


def tested_drawings(seed: int) -> list[Mask]:
    """A test costs several times a flow, so two in three are of small cells."""
    return drawings(seed, edge=16 if seed % 3 else None)


def _padded(tests: list[Any]) -> Floats:
    longest = max(len(grid[0]) for test in tests for grid in test)
    table = np.full((len(tests), 2, 2, longest), np.nan)
    for row, grid in np.ndindex(table.shape[:2]):
        table[row, grid, :, : len(tests[row][grid][0])] = tests[row][grid]
    return table


@dataclass(frozen=True)
class _Job:
    seed: int

    @property
    def key(self) -> str:
        return job_key(job=type(self).__name__, seed=self.seed, solver=UNEXTRAPOLATED_VERSION)


class _Flow(_Job):
    def run(self) -> dict[str, Any]:
        contrast, rate = random_flow(self.seed)
        with warnings.catch_warnings(action="ignore", category=MkslibWarning):
            flows = [
                simulate(
                    mask, contrast, loading=rate, tolerance=2e-3, max_iterations=400, threads=1
                )
                for mask in drawings(self.seed)
            ]
        return {"rows": [[each.strength, each.chi_soft, each.chi_hard] for each in flows]}


class _Test(_Job):
    def run(self) -> dict[str, Any]:
        phases, load, spacing = random_specimen(self.seed)
        options: dict[str, Any] = {"tolerance": 3e-3, "max_iterations": 30, "threads": 1}
        rows, unit = [], load.unit_strain
        for mask in tested_drawings(self.seed):
            with warnings.catch_warnings(action="ignore", category=MkslibWarning):
                test = simulate_volume(
                    mask, phases, load, spacing=spacing, converge=False, **options
                )
            assert test.strain_tensor is not None and test.stress_tensor is not None
            strain = np.tensordot(test.strain_tensor, unit) / np.sum(unit**2)
            rows.append([strain.tolist(), von_mises(test.stress_tensor).tolist()])
        return {"rows": rows}
