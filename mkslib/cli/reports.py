"""What ``mkslib test`` prints: a test, and how measured ones compare with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mkslib.mechanics.properties import CERTIFICATE, YIELD_STRENGTHS
from mkslib.results.agreement import compare
from mkslib.results.tensile import TensileTest


def as_report(test: TensileTest, measured: Mapping[str, TensileTest]) -> str:
    """The summaries, each measured one with its distance from the computed curve."""
    parts = [test.summary()]
    for name, other in measured.items():
        parts.append(f"{name}: {other.summary()}\n{compare(test, other).sentence()}")
    return "\n\n".join(parts)


def as_document(test: TensileTest, measured: Mapping[str, TensileTest]) -> dict[str, Any]:
    """The properties with their 90% intervals, the budget, the flags and the whole curve."""
    document = {"source": test.source} | _certificate(test)
    if test.spreads:
        document["intervals"] = {name: test.interval(name) for name in CERTIFICATE}
        document |= {"level": 0.9, "budget": test.budget}
    flags = ("converged", "residual", "unfamiliar", "notes")
    document |= {name: getattr(test, name) for name in flags}
    document |= {name: np.asarray(column) for name, column in test.to_frame().items()}
    document["measured"] = [
        {"file": name} | _certificate(other) | compare(test, other)._asdict()
        for name, other in measured.items()
    ]
    return document


def _certificate(test: TensileTest) -> dict[str, Any]:
    return {name: getattr(test, name) for name in (*CERTIFICATE, *YIELD_STRENGTHS)}
