"""From the pixels of an image or a stack of images to arrays of labels and grey levels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import DataWarning, warn
from mkslib.io.volumes.channels import are_shares, split
from mkslib.io.volumes.stored import Spacing, StoredArray, in_memory

# The weights of red, green and blue in brightness (ITU-R BT.601), in thousandths.
_LUMA = np.array([299, 587, 114])
_MOST_COLOURS, _MOST_LEVELS = 256, 16


@dataclass(frozen=True)
class Pixels:
    """``values`` are (..., row, column, channel): grey, grey and alpha, RGB or RGBA.

    With a ``palette`` of (n, 3) bytes there is one channel, which indexes it.
    """

    values: Array
    palette: Array | None = None
    spacing: Spacing | None = None
    names: Mapping[int, str] = field(default_factory=dict)

    def upright(self, orientation: int) -> "Pixels":
        """The image as it is meant to be seen, by the Orientation tag of TIFF and Exif."""
        values, spacing = self.values, self.spacing
        if orientation in (5, 6, 7, 8):
            values, spacing = values.swapaxes(-3, -2), spacing and (*spacing[1::-1], *spacing[2:])
        mirrored = {-2: (2, 3, 6, 7), -3: (3, 4, 7, 8)}
        values = np.flip(values, tuple(axis for axis in mirrored if orientation in mirrored[axis]))
        return replace(self, values=values, spacing=spacing)

    def as_rgb(self) -> Array:
        """The colours as they look, without alpha."""
        if self.palette is not None:
            return self.palette[self.values[..., 0].astype(int)]
        values = self.values * np.uint8(255) if self.values.dtype == bool else self.values
        return values[..., :3] if values.shape[-1] >= 3 else values[..., [0, 0, 0]]


def describe(pixels: Pixels) -> list[StoredArray]:
    """The arrays that pixels offer. x counts columns, y rows from the top, and z slices."""
    values, channels = pixels.values, pixels.values.shape[-1]
    if classes := as_classes(values, pixels.spacing):
        return classes
    if pixels.palette is not None:
        arrays = _indexed(values[..., 0], pixels.palette)
    elif channels < 3 or all(np.array_equal(values[..., 0], values[..., i]) for i in (1, 2)):
        grey = _array("grey", values[..., 0])
        arrays = [replace(grey, preferred=True, grey=True, label_names=pixels.names)]
    else:
        arrays = _coloured(values[..., :3])
    if channels in (2, 4) and (alpha := values[..., -1]).min() != alpha.max():
        shown = arrays[0].read()
        if shown.min() == shown.max():
            arrays = [_array("alpha", alpha)]
        else:
            warn(
                "The image is partly transparent; that counts only with array='alpha'.", DataWarning
            )
            arrays.append(_array("alpha", alpha))
    return [replace(array, spacing=pixels.spacing) for array in arrays]


def as_classes(values: Array, spacing: Spacing | None) -> list[StoredArray]:
    """The arrays of channels that are probabilities, as ilastik and Weka export them, or none."""
    if values.shape[-1] == 1 or values.ndim > 4 or not are_shares(values, -1):
        return []
    # Pure red, green and blue sum to 255 too, but they are colours.
    if values.dtype.kind != "f" and not is_picture(values[..., 0]):
        return []
    return split(replace(in_memory("class", values.T), spacing=spacing), 0)


def is_picture(values: Array) -> bool:
    """Whether there are too many levels for labels."""
    return len(np.unique(values.ravel()[:: 2 * (values.size // 10**6) + 1])) > _MOST_LEVELS


def _array(name: str, values: Array) -> StoredArray:
    return in_memory(name, values.transpose(0, 3, 2, 1) if values.ndim == 4 else values.T)


def _brightness(rgb: Array) -> Array:
    # Channel by channel in single precision, since a stack of colour slices can be large.
    weights = (_LUMA / 1000).astype(np.float32)
    grey = rgb[..., 0] * weights[0] + rgb[..., 1] * weights[1] + rgb[..., 2] * weights[2]
    return grey if rgb.dtype.kind == "f" else np.rint(grey).astype(rgb.dtype)


def _colour_name(rgb: Array) -> str:
    return "#" + "".join(f"{int(level):0{2 * rgb.itemsize}x}" for level in rgb)


def _indexed(index: Array, palette: Array) -> list[StoredArray]:
    """Indices are the labels, unless they put grey levels in an arbitrary order."""
    index = index.astype(np.uint8) if index.dtype == bool else index
    present = np.zeros(len(palette), bool)
    present[index] = True
    used, levels = np.flatnonzero(present), _brightness(palette)
    is_grey = bool((palette[used] == palette[used, :1]).all())
    shuffled = is_grey and bool((np.diff(levels[used].astype(int)) <= 0).any())
    labels = replace(
        _array("index", index),
        label_names={int(i): _colour_name(palette[i]) for i in used},
        aliases={str(levels[i]): int(i) for i in used if is_grey and levels[i] not in used},
        preferred=not shuffled,
    )
    return [labels, replace(_array("grey", levels[index]), preferred=shuffled, grey=True)]


def _coloured(rgb: Array) -> list[StoredArray]:
    """A few distinct colours are labels, counted from the darkest; many are a photograph."""
    grey = replace(_array("grey", _brightness(rgb)), grey=True)
    if rgb.dtype.kind == "u" and rgb.itemsize <= 2:
        code = rgb[..., 0].astype(np.int64) << 32 | rgb[..., 1].astype(np.int64) << 16 | rgb[..., 2]
        codes = np.unique(code)
        if len(codes) <= _MOST_COLOURS:
            colours = (codes[:, None] >> [32, 16, 0] & 0xFFFF).astype(rgb.dtype)
            order = np.argsort(colours @ _LUMA, kind="stable")
            labels = np.argsort(order).astype(np.uint8)[np.searchsorted(codes, code)]
            names = dict(enumerate(map(_colour_name, colours[order])))
            return [replace(_array("colour", labels), label_names=names, preferred=True), grey]
    return [replace(grey, preferred=True)]
