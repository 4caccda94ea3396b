"""What the labels of a volume are made of: elastic-plastic solids, and pores."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mkslib._arrays import Floats
from mkslib._checks import finite, positive
from mkslib.errors import DataWarning, InputError, NoLoadPath, warn
from mkslib.mechanics.laws import LawLike, as_law
from mkslib.mechanics.tensors import hill_tensor

# No metal or polymer stretches this far before it yields, but MPa over GPa does.
_LARGEST_YIELD_STRAIN = 0.1
_LARGEST_EXPANSION = 0.01


@dataclass(frozen=True)
class Phase:
    """A solid with isotropic elasticity, and von Mises (J2) or Hill's plasticity.

    ``law`` gives the yield stress against plastic strain, and None keeps the phase elastic.
    ``young`` and ``kinematic``, the uniaxial slope of a linear back stress, are in the law's units.

    expansion
        The linear coefficient of thermal expansion, per kelvin.
    rate_exponent, reference_rate
        The strength is ``law * (plastic strain rate / reference_rate) ** rate_exponent``.
    r_values
        Those of the phase alone at 0°, 45° and 90° to x, in a sheet whose thickness is z. They give
        Hill's yield function of 1948, and the law is then that of a pull along x.
    """

    law: LawLike | None
    young: float
    poisson: float = 0.3
    kinematic: float = 0.0
    expansion: float = 0.0
    rate_exponent: float = 0.0
    reference_rate: float = 1.0
    r_values: tuple[float, float, float] | None = None

    def __post_init__(self) -> None:
        if self.law is not None:
            object.__setattr__(self, "law", as_law(self.law))
        positive("Young's modulus", self.young)
        if not -1 < finite("Poisson's ratio", self.poisson) < 0.5:
            raise InputError(
                f"Poisson's ratio must lie above -1 and below 0.5, not {self.poisson}; "
                "for a nearly incompressible phase, use 0.499."
            )
        if finite("kinematic modulus", self.kinematic) < 0:
            raise InputError(f"The kinematic modulus must be zero or more, not {self.kinematic}.")
        if abs(finite("expansion", self.expansion)) > _LARGEST_EXPANSION:
            raise InputError(
                f"An expansion of {self.expansion:g} per kelvin is too large; aluminium has 23e-6."
            )
        positive("reference rate", self.reference_rate)
        if not 0 <= finite("rate exponent", self.rate_exponent) <= 1:
            raise InputError(
                f"The rate exponent must lie between 0 and 1, not {self.rate_exponent}; for a "
                "stress exponent n, give 1 / n."
            )
        if self.r_values is not None:
            if np.shape(self.r_values) != (3,):
                raise InputError(f"Give three r-values, at 0°, 45° and 90°, not {self.r_values!r}.")
            object.__setattr__(
                self, "r_values", tuple(positive("r-value", r) for r in self.r_values)
            )
        if self.law is None and (self.rate_exponent or self.r_values):
            raise InputError("An elastic phase has no rate exponent or r-values; give it a law.")
        if _LARGEST_YIELD_STRAIN * self.young < self.yield_stress < np.inf:
            raise InputError(
                f"A phase with Young's modulus {self.young:g} would not yield at "
                f"{self.yield_stress:g} until a strain of {self.yield_stress / self.young:.2g}. "
                "Give the modulus and the law in the same units: 210 GPa is 210000 MPa."
            )

    @classmethod
    def constant_names(cls) -> tuple[str, ...]:
        """The fields beside the law. Keys, files and fits take their lists from here."""
        return tuple(each.name for each in fields(cls) if each.name != "law")

    def constants(self, beyond: Collection[str] = ()) -> dict[str, Any]:
        """The constants that differ from their defaults, but for those named ``beyond``."""
        defaults = {each.name: each.default for each in fields(self)}
        values = {name: getattr(self, name) for name in self.constant_names() if name not in beyond}
        return {name: value for name, value in values.items() if value != defaults[name]}

    def require_only(
        self, known: Collection[str], user: str, remedy: str = "leave it at its default"
    ) -> None:
        """Refuse a phase with a constant that ``user`` would leave out of its answer."""
        for name in self.constants(beyond=known):
            raise InputError(f"{user} does not cover a phase's {name}; {remedy}.")

    def without_yield(self) -> "Phase":
        """The same solid, elastic throughout."""
        return replace(self, law=None, kinematic=0.0, rate_exponent=0.0, r_values=None)

    def rate_factor(self, rate: float | None) -> float:
        """The strength at this plastic strain rate, over the law's."""
        if self.rate_exponent and rate is None:
            raise InputError(
                f"A phase has the rate exponent {self.rate_exponent:g}, so every load needs a "
                "rate, as in Tension(0.1, rate=1e-3) or --rate 1e-3."
            )
        return ((rate or 1.0) / self.reference_rate) ** self.rate_exponent

    @property
    def yield_tensor(self) -> Floats:
        """The tensor H (3, 3, 3, 3) for which the equivalent stress is sqrt(s : H : s)."""
        return hill_tensor(*self.r_values or (1, 1, 1))

    @property
    def shear(self) -> float:
        return self.young / (2 + 2 * self.poisson)

    @property
    def bulk(self) -> float:
        return self.young / (3 - 6 * self.poisson)

    @property
    def yield_stress(self) -> float:
        """The stress at first yield, which is infinite for an elastic phase."""
        return np.inf if self.law is None else float(self.law(0.0))


@dataclass(frozen=True)
class Pore:
    """Empty space, which carries no stress and is free to change its volume."""

    law = r_values = None
    young = shear = bulk = kinematic = expansion = rate_exponent = 0.0
    yield_stress = np.inf
    yield_tensor = hill_tensor(1, 1, 1)

    def rate_factor(self, rate: float | None) -> float:
        return 1.0


# The constants of the first releases: the keys of stored results list these by place.
J2_CONSTANTS = ("young", "poisson", "kinematic")
# Those that the solver knows. A field that is not listed here is refused.
SOLVED_CONSTANTS = (*J2_CONSTANTS, "expansion", "rate_exponent", "reference_rate", "r_values")

Material = Phase | Pore
Phases = Mapping[Any, Material] | Sequence[Material]


def _check_moduli(solids: list[Phase]) -> None:
    if not solids:
        raise NoLoadPath("Every voxel is a pore; give at least one label a Phase.")
    softest, stiffest = min(each.young for each in solids), max(each.young for each in solids)
    # An elastic phase has no law of its own to show up its units, but its neighbours have.
    strength = min(each.yield_stress for each in solids)
    if _LARGEST_YIELD_STRAIN * softest < strength < np.inf and stiffest > 30 * softest:
        warn(
            f"One phase has Young's modulus {softest:g} and another {stiffest:g}. If the first is "
            "in GPa, give it in the laws' units; if it stands for empty space, use Pore().",
            DataWarning,
        )
