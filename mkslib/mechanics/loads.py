"""The loads of a test, and the strain rates of the rigid-plastic problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats
from mkslib._checks import finite, positive
from mkslib.errors import InputError
from mkslib.mechanics.tensors import equivalent_rate

Axis = int | str
# A change of temperature counts as a strain of this size per kelvin, wherever loads are stepped.
STRAIN_PER_KELVIN = 1e-5


def axis_index(axis: Axis) -> int:
    """Turn 0, 1, 2 or "x", "y", "z" into an array axis."""
    name = str(axis).lower()
    for names in (("0", "1", "2"), ("x", "y", "z")):
        if name in names:
            return names.index(name)
    raise InputError(f"axis={axis!r} is not an axis; use 0, 1, 2 or 'x', 'y', 'z'.")


def tension(axis: Axis = 0) -> Floats:
    """The velocity gradient of isochoric tension, at unit equivalent strain rate."""
    return np.diag(np.where(np.arange(3) == axis_index(axis), 1.0, -0.5))


def unit_strain_rate(axis: Axis = 0, loading: ArrayLike | None = None) -> Floats:
    """The symmetric part of the velocity gradient, scaled to unit equivalent strain rate.

    The phases are rate-independent, so neither the magnitude nor the spin of ``loading`` matters.
    Without ``loading``, the deformation is tension along ``axis``.
    """
    if loading is None:
        return tension(axis)
    if axis_index(axis) != 0:
        raise InputError("Give either axis= or loading=, not both.")
    try:
        gradient = np.asarray(loading, dtype=float)
    except (TypeError, ValueError):
        gradient = np.empty(0)
    if gradient.shape != (3, 3) or not np.isfinite(gradient).all():
        raise InputError(
            f"The loading must be a finite 3x3 velocity gradient, not {loading!r:.80}."
        )
    rate = (gradient + gradient.T) / 2
    magnitude, trace = equivalent_rate(rate), np.trace(rate)
    if magnitude == 0:
        raise InputError("The loading has no symmetric part, so nothing deforms; add a stretch.")
    if abs(trace) > 1e-6 * magnitude:
        raise InputError(
            f"The loading changes volume (trace {trace:g}), which plastic flow cannot; "
            "make its diagonal sum to zero."
        )
    return (rate - trace / 3 * np.eye(3)) / magnitude


def tension_axis(axis: Axis = 0, loading: ArrayLike | None = None) -> int:
    """The grid axis of a tensile or compressive loading. Models are calibrated for no other."""
    rate = unit_strain_rate(axis, loading)
    index = int(np.argmax(np.abs(np.diag(rate))))
    if not np.allclose(rate * np.sign(rate[index, index]), tension(index), atol=1e-5):
        raise InputError(
            "The model is calibrated for isochoric tension or compression along a grid axis, not "
            f"for the strain rate {np.round(rate, 3).tolist()}; use simulate or simulate_curve."
        )
    return index


@dataclass(frozen=True)
class _Load:
    """``after`` is the load that came before, which `as_load` takes from a list."""

    after: "Load | None" = field(default=None, kw_only=True, repr=False)

    def __repr__(self) -> str:
        shown = {k: v for k, v in vars(self).items() if k != "after" and v is not None}
        own = f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"
        return f"{own} after {self.after!r}" if self.after else own


@dataclass(frozen=True, repr=False)
class Tension(_Load):
    """Pull along ``direction``, an axis or a vector, with every other stress zero.

    ``strain`` is the last true strain, negative for compression, or a list of turning points.
    ``rate`` is the size of the true strain rate, or a list with one for each point.

    >>> Tension([0.02, -0.01], direction="y").path
    (0.02, -0.01)
    """

    strain: Any = 0.1
    direction: Any = "x"
    rate: Any = None

    def __post_init__(self) -> None:
        points = np.atleast_1d(_numbers(self.strain))
        if points.ndim != 1 or not np.isfinite(points).all() or not points.any():
            raise InputError(
                "The strain must be a number other than 0, or a list of turning points, "
                f"not {self.strain!r:.60}."
            )
        _check_size(points)
        _unit_vector(self.direction)
        if np.ndim(self.rate) and np.shape(self.rate) != points.shape:
            raise InputError(f"Give one rate, or one for each of the {points.size} strains.")
        for rate in np.ravel(self.rate):
            _check_rate(rate)

    @property
    def segments(self) -> tuple[tuple[float, float | None], ...]:
        """The end and the rate of each stretch in which the load goes one way at one rate."""
        points = np.atleast_1d(_numbers(self.strain)).tolist()
        found: list[tuple[float, Any]] = []
        start, way = 0.0, 0.0
        for end, rate in zip(points, np.broadcast_to(self.rate, len(points)).tolist(), strict=True):
            if end != start:
                if np.sign(end - start) == way and rate == found[-1][1]:
                    found.pop()
                found.append((end, rate))
                start, way = end, np.sign(end - start)
        return tuple(found)

    @property
    def path(self) -> tuple[float, ...]:
        """The strains at which the load turns back or ends."""
        if np.isscalar(self.strain):
            return (float(_numbers(self.strain)),)
        points = np.append(0.0, self.strain)
        points = points[np.append(True, np.diff(points) != 0)]
        turns = np.diff(np.sign(np.diff(points)), append=0) != 0
        return tuple(points[1:][turns].tolist())

    @property
    def frame(self) -> Floats:
        """Unit vectors, as rows, along the specimen's length, width and thickness.

        The thickness is as near to z as it can be, like a sheet's, or y for a pull along z.
        """
        given = self.direction
        return _frame(str(given) if np.isscalar(given) else tuple(_numbers(given).tolist())).copy()

    @property
    def unit_strain(self) -> Floats:
        """The prescribed components for a strain of 1, as a tensor."""
        along = self.frame[0]
        return along[:, None] * along

    @property
    def controlled(self) -> Floats:
        """Orthonormal tensors (k, 3, 3) that span the prescribed strains, and so the stress."""
        return self.unit_strain[None]


@dataclass(frozen=True, repr=False)
class Strain(_Load):
    """Go in proportion to a final strain ``tensor``, in which None marks a stress-free component.

    Shears are tensor shears, half the engineering ones. ``rate`` is that of the largest component.
    """

    tensor: Any
    rate: float | None = None

    def __post_init__(self) -> None:
        values = _numbers(self.tensor)
        if values.shape != (3, 3) or np.isinf(values).any():
            raise InputError(
                f"The strain must be a 3x3 table of numbers and None, not {self.tensor!r:.80}."
            )
        if not np.allclose(values, values.T, rtol=1e-6, atol=1e-12, equal_nan=True):
            raise InputError(
                f"The strain {self.tensor!r:.100} is not symmetric; give each shear, or None, "
                "on both sides of the diagonal."
            )
        if not np.nan_to_num(values).any():
            raise InputError("The strain prescribes nothing but zeros; give one component a value.")
        _check_size(np.nan_to_num(values))
        _check_rate(self.rate)

    @property
    def segments(self) -> tuple[tuple[float, float | None], ...]:
        return ((self.path[0], self.rate),)

    @property
    def path(self) -> tuple[float, ...]:
        """The largest prescribed component, at the end."""
        return (float(np.nanmax(np.abs(_numbers(self.tensor)))),)

    @property
    def unit_strain(self) -> Floats:
        """The prescribed components over the largest, as a tensor."""
        return np.nan_to_num(_numbers(self.tensor)) / self.path[0]

    @property
    def controlled(self) -> Floats:
        """Orthonormal tensors (k, 3, 3) that span the prescribed strains, and so the stress."""
        rows, columns = np.nonzero(np.triu(~np.isnan(_numbers(self.tensor))))
        tensors = np.zeros((len(rows), 3, 3))
        each = np.arange(len(rows))
        size = np.where(rows == columns, 1, np.sqrt(0.5))
        tensors[each, rows, columns] = tensors[each, columns, rows] = size
        return tensors


@dataclass(frozen=True, repr=False)
class TemperatureChange(_Load):
    """Heat by ``change`` kelvin, or cool if it is negative, with the specimen free of load.

    ``rate`` is in kelvin per unit of time. The phases' properties do not change with temperature.
    """

    change: float
    rate: float | None = None

    def __post_init__(self) -> None:
        if not 0 < abs(finite("change of temperature", self.change)) < 1e4:
            raise InputError(
                f"Give a change of temperature in kelvin, such as -300, not {self.change}."
            )
        _check_rate(self.rate)

    @property
    def path(self) -> tuple[float, ...]:
        return (self.change * STRAIN_PER_KELVIN,)

    @property
    def segments(self) -> tuple[tuple[float, float | None], ...]:
        return ((self.path[0], self.rate and self.rate * STRAIN_PER_KELVIN),)

    @property
    def unit_strain(self) -> Floats:
        return np.zeros((3, 3))

    @property
    def controlled(self) -> Floats:
        return np.zeros((0, 3, 3))


Load = Tension | Strain | TemperatureChange
LoadLike = Load | float | Sequence[Load]


def stages(load: Load) -> list[Load]:
    """The loads that came before this one, in order, and then itself."""
    return [*stages(load.after), load] if load.after else [load]


def deformed(gradient: Floats, step: Floats, load: Load) -> Floats:
    """The deformation gradient after a ``step`` of strain.

    A machine's grips keep the pulled fibre on their axis, and a sheet in its plane, so a specimen
    that shears also turns. Other loads have no spin.
    """
    if isinstance(load, Tension):
        frame = load.frame
        own = frame @ step @ frame.T
        step = frame.T @ (np.triu(own) + np.triu(own, 1)) @ frame
    square = step @ step / 12
    # Padé's approximation of the exponential.
    return np.linalg.solve(
        np.eye(3) - step / 2 + square, (np.eye(3) + step / 2 + square) @ gradient
    )


def _followed(first: Load, then: Load) -> Load:
    """Pulls in one direction join into one, so that a jump in the rate shows on one curve."""
    if not (
        isinstance(first, Tension)
        and np.allclose(first.unit_strain, then.unit_strain)
        and isinstance(then, Tension)
    ):
        return replace(then, after=first)
    points, rates = zip(*first.segments, *then.segments, strict=True)
    return replace(first, strain=points, rate=rates if len(set(rates)) > 1 else rates[0])


def _check_rate(rate: Any) -> None:
    if rate is not None:
        positive("rate, which has no sign,", rate)


def as_load(load: LoadLike) -> Load:
    """Accept a load, a number for tension along x to that strain, or a list of loads in order."""
    if isinstance(load, Load):
        return load
    if isinstance(load, list | tuple) and load and all(isinstance(each, Load) for each in load):
        return reduce(_followed, [replace(s, after=None) for each in load for s in stages(each)])
    if (
        isinstance(load, int | float | np.number | np.ndarray)
        and not isinstance(load, bool)
        and not np.ndim(load)
    ):
        return Tension(np.asarray(load).item())
    raise InputError(f"{load!r:.60} is not a load; give one such as Tension(0.1, direction='x').")


def _numbers(values: Any) -> Floats:
    """Floats, with NaN for None and for anything that is not an array of numbers."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _check_size(strains: Floats) -> None:
    if (largest := np.abs(strains).max()) > 1:
        raise InputError(
            f"A strain of {largest:g} is far beyond a small-strain test; "
            f"if you mean {largest:g}%, give {largest / 100:g}."
        )


@lru_cache(maxsize=64)
def _frame(direction: str | tuple[float, ...]) -> Floats:
    along = _unit_vector(direction)
    normal = np.eye(3)[1 if abs(along[2]) > 1 - 1e-9 else 2]
    thickness = _unit_vector(normal - (normal @ along) * along)
    return np.array([along, np.cross(thickness, along), thickness])


def _unit_vector(direction: Any) -> Floats:
    if np.isscalar(direction):
        return np.eye(3)[axis_index(str(direction))]
    vector = _numbers(direction)
    if vector.shape != (3,) or not np.isfinite(vector).all() or not vector.any():
        raise InputError(
            f"The direction must be 'x', 'y', 'z' or a vector of three numbers that are not all "
            f"zero, not {direction!r:.60}."
        )
    return vector / np.linalg.norm(vector)
