"""The physics model, as users call it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from mkslib._arrays import Array, Floats, Mask
from mkslib.mechanics.laws import Law
from mkslib.paper.base import Model, Single
from mkslib.results.responses import RESPONSES, Curve, Prediction, drop_axes, stress_bounds
from mkslib.surrogate import closure as comparison
from mkslib.surrogate import hardening_curves, regression
from mkslib.surrogate.correction import Correction
from mkslib.surrogate.description import Description
from mkslib.surrogate.former import stored_correction
from mkslib.surrogate.networks import NetworkEnsemble
from mkslib.surrogate.uncertainty import WIDEST, ErrorBars, Exemplars, warn_if_unfamiliar

_BATCH = 2048  # points at a time, so that memory does not grow with the stack


@dataclass(frozen=True, eq=False, repr=False)
class PhysicsModel(Model):
    """Descriptors that know the mechanics, and outputs that cannot break it (docs/physics.md)."""

    kind: ClassVar[str] = "physics model"
    format_version: ClassVar[int] = 3

    networks: regression.Networks
    remainder: NetworkEnsemble
    response_errors: ErrorBars
    curve_errors: ErrorBars
    contrast_range: tuple[float, float]
    provenance: dict[str, Any]
    correction: Correction

    def __repr__(self) -> str:
        low, high = self.contrast_range
        return f"PhysicsModel({self.provenance['volumes']} volumes, contrasts {low:g} to {high:g})"

    def describe(self, stack: Mask) -> Description:
        return Description(stack, self.networks.features)

    def respond(self, description: Description, contrast: Floats) -> Floats:
        return self._estimate(description, contrast)[0]

    def _estimate(self, description: Description, contrast: Floats) -> tuple[Floats, ...]:
        """The (3, n, k) responses, and for each point its error indicators and its fraction."""
        parts, flat = [], contrast.ravel()
        for points in _batches(flat.size):
            swapped = flat[points] < 1
            features = description.features(points // contrast.shape[1], swapped)
            ratio = np.where(swapped, 1 / flat[points], flat[points])
            estimate = regression.respond(features, ratio)
            indicators = regression.difficulty(features, ratio, estimate)
            reach = comparison.reach(features.fraction, ratio)
            units = reach * regression.error_units(estimate.response)
            parts.append((estimate.response, units, indicators.T, features.fraction))
        response, units, indicators, fraction = (
            np.hstack(each) for each in zip(*parts, strict=True)
        )
        fraction = np.where(flat < 1, 1 - fraction, fraction)
        return _unswap(response, contrast), units, indicators.T, fraction

    def _predict(
        self, description: Description, contrast: Floats, single_volume: bool, single_contrast: bool
    ) -> Prediction:
        responses, units, indicators, fraction = self._estimate(description, contrast)
        width = self.response_errors.half_width(indicators, 0.9)[:, 0] * units[0]
        width = width.reshape(contrast.shape) * np.minimum(contrast, 1) / responses[0]
        flags = description.unfamiliar | (width > WIDEST).any(axis=1)
        warn_if_unfamiliar(flags, "simulate")

        single = single_volume, single_contrast
        strength, chi_soft, chi_hard = (drop_axes(each, *single) for each in responses)
        unfamiliar = bool(flags[0]) if single_volume else flags
        intervals = _Intervals(
            self.response_errors, indicators, units, fraction, contrast, responses, single
        )
        return Prediction(strength, chi_soft, chi_hard, unfamiliar, intervals)

    def curve(
        self, description: Description, fraction: Floats, soft: Law, hard: Law, strains: Floats
    ) -> Curve:
        """The (n, m) curves of described volumes, by the closure of closure.py."""
        laws, shape = (soft, hard), (len(description), len(hardening_curves.NODES))
        parts = []
        for points in _batches(shape[0] * shape[1]):
            volumes, nodes = np.divmod(points, shape[1])
            strain = strains[-1] * hardening_curves.NODES[nodes]
            solved = hardening_curves.solve_points(
                self.networks, description, volumes, laws, strain
            )
            units = hardening_curves.error_units(solved)
            parts.append(
                (corrected(solved, self.remainder), solved.state, solved.indicators.T, units)
            )
        stress, state, indicators, units = (np.hstack(each) for each in zip(*parts, strict=True))
        closed = stress.reshape(shape), state.reshape(4, *shape)
        respond, nodes = partial(self.respond, description), strains[-1] * hardening_curves.NODES
        stress, state = hardening_curves.carry(respond, laws, nodes, *closed)
        rising = hardening_curves.are_rising(laws, strains[-1])
        curve = hardening_curves.fill_in(fraction, laws, strains, stress, state, rising)
        width = self.curve_errors.half_width(indicators.T, 0.9)[:, 0] * units
        flags = description.unfamiliar | (width.reshape(shape) > WIDEST).any(axis=1)
        warn_if_unfamiliar(flags, "simulate_curve")
        intervals = _Band(self.curve_errors, indicators.T, units, strains, curve.stress)
        return replace(curve, unfamiliar=flags, _intervals=intervals)

    def converged_responses(self, stack: Mask, contrasts: Floats, single: Single) -> Prediction:
        from mkslib.surrogate import converged  # numba takes a while to import

        return converged.responses(self.correction, stack, contrasts, single)

    def converged_curve(self, stack: Mask, soft: Law, hard: Law, strains: Floats) -> Curve:
        from mkslib.surrogate import converged

        return converged.curve(self.correction, stack, (soft, hard), strains)

    def to_arrays(self) -> dict[str, Array]:
        return {
            **self.networks.plastic.to_arrays("plastic"),
            **self.networks.comparison.to_arrays("comparison"),
            **self.networks.exemplars.to_arrays(),
            **self.remainder.to_arrays("remainder"),
            **self.response_errors.to_arrays("response_errors"),
            **self.curve_errors.to_arrays("curve_errors"),
            **self.correction.to_arrays(),
            "contrast_range": np.array(self.contrast_range),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], provenance: dict[str, Any]) -> Self:
        plastic, comparison, remainder = (
            NetworkEnsemble.from_arrays(arrays, name)
            for name in ("plastic", "comparison", "remainder")
        )
        return cls(
            regression.Networks(plastic, comparison, Exemplars.from_arrays(arrays)),
            remainder,
            ErrorBars.from_arrays(arrays, "response_errors"),
            ErrorBars.from_arrays(arrays, "curve_errors"),
            tuple(arrays["contrast_range"].tolist()),
            provenance,
            stored_correction(arrays),
        )


@dataclass(frozen=True, eq=False)
class _Intervals:
    """A prediction's intervals, worked out on request. Unlike a closure, this can be pickled."""

    errors: ErrorBars
    indicators: Floats
    units: Floats
    fraction: Floats
    contrast: Floats
    responses: Floats
    single: Single

    def __call__(self, name: str, level: float) -> tuple[Any, Any]:
        index, contrast = RESPONSES.index(name), self.contrast
        width = _unswap(self.errors.half_width(self.indicators, level).T * self.units, contrast)[
            index
        ]
        bounds = stress_bounds(self.fraction, np.ones((1, 1)), contrast.reshape(-1, 1))
        least, most = np.reshape(bounds, (2, *contrast.shape)) if index == 0 else (0, np.inf)
        value = self.responses[index]
        low = np.minimum(np.maximum(value - width, least), value)
        high = np.maximum(np.minimum(value + width, most), value)
        return drop_axes(low, *self.single), drop_axes(high, *self.single)


@dataclass(frozen=True, eq=False)
class _Band:
    """The same for a curve."""

    errors: ErrorBars
    indicators: Floats
    units: Floats
    strains: Floats
    stress: Floats

    def __call__(self, name: str, level: float) -> tuple[Floats, Floats]:
        relative = self.errors.half_width(self.indicators, level)[:, 0] * self.units
        factor = np.exp(
            relative.reshape(len(self.stress), -1) @ hardening_curves.interpolation(self.strains)
        )
        return self.stress / factor, self.stress * factor


def corrected(points: hardening_curves.Points, remainder: NetworkEnsemble) -> Floats:
    """The closure's stress, with what full-field curves have shown it to miss."""
    return points.stress * np.exp(
        points.scope * remainder(remainder.clip(points.indicators)).mean(axis=0)[:, 0]
    )


def _batches(count: int) -> list[Array]:
    return np.split(np.arange(count), range(_BATCH, count, _BATCH))


def _unswap(values: Floats, contrast: Floats) -> Floats:
    """Turn (3, n k) values that are relative to the weaker phase into the caller's (3, n, k)."""
    values = values.reshape(3, *contrast.shape)
    return np.where(contrast < 1, [values[0] * contrast, values[2], values[1]], values)
