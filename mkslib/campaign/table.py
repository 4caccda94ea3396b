"""What a campaign returns."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mkslib._arrays import Floats
from mkslib.results import RESPONSES, Simulation
from mkslib.storage import PathLike, atomic_path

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
        with atomic_path(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            names = ("volume", "hard_fraction", "contrast", *COLUMNS)
            writer = csv.DictWriter(file, names, lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.rows())
