"""The marks with which a user teaches `segment`, from a painted picture or an array."""

import numpy as np
from PIL import Image, ImageOps

from mkslib._arrays import Array
from mkslib._storage import PathLike, as_path
from mkslib.errors import InputError
from mkslib.io.volumes.files import load_grey

# A colour counts as paint from this difference between its channels, and with this share of it all.
_VIVID, _LEAST_SHARE = 90, 0.01


def load_strokes(path: PathLike) -> Array:
    """Labels on (x, y), or (x, y, z), with -1 where nothing is marked.

    In a painted picture, the colours that are used become the labels 0, 1, ... in the order red,
    yellow, green, cyan, blue, magenta. An array with negative values is taken as it is. In any
    other file the commonest value is unmarked, and the others are the labels.
    """
    if (painted := _painted(path)) is not None:
        return painted
    values = load_grey(path)[0]
    if values.min() < 0:
        return values
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) > 33:
        raise InputError(
            f"{path} has {len(levels)} grey levels and no colour, so it shows no strokes; "
            "paint each phase in a vivid colour of its own."
        )
    return np.where(values == levels[counts.argmax()], -1, values.astype(np.int64))


def _painted(path: PathLike) -> Array | None:
    try:
        with Image.open(as_path(path)) as stored:
            image = ImageOps.exif_transpose(stored)
            rgba = np.asarray(image.convert("RGBA")).transpose(1, 0, 2)
            hue = np.asarray(image.convert("RGB").convert("HSV"))[..., 0].T
    except (OSError, ValueError, Image.DecompressionBombError):
        return None  # It is no picture, or else the reader will say what is wrong with it.
    paint = (np.ptp(rgba[..., :3], axis=-1) >= _VIVID) & (rgba[..., 3] > 127)
    if not paint.any():
        return None
    colour = np.rint(hue / 255 * 6).astype(int) % 6
    # Where two colours blend at a brush's edge, a few pixels get a third.
    used = np.bincount(colour[paint], minlength=6) >= _LEAST_SHARE * paint.sum()
    return np.where(paint & used[colour], (np.cumsum(used) - 1)[colour], -1)
