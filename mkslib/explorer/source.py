"""A two-phase specimen, and where it came from."""

import html
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mkslib._arrays import Mask
from mkslib.specimens import Specimen
from mkslib.volumes import Volume


@dataclass(frozen=True)
class Source:
    """``hard`` lists the hard phase's labels, and ``code`` is Python that gives the labels."""

    specimen: Specimen
    hard: tuple[int, ...]
    name: str
    code: str

    @cached_property
    def volume(self) -> Mask:
        """The volume, or the first of those that were rebuilt from an image."""
        return np.isin(self.specimen.volumes[0].labels, self.hard)

    @property
    def labelled(self) -> Volume:
        """`volume` with its spacing."""
        return Volume(self.volume, self.specimen.volumes[0].spacing)

    @cached_property
    def soft(self) -> tuple[int, ...]:
        return tuple(label for label in self.specimen.fractions if label not in self.hard)

    @property
    def specimen_code(self) -> str:
        assume = self.specimen.assume
        return f"as_specimen({self.code}, {assume!r})" if assume else self.code

    @property
    def volume_code(self) -> str:
        return f"{self.specimen_code}.volumes[0]" if self.specimen.assume else self.code

    def caption(self) -> str:
        """The grid, the fraction and the origin, as HTML."""
        grid, code = " &times; ".join(map(str, self.volume.shape)), html.escape(self.volume_code)
        return f"{grid} voxels, {self.volume.mean():.1%} hard: <code>{code}</code>"
