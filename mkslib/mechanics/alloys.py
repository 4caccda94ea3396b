"""Phases that depend on a specimen's fractions, and on parameters that are uncertain."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats
from mkslib._checks import finite, positive
from mkslib.errors import CalibrationWarning, InputError, warn
from mkslib.mechanics import metallurgy
from mkslib.mechanics.phases import Material, Phases, Pore

# A value, or a mean and a standard deviation.
Parameter = float | tuple[float, float]
SHIPPED: dict[str, Callable[..., Phases]] = {
    "dual_phase_steel": metallurgy.ferrite_and_martensite,
    "hardness": metallurgy.indented_phases,
}


class Fractions(dict[Any, float]):
    """Shares by label. A phase's name finds its share too, and an absent label has none."""

    def __init__(self, shares: Mapping[Any, float], names: Mapping[int, str] | None = None) -> None:
        super().__init__(shares)
        self.names = dict(getattr(shares, "names", {}) if names is None else names)

    def __missing__(self, key: Any) -> float:
        wanted = str(key).casefold()
        return sum(self.get(k, 0.0) for k, name in self.names.items() if name.casefold() == wanted)


class Alloy:
    """A family of phases, which goes wherever phases do.

    ``make(fractions, **parameters)`` returns the phases of a specimen, as a list or a mapping.
    ``fractions`` has the specimen's share of each label. A parameter is a number, or a pair of a
    mean and a standard deviation. Those of the second kind add "phases" to a test's budget, and are
    what `fit_phases` fits. ``make`` may also be the name of one of the `SHIPPED` functions.

    >>> from mkslib import Linear, Phase
    >>> def make(fractions, g0):
    ...     return [Phase(Linear(g0 * (1 + fractions[1])), 70e3), Phase(None, 400e3)]
    >>> Alloy(make, g0=(100, 10)).at({0: 0.75, 1: 0.25})[0].law
    Linear(g0=125.0, h=0.0)
    """

    def __init__(self, make: Callable[..., Phases] | str, /, **parameters: Any) -> None:
        self.make: Any = SHIPPED.get(make) if isinstance(make, str) else make
        if not callable(self.make):
            raise InputError(
                f"An Alloy needs a function of the fractions, or one of {', '.join(SHIPPED)}, "
                f"not {make!r:.60}."
            )
        try:
            inspect.signature(self.make).bind({}, **parameters)
        except TypeError as error:
            raise InputError(
                f"The alloy's function cannot take the fractions and {list(parameters)}: {error}."
            ) from None
        pairs = {name: _as_pair(name, value) for name, value in parameters.items()}
        self.values = {name: mean for name, (mean, _) in pairs.items()}
        self.deviations = {name: spread for name, (_, spread) in pairs.items() if spread}
        self.correlation: Floats = np.eye(len(self.deviations))
        self.labels: dict[Any, Any] = {}

    @property
    def name(self) -> str | None:
        """Its name among the `SHIPPED`, or None if it is the user's own."""
        return next((name for name, make in SHIPPED.items() if make is self.make), None)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters as they are given to `Alloy`."""
        return self.values | {name: (self.values[name], s) for name, s in self.deviations.items()}

    @property
    def covariance(self) -> Floats:
        """That of the uncertain parameters, in the order of ``deviations``."""
        spreads = [*self.deviations.values()]
        return self.correlation * np.outer(spreads, spreads)

    def at(self, fractions: Mapping[Any, float]) -> dict[Any, Material]:
        """The phases of a specimen with these fractions, at the parameters' means."""
        made = self.make(self._own(fractions), **self.values)
        phases = dict(enumerate(made)) if isinstance(made, list | tuple) else made
        if not (
            isinstance(phases, Mapping) and all(isinstance(p, Material) for p in phases.values())
        ):
            raise InputError(
                f"The alloy's function gave {made!r:.60}; it must return a list or a mapping of "
                "Phase and Pore."
            )
        if missing := set(self.labels.values()) - phases.keys():
            raise InputError(f"The alloy has no phase {missing.pop()!r}; it has {list(phases)}.")
        return {new: phases[old] for new, old in self.labels.items()} or dict(phases)

    def caution(self, fractions: Mapping[Any, float]) -> str:
        """A warning if a shipped alloy is outside its range at these fractions, or else ""."""
        if self.name != "dual_phase_steel":
            return ""
        return metallurgy.steel_caution(self.values | {"martensite": self._own(fractions)[1]})

    def replace(self, **parameters: Any) -> Self:
        """The same alloy with some parameters changed. Those lose their correlations."""
        if unknown := parameters.keys() - self.values.keys():
            raise InputError(f"The alloy has no {unknown.pop()!r}; it has {list(self.values)}.")
        new = type(self)(self.make, **self.parameters | parameters)
        new.labels, kept = self.labels, [n for n in self.deviations if n not in parameters]
        before, after = ([list(each.deviations).index(n) for n in kept] for each in (self, new))
        new.correlation[np.ix_(after, after)] = self.correlation[np.ix_(before, before)]
        return new

    def correlated(self, correlation: ArrayLike) -> Self:
        """The same alloy with this matrix of correlations, in the order of ``deviations``."""
        new, count = copy.copy(self), len(self.deviations)
        try:
            new.correlation = matrix = np.array(correlation, float).reshape(count, count)
            np.linalg.cholesky(matrix)
            valid = np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(
                f"The correlation of {list(self.deviations)} must be a symmetric, positive "
                f"definite matrix of {count} x {count} with ones on its diagonal."
            )
        return new

    def relabelled(self, labels: Mapping[Any, Any]) -> Self:
        """For a volume with other labels or names, as in ``{"Ferrite": 0, "Martensite": 1}``."""
        new = copy.copy(self)
        new.labels = {key: self.labels.get(own, own) for key, own in labels.items()}
        return new

    def variants(self, fractions: Mapping[Any, float]) -> list[tuple[float, Phases, Phases]]:
        """Pairs of phases that lie either way along each independent direction of doubt.

        Before each pair is its distance apart in standard deviations, which is 2 unless a phase
        would be impossible there.
        """
        means = np.array([self.values[name] for name in self.deviations])

        def towards(step: Floats) -> tuple[float, Phases]:
            for share in (1, 0.5, 0.25):
                moved = dict(zip(self.deviations, (means + share * step).tolist(), strict=True))
                try:
                    return share, self.replace(**moved).at(fractions)
                except (ValueError, ArithmeticError):
                    continue
            return 0, self.at(fractions)

        ends = [(towards(-step), towards(step)) for step in np.linalg.cholesky(self.covariance).T]
        return [(low[0] + high[0], low[1], high[1]) for low, high in ends if low[0] + high[0]]

    def _own(self, fractions: Mapping[Any, float]) -> Fractions:
        given, own = Fractions(fractions), Fractions({})
        for new, old in self.labels.items():
            own[old] += given[new]
        return own or given

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Alloy) and self.make is other.make and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        make = repr(self.name) if self.name else getattr(self.make, "__name__", "make")
        words = [
            f"{name}={value!r}" if name.isidentifier() else f"**{ {name: value} }"
            for name, value in self.parameters.items()
        ]
        text = f"Alloy({', '.join([make, *words])})"
        if np.triu(self.correlation, 1).any():
            text += f".correlated({self.correlation.tolist()})"
        return text + f".relabelled({self.labels})" * bool(self.labels)


def phases_at(phases: Phases | Alloy, fractions: Mapping[Any, float]) -> Phases:
    """An alloy's phases at these fractions, or else the phases as they are."""
    return phases.at(fractions) if isinstance(phases, Alloy) else phases


def dual_phase_steel(
    C: Parameter,
    Mn: Parameter = 0.0,
    Si: Parameter = 0.0,
    Cr: Parameter = 0.0,
    Mo: Parameter = 0.0,
    Ni: Parameter = 0.0,
    Cu: Parameter = 0.0,
    P: Parameter = 0.0,
    grain_size: Parameter | None = None,
) -> Alloy:
    """Ferrite (label 0) and martensite (label 1), in MPa, from a composition in weight percent.

    ``grain_size`` is the ferrite's, in µm, and is uncertain if it is left out. The martensite takes
    the carbon that the ferrite cannot, so it is softer where there is more of it. Four further
    parameters are uncertain: ``ferrite_yield`` is added to the ferrite's yield stress, in MPa;
    ``ferrite_strength`` multiplies its stress at a plastic strain of 0.15; ``interaction`` is the
    slope of that stress's logarithm against the fraction of martensite; and ``martensite_strength``
    multiplies the martensite's law.

    The laws are those of Rodriguez and Gutiérrez (2003). Their constants are recalled, and could
    not be checked in that paper. docs/validation.md has the errors on real steels.
    """
    composition = dict(C=C, Mn=Mn, Si=Si, Cr=Cr, Mo=Mo, Ni=Ni, Cu=Cu, P=P)
    size = (8.0, 3.0) if grain_size is None else grain_size
    steel = Alloy("dual_phase_steel", **composition, grain_size=size, **STEEL_DOUBTS)
    positive("grain size", steel.values["grain_size"])
    for name in composition:
        if not 0 <= (share := steel.values[name]) < (2 if name == "C" else 30):
            raise InputError(
                f"No steel has {share:g}% of {name}; give weight percent, as in C=0.1."
            )
    if caution := metallurgy.steel_caution(steel.values):
        warn(caution, CalibrationWarning)
    return steel


# The mean of ferrite_strength is fitted, and the rest is judgement: see docs/validation.md.
STEEL_DOUBTS = {
    "ferrite_yield": (0.0, 90.0),
    "ferrite_strength": (1.14, 0.12),
    "martensite_strength": (1.0, 0.17),
    "interaction": (0.0, 0.5),
}


def phases_from_hardness(
    hardness: Mapping[Any, Any] | Sequence[Any],
    young: Any,
    poisson: Any = 0.3,
    exponent: Any = (0.15, 0.07),
) -> Alloy:
    """Phases in MPa from their Vickers ``hardness``, as a list or a mapping from labels.

    Each gets Swift's law, whose stress at a plastic strain of 0.08 is a third of the hardness
    (Tabor's rule). That stress has a standard deviation of 10%, beside any that is given as a pair.
    A hardness says nothing of the hardening ``exponent``, which is uncertain too. A hardness of
    None stays elastic, and `Pore` is empty. The other arguments are one for all, or a mapping.

    >>> round(float(phases_from_hardness([300], 210e3).at({0: 1})[0].law(0.08)))
    981
    """
    if not isinstance(hardness, Mapping | list):
        raise InputError(f"Give a list with each phase's hardness, not {hardness!r:.60}.")
    parameters: dict[str, Any] = {}
    for key, value in hardness.items() if isinstance(hardness, Mapping) else enumerate(hardness):
        given = {"young": 0} if isinstance(value, Pore) else {"young": young, "poisson": poisson}
        if value is not None and not isinstance(value, Pore):
            mean, spread = _as_pair("hardness", value)
            spread = float(np.hypot(spread, 0.1 * positive("hardness", mean)))
            given |= {"hardness": (mean, spread), "exponent": exponent}
        for name, each in given.items():
            own = dict(enumerate(each)) if isinstance(each, list) else each
            parameters[f"{name}_{key}"] = own.get(key) if isinstance(own, Mapping) else own
    alloy = Alloy("hardness", **parameters)
    alloy.at({})  # It checks the moduli's units.
    return alloy


def _as_pair(name: str, value: Any) -> tuple[float, float]:
    pair = tuple(value) if np.ndim(value) == 1 else (value, 0.0)
    if len(pair) != 2 or finite(f"deviation of {name}", pair[1]) < 0:
        raise InputError(
            f"The parameter {name} must be a number, or a mean and a standard deviation of zero or "
            f"more, not {value!r:.60}."
        )
    return finite(f"parameter {name}", pair[0]), float(pair[1])
