"""From voxels to statistics, predictions and curves, on one thread."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import mkslib
from benchmarks.accuracy import LAWS
from benchmarks.inputs import volumes
from benchmarks.timing import round_trip, round_trips
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.surrogate.registry import NAMES


@threadpool_limits.wrap(limits=1)
def measure() -> dict[str, float]:
    stack = volumes()
    statistics = round_trips(partial(mkslib.two_point, stack), 9) / len(stack)
    figures = {
        "FFT round trip, ms": 1e3 * round_trip(),
        "two-point statistics, round trips a volume": statistics,
    }
    for name in NAMES:
        predict = partial(mkslib.load_model(name).predict, stack, 5.5)
        curve = partial(mkslib.predict_curve, stack[28], *PAPER_LAWS["dual_phase"], model=name)
        figures[f"{name}: prediction, round trips a volume"] = round_trips(predict, 9) / len(stack)
        figures[f"{name}: one curve, round trips"] = (
            round_trips(lambda c=curve: [c() for _ in range(10)], 9) / 10
        )
    phases = [mkslib.Phase(law, 210e3) for law in PAPER_LAWS["dual_phase"]]
    three = np.where(mkslib.generate("particles", 0.1, size=7), 2, stack[28])
    ceramic = mkslib.Phase(None, 400e3, 0.2)
    others = {
        "one test": partial(mkslib.predict_test, stack[28], phases, mkslib.Tension(0.1, (1, 2, 3))),
        "one test of three solids": partial(mkslib.predict_test, three, [*phases, ceramic]),
        "one test with pores": partial(mkslib.predict_test, three, [*phases, mkslib.Pore()]),
        "one test at large strain": partial(
            mkslib.predict_test, stack[28], phases, 0.3, large_strain=True
        ),
        "one converged strength": partial(
            mkslib.load_model().predict, stack[28], 5.5, converge=True
        ),
        "a yield locus": partial(mkslib.yield_locus, stack[28], phases),
    }
    figures |= {
        f"physics: {name}, round trips": round_trips(work, 9) for name, work in others.items()
    }
    overtaking = partial(mkslib.predict_curve, stack[28], *LAWS["overtaking"])
    return figures | {"physics: one overtaking curve, round trips": round_trips(overtaking, 9)}
