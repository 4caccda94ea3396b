"""A campaign of full-field solves: every volume at every contrast."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mkslib import solver
from mkslib._arrays import Array, Floats, Mask
from mkslib._checks import as_contrasts, as_stack
from mkslib._storage import PathLike
from mkslib.analysis.campaign.planning import (
    Need,
    Solve,
    Volumes,
    key_tensor,
    run_solves,
    volumes_and_stacks,
)
from mkslib.analysis.campaign.table import COLUMNS, CampaignTable
from mkslib.errors import ConvergenceWarning, InputError, warn
from mkslib.mechanics.loads import Axis, unit_strain_rate
from mkslib.solver.iteration import Stopping


class _Volume(NamedTuple):
    """A volume at one bit a voxel, so that thousands fit in memory and travel quickly."""

    shape: tuple[int, ...]
    bits: Array
    fraction: float

    def unpack(self) -> Mask:
        return np.unpackbits(self.bits, count=math.prod(self.shape)).view(bool).reshape(self.shape)


@dataclass(frozen=True)
class _Solve(Solve):
    volume: _Volume
    contrast: float
    strain_rate: Floats

    def problem(self) -> dict[str, Any]:
        return {
            "job": "simulate",
            "shape": self.volume.shape,
            "voxels": self.volume.bits,
            "contrast": self.contrast,
            "strain_rate": key_tensor(self.strain_rate),
        }

    def memory(self) -> Need:
        return solver.memory_needed(self.volume.shape), self.volume.shape

    def solve(self, **options: Any) -> dict[str, Any]:
        mask = self.volume.unpack()
        result = solver.simulate(mask, self.contrast, loading=self.strain_rate, **options)
        return {name: getattr(result, name) for name in (*COLUMNS, "stress")}


def run_campaign(
    volumes: Volumes,
    contrasts: ArrayLike,
    *,
    store: PathLike | None = None,
    axis: Axis = 0,
    loading: ArrayLike | None = None,
    tolerance: float = solver.TOLERANCE,
    max_iterations: int = solver.MAX_ITERATIONS,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> CampaignTable:
    """Simulate n volumes at k contrasts, and return a table of (n, k) arrays.

    volumes
        A stack, or any iterable of volumes, stacks and recipes, whose shapes may differ.
    store
        A folder that keeps each result as it finishes. A later or simultaneous run with the same
        voxels, contrast, loading and solver settings reads the result instead of solving.
    workers
        The local cores to use; all by default. Fewer solves run at once if memory is short.
    scheduler
        A Dask scheduler's address, cluster or client, to run there instead.

    The other arguments are those of `simulate`.
    """
    values, _ = as_contrasts(contrasts)
    rate, stopping = unit_strain_rate(axis, loading), Stopping.checked(tolerance, max_iterations)
    packed = [
        _Volume(mask.shape, np.packbits(mask), np.count_nonzero(mask) / mask.size)
        for item in volumes_and_stacks(volumes)
        for mask in as_stack(item)[0]
    ]
    if not packed:
        raise InputError("The campaign has no volumes; give at least one.")
    jobs = [_Solve(each, c, rate, stopping=stopping) for each in packed for c in values.tolist()]
    rows = run_solves(jobs, store, workers, scheduler, progress)

    columns = {name: np.array([row[name] for row in rows]) for name in (*COLUMNS, "stress")}
    shaped: dict[str, Any] = {
        name: column.reshape(len(packed), len(values), *column.shape[1:])
        for name, column in columns.items()
    }
    fractions = np.array([volume.fraction for volume in packed])
    shaped["contrast"] = np.tile(values, (len(packed), 1))
    table = CampaignTable(**shaped, fractions=fractions, contrasts=values)
    _warn_unconverged(table, max_iterations)
    return table


def _warn_unconverged(table: CampaignTable, max_iterations: int) -> None:
    failed = np.argwhere(~table.converged)
    if len(failed):
        volume, column = failed[0]
        warn(
            f"{len(failed)} of {table.converged.size} solves did not converge in {max_iterations} "
            f"iterations, first volume {volume} at contrast {table.contrasts[column]:g}; they are "
            "flagged in 'converged'. Raise max_iterations or the tolerance.",
            ConvergenceWarning,
        )
