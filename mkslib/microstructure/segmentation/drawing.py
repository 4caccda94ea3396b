"""Draw strokes, and a known structure as a flawed grey image to try segmentation on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw
from scipy import ndimage

from mkslib._arrays import Array

# A label, a width, and the points (x, y) of a line, all in pixels.
Stroke = tuple[int, int, Sequence[tuple[int, int]]]


def draw_strokes(shape: Sequence[int], strokes: Sequence[Stroke]) -> Array:
    """The array that `segment` takes, from lines. A later one covers an earlier one.

    >>> draw_strokes((3, 2), [(1, 1, [(0, 0), (1, 0)])]).tolist()
    [[1, -1], [1, -1], [-1, -1]]
    """
    pen = ImageDraw.Draw(picture := Image.new("I", (shape[0], shape[1]), -1))
    for label, width, points in strokes:
        pen.line([(x, y) for x, y in (*points, points[-1])], label, width, joint="curve")
        for end in (points[0], points[-1]):
            pen.circle(end, (width - 1) / 2, label)
    return np.array(picture).T


def draw_micrograph(
    labels: ArrayLike,
    levels: Sequence[float] = (100, 160),
    *,
    noise: float = 15,
    blur: float = 0.8,
    shading: float = 0,
    vignette: float = 0,
    lines: ArrayLike | None = None,
    line_level: float = 50,
    seed: int = 0,
) -> Array:
    """An 8-bit picture of ``labels`` 0, 1, ..., which have the grey ``levels``.

    ``noise`` is a standard deviation in grey levels and ``blur`` one in pixels. The light changes
    by the share ``shading`` from side to side, and loses the share ``vignette`` in the corners.
    ``lines`` marks etched grain boundaries.

    >>> draw_micrograph([[0, 1]], noise=0, blur=0).tolist()
    [[100, 160]]
    """
    rng = np.random.default_rng(seed)
    grey = np.asarray(levels, np.float32)[np.asarray(labels, int)]
    if lines is not None:
        grey[np.asarray(lines, bool)] = line_level
    x, y = np.ix_(*(np.linspace(-0.5, 0.5, length) for length in grey.shape))[:2]
    angle = rng.uniform(0, 2 * np.pi)
    slope = 1 + shading * (x * np.cos(angle) + y * np.sin(angle))
    grey = ndimage.gaussian_filter(grey, blur) * slope * (1 - 2 * vignette * (x**2 + y**2))
    return np.rint(grey + rng.normal(0, noise, grey.shape)).clip(0, 255).astype(np.uint8)
