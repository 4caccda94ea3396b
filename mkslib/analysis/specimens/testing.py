"""The public functions, which read paths and segment grey images, and hand labels on."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mkslib.analysis.specimens.specimen import Specimen, of_sections, of_volumes
from mkslib.errors import DataWarning, InputError, warn
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.loads import LoadLike, as_load
from mkslib.mechanics.phases import Phases
from mkslib.microstructure.composite import phases_by_label
from mkslib.microstructure.reconstruction import check_assumption
from mkslib.microstructure.reconstruction.sections import by_plane, is_several
from mkslib.microstructure.volumes import Spacing, Volume, as_volume
from mkslib.results.tensile import TensileTest

_GREY_READING = ("array", "spacing", "axes", "shape", "dtype")
# With more levels than this, a picture may be grey.
_MOST_LABELS = 8
# Labels are named after their picture, with a number if two pictures have one stem.
_LABELS_ENDINGS = (r"_labels\.tif$", r"_\d+_labels\.tif$")


def simulate_test(
    volume: Any,
    phases: Phases | Alloy,
    load: LoadLike = 0.1,
    *,
    assume: str | None = None,
    spacing: Spacing = None,
    converge: bool = True,
    **options: Any,
) -> TensileTest:
    """Test a microstructure with the full-field solver.

    volume
        A periodic volume (x, y, z) of labels, or anything that `as_specimen` takes: a path, an
        image with ``assume``, or several. The interval then covers the window, the unseen depth
        and the segmentation too, and ``budget`` gives their shares. A 3-D array is always taken
        for labels, so `segment` a grey one first. Several volumes of one material, in a list or a
        stack, give their mean test, and their scatter enters the budget as "volumes".
    phases
        A mapping from labels or names to a `Phase` or a `Pore`, or a list for 0, 1, ...; or an
        `Alloy`, whose doubt enters the budget as "phases".
    load
        A `Tension`, a `Strain` or a `TemperatureChange`; a list of them, which run in order; or
        the last strain of a tension along x.
    converge
        Extrapolate to zero voxel size. Without it, the result is that of the given mesh.

    The ``options`` are those of `mkslib.solver.simulate_volume`: ``large_strain``, ``fields``,
    ``tolerance``, ``max_iterations``, ``threads`` and ``progress``.
    """
    from mkslib.solver import simulate_volume as tester

    return _test(tester, volume, phases, load, assume, spacing, converge, options)


def predict_test(
    volume: Any,
    phases: Phases | Alloy,
    load: LoadLike = 0.1,
    *,
    assume: str | None = None,
    spacing: Spacing = None,
    converge: bool = True,
    **options: Any,
) -> TensileTest:
    """`simulate_test` from the model, which is much quicker and adds its own error to the budget.

    The ``options`` are those of `mkslib.surrogate.tensile_prediction.predict_volume`.
    """
    from mkslib.surrogate.tensile_prediction import predict_volume as tester

    return _test(tester, volume, phases, load, assume, spacing, converge, options)


def as_specimen(
    source: Any,
    assume: str | None = None,
    *,
    phases: Phases | Alloy | None = None,
    spacing: Spacing = None,
    reading: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Specimen:
    """Read, segment and rebuild a microstructure once, for any number of tests.

    source
        A volume or an image, as labels, grey levels, a `Segmentation` or a path; a list or a
        folder of fields of view; a mapping from the planes "xz", "yz" and "xy" of a sheet; or a
        list or a stack of volumes.
    assume
        How images continue in depth: "isotropic", "rolled" or "extruded". See `from_sections`,
        which also has the ``settings``: ``count``, ``edge``, ``scale`` and ``seed``.
    phases
        Tell labels from grey levels, and into how many phases those are to be cut.
    reading
        Arguments of `load_volume`, for every path.
    """
    if isinstance(source, Specimen):
        if assume not in (None, source.assume) or spacing is not None or settings:
            raise InputError("This specimen is built already; leave out assume= and spacing=.")
        return source
    phases = typical_phases(phases)
    labelled = partial(_labelled, phases=phases, spacing=spacing, reading=dict(reading or {}))
    if isinstance(source, Mapping):
        assume = assume or "rolled"
    elif assume is None:
        several = is_several(source) or getattr(source, "ndim", 0) == 4
        volumes = []
        for each in source if several else [source]:
            volumes.append(labelled(each))
            if volumes[-1].labels.ndim != 3:
                break
        else:
            return of_volumes(volumes)
    assume = check_assumption(assume, rolled=True)
    planes = {
        plane: [labelled(each) for field in fields for each in _files(field)]
        for plane, fields in by_plane(source).items()
    }
    counts = {len(getattr(each, "fraction_errors", ())) for fs in planes.values() for each in fs}
    if len(counts - {0}) > 1:
        warn(
            f"The fields were cut into {sorted(counts - {0})} phases, so their labels may differ "
            "in meaning; give segment the same phases= for all.",
            DataWarning,
        )
    return of_sections(planes, assume, **settings)


def is_plain_volume(source: Any, assume: str | None) -> bool:
    """Labels go straight on, so that a grid too large for memory is refused before it is copied."""
    labels = source.labels if type(source) is Volume else source
    return assume is None and isinstance(labels, np.ndarray) and labels.ndim not in (2, 4)


def _test(
    tester: Callable[..., TensileTest],
    source: Any,
    phases: Phases | Alloy,
    load: LoadLike,
    assume: str | None,
    spacing: Spacing,
    converge: bool,
    options: dict[str, Any],
) -> TensileTest:
    if is_plain_volume(source, assume) and not isinstance(phases, Alloy):
        return tester(source, phases, load, spacing=spacing, converge=converge, **options)

    from mkslib.analysis.specimens.error_budget import budgeted_test

    load = as_load(load)
    specimen = as_specimen(source, assume, phases=phases, spacing=spacing)
    unseen = {name: value for name, value in options.items() if name not in ("fields", "progress")}
    return budgeted_test(
        specimen,
        phases,
        partial(tester, load=load, converge=converge, **options),
        partial(tester, load=load, converge=False, **unseen),
    )


def typical_phases(phases: Phases | Alloy | None) -> Phases | None:
    """An alloy's phases before its fractions are known, from which to take their labels."""
    if not isinstance(phases, Alloy):
        return phases
    for count in (2, 3, 4):
        with suppress(ValueError, ArithmeticError):
            return phases.at(dict.fromkeys(phases.labels or range(count), 1 / count))
    return None


def _files(field: Any) -> list[Any]:
    """The files of a folder, or else the one field."""
    if not (isinstance(field, str | os.PathLike) and Path(field).expanduser().is_dir()):
        return [field]
    from mkslib.io.volumes.folders import list_files

    if not (paths := [path for path, _ in list_files(field)]):
        raise InputError(f"{field} is empty; give a folder of images.")
    # What `mkslib segment` wrote stands for the picture that it was made from.
    labels = [path for path in paths if path.endswith("_labels.tif")]
    done = {re.sub(ending, "", path) for path in labels for ending in _LABELS_ENDINGS}
    others = [
        path
        for path in paths
        if not path.endswith(("_labels.tif", "_outlines.png"))
        and str(Path(path).with_suffix("")) not in done
    ]
    if labels and others:
        warn(
            f"{field} has labels for some fields but not for {[Path(p).name for p in others[:5]]}, "
            "which are taken as further fields; move them away if they are not.",
            DataWarning,
        )
    return labels + others


def _labelled(
    source: Any, phases: Phases | None, spacing: Spacing, reading: dict[str, Any]
) -> Volume:
    """One image or volume as labels, segmented if it is grey."""
    if isinstance(source, Volume):
        return source if spacing is None else replace(source, spacing=spacing)  # type: ignore[arg-type]
    if isinstance(source, str | os.PathLike):
        from mkslib.io.volumes.files import holds_grey, load_picture, load_volume

        if holds_grey(source, **reading):
            choices = {name: reading[name] for name in _GREY_READING if name in reading}
            grey, stated, loose = load_picture(source, **choices)
            spacing = stated if spacing is None else spacing
            if grey.dtype.kind in "iu" and _has_phases(volume := as_volume(grey, spacing), phases):
                return volume  # Many small grains look like grey levels.
            return _segmented(grey, phases, spacing, reading, colour=loose)
        volume = as_volume(load_volume(source, **reading), spacing)
    elif isinstance(source, np.ndarray) and source.dtype.kind == "f" and np.mod(source, 1).any():
        return _segmented(source, phases, spacing, reading)
    else:
        volume = as_volume(source, spacing)
    if _is_grey(volume, phases):
        return _segmented(volume.labels, phases, volume.spacing, reading)
    return volume


def _segmented(
    grey: Any, phases: Phases | None, spacing: Spacing, reading: dict[str, Any], colour: bool = True
) -> Volume:
    """Cut a picture into as many phases as were given, whose labels rise with brightness."""
    from mkslib.analysis.segmenting import segment

    keys = [] if phases is None else sorted(phases_by_label(Volume(np.zeros((1, 1))), phases))
    count = len(keys) if len(keys) > 1 else None
    found = segment(
        grey, phases=count, spacing=spacing, crop=reading.get("crop", True), colour=colour
    )
    if count is None or keys == list(range(count)):
        return found
    errors = {keys[rank]: error for rank, error in found.fraction_errors.items()}
    return replace(found, labels=np.take(keys, found.labels), fraction_errors=errors)


def _has_phases(volume: Volume, phases: Phases | None) -> bool:
    if phases is None or len(phases) <= _MOST_LABELS:
        return False
    return volume.fractions.keys() <= phases_by_label(volume, phases).keys()


def _is_grey(volume: Volume, phases: Phases | None) -> bool:
    labels, present = volume.labels, set(volume.fractions)
    if phases is not None:
        given = set(phases_by_label(volume, phases))
        if present <= given:
            return False
        # A mask of 0 and 255, for the phases 0 and 1.
        if labels.ndim == 2 and len(present) > 1 and given == set(range(len(present))):
            return max(present) > _MOST_LABELS
    # Labels, even those of many grains, change in isolated steps. Grey levels keep changing.
    steps = labels[1:] != labels[:-1]
    return len(present) > _MOST_LABELS and np.sum(steps[1:] & steps[:-1]) > 0.5 * np.sum(steps)
