"""What predictions and simulations return.

A stack of n volumes with k contrasts gives (n, k) arrays; a single volume or contrast drops
that axis. Curves have their strain axis last.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from statistics import NormalDist
from typing import Any, TypeVar, cast

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.checks import finite
from mkslib.errors import InputError

RESPONSES = ("strength", "chi_soft", "chi_hard")

Result = TypeVar("Result")

# Maps the name of a quantity and a probability to the two ends of its interval.
Intervals = Callable[[str, float], tuple[Any, Any]]


def drop_axes(values: Array, single_volume: bool, single_contrast: bool = False) -> Any:
    """Drop the volume and contrast axes of an (n, k, ...) array where the caller gave none."""
    return values[0 if single_volume else slice(None), 0 if single_contrast else slice(None)]


@dataclass(frozen=True)
class Response:
    """The response of a composite of perfectly plastic phases.

    ``strength`` is the von Mises value of the mean stress over the soft phase's strength.
    ``chi_soft`` and ``chi_hard`` are each phase's mean equivalent strain rate over the imposed
    one. A phase that is absent has the ratio 1.
    """

    strength: Any
    chi_soft: Any
    chi_hard: Any


@dataclass(frozen=True)
class Prediction(Response):
    """A model's estimate. ``unfamiliar`` marks volumes that are unlike its training set."""

    unfamiliar: Any = False
    _intervals: Intervals | None = field(default=None, repr=False, compare=False)

    def interval(self, name: str = "strength", level: float = 0.9) -> tuple[Any, Any]:
        """The range that holds the full-field value of ``name`` with probability ``level``."""
        return _interval(self._intervals, name, RESPONSES, level)


@dataclass(frozen=True)
class Fields:
    """Voxel averages of a solution: scalars are (..., x, y, z), tensors (..., x, y, z, 3, 3)."""

    equivalent_strain_rate: Floats
    strain_rate: Floats
    deviatoric_stress: Floats
    plastic_strain: Floats | None = None


@dataclass(frozen=True)
class Simulation(Response):
    """A full-field solution.

    ``dissipation`` is the mean of strength times equivalent strain rate, and ``stress`` the mean
    deviatoric stress as a 3x3 tensor. A solve has ``converged`` if its ``residual`` fell below
    the tolerance.
    """

    dissipation: Any
    stress: Floats = field(repr=False)
    iterations: Any
    residual: Any
    converged: Any
    fields: Fields | None = field(default=None, repr=False)
    _intervals: Intervals | None = field(default=None, repr=False, compare=False, kw_only=True)

    def interval(self, name: str = "strength", level: float = 0.9) -> tuple[Any, Any]:
        """With ``converge=True``, the range that holds the value on a grid refined without end."""
        return _interval(self._intervals, name, RESPONSES, level)


@dataclass(frozen=True)
class Curve:
    """Von Mises stress against equivalent plastic strain, in the units of the laws.

    ``strain_soft`` and ``strain_hard`` are each phase's mean plastic strain, ``strength_soft``
    and ``strength_hard`` its mean strength, and ``chi_soft`` and ``chi_hard`` its strain-rate
    ratio. ``lower`` and ``upper`` bound the stress: see `stress_bounds`.
    """

    strain: Floats
    stress: Floats
    strain_soft: Floats = field(repr=False)
    strain_hard: Floats = field(repr=False)
    strength_soft: Floats = field(repr=False)
    strength_hard: Floats = field(repr=False)
    chi_soft: Floats = field(repr=False)
    chi_hard: Floats = field(repr=False)
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    unfamiliar: Any = field(default=False, kw_only=True)
    _intervals: Intervals | None = field(default=None, repr=False, compare=False, kw_only=True)

    @property
    def contrast(self) -> Floats:
        """The hard phase's mean strength over the soft phase's, along the curve."""
        return self.strength_hard / self.strength_soft

    def interval(self, name: str = "stress", level: float = 0.9) -> tuple[Any, Any]:
        """The band that holds the full-field stress with probability ``level`` at each strain."""
        return _interval(self._intervals, name, ("stress",), level)


@dataclass(frozen=True)
class SimulatedCurve(Curve):
    """A full-field curve, with the solver's record at each strain and the fields at the last."""

    iterations: Array = field(repr=False)
    residual: Floats = field(repr=False)
    converged: Any
    fields: Fields | None = field(default=None, repr=False)


def stack_results(results: Sequence[Result], single: bool = False) -> Result:
    """Join results of one class along a new first axis, or return the ``single`` one as it is."""
    first: Any = results[0]
    if single or first is None:
        return first
    if not is_dataclass(first):
        return cast(Result, np.array(results))
    names = [each.name for each in fields(first)]
    parts = {name: stack_results([getattr(each, name) for each in results]) for name in names}
    return replace(cast(Any, first), **parts)


def stress_bounds(fraction: Floats, soft: Floats, hard: Floats) -> tuple[Floats, Floats]:
    """The weaker phase's strength and the rule of mixtures, for n fractions, (n, m) strengths.

    The second is a strict upper bound. The first is a strict lower bound while strength is
    uniform in each phase, as it is at first yield and in a mean-field model. Along a predicted
    curve, both are only as right as the predicted strengths.
    """
    share = fraction[:, None]
    weakest = np.minimum(np.where(share < 1, soft, np.inf), np.where(share > 0, hard, np.inf))
    return weakest, (1 - share) * soft + share * hard


def normal_interval(
    estimates: Mapping[str, tuple[Any, Any]], name: str, level: float
) -> tuple[Any, Any]:
    """The interval of a named (value, standard deviation) that cannot be negative."""
    value, deviation = estimates[name]
    half = NormalDist().inv_cdf((1 + level) / 2) * deviation
    return np.maximum(value - half, 0), value + half


def check_interval(name: str, names: tuple[str, ...], level: float) -> None:
    """Refuse an interval for something that has none, or at a level that is no probability."""
    if name not in names:
        raise InputError(f"There is no interval for {name!r}; ask for {', '.join(names)}.")
    if not 0 < finite("level", level) < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.9, not {level}.")


def _interval(
    intervals: Intervals | None, name: str, names: tuple[str, ...], level: float
) -> tuple[Any, Any]:
    check_interval(name, names, level)
    if intervals is None:
        raise InputError(
            "This result has no intervals; predict with load_model('physics'), "
            "or simulate with converge=True."
        )
    return intervals(name, level)
