"""Find the region of the minimum, descend on one grid, and correct that by the full solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mkslib._arrays import Floats
from mkslib.analysis.fitting.experiments import Approximation, Experiment
from mkslib.analysis.fitting.profiles import Point, Profiles, descend
from mkslib.analysis.fitting.unknowns import Trial, Unknown, Unknowns

_MOST_ROUNDS = 6
# In the sum of squares: a gain that is not worth a step, and one that is not worth the solver.
_STEP, _ROUND = 0.003, 0.025
# In a first search's sum: what it takes to leave the given start's minimum, and to rule out
# another.
_BETTER, _WORSE = 1.0, 6.0
_INITIAL_DIFFERENCE = 0.1  # wide enough to step over the model's small bends


@dataclass(frozen=True)
class Problem:
    unknowns: Unknowns
    experiments: Sequence[Experiment]
    _known: dict[bytes, list[Approximation]] = field(default_factory=dict)

    @property
    def strain(self) -> float:
        """A typical strain of the tests."""
        return float(np.mean([np.abs(each.readings.strain).max() for each in self.experiments]) / 2)

    def shares(self, unknown: Unknown) -> Floats:
        """The fraction of a parameter's phase in each specimen."""
        return np.round([each.share(unknown.keys) for each in self.experiments], 9)

    def approximations(self, x: Floats) -> list[Approximation]:
        if (key := x.tobytes()) not in self._known:
            self._known[key] = [
                each.approximation(x, self.unknowns.phases(x)) for each in self.experiments
            ]
        return self._known[key]

    def residuals(self, x: Floats, far: bool = False) -> Floats | None:
        if self._phases(x) is None:
            return None
        pairs = zip(self.experiments, self.approximations(x), strict=True)
        return self._joined(
            x, [each.residuals(approximation, far) for each, approximation in pairs]
        )

    def initial_misfit(self, x: Floats) -> Floats | None:
        if (phases := self._phases(x)) is None:
            return None
        return self._joined(x, [each.initial_misfit(phases) for each in self.experiments])

    def _joined(self, x: Floats, parts: list[Floats]) -> Floats:
        violation = 100 * self.unknowns.constraint_violation(x)
        return np.concatenate([*parts, self.unknowns.prior_misfit(x), [violation]])

    def _phases(self, x: Floats) -> Trial | None:
        try:
            phases = self.unknowns.phases(x)
            for each in self.experiments:
                each.approximator.by_label(phases)
        except (ValueError, ArithmeticError):  # Such as a phase that would never yield.
            return None
        return phases


def search(problem: Problem, say: Callable[[str], object]) -> tuple[Profiles, bool]:
    """The profiles about a fit that the solver has tested, and whether its rounds settled."""
    unknowns, experiments = problem.unknowns, problem.experiments
    say("searching")
    best, *rivals = _initial_search(problem)
    for number in range(1, _MOST_ROUNDS + 1):
        say(f"solving, round {number}")
        x = best.x
        for each, approximation in zip(experiments, problem.approximations(x), strict=True):
            each.confirm(unknowns.phases(x), approximation)
        best = _descend(problem, x)
        if sum(map(Experiment.allow_for_misfit, experiments, problem.approximations(best.x))):
            best = _descend(problem, x)
        here = _descend(problem, x, np.inf)
        if settled := bool(here.cost - best.cost < _ROUND * (1 + best.cost / 2)):
            break

    say("following the intervals")
    residuals = partial(problem.residuals, far=True)
    profiles = Profiles(residuals, here, unknowns.box)
    profiles.points += filter(None, (descend(residuals, r.x, unknowns.box, 0.3) for r in rivals))
    return profiles, settled


def _descend(problem: Problem, x: Floats, gain: float = _STEP) -> Point:
    found = descend(problem.residuals, x, problem.unknowns.box, gain)
    assert found is not None
    return found


def _initial_search(problem: Problem) -> list[Point]:
    """The best fit, and after it any with the phases in the opposite order that may do as well."""
    unknowns, strain = problem.unknowns, problem.strain
    fit = partial(
        descend, problem.initial_misfit, box=unknowns.box, gain=0.2, difference=_INITIAL_DIFFERENCE
    )
    best = fit(unknowns.start)
    assert best is not None
    if not unknowns.groups:  # An alloy's prior has chosen the minimum.
        return [best]
    # A phase that starts too strong to yield has no slope to follow.
    stress = np.mean([each.readings.greatest for each in problem.experiments])
    modest = stress * np.linspace(0.7, 1.3, len(unknowns.strengths(best.x, strain)))
    again = fit(unknowns.with_strengths(unknowns.start, strain, modest.tolist()))
    if again and again.cost < best.cost - _BETTER:
        best = again

    def order(point: Point) -> list[int]:
        return np.argsort(list(unknowns.strengths(point.x, strain).values())).tolist()

    exchanged = sorted(unknowns.strengths(best.x, strain).values(), reverse=True)
    rival = fit(unknowns.with_strengths(best.x, strain, exchanged)) if modest.size > 1 else None
    if rival and rival.cost < best.cost - _BETTER:
        best, rival = rival, best
    if rival and rival.cost < best.cost + _WORSE and order(rival) != order(best):
        return [best, rival]
    return [best]
