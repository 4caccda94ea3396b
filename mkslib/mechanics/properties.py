"""What is read off a curve, measured or computed, after ISO 6892-1 and 10113."""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.mechanics.loads import Load, TemperatureChange, Tension
from mkslib.mechanics.tensors import contract, von_mises

PROOF_STRAIN = 0.002
CERTIFICATE = ("young", "proof_stress", "tensile_strength", "uniform_elongation", "r_value")
YIELD_STRENGTHS = ("upper_yield_strength", "lower_yield_strength")
# The plastic strains by which a drop at yield has begun, and over which it is spent.
_YIELD_BEGUN, _YIELD_DROP = 0.01, 0.005


def along_load(load: Load, strain_tensor: Floats, stress_tensor: Floats) -> tuple[Floats, Floats]:
    """The strain and stress along a `Tension`, or their von Mises equivalents under a `Strain`.

    Under a `TemperatureChange` they are the means of the three normal components.
    """
    if isinstance(load, TemperatureChange):
        return contract(strain_tensor, np.eye(3) / 3), contract(stress_tensor, np.eye(3) / 3)
    if isinstance(load, Tension):
        unit = load.unit_strain
        return contract(strain_tensor, unit), contract(stress_tensor, unit)
    return 2 / 3 * von_mises(strain_tensor), von_mises(stress_tensor)


def engineering(
    strain: Floats, stress: Floats, dilatation: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Extension over the first length, and force over the first area."""
    return np.expm1(strain), stress * np.exp(dilatation - strain)


def dilatation(
    strain_tensor: Floats, stress: Floats, porous: bool, large_strain: bool
) -> Floats | float:
    """The change of volume that the area allows for, in a tension whose first step is elastic.

    A cell that follows its deformation has its own area. A fixed one keeps its volume, as a
    laboratory assumes, but for the lasting change that pores give.
    """
    volume = np.trace(strain_tensor, axis1=-2, axis2=-1)
    return volume if large_strain else volume - volume[1] * stress / stress[1] if porous else 0.0


def read_properties(
    load: Load,
    strain_tensor: Floats,
    stress_tensor: Floats,
    porous: bool = False,
    large_strain: bool = False,
) -> dict[str, float]:
    """The properties of a test up to any reversal. It starts at zero, with an elastic step.

    What the test did not reach is left out.
    """
    strain, stress = along_load(load, strain_tensor, stress_tensor)
    if isinstance(load, TemperatureChange) or stress[0]:
        return {}
    if not isinstance(load, Tension):
        modulus = stress[1] / strain[1] if strain[1] > 0 else 0.0
        return {"proof_stress": proof_stress(strain, stress, modulus)}
    sign = np.sign(strain[1])
    end = 1 + int(np.argmax(np.append(np.diff(strain) * sign < 0, True)))
    strain, stress = strain[:end], stress[:end]
    values = {"young": float(stress[1] / strain[1])}
    plastic = strain_tensor[end - 1] - strain_tensor[1] * stress[-1] / stress[1]
    length, width, thickness = np.diag(load.frame @ plastic @ load.frame.T)
    # The engineering curve of an elastic solid bends too, but that is no yielding.
    if abs(length) < max(PROOF_STRAIN / 10, 0.01 * abs(strain[-1])):
        return values
    volume = dilatation(strain_tensor[:end], stress, porous, large_strain)
    extension, force = sign * np.array(engineering(strain, stress, volume))
    values |= read_strengths(extension, force, force[1] / extension[1], pulled=sign > 0)
    return values | {"r_value": float(width / thickness) if thickness else np.inf}


def read_strengths(
    extension: Floats,
    force: Floats,
    modulus: float,
    noise: float | None = None,
    pulled: bool = True,
) -> dict[str, float]:
    """Rp0.2, ReH, ReL, Rm and Agt of an engineering curve whose elastic line runs through zero.

    A measured curve has a ``noise``, the scatter of its force. A computed one is smooth between
    its steps, and has no Rm if its force still rises at the end.
    """
    yielding = find_yielding(extension, force, modulus, noise or 0.0)
    values = {"proof_stress": proof_stress(extension, force, modulus)}
    values |= dict(zip(YIELD_STRENGTHS, yielding[:2], strict=True))
    if pulled:
        found = (
            _smooth_peak(extension, force, yielding.peak)
            if noise is None
            else (_middle_of_peak(extension, force, yielding.peak, noise), force[yielding.peak])
        )
        values["uniform_elongation"], values["tensile_strength"] = map(float, found)
    return values


def proof_stress(strain: Floats, stress: Floats, modulus: float) -> float:
    """Where a curve first meets the elastic line offset by 0.2%, or NaN if it does not."""
    gap = stress - modulus * (strain - PROOF_STRAIN)
    past = int(np.argmax(gap < 0))
    if past == 0:
        return np.nan
    return float(np.interp(0, gap[[past, past - 1]], stress[[past, past - 1]]))


class Yielding(NamedTuple):
    """ReH and ReL, or NaN; and the row of the greatest force that is not part of a yield point."""

    upper: float
    lower: float
    peak: int


def find_yielding(extension: Floats, force: Floats, modulus: float, noise: float) -> Yielding:
    """Tell discontinuous yielding from a neck: after the first, the force levels or rises again."""
    plastic = np.maximum.accumulate(np.maximum(extension - force / modulus, 0))
    peak, margin = _last_greatest(force), 0.003 * force.max() + 6 * noise
    falls = np.maximum.accumulate(force) - force > margin
    falls &= np.maximum.accumulate(force) > 0.25 * force[peak]
    top = int(force[: falls.argmax()].argmax()) if falls.any() else peak
    if not falls.any() or plastic[top] > _YIELD_BEGUN:
        return Yielding(np.nan, _plateau(plastic[: peak + 1], force[: peak + 1], margin), peak)

    unbroken = top + int(np.append(force[top:] < 0.5 * force[top], True).argmax())
    after, flow = force[top:unbroken], plastic[top:unbroken] - plastic[top]
    regained = after - np.minimum.accumulate(after)
    if regained.max() > 1.5 * margin:
        valley = int(after[: regained.argmax()].argmin())
    else:  # The test may have ended on the plateau.
        soon, later = np.interp([_YIELD_DROP, 2 * _YIELD_DROP], flow, after)
        if flow[-1] < 1.5 * _YIELD_DROP or after[0] - soon < max(2 * (soon - later), margin):
            return Yielding(np.nan, np.nan, peak)
        valley = int(np.argmax(flow >= _YIELD_DROP))
    last = valley + _last_greatest(after[valley:])
    # A dip that lasts under 0.05% of strain is a transient, or a pause of the machine.
    steps = np.arange(0, min(flow[last], 1) + 1e-3, 2e-4)
    even = np.interp(steps, flow[: last + 1], after[: last + 1])
    lower = np.median(np.lib.stride_tricks.sliding_window_view(even, 5), axis=1).min()
    return Yielding(float(force[top]), float(lower), top + last)


def greatest_load(strain: Floats, stress: Floats) -> tuple[float, float]:
    """Agt and Rm of a smooth true curve, by Considère's condition, or NaN if the force rises on."""
    extension, force = engineering(strain, stress)
    return _smooth_peak(extension, force, find_yielding(extension, force, np.inf, 0.0).peak)


def _last_greatest(values: Floats) -> int:
    return values.size - 1 - int(values[::-1].argmax())


def _plateau(plastic: Floats, force: Floats, margin: float) -> float:
    """The level of a plateau that has no drop before it and hardening after it, or NaN."""
    levels = np.interp(PROOF_STRAIN + _YIELD_DROP * np.arange(20), plastic, force)
    rises = np.diff(levels)
    is_flat = rises[0] < margin and rises.max() > 3 * max(rises[0], margin / 2)
    return float(levels[:2].min()) if is_flat else np.nan


def _middle_of_peak(extension: Floats, force: Floats, peak: int, noise: float) -> float:
    """Where the greatest force is flat to within its scatter, ISO 6892-1 reads the middle."""
    near = np.abs(extension - extension[peak]) <= 0.3 * abs(extension[peak])
    level = np.flatnonzero(near & (np.abs(force - force[peak]) <= noise))
    return float(extension[peak if level[-1] == force.size - 1 else (level[0] + level[-1]) // 2])


def _smooth_peak(extension: Floats, force: Floats, peak: int) -> tuple[float, float]:
    # The peak is flat, so it is found where the slope of log force, between steps, passes zero.
    strain = np.log1p(extension)
    if len(strain) < 4 or force[1:].min() <= 0:
        return np.nan, np.nan
    middles = (strain[2:] + strain[1:-1]) / 2
    slopes = np.diff(np.log(force[1:])) / np.diff(strain[1:])
    before = min(max(peak - 2, 0), len(slopes) - 2)
    rising, falling = slopes[before : before + 2]
    at = strain[peak]
    # A drop in slope of more than 1 is a kink, such as the yield point of an ideal solid.
    if 0 < rising - falling < 1:
        at = middles[before] + rising / (rising - falling) * np.diff(middles)[before]
    if at >= strain[-1] or (slopes[-1] > 0 and peak < len(strain) - 1):
        return np.nan, np.nan
    return float(np.expm1(at)), float(force[peak])
