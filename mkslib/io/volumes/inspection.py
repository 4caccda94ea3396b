"""What a file holds, told even when it cannot be loaded without further choices."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from mkslib._storage import PathLike, as_path
from mkslib.errors import InputError
from mkslib.io.volumes.files import two_phases
from mkslib.io.volumes.hard_phase import Hard, TooManyLabelsError, count_labels
from mkslib.io.volumes.reading import Reading, likely_arrays, parts_of
from mkslib.io.volumes.stored import with_filename


def survey(path: PathLike, hard: Hard = None, **choices: Any) -> dict[str, Any]:
    """The document of ``mkslib info --json``. The arguments are those of `load_microstructure`.

    A choice that is still to be made is reported under "needs"; a wrong one is an error.
    """
    reading = Reading(as_path(path), hard, **choices)
    grey = reading.threshold is not None
    with with_filename(reading.path):
        format, arrays = reading.contents()
        report: dict[str, Any] = {"file": str(path), "format": format}
        report["arrays"] = [
            {"name": a.name, "shape": a.shape, "type": a.dtype.name}
            | {"components": a.components, "usable": a.usable}
            for a in arrays
        ]
        report |= dict.fromkeys(("array", "shape", "spacing", "labels", "loads_as", "needs"))
        if reading.array is None and len(likely_arrays(arrays, grey=grey)) > 1:
            return report | {"needs": "It holds several arrays; choose one with --array."}
        stored = reading.material(arrays)
        parts, names, size = parts_of(stored), stored.label_names, math.prod(stored.shape)
        report |= {"array": stored.name, "shape": stored.shape, "spacing": stored.spacing}
        with suppress(TooManyLabelsError):
            report["labels"] = [
                {"label": label, "name": names.get(label), "voxels": n, "fraction": n / size}
                for label, n in count_labels(parts()).items()
            ]
        try:
            opened = two_phases(reading, format, stored, parts)
        except InputError as error:
            if hard is not None or grey:
                raise
            return report | {"needs": str(error)[0].upper() + str(error)[1:]}
    loaded = {
        key: getattr(opened, key) for key in ("summary", "hard", "threshold", "shape", "spacing")
    }
    loaded["hard_fraction"] = sum(map(np.count_nonzero, opened)) / math.prod(opened.shape)
    return report | {"loads_as": loaded}
