"""The ways in which a material card can continue a flow curve past its test."""

from typing import Any

from matplotlib.axes import Axes

from mkslib._checks import positive
from mkslib.mechanics.flow_tables import EXTENSIONS, extension, flow_table
from mkslib.plots.style import COLOURS, axes_or_new


def plot_extensions(
    test: Any, until: float = 1.0, *, unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """The flow curve of ``test``, and each choice of ``extension`` to the strain ``until``."""
    table, until, ax = flow_table(test), positive("last strain", until), axes_or_new(ax)
    ax.plot(*table, color="0.1", linewidth=2, label=f"the {test.source} test")
    for kind, colour in zip(EXTENSIONS, COLOURS, strict=False):
        strain, stress = extension(table, kind, until)
        ax.plot([table[0, -1], *strain], [table[1, -1], *stress], "--", color=colour, label=kind)
    ax.axvspan(table[0, -1], max(until, table[0, -1]), color="0.95", zorder=0)
    unit = unit or ("MPa" if test.source == "measured" else "units of the laws")
    ax.set(xlabel="true plastic strain", ylabel=f"true stress ({unit})", ylim=(0, None))
    ax.legend(loc="lower right", ncols=2)
    return ax
