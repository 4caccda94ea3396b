"""Evaluate candidates: their curves from the model, and their confirmation by the solver."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib._checks import positive
from mkslib.analysis.search.candidates import Candidate
from mkslib.analysis.search.objectives import (
    CERTIFICATE,
    DEFAULT_STRAIN,
    SURELY_ELASTIC,
    Goal,
    make_goal,
)
from mkslib.analysis.search.own_goals import Function, FunctionEvaluator, as_function
from mkslib.analysis.specimens.testing import typical_phases
from mkslib.errors import CalibrationWarning, DataWarning, InputError, NoLoadPath, warn
from mkslib.mechanics.alloys import Alloy, phases_at
from mkslib.mechanics.laws import Law, as_law
from mkslib.mechanics.loads import Axis, LoadLike, Tension, as_load, axis_index
from mkslib.mechanics.phases import Material
from mkslib.mechanics.tensors import von_mises
from mkslib.microstructure.validity import GEOMETRY_LIMIT
from mkslib.paper.base import Model
from mkslib.results.responses import Curve
from mkslib.surrogate.curve_prediction import predict_curve
from mkslib.surrogate.registry import ModelLike, load_model

_NO_STRESS = 1e-12  # times the strain, since the objectives take logarithms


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

    phases: tuple[Material, Material] | Alloy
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
        least = 0.01 * np.maximum(soft, hard)  # for a pore
        return np.where(hard, hard, least) / np.where(soft, soft, least)

    def _run(self, method: Any, stack: Mask, strains: Floats, **options: Any) -> Curves:
        rows, strains = [], np.maximum(strains, SURELY_ELASTIC)
        pull = Tension(float(strains[-1]), self.axis)
        for volume in stack:
            fractions = {0: 1 - (share := float(volume.mean())), 1: share}
            own = phases_at(self.phases, fractions)
            try:
                test = method(volume, own, pull, converge=self.converge, **options)
            except NoLoadPath:  # It ranks last.
                rows.append((_NO_STRESS * strains, strains, np.full(len(strains), True)))
                continue
            beyond = isinstance(self.phases, Alloy) and bool(self.phases.caution(fractions))
            busiest = 2 / 3 * von_mises(np.array([*test.phase_strain.values()])).max(axis=0)
            stress, busiest = (np.interp(strains, test.strain, at) for at in (test.stress, busiest))
            rows.append((stress, busiest, np.full(len(strains), test.unfamiliar or beyond)))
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
        return TensileTests(soft, *settings, converge is None or converge)
    if isinstance(soft, Material) and isinstance(hard, Material):
        return TensileTests((soft, hard), *settings, converge is None or converge)
    if isinstance(soft, Material) or isinstance(hard, Material):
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

    @property
    def name(self) -> str:
        return self.goal.objective.name

    @property
    def target(self) -> Floats | None:
        return self.goal.target

    def cost(self, candidate: Candidate, like: Candidate | None = None) -> tuple[float, float]:
        """The sort key that puts the best first, with the model's error on ``like`` taken out."""
        return self.goal.cost(candidate.stress * solver_over_model(like))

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


def solver_over_model(solved: Candidate | None) -> Floats | float:
    """The ratio of a candidate's two curves, or 1 for none."""
    return 1.0 if solved is None else solved.stress / solved.predicted_stress


def make_evaluator(
    soft: Any,
    hard: Any,
    by: str | Function | None,
    *,
    load: LoadLike | None,
    constraints: Function | Sequence[Function],
    large_strain: bool,
    strain: float | None,
    target: Any,
    lowest: bool,
    min_stress: float | None,
    min_elongation: float | None,
    axis: Axis,
    model: ModelLike,
    converge: bool | None,
) -> Evaluator | FunctionEvaluator:
    """Check the arguments that `screen` and `design` share."""
    if isinstance(soft, list | tuple) and len(soft) == 2 and hard is None:
        soft, hard = soft
    limits: list[Any] = [constraints] if callable(constraints) else [*constraints]
    if not (callable(by) or limits or load is not None or large_strain or is_by_label(soft)):
        goal = make_goal(cast(str | None, by), strain, target, lowest, min_stress, min_elongation)
        return Evaluator(goal, make_curves(soft, hard, axis, model, converge))

    phases = soft if hard is None else [soft, hard]
    listed = phases.values() if isinstance(phases, Mapping) else phases
    solids = np.iterable(listed) and all(isinstance(each, Material) for each in listed)
    if not (solids or isinstance(phases, Alloy)):
        raise InputError(
            "A load or a function of the test needs elasticity; give a list of Phase and Pore, "
            "or an Alloy alone, and the objective as by=."
        )
    if not all(map(callable, limits)):
        raise InputError(
            "Each constraint is a function of the test, such as "
            "lambda test: test.tensile_strength >= 800."
        )
    if target is not None or min_elongation is not None:
        raise InputError(
            "target= and min_elongation= are for two phases and a named objective; here, write "
            "them as functions of the test."
        )
    if load is not None and (strain is not None or axis_index(axis)):
        raise InputError("A load has its own strain and direction; leave out strain= and axis=.")
    name, objective = as_function(by or "stress")
    if min_stress is not None:
        least = positive("least stress", min_stress)
        limits.append(lambda test: abs(test.stress[-1]) / least - 1)
    usual = 0.5 if name in ("tensile_strength", "uniform_elongation") else DEFAULT_STRAIN
    pull = Tension(usual if strain is None else strain, axis) if load is None else as_load(load)
    options = {"converge": converge is None or converge, "large_strain": large_strain}
    return FunctionEvaluator(
        name, objective, lowest, limits, phases, pull, load_model(model), options
    )


def is_by_label(phases: Any) -> bool:
    """Whether these are phases for a volume's own labels, and not for a soft and a hard one."""
    if isinstance(phases, Alloy):
        return list(typical_phases(phases) or ()) != [0, 1]
    return isinstance(phases, Mapping) or (isinstance(phases, list | tuple) and len(phases) != 2)


def flags_instead_of_warnings() -> AbstractContextManager[object]:
    """Silence the model, which would warn of every batch. Candidates carry its flags."""
    return warnings.catch_warnings(action="ignore", category=CalibrationWarning)


def warn_about(best: Candidate) -> None:
    """Say what a reader of the winner's value alone would miss."""
    if best.predicted_scores is not None and np.isnan(best.predicted_scores).any():
        raise InputError(
            "The objective or a constraint is NaN for every candidate. A test that ends before "
            "the greatest force has no Rm or Agt; pull further, as with load=Tension(0.4)."
        )
    if not best.feasible:
        warn(
            "The best candidate misses the least stress or elongation, or another constraint; "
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
