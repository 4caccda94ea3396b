"""How results show themselves: a summary, a table and a plot.

pandas and matplotlib are slow to import, and load only when a person asks for a table or a plot.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


class Summarised(ABC):
    """A result that prints as its summary, at a prompt and in a notebook."""

    @abstractmethod
    def summary(self) -> str:
        """A few lines for a person to read."""

    def __repr__(self) -> str:
        return self.summary()


def table(columns: Mapping[str, Any]) -> "pd.DataFrame":
    """A pandas table of equally long columns."""
    import pandas as pd

    return pd.DataFrame(dict(columns))
