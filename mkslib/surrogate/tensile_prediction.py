"""A predicted tensile test of elastic-plastic phases and pores."""

import inspect
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.errors import CalibrationWarning, InputError, warn
from mkslib.intervals import normal_half_width
from mkslib.mechanics.laws import warn_if_past_table
from mkslib.mechanics.loads import Load, LoadLike, TemperatureChange, Tension, as_load
from mkslib.mechanics.phases import J2_CONSTANTS, Material, Phase, Phases
from mkslib.mechanics.properties import along_load
from mkslib.mechanics.tensors import contract
from mkslib.microstructure.bounds import curve_bounds
from mkslib.microstructure.composite import Composite, assign_phases, require_percolation
from mkslib.microstructure.validity import geometry_notes, r_value_scatter, warn_if_softening
from mkslib.microstructure.volumes import (
    Spacing,
    VolumeLike,
    as_solid_volume,
    crossings,
    is_laminate,
    without_repeats,
)
from mkslib.paper.base import ONLY_VOXELS
from mkslib.results.tensile import TensileTest
from mkslib.solver.elastoplastic import simulate_volume
from mkslib.surrogate.correction import AS_GIVEN, CONVERGED, OF_WEAK, Correction
from mkslib.surrogate.model import PhysicsModel
from mkslib.surrogate.reduced.interpolation import Interpolation, interpolate_test, spline
from mkslib.surrogate.registry import ModelLike, load_model
from mkslib.surrogate.uncertainty import WIDEST_CONVERGED, warn_if_unfamiliar

# The training's widest ratio of yield stresses or of moduli, for a correction that is general or
# not, and that of a voxel's edges.
_WIDEST_CONTRAST, _WIDEST_VOXEL = {False: 30, True: 100}, 12
_LEVEL = 0.9
# A prediction this far outside its bounds has failed. Nearer ones are moved on to them.
_OVERSHOOT = 1.15
# For a correction that has not learnt it, a rough guess at the deviation of a phase's stress, over
# its distance from the whole's.
_OF_PARTITION = 0.25
# Fitted to the converged solver's lateral strains, on 48 generated and rebuilt structures.
_CUBIC, _MOST_CUBIC = 0.5, 0.7
# Necking hangs on the curve's slope, which the model knows less well than its level.
_OF_NECKING = {"uniform_elongation": 0.04}
_SOLVING = inspect.signature(simulate_volume)
_FAILED = "The model's answer for these phases was outside its bounds, so the solver ran instead."


def predict_volume(
    volume: VolumeLike,
    phases: Phases,
    load: LoadLike = 0.1,
    *,
    spacing: Spacing = None,
    converge: bool = True,
    model: ModelLike = None,
    fields: bool = False,
    large_strain: bool = False,
    **solving: Any,
) -> TensileTest:
    """Predict what `simulate_test` gives, in milliseconds, under a monotonic load.

    It takes any number of J2 and elastic phases, pores, and ``large_strain``. It refuses a
    reversal, a change of temperature, rate sensitivity, texture and fields.

    ``spreads`` has the "model"'s own error and, with ``converge``, what the voxels leave unknown
    of the structure, as "grid". Labels that share a `Phase` count as one, and share its means.
    Uniform solids and laminates along the axes are small problems, which are solved and not
    predicted. So, with a warning, is a case that the model gets far outside the Reuss and Voigt
    bounds. `simulate_test`'s other keywords matter only there.

    >>> from mkslib import Linear, Tension, generate
    >>> steel = [Phase(Linear(300, 1000), young=200e3), Phase(Linear(900, 2000), young=200e3)]
    >>> test = predict_volume(generate("grains", 0.3), steel, Tension(0.1, direction=(1, 1, 0)))
    >>> round(test.young, -3), bool(300 < test.proof_stress < 480)
    (200000.0, True)
    """
    _SOLVING.bind(volume, phases, **solving)  # a misspelt keyword
    load, physics = as_load(load), load_model(model)
    if not isinstance(physics, PhysicsModel):
        raise InputError(ONLY_VOXELS)
    composite = assign_phases(as_solid_volume(volume, spacing), phases)
    correction, solving = physics.correction, solving | {"large_strain": large_strain}
    distinct = _distinct_phases(composite, load, np.any(fields), large_strain, correction)
    require_percolation(composite, load)
    sides = np.array([distinct.index(each) for each in composite.phases], np.uint8)
    index = without_repeats(
        composite.index if len(distinct) == len(sides) else sides[composite.index]
    )
    if is_laminate(index):
        test = simulate_volume(index, distinct, load, converge=False, **solving)
        return replace(
            test,
            source="predicted",
            phase_strain=_by_label(composite, sides, test.phase_strain),
            phase_stress=_by_label(composite, sides, test.phase_stress),
            spreads={"model": 1e-3 * np.abs(test.stress)},
        )

    interpolation = interpolate_test(
        index, distinct, load, composite.spacing, False, large_strain, correction.sweeps
    )
    change, guess = correction(interpolation.indicators, interpolation.scope)
    smooth, wanted = (
        spline(len(change), len(interpolation.points)),
        CONVERGED if converge else AS_GIVEN,
    )
    factor = np.exp(smooth @ change[:, wanted])
    # A solve that diverged has no strains for the laws, and is caught at the bounds.
    finite = bool(np.isfinite(interpolation.ratios).all())
    rising = finite and _laws_rise(composite, sides, interpolation) and not large_strain
    if rising and not interpolation.pressure.any():
        level = factor * interpolation.equivalent_stress
        factor *= np.maximum.accumulate(level) / level
    widths = guess * correction.errors.factors(_LEVEL) / normal_half_width(_LEVEL)
    widths = np.abs(_straight(len(change), len(smooth)) @ widths)
    flow, learnt = factor[:, None, None] * interpolation.flow, converge and correction.general
    if learnt:
        flow = _shared_out(flow, interpolation, smooth @ change[:, OF_WEAK:], widths[:, OF_WEAK:])

    parts = np.array([interpolation.strain, flow + interpolation.pressure])
    parts = np.concatenate([0 * parts[:, :1], parts], axis=1).reshape(2, -1, len(distinct), 3, 3)
    strain, stress = parts.sum(axis=2)
    if (within := _into_bounds(composite, load, strain, stress, rising)) is None:
        warn(_FAILED, CalibrationWarning)
        test = simulate_volume(volume, phases, load, spacing=spacing, converge=converge, **solving)
        spreads = test.spreads or {"model": 1e-3 * np.abs(test.stress)}
        return replace(test, spreads=spreads, unfamiliar=True, notes=(*test.notes, _FAILED))
    parts[1] *= within[:, None, None, None]
    stress, shares = parts[1].sum(axis=1), interpolation.fractions
    if learnt and isinstance(load, Tension):
        shift = _grid_anisotropy(index, shares, load, interpolation.ratios, strain, stress)
        parts[0] += shift[:, None] * shares[:, None, None]
        strain = strain + shift
    by_phase = parts.swapaxes(1, 2) / shares[:, None, None, None]

    widths = np.concatenate([0 * widths[:1], widths])
    # A general correction's two errors were measured apart, and either may be the smaller.
    if correction.general and converge:
        widths[:, AS_GIVEN] = np.minimum(widths[:, AS_GIVEN], widths[:, CONVERGED])
    size = np.abs(along_load(load, strain, stress)[1])
    own, whole = size * widths[:, AS_GIVEN], size * widths[:, :2].max(axis=1)
    if learnt:
        of_group = widths[:, OF_WEAK:] @ interpolation.groups
        phase_spreads = np.abs(by_phase[1]).max(axis=(2, 3)) * of_group.T
    else:
        apart = np.abs(by_phase[1] - stress).max(axis=(2, 3)) * by_phase[1].any(axis=(2, 3))
        phase_spreads = np.hypot(whole if converge else own, _OF_PARTITION * apart)
    widest = widths[:, [AS_GIVEN, wanted]].max()
    unfamiliar = bool(widest * normal_half_width(_LEVEL) > WIDEST_CONVERGED)
    unfamiliar |= _is_beyond_training(composite, _WIDEST_CONTRAST[correction.general])
    warn_if_unfamiliar(np.array([unfamiliar]), "simulate_test")
    phase_strain, phase_stress = (_by_label(composite, sides, each) for each in by_phase)
    return TensileTest.from_tensors(
        load,
        strain,
        stress,
        source="predicted",
        phase_strain=phase_strain,
        phase_stress=phase_stress,
        phase_spreads=_by_label(composite, sides, phase_spreads),
        property_spreads=r_value_scatter(composite, load, phase_strain) | {"model": _OF_NECKING},
        notes=geometry_notes(composite, phase_strain, large_strain),
        spreads={"model": own} | ({"grid": np.sqrt(whole**2 - own**2)} if converge else {}),
        unfamiliar=unfamiliar,
        large_strain=bool(large_strain),
    )


@cache
def _straight(knots: int, points: int) -> Floats:
    """The matrix from values at even knots to even points on straight lines between them."""
    places = np.linspace(0, knots - 1, points)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(knots)), 0)


def _laws_rise(composite: Composite, sides: Array, interpolation: Interpolation) -> bool:
    """Whether no law falls over the strains that its phase reaches. It warns of laws that fail."""
    rising = True
    for label, phase, side in zip(composite.labels, composite.phases, sides, strict=True):
        if phase.law is not None:
            reached = interpolation.ratios[side] * interpolation.points
            warn_if_past_table(
                f"label {label}", phase.law, reached - phase.yield_stress / phase.young
            )
            if ((strength := phase.law(np.sort(reached)))[1:] < strength[:-1]).any():
                warn_if_softening(f"label {label}", phase.law, reached)
                rising = False
    return rising


def _shared_out(
    flow: Floats, interpolation: Interpolation, change: Floats, widths: Floats
) -> Floats:
    """Correct each group's part of the stress, and keep their sum.

    What they then lack of it goes to the groups by the variances of their own corrections.
    """
    parts = interpolation.flow * np.exp(change @ interpolation.groups)[..., None]
    sizes = np.linalg.norm(parts, axis=2)
    weights = sizes * ((sizes @ interpolation.groups.T * widths**2) @ interpolation.groups + 1e-30)
    # Under a pure pressure nothing flows.
    np.divide(weights, weights.sum(axis=1, keepdims=True), out=weights, where=weights > 0)
    return parts + weights[..., None] * (flow - parts).sum(axis=1, keepdims=True)


def _grid_anisotropy(
    index: Array, shares: Floats, load: Tension, ratios: Floats, strain: Floats, stress: Floats
) -> Floats:
    """The strain that undoes the grid's own cubic anisotropy, by which it shears along its planes.

    That grows with the change in strain from one voxel to the next.
    """
    means, spreads = ratios.reshape(2, len(shares), -1)
    variance = shares @ ((means - shares @ means) ** 2 + spreads**2) / (shares @ means) ** 2
    fineness = crossings(index).sum() / (1.5 * index.size * (1 - shares @ shares))
    size = np.minimum(_CUBIC * (np.sqrt(variance) * fineness) ** 1.5, _MOST_CUBIC)
    along, force = along_load(load, strain, stress)
    plastic = along - force * along[1] / force[1]
    unit = (load.unit_strain - np.eye(3) / 3) * np.sqrt(1.5)
    shears = unit - np.diag(np.diag(unit))
    return np.multiply.outer(np.append(0, size) * plastic, np.sum(shears**2) * unit - shears)


def _into_bounds(
    composite: Composite, load: Load, strain: Floats, stress: Floats, rising: bool
) -> Floats | None:
    """The factors that bring each stress within what physics allows, or None if it is far out."""
    if not (contract(stress[1:], load.unit_strain) * load.path[0] > 0).all():
        return None
    factors = np.ones(len(stress))
    if isinstance(load, Tension):
        reach, size = np.abs(along_load(load, strain, stress))[:, 1 : None if rising else 2]
        lower, upper = curve_bounds(composite, load, reach)
        if (size * _OVERSHOOT < lower).any() or (size > _OVERSHOOT * upper).any():
            return None
        # The first point gives the modulus, and must not lie past yield.
        moduli = np.array([each.young for each in composite.phases])
        least_modulus = 1 / (composite.fractions @ (1 / moduli)) if moduli.all() else 0
        if lower[0] < 0.998 * least_modulus * reach[0] and size[0] < least_modulus * reach[0]:
            return None
        # Past yield, phases that contract unequally may stiffen each other more than is counted.
        upper[1:] = np.inf
        factors[1 : len(size) + 1] = np.clip(size, lower, upper) / size
    return factors


def _distinct_phases(
    composite: Composite, load: Load, fields: Any, large_strain: bool, correction: Correction
) -> list[Material]:
    """The phases without repeats, if the model covers the case."""
    distinct = [p for i, p in enumerate(composite.phases) if p not in composite.phases[:i]]
    solids = [each for each in distinct if isinstance(each, Phase)]
    for each in solids:
        # These two play no part under the loads that it takes.
        known = (*J2_CONSTANTS, "expansion", "reference_rate")
        each.require_only(known, "The model", "use simulate_test")
    lacking = {
        "a load that turns back": len(load.path) > 1,
        "a change of temperature": isinstance(load, TemperatureChange),
        "one load after another": load.after is not None,
        "local fields": fields,
    }
    for what in (what for what, found in lacking.items() if found):
        raise InputError(
            f"The model does not cover {what}; use simulate_test. It takes J2 and elastic phases "
            "and pores, under one monotonic Tension or Strain."
        )
    if not correction.general and (len(solids) < len(distinct) or len(solids) > 2 or large_strain):
        raise InputError(
            "This stored model does not cover pores, a third phase or large strain; leave model= "
            "out, or use simulate_test."
        )
    return distinct


def _by_label(composite: Composite, sides: Any, values: Any) -> dict[int, Floats]:
    return {label: values[int(side)] for label, side in zip(composite.labels, sides, strict=True)}


def _is_beyond_training(composite: Composite, widest: float) -> bool:
    moduli = [each.young for each in composite.phases if each.young]
    strengths = [each.yield_stress for each in composite.phases if each.law] or [1]
    slender = max(composite.spacing) > _WIDEST_VOXEL * min(composite.spacing)
    return slender or any(max(each) > widest * min(each) for each in (moduli, strengths))
