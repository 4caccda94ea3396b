"""TIFF images and stacks, with the voxel sizes of ImageJ and OME. Pages run along z."""

import logging
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from mkslib._arrays import Array
from mkslib._version import __version__
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes import grid, pixels
from mkslib.io.volumes.stored import (
    Spacing,
    StoredArray,
    check_complete,
    check_size,
    dimensions,
    names_from_text,
    within,
)

# A "colour" image with no level above this would look black, so its values are labels.
_DARKEST_PICTURE = 16


def list_arrays(path: Path) -> list[StoredArray]:
    images = _read_images(path)
    first = next(iter(images.values()))
    alike = all(each.values.shape == (*first.values.shape[:-1], 1) for each in images.values())
    if alike and "channel 2" in images:
        stacked = np.concatenate([each.values for each in images.values()], axis=-1)
        if classes := pixels.as_classes(stacked, first.spacing):
            return classes
    return [
        replace(array, name=f"{name}/{array.name}") if len(images) > 1 else array
        for name, image in images.items()
        for array in pixels.describe(image)
    ]


def read_pixels(path: Path) -> pixels.Pixels:
    """The first image in the file; any others are usually thumbnails."""
    return next(iter(_read_images(path).values()))


def write(path: Path, mask: Array, spacing: Spacing | None, names: str = "") -> None:
    # A display range that ends at the last label keeps them from looking black in ImageJ.
    metadata: dict[str, Any] = {
        "axes": "ZYXS"[-mask.ndim - 1 :],
        "min": 0,
        "max": int(mask.max()) or 1,
    }
    if spacing and mask.ndim == 3:
        metadata["spacing"] = spacing[2]
    if names:
        metadata["mkslib_names"] = names.replace("=", r"\u003d")  # It would end the key.
    tifffile.imwrite(
        path,
        np.ascontiguousarray(mask.T[..., None], dtype=np.uint8),
        imagej=True,
        photometric="minisblack",
        metadata=metadata,
        resolution=(1 / spacing[0], 1 / spacing[1]) if spacing else None,
        software=f"mkslib {__version__}",
    )


def _read_images(path: Path) -> dict[str, pixels.Pixels]:
    images = {}
    # Micro-Manager's own indexes name further files, and its stacks are OME-TIFF as well.
    with _refusing_damage(), tifffile.TiffFile(path, is_mmstack=False, is_ndtiff=False) as file:
        _check_pages(file)
        _forget_lost_pages(file)
        described = _ome_images(file, path.parent)
        series = [part for part in file.series if not part.keyframe.is_reduced] or file.series
        names = names_from_text((file.imagej_metadata or {}).get("mkslib_names"))
        for index, (axes, values, page) in enumerate(_read_series(series)):
            ome = described[index] if len(described) == len(series) else {}
            is_stack = values.ndim - sum(map(axes.count, "CS")) > 2
            spacing = _ome_spacing(ome) or _spacing(file, page, index, is_stack) or _sem_pixel(file)
            channels = np.moveaxis(values, axes.index("C"), 0) if "C" in axes else [values]
            for channel, layer in enumerate(channels, start=1):
                name = f"channel {channel}" if "C" in axes else "image"
                name = f"series {index + 1}/{name}" if len(series) > 1 else name
                image = _as_pixels(page, axes.replace("C", ""), layer, spacing)
                images[name] = replace(image, names=names)
    return images


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile logs the damage that it meets, and carries on with what is left."""
    errors: list[str] = []

    def record(entry: logging.LogRecord) -> bool:
        message = entry.getMessage()
        # An unreadable private tag does the pixels no harm, and nor does an editor that keeps
        # the description of a shape that it has changed.
        if entry.levelno >= logging.ERROR and not re.search("TiffTag|match page shape", message):
            errors.append(message.rpartition("> ")[2])
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(record)
    try:
        yield
    finally:
        logger.removeFilter(record)
    if errors:
        raise ValueError(errors[0])


def _check_pages(file: tifffile.TiffFile) -> None:
    """Refuse a chain of pages that breaks off, which would read as a thinner stack."""
    count = len(file.pages)
    file.filehandle.seek(file.pages.next_page_offset or 0)
    (following,) = struct.unpack(file.tiff.offsetformat, file.filehandle.read(file.tiff.offsetsize))
    if following or not count:
        raise InputError(f"it is truncated after {count} pages; copy or export it again.")


def _forget_lost_pages(file: tifffile.TiffFile) -> None:
    """An editor that flattens a stack keeps its description. The page that is left is whole."""
    page = file.pages.first
    promised = (file.imagej_metadata or {}).get("images", 1)
    sizes = rf"{page.imagelength}, {page.imagewidth}"
    if stack := re.match(rf'{{"shape": \[(\d+), {sizes}\]', page.description):
        promised = int(stack[1]) // page.samplesperpixel
    end = page.dataoffsets[-1] + page.databytecounts[-1]
    if (
        promised > 1
        and len(file.pages) == 1
        and (page.offset >= end or end == file.filehandle.size)
    ):
        file.is_imagej = file.is_shaped = False  # type: ignore[attr-defined]
        warn(f"The TIFF describes {promised} pages, but has only one, which is read.", DataWarning)


def _ome_images(file: tifffile.TiffFile, folder: Path) -> list[dict[str, str]]:
    """The attributes of each image, checked before tifffile lists its planes and opens files."""
    root = ElementTree.fromstring(file.ome_metadata or "<OME/>")
    names = {each.get("FileName", "") for each in root.iter() if each.tag.endswith("UUID")}
    others = [within(folder, folder / name) for name in names if name]
    size = file.filehandle.size + sum(other.stat().st_size for other in others if other.is_file())
    images = [
        each for each in root.iterfind(".//{*}Pixels") if each.find("{*}TiffData") is not None
    ]
    planes = sum(math.prod(int(each.get(f"Size{axis}", 1)) for axis in "ZCT") for each in images)
    planes += sum(abs(int(n)) for n in re.findall(r'PlaneCount="(\d+)', file.ome_metadata or ""))
    if planes > size:
        raise InputError(f"it declares {planes:,} planes in {size:,} bytes; export it again.")
    return [image.attrib for image in images]


def _read_series(series: list[Any]) -> Iterator[tuple[str, Array, Any]]:
    """The axes, values and first page of each image or stack."""
    pages: list[Any] = [page for part in series for page in part.pages if page is not None]
    size = sum(handle.size for handle in {page.parent.filehandle for page in pages})
    check_size([sum(part.size for part in series)], series[0].dtype.itemsize, size)
    for page in pages:
        ends = np.add(page.dataoffsets, page.databytecounts)
        check_complete(page.parent.filehandle.size, int(ends.max()), "bytes")
    alike = len({(part.keyframe.shape, part.keyframe.resolution) for part in series}) == 1
    by_page = all(part.kind == "generic" or len(part.pages) == 1 for part in series)
    if len(series) > 1 and alike and by_page:  # Slices that were appended one at a time.
        first, pages = series[0].keyframe, sorted(pages, key=lambda page: page.index)
        yield "Z" + first.axes, np.stack([page.asarray() for page in pages]), first
        return
    for part in series:
        check_complete(sum(page is not None for page in part.pages), len(part.pages), "pages")
        check_complete(size - (part.dataoffset or 0), part.nbytes * bool(part.dataoffset), "bytes")
        values = part.asarray(maxworkers=1)
        yield _true_axes(part, values), values, part.keyframe


def _true_axes(series: Any, values: Array) -> str:
    """Undo what tifffile guesses when it is given a volume and no names for its axes."""
    axes = series.axes
    if axes == "CYX" and (series.parent.imagej_metadata or {}).get("mode") == "grayscale":
        warn(
            f"The TIFF is marked as {len(values)} channels of one image, and is read as a volume "
            "of as many slices; write it with metadata={'axes': 'ZYX'} to be sure.",
            DataWarning,
        )
        return "ZYX"
    # With 3 or 4 pages or columns, it becomes a colour image.
    if series.kind != "shaped" or values.ndim != 3 or "S" not in axes:
        return axes
    if series.keyframe.photometric != tifffile.PHOTOMETRIC.RGB:
        return "ZYX"
    if axes[0] == "S" or (values.dtype.kind != "f" and values.max() < _DARKEST_PICTURE):
        warn(
            f"The TIFF is marked as colour but looks like a volume of {dimensions(values.T.shape)} "
            "labels, and is read as one; write it with photometric='minisblack' to be sure.",
            DataWarning,
        )
        return "ZYX"
    return axes


def _as_pixels(page: Any, axes: str, values: Array, spacing: Spacing | None) -> pixels.Pixels:
    values = np.moveaxis(values, axes.index("S"), -1) if "S" in axes else values[..., None]
    axes = axes.replace("S", "")
    if sorted(axes) == ["X", "Y", "Z"]:
        values = values.transpose(*map(axes.index, "ZYX"), 3)
    elif len(axes) == 4 and axes[0] == "Z":
        values = values.swapaxes(0, 1)
    values = values.reshape([n for n in values.shape[:-3] if n > 1] + list(values.shape[-3:]))
    if values.ndim > 5 or values.shape[-1] > 4:
        raise InputError(f"it has the shape {values.shape}; save one channel of one stack.")
    # Labels keep their numbers, whatever they look like, but a picture is read as it looks.
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.is_picture(values):
        white = 2**page.bitspersample - 1 if values.dtype.kind == "u" else values.max()
        values = np.array(white, values.dtype) - values
    palette = None
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        table = page.colormap.T
        palette = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
    image = pixels.Pixels(values, palette, spacing and spacing[: values.ndim - 1])
    return image.upright(page.tags.valueof("Orientation", 1))


def _ome_spacing(image: dict[str, str]) -> Spacing | None:
    keys = [key for axis in "XYZ" if (key := f"PhysicalSize{axis}") in image]
    units = [image.get(f"{key}Unit", "µm") for key in keys]
    sizes = grid.in_one_unit([float(image[key]) for key in keys], units, "µm")
    stated = dict(zip(keys, sizes or (), strict=False))
    return tuple(stated.get(f"PhysicalSize{axis}", min(sizes)) for axis in "XYZ") if sizes else None


def _spacing(file: tifffile.TiffFile, page: Any, series: int, is_stack: bool) -> Spacing | None:
    across, down = (1 / dots if dots > 0 else 1.0 for dots in page.resolution)
    stated = file.imagej_metadata or dict(enumerate(file.shaped_metadata or ())).get(series, {})
    if isinstance(stated.get("spacing"), int | float) or "unit" in stated:
        # ImageJ leaves out a spacing of 1, and the unit of an axis if it is that of x.
        units = [str(stated.get(f"{axis}unit", stated.get("unit"))) for axis in ("", "y", "z")]
        depth, pixel = abs(float(stated.get("spacing", 1))), min(across, down)
        if is_stack and not {"spacing", "zunit"} & stated.keys() and pixel != 1:
            depth = 1.0 if 0.1 <= pixel <= 10 else pixel
            warn(
                f"The TIFF has pixels of {pixel:g} but states no distance between slices, which "
                f"is taken as {depth:g}; give spacing= (--spacing).",
                DataWarning,
            )
        return grid.in_one_unit((across, down, depth), units, units[0])
    calibrated = across != down or (file.is_imagej and across != 1)
    return (across, down, min(across, down)) if calibrated else None


def _sem_pixel(file: tifffile.TiffFile) -> Spacing | None:
    """The pixel in µm, from the private tags of Thermo Fisher (FEI) and Zeiss microscopes."""
    with suppress(KeyError, TypeError, ValueError):  # Editors leave these tags in any state.
        if fei := file.fei_metadata:
            scan = fei.get("Scan") or fei["EScan"]
            across, down = 1e6 * float(scan["PixelWidth"]), 1e6 * float(scan["PixelHeight"])
            return (across, down, min(across, down)) if min(across, down) > 0 else None
        # Zeiss's plain "pixel size" is that of a picture 1024 wide, whatever was stored.
        _, size, unit = (file.sem_metadata or {})["ap_image_pixel_size"]
        return grid.in_one_unit([float(size)] * 3, [unit] * 3, "µm") if float(size) > 0 else None
    return None
