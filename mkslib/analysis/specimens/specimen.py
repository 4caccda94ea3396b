"""The volumes that stand for a material, and how well they are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mkslib._presentation import Summarised, table
from mkslib.errors import DataWarning, InputError, warn
from mkslib.mechanics.alloys import Fractions
from mkslib.microstructure.reconstruction import from_sections, stereology
from mkslib.microstructure.reconstruction.sections import as_sections, numbered_alike
from mkslib.microstructure.segmentation.result import Segmentation
from mkslib.microstructure.volumes import Volume

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Specimen(Summarised):
    """``volumes`` whose mean test, by ``weights``, is the material's. See `as_specimen`.

    ``fraction_errors`` maps the causes "window" and "segmentation" to the standard error that each
    gives the fraction of each label. ``images`` are what the volumes were rebuilt from, under the
    assumption ``assume``, and are worth ``patches`` independent samples. ``misfit`` is the share by
    which they are more directional than the volumes can be.
    """

    volumes: tuple[Volume, ...]
    weights: tuple[float, ...] = (1.0,)
    fraction_errors: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    images: tuple[Volume, ...] = ()
    assume: str | None = None
    patches: float = np.inf
    misfit: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    def fractions(self) -> dict[int, float]:
        """The share of each label."""
        shares = [each.fractions for each in self.volumes]
        means = {
            label: float(np.dot([each.get(label, 0) for each in shares], self.weights))
            for label in sorted(set().union(*shares))
        }
        return Fractions(means, self.volumes[0].names)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each label: its name, its fraction, and the standard error from each cause."""
        shares = self.fractions
        errors = {
            f"{cause}_error": [each.get(label, 0.0) for label in shares]
            for cause, each in self.fraction_errors.items()
        }
        names = [self.volumes[0].names.get(label, "") for label in shares]
        return table({"label": [*shares], "name": names, "fraction": [*shares.values()]} | errors)

    def summary(self) -> str:
        """The grids, and the `remarks`."""
        grids = dict.fromkeys(" x ".join(map(str, each.shape)) for each in self.volumes)
        count = f"{len(self.volumes)} volume{'s' * (len(self.volumes) > 1)}"
        return "\n".join([f"Specimen of {count} of {' or '.join(grids)} voxels", *self.remarks()])

    def remarks(self) -> list[str]:
        """Where the volumes came from, and the fractions with their standard errors."""
        lines = list(self.notes)
        for label, share in list(self.fractions.items())[1:]:
            name = f"{label} {self.volumes[0].names.get(label, '')}".strip()
            errors = [f"{e.get(label, 0):.1%} ({k})" for k, e in self.fraction_errors.items()]
            lines.append(
                " +/- ".join([f"Label {name} has a fraction of {share:.1%}", *errors]) + "."
            )
        return lines


def of_volumes(volumes: Sequence[Volume]) -> Specimen:
    """3-D volumes count by their sizes, and are known as well as they were segmented."""
    if not volumes:
        raise InputError("The stack of volumes is empty; give at least one.")
    volumes = numbered_alike({"": volumes})[""] if len(volumes) > 1 else volumes
    stated = all(each.spacing for each in volumes)
    sizes = np.array([v.labels.size * np.prod(v.spacing or 1) ** stated for v in volumes])
    found = [each for each in volumes if isinstance(each, Segmentation)]
    errors = {
        label: float(np.mean([each.fraction_errors.get(label, 0) for each in found]))
        for label in sorted({label for each in found for label in each.fraction_errors})
    }
    return Specimen(
        tuple(volumes),
        tuple((sizes / sizes.sum()).tolist()),
        {"segmentation": errors} if found else {},
        notes=tuple(dict.fromkeys(note for each in found for note in each.notes)),
    )


def of_sections(planes: Mapping[str, Sequence[Volume]], assume: str, **settings: Any) -> Specimen:
    """Rebuild labelled images. The ``settings`` are those of `from_sections`."""
    sections = as_sections(planes := numbered_alike(planes))
    volumes = from_sections(sections, assume, **settings)
    images = tuple(image for fields in planes.values() for image in fields)
    main = sections.masks(sections.commonest)
    if len(sections.fractions) == 1:
        warn(
            "The image shows one phase only, so the interval knows nothing of any other; "
            "if the material has more, give a wider field of view.",
            DataWarning,
        )
    window = {k: stereology.fraction_error(*sections.masks(k)) for k in sections.fractions}
    errors = {"window": window}
    if any(isinstance(each, Segmentation) for each in images):
        # One method errs alike in every field, so more of them do not help.
        stated = [getattr(each, "fraction_errors", {}) for each in images]
        errors["segmentation"] = {
            label: float(stereology.pooled([each.get(label, 0) for each in stated], main))
            for label in sections.fractions
        }
    sizes = np.array([each.labels.size for each in volumes])
    finest = round(min(volumes[0].spacing or ()) / sections.pixel)
    axes, diagonals = stereology.directionality(main, finest)
    return Specimen(
        volumes=tuple(volumes),
        weights=tuple((sizes / sizes.sum()).tolist()),
        fraction_errors=errors,
        images=images,
        assume=assume,
        patches=sum(map(stereology.independent_patches, main)),
        misfit=max(axes, diagonals) if assume == "isotropic" else diagonals,
        notes=(
            *dict.fromkeys(note for each in images for note in getattr(each, "notes", ())),
            f"Rebuilt {len(images)} image{'s' * (len(images) > 1)} as {len(volumes)} {assume} "
            f"volume{'s' * (len(volumes) > 1)}; the interval trusts that the material is {assume}.",
        ),
    )
