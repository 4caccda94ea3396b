"""What a campaign returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mkslib._arrays import Floats
from mkslib._presentation import Summarised, table
from mkslib._storage import PathLike
from mkslib.mechanics.properties import CERTIFICATE
from mkslib.results.responses import RESPONSES, Simulation
from mkslib.results.tensile import TensileTest

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (*RESPONSES, "dissipation", "iterations", "residual", "converged")


@dataclass(frozen=True, repr=False)
class CampaignTable(Simulation):
    """The fields of a `Simulation` for n volumes at k contrasts, always as (n, k) arrays.

    ``fractions`` holds the n hard fractions, and ``contrasts`` the k contrasts.
    """

    fractions: Floats = field(kw_only=True)
    contrasts: Floats = field(kw_only=True)

    def _columns(self) -> dict[str, Any]:
        origin = {"volume": np.arange(len(self.fractions)), "hard_fraction": self.fractions}
        columns = {name: each[:, None] for name, each in origin.items()}
        return columns | {"contrast": self.contrasts} | super()._columns()

    def rows(self) -> Iterator[dict[str, Any]]:
        """One record for each volume and contrast, as `pandas.DataFrame` takes them."""
        for volume, column in np.ndindex(self.strength.shape):
            yield {
                "volume": volume,
                "hard_fraction": self.fractions[volume].item(),
                "contrast": self.contrasts[column].item(),
                **{name: getattr(self, name)[volume, column].item() for name in COLUMNS},
            }

    def to_csv(self, path: PathLike) -> None:
        """Write `rows` at full precision. Volumes count from 0."""
        _write_rows(path, list(self.rows()))


@dataclass(frozen=True, repr=False)
class TensileCampaign(Summarised):
    """``tests[volume][load]``, and each volume's ``fractions`` by label."""

    tests: Sequence[Sequence[TensileTest]]
    fractions: Sequence[Mapping[int, float]]

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each test's properties and last point, with the 90% intervals if any test has them."""
        labels = sorted({label for each in self.fractions for label in each})
        banded = any(test.spreads for tests in self.tests for test in tests)
        for volume, (tests, shares) in enumerate(zip(self.tests, self.fractions, strict=True)):
            fractions = {f"fraction_{label}": shares.get(label, 0.0) for label in labels}
            for load, test in enumerate(tests):
                yield {"volume": volume, "load": load} | fractions | _record(test, banded)

    def to_frame(self) -> "pd.DataFrame":
        """`rows` as a table. Each test has its own, with the whole curve."""
        rows = list(self.rows())
        return table({name: [row[name] for row in rows] for name in rows[0]})

    def to_csv(self, path: PathLike) -> None:
        """Write `rows` at full precision. Volumes and loads count from 0."""
        _write_rows(path, list(self.rows()))

    def plot(self, **options: Any) -> Any:
        """Draw every test: see `mkslib.plots.plot_tests`."""
        labels = [f"volume {row['volume']}, load {row['load']}" for row in self.rows()]
        first, *others = (test for tests in self.tests for test in tests)
        return first.plot(*others, **{"labels": labels, **options})

    def summary(self) -> str:
        shown = self.to_frame().filter(regex="^(?!.*(_low|_high|residual)$)")
        return shown.to_string(index=False, max_rows=12, float_format="{:.6g}".format)


def _record(test: TensileTest, banded: bool) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name in (*CERTIFICATE, "strain", "stress"):
        record[name] = np.ravel(getattr(test, name))[-1].item()
        if banded and name in ("proof_stress", "tensile_strength", "stress"):
            ends = test.interval(name) if test.spreads else (np.nan, np.nan)
            record[f"{name}_low"], record[f"{name}_high"] = (np.ravel(x)[-1].item() for x in ends)
    return record | {"residual": test.residual, "converged": test.converged}


def _write_rows(path: PathLike, rows: list[dict[str, Any]]) -> None:
    from mkslib.io.tables import write_table

    write_table(path, list(rows[0]), (row.values() for row in rows))
