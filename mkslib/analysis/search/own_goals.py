"""Judge candidates by any function of their whole test, under any load."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from mkslib._arrays import Floats
from mkslib.analysis.search.candidates import Candidate
from mkslib.analysis.specimens import Specimen, predict_test, simulate_test
from mkslib.errors import InputError, NoLoadPath
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.loads import Load
from mkslib.mechanics.phases import Phases
from mkslib.mechanics.properties import CERTIFICATE
from mkslib.mechanics.tensors import von_mises
from mkslib.microstructure.validity import GEOMETRY_LIMIT
from mkslib.paper.base import Model
from mkslib.results.tensile import TensileTest

Function = Callable[[TensileTest], Any]
# Every curve is kept at these shares of its last strain, so that any two can be compared.
_SHARES = np.linspace(0, 1, 61) ** 3


def as_function(by: str | Function) -> tuple[str, Function]:
    """A name and a function of a test, for a function or for the name of a property."""
    if callable(by):
        name = getattr(by, "__name__", "")
        return name if name.isidentifier() else "your objective", by
    if by != "stress" and by not in CERTIFICATE:
        raise InputError(
            f"Cannot read {by!r} off a test; give a function of the test, or one of stress, "
            f"{', '.join(CERTIFICATE)}."
        )
    return by, (lambda test: abs(test.stress[-1])) if by == "stress" else attrgetter(by)


def number_from(function: Function, test: TensileTest) -> Any:
    """The function's one number, or its truth."""
    value = np.asarray(function(test))
    if value.size != 1 or value.dtype.kind not in "biuf":
        raise InputError(
            f"A function of the test gave {value.tolist()!r:.60}; it must return one number."
        )
    return value.item()


@dataclass(frozen=True)
class FunctionEvaluator:
    """An ``objective`` to raise or lower, among tests that meet every one of the ``constraints``.

    A constraint is met if it is true, or if its number is zero or more.
    """

    name: str
    objective: Function
    lowest: bool
    constraints: Sequence[Function]
    phases: Phases | Alloy
    load: Load
    model: Model
    options: dict[str, Any]
    target = None

    def predict(self, volumes: Sequence[Any]) -> list[Candidate]:
        """Evaluate volumes or specimens."""
        return [*map(self._candidate, volumes)]

    def confirm(self, candidate: Candidate, threads: int | None = None) -> Candidate:
        """Add the solver's test, and let it decide the flags."""
        if candidate.predicted_test is None:
            return replace(candidate, simulated_stress=candidate.predicted_stress)
        test = simulate_test(
            candidate.specimen, self.phases, self.load, threads=threads, **self.options
        )
        scores = self._scores(test)
        return replace(
            candidate,
            simulated=scores[0],
            simulated_stress=np.interp(np.abs(candidate.strain), np.abs(test.strain), test.stress),
            simulated_test=test,
            simulated_scores=scores,
            feasible=not self._cost(scores)[0],
            doubtful=_is_doubtful(test),
        )

    def cost(self, candidate: Candidate, like: Candidate | None = None) -> tuple[float, float]:
        """The sort key that puts the best first, with the model's error on ``like`` taken out."""
        solved = candidate.simulated_scores
        scores: Any = candidate.predicted_scores if solved is None else solved
        if like and like.simulated_scores is not None and like.predicted_scores is not None:
            scores = scores + np.nan_to_num(like.simulated_scores - like.predicted_scores)
        return self._cost(scores)

    def _cost(self, scores: Any) -> tuple[float, float]:
        if np.isnan(scores).any():
            return np.inf, np.inf
        return float(np.maximum(-scores[1:], 0).sum()), scores[0] if self.lowest else -scores[0]

    def _scores(self, test: TensileTest) -> Floats:
        """The objective, and by how much each constraint is met."""
        margins = [number_from(each, test) for each in self.constraints]
        margins = [each - 0.5 if isinstance(each, bool) else each for each in margins]
        return np.array([number_from(self.objective, test), *margins], float)

    def _candidate(self, given: Any) -> Candidate:
        labelled = isinstance(given, Specimen)
        volume = given.volumes[0].labels if labelled else given
        fraction = 1 - next(iter(given.fractions.values())) if labelled else float(given.mean())
        try:
            test = predict_test(given, self.phases, self.load, model=self.model, **self.options)
            scores, strain = self._scores(test), _SHARES * test.strain[-1]
            stress = np.interp(np.abs(strain), np.abs(test.strain), test.stress)
        except NoLoadPath:
            test, scores = None, np.full(1 + len(self.constraints), np.nan)
            strain = stress = 0 * _SHARES
        return Candidate(
            fraction=fraction,
            predicted=scores[0],
            feasible=not self._cost(scores)[0],
            unfamiliar=test is None or test.unfamiliar,
            doubtful=test is not None and _is_doubtful(test),
            volume=volume,
            strain=strain,
            predicted_stress=stress,
            elastic=True,
            specimen=given,
            predicted_test=test,
            predicted_scores=scores,
        )


def _is_doubtful(test: TensileTest) -> bool:
    strains = [2 / 3 * von_mises(each[-1]) for each in test.phase_strain.values()]
    return bool(len(strains) > 1 and max(strains) > GEOMETRY_LIMIT and not test.large_strain)
