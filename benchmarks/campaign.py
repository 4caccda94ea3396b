"""A stored campaign on one core and on two."""

import statistics
import tempfile

import mkslib
from benchmarks.inputs import volumes
from benchmarks.timing import seconds


def _campaign(workers: int) -> None:
    with tempfile.TemporaryDirectory() as store:
        mkslib.run_campaign(volumes(), range(2, 11), store=store, workers=workers, progress=False)


def measure() -> dict[str, float]:
    mkslib.simulate(volumes()[0], 2)
    ratios = [seconds(lambda: _campaign(1), 1) / seconds(lambda: _campaign(2), 1) for _ in range(3)]
    return {"342 solves, speed-up on two cores": statistics.median(ratios)}
