"""The Reuss and Voigt bounds of a composite: uniform stress, and uniform strain."""

import numpy as np

from mkslib._arrays import Floats
from mkslib.mechanics.loads import Load, Tension
from mkslib.mechanics.phases import Material
from mkslib.microstructure.composite import Composite

_SPHERICAL = np.outer([1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 0, 0])
_DEVIATORIC = np.diag([2, 2, 2, 1, 1, 1]) - 2 / 3 * _SPHERICAL
_PLASTIC_SHARES = np.append(0, np.geomspace(1e-5, 1, 60))


def stiffness_bounds(composite: Composite) -> tuple[Floats, Floats]:
    """The least and the greatest stiffness (6, 6) that any arrangement of the phases can have."""
    lower, upper = (bulk * _SPHERICAL + shear * _DEVIATORIC for bulk, shear in _moduli(composite))
    return lower, upper


def curve_bounds(composite: Composite, load: Load, strain: Floats) -> tuple[Floats, Floats]:
    """The stress along a monotonic load at these strains, if stress or strain were uniform.

    The elastic slopes are strict bounds under a `Tension`. Beyond yield they bound the work done,
    and the stress nearly so. Under a `Strain` both axes are von Mises equivalents. With a rate or a
    texture they are only estimates.
    """
    fractions, uniaxial = composite.fractions, isinstance(load, Tension)
    slopes = [each.young if uniaxial else 3 * each.shear for each in composite.phases]
    plastic = _PLASTIC_SHARES * max(strain.max(), 1e-9)
    curves = [_curve(*pair, plastic, load) for pair in zip(composite.phases, slopes, strict=True)]
    upper = fractions @ np.array([np.interp(strain, *each) for each in curves])
    if uniaxial:  # Phases that contract unequally stiffen one another.
        bulk, shear = _moduli(composite)[1]
        upper *= 9 * bulk * shear / (3 * bulk + shear) / (fractions @ slopes)
    if not all(slopes):
        return 0 * upper, upper
    levels = np.unique([stress for _, stress in curves])
    levels = levels[levels <= min(stress[-1] for _, stress in curves)]
    in_series = fractions @ np.array([np.interp(levels, each[1], each[0]) for each in curves])
    return np.minimum(np.interp(strain, in_series, levels), upper), upper


def _moduli(composite: Composite) -> Floats:
    """The harmonic, then the arithmetic, means of the bulk and shear moduli."""
    moduli = np.array([(each.bulk, each.shear) for each in composite.phases])
    harmonic = 1 / (composite.fractions @ (1 / moduli)) if moduli.all() else np.zeros(2)
    return np.array([harmonic, composite.fractions @ moduli])


def _curve(phase: Material, slope: float, plastic: Floats, load: Load) -> tuple[Floats, Floats]:
    """A phase's total strain and its stress, which is made to rise so that it can be inverted."""
    if phase.law is None:
        strain = np.linspace(0, 1e9, len(plastic) + 1)
        return strain, slope * strain
    factor = phase.rate_factor(load.segments[0][1]) if phase.rate_exponent else 1.0
    if phase.r_values and isinstance(load, Tension):
        factor /= (
            np.einsum("ij,ijkl,kl", load.unit_strain, phase.yield_tensor, load.unit_strain) ** 0.5
        )
    stress = np.maximum.accumulate(factor * phase.law(plastic) + phase.kinematic * plastic)
    stress *= 1 + 1e-12 * np.arange(len(stress))
    curve = np.zeros((2, len(plastic) + 1))
    curve[0, 1:], curve[1, 1:] = stress / slope + plastic, stress
    return curve[0], curve[1]
