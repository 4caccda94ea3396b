"""Tests over a grid of a generator's and an alloy's parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm.auto import tqdm

from mkslib._checks import whole
from mkslib._presentation import Summarised, table
from mkslib.analysis.search.own_goals import Function, as_function, number_from
from mkslib.analysis.specimens import as_specimen, predict_test
from mkslib.errors import DataWarning, InputError, NoLoadPath, warn
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.loads import LoadLike
from mkslib.mechanics.phases import Phases
from mkslib.mechanics.properties import CERTIFICATE
from mkslib.microstructure.generators import FAMILIES, Recipe
from mkslib.results.tensile import TensileTest

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Summarised):
    """A test for each of the ``settings``, or None where pores cut the volume through."""

    settings: Sequence[Mapping[str, Any]]
    tests: Sequence[TensileTest | None]
    functions: Mapping[str, Function]

    def to_frame(self, level: float = 0.9) -> "pd.DataFrame":
        """A row for each test: its settings, its properties with their intervals, and its flag.

        "stress" is the last one. The user's own functions have no interval.
        """
        rows = [
            {**own, **(self._values(test, level) if test else {})}
            for own, test in zip(self.settings, self.tests, strict=True)
        ]
        names = dict.fromkeys(name for row in rows for name in row)
        return table({name: [row.get(name, np.nan) for row in rows] for name in names})

    def plot(self, *names: str, **options: Any) -> Any:
        """Draw properties against the first parameter: see `mkslib.plots.plot_sweep`."""
        from mkslib import plots

        return plots.plot_sweep(self, *names, **options)

    def summary(self) -> str:
        """The table, without its intervals."""
        frame = self.to_frame()
        kept = frame[[name for name in frame if not name.endswith(("_low", "_high"))]]
        return kept.to_string(index=False, max_rows=20, float_format="{:.4g}".format)

    def _values(self, test: TensileTest, level: float) -> dict[str, Any]:
        row: dict[str, Any] = {}
        for name in (*CERTIFICATE, "stress"):
            row[name] = np.ravel(getattr(test, name))[-1]
            if test.spreads:
                ends = (np.ravel(each)[-1] for each in test.interval(name, level))
                row[f"{name}_low"], row[f"{name}_high"] = ends
        row |= {name: number_from(each, test) for name, each in self.functions.items()}
        return row | {"unfamiliar": test.unfamiliar}


def sweep(
    volume: Any,
    phases: Phases | Alloy,
    over: Mapping[str, Any],
    load: LoadLike = 0.3,
    *,
    functions: Mapping[str, Function] | None = None,
    count: int = 1,
    assume: str | None = None,
    test: Callable[..., TensileTest] = predict_test,
    progress: bool = False,
    **options: Any,
) -> Sweep:
    """Test every combination of the values in ``over``, as in ``{"fraction": [0.2, 0.4]}``.

    volume
        A family of `generate` or a `Recipe`, whose arguments can be swept; or else anything that
        `simulate_test` takes.
    phases
        The parameters of an `Alloy` can be swept too. One that is uncertain keeps its deviation.
    functions
        Further columns by their names, each a function of the test.
    count
        The generated volumes for each test. Their scatter enters its interval.
    test
        `predict_test` or `simulate_test`, which takes the other options.
    """
    if isinstance(volume, str) and volume in FAMILIES:
        volume = Recipe(volume, 0.3)
    of_recipe = [each.name for each in fields(Recipe)] if isinstance(volume, Recipe) else []
    of_alloy = [*phases.values] if isinstance(phases, Alloy) else []
    grid = _grid(over, of_recipe, of_alloy)
    if whole("number of volumes", count) > 1 and not of_recipe:
        raise InputError("count= is for generated volumes; give several of your own as a list.")
    own = {name: as_function(each)[1] for name, each in (functions or {}).items()}
    if not of_recipe:
        volume = as_specimen(volume, assume, phases=phases, spacing=options.pop("spacing", None))

    def run(setting: dict[str, Any]) -> TensileTest | None:
        given, alloy = volume, phases
        if of_recipe:
            recipe = replace(volume, **{k: v for k, v in setting.items() if k in of_recipe})
            made = [replace(recipe, seed=recipe.seed + k).build() for k in range(count)]
            given = made if count > 1 else made[0]
        if isinstance(phases, Alloy):
            moved = {k: v for k, v in setting.items() if k in of_alloy}
            alloy = phases.replace(
                **{
                    k: v if np.ndim(v) else (v, phases.deviations.get(k, 0))
                    for k, v in moved.items()
                }
            )
        try:
            return test(given, alloy, load, **options)
        except NoLoadPath:
            warn(f"No solid carries the load at {setting}, so that row is empty.", DataWarning)
            return None

    tests = [run(each) for each in tqdm(grid, disable=not progress, leave=False, delay=1)]
    return Sweep(grid, tests, own)


def _grid(over: Any, of_recipe: list[str], of_alloy: list[str]) -> list[dict[str, Any]]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(f"Say what to sweep, as in {{'fraction': [0.2, 0.4]}}, not {over!r:.60}.")
    for name in over:
        if name in of_recipe and name in of_alloy:
            raise InputError(f"Both the generator and the alloy have a {name}; rename the alloy's.")
        if name not in (known := of_recipe + of_alloy):
            remedy = f"choose among {', '.join(known)}" if known else "give a family or an Alloy"
            raise InputError(f"There is no parameter {name!r} to sweep; {remedy}.")
    lists = [[v] if isinstance(v, str) or not np.iterable(v) else [*v] for v in over.values()]
    if not all(lists):
        raise InputError("A parameter has no values to sweep; give it at least one.")
    return [dict(zip(over, values, strict=True)) for values in product(*lists)]
