"""Search the generators' parameters: widely with the model, then closely with the solver."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from mkslib._checks import positive, whole
from mkslib.analysis.search.candidates import Candidate, Ranking
from mkslib.analysis.search.evaluation import (
    Evaluator,
    flags_instead_of_warnings,
    make_evaluator,
    solver_over_model,
    warn_about,
)
from mkslib.analysis.search.own_goals import Function, FunctionEvaluator
from mkslib.errors import DataWarning, InputError, warn
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.laws import LawLike
from mkslib.mechanics.loads import Axis, LoadLike
from mkslib.mechanics.phases import Material, Phases
from mkslib.microstructure.generators import FAMILIES, Recipe
from mkslib.microstructure.generators.recipe import Shape
from mkslib.surrogate.registry import ModelLike

Range = float | Sequence[float] | None

_DIRECTIONS = ("x", "y", "z", "random", (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1))
# Outside these aspect ratios, a family would not look like its name.
_ASPECTS = {"fibres": (3, 40), "plates": (3, 15), "bands": (1, 10), "laminate": (1, 1)}
_OTHER_ASPECTS = (1 / 6, 6)
_LOGARITHMIC = ("size", "aspect")


class Space:
    """Limits on each argument of `generate`. What is None is free within its usual range."""

    def __init__(self, shape: Shape, choices: dict[str, Any], ranges: dict[str, Range]) -> None:
        self._base = Recipe("grains", 0.5, shape=shape)
        usual = {"family": tuple(FAMILIES), "direction": _DIRECTIONS, "phase": ("hard", "soft")}
        self._choices = {name: self._options(name, choices[name], usual[name]) for name in usual}
        coarsest = max(2, np.max(self._base.shape) / 2)
        self._ranges = {
            "fraction": (0.0, 1.0),
            "size": (2.0, float(coarsest)),
            "spread": (0.0, 0.6),
            "separation": (0.0, 1.0),
        } | {name: self._range(name, each) for name, each in ranges.items() if each is not None}
        self._ranges["fraction"] = self._in_whole_voxels(*self._ranges["fraction"])

    def draw(self, rng: np.random.Generator) -> Recipe:
        """Any recipe in the space."""
        picks = {name: each[rng.integers(len(each))] for name, each in self._choices.items()}
        recipe = replace(self._base, **picks, seed=int(rng.integers(2**31)))
        # Optima often lie on a limit, so a share of the draws is put there.
        places = {name: rng.uniform(-0.1, 1.1) for name in self._limits(recipe)}
        return self._placed(recipe, places)

    def step(self, recipe: Recipe, rng: np.random.Generator, stride: float) -> Recipe:
        """A neighbour, about ``stride`` of each range away. Long steps may change a choice too."""
        places = {
            name: _place(name, getattr(recipe, name), *limits) + stride * rng.standard_normal()
            for name, limits in self._limits(recipe).items()
            if rng.random() < 0.6
        }
        fresh = self.draw(rng)
        names = [name for name in ("direction", "phase", "seed") if rng.random() < stride]
        picks = {name: getattr(fresh, name) for name in names}
        return self._placed(replace(recipe, **picks), places)

    def with_fraction(self, recipe: Recipe, fraction: float) -> Recipe:
        """The recipe at the nearest fraction that is allowed."""
        return replace(recipe, fraction=float(np.clip(fraction, *self._ranges["fraction"])))

    def _limits(self, recipe: Recipe) -> dict[str, tuple[float, float]]:
        return {"aspect": _ASPECTS.get(recipe.family, _OTHER_ASPECTS)} | self._ranges

    def _placed(self, recipe: Recipe, places: dict[str, float]) -> Recipe:
        limits = self._limits(recipe)
        values: dict[str, Any] = {
            name: _value(name, place, *limits[name]) for name, place in places.items()
        }
        return replace(recipe, **values)

    def _checked(self, name: str, value: Any) -> Any:
        return getattr(replace(self._base, **{name: value}), name)

    def _options(self, name: str, given: Any, usual: tuple[Any, ...]) -> list[Any]:
        options = usual if given is None else given
        if not isinstance(options, list | tuple | np.ndarray) or _is_vector(options):
            options = [options]
        if len(options) == 0:
            raise InputError(f"There is no {name} to choose from; name one, or leave it out.")
        return [self._checked(name, each) for each in options]

    def _range(self, name: str, given: Any) -> tuple[float, float]:
        several = isinstance(given, list | tuple | np.ndarray)
        ends = [self._checked(name, each) for each in (given if several else [given])]
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise InputError(f"The {name} must be one value or a range (low, high), not {given}.")
        return ends[0], ends[-1]

    def _in_whole_voxels(self, low: float, high: float) -> tuple[float, float]:
        """Move the limits inward, so that rounding to a voxel cannot cross them."""
        voxels = int(np.prod(self._base.shape))
        least, most = math.ceil(low * voxels - 1e-9), math.floor(high * voxels + 1e-9)
        return (least / voxels, most / voxels) if least <= most else (low, high)


def _is_vector(values: Any) -> bool:
    return len(values) == 3 and all(isinstance(each, int | float | np.number) for each in values)


def _place(name: str, value: float, low: float, high: float) -> float:
    """Where a value lies in its range, from 0 to 1."""
    if low == high:
        return 0.0
    if name in _LOGARITHMIC:
        return math.log(value / low) / math.log(high / low)
    return (value - low) / (high - low)


def _value(name: str, place: float, low: float, high: float) -> float:
    value = low * (high / low) ** place if name in _LOGARITHMIC else low + place * (high - low)
    return min(max(round(value, 4 if name == "fraction" else 2), low), high)


# The recipes tried together, and the most kinds of structure that breed or get a first solve.
_BROOD, _PARENTS = 16, 4
# Curves that differ by less than the solver's own error count as the same.
_NO_GAIN = 5e-4


def design(
    soft: LawLike | Material | Alloy | Phases,
    hard: LawLike | Material | None = None,
    by: str | Function | None = None,
    *,
    load: LoadLike | None = None,
    constraints: Function | Sequence[Function] = (),
    large_strain: bool = False,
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

    soft, hard, by, load, constraints, strain, target, lowest, min_stress, min_elongation, converge
        The materials and the objective, as in `screen`. A generated volume has the labels 0 and 1.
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
    evaluator = make_evaluator(
        soft,
        hard,
        by,
        load=load,
        constraints=constraints,
        large_strain=large_strain,
        strain=strain,
        target=target,
        lowest=lowest,
        min_stress=min_stress,
        min_elongation=min_elongation,
        axis=axis,
        model=model,
        converge=converge,
    )
    space = Space(
        shape,
        {"family": family, "direction": direction, "phase": phase},
        dict(fraction=fraction, size=size, aspect=aspect, spread=spread, separation=separation),
    )
    evaluations, top = whole("number of evaluations", evaluations), whole("number to keep", top)
    usual = 12 if target is None else 40
    confirm = whole("number to confirm", usual if confirm is None else confirm, least=0)
    tolerance = positive("tolerance", tolerance)
    search = _Search(evaluator, space, np.random.default_rng(whole("seed", seed, least=0)))

    bar = tqdm(total=1 + confirm, disable=not progress, unit="stage", leave=False, delay=1)
    with bar, flags_instead_of_warnings():
        found = search.explore(evaluations)
        bar.update()
        if confirm:
            found = search.refine(found, confirm, tolerance, bar.update)
    warn_about(found[0])
    if target is not None and (distance := evaluator.cost(found[0])[1]) > tolerance:
        warn(
            f"The closest curve is {distance:.2%} from the target, not within {tolerance:.2%}; "
            "confirm more candidates, widen the limits, or check that the laws can reach it.",
            DataWarning,
        )
    return Ranking(evaluator.name, found[:top], search.evaluated)


class _Search:
    def __init__(
        self, evaluator: Evaluator | FunctionEvaluator, space: Space, rng: np.random.Generator
    ) -> None:
        self.evaluator, self.space, self.rng = evaluator, space, rng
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
            leaders = self._best_of_each_kind(leaders + self._try(recipes, None))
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
            solved = sorted([*solved, self.evaluator.confirm(proposal)], key=self.evaluator.cost)
            if self.evaluator.target is not None and self.evaluator.cost(solved[0]) <= (
                0,
                tolerance,
            ):
                break
            stalled = turn >= first and np.allclose(solved[0].stress, before[0].stress, _NO_GAIN, 0)
            failures = failures + 1 if stalled else 0
        return self._best_of_each_kind(solved)

    def _propose(self, solved: list[Candidate], failures: int) -> Candidate | None:
        """The next volume to solve. After failures, other kinds get turns as the parent."""
        kinds = self._best_of_each_kind(solved)[:_PARENTS]
        parent: Any = kinds[(failures + 1) // 2 % len(kinds) if failures % 2 else 0]
        if failures % 3 == 2:
            recipes = self._strangers(parent, _BROOD)
        else:
            recipes = [parent.recipe, *self._neighbours([parent], _BROOD - 1)]
        # What the model cannot tell from a solved volume would teach nothing new.
        new = [
            each
            for each in self._try(recipes, parent)
            if not any(
                np.allclose(each.stress, old.predicted_stress, _NO_GAIN, 0) for old in solved
            )
        ]
        return min(new, key=lambda each: self.evaluator.cost(each, parent), default=None)

    def _strangers(self, leader: Candidate | None, count: int) -> list[Recipe]:
        """Random recipes. Most take the leader's fraction, or a good shape would seldom show."""
        recipes = [self.space.draw(self.rng) for _ in range(count)]
        return [
            self.space.with_fraction(recipe, leader.fraction) if leader and index % 4 else recipe
            for index, recipe in enumerate(recipes)
        ]

    def _neighbours(self, parents: Sequence[Any], count: int) -> list[Recipe]:
        strides = 10 ** self.rng.uniform(-1.7, -0.4, count)
        origins = [parents[index % len(parents)].recipe for index in range(count)]
        recipes = [*map(self.space.step, origins, [self.rng] * count, strides)]
        if isinstance(self.evaluator, FunctionEvaluator) and self.evaluator.constraints:
            # The best is mostly at the edge of a constraint, and the fraction alone leads there.
            for index in range(count // 2):
                shift = strides[index] * self.rng.choice([-1, 1])
                fraction = round(origins[index].fraction + shift, 4)
                recipes[index] = self.space.with_fraction(origins[index], fraction)
        return recipes

    def _try(self, recipes: list[Recipe], parent: Candidate | None) -> list[Candidate]:
        """Evaluate recipes. Toward a target, also judge each at the fraction that should meet it.

        The fraction sets a curve's level and the rest its shape, which a wrong level would hide.
        """
        tried = self._predict(recipes)
        if not isinstance(self.evaluator, Evaluator) or self.evaluator.target is None:
            return tried
        goal, correction = self.evaluator.goal, solver_over_model(parent)
        strains = goal.objective.strains
        # The slope of log stress against fraction, were the stress the phases' geometric mean.
        slope = float(np.log(self.evaluator.curves.contrast(strains)).mean())
        if abs(slope) < 0.01:
            return tried
        latest = tried
        for _ in range(2):
            excess = [goal.excess(each.stress * correction) for each in latest]
            recipes = [
                self.space.with_fraction(recipe, round(recipe.fraction - above / slope, 4))
                for recipe, above in zip(recipes, excess, strict=True)
            ]
            latest = self._predict(recipes)
            tried = tried + latest
        return tried

    def _predict(self, recipes: list[Recipe]) -> list[Candidate]:
        self.evaluated += len(recipes)
        candidates = self.evaluator.predict([recipe.build() for recipe in recipes])
        return [replace(new, recipe=old) for new, old in zip(candidates, recipes, strict=True)]

    def _best_of_each_kind(self, candidates: Iterable[Any]) -> list[Candidate]:
        """One for each family and phase, so that the search does not stake all on one of them."""
        best: dict[tuple[str, str], Candidate] = {}
        for each in sorted(candidates, key=self.evaluator.cost):
            mixed = 0 < each.fraction < 1
            best.setdefault((each.recipe.family, each.recipe.phase) if mixed else ("", ""), each)
        return list(best.values())
