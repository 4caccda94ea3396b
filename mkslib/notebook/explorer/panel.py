"""A picture that redraws only its data. Axes and their labels take most of matplotlib's time."""

import io
import threading
from collections.abc import Callable, Hashable
from typing import Any

import ipywidgets as widgets
import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mkslib import plots

DPI = 130
# The solver's thread draws too, and matplotlib's settings are global.
_DRAWING = threading.Lock()


class Panel(widgets.Image):
    """A figure of ``size`` inches, whose frame is drawn once and kept as pixels."""

    def __init__(self, size: tuple[float, float], area: str) -> None:
        super().__init__(format="png", layout={"grid_area": area})
        self._canvas: Any = FigureCanvasAgg(Figure(size, DPI))
        self._canvas.figure.set_layout_engine("none")
        self._frame: Hashable = object()

    def paint(self, frame: tuple[Hashable, ...], draw: Callable[[Any], object]) -> None:
        """Let ``draw`` put data in the axes that ``_draw_frame(figure, *frame)`` returns.

        It may change the frame's animated artists, or add artists, which last for one picture.
        """
        figure = self._canvas.figure
        with _DRAWING, matplotlib.rc_context():
            plots.use_style()
            if frame != self._frame:
                self._axes = self._draw_frame(figure, *frame)
                self._canvas.draw()
                self._frame, self._background = frame, self._canvas.copy_from_bbox(figure.bbox)
            self._canvas.restore_region(self._background)
            kept = set(_artists(figure))
            draw(self._axes)
            for artist in sorted(_artists(figure), key=lambda each: each.zorder):
                if artist.get_animated() or artist not in kept:
                    figure.draw_artist(artist)
                if artist not in kept:
                    artist.remove()
            self.value = _encode(Image.fromarray(np.asarray(self._canvas.buffer_rgba())))

    def _draw_frame(self, figure: Figure, *frame: Any) -> Any:
        raise NotImplementedError


def _artists(figure: Figure) -> list[Artist]:
    return [artist for ax in figure.axes for artist in ax.get_children()]


def _encode(picture: Image.Image) -> bytes:
    file = io.BytesIO()
    picture.convert("RGB").save(file, format="png", compress_level=1)
    return file.getvalue()
