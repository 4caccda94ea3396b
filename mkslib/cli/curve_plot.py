"""The picture that ``mkslib curve --plot`` writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from mkslib._arrays import Array, Floats
from mkslib.cli.figures import saved_figure
from mkslib.cli.inputs import Volumes


def save_plot(
    path: str,
    volumes: Volumes,
    strains: Floats,
    columns: Mapping[str, Array],
    about: Mapping[str, Any],
) -> None:
    """Draw one curve between its bounds, or several coloured by their hard fraction."""
    title = f"{Path(volumes.about['file']).name}, {Path(about['model']).name}"
    with saved_figure(path, 6, 4.2) as figure:
        axes = figure.subplots()
        if len(volumes.stack) == 1:
            _draw_one(axes, strains, {name: each[0] for name, each in columns.items()}, about)
            title += f", {volumes.fractions[0]:.0%} hard"
        else:
            scale = ScalarMappable(Normalize(0, 1), colormaps["viridis"])
            colours = scale.to_rgba(volumes.fractions)
            for stress, colour in zip(columns["stress"], colours, strict=True):
                axes.plot(strains, stress, color=colour, linewidth=1)
            figure.colorbar(scale, ax=axes, label="Hard fraction")
        axes.set_title(title, parse_math=False)
        axes.set_xlabel("Equivalent plastic strain")
        axes.set_ylabel("Von Mises stress (units of the laws)")
        axes.set(xlim=(0, strains[-1]), ylim=(0, None))


def _draw_one(
    axes: Axes, strains: Floats, curve: Mapping[str, Array], about: Mapping[str, Any]
) -> None:
    axes.plot(strains, curve["upper"], "--", color="0.45", label="Current-strength mixture")
    axes.plot(strains, curve["stress"], color="C0", linewidth=2, label="Composite")
    if "stress_low" not in curve and "stress_spread" in curve:
        band = curve["stress"] - curve["stress_spread"], curve["stress"] + curve["stress_spread"]
        label = "Spread of the reconstructions"
        axes.fill_between(strains, *band, color="C0", alpha=0.25, linewidth=0, label=label)
    elif "level" in about:
        band = curve["stress_low"], curve["stress_high"]
        label = f"{100 * about['level']:g}% interval"
        axes.fill_between(strains, *band, color="C0", alpha=0.25, linewidth=0, label=label)
    axes.plot(strains, curve["lower"], ":", color="0.45", label="Weaker phase")
    axes.legend()
