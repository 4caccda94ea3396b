"""The controls of the two phases."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import ipywidgets as widgets

from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.parsing import read_law
from mkslib.mechanics.alloys import Alloy, dual_phase_steel
from mkslib.mechanics.laws import PAPER_LAWS, Law, Linear, Ludwik, Swift, Voce, as_law
from mkslib.mechanics.phases import Material, Phase
from mkslib.notebook.explorer.controls import Group, control, set_visible
from mkslib.notebook.explorer.phase_fields import PhaseFields, PhaseLike

_OWN, _ANY_UNIT, _STEEL = "your own", "units of the laws", 210e3
_GIVEN, _COMPOSED = "the given alloy", "dual-phase steel by its composition"
_UNITS = ("MPa", "GPa", "Pa", "ksi", _ANY_UNIT)
_COMPOSITION = {"C": 0.1, "Mn": 1.5, "Si": 0.0, "Cr": 0.0, "Mo": 0.0}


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
    _COMPOSED: Materials((), "MPa", dual_phase_steel(0.1, 1.5)).at(0.3),
    "metal with elastic ceramic": Materials(
        (Phase(Voce(150, 300, 2500), 70e3, 0.33), Phase(None, 400e3, 0.2)), "MPa"
    ),
    "linear hardening (paper)": _preset(*PAPER_LAWS["linear"]),
    "no hardening, contrast 5.5": _preset(Linear(1), Linear(5.5)),
    "saturating (Voce)": _preset(Voce(1, 2, 20), Voce(4, 6, 100)),
    "soft overtakes hard": _preset(Ludwik(1, 12, 0.6), Swift(3, 0.01, 0.05)),
}


class LawControls(Group):
    """A preset or a steel's composition, and the fields of each phase."""

    def __init__(self, soft: PhaseLike | Alloy | None, hard: PhaseLike | None) -> None:
        if isinstance(soft, Alloy) and hard is not None:
            raise InputError("An alloy has both its phases; leave out the hard one.")
        if not isinstance(soft, Alloy) and (soft is None) != (hard is None):
            raise InputError("Give both the soft and the hard phase's law, or neither.")
        self._presets = dict(PRESETS)
        self.preset = control(widgets.Dropdown, "Preset", options=[*self._presets, _OWN])
        self.unit = control(widgets.Dropdown, "Unit", options=_UNITS, tooltip="only a label")
        self.composition = {
            name: control(widgets.FloatText, f"{name} (weight %)", "12.8em", value=value, step=0.01)
            for name, value in _COMPOSITION.items()
        }
        self.composition["grain_size"] = control(
            widgets.FloatText, "Ferrite grain size (µm)", "12.8em", tooltip="0 if it is not known"
        )
        self._steel = widgets.VBox([*self.composition.values()])
        self.phases = PhaseFields("soft"), PhaseFields("hard")
        self.soft, self.hard = (each.law for each in self.phases)
        super().__init__(*self.composition.values())
        boxes = (each.box for each in self.phases)
        self.box = widgets.VBox([self.preset, self._steel, self.unit, *boxes])
        self.preset.observe(self._take_preset, "value")
        self.unit.observe(self._take_unit, "value")
        for each in self.phases:
            each.on_change = self._take_own
        self._take_preset()
        self._take_unit()
        if isinstance(soft, Alloy):
            self._take_alloy(soft)
        elif soft is not None and hard is not None:
            young, self.unit.value = _steel_modulus(soft, hard), _ANY_UNIT
            for fields, phase in zip(self.phases, (soft, hard), strict=True):
                fields.young.value = young
                fields.write(phase)
            self.preset.value = _OWN

    def read(self) -> Materials:
        """The two phases, or an alloy."""
        if self.preset.value == _COMPOSED:
            given: Any = {name: each.value for name, each in self.composition.items()}
            steel = dual_phase_steel(**given | {"grain_size": given["grain_size"] or None})
            return Materials((), "MPa", steel).at(0.3)
        if self.preset.value != _OWN:
            return self._presets[self.preset.value]
        return Materials(tuple(each.read() for each in self.phases), self.unit.value)

    def show(self, materials: Materials) -> None:
        """Put an alloy's phases for the present volume into the fields."""
        with self.together(tell=False):
            for fields, phase in zip(self.phases, materials.phases, strict=True):
                fields.write(phase)

    def settings(self) -> dict[str, str]:
        """What sets the phases, in short."""
        if self.preset.value == _COMPOSED:
            shares = {
                name.replace("_", " "): f"{f.value:g}" for name, f in self.composition.items()
            }
            return {"phases": "from the composition"} | shares
        if self.preset.value == _GIVEN:
            return {"phases": "of the given alloy"}
        return {"phases": "of fixed laws"} | self.phases[0].settings() | self.phases[1].settings()

    def state(self) -> dict[str, Any]:
        """What `restore` takes."""
        preset, alloy = self.preset.value, self._presets.get(_GIVEN, Materials(())).alloy
        if alloy and not alloy.name:
            warn("Your alloy's function cannot be saved; its present phases are.", DataWarning)
            preset, alloy = _OWN if preset == _GIVEN else preset, None
        return {
            "alloy": alloy,
            "preset": preset,
            "unit": self.unit.value,
            "composition": {name: each.value for name, each in self.composition.items()},
            "phases": [
                (each.law.value, each.young.value, each.poisson.value, each.given, each.others)
                for each in self.phases
            ],
        }

    def restore(self, state: dict[str, Any]) -> None:
        if state["alloy"]:
            self._take_alloy(state["alloy"])
        self.preset.value, self.unit.value = state["preset"], state["unit"]
        with self.together():
            for name, value in state["composition"].items():
                self.composition[name].value = value
            for each, values in zip(self.phases, state["phases"], strict=True):
                each.law.value, each.young.value, each.poisson.value = values[:3]
                each.given, each.others = values[3:]

    def _take_alloy(self, alloy: Alloy) -> None:
        given = Materials((), "MPa" if alloy.name else _ANY_UNIT, alloy).at(0.3)
        self._presets = {_GIVEN: given} | PRESETS
        self.preset.options = [*self._presets, _OWN]
        self.preset.value = _GIVEN

    def _take_preset(self, _change: object = None) -> None:
        set_visible(self._steel, self.preset.value == _COMPOSED)
        self.unit.disabled = self.preset.value != _OWN
        if self._muted:
            return
        with self.together():
            if preset := self._presets.get(self.preset.value):
                self.unit.value = preset.unit
                for fields, phase in zip(self.phases, preset.phases, strict=True):
                    fields.write(phase)

    def _take_unit(self, _change: object = None) -> None:
        for each in self.phases:
            each.show_unit("stress" if self.unit.value == _ANY_UNIT else self.unit.value)
        self.changed()

    def _take_own(self) -> None:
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
