"""PNG, JPEG and BMP images, through Pillow."""

from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes import pixels
from mkslib.io.volumes.stored import Spacing, StoredArray, check_size

# Chosen by the first byte. Image.open would apply a size limit of its own, far below ours.
_READERS: dict[bytes, Any] = {b"\x89": PngImageFile, b"\xff": JpegImageFile, b"B": BmpImageFile}


def list_arrays(path: Path) -> list[StoredArray]:
    return pixels.describe(read_pixels(path))


def write(path: Path, mask: Array, spacing: Spacing | None) -> None:
    Image.fromarray(np.ascontiguousarray(mask.T)).save(path, format="PNG")


def read_pixels(path: Path) -> pixels.Pixels:
    with path.open("rb") as file:
        image = _READERS[file.peek()[:1]](file)
        check_size(image.size, 4, path.stat().st_size)
        if image.format == "PNG" and getattr(image, "n_frames", 1) > 1:
            raise InputError("it is an animation; save its frames as a TIFF stack or as slices.")
        across, down = (float(dots) for dots in image.info.get("dpi", (0, 0)))
        # Square pixels say nothing: their dots per inch are for printing.
        spacing = (1.0, across / down) if across > 0 and down > 0 and across != down else None
        deep = any(tile[3] in ("RGB;16B", "RGBA;16B", "LA;16B") for tile in image.tile)
        image.load()
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    if image.mode in ("CMYK", "YCbCr"):
        image = image.convert("RGB")
    palette = None
    if image.mode == "P":
        palette = np.zeros((256, 3), np.uint8)
        colours = np.reshape(image.getpalette() or [], (-1, 3))
        palette[: len(colours)] = colours
    # Pillow stores True as 255, which NumPy's booleans do not expect.
    values = np.asarray(image.convert("L")) > 0 if image.mode == "1" else np.asarray(image)
    if deep:  # Of colours in 16 bits, Pillow keeps only the upper 8.
        values = imagecodecs.png_decode(path.read_bytes())
    return pixels.Pixels(np.atleast_3d(values), palette, spacing).upright(orientation)
