"""The controls of the phases' hardening laws."""

from typing import NamedTuple

import ipywidgets as widgets

from mkslib.errors import InputError
from mkslib.explorer.controls import Group, control, text
from mkslib.io.phrases import read_law
from mkslib.laws import FORMULAS, PAPER_LAWS, Law, LawLike, Linear, Ludwik, Swift, Voce, as_law

_OWN, _ANY_UNIT = "your own", "units of the laws"


class Materials(NamedTuple):
    soft: Law
    hard: Law
    unit: str = _ANY_UNIT


PRESETS = {
    "dual-phase steel (paper)": Materials(*PAPER_LAWS["dual_phase"], "MPa"),
    "linear hardening (paper)": Materials(*PAPER_LAWS["linear"]),
    "no hardening, contrast 5.5": Materials(Linear(1), Linear(5.5)),
    "saturating (Voce)": Materials(Voce(1, 2, 20), Voce(4, 6, 100)),
    "soft overtakes hard": Materials(Ludwik(1, 12, 0.6), Swift(3, 0.01, 0.05)),
}


class LawControls(Group):
    """A preset, and each phase's law written as on the command line."""

    def __init__(self, soft: LawLike | str | None, hard: LawLike | str | None) -> None:
        if (soft is None) != (hard is None):
            raise InputError("Give both the soft and the hard phase's law, or neither.")
        self._given: dict[str, Law] = {}
        self.preset = control(widgets.Dropdown, "Preset", options=[*PRESETS, _OWN])
        usage = "linear:g0=1,h=4, or power, voce, swift, ludwik; or a measured curve, true:test.csv"
        self.soft, self.hard = (text(f"{name} phase", "auto") for name in ("Soft", "Hard"))
        super().__init__()
        self.box = widgets.VBox([self.preset, self.soft, self.hard])
        self.preset.observe(self._take_preset, "value")
        for field in (self.soft, self.hard):
            field.add_class("mkslib-law").tooltip = usage
            field.observe(self._take_own, "value")
        self._take_preset()
        if soft is not None and hard is not None:
            self.soft.value, self.hard.value = self._write(soft, "soft"), self._write(hard, "hard")

    def read(self) -> Materials:
        """The two laws. Only a preset knows its unit."""
        if self.preset.value != _OWN:
            return PRESETS[self.preset.value]
        return Materials(self._read(self.soft), self._read(self.hard))

    def _read(self, field: widgets.Text) -> Law:
        try:
            return self._given.get(field.value) or read_law(field.value.strip())
        except InputError as error:
            raise InputError(f"{field.description}: {error}") from None

    def _write(self, law: LawLike | str, phase: str) -> str:
        """A formula as text that can be edited; any other law gets a name that stands for it."""
        if isinstance(law, str):
            return law
        for name, formula in FORMULAS.items():
            if type(law) is formula:
                pairs = (f"{key}={value:.15g}" for key, value in vars(law).items())
                return f"{name}:{','.join(pairs)}"
        name = f"the given {phase} law"
        self._given[name] = as_law(law)
        return name

    def _take_preset(self, _change: object = None) -> None:
        if self._muted:
            return
        with self.together():
            if preset := PRESETS.get(self.preset.value):
                self.soft.value = self._write(preset.soft, "soft")
                self.hard.value = self._write(preset.hard, "hard")

    def _take_own(self, _change: object) -> None:
        if not self._muted:
            with self.together():
                self.preset.value = _OWN
