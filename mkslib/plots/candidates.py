"""The curves of what a search has found."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from mkslib.plots.style import as_text, axes_or_new


def plot_candidates(
    candidates: Sequence[Any],
    count: int = 5,
    *,
    unit: str = "units of the laws",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The first ``count`` curves: solid if the solver confirmed them, and otherwise dashed."""
    ax = axes_or_new(ax)
    for rank, each in enumerate(candidates[:count], 1):
        origin = each.recipe.family if each.recipe else Path(each.source or "volume").name
        style: dict[str, Any] = {
            "label": as_text(f"{rank}. {origin}, {each.fraction:.0%} hard"),
            "linestyle": "--" if each.simulated_stress is None else "-",
        }
        ax.plot(each.strain, each.stress, **style | options)
    measure = "true" if candidates[0].elastic else "equivalent plastic"
    ax.set(xlabel=f"{measure} strain", ylabel=f"stress ({unit})")
    ax.legend()
    return ax
