"""Load and save microstructures in the formats of docs/formats.md."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from mkslib._arrays import Array, Mask
from mkslib._checks import as_mask, is_cubic
from mkslib._storage import PathLike, as_path, atomic_path
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes import formats, grid
from mkslib.io.volumes.hard_phase import (
    Hard,
    Parts,
    Threshold,
    choose_segmentation,
    count_labels,
    looks_grey,
)
from mkslib.io.volumes.material import holding
from mkslib.io.volumes.reading import Lengths, Reading, Shape, parts_of
from mkslib.io.volumes.stored import (
    Spacing,
    StoredArray,
    check_size,
    dimensions,
    names_as_text,
    with_filename,
)
from mkslib.microstructure.volumes import Volume, VolumeLike, as_volume

# A single layer with fewer voxels than this across it is a toy cell, not a section.
_LEAST_SECTION = 10


@dataclass(frozen=True)
class Microstructure:
    """A file that is open for reading, with the choices that were made for it.

    ``array`` is the name of the array taken, ``hard`` its hard labels, and ``summary`` says both
    in a sentence. With a ``threshold``, label 1 is what lies above it. ``shape`` and ``spacing``
    are those of the result, and the spacing is None where nothing states it.

    Iterating gives the masks of a stack one by one, or the only one; ``len`` counts them.
    """

    path: Path
    format: str
    array: str
    hard: tuple[float, ...]
    threshold: float | None
    shape: tuple[int, ...]
    spacing: Spacing | None
    summary: str
    _parts: Parts = field(repr=False)
    _to_mask: Callable[[Array], Mask] = field(repr=False)

    def __len__(self) -> int:
        return self.shape[0] if len(self.shape) == 4 else 1

    def __iter__(self) -> Iterator[Mask]:
        with with_filename(self.path):
            for part in self._parts():
                yield from map(self._to_mask, part if part.ndim == 4 else [part])

    def load(self) -> Mask:
        """The whole mask, True where hard."""
        if len(self.shape) < 4:
            (mask,) = self
            return mask
        with with_filename(self.path):
            check_size(self.shape)
        stack = np.empty(self.shape, bool)
        for index, mask in enumerate(self):
            stack[index] = mask
        return stack


def load_microstructure(
    path: PathLike,
    hard: Hard = None,
    *,
    array: str | None = None,
    threshold: Threshold = None,
    resample: bool = False,
    spacing: Lengths = None,
    axes: str | None = None,
    shape: Shape = None,
    dtype: DTypeLike | None = None,
    crop: bool = True,
    fill: bool = True,
) -> Mask:
    """Read a file, or a folder of slices, as a boolean array that is True where hard.

    The shape is (x, y, z) for a volume, (n, x, y, z) for a stack and (x, y) for an image.

    Parameters
    ----------
    path
        An image, scan, EBSD map, grid, array or Abaqus deck: see docs/formats.md.
    hard
        The hard label, or several, by number or by name. The default is the larger of two.
    array
        Which array to take, in a file that holds several.
    threshold
        A grey level or ``"otsu"``. Values above it are hard, or the rest with ``hard=0``.
    resample
        Resample voxels that are not cubes to cubes of the finest spacing. Without it, such
        voxels give a `DataWarning`.
    spacing
        The size of a voxel along x, y and z, in place of what the file says.
    axes
        The order of the axes if it is not x, y, z: ``"zyx"`` for a scan that was saved by NumPy
        or h5py, ``"xyzn"`` for a stack whose last axis counts the volumes.
    shape, dtype
        The voxels along x, y and z of a file with no header, in which x runs fastest, and their
        type (default uint8).
    crop
        Cut off an SEM's data bar and the air round a specimen, with a `DataWarning`.
    fill
        Give unindexed or masked points the phase of their nearest neighbour, with a `DataWarning`
        that counts them. Otherwise they keep a label of their own.
    """
    return _open(_reading(**locals()), whole=True).load()


def load_volume(
    path: PathLike,
    *,
    array: str | None = None,
    threshold: Threshold = None,
    resample: bool = False,
    spacing: Lengths = None,
    axes: str | None = None,
    shape: Shape = None,
    dtype: DTypeLike | None = None,
    crop: bool = True,
    fill: bool = True,
    index: int | None = None,
) -> Volume:
    """Read a volume or an image with any number of phases, with its spacing and their names.

    The labels are the file's; with a ``threshold`` they are 1 above it and 0 elsewhere. ``index``
    takes one volume of a stack, counting from 0. `load_microstructure` explains the rest.
    """
    reading = _reading(**{name: value for name, value in locals().items() if name != "index"})
    with with_filename(reading.path):
        return _as_volume(reading, _one_of(reading.material(), index))


def load_volumes(path: PathLike, **choices: Any) -> Iterator[Volume]:
    """Each volume of a stack in turn, or the only one. The choices are `load_volume`'s."""
    reading = _reading(path, **choices)
    with with_filename(reading.path):
        yield from (_as_volume(reading, each) for each in _each(reading.material()))


def holds_grey(path: PathLike, index: int | None = None, **choices: Any) -> bool:
    """Whether `load_volume` with these choices would find grey levels, which need segmenting.

    The first volume of a stack answers for any ``index``.
    """
    reading = _reading(path, **choices | {"crop": False, "fill": False})
    with with_filename(reading.path), warnings.catch_warnings(action="ignore"):
        stored = next(_each(reading.material()))
        return reading.threshold is None and looks_grey(stored, stored.read())


def load_grey(
    path: PathLike,
    array: str | None = None,
    *,
    spacing: Lengths = None,
    axes: str | None = None,
    shape: Shape = None,
    dtype: DTypeLike | None = None,
) -> tuple[Array, Spacing | None]:
    """The grey levels of an image or scan, or the brightness of its colours, and its spacing.

    Nothing is cropped. `load_microstructure` explains the arguments.
    """
    return load_picture(**locals())[:2]


def load_picture(path: PathLike, **choices: Any) -> tuple[Array, Spacing | None, bool]:
    """`load_grey`, and whether a short last axis may be colour, as the file does not name it."""
    reading = _reading(path, **choices, crop=False)
    with with_filename(reading.path):
        stored = _one_of(reading.material(grey=True), None)
        values = stored.read()
        values = values.astype(values.dtype.newbyteorder("="), order="C")
        spacing = _final_grid(reading, stored, needs_cubes=False)[0]
        return values, spacing, stored.loose and reading.axes is None


def open_microstructure(
    path: PathLike,
    hard: Hard = None,
    *,
    array: str | None = None,
    threshold: Threshold = None,
    resample: bool = False,
    spacing: Lengths = None,
    axes: str | None = None,
    shape: Shape = None,
    dtype: DTypeLike | None = None,
    crop: bool = True,
    fill: bool = True,
) -> Microstructure:
    """Like `load_microstructure`, but tell what was chosen, and let a stack be read in turn.

    Of a stack in .npy, .npz or HDF5, one volume at a time is in memory, and the size limit applies
    to each. It is read through once here, so that a label means the same phase in every volume.
    """
    return _open(_reading(**locals()), whole=False)


def _reading(path: PathLike, **choices: Any) -> Reading:
    return Reading(as_path(path), **choices)


def _open(reading: Reading, whole: bool) -> Microstructure:
    with with_filename(reading.path):
        format, arrays = reading.contents()
        stored = reading.material(arrays)
        check_size(stored.shape if whole else ())
        return two_phases(reading, format, stored, parts_of(stored))


def two_phases(reading: Reading, format: str, stored: StoredArray, parts: Parts) -> Microstructure:
    """Settle the hard phase and the grid of an array that has been chosen."""
    segmentation = choose_segmentation(parts, stored, reading.hard, reading.threshold)
    new_spacing, shape = _final_grid(reading, stored, needs_cubes=True)
    _note_single_layer(reading.path, shape)
    summary = f"Took {segmentation.describe(stored.label_names)} of {stored.name!r} as hard"
    if shape != stored.shape:
        summary += f", resampled from {dimensions(stored.shape)} to {dimensions(shape)}"
    return Microstructure(
        path=reading.path,
        format=format,
        array=stored.name,
        hard=segmentation.hard,
        threshold=segmentation.threshold,
        shape=shape,
        spacing=new_spacing,
        summary=f"{summary}.",
        _parts=parts,
        _to_mask=lambda values: grid.resample_to(segmentation.apply(values), shape[-3:]),
    )


def save_microstructure(path: PathLike, ms: ArrayLike, *, spacing: Lengths = None) -> None:
    """Write an image, volume or stack, with 1 for hard, in the format that the suffix names.

    .npy, .npz, .mat and .h5 take all three; .vti, .vtk and .tif an image or a volume; .png an
    image. ``spacing`` is kept by all but .npy, .mat and .png.
    """
    _save(as_path(path), as_mask(ms), spacing)


def save_volume(path: PathLike, volume: VolumeLike) -> None:
    """Write a volume's labels and spacing as `save_microstructure` does.

    The phases' names are kept in .npz, .h5, .vti and .tif, and elsewhere lost with a warning.
    Labels outside 0 to 255 need .npy, .npz, .mat or .h5.
    """
    target, volume = as_path(path), as_volume(volume)
    labels, small = volume.labels, volume.labels.astype(np.uint8)
    if (small == labels).all():
        labels = small
    elif 4 not in formats.writer(target, labels.ndim).writes:
        raise InputError(
            f"The labels run from {labels.min()} to {labels.max()}, and a {target.suffix} file is "
            "written with 0 to 255; save it as .npz or .h5."
        )
    _save(target, labels, volume.spacing, volume.names)


def _save(
    target: Path, mask: Array, spacing: Lengths, names: Mapping[int, str] | None = None
) -> None:
    if mask.ndim not in (2, 3, 4):
        raise InputError(
            f"The microstructure has shape {mask.shape}; give (x, y), (x, y, z) or (n, x, y, z)."
        )
    format = formats.writer(target, mask.ndim)
    lengths = None if spacing is None else grid.as_spacing(spacing, mask.shape)
    if lengths and not is_cubic(lengths, mask.shape) and not format.keeps_spacing:
        raise InputError(
            f"A {target.suffix} file cannot record voxels of {dimensions(lengths)}; "
            "save it as .npz, .h5, .vti or .tif."
        )
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file.")
    named = {"names": names_as_text(names)} if names and format.keeps_names else {}
    with atomic_path(target) as scratch:
        format.module.write(scratch, mask, lengths, **named)
    if names and not named and not all(name.startswith("#") for name in names.values()):
        warn(
            f"A {target.suffix} file cannot keep the phases' names; to keep them, save it as .npz, "
            ".h5, .vti or .tif.",
            DataWarning,
        )


def _one_of(stored: StoredArray, index: int | None) -> StoredArray:
    """One volume of a stack, or the only one."""
    count = stored.shape[0] if len(stored.shape) == 4 else 1
    if (count > 1 and index is None) or (index or 0) not in range(count):
        raise InputError(
            f"it holds {count} volume{'s' * (count > 1)} of {dimensions(stored.shape[-3:])}; "
            f"choose one from 0 to {count - 1} with index= (--volume)."
        )
    return next(islice(_each(stored), index or 0, None))


def _each(stored: StoredArray) -> Iterator[StoredArray]:
    if len(stored.shape) < 4:
        return iter([grid.as_image(stored)])
    return (holding(stored, volume) for part in parts_of(stored)() for volume in part)


def _as_volume(reading: Reading, stored: StoredArray) -> Volume:
    _note_single_layer(reading.path, stored.shape)
    values, names = stored.read(), {}
    if reading.threshold is not None:
        segmentation = choose_segmentation(lambda: [values], stored, None, reading.threshold)
        labels = segmentation.apply(values)
    else:
        present = count_labels([values])
        if looks_grey(stored, values):
            warn(
                f"{reading.path} has {len(present)} values that look like grey levels, and each is "
                "taken as a phase; use mkslib.segment, or threshold= (--threshold).",
                DataWarning,
            )
        labels = values.astype(values.dtype.newbyteorder("="), order="C")
        names = {label: name for label, name in stored.label_names.items() if label in present}
    spacing, shape = _final_grid(reading, stored, needs_cubes=False)
    return Volume(grid.resample_to(labels, shape), spacing, names)


def _note_single_layer(path: Path, shape: tuple[int, ...]) -> None:
    if len(shape) == 3 and min(shape) == 1 and sorted(shape)[1] >= _LEAST_SECTION:
        warn(
            f"{path} is a single layer of {dimensions(shape)} voxels, which counts as extruded "
            "without end; if it is a 2-D section of a volume, drop that axis and give assume=.",
            DataWarning,
        )


def _final_grid(
    reading: Reading, stored: StoredArray, needs_cubes: bool
) -> tuple[Spacing | None, tuple[int, ...]]:
    path, resample = reading.path, reading.resample
    if stored.spacing is None:
        if resample:
            warn(
                f"{path} does not state its voxel size, so it was not resampled; "
                "give spacing= (--spacing).",
                DataWarning,
            )
        return None, stored.shape
    if not all(0 < length < np.inf for length in stored.spacing):
        raise InputError(
            f"its voxels measure {dimensions(stored.spacing)}; "
            "give their true size with spacing= (--spacing)."
        )
    if is_cubic(stored.spacing, stored.shape) or not (resample or needs_cubes):
        return stored.spacing, stored.shape
    if resample:
        spacing, shape = grid.cubic_grid(stored.spacing, stored.shape)
        check_size(shape[-3:])
        return spacing, shape
    warn(
        f"{path} has voxels of {dimensions(stored.spacing)}, and taking them as cubes distorts the "
        "structure; pass resample=True (--resample) to keep its proportions.",
        DataWarning,
    )
    return stored.spacing, stored.shape
