"""A volume that remembers the grey picture that it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from mkslib._arrays import Array
from mkslib._presentation import Summarised, table
from mkslib.microstructure.volumes import Span, Volume

if TYPE_CHECKING:
    import pandas as pd

    from mkslib.microstructure.segmentation.texture import Classifier


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Segmentation(Summarised, Volume):
    """The ``labels`` of the part ``box`` of a grey ``image``.

    ``fraction_errors`` maps each label to the standard error that the segmentation gives its
    fraction. It leaves out how far this field of view is from the material's mean. ``notes`` says
    what was done to the picture, and ``classifier`` is what strokes taught, if there were any.
    """

    image: Array
    box: tuple[slice, ...]
    fraction_errors: Mapping[int, float]
    notes: tuple[str, ...] = ()
    classifier: "Classifier | None" = None

    def crop(self, x: Span = None, y: Span = None, z: Span = None) -> Self:
        """As a volume's, counting from the corner of the labels. The errors stay."""
        box = [
            slice(kept.start + part.start, kept.start + part.stop)
            for kept, part in zip(self.box, self._box(x, y, z), strict=True)
        ]
        return replace(super().crop(x, y, z), box=tuple(box))

    def coarsen(self, factor: int | Sequence[int]) -> Self:
        """As a volume's, with the mean grey level of each block. The errors stay."""
        image = self._blocks(self.image[self.box], factor)[0].mean(axis=-1)
        box = tuple(slice(0, length) for length in image.shape)
        return replace(super().coarsen(factor), image=image, box=box, classifier=None)

    def plot(self, **options: Any) -> Any:
        """Draw the outlines over the image: see `mkslib.plots.plot_segmentation`."""
        from mkslib import plots

        return plots.plot_segmentation(self, **options)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each label: its name, its fraction, and the standard error of that."""
        shares = self.fractions
        return table(
            {
                "label": list(shares),
                "name": [self.names.get(label, "") for label in shares],
                "fraction": list(shares.values()),
                "fraction_error": [self.fraction_errors[label] for label in shares],
            }
        )

    def summary(self) -> str:
        """Each phase's fraction with its standard error, and what was done."""
        lines = [f"Segmentation of {' x '.join(map(str, self.shape))} pixels"]
        for label, share in self.fractions.items():
            name = f"{label} {self.names.get(label, '')}".strip()
            lines.append(f"  label {name}: {share:6.1%} +/- {self.fraction_errors[label]:.1%}")
        return "\n".join([*lines, *self.notes])
