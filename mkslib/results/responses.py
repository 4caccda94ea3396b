"""What predictions and simulations return.

A stack of n volumes with k contrasts gives (n, k) arrays; a single volume or contrast drops
that axis, and ``contrast`` gives each entry's. Curves have their strain axis last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._presentation import Summarised, table
from mkslib.errors import InputError
from mkslib.intervals import check_interval

if TYPE_CHECKING:
    import pandas as pd

RESPONSES = ("strength", "chi_soft", "chi_hard")
HISTORY = ("strain_soft", "strain_hard", "strength_soft", "strength_hard", "chi_soft", "chi_hard")

Result = TypeVar("Result")

# Maps the name of a quantity and a probability to the two ends of its interval.
Intervals = Callable[[str, float], tuple[Any, Any]]


def drop_axes(values: Array, single_volume: bool, single_contrast: bool = False) -> Any:
    """Drop the volume and contrast axes of an (n, k, ...) array where the caller gave none."""
    return values[0 if single_volume else slice(None), 0 if single_contrast else slice(None)]


@dataclass(frozen=True, repr=False)
class Response(Summarised):
    """The response of a composite of perfectly plastic phases.

    ``strength`` is the von Mises value of the mean stress over the soft phase's strength.
    ``chi_soft`` and ``chi_hard`` are each phase's mean equivalent strain rate over the imposed
    one. A phase that is absent has the ratio 1.
    """

    strength: Any
    chi_soft: Any
    chi_hard: Any

    def to_frame(self) -> "pd.DataFrame":
        """A row for each volume and contrast, with the 90% intervals if there are any."""
        return _flat_table(self._columns())

    def summary(self) -> str:
        """The main columns of `to_frame`, and what to beware of."""
        return _summary(self, type(self).__name__, self.to_frame())

    def _columns(self) -> dict[str, Any]:
        shape, columns = np.shape(self.strength), {}
        contrast = getattr(self, "contrast", np.nan)
        if len(shape) == 2 or (shape and np.ptp(contrast) == 0):
            columns["volume"] = np.indices(shape)[0]
        if not np.isnan(contrast).all():
            columns["contrast"] = contrast
        for name in RESPONSES:
            columns |= _with_interval(self, name)
        return columns


@dataclass(frozen=True, repr=False)
class Prediction(Response):
    """A model's estimate. ``unfamiliar`` marks volumes that are unlike its training set."""

    unfamiliar: Any = False
    _intervals: Intervals | None = field(default=None, repr=False, compare=False)
    contrast: Any = field(default=np.nan, kw_only=True)

    def interval(self, name: str = "strength", level: float = 0.9) -> tuple[Any, Any]:
        """The range that holds the full-field value of ``name`` with probability ``level``."""
        return _interval(self._intervals, name, RESPONSES, level)

    def _columns(self) -> dict[str, Any]:
        return super()._columns() | {"unfamiliar": _by_volume(self.unfamiliar, self.strength)}


@dataclass(frozen=True)
class Fields:
    """Voxel averages of a solution: scalars are (..., x, y, z), tensors (..., x, y, z, 3, 3)."""

    equivalent_strain_rate: Floats
    strain_rate: Floats
    deviatoric_stress: Floats
    plastic_strain: Floats | None = None


@dataclass(frozen=True, repr=False)
class Simulation(Response):
    """A full-field solution.

    ``dissipation`` is the mean of strength times equivalent strain rate, and ``stress`` the mean
    deviatoric stress as a 3x3 tensor. A solve has ``converged`` if its ``residual`` fell below
    the tolerance, and ``notes`` has what was warned of about a converged estimate.
    """

    dissipation: Any
    stress: Floats = field(repr=False)
    iterations: Any
    residual: Any
    converged: Any
    fields: Fields | None = field(default=None, repr=False)
    contrast: Any = field(default=np.nan, kw_only=True)
    notes: tuple[str, ...] = field(default=(), repr=False, kw_only=True)
    _intervals: Intervals | None = field(default=None, repr=False, compare=False, kw_only=True)

    def interval(self, name: str = "strength", level: float = 0.9) -> tuple[Any, Any]:
        """With ``converge=True``, the range that holds the value on a mesh of zero voxel size."""
        return _interval(self._intervals, name, RESPONSES, level)

    def _columns(self) -> dict[str, Any]:
        names = ("dissipation", "iterations", "residual", "converged")
        return super()._columns() | {name: getattr(self, name) for name in names}


@dataclass(frozen=True, repr=False)
class Curve(Summarised):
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

    def to_frame(self) -> "pd.DataFrame":
        """A row for each volume and strain, with the 90% band if there is one."""
        volume = {"volume": np.indices(self.stress.shape)[0]} if self.stress.ndim == 2 else {}
        return _flat_table(volume | self._columns())

    def plot(self, *others: "Curve", **options: Any) -> Any:
        """Draw the curve with its band, and ``others`` over it: see `mkslib.plots.plot_curves`."""
        from mkslib import plots

        return plots.plot_curves(self, *others, **options)

    def summary(self) -> str:
        """One curve at a few strains, or each of several at the last."""
        frame, steps = self.to_frame(), len(self.strain)
        title = f"{type(self).__name__} of {steps} plastic strains"
        if self.stress.ndim == 2:
            title += f", for {len(self.stress)} volumes; at the last"
            return _summary(self, title, frame.iloc[steps - 1 :: steps])
        return _summary(self, title, frame.iloc[np.unique(np.linspace(0, steps - 1, 5, dtype=int))])

    def _columns(self) -> dict[str, Any]:
        columns = {"strain": self.strain, **_with_interval(self, "stress")}
        columns |= {name: getattr(self, name) for name in ("lower", "upper", *HISTORY)}
        return columns | {"unfamiliar": _by_volume(self.unfamiliar, self.stress)}


@dataclass(frozen=True, repr=False)
class SimulatedCurve(Curve):
    """A full-field curve, with the solver's record at each strain and the fields at the last."""

    iterations: Array = field(repr=False)
    residual: Floats = field(repr=False)
    converged: Any
    fields: Fields | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False, kw_only=True)

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns() | {"iterations": self.iterations, "residual": self.residual}
        del columns["unfamiliar"]
        return columns | {"converged": _by_volume(self.converged, self.stress)}


def stack_results(results: Sequence[Result], single: bool = False) -> Result:
    """Join results of one class along a new first axis, or return the ``single`` one as it is."""
    first: Any = results[0]
    if single or first is None:
        return first
    if isinstance(first, tuple):  # notes
        return cast(Result, tuple(dict.fromkeys(sum(cast(Any, results), ()))))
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


def _with_interval(result: Any, name: str) -> dict[str, Any]:
    columns = {name: getattr(result, name)}
    if getattr(result, "_intervals", None):
        columns[f"{name}_low"], columns[f"{name}_high"] = result.interval(name)
    return columns


def _by_volume(flags: Any, values: Any) -> Array:
    """Line up a flag for each volume with the first axis of ``values``."""
    return np.reshape(flags, np.shape(flags) + (1,) * (np.ndim(values) - np.ndim(flags)))


def _flat_table(columns: dict[str, Any]) -> "pd.DataFrame":
    return table(
        dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))
    )


def _summary(result: Any, title: str, frame: "pd.DataFrame") -> str:
    main = "volume|hard_fraction|contrast|strain|stress|strength|chi_soft|chi_hard"
    shown = frame.filter(regex=f"^({main}|(stress|strength)_(low|high))$")
    if any(name.endswith("_low") for name in shown):
        title += " (low to high: 90% interval)"
    lines = [title, shown.to_string(index=False, max_rows=12, float_format="{:.4g}".format)]
    if not np.all(getattr(result, "converged", True)):
        lines.append("NOT CONVERGED: see .converged and .residual.")
    if np.any(getattr(result, "unfamiliar", False)):
        lines.append("UNFAMILIAR to the model: see .unfamiliar, and check with the solver.")
    return "\n".join([*lines, *getattr(result, "notes", ())])
