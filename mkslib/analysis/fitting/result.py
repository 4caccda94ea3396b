"""The result of `fit_phases`."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mkslib._arrays import Floats
from mkslib._presentation import Summarised, table
from mkslib.analysis.fitting import diagnostics
from mkslib.analysis.fitting.approximations import Approximator
from mkslib.analysis.fitting.minimisation import Problem
from mkslib.analysis.fitting.profiles import End, Profiles
from mkslib.analysis.fitting.readings import PhaseReadings
from mkslib.analysis.fitting.unknowns import Key, Unknown
from mkslib.analysis.specimens import as_specimen, simulate_test
from mkslib.errors import InputError
from mkslib.intervals import check_interval, normal_half_width
from mkslib.mechanics.alloys import Alloy, phases_at
from mkslib.mechanics.loads import LoadLike, as_load
from mkslib.mechanics.properties import CERTIFICATE
from mkslib.results.tensile import TensileTest

if TYPE_CHECKING:
    import pandas as pd

_LEVEL = 0.9
# The longest step in the coordinates over which a curve changes in proportion.
_NEARLY_STRAIGHT = 0.5


def _z(level: float) -> float:
    check_interval("level", ("level",), level)
    return normal_half_width(level)


def _travel(test: TensileTest) -> Floats:
    return np.cumsum(np.abs(np.diff(test.strain, prepend=0)))


@dataclass(frozen=True, eq=False, repr=False)
class PhaseFit(Summarised):
    """The best ``phases``, keyed as they were given, and how far the tests fix them.

    Unless the fit is `identifiable`, ``phases`` is only one of many `equal_fits`. A fitted `Alloy`
    has the doubt that remains as its deviations and correlation, and its parameters have no label.
    """

    phases: Any
    notes: tuple[str, ...]
    _problem: Problem
    _profiles: Profiles

    @property
    def free(self) -> list[tuple[Any, str]]:
        """The label and the name of each free parameter."""
        return [(each.label, each.name) for each in self._problem.unknowns.free]

    @property
    def fitted(self) -> dict[str, Key]:
        """A name for each phase that has a free parameter, and its key in ``phases``."""
        if isinstance(self.phases, Alloy):
            own = self.phases.at(self._problem.experiments[0].specimen.fractions)
            return {f"phase {key}": key for key, phase in own.items() if phase.young}
        return {each.phase: each.keys[0] for each in self._problem.unknowns.free}

    def of_first_specimen(self, phases: Any) -> Any:
        """The phases of an alloy, such as one of `equal_fits`, in the first specimen."""
        return phases_at(phases, self._problem.experiments[0].specimen.fractions)

    def comparison(self) -> "pd.DataFrame":
        """The measured and the fitted value of each property and each phase's stress."""
        rows: list[tuple[Any, ...]] = []
        for number, each in enumerate(self._problem.experiments, 1):
            for name in CERTIFICATE:
                if not np.isnan(value := getattr(each.measured, name)):
                    rows.append((number, name, np.nan, value, getattr(each.test, name)))
            for part in (p for p in each.readings.parts if isinstance(p, PhaseReadings)):
                points = zip(part.strain, part.stress, part.of(each.test), strict=True)
                rows += [(number, f"stress of phase {part.label}", *point) for point in points]
        names = "test", "quantity", "strain", "measured", "fitted"
        return table({name: [row[place] for row in rows] for place, name in enumerate(names)})

    @property
    def measured(self) -> list[TensileTest]:
        return [each.measured for each in self._problem.experiments]

    @property
    def tests(self) -> list[TensileTest]:
        """The solver's test of each specimen, with the fitted phases."""
        return [each.test for each in self._problem.experiments]

    @property
    def misfits(self) -> list[float]:
        """The rms difference between each of `tests` and its measurement, over the rms stress."""
        return [each.relative(each.misfit) for each in self._problem.experiments]

    @property
    def identifiable(self) -> bool:
        """Whether the tests fix every free parameter: see docs/fitting.md."""
        return not (self.warning or self._loose)

    @property
    def advice(self) -> str:
        """The measurement that would settle what the tests leave open, or "" if nothing is."""
        return diagnostics.advice(self._problem, self._loose)

    @property
    def correlation(self) -> Floats:
        """How far each parameter goes through its interval as another is led through its own.

        That is the usual matrix where the problem is linear. Its order is that of `free`.
        """
        moves = np.array([high.x - low.x for low, high in self._ends(_LEVEL)])
        shares = moves / np.diag(moves).clip(min=1e-12)
        return np.clip((shares + shares.T) / 2, -1, 1)

    def value(self, label: Any, name: str | None = None) -> float:
        """A free parameter's fitted value."""
        unknowns = self._problem.unknowns
        return float(unknowns.values(self._profiles.best.x)[unknowns.index(label, name or label)])

    def interval(self, label: Any, name: Any = None, level: float = _LEVEL) -> tuple[float, float]:
        """The values at which the other parameters can still make the curves fit."""
        if isinstance(self.phases, Alloy) and not isinstance(name, str):
            name, level = label, name or level
        row = self.rows(level)[self._problem.unknowns.index(label, name)]
        return row["low"], row["high"]

    def equal_fits(self, level: float = _LEVEL) -> list[Any]:
        """Phases that the tests cannot rule out, from end to end of every interval."""
        return [self._problem.unknowns.phases(x) for x in self._places(level)]

    def rows(self, level: float = _LEVEL) -> list[dict[str, Any]]:
        """A record for each parameter. An ``open`` end is the search's limit, not the tests'."""
        unknowns, rows = self._problem.unknowns, []
        for index, (each, ends) in enumerate(zip(unknowns.free, self._ends(level), strict=True)):
            best, low, high = (
                float(unknowns.values(point.x)[index]) for point in (self._profiles.best, *ends)
            )
            is_open = ends[0].open or ends[1].open
            rows.append(
                {"phase": each.label, "parameter": each.name, "start": each.start, "value": best}
                | {"low": low, "high": high, "low_open": ends[0].open, "high_open": ends[1].open}
                | dict.fromkeys(
                    ("well_determined", "fixed"),  # The second is the released name.
                    diagnostics.is_well_determined(self._problem, each, low, high, is_open),
                )
            )
        return rows

    def predict(
        self, volume: Any, load: LoadLike = 0.1, *, assume: str | None = None, **options: Any
    ) -> TensileTest:
        """`simulate_test` with the fitted phases, whose doubt joins its budget as "phases"."""
        experiments, unknowns = self._problem.experiments, self._problem.unknowns
        best, load = self._profiles.best, as_load(load)
        phases, spacing = unknowns.phases(best.x), options.pop("spacing", None)
        converge = options.pop("converge", any(each.converge for each in experiments))
        large = options.setdefault("large_strain", any(t.large_strain for t in self.tests))
        if isinstance(self.phases, Alloy):
            options |= {"assume": assume, "spacing": spacing, "converge": converge}
            return simulate_test(volume, self.phases, load, **options)
        specimen = as_specimen(volume, assume, phases=phases, spacing=spacing)
        approximator = Approximator.of(specimen, phases, load, large)
        test = simulate_test(
            specimen, approximator.by_label(phases), load, converge=converge, **options
        )

        def approximated(x: Floats) -> Floats:
            approximation = approximator(unknowns.phases(x))
            return np.interp(_travel(test), _travel(approximation), approximation.stress)

        # Along the axes of the Jacobian the errors are independent, where it holds. The equal fits
        # reach further, along valleys that bend.
        _, sizes, axes = np.linalg.svd(best.jacobian, full_matrices=False)
        steps = axes / np.maximum(sizes, 1 / _NEARLY_STRAIGHT)[:, None]
        middle, variance = approximated(best.x), np.zeros(len(test.stress))
        for step in steps:
            for x in np.clip([best.x + step, best.x - step], *unknowns.box):
                with suppress(InputError):
                    variance += (approximated(x) - middle) ** 2 / 2
        ends = [end.x for pair in self._ends(_LEVEL) for end in pair]
        reach = np.max([np.abs(approximated(x) - middle) for x in ends], axis=0)
        spread = np.maximum(np.sqrt(variance), reach / _z(_LEVEL))
        return replace(test, spreads={**test.spreads, "phases": spread})

    def to_frame(self, level: float = _LEVEL) -> "pd.DataFrame":
        """The `rows`, as a table."""
        rows = self.rows(level)
        return table({name: [row[name] for row in rows] for name in rows[0]})

    def plot(self, **options: Any) -> Any:
        """Draw the fitted curves, and the phases' laws: see `mkslib.plots.plot_fit`."""
        from mkslib import plots

        return plots.plot_fit(self, **options)

    def summary(self) -> str:
        """The parameters with their intervals, and what they rest on."""
        free, rows = self._problem.unknowns.free, self.rows()
        lines = [self.warning] if self.warning else []
        width = max(len(str(each)) for each in free)
        for each, row in zip(free, rows, strict=True):
            low, high = (f"{row[end]:.4g}{'*' * row[f'{end}_open']}" for end in ("low", "high"))
            lines.append(f"  {each!s:<{width}} {row['value']:>9.4g}   (90%: {low} to {high})")
            if not row["well_determined"]:
                lines[-1] += "   rests on its prior" if each.prior else "   poorly determined"
        if self._loose and not self.warning:
            lines.append(f"To narrow them: {self.advice}.")
        if any(row["low_open"] or row["high_open"] for row in rows):
            lines.append("* is a limit of the search, and not of the tests.")
        if len(free) > 1:
            matrix = np.triu(self.correlation, 1)
            i, j = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
            lines.append(f"Most correlated: {free[i]} and {free[j]}, {matrix[i, j]:+.2f}.")
        for number, experiment in enumerate(self._problem.experiments, 1):
            grid = "" if experiment.converge else ", on the given mesh"
            lines.append(
                f"Test {number}: the solver misses it by {self.misfits[number - 1]:.1%} rms{grid}."
            )
        causes = dict.fromkeys(cause for test in self.tests for cause in test.spreads)
        covered = ", ".join([f"measurement ({self._problem.experiments[0].error:.1%})", *causes])
        return "\n".join(
            [
                f"Fit of {len(free)} parameter(s) to {len(self.tests)} test(s)",
                *lines,
                f"The intervals cover these errors: {covered}.",
                "Left out: other forms of law, the parameters that were held, and any "
                f"{'other ' * isinstance(self.phases, Alloy)}change of a phase between specimens.",
                *self.notes,
            ]
        )

    @property
    def warning(self) -> str:
        """What the tests leave open, and the remedy, or "" if they or priors bound it all."""
        return diagnostics.warning(self._problem, [each for each in self._loose if not each.prior])

    @property
    def _loose(self) -> list[Unknown]:
        pairs = zip(self._problem.unknowns.free, self.rows(), strict=True)
        return [each for each, row in pairs if not row["well_determined"]]

    def _ends(self, level: float) -> list[tuple[End, End]]:
        if isinstance(self.phases, Alloy):
            return self._profiles.linear_ends(_z(level))
        return self._profiles.ends(_z(level))

    def _places(self, level: float) -> list[Floats]:
        ends = [end.x for pair in self._ends(level) for end in pair]
        return [*(each.x for each in self._profiles.within(_z(level))), *ends]
