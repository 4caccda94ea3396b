"""The paper's quantities at zero voxel size, from corrected reduced solves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.mechanics.laws import Law, Linear
from mkslib.mechanics.loads import tension
from mkslib.paper.base import Single
from mkslib.results.responses import RESPONSES, Curve, Prediction, drop_axes, stress_bounds
from mkslib.surrogate import closure, hardening_curves
from mkslib.surrogate.correction import CHI_OFFSET, OF_WEAK, STRENGTH, Correction
from mkslib.surrogate.reduced.interpolation import CHECKS, interpolate_flow
from mkslib.surrogate.uncertainty import WIDEST_CONVERGED, ErrorBars, warn_if_unfamiliar

_OFFSETS = np.array([0, CHI_OFFSET, CHI_OFFSET])
_SHORTEST = 1e-3  # the least strain to which a curve is solved


@dataclass(frozen=True, eq=False)
class _Intervals:
    """Intervals on request, from each quantity's value, guessed error and bounds."""

    errors: ErrorBars
    quantities: dict[str, tuple[Any, ...]]

    def __call__(self, name: str, level: float) -> tuple[Any, Any]:
        value, guess, least, most = self.quantities[name]
        index = RESPONSES.index(name) if name in RESPONSES else 0
        factor = np.exp(guess * self.errors.factors(level)[STRENGTH + index])
        shifted = value + _OFFSETS[index]
        low, high = value - shifted * (1 - 1 / factor), value + shifted * (factor - 1)
        return np.maximum(low, least), np.minimum(high, most)


def responses(correction: Correction, stack: Mask, contrasts: Floats, single: Single) -> Prediction:
    """Perfectly plastic phases, for (n, x, y, z) volumes that are loaded along x."""
    fraction = stack.mean(axis=(1, 2, 3))
    least, most = stress_bounds(fraction, np.ones_like(contrasts), contrasts)
    values, guesses = np.array([most, 1 + 0 * most, 1 + 0 * most]), np.zeros((3, *most.shape))
    for row, column in np.argwhere(np.outer(fraction * (1 - fraction), contrasts - 1)):
        phases = Linear(1), Linear(contrasts[column])
        interpolation = interpolate_flow(stack[row], *phases, tension())
        change, guess = (
            each[-1, STRENGTH:OF_WEAK]
            for each in correction(interpolation.indicators, interpolation.scope)
        )
        order = [0, 2, 1] if interpolation.swapped else [0, 1, 2]
        drafted = np.array([interpolation.equivalent_stress[-1], *interpolation.rates])
        values[:, row, column] = (drafted + _OFFSETS) * np.exp(change[order]) - _OFFSETS
        guesses[:, row, column] = guess[order]

    values = np.maximum(values, 0)
    values[0] = np.clip(values[0], least, most)
    # The ratios cannot imply more dissipation than the strength.
    power = (1 - fraction[:, None]) * values[1] + np.outer(fraction, contrasts) * values[2]
    values[1:] *= np.minimum(values[0] / power, 1)
    unfamiliar = _too_wide(correction, guesses[0], "simulate(..., converge=True)")
    bounds = [(least, most), *[(0 * most, np.inf + most)] * 2]
    quantities = {
        name: tuple(drop_axes(each, *single) for each in (value, guess, *ends))
        for name, value, guess, ends in zip(RESPONSES, values, guesses, bounds, strict=True)
    }
    strength, chi_soft, chi_hard = (each[0] for each in quantities.values())
    flags = bool(unfamiliar[0]) if single[0] else unfamiliar
    return Prediction(
        strength, chi_soft, chi_hard, flags, _Intervals(correction.errors, quantities)
    )


def curve(correction: Correction, stack: Mask, laws: tuple[Law, Law], strains: Floats) -> Curve:
    """The (n, m) curves of such volumes."""
    fraction, nodes = stack.mean(axis=(1, 2, 3)), strains[-1] * hardening_curves.NODES
    # The stress over the mixture, the guess at its error, and each phase's ratio and its spread.
    table = np.tile(np.array([1.0, 0, 1, 1, 0, 0])[:, None, None], (len(stack), len(nodes)))
    for row in np.flatnonzero(fraction * (1 - fraction)):
        interpolation = interpolate_flow(stack[row], *laws, max(strains[-1], _SHORTEST) * tension())
        change, guess = (
            each[:, STRENGTH] for each in correction(interpolation.indicators, interpolation.scope)
        )
        efficiency = (interpolation.equivalent_stress / interpolation.mixture)[CHECKS] * np.exp(
            change
        )
        checked = np.array([efficiency, guess, *interpolation.ratios[:, CHECKS]])
        table[:, row] = [np.interp(nodes, interpolation.points[CHECKS], each) for each in checked]
    state = table[2:]
    stress = table[0] * stress_bounds(fraction, *closure.mean_strengths(laws, nodes, state))[1]
    rising = hardening_curves.are_rising(laws, strains[-1])
    filled = hardening_curves.fill_in(fraction, laws, strains, stress, state, rising)
    band = filled.stress, table[1] @ hardening_curves.interpolation(strains), 0, np.inf
    return replace(
        filled,
        unfamiliar=_too_wide(correction, table[1], "simulate_curve(..., converge=True)"),
        _intervals=_Intervals(correction.errors, {"stress": band}),
    )


def _too_wide(correction: Correction, guesses: Floats, remedy: str) -> Mask:
    unfamiliar = guesses.max(axis=1) * correction.errors.factors(0.9)[STRENGTH] > WIDEST_CONVERGED
    warn_if_unfamiliar(unfamiliar, f"{remedy} on a finer image")
    return unfamiliar
