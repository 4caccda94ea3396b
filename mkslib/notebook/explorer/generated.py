"""A specimen's source, and the controls of a generated one."""

import html
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import ipywidgets as widgets
import numpy as np

from mkslib._arrays import Mask
from mkslib.analysis.specimens import Specimen
from mkslib.microstructure.generators import FAMILIES, generate
from mkslib.microstructure.volumes import Volume
from mkslib.notebook.explorer.controls import Group, control


@dataclass(frozen=True)
class Source:
    """``hard`` lists the hard phase's labels, and ``code`` is Python that gives the labels."""

    specimen: Specimen
    hard: tuple[int, ...]
    name: str
    code: str
    settings: Mapping[str, str] = field(default_factory=dict)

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
        grid, code = (
            " &times; ".join(map(str, self.volume.shape)),
            html.escape(textwrap.shorten(self.volume_code, 130)),
        )
        return f"{grid} voxels, {self.volume.mean():.1%} hard: <code>{code}</code>"


_ASPECTS = (0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 6, 10, 15, 20, 40)


class GeneratedSource(Group):
    """The main arguments of `generate`."""

    def __init__(self) -> None:
        self.family = control(widgets.Dropdown, "Family", options=list(FAMILIES))
        self.fraction = control(
            widgets.FloatSlider, "Fraction", value=0.3, max=1, step=0.01, tooltip="of hard phase"
        )
        self.size = control(
            widgets.FloatSlider,
            "Size",
            max=14,
            step=0.5,
            readout_format=".1f",
            tooltip="of a feature, in voxels; it has no length, so it only changes the sample",
        )
        self.aspect = control(
            widgets.SelectionSlider, "Aspect", options=_ASPECTS, tooltip="ratio of a feature"
        )
        self.direction = control(
            widgets.Dropdown,
            "Direction",
            options=["x", "y", "z", "random"],
            tooltip="the features' axis, which is the normal of plates and layers",
        )
        self.seed = control(widgets.IntText, "Seed")
        members = [self.fraction, self.size, self.aspect, self.direction, self.seed]
        super().__init__(*members)
        self.box = widgets.VBox([self.family, *members])
        self.family.observe(self._take_usual_proportions, "value")
        self._take_usual_proportions()

    def read(self, notes: list[str]) -> Source:
        """The volume, and the call that makes it again."""
        family, fraction = self.family.value, round(self.fraction.value, 6)
        names = ("size", "aspect", "direction", "seed")
        options = {name: getattr(self, name).value for name in names}
        arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
        call = f"mkslib.generate({family!r}, {fraction}, {arguments})"
        specimen = Specimen((Volume(generate(family, fraction, **options)),))
        settings = {"family": family, "fraction": fraction, **options}
        return Source(specimen, (1,), family, call, {k: str(v) for k, v in settings.items()})

    def _take_usual_proportions(self, _change: object = None) -> None:
        usual = FAMILIES[self.family.value]
        with self.together():
            # Smaller features are too thin for the grid, and would seem to be stronger.
            self.size.min = usual.size
            self.size.value, self.aspect.value = usual.size, usual.aspect
            self.aspect.disabled = self.family.value == "laminate"
            self.family.tooltip = usual.summary
