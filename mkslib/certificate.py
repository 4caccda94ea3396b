"""What a test certificate reads off a smooth curve, after ISO 6892-1 and ISO 10113."""

import numpy as np

from mkslib._arrays import Floats
from mkslib.loads import Load, Tension

PROOF_STRAIN = 0.002
CERTIFICATE = ("young", "proof_stress", "tensile_strength", "uniform_elongation", "r_value")


def von_mises(stress: Floats) -> Floats:
    """sqrt(3/2 s:s) over the last two axes. Two thirds of this is a strain's equivalent."""
    deviator = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] / 3 * np.eye(3)
    return np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1)))


def along_load(load: Load, strain_tensor: Floats, stress_tensor: Floats) -> tuple[Floats, Floats]:
    """The strain and stress along a `Tension`, or their von Mises equivalents under a `Strain`."""
    if isinstance(load, Tension):
        unit = load.unit_strain
        return np.tensordot(strain_tensor, unit), np.tensordot(stress_tensor, unit)
    return 2 / 3 * von_mises(strain_tensor), von_mises(stress_tensor)


def engineering(strain: Floats, stress: Floats) -> tuple[Floats, Floats]:
    """Extension over the first length, and force over the first area, at constant volume."""
    return np.expm1(strain), stress * np.exp(-strain)


def read_certificate(load: Load, strain_tensor: Floats, stress_tensor: Floats) -> dict[str, float]:
    """The values of the first leg of a test that starts at zero, and whose first step is elastic.

    What the test did not reach is left out.
    """
    strain, stress = along_load(load, strain_tensor, stress_tensor)
    if not isinstance(load, Tension):
        modulus = stress[1] / strain[1] if strain[1] > 0 else 0.0
        return {"proof_stress": proof_stress(strain, stress, modulus)}
    sign = np.sign(strain[1])
    end = 1 + int(np.argmax(np.append(np.diff(strain) * sign < 0, True)))
    strain, stress, young = strain[:end], stress[:end], float(stress[1] / strain[1])
    extension, force = engineering(strain, stress)
    values = {"young": young, "proof_stress": proof_stress(sign * extension, sign * force, young)}
    if sign > 0:
        values["uniform_elongation"], values["tensile_strength"] = greatest_load(strain, stress)
    plastic = strain_tensor[end - 1] - strain_tensor[1] * stress[-1] / stress[1]
    length, width, thickness = np.diag(load.frame @ plastic @ load.frame.T)
    if abs(length) > PROOF_STRAIN / 10:
        values["r_value"] = float(width / thickness) if thickness else np.inf
    return values


def proof_stress(strain: Floats, stress: Floats, modulus: float) -> float:
    """Where a curve first meets the elastic line offset by 0.2%, or NaN if it does not."""
    gap = stress - modulus * (strain - PROOF_STRAIN)
    past = int(np.argmax(gap < 0))
    if past == 0:
        return np.nan
    return float(np.interp(0, gap[[past, past - 1]], stress[[past, past - 1]]))


def greatest_load(strain: Floats, stress: Floats) -> tuple[float, float]:
    """The engineering strain and stress at which a true curve meets Considère's condition.

    Both are NaN if the force still rises at the end.
    """
    # The peak is flat, so it is found where the slope of log force, between steps, passes zero.
    force = engineering(strain, stress)[1]
    peak = int(np.argmax(force))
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
