"""From images and an assumption to periodic volumes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array, Mask
from mkslib._checks import as_mask, check_memory, whole
from mkslib.errors import DataWarning, InputError, warn
from mkslib.microstructure.reconstruction import stereology
from mkslib.microstructure.reconstruction.level_cut import field_amplitudes, highest, level_cut
from mkslib.microstructure.reconstruction.sections import Sections, SectionsLike, as_sections
from mkslib.microstructure.reconstruction.sheet import WIDTHS, measure_sheet, sheet_variant
from mkslib.microstructure.reconstruction.targets import Target, isotropic_target
from mkslib.microstructure.volumes import Volume

# Those that give cubic voxels, which is all that a stack of masks can have.
ASSUMPTIONS = ("isotropic", "extruded")

# The shortest side, in voxels, of a cell and of the image that it is to resemble.
_SMALLEST = 8
# One layer would do, but many formats and programs take a single layer for an image.
_DEPTH = 2


def from_micrograph(
    image: ArrayLike,
    assume: str | None = None,
    *,
    count: int = 8,
    edge: int = 27,
    scale: int | None = None,
    seed: int = 0,
) -> Mask:
    """Build an (n, x, y, z) stack with the hard fraction and two-point correlation of an image.

    Predict or simulate the stack, and take the mean and the standard deviation of the results.

    image
        Two phases on (x, y), as `load_microstructure` gives them.
    assume
        "isotropic": every section looks like this one. This gives ``count`` random cubes of
        ``edge`` voxels. "extruded": the image continues unchanged along z. That leaves nothing to
        chance, so the stack has one volume.
    scale
        The pixels along a voxel's edge. By default a fine image is coarsened until ``edge``
        voxels span several features, though an extruded one keeps at least 128 voxels each way.

    >>> from_micrograph(np.eye(10), "extruded").shape
    (1, 10, 10, 2)
    """
    mask = as_mask(image)
    if mask.ndim not in (2, 3):
        raise InputError(f"A micrograph is a 2-D image (x, y), and this has shape {mask.shape}.")
    sections = as_sections(mask)
    # The hard phase is the one that is placed, whichever is the commoner.
    share = float(mask.mean())
    sections = Sections(sections.planes, 1.0, {}, {0: 1 - share, 1: share})
    volumes = from_sections(
        sections, check_assumption(assume), count=count, edge=edge, scale=scale, seed=seed
    )
    return np.array([each.labels for each in volumes], bool)


def from_sections(
    sections: SectionsLike | Sections,
    assume: str | None = None,
    *,
    count: int = 3,
    edge: int = 27,
    scale: int | None = None,
    seed: int = 0,
) -> list[Volume]:
    """Build volumes with the fractions, correlations and patterns of images of any phases.

    sections
        A labelled image, a list of fields of view, or for rolled material a mapping from the
        planes "xz", "yz" and "xy" to either.
    assume
        "isotropic" and "extruded" are those of `from_micrograph`, as are the other arguments.
        "rolled" has x along the rolling direction and z through the thickness, and takes a lone
        image for the plane xz. The features' width is then unknown, so the volumes range from
        rods to plates. Their voxels are stretched, as their ``spacing`` says.

    >>> x, z = np.indices((64, 32))
    >>> from_sections(np.sin(x / 5) * np.sin(z) > 0.3, "rolled", count=1, edge=8)[0].shape
    (8, 8, 8)
    """
    if assume is None and isinstance(sections, Mapping):
        assume = "rolled"
    sections = sections if isinstance(sections, Sections) else as_sections(sections)
    assume = check_assumption(assume, rolled=True)
    count, seed = whole("number of reconstructions", count), whole("seed", seed, least=0)
    edge = whole("edge of a reconstruction", edge, least=_SMALLEST)
    if scale is not None:
        scale = whole("number of pixels per voxel", scale)
    if assume == "extruded":
        built = _extruded(sections, edge, scale)
    else:
        # The work takes as much room as 64 cubes.
        what = f"Reconstructing {count} cubes of edge {edge}"
        check_memory((count + 64) * edge**3, what, "ask for fewer or smaller ones")
        build = _rolled if assume == "rolled" else _isotropic
        built = build(sections, edge, scale, np.random.default_rng(seed).spawn(count))
    return [
        Volume(labels, tuple(sections.pixel * each for each in edges), sections.names)
        for labels, edges in built
    ]


def check_assumption(assume: str | None, rolled: bool = False) -> str:
    """Return ``assume`` if it is one of `ASSUMPTIONS`, or is "rolled" where that is allowed."""
    if assume is None or assume not in (*ASSUMPTIONS, *["rolled"] * rolled):
        sheet = (
            "assume='rolled' if it is a sheet's, with the rolling direction along its first axis, "
        )
        raise InputError(
            "State how the image continues in depth: assume='isotropic' if every section looks "
            f"like it, {sheet * rolled}or assume='extruded' if it runs straight through; "
            f"got {assume!r}."
        )
    return assume


_Built = Iterator[tuple[Array, tuple[float, ...]]]


def _extruded(sections: Sections, edge: int, scale: int | None) -> _Built:
    if len(sections.planes) > 1:
        raise InputError("An extruded structure has one plane; for several, assume='rolled'.")
    scale = _scale(sections, "extruded", edge, scale)
    for image in next(iter(sections.planes.values())):
        yield np.repeat(_coarsen(image, sections, scale)[:, :, None], _DEPTH, 2), (scale,) * 3


def _isotropic(
    sections: Sections, edge: int, scale: int | None, rngs: Sequence[np.random.Generator]
) -> _Built:
    scale = _scale(sections, "isotropic", edge, scale)
    if fewer := max(stereology.directionality(_main(sections), scale)):
        warn(
            f"The image is not isotropic: lines one way cross {fewer:.0%} fewer interfaces than "
            "lines across them. Isotropic volumes lose that direction; assume 'extruded' if the "
            "structure continues in depth, or, in a tensile test, 'rolled' if it is a sheet's.",
            DataWarning,
        )
    targets = {k: isotropic_target(sections.masks(k), scale, edge) for k in sections.minorities}
    for rng in rngs:
        yield _cube(sections, targets, edge, rng), (scale,) * 3


def _rolled(
    sections: Sections, edge: int, scale: int | None, rngs: Sequence[np.random.Generator]
) -> _Built:
    _check_width(sections, scale or 1, _SMALLEST)
    sheet = measure_sheet(sections, edge, scale)
    finest = min(sheet.scales.values())
    _warn_if_unresolved(sections, finest)
    if stereology.directionality(_main(sections), finest)[1]:
        warn(
            "The features run aslant in the image, and the volumes lose that; rotate the image "
            "so that the rolling direction lies along its first axis.",
            DataWarning,
        )
    elif sheet.lengths["z"] > 1.5 * sheet.lengths["x"]:
        warn(
            "The features are longer along z, the thickness, than along x, the rolling "
            "direction; if the sheet was rolled along the image's second axis, transpose it.",
            DataWarning,
        )
    widths = (WIDTHS if "y" not in sheet.scales else WIDTHS[:1])[: len(rngs)]
    variants = [sheet_variant(sections, sheet, edge, width) for width in widths]
    for index, rng in enumerate(rngs):
        targets, edges = variants[index % len(variants)]
        yield _cube(sections, targets, edge, rng), edges


def _cube(
    sections: Sections, targets: Mapping[int, Target], edge: int, rng: np.random.Generator
) -> Array:
    """Place each minority in the room that the rarer ones have left."""
    from mkslib.microstructure.reconstruction.annealing import (
        anneal,  # numba takes a while to import
    )

    labels, free = _filled(sections, (edge,) * 3), np.ones((edge,) * 3, bool)
    for label, target in targets.items():
        if (voxels := round(target.fraction * edge**3)) in (0, edge**3):
            own = free & (voxels > 0)
        else:
            start = level_cut(field_amplitudes(target, edge), target.fraction, free, rng)
            own = anneal(start, target, free, rng)
        labels[own], free = label, free & ~own
    return labels


def _coarsen(image: Array, sections: Sections, scale: int) -> Array:
    """Give each label the blocks that hold most of it, as many as keep its fraction."""
    starts = [np.linspace(0, n, round(n / scale), endpoint=False).astype(int) for n in image.shape]
    labels = _filled(sections, tuple(map(len, starts)))
    free = np.ones(labels.shape, bool)
    for label in sections.minorities:
        blocks = (image == label).astype(np.float32)
        for axis, length in enumerate(image.shape):
            widths = np.expand_dims(np.diff(starts[axis], append=length), 1 - axis)
            blocks = np.add.reduceat(blocks, starts[axis], axis) / widths
        own = highest(blocks, float(np.mean(image == label)), free)
        labels[own], free = label, free & ~own
    return labels


def _filled(sections: Sections, shape: tuple[int, ...]) -> Array:
    kind = np.result_type(*map(np.min_scalar_type, sections.fractions))
    return np.full(shape, sections.commonest, kind)


def _main(sections: Sections) -> list[Mask]:
    return sections.masks(sections.commonest)


def _scale(sections: Sections, assume: str, edge: int, scale: int | None) -> int:
    scale = scale or stereology.pixels_per_voxel(_main(sections), assume, edge)
    _check_width(sections, scale, _SMALLEST if assume == "isotropic" else 1)
    _warn_if_unresolved(sections, scale)
    return scale


def _check_width(sections: Sections, scale: int, least: int) -> None:
    for image in _main(sections):
        if min(image.shape) < least * scale:
            raise InputError(
                f"An image of {image.shape} pixels, at {scale} to a voxel, is under {least} voxels "
                "across; give a wider field of view, or a smaller scale."
            )


def _warn_if_unresolved(sections: Sections, scale: int) -> None:
    images = _main(sections)
    crossings = np.mean([np.diff(each, axis=axis).mean() for each in images for axis in (0, 1)])
    rarer = min(share := stereology.fraction(images), 1 - share)
    if scale > 1 and crossings and (chord := 2 * rarer / crossings) < 1.5 * scale:
        warn(
            f"The rarer phase is {chord:.1f} pixels thick on average, and a voxel is {scale}, so "
            "thin features break up; clean the image of speckle, or use a larger edge.",
            DataWarning,
        )
