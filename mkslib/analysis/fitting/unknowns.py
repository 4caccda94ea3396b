"""The free parameters, as a point whose coordinates are log(value + offset)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib._checks import finite, positive
from mkslib.errors import InputError
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.laws import FORMULAS
from mkslib.mechanics.phases import Material, Phase

Key = int | str
Keyed = Mapping[Key, Material]
# The phases at one point of a search. An alloy there has no doubts.
Trial = Keyed | Alloy
R_VALUES = ("r0", "r45", "r90")
# A reference rate only rescales the law, so there is nothing in it to fit.
CONSTANTS = (
    *(n for n in Phase.constant_names() if n not in ("r_values", "reference_rate")),
    *R_VALUES,
)
_OF_ELASTIC_PHASES = ("young", "poisson", "expansion")
# The least and greatest value that is searched, and the offset, which lets a value reach zero.
_OVER_STRESS = {
    "g0": (0.02, 10, 0),
    "g_inf": (0.02, 30, 0),
    "k": (0.02, 30, 0),
    "h": (0, 100, 0.5),
    "h0": (0, 3000, 0.5),
    "kinematic": (0, 100, 0.5),
}
_PLAIN = {"n": (0.01, 1, 0.1), "a": (0, 10, 1), "e0": (1e-5, 0.5, 1e-3), "poisson": (0, 0.49, 1)}
_PLAIN |= {"m": (0.1, 2000, 0), "rate_exponent": (0, 1, 0.05), "expansion": (0, 3e-4, 5e-6)}
_PLAIN |= dict.fromkeys(R_VALUES, (0.1, 10, 0))
_PRIOR_REACH = 8  # standard deviations, within which an alloy's parameter is searched
_EXAMPLE = "as in free={1: ['g0', 'h']}"


class Unknown(NamedTuple):
    """The parameter ``name`` of the phases ``keys``, which the caller knows as ``label``.

    That of an `Alloy` has no keys. ``prior`` is a mean and a standard deviation.
    """

    label: Any
    keys: tuple[Key, ...]
    name: str
    start: float
    low: float
    high: float
    offset: float
    prior: tuple[float, float] | None = None

    def __str__(self) -> str:
        return f"{self.name} of {self.phase}" if self.keys else self.name

    @property
    def phase(self) -> str:
        text = ",".join(map(str, self.keys))
        return text if not text or isinstance(self.keys[0], str) else f"phase {text}"


@dataclass(frozen=True)
class Unknowns:
    """The ``free`` parameters of the ``given`` phases. ``names`` maps labels to their names."""

    given: Any
    free: tuple[Unknown, ...]
    names: Mapping[int, str]

    def coordinates(self, values: Any) -> Floats:
        _, low, high, offset = self._columns
        return np.log(np.clip(values, low, high) + offset)

    def values(self, point: Floats) -> Floats:
        _, low, high, offset = self._columns
        return np.where(point <= self.box[0], low, np.clip(np.exp(point) - offset, low, high))

    @property
    def start(self) -> Floats:
        return self.coordinates(self._columns[0])

    @property
    def box(self) -> Floats:
        """The least and the greatest coordinates, as two rows."""
        return self.coordinates(self._columns[1:3])

    @property
    def distinct(self) -> Trial:
        """Phases at the start, in which those that may come to differ already do."""
        low, high = self.box
        nudges = 1e-6 * (1 + np.arange(len(low))) * (high - low)
        return self.phases(self.start + np.where(self.start > (low + high) / 2, -nudges, nudges))

    @property
    def groups(self) -> list[tuple[Key, ...]]:
        """The keys of each phase that has a free parameter."""
        return list(dict.fromkeys(each.keys for each in self.free if each.keys))

    @property
    def _columns(self) -> Floats:
        return np.array([each[3:7] for each in self.free], float).T

    def index(self, label: Any, name: str) -> int:
        keys = _keys(label, self.given, self.names)
        for index, each in enumerate(self.free):
            if each.name == name and set(keys) <= set(each.keys):
                return index
        raise InputError(
            f"{name!r} of {label!r} was not free; ask for {', '.join(map(str, self.free))}."
        )

    def prior_misfit(self, point: Floats) -> Floats:
        """How far the values lie from their priors, as independent errors of unit variance."""
        pairs = zip(self.free, self.values(point), strict=True)
        return np.array([(value - u.prior[0]) / u.prior[1] for u, value in pairs if u.prior])

    def phases(self, point: Floats) -> Any:
        """Every phase at ``point``. A saturation stress below the initial one is raised to it."""
        phases = dict(self.given)
        for key, values in self._by_key(point).items():
            phase: Any = phases[key]
            constants: dict[str, Any] = {
                name: values.pop(name) for name in CONSTANTS if name in values
            }
            if constants.keys() & R_VALUES:
                constants["r_values"] = [constants.pop(n, _constant(phase, n)) for n in R_VALUES]
            if "g_inf" in values:
                values["g_inf"] = max(values["g_inf"], values.get("g0", phase.law.g0))
            law = replace(phase.law, **values) if values else phase.law
            phases[key] = replace(phase, law=law, **constants)
        return phases

    def constraint_violation(self, point: Floats) -> float:
        """How far saturation stresses lie below initial ones, where the curves cannot show it."""
        both = [each for each in self._by_key(point).values() if {"g0", "g_inf"} <= each.keys()]
        return sum(max(np.log(each["g0"] / each["g_inf"]), 0.0) for each in both)

    def strengths(self, point: Floats, strain: float) -> dict[tuple[Key, ...], float]:
        """The flow stress of each free phase that has one."""
        phases = self.phases(point)
        laws = {keys: phases[keys[0]].law for keys in self.groups}
        return {keys: float(law(strain)) for keys, law in laws.items() if law is not None}

    def with_strengths(self, point: Floats, strain: float, wanted: Sequence[float]) -> Floats:
        """Scale the free stresses towards the ``wanted`` `strengths`, weakest phase first."""
        now = self.strengths(point, strain)
        weakest_first = sorted(now, key=now.__getitem__)
        factors = {keys: to / now[keys] for keys, to in zip(weakest_first, wanted, strict=True)}
        scales = [factors.get(u.keys, 1) if u.name in _OVER_STRESS else 1 for u in self.free]
        return self.coordinates(self.values(point) * scales)

    def _by_key(self, point: Floats) -> dict[Key, dict[str, float]]:
        found: dict[Key, dict[str, float]] = {}
        for each, value in zip(self.free, self.values(point).tolist(), strict=True):
            for key in each.keys:
                found.setdefault(key, {})[each.name] = value
        return found


class AlloyUnknowns(Unknowns):
    """Uncertain parameters of an `Alloy`, whose means and covariance are the prior."""

    @classmethod
    def of(cls, alloy: Alloy, free: Any) -> "AlloyUnknowns":
        names = (
            [free] if isinstance(free, str) else list(alloy.deviations if free is None else free)
        )
        if not names or not all(name in alloy.deviations for name in names):
            raise InputError(
                f"The alloy's uncertain parameters are {list(alloy.deviations)}, and free is "
                f"{free!r:.60}; make one uncertain with alloy.replace(name=(mean, deviation))."
            )
        found = []
        for name in dict.fromkeys(names):
            mean, deviation = prior = alloy.values[name], alloy.deviations[name]
            low, high = mean - _PRIOR_REACH * deviation, mean + _PRIOR_REACH * deviation
            offset = deviation - low
            if mean > 2 * deviation:  # A value that is clearly positive stays so.
                low, offset = max(low, mean / 50), 0
            found.append(Unknown(None, (), name, mean, low, high, offset, prior))
        return cls(alloy, tuple(found), {})

    def index(self, label: Any, name: str) -> int:
        if name not in (names := [each.name for each in self.free]):
            raise InputError(f"{name!r} was not free; ask for {', '.join(names)}.")
        return names.index(name)

    def prior_misfit(self, point: Floats) -> Floats:
        rows = [list(self.given.deviations).index(each.name) for each in self.free]
        root = np.linalg.cholesky(self.given.correlation[np.ix_(rows, rows)])
        return np.linalg.solve(root, super().prior_misfit(point))

    def phases(self, point: Floats) -> Alloy:
        values = {u.name: v for u, v in zip(self.free, self.values(point).tolist(), strict=True)}
        return self.given.replace(**self.given.values | values)

    def posterior(self, point: Floats, covariance: Floats) -> Alloy:
        """The alloy about ``point``, whose coordinates have this ``covariance``."""
        spreads = np.sqrt(np.diag(covariance))
        rows = zip(self.free, self.values(point), np.exp(point) * spreads, strict=True)
        alloy = self.given.replace(**{u.name: (mean, spread) for u, mean, spread in rows})
        places = [list(alloy.deviations).index(each.name) for each in self.free]
        correlation = alloy.correlation.copy()
        correlation[np.ix_(places, places)] = covariance / np.outer(spreads, spreads)
        return alloy.correlated(correlation)


def _pairs(name: str, given: Any, example: str) -> list[tuple[Any, str, float, float]]:
    try:
        return [
            (label, parameter, float(first), float(second))
            for label, by_name in (given or {}).items()
            for parameter, (first, second) in by_name.items()
        ]
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"Cannot read {name}={given!r:.60}; write them as {{1: {{'g0': {example}}}}}."
        ) from None


def read_unknowns(
    phases: Trial, free: Any, bounds: Any, priors: Any, names: Mapping[int, str], stress: float
) -> Unknowns:
    """Check the arguments of `fit_phases`. ``stress`` is the greatest that was measured."""
    if isinstance(phases, Alloy):
        if bounds or priors:
            raise InputError(
                "An Alloy has its own priors and no bounds; change one with "
                "alloy.replace(name=(mean, deviation))."
            )
        return AlloyUnknowns.of(phases, free)
    known = _pairs("priors", priors, "(900, 150)")
    if free is None:
        free = {label: list(by_name) for label, by_name in (priors or {}).items()}
    if not isinstance(free, Mapping):
        raise InputError(f"free must map phases to parameters, {_EXAMPLE}, not {free!r:.60}.")
    found: list[Unknown] = []
    for label, chosen in free.items():
        keys = _keys(label, phases, names)
        if not isinstance(chosen, list | tuple | set | str):
            raise InputError(f"free has {chosen!r:.60} for {label!r}; list names, {_EXAMPLE}.")
        chosen = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
        for name in chosen:
            for key in keys:
                _check_name(key, phases[key], name)
            if any(each.name == name and set(keys) & set(each.keys) for each in found):
                raise InputError(f"free names {name} of {label!r} twice; keep one.")
            phase: Any = phases[keys[0]]
            start = _constant(phase, name) if name in CONSTANTS else float(getattr(phase.law, name))
            found.append(Unknown(label, keys, name, start, *_range(phase, name, start, stress)))
    if not found:
        raise InputError(f"No parameter is free; name some, {_EXAMPLE}.")
    unknowns = Unknowns(phases, tuple(found), names)
    for label, name, mean, deviation in known:
        each = found[index := unknowns.index(label, name)]
        prior = finite(f"prior mean of {each}", mean), positive(f"deviation of {each}", deviation)
        found[index] = each._replace(prior=prior)
    for label, name, low, high in _pairs("bounds", bounds, "(600, 2000)"):
        each = found[index := unknowns.index(label, name)]
        # An end that no phase could have, such as 0 or infinity, leaves the usual one.
        least = low if low > 0 else each.low
        most = high if high < (0.5 if name == "poisson" else np.inf) else each.high
        if not (low < high and least < most):
            raise InputError(f"The bounds of {each}, {low:g} and {high:g}, leave it no room.")
        found[index] = each._replace(low=least, high=most)
    return replace(unknowns, free=tuple(_within_law(each, phases, found) for each in found))


def _keys(label: Any, phases: Keyed, names: Mapping[int, str]) -> tuple[Key, ...]:
    """The keys of ``phases`` that a label, a name, or a tuple of them stands for."""
    if isinstance(label, tuple) and label:
        return tuple(dict.fromkeys(key for each in label for key in _keys(each, phases, names)))

    def spelt(key: Any) -> str:
        return str(int(key) if isinstance(key, bool | np.bool_) else key).strip().casefold()

    def named(key: Any) -> str:
        return spelt(names.get(key, key))

    for spelling in (spelt, named):
        if keys := tuple(key for key in phases if spelling(key) == spelling(label)):
            return keys
    raise InputError(f"There is no phase {label!r}; the phases are {list(phases)}.")


def _constant(phase: Phase, name: str) -> float:
    if name in R_VALUES:
        return (phase.r_values or (1.0, 1.0, 1.0))[R_VALUES.index(name)]
    return float(getattr(phase, name))


def _check_name(key: Key, phase: Material, name: Any) -> None:
    if not isinstance(phase, Phase):
        raise InputError(f"Phase {key} is a pore, which has no parameters; leave it out of free.")
    formula = type(phase.law) in FORMULAS.values()
    known = [
        *(vars(phase.law) if formula else ()),
        *(CONSTANTS if phase.law else _OF_ELASTIC_PHASES),
    ]
    if name not in known:
        raise InputError(
            f"Phase {key} has no parameter {name!r}; use {', '.join(known)}"
            + ("." if formula else ", or give it a formula such as Voce for a law.")
        )


def _range(phase: Any, name: str, start: float, stress: float) -> tuple[float, float, float]:
    """Wide enough that the data end an interval, if anything does, whatever the start."""
    if name == "young":
        return max(start / 30, 10.1 * phase.yield_stress if phase.law else 0), 30 * start, 0.0
    low, high, offset = _PLAIN.get(name) or np.multiply(_OVER_STRESS[name], stress).tolist()
    if name == "k" and hasattr(phase.law, "g0"):  # Ludwik's, which only hardens.
        low, offset = 0.0, 0.1 * stress
    if name == "g0":
        high = min(high, 0.099 * phase.young)
    return min(low, start), max(high, start), offset


def _within_law(each: Unknown, phases: Mapping[Key, Any], free: list[Unknown]) -> Unknown:
    """Keep g0 under a g_inf that is fixed, and g_inf over such a g0."""
    law = phases[each.keys[0]].law
    freed = {other.name for other in free if each.keys[0] in other.keys}
    if each.name == "g0" and hasattr(law, "g_inf") and "g_inf" not in freed:
        each = each._replace(high=min(each.high, law.g_inf))
    if each.name == "g_inf" and "g0" not in freed:
        each = each._replace(low=max(each.low, law.g0))
    if each.low >= each.high:
        raise InputError(f"The bounds of {each} put g0 above g_inf; free both, or change one.")
    return each
