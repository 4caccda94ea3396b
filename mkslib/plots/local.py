"""Local stress and strain in each phase, on the two grids of a converged test."""

from typing import Any

import numpy as np

from mkslib.plots.style import panels, phase_colours

_TITLES = ("plastic strain", "von Mises stress", "largest principal stress", "triaxiality")


def plot_local_statistics(test: Any, *, unit: str = "units of the laws", ax: Any = None) -> Any:
    """Draw on four axes, and return them. Where the two grids differ, a value has not converged."""
    test.local_statistics()  # It refuses a test that has no fields.
    axes, grids = panels(4, size=(2.7, 3.4))[1] if ax is None else ax, test.distributions
    names = ["coarser grid", "finer grid"] if len(grids) > 1 else ["given mesh"]
    for row, (each, title) in enumerate(zip(axes, _TITLES, strict=True)):
        for number, (grid, name) in enumerate(zip(grids, names, strict=True)):
            mean, low, _, high, top = np.transpose([values[row] for values in grid.values()])
            x = np.arange(len(grid)) + 0.3 * (number - (len(grids) - 1) / 2)
            shade = 0.9 if number == len(grids) - 1 else 0.35
            each.bar(x, high - low, 0.25, low, color=phase_colours(grid, lines=True), alpha=shade)
            each.fill_between([], [], color="0.4", alpha=shade, lw=0, label=f"5 to 95%, {name}")
            each.plot(x, mean, "ko", markersize=4, label=None if number else "mean")
            each.plot(x, top, "k_", markersize=9, label=None if number else "99%")
        each.use_sticky_edges = False
        each.set_xticks(range(len(grid)), [f"phase {label}" for label in grid])
        each.set_ylabel(f"{title} ({unit})" if "stress" in title else title)
    handles, labels = axes[0].get_legend_handles_labels()
    axes[0].figure.legend(handles, labels, loc="outside upper center", ncols=4)
    return axes
