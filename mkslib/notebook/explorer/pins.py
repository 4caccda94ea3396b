"""Curves that stay while the controls move on."""

from string import ascii_uppercase

import ipywidgets as widgets

from mkslib import plots
from mkslib.notebook.explorer.controls import Group
from mkslib.notebook.explorer.shown import Shown

_COLOURS = (*plots.COLOURS[2:6], "#882255", "#999933")


class Pins(Group):
    """The pinned ``curves``, each with a letter and a colour of its own."""

    def __init__(self) -> None:
        super().__init__()
        self.curves: list[Shown] = []
        self._offered: Shown | None = None
        self.name = widgets.Text(placeholder="a name, if you like", layout={"flex": "1 1 0"})
        self.pin = widgets.Button(description="Pin", icon="thumb-tack", layout={"width": "5.5em"})
        self.unpin = widgets.Button(
            description="Unpin", tooltip="the last", layout={"width": "5em"}
        )
        self.box = widgets.HBox([self.name, self.pin, self.unpin])
        self.pin.on_click(self._pin)
        self.unpin.on_click(self._unpin)

    def offer(self, curve: Shown | None) -> None:
        """Say what the button would pin."""
        self._offered = curve
        self.pin.disabled = curve is None or len(self.curves) == len(_COLOURS)
        self.unpin.disabled = not self.curves

    def _pin(self, _button: object) -> None:
        if (curve := self._offered) and (place := len(self.curves)) < len(_COLOURS):
            name = f"{ascii_uppercase[place]}: {self.name.value.strip() or curve.name}"
            self.curves.append(curve._replace(name=name, colour=_COLOURS[place]))
            self.name.value = ""
            self.changed()

    def _unpin(self, _button: object) -> None:
        del self.curves[-1:]
        self.changed()
