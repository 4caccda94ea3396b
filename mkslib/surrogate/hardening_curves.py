"""Curves from the closure: solved at a few strains, and filled in with the laws themselves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.errors import CalibrationWarning, warn
from mkslib.mechanics.laws import Law
from mkslib.results.responses import Curve, stress_bounds
from mkslib.surrogate import closure
from mkslib.surrogate.description import Description
from mkslib.surrogate.regression import Networks

# Where the closure is solved, as parts of the last strain. Laws are steepest at first yield.
NODES = np.linspace(0, 1, 25) ** 3
# More rounds change the error by less than 0.01% of stress.
_ROUNDS = 4
# The path matters once only this share is left of the logarithm of the first contrast.
_GAP_LEFT = 0.3
_CONTRASTS = 40


class Points(NamedTuple):
    """The closure at n points. ``state`` (4, n) has each phase's mean ratio and its spread.

    What the closure misses is guessed from the (n, in) ``indicators``. It can only be as large as
    ``scope``, which vanishes without hardening and in uniform flow.
    """

    stress: Floats
    state: Floats
    indicators: Floats
    scope: Floats


def solve_points(
    networks: Networks,
    description: Description,
    volumes: Array,
    laws: tuple[Law, Law],
    strain: Floats,
) -> Points:
    """Close the described ``volumes``, each at its own ``strain``."""
    state = np.array([1, 1, 0.3, 0.3])[:, None] * np.ones_like(strain)
    for _ in range(_ROUNDS):
        lines = closure.fit_lines(laws, strain, state)
        swapped = lines.strength[1] < lines.strength[0]
        weak, strong = np.sort(lines.strength, axis=0)
        shares = np.where(swapped, lines.share[::-1], lines.share)
        features = description.features(volumes, swapped)
        response, doubt = networks.compare(features, strong / weak, shares)
        change = np.where(swapped, response[[2, 1, 4, 3]], response[1:]) - state
        state = state + change

    f = features.fraction
    misfit = np.where(swapped, lines.misfit[:, ::-1], lines.misfit).reshape(4, -1)
    # The lines know nothing of the path: the stronger phase may once have been the weaker.
    first = np.array([law(np.zeros(1)) for law in laws])
    initial, gained = np.log(first[1] / first[0]), lines.strength / first
    indicators = [
        *features.descriptors.T[:3],
        np.log(strong / weak),
        *np.log1p(response),
        *np.sqrt(shares),
        np.log(1 - shares[1]),
        *np.arcsinh(30 * misfit) / 3,
        *doubt,
        np.log(np.abs(change[:2]).sum(axis=0) + 1e-3),
        np.where(swapped, -initial, initial),
        *np.log(np.where(swapped, gained[::-1], gained)),
    ]
    hardening = shares.sum(axis=0) + np.abs(misfit).sum(axis=0)
    scope = np.tanh((1 - f) * response[3] + f * response[4]) * hardening / (hardening + 0.1)
    return Points(weak * response[0], state, np.column_stack(indicators), 0.05 * scope)


def carry(
    respond: Callable[[Floats], Floats],
    laws: tuple[Law, Law],
    nodes: Floats,
    stress: Floats,
    state: Floats,
) -> tuple[Floats, Floats]:
    """The (n, NODES) stress and the state, with each phase's strain carried from node to node.

    Linear laws see each strain alone, so as the strengths draw together they forget what the weaker
    phase took early on. Strain that is carried at the ratios of the moment forgets none of it.
    Full-field curves lie halfway. ``respond`` gives those ratios for (n, k) contrasts.
    """
    soft, hard = closure.mean_strengths(laws, nodes, state)
    gaps = np.log(hard / soft)
    weight = 0.5 * (gaps * gaps[:, :1] < _GAP_LEFT * gaps[:, :1] ** 2).any(axis=1, keepdims=True)
    if not weight.any():
        return stress, state
    rows, low, span = np.arange(len(gaps)), gaps.min(axis=1) - 0.3, np.ptp(gaps, axis=1) + 0.6
    table = respond(np.exp(low[:, None] + np.outer(span, np.linspace(0, 1, _CONTRASTS))))

    def look_up(strains: Floats) -> Floats:
        gap = np.log(laws[1](strains[1]) / laws[0](strains[0])).T
        place = np.minimum(np.maximum((gap - low) / span, 0), 1 - 1e-9) * (_CONTRASTS - 1)
        before = table[:, rows, index := place.astype(int)]
        return before + (place - index) * (table[:, rows, index + 1] - before)

    strains = np.zeros((2, len(gaps), len(nodes)))
    ratios = look_up(strains[..., 0])[1:]
    for node, step in enumerate(np.diff(nodes)):
        ratios = look_up(strains[..., node] + step / 2 * ratios)[1:]
        strains[..., node + 1] = strains[..., node] + step * ratios
    excess = np.maximum(laws[0](strains[0]) * look_up(strains)[0].T - stress, 0)
    state = state.copy()
    state[:2] += weight * (
        np.divide(strains, nodes, out=state[:2].copy(), where=nodes > 0) - state[:2]
    )
    return stress + weight * excess, state


def error_units(points: Points) -> Floats:
    """A factor on the relative error of stress, which is zero for a single phase."""
    fraction = points.indicators[:, 0]
    return np.sqrt(4 * fraction * (1 - fraction))


def fill_in(
    fraction: Floats,
    laws: tuple[Law, Law],
    strains: Floats,
    stress: Floats,
    state: Floats,
    rising: bool,
) -> Curve:
    """Curves at ``strains``, from the (n, NODES) stress and the (4, n, NODES) state."""
    between = interpolation(strains)
    at_nodes = closure.mean_strengths(laws, strains[-1] * NODES, state)
    efficiency = stress / stress_bounds(fraction, *at_nodes)[1]
    rates = np.maximum(np.gradient(state[:2] * NODES, NODES, axis=-1), 0)
    state = state @ between
    strength = closure.mean_strengths(laws, strains, state)
    # Neither a phase's strength nor the stress can fall while both laws rise.
    settle = (lambda values: np.maximum.accumulate(values, axis=-1)) if rising else np.asarray
    strength = settle(strength)
    lower, upper = stress_bounds(fraction, *strength)
    stress = settle(np.clip(efficiency @ between * upper, lower, upper))
    phase_strain = np.maximum.accumulate(state[:2] * strains, axis=-1)
    return Curve(strains, stress, *(*phase_strain, *strength, *rates @ between, lower, upper))


def interpolation(strains: Floats) -> Floats:
    """The (NODES, m) matrix that interpolates linearly to these strains."""
    position = np.interp(strains / (strains[-1] or 1), NODES, np.arange(len(NODES)))
    return np.maximum(1 - np.abs(np.arange(len(NODES))[:, None] - position), 0)


def are_rising(laws: tuple[Law, Law], strain: float) -> bool:
    """Whether both laws rise, with a warning if not."""
    strength = np.array([law(2 * strain * NODES) for law in laws])
    if (strength >= 0.99 * np.maximum.accumulate(strength, axis=1)).all():
        return True
    warn(
        "A phase's strength falls with strain, which localises the flow, and the model is "
        "calibrated for rising laws only; cut the law at its peak.",
        CalibrationWarning,
    )
    return False
