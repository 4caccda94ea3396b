"""Curves that stay while the controls move on."""

from string import ascii_uppercase

import ipywidgets as widgets
import numpy as np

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
        self.pin.disabled = curve is None or len(self.curves) >= len(_COLOURS)
        self.unpin.disabled = not self.curves

    def restore(self, curves: list[Shown]) -> None:
        """Put saved pins first. The page's own stay, after them."""
        own, self.curves = self.curves, list(curves)
        for each in own:
            if not any(np.array_equal(each.test.stress, kept.test.stress) for kept in curves):
                self._add(each, each.name.partition(": ")[2])

    def _add(self, curve: Shown, name: str) -> None:
        place = len(self.curves)
        name, colour = f"{ascii_uppercase[place % 26]}: {name}", _COLOURS[place % len(_COLOURS)]
        self.curves.append(curve._replace(name=name, colour=colour))

    def _pin(self, _button: object) -> None:
        if (curve := self._offered) and len(self.curves) < len(_COLOURS):
            self._add(curve, self.name.value.strip() or curve.name)
            self.name.value = ""
            self.changed()

    def _unpin(self, _button: object) -> None:
        del self.curves[-1:]
        self.changed()
