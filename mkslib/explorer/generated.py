"""The controls of a generated volume."""

import ipywidgets as widgets

from mkslib.explorer.controls import Group, control
from mkslib.explorer.source import Source
from mkslib.generators import FAMILIES, generate
from mkslib.specimens import Specimen
from mkslib.volumes import Volume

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
        return Source(specimen, (1,), family, call)

    def _take_usual_proportions(self, _change: object = None) -> None:
        usual = FAMILIES[self.family.value]
        with self.together():
            # Smaller features are too thin for the grid, and would seem to be stronger.
            self.size.min = usual.size
            self.size.value, self.aspect.value = usual.size, usual.aspect
            self.aspect.disabled = self.family.value == "laminate"
            self.family.tooltip = usual.summary
