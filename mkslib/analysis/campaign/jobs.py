"""Run keyed jobs once each, on threads or a Dask cluster, and store each result at once."""

import hashlib
import json
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from mkslib._checks import core_count
from mkslib._storage import PathLike
from mkslib.analysis.campaign.store import NoStore, Result, Store
from mkslib.errors import InputError

# Seconds to wait for a scheduler to answer.
CONNECT_TIMEOUT = 20.0
SCHEDULER_LOST = "The scheduler went away or cancelled the work; run again to resume."


class Pool(NamedTuple):
    """``capacity`` tells how many jobs to hand over at once, so that no worker waits for one."""

    submit: Callable[..., Future]
    capacity: Callable[[], int]


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """Threads, for jobs that release the GIL. One worker is the caller, which Ctrl-C reaches."""
    if workers == 1:
        yield Pool(_call_now, lambda: 1)
        return
    executor = ThreadPoolExecutor(workers, thread_name_prefix="mkslib-job")
    interrupted = False
    try:
        with threadpool_limits(1):
            yield Pool(executor.submit, lambda: 2 * workers)
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        executor.shutdown(wait=not interrupted, cancel_futures=True)


@contextmanager
def dask_pool(scheduler: Any) -> Iterator[Pool]:
    """A cluster, from its scheduler's address, a cluster object or a client, which stays open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a scheduler needs Dask; install it with: pip install distributed"
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            client = stack.enter_context(_connect(Client, scheduler))
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)

        @lru_cache(maxsize=1)
        def capacity_at(_second: int) -> int:
            try:
                threads = sum(client.nthreads().values())
            except (OSError, RuntimeError) as error:
                raise ConnectionError(SCHEDULER_LOST) from error
            # Even an empty cluster is offered work, because an adaptive one grows with its queue.
            return max(8, 4 * threads)

        # Asking costs a round trip, so the answer stands for a second.
        yield Pool(executor.submit, lambda: capacity_at(int(time.monotonic())))


def _connect(client_class: Any, scheduler: Any) -> Any:
    remedy = "give the address of a running one, as tcp://HOST:PORT"
    # Dask would take an empty address as a request to start a cluster.
    if not scheduler:
        raise InputError(f"The scheduler's address is empty; {remedy}.")
    try:
        return client_class(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler!r}; {remedy}.") from error


def _call_now(function: Callable[..., Any], *arguments: Any) -> Future:
    future: Future = Future()
    future.set_result(function(*arguments))
    return future


# After this many seconds with no result, or three times our own slowest job if that is longer,
# another run that still holds claims is taken to be suspended, and its jobs are done here.
PATIENCE = 60.0
_POLL = 0.05


class Job(Protocol):
    """Work whose result depends on its ``key`` alone. On Dask it must be importable by workers."""

    @property
    def key(self) -> str: ...

    def run(self) -> Mapping[str, Any]:
        """Return what JSON can hold. NumPy values become lists and numbers."""


def job_key(**parts: Any) -> str:
    """A readable key from everything that a result depends on. Large arrays enter by content.

    >>> job_key(solver=1, contrast=np.float64(5.5))
    '{"contrast": 5.5, "solver": 1}'
    """
    return json.dumps(parts, sort_keys=True, default=_key_part)


def run_jobs(
    jobs: Iterable[Job],
    *,
    store: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> list[Result]:
    """Return each job's result, in order, running only those that ``store`` does not hold.

    Jobs run on ``workers`` local threads (default: every core), so they should release the GIL,
    or on the Dask cluster of ``scheduler``. Only the caller touches the store. If a job raises,
    so does this, and the results so far stay stored.
    """
    if scheduler is not None and workers is not None:
        raise InputError("Give either workers or a scheduler, whose cluster has its own workers.")
    cores = core_count(workers)
    jobs = list(jobs)
    keys = [job.key for job in jobs]
    distinct = dict(zip(keys, jobs, strict=True))
    with closing(NoStore() if store is None else Store(store)) as kept:
        results = {key: result for key in distinct if (result := kept.load(key)) is not None}
        missing = {key: job for key, job in distinct.items() if key not in results}
        if missing:
            threads = min(cores, len(missing))
            with (
                local_pool(threads) if scheduler is None else dask_pool(scheduler) as pool,
                tqdm(
                    total=len(distinct),
                    initial=len(results),
                    unit="job",
                    disable=not progress,
                    leave=False,
                    delay=1,
                ) as bar,
            ):
                results |= _Run(missing, kept, pool, bar.update).complete()
    return [results[key] for key in keys]


class _Run:
    """One pass over the jobs that are missing from a store."""

    def __init__(
        self, jobs: dict[str, Job], store: Store, pool: Pool, tick: Callable[[], Any]
    ) -> None:
        self.jobs, self.store, self.pool, self.tick = jobs, store, pool, tick
        self.waiting = deque(jobs)
        self.elsewhere: list[str] = []
        self.running: dict[Future, tuple[str, float]] = {}
        self.results: dict[str, Result] = {}
        self.last_result, self.patience = time.monotonic(), PATIENCE
        self.others_stalled = False

    def complete(self) -> dict[str, Result]:
        try:
            while len(self.results) < len(self.jobs):
                self._start_jobs()
                if self.running:
                    self._collect()
                elif self.elsewhere:
                    time.sleep(_POLL)
        finally:
            # After an error or Ctrl-C, jobs that are under way still reach the store.
            for future, (key, _) in self.running.items():
                if not future.cancel():
                    future.add_done_callback(partial(self._keep_late, key))
        return self.results

    def _start_jobs(self) -> None:
        if not self.waiting:
            self.waiting.extend(self.elsewhere)
            self.elsewhere.clear()
            idle = 0 if self.running else time.monotonic() - self.last_result
            self.others_stalled |= idle > self.patience
        capacity = self.pool.capacity()
        while self.waiting and len(self.running) < capacity:
            key = self.waiting.popleft()
            claimed = self.store.claim(key)
            # Looking after the claim catches a result that another run stored just before it.
            if (result := self.store.load(key)) is not None:
                self._record(key, result)
            elif claimed or self.others_stalled:
                started = time.monotonic()
                self.running[self.pool.submit(_execute, self.jobs[key])] = key, started
            else:
                self.elsewhere.append(key)

    def _collect(self) -> None:
        done, _ = wait(self.running, timeout=1, return_when=FIRST_COMPLETED)
        for future in done:
            key, started = self.running[future]
            if future.cancelled():
                raise ConnectionError(SCHEDULER_LOST)
            self.store.save(key, future.result())
            del self.running[future]
            self.patience = max(self.patience, 3 * (time.monotonic() - started))
            self._record(key, future.result())

    def _record(self, key: str, result: Result) -> None:
        self.store.release(key)
        self.results[key] = result
        self.last_result = time.monotonic()
        self.tick()

    def _keep_late(self, key: str, future: Future) -> None:
        if not future.cancelled() and future.exception() is None:
            with suppress(OSError):
                self.store.save(key, future.result())


def _execute(job: Job) -> Result:
    # Through JSON and back, so that a fresh result and a stored one are the same in every way.
    return json.loads(json.dumps(dict(job.run()), default=_plain))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be stored; use numbers, text and arrays.")


def _key_part(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size > 9:
        content = hashlib.sha256(value.tobytes()).hexdigest()[:32]
        return f"{value.dtype}{list(value.shape)} {content}"
    return _plain(value)
