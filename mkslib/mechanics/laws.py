"""Hardening laws: a phase's strength g as a function of its equivalent plastic strain."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats, Mask
from mkslib._checks import finite, positive, warn_if_pore_like
from mkslib.errors import DataWarning, InputError, warn


class Law(ABC):
    """A hardening law. Call it with plastic strains to get strengths."""

    def __call__(self, strain: ArrayLike) -> Floats:
        values = np.asarray(strain, dtype=float)
        if not (values >= 0).all():
            raise InputError(f"Plastic strain must be zero or more, not {values.min()}.")
        return self._strength(values)

    @abstractmethod
    def _strength(self, strain: Floats) -> Floats: ...


LawLike = Law | Callable[[Any], Any]


@dataclass(frozen=True)
class _Formula(Law):
    """A law whose fields are all numbers."""

    def __post_init__(self) -> None:
        for field in fields(self):
            name = f"{type(self).__name__} law's {field.name}"
            value = getattr(self, field.name)
            if field.name in ("g0", "g_inf", "e0"):
                positive(name, value)
            elif finite(name, value) < 0:
                raise InputError(f"The {name} must be zero or more, not {value}.")
        parameters = vars(self)
        if "g_inf" in parameters and parameters["g_inf"] < parameters["g0"]:
            raise InputError(f"{self} saturates below its initial strength; make g_inf >= g0.")
        positive(f"initial strength of {self}", float(self(0.0)))


@dataclass(frozen=True)
class Linear(_Formula):
    """g = g0 + h strain. With h = 0 the phase is perfectly plastic.

    >>> float(Linear(g0=1, h=4)(0.5))
    3.0
    """

    g0: float
    h: float = 0.0

    def _strength(self, strain: Floats) -> Floats:
        return self.g0 + self.h * strain


@dataclass(frozen=True)
class PowerLaw(_Formula):
    """The paper's law, dg/dstrain = h0 (1 - g / g_inf)^a, integrated in closed form."""

    g0: float
    g_inf: float
    h0: float
    a: float

    def _strength(self, strain: Floats) -> Floats:
        room = 1 - self.g0 / self.g_inf
        if room == 0:
            return self.g0 + 0 * strain
        progress = self.h0 / self.g_inf * room ** (self.a - 1) * strain
        if self.a == 1:
            remaining = np.exp(-progress)
        else:
            # Below a = 1 the law saturates at a finite strain, where the base reaches zero.
            remaining = np.maximum(1 + (self.a - 1) * progress, 0) ** (1 / (1 - self.a))
        return self.g0 + (self.g_inf - self.g0) * (1 - remaining)


@dataclass(frozen=True)
class Voce(_Formula):
    """g = g_inf - (g_inf - g0) exp(-h0 strain / (g_inf - g0)), so h0 is the initial slope."""

    g0: float
    g_inf: float
    h0: float

    def _strength(self, strain: Floats) -> Floats:
        gain = self.g_inf - self.g0
        return self.g0 - gain * np.expm1(-self.h0 * strain / (gain or 1))


@dataclass(frozen=True)
class Swift(_Formula):
    """g = k (e0 + strain)^n."""

    k: float
    e0: float
    n: float

    def _strength(self, strain: Floats) -> Floats:
        return self.k * (self.e0 + strain) ** self.n


@dataclass(frozen=True)
class Ludwik(_Formula):
    """g = g0 + k strain^n."""

    g0: float
    k: float
    n: float

    def _strength(self, strain: Floats) -> Floats:
        return self.g0 + self.k * strain**self.n


@dataclass(frozen=True)
class Bergstrom(_Formula):
    """g = g0 + k sqrt(1 - exp(-m strain)), from dislocations that are stored and that recover."""

    g0: float
    k: float
    m: float

    def _strength(self, strain: Floats) -> Floats:
        return self.g0 + self.k * np.sqrt(-np.expm1(-self.m * strain))


class Tabulated(Law):
    """Straight lines between points, from plastic strain 0.

    Local strains run several times the overall strain, and so past the end of most tables.
    There the strength stays at its last value, as it does in Abaqus and CalculiX.
    """

    def __init__(self, strain: ArrayLike, stress: ArrayLike) -> None:
        self.strain, self.stress = np.array(strain, dtype=float), np.array(stress, dtype=float)
        if self.strain.ndim != 1 or self.strain.shape != self.stress.shape or not self.strain.size:
            raise InputError(
                "A table needs one stress for each strain; "
                f"got shapes {self.strain.shape} and {self.stress.shape}."
            )
        if not (np.isfinite(self.strain).all() and np.isfinite(self.stress).all()):
            raise InputError("The table has NaN or infinite values; remove those rows.")
        if self.strain[0] != 0 or (np.diff(self.strain) <= 0).any():
            raise InputError("The table's plastic strains must start at 0 and rise in every row.")
        positive("table's lowest stress", self.stress.min())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tabulated) and self._points() == other._points()

    def __hash__(self) -> int:
        return hash(self._points())

    def _points(self) -> tuple[float, ...]:
        return (*self.strain.tolist(), *self.stress.tolist())

    def _strength(self, strain: Floats) -> Floats:
        return np.interp(strain, self.strain, self.stress)

    def __repr__(self) -> str:
        return f"Tabulated({self.strain.size} points to strain {self.strain[-1]:.3g})"


@dataclass(frozen=True)
class _Function(Law):
    """A user's function of plastic strain, which may take arrays or only numbers."""

    function: Callable[[Any], Any]

    def _strength(self, strain: Floats) -> Floats:
        try:
            strength = np.broadcast_to(np.asarray(self.function(strain), float), strain.shape)
        except (TypeError, ValueError):
            strength = np.vectorize(self.function, otypes=[float])(strain)
        bad = ~(np.isfinite(strength) & (strength > 0))
        if bad.any():
            raise InputError(
                f"The hardening law gives {strength[bad][0]} at strain {strain[bad][0]:g}; "
                "it must give a positive, finite strength at every strain from 0."
            )
        return strength


def as_law(law: LawLike) -> Law:
    """Accept a law, or any function from plastic strain to strength."""
    if isinstance(law, Law):
        return law
    if not callable(law) or isinstance(law, type):
        raise InputError(
            f"{law!r} is not a hardening law; give one such as Linear(g0=1, h=4), "
            "or a function from plastic strain to strength."
        )
    return _Function(law)


def warn_if_past_table(name: object, law: LawLike | None, strain: ArrayLike) -> None:
    """Warn if a phase's mean plastic ``strain`` leaves a table. One that ends level means to."""
    if not isinstance(law, Tabulated) or not np.diff(law.stress[-2:]).any():
        return
    if np.max(strain, initial=0) > law.strain[-1] * (1 + 1e-3):
        warn(
            f"The {name} phase strains past the end of its table, at a plastic strain of "
            f"{law.strain[-1]:.3g}, and hardens no further, so the stress may be too low; "
            "extend the table, or fit a formula to it with load_flow_curve(..., fit='voce').",
            DataWarning,
        )


def warn_about_pair(laws: tuple[Law, Law], stack: Mask, curve: Any) -> None:
    """Warn of the likely slips in the soft and hard laws behind the ``curve`` of each volume."""
    present = ~stack.all(axis=(1, 2, 3)), stack.any(axis=(1, 2, 3))
    if (present[0] & present[1]).any():
        warn_if_pore_like(laws[1](0.0) / laws[0](0.0))
    for name, law, rows in zip(("soft", "hard"), laws, present, strict=True):
        warn_if_past_table(name, law, np.atleast_2d(getattr(curve, f"strain_{name}"))[rows])


FORMULAS: dict[str, type[_Formula]] = {
    "linear": Linear,
    "power": PowerLaw,
    "voce": Voce,
    "swift": Swift,
    "ludwik": Ludwik,
    "bergstrom": Bergstrom,
}

# The two (soft, hard) pairs of the paper's section 4.6. The steel's strengths are in MPa.
PAPER_LAWS: dict[str, tuple[Law, Law]] = {
    "linear": (Linear(g0=1, h=4), Linear(g0=3, h=72)),
    "dual_phase": (
        PowerLaw(g0=285, g_inf=1236, h0=3000, a=2.25),
        PowerLaw(g0=974.4, g_inf=2330.4, h0=1351200, a=2.25),
    ),
}


def parse_law(text: str) -> Law:
    """Read a law written as ``name:parameter=value,...``.

    >>> parse_law("linear:g0=1,h=4")
    Linear(g0=1.0, h=4.0)
    """
    name, _, settings = text.partition(":")
    name = name.strip().lower()
    formula = FORMULAS.get("power" if name in ("powerlaw", "power_law", "power-law") else name)
    if formula is None:
        raise InputError(f"Unknown hardening law {name!r}; use one of {', '.join(FORMULAS)}.")
    usage = f"{name}:" + ",".join(f"{field.name}=NUMBER" for field in fields(formula))
    try:
        pairs = [setting.split("=") for setting in settings.split(",")]
        parameters = {key.strip(): float(value) for key, value in pairs}
        if len(parameters) == len(pairs):
            return formula(**parameters)
    except InputError:
        raise
    except (TypeError, ValueError):
        pass
    raise InputError(f"Cannot read the law {text!r}; write it as {usage}.")
