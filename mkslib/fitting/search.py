"""Search with the drafts, and correct them by the solver until it agrees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mkslib._arrays import Floats
from mkslib.errors import InputError
from mkslib.fitting.experiments import Experiment
from mkslib.fitting.profiles import Point, Profiles, descend
from mkslib.fitting.unknowns import Unknown, Unknowns

_MOST_ROUNDS = 6
# In the sum of squares: a gain that is not worth a step, and one that is not worth the solver.
_STEP, _ROUND = 0.002, 0.02
# What it takes to leave the valley of the given start.
_BETTER = 1.0


@dataclass(frozen=True)
class Problem:
    unknowns: Unknowns
    experiments: Sequence[Experiment]

    @property
    def strain(self) -> float:
        """A typical strain of the tests."""
        return float(np.mean([np.abs(each.readings.strain).max() for each in self.experiments]) / 2)

    def residuals(
        self, x: Floats, drift: float = 0.0, anchor: Floats | None = None
    ) -> Floats | None:
        """With an ``anchor``, where the solver was asked, the errors follow the way from there."""
        try:
            phases = self.unknowns.phases(x)
        except InputError:  # Such as a phase that would never yield.
            return None
        if anchor is not None:
            drift = min(float(np.linalg.norm(x - anchor)), 1.0)
        parts = [each.residuals(phases, drift, anchor is not None) for each in self.experiments]
        return np.concatenate([*parts, [100 * self.unknowns.trespass(x)]])

    def shares(self, unknown: Unknown) -> Floats:
        """The fraction of a parameter's phase in each specimen."""
        keys = set(unknown.keys)
        return np.round([each.share(keys) for each in self.experiments], 9)

    def exchanged(self, x: Floats) -> list[Floats]:
        """``x`` with the phases in the opposite order of strength, which often fits as well."""
        strengths = sorted(self.unknowns.strengths(x, self.strain).values(), reverse=True)
        return [self.unknowns.with_strengths(x, self.strain, strengths)] * (len(strengths) > 1)


def search(problem: Problem, say: Callable[[str], object]) -> tuple[Profiles, bool]:
    """The profiles about a fit that the solver has tested, and whether its rounds settled."""
    unknowns, experiments = problem.unknowns, problem.experiments
    say("searching")
    best = _first_fit(problem)
    for number in range(1, _MOST_ROUNDS + 1):
        say(f"solving, round {number}")
        x, phases = best.x, unknowns.phases(best.x)
        for each in experiments:
            each.confirm(phases)
        best = _descend(problem, x)
        if sum(each.allow_for_misfit(unknowns.phases(best.x)) for each in experiments):
            best = _descend(problem, x)
        here = problem.residuals(x)
        assert here is not None
        if settled := bool(here @ here - best.cost < _ROUND * (1 + best.cost / 2)):
            break

    say("following the intervals")
    residuals = partial(problem.residuals, anchor=x)
    profiles = Profiles(residuals, Point(x, here @ here, here, best.jacobian), unknowns.box)
    for start in problem.exchanged(x):
        if rival := descend(residuals, start, unknowns.box, 0.1):
            profiles.points.append(rival)
    return profiles, settled


def _descend(problem: Problem, x: Floats) -> Point:
    found = descend(problem.residuals, x, problem.unknowns.box, _STEP)
    assert found is not None
    return found


def _first_fit(problem: Problem) -> Point:
    """The best from a few starts, since a phase that starts too strong to yield has no slope."""
    unknowns, experiments = problem.unknowns, problem.experiments
    stress = np.mean([each.readings.greatest for each in experiments])
    count = len(unknowns.strengths(unknowns.start, problem.strain))
    modest = unknowns.with_strengths(
        unknowns.start, problem.strain, (stress * np.linspace(0.7, 1.3, count)).tolist()
    )
    fit = partial(descend, partial(problem.residuals, drift=1.0), box=unknowns.box, gain=0.05)
    best = fit(unknowns.start)
    assert best is not None
    for start in [modest, *problem.exchanged(modest)]:
        if best.cost > _BETTER and (rival := fit(start)) and rival.cost < best.cost - _BETTER:
            best = rival
    return best
