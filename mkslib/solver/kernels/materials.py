"""The stress updates, which are all that the solver knows of plasticity.

A material is a named tuple of its data, and a compiled function in `UPDATES`:

    update(material, first, trial, modulus, line, last) -> plastic strain (5), flow, doubt

For one Gauss point in each of the bricks from ``first`` on, it finds the plastic strain of the step
at which the stress, ``trial - modulus * plastic strain``, obeys its flow rule. ``line`` has the
intercept and the slope of the law against the flow, near the ``last`` iteration's flow. One Newton
step is enough, since it converges along with the iterations; the ``doubt`` is how far it moved the
strength. The tuple's type chooses the function when the solver is compiled.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats, aligned_zeros
from mkslib.mechanics.phases import Material
from mkslib.solver.kernels.simd import (
    LANES,
    exp,
    fused,
    inlined,
    join,
    linear_map,
    load,
    log,
    maximum,
    minimum,
    part,
    sqrt,
)

total = linear_map(np.ones((1, 5)))
TINY = 1e-24  # keeps a norm's reciprocal finite
_CONSTANTS = 8  # for each brick: a cosine, a sine, five eigenvalues and the rate exponent
_LEAST_LOG_FLOW = -35.0  # whose square is still a normal number in single precision


class VonMises(NamedTuple):
    """J2 plasticity. Every material is told the load's ``step``, and may ignore it."""

    step: float = 1.0


class Hill(NamedTuple):
    """Hill's quadratic yield function, by the eigenvalues and eigenvectors of its matrix."""

    constants: Floats
    step: float = 1.0


class Viscoplastic(NamedTuple):
    """Hill's function, with a strength of law * (flow / step) ** exponent."""

    constants: Floats
    step: float = 1.0


def choose_material(phases: Sequence[Material], basis: Floats, numbers: Array) -> Any:
    """The cheapest one that covers the phases, for bricks with these phase ``numbers``.

    ``basis`` has the five stress tensors of the solver's components.
    """
    viscous = any(each.rate_exponent for each in phases)
    if not (viscous or any(each.r_values for each in phases)):
        return VonMises()
    rows = []
    for phase in phases:
        # The texture's axes are the cell's, so only the two normal components are coupled.
        matrix = np.einsum("aij,ijkl,bkl->ab", basis, phase.yield_tensor, basis)
        values, vectors = np.linalg.eigh(matrix[:2, :2])
        rows.append([*vectors[:, 0], *values, *np.diag(matrix)[2:], phase.rate_exponent])
    constants = aligned_zeros(_CONSTANTS * numbers.size)
    for column, each in enumerate(np.transpose(rows)):
        constants.reshape(-1, _CONSTANTS, LANES)[:, column] = each[numbers]
    return (Viscoplastic if viscous else Hill)(constants)


@inlined
def radial_return(trial: Any, modulus: Any, threshold: Any, stiffness: Any) -> Any:
    """The flow at which trial - modulus flow = threshold + stiffness flow, or none."""
    return maximum(trial - threshold, 0.0) / (stiffness + modulus)


@fused
def _von_mises(material: Any, first: int, trial: Any, modulus: Any, line: Any, last: Any) -> Any:
    size = sqrt(total(trial * trial) + TINY)
    flow = radial_return(size, modulus, part(line, 0, 1), part(line, 1, 2))
    return join((trial * (flow / size), flow, (flow - last) * part(line, 1, 2)))


@inlined
def _reflect(values: Any, cosine: Any, sine: Any) -> Any:
    """To the eigenvectors' components, or back: a reflection is its own inverse."""
    a, b = part(values, 0, 1), part(values, 1, 2)
    return join((a * cosine + b * sine, a * sine - b * cosine, part(values, 2, 5)))


def _hill_update(viscous: bool) -> Any:
    @fused
    def update(material: Any, first: int, trial: Any, modulus: Any, line: Any, last: Any) -> Any:
        """On the eigenvectors, stress = trial / (1 + modulus w flow / strength)."""
        constants = load(material.constants, _CONSTANTS * first, LANES, _CONSTANTS)
        cosine, sine, w = part(constants, 0, 1), part(constants, 1, 2), part(constants, 2, 7)
        turned, threshold, stiffness = (
            _reflect(trial, cosine, sine),
            part(line, 0, 1),
            part(line, 1, 2),
        )
        strength, exponent = maximum(threshold + stiffness * last, 1e-6), part(constants, 7, 8)
        log_last = maximum(log(maximum(last, 1e-30)), _LEAST_LOG_FLOW) if viscous else last
        factor = exp(exponent * (log_last - np.log(material.step))) if viscous else last * 0.0 + 1.0

        # Near the last flow, the equivalent stress falls as that of one J2 point would.
        shrink = 1.0 / (w * (modulus * last / (strength * factor)) + 1.0)
        terms = w * turned * turned * shrink * shrink + TINY
        squared, kept = total(terms), 1.0 / total(terms * shrink)
        size, slope = sqrt(squared) * (squared * kept), modulus * (total(terms * shrink * w) * kept)
        flow = radial_return(size, slope, threshold, stiffness)
        doubt = (flow - last) * stiffness

        if viscous:
            # Newton's step on log(slope flow + strength) against log flow, which is convex.
            m, start, now = maximum(exponent, 1e-3), exp(log_last), strength * factor
            whole = slope * start + now
            rise = (slope * start + now * (m + stiffness * start / strength)) / whole
            least = maximum(threshold, strength * 0.1)
            most = log(size / least) / m + np.log(material.step)
            creep = exp(
                maximum(minimum(log_last - log(whole / size) / rise, most), _LEAST_LOG_FLOW)
            )
            room = minimum(maximum((size - least) / slope, material.step), size * 0.999 / slope)
            creep, share = minimum(creep, room), minimum(exponent * 1e9, 1.0)
            flow = flow * (1.0 - share) + creep * share
            moved, change = size - slope * creep - now, slope * (creep - last)
            moved = minimum(maximum(moved, 0.0 - moved), maximum(change, 0.0 - change))
            doubt = doubt * (1.0 - share) + moved * share

        multiplier = w * (flow / maximum(size - slope * flow, size * 1e-4))
        plastic = turned * multiplier / (multiplier * modulus + 1.0)
        return join((_reflect(plastic, cosine, sine), flow, doubt))

    return update


UPDATES = {VonMises: _von_mises, Hill: _hill_update(False), Viscoplastic: _hill_update(True)}
