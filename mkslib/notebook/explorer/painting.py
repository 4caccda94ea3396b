"""A micrograph with its outlines, on which the user paints each phase."""

from typing import Any

import ipywidgets as widgets
import numpy as np
from ipycanvas import Canvas
from matplotlib.colors import to_rgb
from PIL import Image
from skimage.segmentation import find_boundaries

from mkslib import plots
from mkslib._arrays import Array
from mkslib.microstructure.segmentation import Segmentation
from mkslib.microstructure.segmentation.drawing import Stroke, draw_strokes
from mkslib.notebook.explorer.controls import Group, control

_WIDTH = 720  # of the canvas, in its own pixels
_COLOURS = plots.phase_colours([0, 1])


class Painter(Group):
    """The ``strokes``, in the image's own pixels. ``hard`` is the label of the hard phase."""

    def __init__(self) -> None:
        super().__init__()
        self.strokes: list[Stroke] = []
        self.hard, self._zoom = 1, 1.0
        self._found: Segmentation | None = None
        self._points: list[tuple[int, int]] = []
        self.canvas: Any = None
        self.brush = widgets.ToggleButtons(
            options={"Paint hard": True, "Paint soft": False}, style={"button_width": "7.6em"}
        )
        self.width = control(widgets.IntSlider, "Brush", "3em", value=6, min=2, max=30)
        self.width.layout.flex, self.width.readout = "1 1 130px", False
        self.undo = widgets.Button(description="Undo", layout={"width": "5em"})
        self.clear = widgets.Button(description="Clear", layout={"width": "5em"})
        self.undo.on_click(lambda _: self._keep(self.strokes[:-1]))
        self.clear.on_click(lambda _: self._keep([]))
        self._caption = widgets.HTML(layout={"height": "auto"})
        tools = [self.brush, self.width, self.undo, self.clear]
        self._tools = widgets.Box(tools, layout={"flex_flow": "row wrap"})
        self.box = widgets.VBox()

    def show(self, found: Segmentation) -> None:
        """Draw an image of the labels 0 and 1."""
        if self._found is None or self._found.image.shape != found.image.shape:
            self._new_canvas(found.image.shape)
        self._found, label = found, self.hard
        share, error = found.fractions.get(label, 0), found.fraction_errors.get(label, 0)
        self._caption.value = (
            f"The hard phase is tinted blue: {100 * share:.1f} &plusmn; {error:.1%}. To mend the "
            "outlines, paint a few strokes in each phase, and some along both sides of an edge."
        )
        self.undo.disabled = self.clear.disabled = not self.strokes
        self._draw()

    def paint(self, points: list[tuple[int, int]]) -> None:
        """Add a stroke through these pixels (x, y) with the present brush."""
        label = self.hard if self.brush.value else 1 - self.hard
        self._keep([*self.strokes, (label, max(round(self.width.value / self._zoom), 1), points)])

    def picture(self) -> Array:
        """What the canvas shows, as rows of colours."""
        assert self._found is not None
        found, size = self._found, (self.canvas.width, self.canvas.height)

        def resized(values: Array, filter: Any = Image.Resampling.NEAREST) -> Array:
            return np.asarray(Image.fromarray(values.T.astype(np.float32)).resize(size, filter))

        grey, mask = resized(found.image, Image.Resampling.BILINEAR), np.zeros(found.image.shape)
        low, high = np.quantile(found.image[found.box][::3, ::3], [0.002, 0.998])
        colours = np.dstack([((grey - low) / (high - low or 1)).clip(0, 1)] * 3)
        mask[found.box] = found.labels == self.hard
        hard, blue = resized(mask) > 0, np.array(to_rgb(plots.HARD))
        colours[hard] += 0.22 * (blue - colours[hard])
        colours[find_boundaries(hard, mode="inner")] = blue
        marks = resized(draw_strokes(found.image.shape, self.strokes))
        for label in (0, 1):
            colours[marks == label] = to_rgb(_COLOURS[label == self.hard])
        return (255 * colours).astype(np.uint8)

    def _new_canvas(self, shape: tuple[int, ...]) -> None:
        if self.canvas:
            self.canvas.close()
        self._zoom = _WIDTH / max(shape)
        width, height = (max(round(self._zoom * length), 1) for length in shape)
        self.canvas = Canvas(width=width, height=height, layout={"width": "100%", "height": "auto"})
        self.canvas.layout.max_width = f"{width}px"
        self.canvas.on_client_ready(self._draw)
        self.canvas.on_mouse_down(self._press)
        self.canvas.on_mouse_move(self._move)
        self.canvas.on_mouse_up(self._release)
        self.canvas.on_mouse_out(self._release)
        self.box.children = [self._tools, self.canvas, self._caption]

    def _draw(self) -> None:
        self.canvas.put_image_data(self.picture())

    def _press(self, x: float, y: float) -> None:
        self._points = [(int(x / self._zoom), int(y / self._zoom))]
        self.canvas.stroke_style, self.canvas.line_cap = _COLOURS[self.brush.value], "round"
        self.canvas.line_width = self.width.value
        self._move(x, y)

    def _move(self, x: float, y: float) -> None:
        if self._points:
            self.canvas.stroke_line(*(self._zoom * (at + 0.5) for at in self._points[-1]), x, y)
            if (point := (int(x / self._zoom), int(y / self._zoom))) != self._points[-1]:
                self._points.append(point)

    def _release(self, *_place: float) -> None:
        points, self._points = self._points, []
        if points:
            self.paint(points)

    def _keep(self, strokes: list[Stroke]) -> None:
        self.strokes = strokes
        self.changed()
