"""What in a grid is not material: a data bar, the air round a specimen, and unindexed points."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes.stored import StoredArray, dimensions

# More labels than this are grains, and one grain may well line an edge or fill the corners.
_MOST_PHASES = 4
_LEAST_EDGE = 16


def cropped(path: Path, stored: StoredArray, grey: bool) -> StoredArray:
    """Without an SEM's data bar, and within a specimen that has air round it."""
    values, blank = stored.read(), stored.blank
    if sorted(values.shape)[-2] < _LEAST_EDGE or values.dtype == bool:
        return stored
    if values.flat[0] != blank.label if blank else stored.grains:
        return stored
    from mkslib.microstructure.segmentation import (
        margins,  # SciPy's import is slow, and small cells need none.
    )

    finders = {
        "an SEM's data bar": margins.find_data_bar,
        "air round the specimen": margins.find_air,
    }
    for what, find in list(finders.items())[bool(blank) :]:
        if not np.isfinite(values.flat[0]) or (box := find(values)) is None:
            continue
        if not (grey or blank) and len(np.unique(values[box][::2, ::2])) > _MOST_PHASES:
            continue
        kept = ", ".join(f"{part.start}:{part.stop}" for part in box)
        # With two labels, the surround may as well be the matrix of a cell that was designed so.
        if not grey and len(np.unique(values[::2, ::2])) == 2:
            warn(
                f"{path} seems to have {what}, which counts as a phase; if so, keep only [{kept}].",
                DataWarning,
            )
            continue
        warn(
            f"{path} has {what}, so it was cropped from {dimensions(values.shape)} to [{kept}]; "
            "pass crop=False (--no-crop) to keep it all.",
            DataWarning,
        )
        values, blank = values[box], blank and replace(blank, counted=None)
    return replace(holding(stored, values), blank=blank)


def filled(path: Path, stored: StoredArray) -> StoredArray:
    """With each point that has no phase given that of the nearest point that has one."""
    values, blank = stored.read(), stored.blank
    if blank is None or not (missing := values == blank.label).any():
        return stored
    count, total = blank.counted or (int(np.count_nonzero(missing)), missing.size)
    if missing.all():
        raise InputError(
            f"all its {total} points are unindexed or masked, with no phase; index the scan again."
        )
    said = f"{path} has {count} of {total} points ({count / total:.1%}) with no phase"
    said += " (unindexed, masked or void)"
    if blank.maybe_phase and np.ptp(values[~missing]) == 0:
        warn(f"{said}. As there is only one other label, they are kept as label 0.", DataWarning)
        return stored
    warn(
        f"{said}, which were filled from their nearest neighbours; "
        f"pass fill=False (--no-fill) to keep them as label {blank.label}.",
        DataWarning,
    )
    from scipy.ndimage import distance_transform_edt

    spacing = stored.spacing if stored.spacing and min(stored.spacing) > 0 else None
    nearest = distance_transform_edt(missing, spacing, return_distances=False, return_indices=True)
    values = values.copy()
    values[missing] = values[tuple(index[missing] for index in nearest)]
    return holding(stored, values)


def holding(stored: StoredArray, values: Array) -> StoredArray:
    """The same array, with these values in memory."""
    return replace(stored, shape=values.shape, read=lambda: values, volumes=None)
