"""The panels that show the curve, and the volume's place in PC space."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mkslib import places, plots
from mkslib._arrays import Floats, Mask
from mkslib.explorer.panel import Panel
from mkslib.pca import Basis
from mkslib.results import Curve
from mkslib.statistics import two_point
from mkslib.storage import load_archive

LEVEL = 0.9
_BLUE, _RED = plots.COLOURS[:2]
_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.45, 1.01), "borderaxespad": 0}
# The stress axis ends at one of these times a power of ten, so it seldom moves with a slider.
_TOPS = np.array([1, 1.2, 1.6, 2, 2.5, 3, 4, 5, 6, 8, 10])


class CurvePanel(Panel):
    """The prediction with its interval and bounds, under the full-field curve if there is one."""

    def __init__(self) -> None:
        super().__init__((4.8, 3.2), "curve")

    def show(self, predicted: Curve | None, solved: Curve | None, unit: str) -> None:
        curves = [each for each in (predicted, solved) if each is not None]
        highest = 1.02 * max(np.maximum(each.upper, each.stress).max() for each in curves)
        tops = _TOPS * 10 ** np.floor(np.log10(highest))

        def draw(ax: Axes) -> None:
            if predicted is not None:
                style: dict[str, Any] = {"color": _BLUE, "linewidth": 2}
                plots.curve(predicted, label="prediction", level=LEVEL, unit=unit, ax=ax, **style)
            if solved is not None:
                style = {"color": _RED, "linestyle": "--", "bounds": predicted is None}
                plots.curve(solved, label="full field", unit=unit, ax=ax, **style)
            ax.legend(ncols=4, columnspacing=1.2, handlelength=1.8, handletextpad=0.5, **_ABOVE)

        self.paint((curves[0].strain[-1], tops[tops >= highest][0], unit), draw)

    def _draw_frame(self, figure: Figure, strain: float, top: float, unit: str) -> Axes:
        # Sliders do move this frame, so its axes are kept too.
        ax = figure.axes[0] if figure.axes else figure.add_axes((0.14, 0.15, 0.82, 0.74))
        ax.set(xlim=(0, strain), ylim=(0, top))
        ax.set(xlabel="equivalent plastic strain", ylabel=f"stress ({unit})")
        ax.ticklabel_format(scilimits=(-3, 5))
        ax.grid(color="0.92")
        return ax


class ScoresPanel(Panel):
    """One volume among the paper model's calibration volumes, by two of its PC scores."""

    def __init__(self) -> None:
        super().__init__((3.2, 3.2), "scores")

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
        ax = figure.add_axes((0.22, 0.15, 0.74, 0.74), xlim=limits[0], ylim=limits[1])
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
    arrays, _ = load_archive(places.ROOT / "data" / "scores.npz", dict([places.INTERMEDIATE]))
    return Basis.from_arrays(arrays), arrays["calibration"]


def pc_scores(volume: Mask, axis: str) -> Floats:
    """The scores of a volume that is turned, as the models turn it, to be pulled along x."""
    basis, turned = calibration()[0], np.moveaxis(volume, "xyz".index(axis), 0)
    return basis.project(two_point(turned, cutoff=[length // 2 for length in basis.mean.shape]))


def _mark(ax: Axes, x: float, y: float) -> None:
    ax.plot(x, y, "*", color=_RED, markersize=14, markeredgecolor="white", label="this volume")
