"""The panels that show the curves, and the volume's place in PC space."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mkslib import paths, plots
from mkslib._arrays import Floats, Mask
from mkslib._storage import load_archive
from mkslib.notebook.explorer.panel import Panel
from mkslib.notebook.explorer.shown import Shown
from mkslib.paper.pca import Basis
from mkslib.paper.statistics import two_point
from mkslib.plots.style import as_text
from mkslib.plots.tensile import draw_trace, trace

_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.45, 1.01), "borderaxespad": 0}
_MARKS = "shaded: 90% interval     \N{WHITE CIRCLE} Rp0.2     \N{WHITE SQUARE} Rm"
# An axis ends at one of these times a power of ten, whose quarters are round too.
_ENDS = np.array([1, 1.2, 1.6, 2, 2.4, 3.2, 4, 5, 6, 8, 10])
_QUARTERS = np.linspace(0, 1, 5)


class CurvePanel(Panel):
    """The tests, with their bands and the points of Rp0.2 and Rm."""

    def __init__(self) -> None:
        super().__init__((5.0, 3.4), "curve")

    def show(self, curves: Sequence[Shown], engineering: bool, unit: str) -> None:
        traces = [trace(each.test, engineering) for each in curves]
        strains = [each.strain for each in traces]
        stresses = [1.02 * stress for each in traces for stress in each.band or [each.stress]]

        low, high = _limits(stresses)

        def draw(ax: Axes) -> None:
            # Sliders move this axis, so its grid stays in the frame and only its numbers change.
            ax.set_ylim(low, high)
            for text, value in zip(ax.texts, low + (high - low) * _QUARTERS, strict=True):
                text.set_text(f"{value:.4g}")
            for each, drawn in zip(curves, traces, strict=True):
                draw_trace(ax, drawn, color=each.colour, linestyle=each.dashes)

        keys = tuple((each.name, each.colour, each.dashes) for each in curves)
        measure = "engineering" if engineering else "true"
        self.paint((_limits(strains), measure, unit, keys), draw)

    def _draw_frame(self, figure: Figure, xlim: Any, measure: str, unit: str, keys: Any) -> Axes:
        figure.clear()
        ax = figure.add_axes((0.135, 0.135, 0.83, 0.79), xlim=xlim, xlabel=f"{measure} strain")
        ax.set_yticks(_QUARTERS, [""] * len(_QUARTERS))
        ax.set_ylabel(f"{measure} stress ({unit})", labelpad=30)
        for height in _QUARTERS:
            place: dict[str, Any] = {"transform": ax.transAxes, "ha": "right", "va": "center"}
            ax.text(-0.02, height, "", animated=True, **place)
        ax.grid(color="0.92")
        figure.text(0.55, 0.95, _MARKS, ha="center", size=8.5)
        lines = [Line2D([], [], color=colour, linestyle=dashes) for _, colour, dashes in keys]
        corner: Any = "lower right" if xlim[1] else "upper left"
        ax.legend(lines, [as_text(name) for name, *_ in keys], loc=corner)
        return ax


class ScoresPanel(Panel):
    """One volume among the paper model's calibration volumes, by two of its PC scores."""

    def __init__(self) -> None:
        super().__init__((2.5, 2.0), "scores")

    def show(self, scores: Floats, components: tuple[int, int]) -> None:
        columns = np.subtract(components, 1)
        point, cloud = scores[columns], calibration()[1][:, columns]
        low, span = cloud.min(axis=0), np.ptp(cloud, axis=0)
        # The axes grow by half their span at a time to hold a volume that lies outside.
        place = (point - low) / span
        ends = np.minimum(np.floor(2 * place + 0.1), 0), np.maximum(np.ceil(2 * place - 0.1), 2)
        limits = low + span * (np.array(ends) / 2 + [[-0.1], [0.1]])
        self.paint((components, *map(tuple, limits.T)), lambda ax: _mark(ax, *point))

    def _draw_frame(
        self, figure: Figure, components: tuple[int, int], *limits: tuple[float, float]
    ) -> Axes:
        figure.clear()
        ax = figure.add_axes((0.24, 0.23, 0.72, 0.63), xlim=limits[0], ylim=limits[1])
        cloud = calibration()[1]
        plots.pc_space(cloud, components=components, color="0.65", s=12, label="calibration", ax=ax)
        _mark(ax, np.nan, np.nan)
        ax.legend(ncols=2, columnspacing=0.8, handletextpad=0, **_ABOVE)
        ax.set(xlabel=f"PC {ax.get_xlabel()}", ylabel=f"PC {ax.get_ylabel()}")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        return ax


@cache
def calibration() -> tuple[Basis, Floats]:
    """The PC basis of the paper's model, and its calibration volumes' scores, from notebook 03."""
    arrays, _ = load_archive(paths.ROOT / "data" / "scores.npz", dict([paths.INTERMEDIATE]))
    return Basis.from_arrays(arrays), arrays["calibration"]


def pc_scores(volume: Mask, axis: str) -> Floats:
    """The scores of a volume that is turned, as the models turn it, to be pulled along x."""
    basis, turned = calibration()[0], np.moveaxis(volume, "xyz".index(axis), 0)
    return basis.project(two_point(turned, cutoff=[length // 2 for length in basis.mean.shape]))


def _mark(ax: Axes, x: float, y: float) -> None:
    ax.plot(
        x, y, "*", color=plots.COLOURS[1], markersize=12, markeredgecolor="white", label="this one"
    )


def _limits(values: Sequence[Floats]) -> tuple[float, float]:
    """Round ends of an axis that holds zero and all the values."""

    def beyond(reach: float) -> float:
        ends = _ENDS * 10 ** np.floor(np.log10(reach))
        return float(ends[ends >= reach * (1 - 1e-6)][0])

    low, high = min(each.min() for each in values), max(each.max() for each in values)
    # Noise that dips just past zero does not open that side of the axis.
    least = 0.02 * (high - low)
    end = beyond(max(-low, high))
    return -end if -low > least else 0.0, end if high > least else 0.0
