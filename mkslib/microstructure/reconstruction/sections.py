"""Labelled images of one material, checked and brought to one size of pixel."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mkslib._arrays import Array, Mask
from mkslib._checks import check_memory
from mkslib.errors import DataWarning, InputError, warn
from mkslib.microstructure.volumes import Volume, VolumeLike, as_volume

Fields = VolumeLike | Sequence[VolumeLike]
SectionsLike = Fields | Mapping[str, Fields]

PLANES = ("xz", "yz", "xy")
_MOST_PHASES = 8


@dataclass(frozen=True)
class Sections:
    """The fields of view on each plane, with square pixels of the edge ``pixel``.

    ``fractions`` are those of all the fields together, from the commonest label to the rarest.
    """

    planes: Mapping[str, Sequence[Array]]
    pixel: float
    names: Mapping[int, str]
    fractions: Mapping[int, float]

    @property
    def commonest(self) -> int:
        return next(iter(self.fractions))

    @property
    def minorities(self) -> list[int]:
        """The labels to place, rarest first. What they leave is the commonest."""
        return list(self.fractions)[:0:-1]

    def masks(self, label: int, plane: str | None = None) -> list[Mask]:
        """Where a label lies, in the fields of one plane or of all."""
        chosen = self.planes if plane is None else [plane]
        return [image == label for name in chosen for image in self.planes[name]]


def by_plane(sections: Any) -> dict[str, list[Any]]:
    """One image, several, or a mapping from planes to either, as a mapping. The default is xz."""
    if not isinstance(sections, Mapping):
        sections = {"xz": sections}
    if not sections or not set(sections) <= set(PLANES):
        raise InputError(
            f"The sections are on the planes {list(sections)}; name them 'xz', 'yz' or 'xy', with "
            "x along the rolling direction and z through the thickness."
        )
    return {name: list(each) if is_several(each) else [each] for name, each in sections.items()}


def is_several(images: Any) -> bool:
    """Whether this is a list of images, and not one image written as a list of its rows."""
    if not isinstance(images, list | tuple) or not images:
        return False
    return not isinstance(images[0], list | tuple | int | float) and np.ndim(images[0]) != 1


def as_sections(sections: SectionsLike) -> Sections:
    """Check the images, and bring them to the finest pixel among them."""
    planes = {name: list(map(_as_image, fields)) for name, fields in by_plane(sections).items()}
    planes = numbered_alike(planes)
    images = [image for fields in planes.values() for image in fields]
    stated = [image.spacing for image in images if image.spacing]
    pixel = float(np.min(stated)) if stated else 1.0
    if 0 < len(stated) < len(images):
        warn(
            "Only some of the images state the size of their pixels, and the others are taken to "
            f"have pixels of {pixel:g}; give spacing= to segment if they do not.",
            DataWarning,
        )
    square = {name: [_resample(each, pixel) for each in fields] for name, fields in planes.items()}
    pixels = np.concatenate([each.ravel() for fields in square.values() for each in fields])
    labels, counts = np.unique(pixels, return_counts=True)
    if len(labels) > _MOST_PHASES:
        raise InputError(
            f"The images have {len(labels)} labels, and at most {_MOST_PHASES} phases can be "
            "rebuilt; turn grey levels into phases with segment(), and grains into their phases."
        )
    order = np.argsort(-counts, kind="stable")
    fractions = dict(
        zip(labels[order].tolist(), (counts[order] / pixels.size).tolist(), strict=True)
    )
    names = {label: name for image in images for label, name in image.names.items()}
    return Sections(square, pixel, names, fractions)


def numbered_alike(planes: Mapping[str, Sequence[Volume]]) -> dict[str, list[Volume]]:
    """Give a phase one label in all fields: that of the first field which names it."""
    images = [image for fields in planes.values() for image in fields]
    labels: dict[str, int] = {}
    spare = itertools.count(max(int(image.labels.max()) for image in images) + 1)

    def renumbered(image: Volume) -> Volume:
        shares = image.fractions if image.names else {}
        names = {label: name for label, name in image.names.items() if label in shares}
        if len({name.casefold() for name in names.values()}) < len(names):
            return image
        for label, name in names.items():
            # Two shades of a colour are no sign of two phases.
            taken = label in labels.values() and not name.startswith("#")
            if name.casefold() not in labels:
                labels[name.casefold()] = next(spare) if taken else label
        moves = {label: labels[name.casefold()] for label, name in names.items()}
        if all(old == new for old, new in moves.items()):
            return image
        names = {moves[label]: name for label, name in names.items()}
        warn(f"The fields number their phases differently; by name they are {names}.", DataWarning)
        present, place = np.unique(image.labels, return_inverse=True)
        moved = np.array([moves.get(label, label) for label in present.tolist()])
        return replace(image, labels=moved[place].reshape(image.shape), names=names)

    return {plane: list(map(renumbered, fields)) for plane, fields in planes.items()}


def _as_image(image: VolumeLike) -> Volume:
    volume = as_volume(image)
    if volume.shape[2:] == (1,):
        volume = Volume(volume.labels[:, :, 0], volume.spacing and volume.spacing[:2], volume.names)
    if volume.labels.ndim != 2 or min(volume.shape) < 2:
        raise InputError(
            f"A micrograph is a 2-D image (x, y), and this has shape {volume.shape}; "
            "a volume needs no assumption."
        )
    return volume


def _resample(image: Volume, pixel: float) -> Array:
    shape = np.rint(np.multiply(image.shape, image.spacing or pixel) / pixel)
    if tuple(shape) == image.shape:
        return image.labels
    what = f"Bringing pixels of {image.spacing} to the finest, {pixel:g},"
    check_memory(int(64 * shape.prod()), what, "give every image's spacing in one unit")
    nearest = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for old, new in zip(image.shape, shape, strict=True)
    )
    return image.labels[np.ix_(*nearest)]
