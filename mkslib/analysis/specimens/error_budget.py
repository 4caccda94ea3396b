"""A specimen's mean test, and the spread that each unknown gives it.

One volume gets the full test. The others, and copies of the first with more and less of each phase,
are tested on their given meshes: the grid's error is much the same in all, and cancels.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import interpolate, ndimage

from mkslib._arrays import Floats
from mkslib.analysis.specimens.specimen import Specimen
from mkslib.errors import InputError, MkslibWarning
from mkslib.mechanics.properties import CERTIFICATE, YIELD_STRENGTHS, along_load, read_properties
from mkslib.microstructure.reconstruction.level_cut import highest
from mkslib.microstructure.volumes import Volume
from mkslib.results.tensile import TensileTest, has_pores

Tester = Callable[[Volume], TensileTest]

# Errors of shape, over the stress and the square of the phases' leverage: see docs/micrographs.md.
# They are those of a reconstruction, of one that lacks the image's direction, and of a window that
# is worth one patch.
_REBUILT, _MISFIT, _ONE_PATCH = {"isotropic": 0.04, "rolled": 0.07}, 0.4, 0.2
# A fraction is moved by at least this much, to stand clear of the solver's tolerance.
_LEAST_MOVE = 0.02
# The slope of a larger scan is taken from a cube of this edge.
_ENOUGH = 48


def budgeted_test(specimen: Specimen, full: Tester, quick: Tester) -> TensileTest:
    """The mean of the volumes' tests, with the causes that the specimen adds to its spreads."""
    test = full(specimen.volumes[0])
    if not specimen.fraction_errors:
        return test
    spreads, sample = dict(test.spreads), _sample(specimen.volumes[0])
    with warnings.catch_warnings(action="ignore", category=MkslibWarning):  # They were given above.
        runs = [quick(each) for each in (sample, *specimen.volumes[1:])]
        slopes = _slopes(specimen, sample, runs[0], quick, test)
    stresses = np.array([_at_steps_of(test, run, run.stress) for run in runs])
    if len(runs) > 1:
        test = _moved_to_mean(test, runs, specimen.weights)

    def total(errors: Sequence[float]) -> Floats:
        return np.sqrt(np.square(errors) @ slopes**2)

    shares = [specimen.fractions[label] for label in _minorities(specimen)]
    for cause, errors in specimen.fraction_errors.items():
        spreads[cause] = total([errors.get(label, 0) for label in _minorities(specimen)])
    if specimen.assume:
        # The arrangement of the phases matters to second order in their difference.
        scale = np.maximum.accumulate(np.abs(test.stress)).clip(min=np.finfo(float).tiny)
        leverage = total([np.sqrt(share * (1 - share)) for share in shares]) / scale
        shape = np.minimum(leverage, 1.5) ** 2 * scale
        spreads["window"] = np.hypot(spreads["window"], _ONE_PATCH * shape / specimen.patches**0.5)
        if specimen.assume in _REBUILT:
            scatter = stresses.std(axis=0, ddof=min(1, len(runs) - 1))
            doubt = _REBUILT[specimen.assume] + _MISFIT * specimen.misfit
            spreads["depth"] = np.hypot(scatter, doubt * shape)
    return replace(
        test,
        spreads=spreads,
        converged=all(each.converged for each in (test, *runs)),
        unfamiliar=any(each.unfamiliar for each in (test, *runs)),
        residual=max(each.residual for each in (test, *runs)),
        notes=(*test.notes, *specimen.remarks()),
    )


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
    specimen: Specimen, volume: Volume, plain: TensileTest, quick: Tester, test: TensileTest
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
    first = np.maximum.accumulate(np.abs(_at_steps_of(test, runs[0], runs[0].stress)))
    ratio = np.maximum.accumulate(np.abs(test.stress)) / first.clip(min=np.finfo(float).tiny)
    scale = ratio[:, None, None]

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
        **unread | read_properties(test.load, strain_tensor, stress_tensor, porous),  # type: ignore[arg-type]
    )
