"""What every campaign of solves does: list its volumes, and share out the cores."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mkslib import solver
from mkslib._arrays import Floats
from mkslib._checks import core_count, free_memory
from mkslib._storage import PathLike
from mkslib.analysis.campaign.jobs import job_key, run_jobs
from mkslib.analysis.campaign.store import Result, Store
from mkslib.errors import ConvergenceWarning, InputError
from mkslib.microstructure.generators import Recipe
from mkslib.solver.iteration import Stopping
from mkslib.solver.resources import require_memory

Volumes = ArrayLike | Recipe | Iterable[ArrayLike | Recipe]
# The bytes that a job takes, and the shape of its grid.
Need = tuple[int, tuple[int, ...]]

# The share of the free memory that the solves in progress may take together.
_MEMORY_SHARE = 0.8


@dataclass(frozen=True, kw_only=True)
class Solve(ABC):
    """A job for the solver. It starts cold, so its result does not depend on what ran before."""

    stopping: Stopping
    solver_version: int = field(default_factory=lambda: solver.SOLVER_VERSION)
    threads: int = 1

    @abstractmethod
    def problem(self) -> dict[str, Any]:
        """All that the result depends on, but for the solver and its stopping rule."""

    @abstractmethod
    def memory(self) -> Need: ...

    @abstractmethod
    def solve(self, **options: Any) -> Result: ...

    @cached_property
    def key(self) -> str:
        problem = self.problem()
        version = self.solver_version if problem.get("converge") else solver.UNEXTRAPOLATED_VERSION
        return job_key(**problem, **self.stopping._asdict(), solver=version)

    def run(self) -> Result:
        # A worker with another release must not store results under this one's keys.
        if self.solver_version != solver.SOLVER_VERSION:
            raise InputError(
                f"A worker has solver version {solver.SOLVER_VERSION}, and the campaign "
                f"{self.solver_version}; install the same mkslib everywhere."
            )
        return self.solve(**self.stopping._asdict(), threads=self.threads)


def key_tensor(tensor: Floats) -> Floats:
    """A tensor without its rounding, for a key. Adding zero turns -0.0 into 0.0."""
    return tensor.round(12) + 0.0


def volumes_and_stacks(volumes: Any) -> Iterator[Any]:
    """The volumes and stacks within any nest of iterables, with each recipe built."""
    if isinstance(volumes, Recipe):
        yield volumes.build()
    elif hasattr(volumes, "shape") or _is_nested_volume(volumes):
        yield volumes
    elif isinstance(volumes, str | bytes) or not isinstance(volumes, Iterable):
        raise InputError(
            f"A campaign takes volumes or recipes, not {volumes!r:.60}; "
            "read a file with load_microstructure or load_volume."
        )
    else:
        for each in volumes:
            yield from volumes_and_stacks(each)


def run_solves(
    jobs: Sequence[Solve],
    store: PathLike | None,
    workers: int | None,
    scheduler: Any,
    progress: bool,
) -> list[Result]:
    """`run_jobs`, with the cores shared out between the solves and the threads inside them."""
    if scheduler is None:
        workers, threads = _share_cores(jobs, store, core_count(workers))
        if threads > 1:
            jobs = [replace(job, threads=threads) for job in jobs]
    # The caller gives one warning for the whole campaign, stored results included.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return run_jobs(jobs, store=store, workers=workers, scheduler=scheduler, progress=progress)


def _share_cores(jobs: Sequence[Solve], store: PathLike | None, cores: int) -> tuple[int, int]:
    """Return how many jobs run at once, and the threads inside each."""
    kept = None if store is None else Store(store)
    missing = {job.key: job for job in jobs if kept is None or not kept.path(job.key).exists()}
    if not missing:
        return cores, 1
    needed, shape = max(job.memory() for job in missing.values())
    free = free_memory()
    require_memory(needed, shape)
    at_once = max(1, min(cores, len(missing), int(_MEMORY_SHARE * free / needed)))
    return at_once, cores // at_once


def _is_nested_volume(values: Any) -> bool:
    """Whether lists within lists reach numbers within three levels."""
    depth = 0
    while isinstance(values, list | tuple) and values:
        values, depth = values[0], depth + 1
    return isinstance(values, int | float | np.generic) and 0 < depth <= 3
