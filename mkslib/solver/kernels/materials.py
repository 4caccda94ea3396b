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
_LEAST_FLOW = float(np.exp(_LEAST_LOG_FLOW))


class VonMises(NamedTuple):
    """J2 plasticity. Every material is told the load's ``step`` and its logarithm."""

    step: tuple[float, float] = (1.0, 0.0)


class Hill(NamedTuple):
    """Hill's quadratic yield function, by the eigenvalues and eigenvectors of its matrix."""

    constants: Floats
    step: tuple[float, float] = (1.0, 0.0)


class PowerLawFlow(NamedTuple):
    """J2 viscoplasticity, with a strength of law * (flow / step) ** exponent."""

    constants: Floats
    step: tuple[float, float] = (1.0, 0.0)


class HillPowerLawFlow(NamedTuple):
    """Both of those."""

    constants: Floats
    step: tuple[float, float] = (1.0, 0.0)


def choose_material(phases: Sequence[Material], basis: Floats, numbers: Array) -> Any:
    """The cheapest one that covers the phases, for bricks with these phase ``numbers``.

    ``basis`` has the five stress tensors of the solver's components.
    """
    viscous = any(each.rate_exponent for each in phases)
    textured = any(each.r_values for each in phases)
    if not (viscous or textured):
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
    return ((HillPowerLawFlow if textured else PowerLawFlow) if viscous else Hill)(constants)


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


@inlined
def _rate_factor(exponent: Any, last: Any, step: Any) -> Any:
    """The last flow, kept above zero; its logarithm; and (flow / step) ** exponent."""
    start = maximum(last, _LEAST_FLOW)
    logarithm = log(start)
    return join((start, logarithm, exp(exponent * (logarithm - step[1]))))


@fused
def _viscous_return(size: Any, modulus: Any, line: Any, exponent: Any, rate: Any, step: Any) -> Any:
    """The flow and the doubt, from Newton's step on log(modulus flow + strength) against log flow.

    That function is convex, so the step cannot fail from above, and from below it is bounded.
    """
    threshold, stiffness, last = part(line, 0, 1), part(line, 1, 2), part(rate, 0, 1)
    law, m = maximum(threshold + stiffness * last, 1e-6), maximum(exponent, 1e-3)
    strength, least = law * part(rate, 2, 3), maximum(threshold, law * 0.1)
    whole = modulus * last + strength
    rise = (modulus + stiffness * part(rate, 2, 3)) * last + strength * m
    logs = log(join((whole, least)) / size)
    newton, most = (
        part(rate, 1, 2) - part(logs, 0, 1) * (whole / rise),
        step[1] - part(logs, 1, 2) / m,
    )
    flow = exp(maximum(minimum(newton, most), _LEAST_LOG_FLOW))
    flow = minimum(flow, minimum(maximum(size - least, modulus * step[0]), size * 0.999) / modulus)
    moved = join((size - modulus * flow - strength, modulus * (flow - last)))
    moved = maximum(moved, 0.0 - moved)

    plain, share = radial_return(size, modulus, threshold, stiffness), minimum(exponent * 1e9, 1.0)
    viscous = join((flow, minimum(part(moved, 0, 1), part(moved, 1, 2))))
    return join((plain, (plain - last) * stiffness)) * (1.0 - share) + viscous * share


@fused
def _power_law(material: Any, first: int, trial: Any, modulus: Any, line: Any, last: Any) -> Any:
    exponent = load(material.constants, _CONSTANTS * first + 7 * LANES, 0, 1)
    size, rate = sqrt(total(trial * trial) + TINY), _rate_factor(exponent, last, material.step)
    found = _viscous_return(size, modulus, line, exponent, rate, material.step)
    return join((trial * (part(found, 0, 1) / size), found))


def _hill(viscous: bool) -> Any:
    @fused
    def update(material: Any, first: int, trial: Any, modulus: Any, line: Any, last: Any) -> Any:
        """On the eigenvectors, stress = trial / (1 + modulus w flow / strength)."""
        constants = load(material.constants, _CONSTANTS * first, LANES, _CONSTANTS)
        cosine, sine, w = part(constants, 0, 1), part(constants, 1, 2), part(constants, 2, 7)
        turned, exponent = _reflect(trial, cosine, sine), part(constants, 7, 8)
        threshold, stiffness = part(line, 0, 1), part(line, 1, 2)
        rate = _rate_factor(exponent, last, material.step)
        strength = maximum(threshold + stiffness * last, 1e-6)
        strength = strength * part(rate, 2, 3) if viscous else strength

        # Near the last flow, the equivalent stress falls as that of some J2 point would.
        shrink = 1.0 / (w * (modulus * last / strength) + 1.0)
        terms = w * turned * turned * shrink * shrink + TINY
        squared, kept = total(terms), 1.0 / total(terms * shrink)
        size, slope = sqrt(squared) * (squared * kept), modulus * (total(terms * shrink * w) * kept)
        flow = radial_return(size, slope, threshold, stiffness)
        found = join((flow, (flow - last) * stiffness))
        if viscous:
            found = _viscous_return(size, slope, line, exponent, rate, material.step)

        flow = part(found, 0, 1)
        plastic = (
            turned * w * flow / (maximum(size - slope * flow, size * 1e-4) + w * (modulus * flow))
        )
        return join((_reflect(plastic, cosine, sine), found))

    return update


UPDATES = {
    VonMises: _von_mises,
    Hill: _hill(viscous=False),
    PowerLawFlow: _power_law,
    HillPowerLawFlow: _hill(viscous=True),
}
