"""Hardening laws from what a laboratory knows: a data sheet, a hardness, or a composition."""

import math
from collections.abc import Mapping
from typing import Any

from scipy.optimize import brentq

from mkslib._checks import positive
from mkslib.errors import InputError
from mkslib.mechanics.laws import Bergstrom, Law, Swift, Voce
from mkslib.mechanics.phases import Material, Phase, Pore
from mkslib.mechanics.properties import PROOF_STRAIN

_LARGEST_EXPONENT = 50.0


def law_from_data_sheet(
    proof_stress: float, tensile_strength: float, uniform_elongation: float, young: float
) -> Law:
    """The law whose tensile test has this Rp0.2, Rm and uniform elongation Agt, as a share.

    It is Swift's, or Voce's for a material that hardens more at first than Swift's can. The
    elongation at fracture, which data sheets often give instead, is larger and will not do.

    >>> type(law_from_data_sheet(350, 600, 0.18, young=210e3)).__name__
    'Swift'
    """
    proof, strength = positive("proof stress", proof_stress), positive("strength", tensile_strength)
    Phase(Swift(proof, 1, 0), young)  # It checks the units.
    extensions = PROOF_STRAIN + proof / young, positive("elongation", uniform_elongation)
    if not extensions[0] + strength / young < extensions[1] < 1:
        raise InputError(
            f"A uniform elongation of {uniform_elongation:g} is not possible; give it as a share "
            "beyond yield, such as 0.15 for 15%."
        )
    if strength <= proof:
        raise InputError(f"The tensile strength, {strength:g}, must exceed the proof stress.")
    first, last = proof * (1 + extensions[0]), strength * (1 + extensions[1])
    start, end = math.log1p(extensions[0]) - first / young, math.log1p(extensions[1]) - last / young
    # Considère's condition gives the slope of the stress's logarithm against plastic strain.
    slope, span, ratio = 1 / (1 - last / young), end - start, first / last

    def swift_excess(n: float) -> float:
        return (1 - slope * span / n) ** n - ratio

    if swift_excess(least := slope * end * (1 + 1e-6)) < 0:
        n = _LARGEST_EXPONENT
        n = brentq(swift_excess, least, n) if swift_excess(n) > 0 else n
        return Swift(last / (n / slope) ** n, n / slope - end, n)
    rate = brentq(lambda m: 1 - slope * math.expm1(m * span) / m - ratio, 1e-6, 500 / span)
    saturation, initial_slope = last * (1 + slope / rate), last * slope * math.exp(rate * end)
    if initial_slope >= rate * saturation:
        raise InputError(
            f"No smooth law rises from {proof:g} to {strength:g} within a strain of "
            f"{uniform_elongation:g}; check these values, or give the curve as a Tabulated law."
        )
    return Voce(saturation - initial_slope / rate, saturation, initial_slope)


# Vickers hardness, in MPa, is about three times the flow stress at a plastic strain of 0.08 (Tabor,
# The Hardness of Metals, 1951). Both numbers are recalled, and were not checked in that book.
_MPA_PER_VICKERS, _CONSTRAINT, _INDENTATION_STRAIN, _PRESTRAIN = 9.80665, 3.0, 0.08, 0.005


def indented_phases(_fractions: Mapping[Any, float], **values: float) -> dict[Any, Material]:
    """The phases of `phases_from_hardness`, from values such as ``hardness_0`` and ``young_0``."""
    phases: dict[Any, Material] = {}
    for key in (name.removeprefix("young_") for name in values if name.startswith("young_")):
        law = None
        if f"hardness_{key}" in values:
            stress, n = values[f"hardness_{key}"] * _MPA_PER_VICKERS, values[f"exponent_{key}"]
            law = Swift(
                stress / _CONSTRAINT / (_PRESTRAIN + _INDENTATION_STRAIN) ** n, _PRESTRAIN, n
            )
        young = values[f"young_{key}"]
        phase = Phase(law, young, values[f"poisson_{key}"]) if young else Pore()
        phases[int(key) if key.isdecimal() else key] = phase
    return phases


# The laws of Rodriguez and Gutiérrez (Materials Science Forum 426-432, 2003), in MPa, weight
# percent and µm. Every constant down to the blank line is recalled: no copy was found to check them
# in.
_LATTICE = 77
SOLUTES = {"Mn": 80, "Si": 60, "Cr": 60, "Mo": 11, "Ni": 45, "Cu": 80, "P": 750}
_TAYLOR, _SHEAR_MODULUS, _BURGERS, _ALPHA = 3, 80e3, 2.5e-4, 0.33
_FERRITE_PER_CARBON, _FERRITE_RECOVERY = 5000, 10
_MARTENSITE_PER_CARBON, _MARTENSITE_OFFSET, _MARTENSITE_RECOVERY, _LATH = 3065, -161, 41, 0.038

# Judgements: the carbon that stays in ferrite, and the most that strengthens martensite.
_FERRITE_CARBON, _MOST_CARBON = 0.005, 0.7
_STEEL_MODULUS = 210e3
# Those laws have no Hall-Petch term at yield. This slope, in MPa sqrt(µm), is recalled for iron
# without free carbon (Takeda and others, ISIJ International 48, 2008), and was not checked either.
_HALL_PETCH = 100
# The plastic strain and the fraction of martensite at which ``ferrite_strength`` is the factor.
_NECKING, _USUAL_FRACTION = 0.15, 0.25


def martensite_carbon(carbon: float, fraction: float) -> float:
    """The martensite's carbon by the lever rule, in weight percent."""
    return _FERRITE_CARBON + max(carbon - _FERRITE_CARBON, 0) / max(fraction, 1e-9)


def ferrite_and_martensite(
    fractions: Mapping[Any, float],
    C: float,
    grain_size: float,
    ferrite_yield: float,
    ferrite_strength: float,
    martensite_strength: float,
    interaction: float,
    **solutes: float,
) -> list[Material]:
    """The phases of `dual_phase_steel`, which explains the arguments."""
    friction = _LATTICE + sum(SOLUTES[name] * share for name, share in solutes.items())
    size = positive("grain size", grain_size)

    def law(initial: float, recovery: float, path: float, factor: float = 1) -> Bergstrom:
        gain = _ALPHA * _TAYLOR * _SHEAR_MODULUS * math.sqrt(_BURGERS / (recovery * path))
        return Bergstrom(factor * initial, factor * gain, _TAYLOR * recovery)

    initial = friction + _FERRITE_PER_CARBON * min(C, _FERRITE_CARBON) + _HALL_PETCH / size**0.5
    usual = law(initial, _FERRITE_RECOVERY / size, size)
    # Real steels scatter in Rp0.2 and in Rm almost independently, so the two ends move apart.
    last = float(usual(_NECKING))
    wanted = last * ferrite_strength * math.exp(interaction * (fractions[1] - _USUAL_FRACTION))
    first = min(initial + ferrite_yield, wanted)
    ferrite = Bergstrom(first, usual.k * (wanted - first) / (last - initial), usual.m)

    carbon = min(martensite_carbon(C, fractions[1]), _MOST_CARBON)
    initial = friction + max(_MARTENSITE_PER_CARBON * carbon + _MARTENSITE_OFFSET, 0)
    martensite = law(initial, _MARTENSITE_RECOVERY, _LATH, martensite_strength)
    return [Phase(each, _STEEL_MODULUS) for each in (ferrite, martensite)]


# The usual dual-phase steels. docs/validation.md has the narrower range that was checked.
_STEEL_RANGES = {"C": (0.04, 0.25), "Mn": (0.4, 2.6), "grain_size": (1, 40)}
_STEEL_RANGES |= {"Si": (0, 1.6), "Cr": (0, 1), "Mo": (0, 0.6), "Ni": (0, 1), "Cu": (0, 0.6)}
_STEEL_RANGES |= {"P": (0, 0.1), "martensite": (0.05, 0.7)}


def steel_caution(values: Mapping[str, float]) -> str:
    """A warning if any of these ``values``, such as "C" or "martensite", is unusual, or else ""."""
    outside = [
        f"{name} is {values[name]:.3g}, outside {low:g} to {high:g}"
        for name, (low, high) in _STEEL_RANGES.items()
        if not low <= values.get(name, low) <= high
    ]
    return "; ".join(outside) and (
        f"The laws of dual_phase_steel are for usual dual-phase steels, but {'; '.join(outside)}. "
        "The interval may be too narrow, so fit the steel to a measured test."
    )
