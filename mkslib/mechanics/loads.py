"""The loads of a test, and the strain rates of the rigid-plastic problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats
from mkslib.errors import InputError
from mkslib.mechanics.tensors import equivalent_rate

Axis = int | str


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
class Tension:
    """Pull along ``direction``, an axis or a vector, with every other stress zero.

    ``strain`` is the last true strain, negative for compression, or a list of turning points.

    >>> Tension([0.02, -0.01], direction="y").path
    (0.02, -0.01)
    """

    strain: Any = 0.1
    direction: Any = "x"

    def __post_init__(self) -> None:
        points = np.atleast_1d(_numbers(self.strain))
        if points.ndim != 1 or not np.isfinite(points).all() or not points.any():
            raise InputError(
                "The strain must be a number other than 0, or a list of turning points, "
                f"not {self.strain!r:.60}."
            )
        _check_size(points)
        _unit_vector(self.direction)

    @property
    def path(self) -> tuple[float, ...]:
        """The strains at which the load turns back or ends."""
        points = np.append(0.0, self.strain)
        points = points[np.append(True, np.diff(points) != 0)]
        turns = np.diff(np.sign(np.diff(points)), append=0) != 0
        return tuple(points[1:][turns].tolist())

    @property
    def frame(self) -> Floats:
        """Unit vectors, as rows, along the specimen's length, width and thickness.

        The thickness is as near to z as it can be, like a sheet's, or y for a pull along z.
        """
        along = _unit_vector(self.direction)
        normal = np.eye(3)[1 if abs(along[2]) > 1 - 1e-9 else 2]
        thickness = _unit_vector(normal - (normal @ along) * along)
        return np.array([along, np.cross(thickness, along), thickness])

    @property
    def unit_strain(self) -> Floats:
        """The prescribed components for a strain of 1, as a tensor."""
        return np.outer(self.frame[0], self.frame[0])

    @property
    def controlled(self) -> Floats:
        """Orthonormal tensors (k, 3, 3) that span the prescribed strains, and so the stress."""
        return self.unit_strain[None]


@dataclass(frozen=True)
class Strain:
    """Go in proportion to a final strain ``tensor``, in which None marks a stress-free component.

    Shears are tensor shears, half the engineering ones.
    """

    tensor: Any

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


Load = Tension | Strain


def as_load(load: Load | float) -> Load:
    """Accept a load, or a number for tension along x to that strain."""
    if isinstance(load, Tension | Strain):
        return load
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
