"""A thread for the solver, so that the page stays alive and can stop it."""

import threading
from collections.abc import Callable


class Stopped(Exception):
    """Ends a job that is no longer wanted."""


class Background:
    """At most one job, which is to call `check` now and then."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()

    @property
    def running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self, job: Callable[[], None]) -> None:
        self.stop()
        self._stopping.clear()
        self._thread = threading.Thread(target=job, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self.wait()

    def wait(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def check(self) -> None:
        if self._stopping.is_set():
            raise Stopped
