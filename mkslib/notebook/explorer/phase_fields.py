"""The fields of one phase: a law from a list, its parameters, and the elastic constants."""

from contextlib import suppress
from dataclasses import fields
from typing import Any

import ipywidgets as widgets
import numpy as np

from mkslib.errors import InputError
from mkslib.io.phase_files import build_phases, law_phrase
from mkslib.mechanics.laws import FORMULAS, Law, LawLike, as_law, parse_law
from mkslib.mechanics.phases import Material, Phase, Pore
from mkslib.notebook.explorer.controls import Group, control, set_visible, text

PhaseLike = Material | LawLike | str

_TYPED = "typed"
# Each choice's title and formula, for the true stress g at the plastic strain p.
_KINDS = {
    "linear": ("linear", "g = g0 + h p"),
    "voce": ("Voce", "g = g_inf &minus; (g_inf &minus; g0) exp(&minus;h0 p / (g_inf &minus; g0))"),
    "swift": ("Swift", "g = k (e0 + p)<sup>n</sup>"),
    "ludwik": ("Ludwik", "g = g0 + k p<sup>n</sup>"),
    "power": ("the paper's power law", "dg/dp = h0 (1 &minus; g / g_inf)<sup>a</sup>, from g0"),
    "bergstrom": ("Bergström", "g = g0 + k &radic;(1 &minus; exp(&minus;m p))"),
    "elastic": ("elastic", "It never yields."),
    "pore": ("pore", "It is empty."),
    _TYPED: ("typed, or a file's curve", "Such as voce:g0=1,g_inf=2,h0=20 or true:test.csv"),
}
# Each parameter's meaning and step. One with no step is a stress.
_PARAMETERS = {
    "g0": ("yield stress", None),
    "g_inf": ("saturation", None),
    "h": ("slope", None),
    "h0": ("initial slope", None),
    "k": ("coefficient", None),
    "e0": ("prestrain", 0.001),
    "n": ("exponent", 0.01),
    "a": ("exponent", 0.05),
    "m": ("recovery", 1),
}
_LABEL = "12.8em"


class PhaseFields(Group):
    """The text of ``law``, as on the command line, is the law. The other fields write to it."""

    def __init__(self, name: str) -> None:
        self._name, self._strength = name, 300.0
        # What was given in Python and has no text or no field.
        self.given: dict[str, Law] = {}
        self.others: dict[str, Any] = {}
        choices = {title: kind for kind, (title, _) in _KINDS.items()}
        self.kind = control(
            widgets.Dropdown, f"{name.capitalize()} phase", "6.2em", options=choices
        )
        self._formula = widgets.HTML(layout={"height": "auto"})
        self.law = text("Law")
        self.parameters = {
            key: control(widgets.FloatText, key, _LABEL, step=step)
            for key, (_, step) in _PARAMETERS.items()
        }
        self.young = control(widgets.FloatText, "Young's modulus", _LABEL)
        self.poisson = control(widgets.FloatText, "Poisson's ratio", _LABEL, step=0.01)
        super().__init__(self.young, self.poisson)
        self._own = widgets.VBox()
        self.box = widgets.VBox([self.kind, self._formula, self._own, self.young, self.poisson])
        self.law.observe(self._take_text, "value")
        self.kind.observe(self._take_kind, "value")
        for each in self.parameters.values():
            each.observe(self._take_parameters, "value")

    def read(self) -> Material:
        law = self.given.get(self.law.value, self.law.value)
        constants = {"young": self.young.value, "poisson": self.poisson.value}
        try:
            return build_phases({self._name: {"law": law, **self.others, **constants}})[self._name]
        except InputError as error:
            fault = str(error).removeprefix(f"Phase {self._name}: ")
            raise InputError(f"{self.kind.description}: {fault}") from None

    def write(self, phase: PhaseLike) -> None:
        law: Any = "pore" if isinstance(phase, Pore) else phase
        if isinstance(phase, Phase):
            self.young.value, self.poisson.value = phase.young, phase.poisson
            law, others = phase.law, phase.constants(beyond=("young", "poisson"))
            self.others = {name: np.asarray(each).tolist() for name, each in others.items()}
        if not (phrase := law if isinstance(law, str) else law_phrase(law)):
            phrase = f"the given {self._name} law"
            self.given[phrase] = as_law(law)
        self.law.value = phrase

    def show_unit(self, unit: str) -> None:
        """Put the unit of stress into the labels."""
        for key, (meaning, step) in _PARAMETERS.items():
            self.parameters[key].description = f"{key}, {meaning}" + f" ({unit})" * (step is None)
        self.young.description = f"Young's modulus ({unit})"

    def settings(self) -> dict[str, str]:
        """What the fields say, in short."""
        shown = {key: each.value for key, each in self.parameters.items() if each in self._shown}
        shown |= {"E": self.young.value, "Poisson's ratio": self.poisson.value}
        law = self.law.value if self.kind.value == _TYPED else self.kind.label
        values = {"law": law} | {key: f"{value:g}" for key, value in shown.items()}
        return {f"{self._name} {key}": value for key, value in values.items()}

    @property
    def _shown(self) -> list[Any]:
        formula = FORMULAS.get(self.kind.value)
        own = [self.parameters[each.name] for each in fields(formula)] if formula else []
        return [self.law] if self.kind.value == _TYPED else own

    def _take_text(self, _change: object) -> None:
        if self._muted:
            return
        with self.together():
            phrase = self.law.value.strip().lower()
            kind = phrase if phrase in ("elastic", "pore") else _TYPED
            with suppress(InputError):
                law = parse_law(phrase)
                kind = next(key for key, formula in FORMULAS.items() if type(law) is formula)
                for key, value in vars(law).items():
                    self.parameters[key].value = value
            self.kind.value = kind
            self._lay_out()

    def _take_kind(self, _change: object) -> None:
        """A new law starts from the last one's yield stress, with a usual amount of hardening."""
        if self._muted:
            return
        with self.together():
            with suppress(InputError):
                self._strength = float(f"{parse_law(self.law.value)(0):.4g}")
            g0 = self._strength
            usual = {"g0": g0, "g_inf": 2 * g0, "h": 3 * g0, "h0": 12 * g0, "k": 2 * g0}
            for key, value in (usual | {"e0": 0.03, "n": 0.2, "a": 2, "m": 5}).items():
                self.parameters[key].value = float(f"{value:.5g}")
            self._write_text()
            self._lay_out()

    def _take_parameters(self, _change: object) -> None:
        if not self._muted:
            with self.together():
                self._write_text()

    def _write_text(self) -> None:
        if (kind := self.kind.value) in FORMULAS:
            names = [each.name for each in fields(FORMULAS[kind])]
            self.law.value = f"{kind}:" + ",".join(f"{n}={self.parameters[n].value}" for n in names)
        elif kind != _TYPED:
            self.law.value = kind

    def _lay_out(self) -> None:
        terms = ", for the stress g at the plastic strain p" * (self.kind.value in FORMULAS)
        self._formula.value = f"<small>{_KINDS[self.kind.value][1]}{terms}</small>"
        self._own.children = self._shown
        for each in (self.young, self.poisson):
            set_visible(each, self.kind.value != "pore")
