"""Turn volumes into candidates with a model, and confirm them with the solver."""

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.errors import CalibrationWarning, DataWarning, InputError, warn
from mkslib.search.candidates import Candidate
from mkslib.search.curves import Curves, FlowCurves, TensileTests
from mkslib.search.objectives import CERTIFICATE, Goal
from mkslib.validity import GEOMETRY_LIMIT


@dataclass(frozen=True)
class Judge:
    """Everything that is the same for each volume of a search."""

    goal: Goal
    curves: FlowCurves | TensileTests

    def __post_init__(self) -> None:
        if self.goal.objective.name in CERTIFICATE and isinstance(self.curves, FlowCurves):
            raise InputError(
                f"Ranking by {self.goal.objective.name} needs elasticity; give each law as "
                "Phase(law, young=...), or add --young."
            )

    def predict(self, volumes: Sequence[Mask]) -> list[Candidate]:
        """Judge volumes on one grid. A stack among them is judged by its mean curve."""
        stacks = [each.reshape(-1, *each.shape[-3:]) for each in volumes]
        curves = self.curves.predict(np.concatenate(stacks), self.goal.strains)
        ends = np.cumsum([len(each) for each in stacks])[:-1]
        parts = zip(*(np.split(each, ends) for each in curves), strict=True)
        return list(map(self._candidate, volumes, map(Curves._make, parts)))

    def confirm(self, candidate: Candidate, threads: int | None = None) -> Candidate:
        """Add the solver's curve, and let it decide the flags."""
        stack = candidate.volume.reshape(-1, *candidate.volume.shape[-3:])
        curves = self.curves.solve(stack, self.goal.strains, threads)
        stress = curves.stress.mean(axis=0)
        return replace(
            candidate,
            simulated=self.goal.value(stress),
            simulated_stress=stress,
            feasible=not self.goal.shortfall(stress),
            doubtful=self._is_doubtful(curves, candidate.fraction),
        )

    def cost(self, candidate: Candidate) -> tuple[float, float]:
        """The sort key that puts the best first."""
        return self.goal.cost(candidate.stress)

    def _candidate(self, volume: Mask, curves: Curves) -> Candidate:
        stress, strains = curves.stress.mean(axis=0), self.goal.strains
        fraction = np.count_nonzero(volume) / volume.size
        used = slice(np.searchsorted(strains, self.goal.reach(stress)) + 1)
        return Candidate(
            fraction=float(fraction),
            predicted=self.goal.value(stress),
            predicted_spread=self._spread(curves.stress) if volume.ndim == 4 else None,
            feasible=not self.goal.shortfall(stress),
            unfamiliar=bool(curves.unfamiliar[:, used].any()),
            doubtful=self._is_doubtful(curves, fraction),
            volume=volume,
            strain=strains,
            predicted_stress=stress,
            elastic=isinstance(self.curves, TensileTests),
        )

    def _spread(self, stresses: Floats) -> float:
        values = [self.goal.value(each) for each in stresses]
        return float(np.std(values, ddof=min(1, len(values) - 1)))

    def _is_doubtful(self, curves: Curves, fraction: float) -> bool:
        reach = self.goal.reach(curves.stress.mean(axis=0))
        busiest = np.interp(reach, self.goal.strains, curves.busiest.mean(axis=0))
        # A single phase has no geometry to change.
        return bool(0 < fraction < 1 and busiest > GEOMETRY_LIMIT)


def flags_instead_of_warnings() -> AbstractContextManager[object]:
    """Silence the model, which would warn of every batch. Candidates carry its flags."""
    return warnings.catch_warnings(action="ignore", category=CalibrationWarning)


def warn_about(best: Candidate) -> None:
    """Say what a reader of the winner's value alone would miss."""
    if not best.feasible:
        warn(
            "The best candidate misses the least stress or elongation that was asked for; "
            "lower that limit, or widen the search.",
            DataWarning,
        )
    if best.doubtful:
        warn(
            f"A phase of the best candidate strains by more than {GEOMETRY_LIMIT}, which would "
            "change its shape. Model and solver keep the geometry fixed, so take it as a guide.",
            CalibrationWarning,
        )
    if best.unfamiliar and best.simulated is None:
        warn(
            "The best candidate is outside the model's calibration; confirm it with the solver.",
            CalibrationWarning,
        )
