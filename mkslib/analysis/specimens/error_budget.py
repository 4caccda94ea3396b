"""A specimen's mean test, and the spread that each unknown gives it.

One volume gets the full test. The others, and copies of the first with more and less of each phase,
are tested on their given meshes: the grid's error is much the same in all, and cancels.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import interpolate, ndimage, stats

from mkslib._arrays import Floats
from mkslib.analysis.specimens.specimen import Specimen
from mkslib.errors import CalibrationWarning, InputError, MkslibWarning, warn
from mkslib.intervals import normal_half_width
from mkslib.mechanics.alloys import Alloy, phases_at
from mkslib.mechanics.loads import TemperatureChange
from mkslib.mechanics.phases import Phases
from mkslib.mechanics.properties import CERTIFICATE, YIELD_STRENGTHS, along_load, read_properties
from mkslib.microstructure.reconstruction.level_cut import highest
from mkslib.microstructure.volumes import Volume
from mkslib.results.tensile import TensileTest, has_pores

Tester = Callable[[Volume, Phases], TensileTest]

# Errors of shape, over the stress and the square of the phases' leverage: see docs/micrographs.md.
# They are those of a reconstruction, of one that lacks the image's direction, and of a window that
# is worth one patch.
_REBUILT, _MISFIT, _ONE_PATCH = {"isotropic": 0.04, "rolled": 0.07}, 0.4, 0.2
_REBUILT_R = 0.5  # the same for log r
# A fraction is moved by at least this much, to stand clear of the solver's tolerance.
_LEAST_MOVE = 0.02
# The slope of a larger scan is taken from a cube of this edge.
_ENOUGH = 48


def budgeted_test(
    specimen: Specimen, phases: Phases | Alloy, full: Tester, quick: Tester
) -> TensileTest:
    """The mean of the volumes' tests, with the causes that the specimen and its phases add."""
    own, sample = phases_at(phases, specimen.fractions), _sample(specimen.volumes[0])
    runs = [full(specimen.volumes[0], own)]
    if not specimen.assume:  # The user's own volumes may differ in their grids' errors too.
        runs += [full(each, own) for each in specimen.volumes[1:]]
    test = _mean_of_volumes(runs, specimen.weights) if len(runs) > 1 else runs[0]
    with warnings.catch_warnings(action="ignore", category=MkslibWarning):  # They were given above.
        if specimen.fraction_errors:
            test = _with_doubts_of_structure(test, specimen, phases, sample, quick)
        variants = phases.variants(specimen.fractions) if isinstance(phases, Alloy) else []
        pairs = [(apart, quick(sample, low), quick(sample, high)) for apart, low, high in variants]
    test = with_doubts_of_phases(test, pairs)
    if isinstance(phases, Alloy) and (caution := phases.caution(specimen.fractions)):
        warn(caution, CalibrationWarning)
        return replace(test, notes=(*test.notes, caution))
    return test


def with_doubts_of_phases(
    test: TensileTest, pairs: Sequence[tuple[float, TensileTest, TensileTest]]
) -> TensileTest:
    """Add the cause "phases", from the tests of `Alloy.variants`. Only their ratios count."""
    if not pairs:
        return test
    variance, squares = np.zeros(len(test.stress)), np.zeros(len(CERTIFICATE))
    for apart, *ends in pairs:
        low, high = (_at_steps_of(test, each, each.stress) for each in ends)
        variance += ((high - low) / apart * _reached(test.stress) / _reached((low + high) / 2)) ** 2
        low, high = map(_properties, ends)
        with np.errstate(all="ignore"):
            squares += ((high - low) / apart / ((low + high) / 2)) ** 2
    return _with_cause(test, "phases", np.sqrt(variance), np.sqrt(squares))


def _mean_of_volumes(tests: Sequence[TensileTest], weights: Sequence[float]) -> TensileTest:
    """Add the cause "volumes": the mean's standard error, widened as Student's t is at 90%."""
    mean = _with_flags(_moved_to_mean(tests[0], tests, weights), tests)
    factor = stats.t.ppf(0.95, len(tests) - 1) / normal_half_width(0.9) * np.linalg.norm(weights)
    stresses = [_at_steps_of(mean, each, each.stress) for each in tests]
    with np.errstate(all="ignore"):
        relative = np.std([*map(_properties, tests)], 0, ddof=1) / np.abs(_properties(mean))
    note = f"This is the mean of {len(tests)} volumes."
    mean = replace(mean, notes=(*dict.fromkeys(n for each in tests for n in each.notes), note))
    return _with_cause(mean, "volumes", factor * np.std(stresses, 0, ddof=1), factor * relative)


def _with_doubts_of_structure(
    test: TensileTest, specimen: Specimen, phases: Phases | Alloy, sample: Volume, quick: Tester
) -> TensileTest:
    own, spreads = phases_at(phases, specimen.fractions), dict(test.spreads)
    runs = [quick(each, own) for each in (sample, *specimen.volumes[1:] * bool(specimen.assume))]
    slopes = fixed = _slopes(specimen, sample, runs[0], lambda each: quick(each, own), test)
    if isinstance(phases, Alloy):

        def with_its_laws(other: Volume) -> TensileTest:
            shares, before, after = specimen.fractions, sample.fractions, other.fractions
            for label in shares:
                shares[label] = max(shares[label] + after.get(label, 0) - before.get(label, 0), 0)
            return quick(other, phases.at(shares))

        slopes = _slopes(specimen, sample, runs[0], with_its_laws, test)
    stresses = np.array([_at_steps_of(test, run, run.stress) for run in runs])
    if len(runs) > 1:
        test = _moved_to_mean(test, runs, specimen.weights)

    for cause, errors in specimen.fraction_errors.items():
        squares = [errors.get(label, 0) ** 2 for label in _minorities(specimen)]
        spreads[cause] = np.sqrt(squares @ slopes**2)
    if specimen.assume:
        # The arrangement of the phases matters to second order in their difference.
        shares = np.array([specimen.fractions[label] for label in _minorities(specimen)])
        scale = _reached(test.stress)
        shape = np.minimum(shares * (1 - shares) @ (fixed / scale) ** 2, 1.5**2) * scale
        spreads["window"] = np.hypot(spreads["window"], _ONE_PATCH * shape / specimen.patches**0.5)
        if specimen.assume in _REBUILT:
            scatter = stresses.std(axis=0, ddof=min(1, len(runs) - 1))
            doubt = _REBUILT[specimen.assume] + _MISFIT * specimen.misfit
            spreads["depth"] = np.hypot(scatter, doubt * shape)
            # Rebuilt volumes are held to the images' symmetry, so chance does not steer their flow.
            ratios = np.log(np.abs([run.r_value for run in runs]) + 1e-9)
            lateral = float(np.hypot(np.std(ratios), _REBUILT_R * shape[-1] / scale[-1]))
            others = {k: v for k, v in test.property_spreads.items() if k != "volumes"}
            test = replace(test, property_spreads=others | {"depth": {"r_value": lateral}})
    notes = (*test.notes, *specimen.remarks())
    return _with_flags(replace(test, spreads=spreads, notes=notes), runs)


def _with_flags(test: TensileTest, runs: Sequence[TensileTest]) -> TensileTest:
    return replace(
        test,
        converged=all(each.converged for each in (test, *runs)),
        unfamiliar=any(each.unfamiliar for each in (test, *runs)),
        residual=max(each.residual for each in (test, *runs)),
    )


def _with_cause(test: TensileTest, cause: str, spread: Floats, relative: Floats) -> TensileTest:
    """``relative`` has a deviation for each of the `CERTIFICATE`, or NaN where it is not known."""
    known = {n: float(v) for n, v in zip(CERTIFICATE, relative, strict=True) if np.isfinite(v)}
    return replace(
        test,
        spreads={**test.spreads, cause: spread},
        property_spreads={**test.property_spreads, cause: known},
    )


def _properties(test: TensileTest) -> Floats:
    return np.array([getattr(test, name) for name in CERTIFICATE])


def _reached(stress: Floats) -> Floats:
    return np.maximum.accumulate(np.abs(stress)).clip(min=np.finfo(float).tiny)


def _minorities(specimen: Specimen) -> list[int]:
    shares = specimen.fractions
    return sorted(shares, key=shares.__getitem__)[:-1]


def _sample(volume: Volume) -> Volume:
    """The volume, or the middle of a scan that is large along every axis."""
    if not hasattr(volume, "fraction_errors") or volume.labels.size <= _ENOUGH**3:
        return volume
    middle = tuple(slice(max(0, (n - _ENOUGH) // 2), (n + _ENOUGH) // 2) for n in volume.shape)
    part = Volume(volume.labels[middle], volume.spacing, volume.names)
    return part if part.fractions.keys() == volume.fractions.keys() else volume


def _slopes(
    specimen: Specimen,
    volume: Volume,
    plain: TensileTest,
    quick: Callable[[Volume], TensileTest],
    test: TensileTest,
) -> Floats:
    """The change of each stress with the fraction of each minority, over its range of doubt."""
    slopes = np.zeros((len(_minorities(specimen)), len(test.stress)))
    for row, label in zip(slopes, _minorities(specimen), strict=True):
        if not 0 < (share := volume.fractions.get(label, 0)) < 1:
            continue
        doubt = np.linalg.norm([each.get(label, 0) for each in specimen.fraction_errors.values()])
        move = max(float(doubt), _LEAST_MOVE)
        ends = []
        for wanted in (max(share - move, share / 2), min(share + move, (1 + share) / 2)):
            try:
                run = quick(other := _with_fraction(volume, label, wanted))
            except InputError:  # The pores have grown right through the solid.
                run, other = plain, volume
            ends.append((other.fractions.get(label, 0), _at_steps_of(test, run, run.stress)))
        (less, low), (more, high) = ends
        row[:] = (high - low) / (more - less) if more > less else 0
    return slopes


def _with_fraction(volume: Volume, label: int, share: float) -> Volume:
    """Move a phase's outline, at the cost or gain of its neighbours, until it has that share."""
    labels = volume.labels
    if labels.shape[2] == 2 and np.array_equal(labels[..., 0], labels[..., 1]):
        layer = _with_fraction(Volume(labels[..., :1]), label, share).labels
        return Volume(np.repeat(layer, 2, axis=2), volume.spacing, volume.names)
    own = labels == label

    def nearness(mask: Floats) -> Floats:
        return ndimage.gaussian_filter(mask.astype(float), 1.2, mode="wrap").round(6)

    others = np.unique(labels[~own])
    neighbour = others[np.argmax([nearness(labels == each) for each in others], axis=0)]
    kept = highest(nearness(own) + own, share, np.ones_like(own))
    moved = np.where(kept, label, np.where(own, neighbour, labels)).astype(labels.dtype)
    return Volume(moved, volume.spacing, volume.names)


def _at_steps_of(test: TensileTest, run: TensileTest, values: Floats) -> Floats:
    """Values at the steps of ``run``, carried to those of ``test`` under the same load."""

    def travel(each: TensileTest) -> Floats:
        assert each.load is not None and each.strain_tensor is not None
        if isinstance(each.load, TemperatureChange):  # Its steps are always the same.
            return np.linspace(0, 1, len(each.strain))
        loaded = np.tensordot(each.strain_tensor, each.load.unit_strain)
        return np.cumsum(np.abs(np.diff(loaded, prepend=0)))

    known, first = np.unique(travel(run), return_index=True)
    # Straight lines, since a curve through the steps would bulge within the long elastic one.
    line = interpolate.make_interp_spline(known, values[first], k=1)
    return line(travel(test).clip(max=known[-1]))


def _moved_to_mean(
    test: TensileTest, runs: Sequence[TensileTest], weights: Sequence[float]
) -> TensileTest:
    """Add to the first volume's ``test`` what the mean of the ``runs`` has over the first run."""

    # Where the given voxels lock and are too stiff, so are the differences between the volumes.
    first = _at_steps_of(test, runs[0], runs[0].stress)
    scale = (_reached(test.stress) / _reached(first))[:, None, None]

    def moved(name: str, label: int | None = None) -> Floats:
        def of(each: TensileTest) -> Floats:
            return getattr(each, name) if label is None else getattr(each, name).get(label)

        known = [(w, run) for w, run in zip(weights, runs, strict=True) if of(run) is not None]
        values = [_at_steps_of(test, run, of(run)) for _, run in known]
        return of(test) + scale * (np.average(values, 0, [w for w, _ in known]) - values[0])

    assert test.load is not None
    strain_tensor, stress_tensor = moved("strain_tensor"), moved("stress_tensor")
    strain, stress = along_load(test.load, strain_tensor, stress_tensor)
    porous = has_pores(test.phase_stress)
    unread = dict.fromkeys((*CERTIFICATE, *YIELD_STRENGTHS), np.nan)
    return replace(
        test,
        strain=strain,
        stress=stress,
        strain_tensor=strain_tensor,
        stress_tensor=stress_tensor,
        phase_strain={label: moved("phase_strain", label) for label in test.phase_strain},
        phase_stress={label: moved("phase_stress", label) for label in test.phase_stress},
        **unread
        | read_properties(test.load, strain_tensor, stress_tensor, porous, test.large_strain),  # type: ignore[arg-type]
    )
