"""A predicted tensile test of two elastic-plastic phases."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.errors import CalibrationWarning, InputError, warn
from mkslib.intervals import normal_half_width
from mkslib.mechanics.laws import warn_if_past_table
from mkslib.mechanics.loads import Load, LoadLike, TemperatureChange, Tension, as_load
from mkslib.mechanics.phases import J2_CONSTANTS, Phase, Phases
from mkslib.mechanics.properties import along_load
from mkslib.microstructure.bounds import curve_bounds
from mkslib.microstructure.composite import Composite, assign_phases
from mkslib.microstructure.validity import geometry_notes, r_value_scatter, warn_if_softening
from mkslib.microstructure.volumes import (
    Spacing,
    VolumeLike,
    as_solid_volume,
    is_laminate,
    without_repeats,
)
from mkslib.paper.base import ONLY_VOXELS
from mkslib.results.tensile import TensileTest
from mkslib.solver.elastoplastic import simulate_volume
from mkslib.surrogate.correction import AS_GIVEN, CONVERGED
from mkslib.surrogate.model import PhysicsModel
from mkslib.surrogate.reduced.interpolation import interpolate_test, spline
from mkslib.surrogate.registry import ModelLike, load_model
from mkslib.surrogate.uncertainty import WIDEST_CONVERGED, warn_if_unfamiliar

# The training's widest ratio of yield stresses or of moduli, and of a voxel's edges.
_WIDEST_CONTRAST, _WIDEST_VOXEL = 30, 12
_LEVEL = 0.9
# A prediction this far outside its bounds has failed. Nearer ones are moved on to them.
_OVERSHOOT = 1.15
# The deviation of a phase's stress, over its distance from the whole's. It is a rough guess.
_OF_PARTITION = 0.25
# Fitted to the converged solver's lateral strains, on 48 generated and rebuilt structures.
_CUBIC, _MOST_CUBIC = 0.5, 0.7
# Necking hangs on the curve's slope, which the model knows less well than its level.
_OF_NECKING = {"uniform_elongation": 0.04}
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
    **solving: Any,
) -> TensileTest:
    """Predict what `simulate_test` gives, in milliseconds, for two solids and a monotonic load.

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
    inspect.signature(simulate_volume).bind(volume, phases, **solving)  # a misspelt keyword
    load, physics = as_load(load), load_model(model)
    if not isinstance(physics, PhysicsModel):
        raise InputError(ONLY_VOXELS)
    composite = assign_phases(as_solid_volume(volume, spacing), phases)
    solids = _two_solids(composite, load, np.any(fields), solving.get("large_strain", False))
    sides = np.array([each != solids[0] for each in composite.phases])
    mask = without_repeats(sides[composite.index] if len(sides) > 2 else composite.index > 0)
    if len(solids) == 1 or is_laminate(mask):
        cell = mask if len(solids) > 1 else np.zeros((1, 1, 1), bool)
        test = simulate_volume(cell, solids, load, converge=False, **solving)
        return replace(
            test,
            source="predicted",
            phase_strain=_by_label(composite, sides, test.phase_strain),
            phase_stress=_by_label(composite, sides, test.phase_stress),
            spreads={"model": 1e-3 * np.abs(test.stress)},
        )

    interpolation = interpolate_test(mask, solids, load, composite.spacing)
    change, guess = physics.correction(interpolation.indicators, interpolation.scope)
    smooth, wanted = (
        spline(len(change), len(interpolation.points)),
        CONVERGED if converge else AS_GIVEN,
    )
    factor, rising = np.exp(smooth @ change[:, wanted]), True
    for label, side in zip(composite.labels, sides.astype(int), strict=True):
        phase, reached = solids[side], interpolation.ratios[side] * interpolation.points
        warn_if_softening(f"label {label}", phase.law, reached)
        warn_if_past_table(f"label {label}", phase.law, reached - phase.yield_stress / phase.young)
        rising &= phase.law is None or bool((np.diff(phase.law(np.sort(reached))) >= 0).all())
    if rising and not interpolation.pressure.any():
        level = factor * interpolation.equivalent_stress
        factor *= np.maximum.accumulate(level) / level

    parts = np.array(
        [interpolation.strain, factor[:, None, None] * interpolation.flow + interpolation.pressure]
    )
    parts = np.concatenate([0 * parts[:, :1], parts], axis=1).reshape(2, -1, 2, 3, 3)
    strain, stress = parts.sum(axis=2)
    if (within := _into_bounds(composite, load, strain, stress, rising)) is None:
        warn(_FAILED, CalibrationWarning)
        test = simulate_volume(volume, phases, load, spacing=spacing, converge=converge, **solving)
        spreads = test.spreads or {"model": 1e-3 * np.abs(test.stress)}
        return replace(test, spreads=spreads, unfamiliar=True, notes=(*test.notes, _FAILED))
    parts[1] *= within[:, None, None, None]
    stress = parts[1].sum(axis=1)
    share = np.count_nonzero(mask) / mask.size
    if converge and isinstance(load, Tension):
        shift = _grid_anisotropy(mask, load, interpolation.ratios, strain, stress)
        parts[0] += shift[:, None] * np.reshape([1 - share, share], (2, 1, 1))
        strain = strain + shift
    by_phase = parts.swapaxes(1, 2) / np.reshape([1 - share, share], (2, 1, 1, 1))

    widths = guess * physics.correction.errors.factors(_LEVEL)
    widths[:, CONVERGED] = np.maximum(widths[:, CONVERGED], widths[:, AS_GIVEN])
    places = np.linspace(0, len(widths) - 1, len(smooth))
    size = np.abs(along_load(load, strain, stress)[1]) / normal_half_width(_LEVEL)
    whole, own = (
        size * np.append(0, np.interp(places, np.arange(len(widths)), widths[:, column]))
        for column in (CONVERGED, AS_GIVEN)
    )
    unfamiliar = bool(widths[:, wanted].max() > WIDEST_CONVERGED) or _is_beyond_training(
        composite, solids
    )
    warn_if_unfamiliar(np.array([unfamiliar]), "simulate_test")
    phase_strain, phase_stress = (_by_label(composite, sides, each) for each in by_phase)
    apart = np.abs(by_phase[1] - stress).max(axis=(2, 3))
    phase_spreads = np.hypot(whole if converge else own, _OF_PARTITION * apart)
    return TensileTest.from_tensors(
        load,
        strain,
        stress,
        source="predicted",
        phase_strain=phase_strain,
        phase_stress=phase_stress,
        phase_spreads=_by_label(composite, sides, phase_spreads),
        property_spreads=r_value_scatter(composite, load, phase_strain) | {"model": _OF_NECKING},
        notes=geometry_notes(composite, phase_strain),
        spreads={"model": own} | ({"grid": np.sqrt(whole**2 - own**2)} if converge else {}),
        unfamiliar=unfamiliar,
    )


def _grid_anisotropy(
    mask: Mask, load: Tension, ratios: Floats, strain: Floats, stress: Floats
) -> Floats:
    """The strain that undoes the grid's own cubic anisotropy, by which it shears along its planes.

    That grows with the change in strain from one voxel to the next.
    """
    shares = np.array([1 - mask.mean(), mask.mean()])
    mean = shares @ ratios[:2]
    variance = shares @ ((ratios[:2] - mean) ** 2 + ratios[2:] ** 2) / mean**2
    crossings = np.mean([np.mean(mask != np.roll(mask, 1, axis)) for axis in range(3)])
    size = np.minimum(_CUBIC * (np.sqrt(variance) * crossings / shares.prod()) ** 1.5, _MOST_CUBIC)
    along, force = along_load(load, strain, stress)
    plastic = along - force * along[1] / force[1]
    unit = (load.unit_strain - np.eye(3) / 3) * np.sqrt(1.5)
    shears = unit - np.diag(np.diag(unit))
    return np.multiply.outer(np.append(0, size) * plastic, np.sum(shears**2) * unit - shears)


def _into_bounds(
    composite: Composite, load: Load, strain: Floats, stress: Floats, rising: bool
) -> Floats | None:
    """The factors that bring each stress within what physics allows, or None if it is far out."""
    if not (np.tensordot(stress[1:], load.unit_strain) * load.path[0] > 0).all():
        return None
    factors = np.ones(len(stress))
    if isinstance(load, Tension):
        reach, size = np.abs(along_load(load, strain, stress))[:, 1 : None if rising else 2]
        lower, upper = curve_bounds(composite, load, reach)
        if (size * _OVERSHOOT < lower).any() or (size > _OVERSHOOT * upper).any():
            return None
        # The first point gives the modulus, and must not lie past yield.
        least_modulus = curve_bounds(composite, load, 1e-6 * reach[:1])[0][0] * 1e6 / reach[0]
        if lower[0] < 0.998 * least_modulus * reach[0] and size[0] < least_modulus * reach[0]:
            return None
        # Past yield, phases that contract unequally may stiffen each other more than is counted.
        upper[1:] = np.inf
        factors[1 : len(size) + 1] = np.clip(size, lower, upper) / size
    return factors


def _two_solids(composite: Composite, load: Load, fields: Any, large_strain: bool) -> list[Phase]:
    """The distinct phases, if the model covers the case."""
    distinct = [p for i, p in enumerate(composite.phases) if p not in composite.phases[:i]]
    solids = [each for each in distinct if isinstance(each, Phase)]
    for each in solids:
        # These two play no part under the loads that it takes.
        each.require_only(
            (*J2_CONSTANTS, "expansion", "reference_rate"), "The model", "use simulate_test"
        )
    lacking = {
        "pores": len(solids) < len(distinct),
        f"{len(solids)} different phases, only two": len(solids) > 2,
        "a load that turns back": len(load.path) > 1,
        "a change of temperature": isinstance(load, TemperatureChange),
        "one load after another": load.after is not None,
        "large strain": large_strain,
        "local fields": fields,
    }
    for what, found in lacking.items():
        if found:
            raise InputError(f"The model does not cover {what}; use simulate_test.")
    return solids


def _by_label(composite: Composite, sides: Any, values: Any) -> dict[int, Floats]:
    return {label: values[int(side)] for label, side in zip(composite.labels, sides, strict=True)}


def _is_beyond_training(composite: Composite, solids: list[Phase]) -> bool:
    ratios = [solids[0].young / solids[1].young]
    if all(each.law for each in solids):
        ratios.append(solids[0].yield_stress / solids[1].yield_stress)
    slender = max(composite.spacing) > _WIDEST_VOXEL * min(composite.spacing)
    return slender or max(*ratios, 1 / min(ratios)) > _WIDEST_CONTRAST
