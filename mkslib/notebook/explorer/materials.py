"""The controls of the two phases."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np

from mkslib.errors import InputError
from mkslib.io.parsing import read_law
from mkslib.io.phase_files import build_phases, law_phrase
from mkslib.mechanics.alloys import Alloy, dual_phase_steel
from mkslib.mechanics.laws import PAPER_LAWS, Law, LawLike, Linear, Ludwik, Swift, Voce, as_law
from mkslib.mechanics.phases import Material, Phase, Pore
from mkslib.notebook.explorer.controls import Group, control, text

_OWN, _ANY_UNIT, _STEEL = "your own", "units of the laws", 210e3
_USAGE = (
    "linear:g0=1,h=4, or power, voce, swift, ludwik; a measured curve, true:test.csv; "
    "elastic; or pore"
)

PhaseLike = Material | LawLike | str


class Materials(NamedTuple):
    """The soft and the hard phase. ``soft`` and ``hard`` are their laws.

    With an ``alloy`` of the phases 0 and 1, they are those of one fraction.
    """

    phases: tuple[Material, ...]
    unit: str = _ANY_UNIT
    alloy: Alloy | None = None

    def at(self, hard_fraction: float) -> "Materials":
        """The phases of a volume with this fraction."""
        if self.alloy is None:
            return self
        phases = self.alloy.at({0: 1 - hard_fraction, 1: hard_fraction})
        if list(phases) != [0, 1]:
            raise InputError(f"The explorer needs an alloy of the phases 0 and 1, not {[*phases]}.")
        return self._replace(phases=(phases[0], phases[1]))

    @property
    def soft(self) -> Any:
        return self.phases[0].law

    @property
    def hard(self) -> Any:
        return self.phases[1].law


def _preset(soft: Law, hard: Law, young: float = 700, unit: str = _ANY_UNIT) -> Materials:
    return Materials((Phase(soft, young), Phase(hard, young)), unit)


PRESETS = {
    "dual-phase steel (paper)": _preset(*PAPER_LAWS["dual_phase"], _STEEL, "MPa"),
    "steel of 0.1 C and 1.5 Mn": Materials((), "MPa", dual_phase_steel(0.1, 1.5)).at(0.3),
    "metal with elastic ceramic": Materials(
        (Phase(Voce(150, 300, 2500), 70e3, 0.33), Phase(None, 400e3, 0.2)), "MPa"
    ),
    "linear hardening (paper)": _preset(*PAPER_LAWS["linear"]),
    "no hardening, contrast 5.5": _preset(Linear(1), Linear(5.5)),
    "saturating (Voce)": _preset(Voce(1, 2, 20), Voce(4, 6, 100)),
    "soft overtakes hard": _preset(Ludwik(1, 12, 0.6), Swift(3, 0.01, 0.05)),
}


class _PhaseFields:
    """One phase's law, written as on the command line, and its elastic constants."""

    def __init__(self, name: str) -> None:
        self._name = name
        # What was given in Python and has no text or no field.
        self._given: dict[str, Law] = {}
        self._others: dict[str, Any] = {}
        self.law = text(f"{name.capitalize()} phase", "auto", tooltip=_USAGE)
        self.law.add_class("mkslib-law")
        self.young = control(widgets.FloatText, "Modulus", "4.6em", tooltip="in the law's units")
        self.poisson = control(widgets.FloatText, "Poisson", "4.2em", step=0.01)
        self.young.layout.flex, self.poisson.layout.flex = "6 1 0", "5 1 0"
        self.box = widgets.VBox([self.law, widgets.HBox([self.young, self.poisson])])

    def read(self) -> Material:
        law = self._given.get(self.law.value, self.law.value)
        constants = {"young": self.young.value, "poisson": self.poisson.value}
        entry = {"law": law, **self._others, **constants}
        try:
            return build_phases({self._name: entry})[self._name]
        except InputError as error:
            fault = str(error).removeprefix(f"Phase {self._name}: ")
            raise InputError(f"{self.law.description}: {fault}") from None

    def write(self, phase: PhaseLike) -> None:
        law: Any = "pore" if isinstance(phase, Pore) else phase
        if isinstance(phase, Phase):
            self.young.value, self.poisson.value = phase.young, phase.poisson
            law, others = phase.law, phase.constants(beyond=("young", "poisson"))
            self._others = {name: np.asarray(each).tolist() for name, each in others.items()}
        if not (phrase := law if isinstance(law, str) else law_phrase(law)):
            phrase = f"the given {self._name} law"
            self._given[phrase] = as_law(law)
        self.law.value = phrase


class LawControls(Group):
    """A preset, and the fields of each phase."""

    def __init__(self, soft: PhaseLike | Alloy | None, hard: PhaseLike | None) -> None:
        self._presets = PRESETS
        if isinstance(soft, Alloy):
            if hard is not None:
                raise InputError("An alloy has both its phases; leave out the hard one.")
            given = Materials((), "MPa" if soft.name else _ANY_UNIT, soft).at(0.3)
            self._presets, soft = {"the given alloy": given} | PRESETS, None
        if (soft is None) != (hard is None):
            raise InputError("Give both the soft and the hard phase's law, or neither.")
        self.preset = control(widgets.Dropdown, "Preset", options=[*self._presets, _OWN])
        self.phases = _PhaseFields("soft"), _PhaseFields("hard")
        self.soft, self.hard = (each.law for each in self.phases)
        super().__init__()
        self.box = widgets.VBox([self.preset, *(each.box for each in self.phases)])
        self.preset.observe(self._take_preset, "value")
        for each in self.phases:
            for field in (each.law, each.young, each.poisson):
                field.observe(self._take_own, "value")
        self._take_preset()
        if soft is not None and hard is not None:
            young = _steel_modulus(soft, hard)
            for fields, phase in zip(self.phases, (soft, hard), strict=True):
                fields.young.value = young
                fields.write(phase)

    def read(self) -> Materials:
        """The two phases. Only a preset knows its unit."""
        if self.preset.value != _OWN:
            return self._presets[self.preset.value]
        return Materials(tuple(each.read() for each in self.phases))

    def show(self, materials: Materials) -> None:
        """Put an alloy's phases for the present volume into the fields."""
        with self.together(tell=False):
            for fields, phase in zip(self.phases, materials.phases, strict=True):
                fields.write(phase)

    def _take_preset(self, _change: object = None) -> None:
        if self._muted:
            return
        with self.together():
            if preset := self._presets.get(self.preset.value):
                for fields, phase in zip(self.phases, preset.phases, strict=True):
                    fields.write(phase)

    def _take_own(self, _change: object) -> None:
        if not self._muted:
            with self.together():
                self.preset.value = _OWN


def _steel_modulus(*phases: Any) -> float:
    """Steel's modulus in the unit that the laws seem to have: Pa, kPa, MPa or GPa."""
    strengths = []
    for each in phases:
        # What is no law has no strength, and a faulty one is reported when the fields are read.
        with suppress(InputError):
            strengths.append(float((read_law(each) if isinstance(each, str) else as_law(each))(0)))
    return _STEEL * 1000.0 ** round(math.log(max(strengths, default=500) / 500, 1000))
