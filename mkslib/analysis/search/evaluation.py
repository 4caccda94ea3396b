"""Evaluate candidates: their curves from the model, and their confirmation by the solver."""

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.analysis.search.candidates import Candidate
from mkslib.analysis.search.objectives import CERTIFICATE, SURELY_ELASTIC, Goal
from mkslib.errors import CalibrationWarning, DataWarning, InputError, warn
from mkslib.mechanics.alloys import Alloy, phases_at
from mkslib.mechanics.laws import Law, as_law
from mkslib.mechanics.loads import Axis, Tension, axis_index
from mkslib.mechanics.phases import Phase
from mkslib.mechanics.tensors import von_mises
from mkslib.microstructure.validity import GEOMETRY_LIMIT
from mkslib.paper.base import Model
from mkslib.results.responses import Curve
from mkslib.surrogate.curve_prediction import predict_curve
from mkslib.surrogate.registry import ModelLike, load_model


class Curves(NamedTuple):
    """(n, m) arrays: stress, the busier phase's mean strain, and where the model is unreliable."""

    stress: Floats
    busiest: Floats
    unfamiliar: Mask


@dataclass(frozen=True)
class FlowCurves:
    """The paper's problem, against plastic strain."""

    laws: tuple[Law, Law]
    axis: int
    model: Model
    converge: bool

    def predict(self, stack: Mask, strains: Floats) -> Curves:
        problem = stack, *self.laws, strains, self.axis
        return self._read(stack, predict_curve(*problem, model=self.model, converge=self.converge))

    def solve(self, stack: Mask, strains: Floats, threads: int | None) -> Curves:
        from mkslib.solver import simulate_curve

        problem = stack, *self.laws, strains, self.axis
        return self._read(stack, simulate_curve(*problem, threads=threads, converge=self.converge))

    def contrast(self, strains: Floats) -> Floats:
        """The hard phase's stress over the soft one's, each strained alone."""
        return self.laws[1](strains) / self.laws[0](strains)

    def _read(self, stack: Mask, curve: Curve) -> Curves:
        mixed = stack.any(axis=(1, 2, 3)) & ~stack.all(axis=(1, 2, 3))
        beyond = np.abs(np.log(curve.contrast)) > np.log(self.model.contrast_range[1]) + 1e-9
        unfamiliar = np.reshape(curve.unfamiliar, (-1, 1)) | (beyond & np.reshape(mixed, (-1, 1)))
        return Curves(curve.stress, np.maximum(curve.strain_soft, curve.strain_hard), unfamiliar)


@dataclass(frozen=True)
class TensileTests:
    """A laboratory's test, as true stress against true total strain."""

    phases: tuple[Phase, Phase] | Alloy
    axis: int
    model: Model
    converge: bool

    def predict(self, stack: Mask, strains: Floats) -> Curves:
        from mkslib.surrogate.tensile_prediction import predict_volume

        return self._run(predict_volume, stack, strains, model=self.model)

    def solve(self, stack: Mask, strains: Floats, threads: int | None) -> Curves:
        from mkslib.solver.elastoplastic import simulate_volume

        return self._run(simulate_volume, stack, strains, threads=threads)

    def contrast(self, strains: Floats) -> Floats:
        """The same, roughly."""
        strains = np.maximum(strains, SURELY_ELASTIC)
        phases = phases_at(self.phases, {0: 0.7, 1: 0.3})
        soft, hard = (
            np.minimum(each.young * strains, each.law(strains) if each.law else np.inf)
            for each in (phases[0], phases[1])
        )
        return hard / soft

    def _run(self, method: Any, stack: Mask, strains: Floats, **options: Any) -> Curves:
        rows, strains = [], np.maximum(strains, SURELY_ELASTIC)
        pull = Tension(float(strains[-1]), self.axis)
        for volume in stack:
            fractions = {0: 1 - (share := float(volume.mean())), 1: share}
            own = phases_at(self.phases, fractions)
            test = method(volume, own, pull, converge=self.converge, **options)
            beyond = isinstance(self.phases, Alloy) and bool(self.phases.caution(fractions))
            busiest = 2 / 3 * von_mises(np.array([*test.phase_strain.values()])).max(axis=0)
            values = (np.interp(strains, test.strain, each) for each in (test.stress, busiest))
            rows.append((*values, np.full(len(strains), test.unfamiliar or beyond)))
        return Curves._make(map(np.array, zip(*rows, strict=True)))


def make_curves(
    soft: Any,
    hard: Any,
    axis: Axis,
    model: ModelLike,
    converge: bool | None,
) -> FlowCurves | TensileTests:
    """Tests are converged unless told otherwise, and flow curves are not."""
    settings = axis_index(axis), load_model(model)
    if isinstance(soft, Alloy) != (hard is None):
        raise InputError("Give a soft and a hard material, or else an Alloy alone and then by=.")
    if isinstance(soft, Alloy):
        if (keys := list(soft.at({0: 0.7, 1: 0.3}))) != [0, 1]:
            raise InputError(f"A search needs an alloy of the phases 0 and 1, not of {keys}.")
        return TensileTests(soft, *settings, converge is None or converge)
    if isinstance(soft, Phase) and isinstance(hard, Phase):
        return TensileTests((soft, hard), *settings, converge is None or converge)
    if isinstance(soft, Phase) or isinstance(hard, Phase):
        raise InputError("One material is a Phase and the other is not; give two of a kind.")
    return FlowCurves((as_law(soft), as_law(hard)), *settings, bool(converge))


@dataclass(frozen=True)
class Evaluator:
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
        """Evaluate volumes on one grid. A stack among them is judged by its mean curve."""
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
