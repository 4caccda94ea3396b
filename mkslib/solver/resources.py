"""Memory and cores: refuse what cannot fit, and share threads without oversubscribing."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from mkslib._arrays import Floats, Mask
from mkslib._checks import as_mask, as_stack, check_memory, core_count
from mkslib.solver.cell import Cell, memory_needed

Result = TypeVar("Result")
# Whether to show a bar, or a function to call with the share of the work that is done.
Progress = bool | Callable[[float], object]
# Makes a cell of a mask, with a number of Gauss points to a brick, and with or without fields.
CellMaker = Callable[[Mask, int, bool], Cell]

# Below this many voxels, handing a slab to another thread costs more than it saves.
_WORTH_SPLITTING = 100_000


def require_memory(needed: int, shape: tuple[int, ...]) -> None:
    """Refuse a solve that needs more bytes than are free."""
    check_memory(
        needed,
        f"A solve on a grid of {shape}",
        "crop or resample the volume, or take a coarser second grid with finer=False (--no-finer)",
    )


@contextmanager
def progress_bar(
    progress: Progress, total: float, **options: Any
) -> Iterator[Callable[..., object]]:
    """A function to call with each amount of work done. It moves a bar, or tells ``progress``."""
    if progress is True:
        with tqdm(total=total, leave=False, delay=1, **options) as bar:
            yield lambda amount=1: bar.update(min(amount, total - bar.n))
        return
    done = 0.0

    def tick(amount: float = 1) -> None:
        nonlocal done
        done += amount
        if callable(progress):
            progress(min(done / total, 1))

    yield tick


@contextmanager
def slab_threads(voxels: int, threads: int | None) -> Iterator[tuple[Executor | None, int]]:
    """The pool and the number of threads that share one cell, if it is large enough to split."""
    if (cores := core_count(threads)) == 1 or voxels < _WORTH_SPLITTING:
        yield None, 1
        return
    with ThreadPoolExecutor(cores) as pool:
        yield pool, cores


def stack_that_fits(ms: ArrayLike, *, hardening: bool, fields: int) -> tuple[Mask, bool]:
    """`as_stack`, after a check of the memory for a solve and ``fields`` results per volume."""
    # The shape is looked at first, since a mapped or broadcast array may be too large to read.
    stack = ms if isinstance(ms, np.ndarray) else as_mask(ms)
    if stack.ndim in (3, 4) and stack.size:
        shape = stack.shape[-3:]
        kept = 2 * 20 * 4 * fields * stack.size
        require_memory(memory_needed(shape, hardening=hardening, fields=fields > 0) + kept, shape)
    return as_stack(ms)


def for_each_volume(
    work: Callable[[Mask, CellMaker, Callable[[], object]], Result],
    strain_rate: Floats,
    solves: int,
    threads: int | None,
    progress: bool,
    stack: Mask,
) -> list[Result]:
    """Call ``work(mask, cell_of, tick)`` for every volume. It ticks after each of its ``solves``.

    Large volumes go one at a time, split among the threads; small ones get a thread each.
    """
    cores = core_count(threads)
    with ExitStack() as context:
        alone = len(stack) == 1 or math.prod(stack.shape[1:]) >= _WORTH_SPLITTING
        pool = ThreadPoolExecutor(cores)
        context.callback(pool.shutdown, cancel_futures=True)
        tick = context.enter_context(
            progress_bar(progress, total=len(stack) * solves, unit="solve")
        )

        def cell_of(mask: Mask, gauss: int, fields: bool) -> Cell:
            if alone and cores > 1 and mask.size >= _WORTH_SPLITTING:
                return Cell(mask, strain_rate, fields, pool, cores, gauss)
            return Cell(mask, strain_rate, fields, gauss=gauss)

        each: Any = map if alone or cores == 1 else pool.map
        return list(each(lambda mask: work(mask, cell_of, tick), stack))
