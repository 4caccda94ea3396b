"""Search the generators' parameters: widely with the model, then closely with the solver."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from mkslib._arrays import Floats
from mkslib.checks import positive, whole
from mkslib.errors import DataWarning, warn
from mkslib.generators import Recipe
from mkslib.generators.recipe import Shape
from mkslib.laws import LawLike
from mkslib.loading import Axis
from mkslib.models import ModelLike
from mkslib.phases import Phase
from mkslib.search.candidates import Candidate, Ranking
from mkslib.search.curves import make_curves
from mkslib.search.judge import Judge, flags_instead_of_warnings, warn_about
from mkslib.search.objectives import make_goal
from mkslib.search.space import Range, Space

# The recipes tried together, and the most kinds of structure that breed or get a first solve.
_BROOD, _PARENTS = 16, 4
# Curves that differ by less than the solver's own error count as the same.
_NO_GAIN = 5e-4


def design(
    soft: LawLike | Phase,
    hard: LawLike | Phase,
    by: str | None = None,
    *,
    strain: float | None = None,
    target: Any = None,
    lowest: bool = False,
    min_stress: float | None = None,
    min_elongation: float | None = None,
    family: str | Sequence[str] | None = None,
    fraction: Range = None,
    size: Range = None,
    aspect: Range = None,
    direction: Any = None,
    spread: Range = None,
    separation: Range = None,
    phase: str | None = None,
    shape: Shape = 27,
    axis: Axis = 0,
    model: ModelLike = None,
    converge: bool | None = None,
    evaluations: int = 400,
    confirm: int | None = None,
    tolerance: float = 0.005,
    top: int = 5,
    seed: int = 0,
    progress: bool = False,
) -> Ranking:
    """Find the generated volume that best meets an objective, as judged by the full-field solver.

    soft, hard, by, strain, target, lowest, min_stress, min_elongation, converge
        The materials and the objective, as in `screen`.
    family, direction, phase
        One choice or a list of them, for these arguments of `generate`. By default all are tried.
    fraction, size, aspect, spread, separation
        One value or a range (low, high): ``fraction=(0, 0.3)`` allows at most 30% hard phase.
    evaluations
        About how many volumes the model judges before the solver starts.
    confirm
        The most curves to solve: by default 40 toward a target, and otherwise 12. With 0, the
        result rests on the model alone.
    tolerance
        The distance to a ``target`` that ends the search. Missing it gives a `DataWarning`.
    top
        The most candidates to return. Each is the best of its family and phase.
    """
    goal = make_goal(by, strain, target, lowest, min_stress, min_elongation)
    judge = Judge(goal, make_curves(soft, hard, axis, model, converge))
    space = Space(
        shape,
        {"family": family, "direction": direction, "phase": phase},
        dict(fraction=fraction, size=size, aspect=aspect, spread=spread, separation=separation),
    )
    evaluations, top = whole("number of evaluations", evaluations), whole("number to keep", top)
    usual = 12 if target is None else 40
    confirm = whole("number to confirm", usual if confirm is None else confirm, least=0)
    tolerance = positive("tolerance", tolerance)
    search = _Search(judge, space, np.random.default_rng(whole("seed", seed, least=0)))

    bar = tqdm(total=1 + confirm, disable=not progress, unit="stage", leave=False, delay=1)
    with bar, flags_instead_of_warnings():
        found = search.explore(evaluations)
        bar.update()
        if confirm:
            found = search.refine(found, confirm, tolerance, bar.update)
    warn_about(found[0])
    if target is not None and (distance := goal.value(found[0].stress)) > tolerance:
        warn(
            f"The closest curve is {distance:.2%} from the target, not within {tolerance:.2%}; "
            "confirm more candidates, widen the limits, or check that the laws can reach it.",
            DataWarning,
        )
    return Ranking(goal.objective.name, found[:top], search.evaluated)


class _Search:
    def __init__(self, judge: Judge, space: Space, rng: np.random.Generator) -> None:
        self.judge, self.goal, self.space, self.rng = judge, judge.goal, space, rng
        self.evaluated = 0

    def explore(self, evaluations: int) -> list[Candidate]:
        """Draw at random, then breed from the leaders. Return the best of each kind, in order."""
        leaders: list[Candidate] = []
        while (left := evaluations - self.evaluated) > 0:
            count = min(_BROOD, left)
            if left > evaluations / 2:
                recipes = self._strangers(leaders[0] if leaders else None, count)
            else:
                recipes = self._neighbours(leaders[:_PARENTS], count)
            leaders = self._best_of_each_kind(leaders + self._try(recipes, 1.0))
        return leaders

    def refine(
        self, leaders: list[Candidate], solves: int, tolerance: float, tick: Callable[[], object]
    ) -> list[Candidate]:
        """Solve the leaders, then the most promising neighbours of the best that are solved.

        Near a solved volume the model errs much as it did there. So neighbours are judged by the
        model's curve times that volume's ratio of solver to model, and the model's bias drops out.
        """
        solved: list[Candidate] = []
        first = min(_PARENTS, (solves + 1) // 2, len(leaders))
        failures = 0
        for turn in range(solves):
            proposal = leaders[turn] if turn < first else self._propose(solved, failures)
            tick()
            if proposal is None:
                failures += 1
                continue
            before = solved[:1]
            solved = sorted([*solved, self.judge.confirm(proposal)], key=self.judge.cost)
            if self.goal.target is not None and self.judge.cost(solved[0]) <= (0, tolerance):
                break
            stalled = turn >= first and np.allclose(solved[0].stress, before[0].stress, _NO_GAIN, 0)
            failures = failures + 1 if stalled else 0
        return self._best_of_each_kind(solved)

    def _propose(self, solved: list[Candidate], failures: int) -> Candidate | None:
        """The next volume to solve. After failures, other kinds get turns as the parent."""
        kinds = self._best_of_each_kind(solved)[:_PARENTS]
        parent: Any = kinds[(failures + 1) // 2 % len(kinds) if failures % 2 else 0]
        correction = parent.simulated_stress / parent.predicted_stress
        if failures % 3 == 2:
            recipes = self._strangers(parent, _BROOD)
        else:
            recipes = [parent.recipe, *self._neighbours([parent], _BROOD - 1)]
        # What the model cannot tell from a solved volume would teach nothing new.
        new = [
            each
            for each in self._try(recipes, correction)
            if not any(
                np.allclose(each.stress, old.predicted_stress, _NO_GAIN, 0) for old in solved
            )
        ]
        return min(new, key=lambda each: self.goal.cost(each.stress * correction), default=None)

    def _strangers(self, leader: Candidate | None, count: int) -> list[Recipe]:
        """Random recipes. Most take the leader's fraction, or a good shape would seldom show."""
        recipes = [self.space.draw(self.rng) for _ in range(count)]
        return [
            self.space.with_fraction(recipe, leader.fraction) if leader and index % 4 else recipe
            for index, recipe in enumerate(recipes)
        ]

    def _neighbours(self, parents: Sequence[Any], count: int) -> list[Recipe]:
        strides = 10 ** self.rng.uniform(-1.7, -0.4, count)
        return [
            self.space.step(parents[index % len(parents)].recipe, self.rng, stride)
            for index, stride in enumerate(strides)
        ]

    def _try(self, recipes: list[Recipe], correction: Floats | float) -> list[Candidate]:
        """Judge recipes. Toward a target, also judge each at the fraction that should meet it.

        The fraction sets a curve's level and the rest its shape, which a wrong level would hide.
        """
        tried = self._predict(recipes)
        if self.goal.target is None:
            return tried
        strains = self.goal.objective.strains
        # The slope of log stress against fraction, were the stress the phases' geometric mean.
        slope = float(np.log(self.judge.curves.contrast(strains)).mean())
        if abs(slope) < 0.01:
            return tried
        latest = tried
        for _ in range(2):
            excess = [self.goal.excess(each.stress * correction) for each in latest]
            recipes = [
                self.space.with_fraction(recipe, round(recipe.fraction - above / slope, 4))
                for recipe, above in zip(recipes, excess, strict=True)
            ]
            latest = self._predict(recipes)
            tried = tried + latest
        return tried

    def _predict(self, recipes: list[Recipe]) -> list[Candidate]:
        self.evaluated += len(recipes)
        candidates = self.judge.predict([recipe.build() for recipe in recipes])
        return [replace(new, recipe=old) for new, old in zip(candidates, recipes, strict=True)]

    def _best_of_each_kind(self, candidates: Iterable[Any]) -> list[Candidate]:
        """One for each family and phase, so that the search does not stake all on one of them."""
        best: dict[tuple[str, str], Candidate] = {}
        for each in sorted(candidates, key=self.judge.cost):
            mixed = 0 < each.fraction < 1
            best.setdefault((each.recipe.family, each.recipe.phase) if mixed else ("", ""), each)
        return list(best.values())
