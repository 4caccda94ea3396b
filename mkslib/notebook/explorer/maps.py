"""The panels that show a volume, its micrograph, its statistics and its plastic strain."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mkslib import plots
from mkslib._arrays import Array, Floats, Mask
from mkslib.microstructure.segmentation import Segmentation
from mkslib.microstructure.volumes import Volume
from mkslib.notebook.explorer.panel import Panel

_PHASES = ListedColormap([plots.SOFT, plots.HARD])
# The axes that run to the right and up in each section, and its normal.
_PLANES = ((0, 1, 2), (0, 2, 1), (1, 2, 0))
# On a finer grid than this, the phase boundaries would hide the field.
_MOST_OUTLINED = 48


class SolidPanel(Panel):
    """The volume's three visible faces."""

    def __init__(self) -> None:
        super().__init__((3.0, 3.4), "solid")

    def show(self, volume: Volume) -> None:
        self.paint((volume.shape, volume.spacing), lambda ax: plots.volume(volume, ax=ax))

    def _draw_frame(self, figure: Figure, shape: tuple[int, ...], spacing: Any) -> Axes:
        figure.clear()
        ax = figure.add_axes((0.08, 0.05, 0.86, 0.9))
        # Drawing a blank volume finds the limits.
        blank = Volume(np.zeros(shape, bool), spacing)
        plots.volume(blank, ax=ax).set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        for artist in [*ax.collections, *ax.lines, *ax.texts]:
            artist.remove()
        return ax


class MicrographPanel(Panel):
    """The outlines that were found in a grey picture, or an image that came as labels."""

    def __init__(self) -> None:
        super().__init__((5.5, 4.0), "micrograph")

    def show(self, image: Volume) -> None:
        self.paint((image,), lambda _: None)

    def _draw_frame(self, figure: Figure, image: Volume) -> None:
        figure.clear()
        ax = figure.add_axes((0.11, 0.11, 0.87, 0.79))
        if isinstance(image, Segmentation):
            image.plot(ax=ax)
        else:
            plots.section(image, origin="upper", ax=ax).set(
                xlabel="x (pixels)", ylabel="y (pixels)"
            )


class SectionsPanel(Panel):
    """Three sections at right angles, beside a colour bar whose numbers change with the data."""

    _heights: tuple[float, ...] = (0, 0.5, 1)

    def __init__(self, area: str, title: str, colours: Any, shifts: bool = False) -> None:
        super().__init__((5.5, 2.0), area)
        self._title, self._colours, self._shifts = title, colours, shifts

    def _show(
        self,
        values: Array,
        position: float,
        limits: tuple[float, float],
        labels: Sequence[str],
        outline: Mask | None = None,
    ) -> None:
        """Cut at ``position``, from 0 to 1. The ``labels`` go up the colour bar."""

        def draw(axes: list[Axes]) -> None:
            *sections, bar = axes
            for ax, (_, _, normal) in zip(sections, _PLANES, strict=True):
                index = min(int(position * values.shape[normal]), values.shape[normal] - 1)
                ax.images[0].set(data=values.take(index, normal).T, clim=limits)
                ax.texts[0].set_text(f"{'xyz'[normal]} = {0 if self._shifts else index}")
                if outline is not None:
                    ax.plot(
                        *_boundary(np.moveaxis(outline, normal, 0)[index]),
                        color="white",
                        linewidth=0.6,
                    )
            for text, label in zip(bar.texts, labels, strict=True):
                text.set_text(label)

        self.paint((values.shape,), draw)

    def _draw_frame(self, figure: Figure, shape: tuple[int, ...]) -> list[Axes]:
        figure.clear()
        for column, (across, up, _) in enumerate(_PLANES):
            ax = figure.add_axes((0.075 + 0.293 * column, 0.19, 0.205, 0.565))
            self._draw_section(ax, shape, across, up)
        bar = figure.add_axes((0.89, 0.19, 0.018, 0.565))
        bar.imshow(np.linspace(1, 0, 256)[:, None], self._colours, aspect="auto")
        bar.set_axis_off()
        for height in self._heights:
            bar.text(1.4, height, "", transform=bar.transAxes, va="center", size=8, animated=True)
        figure.text(0.5, 0.97, self._title, ha="center", va="top", size=10)
        return figure.axes

    def _draw_section(self, ax: Axes, shape: tuple[int, ...], across: int, up: int) -> None:
        extent: Any = []
        for axis, index in ((ax.xaxis, across), (ax.yaxis, up)):
            start = -(shape[index] // 2) - 0.5 if self._shifts else -0.5
            extent += [start, start + shape[index]]
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
            axis.set_label_text(f"{'shift in ' * self._shifts}{'xyz'[index]}", size=8)
        ax.xaxis.labelpad, ax.yaxis.labelpad = 1, -1 if self._shifts else 1
        ax.tick_params(labelsize=7.5, length=2, pad=1.5)
        image = ax.imshow([[0]], self._colours, extent=extent, origin="lower", animated=True)
        # A thin section is stretched, or it would be a line.
        ax.set_aspect("auto")
        ax.set_box_aspect(np.clip(shape[up] / shape[across], 1 / 3, 3))
        image.set(interpolation="nearest", interpolation_stage="rgba")
        ax.text(
            0.5, 1.01, "", transform=ax.transAxes, ha="center", va="bottom", size=8, animated=True
        )


class SlicesPanel(SectionsPanel):
    _heights = (0.25, 0.75)

    def __init__(self) -> None:
        super().__init__("slices", "Slices (lengths in voxels)", _PHASES)

    def show(self, volume: Mask, position: float) -> None:
        self._show(volume, position, (0, 1), ["soft", "hard"])


class StatisticsPanel(SectionsPanel):
    def __init__(self) -> None:
        title = "Two-point statistics: the probability that both ends of a shift are hard"
        super().__init__("statistics", title, "viridis", shifts=True)

    def show(self, statistics: Floats) -> None:
        low, high = float(statistics.min()), float(statistics.max())
        low, high = (low, high) if low < high else (0, 1)
        labels = [f"{each:.3f}" for each in np.linspace(low, high, 3)]
        self._show(statistics, 0.5, (low, high), labels)


class FlowPanel(SectionsPanel):
    def __init__(self) -> None:
        super().__init__("flow", "The solver's plastic strain, at the end of the test", "inferno")

    def show(self, strain: Floats, volume: Mask, position: float) -> None:
        # A few voxels flow far more than the rest, and would leave it all dark.
        top = float(f"{np.quantile(strain, 0.99):.1g}") or 1e-3
        outline = volume if max(volume.shape) <= _MOST_OUTLINED else None
        self._show(strain, position, (0, top), ["0", f"{top / 2:g}", f"≥ {top:g}"], outline)


def _boundary(plane: Mask) -> Floats:
    """The voxel edges between the phases, as x and y of one line that NaN breaks into pieces.

    >>> _boundary(np.array([[True], [False]]))[:, :2].tolist()
    [[0.5, 0.5], [-0.5, 0.5]]
    """
    pieces = []
    for across, along in (np.eye(2), np.eye(2)[::-1]):
        middles = np.argwhere(np.diff(plane, axis=int(across[1]))) + across / 2
        pieces.append(middles[:, None] + np.outer([-0.5, 0.5, np.nan], along))
    return np.concatenate(pieces).reshape(-1, 2).T
