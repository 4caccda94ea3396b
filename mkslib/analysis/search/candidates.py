"""What screening and design return."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from mkslib._arrays import Floats, Mask
from mkslib._presentation import Summarised, table
from mkslib.microstructure.generators import Recipe
from mkslib.results.tensile import TensileTest

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Candidate(Summarised):
    """A volume, with the objective's value from the model and, once confirmed, from the solver.

    source, index
        Its file, if any, and its place in that file or among the volumes given.
    hard
        The labels of its file that were taken as hard.
    recipe
        What builds it, if it was generated.
    volume
        Its voxels; for a micrograph, the stack of reconstructions, whose mean curve is judged.
    predicted_spread
        For a micrograph, the standard deviation of ``predicted`` over the reconstructions.
    feasible
        It reaches ``min_stress`` and ``min_elongation``, by the solver if it is confirmed.
    unfamiliar
        The volume or its contrast is outside what the model was calibrated on.
    doubtful
        A phase has strained so far that its shape would have changed, which model and solver omit.
    elastic
        Its curves are tensile tests, so ``strain`` is total and not plastic.
    predicted_test, simulated_test
        Its whole tests, where a load, a function or the volume's own labels were asked for. Then
        ``specimen`` is what was tested, and the scores are the objective and each constraint.
    """

    fraction: float
    predicted: float
    feasible: bool
    unfamiliar: bool
    doubtful: bool
    volume: Mask = field(repr=False)
    strain: Floats = field(repr=False)
    predicted_stress: Floats = field(repr=False)
    simulated_stress: Floats | None = field(default=None, repr=False)
    simulated: float | None = None
    predicted_spread: float | None = None
    source: str | None = None
    index: int | None = None
    hard: tuple[float, ...] | None = None
    recipe: Recipe | None = None
    elastic: bool = False
    specimen: Any = None
    predicted_test: TensileTest | None = None
    simulated_test: TensileTest | None = None
    predicted_scores: Floats | None = None
    simulated_scores: Floats | None = None

    @property
    def stress(self) -> Floats:
        """The stress at each ``strain``: the solver's, or failing that the model's."""
        return self.predicted_stress if self.simulated_stress is None else self.simulated_stress

    def row(self) -> dict[str, Any]:
        """Its origin, values and flags, as plain values for a table."""
        origin = {"source": self.source, "index": self.index, "hard": self.hard}
        recipe = self.recipe.to_dict() if self.recipe else {}
        names = ("fraction", "predicted", "predicted_spread", "simulated")
        flags = ("feasible", "unfamiliar", "doubtful")
        return origin | recipe | {name: getattr(self, name) for name in names + flags}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each point of its curves."""
        names = ("strain", "predicted_stress", "simulated_stress")
        return table({n: values for n in names if (values := getattr(self, n)) is not None})

    def plot(self, **options: Any) -> Any:
        """Draw its curve: see `mkslib.plots.plot_candidates`."""
        from mkslib import plots

        return plots.plot_candidates([self], **options)

    def summary(self) -> str:
        """Where it comes from, its values, and what to beware of."""
        origin = self.recipe.family if self.recipe else self.source or "volume"
        place = "" if self.index is None else f" {self.index}"
        solved = "" if self.simulated is None else f", simulated {self.simulated:.4g}"
        flags = {
            "infeasible": not self.feasible,
            "unfamiliar": self.unfamiliar,
            "doubtful": self.doubtful,
        }
        raised = "".join(f"; {name}" for name, value in flags.items() if value)
        values = f"predicted {self.predicted:.4g}{solved}"
        return f"{origin}{place}, {self.fraction:.1%} hard: {values}{raised}"


class Skipped(NamedTuple):
    """An input that could not be screened, and why."""

    source: str
    reason: str


@dataclass(frozen=True, repr=False)
class Ranking(Summarised):
    """The best ``candidates`` by ``objective``, of the ``evaluated`` that the model judged.

    Those that the solver confirmed come first, in the order of its values.
    """

    objective: str
    candidates: Sequence[Candidate]
    evaluated: int
    skipped: Sequence[Skipped] = ()

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    def rows(self) -> list[dict[str, Any]]:
        """A record for each candidate, as `pandas.DataFrame` takes them."""
        return [{"rank": rank, **each.row()} for rank, each in enumerate(self.candidates, 1)]

    def to_frame(self) -> "pd.DataFrame":
        """The `rows` as a table."""
        rows = self.rows()
        names = dict.fromkeys(name for row in rows for name in row)
        return table({name: [row.get(name) for row in rows] for name in names})

    def plot(self, **options: Any) -> Any:
        """Draw the leaders' curves: see `mkslib.plots.plot_candidates`."""
        from mkslib import plots

        return plots.plot_candidates(self.candidates, **options)

    def summary(self) -> str:
        """A line for each of the first ten."""
        skipped = f" ({len(self.skipped)} skipped)" if self.skipped else ""
        lines = [f"{rank:>3}. {each!r}" for rank, each in enumerate(self.candidates[:10], 1)]
        return "\n".join([f"The best of {self.evaluated} by {self.objective}{skipped}", *lines])
