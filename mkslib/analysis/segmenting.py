"""The public functions, which read paths and hand arrays on."""

import os

from numpy.typing import ArrayLike

from mkslib._storage import PathLike
from mkslib.errors import DataWarning, InputError, warn
from mkslib.microstructure.segmentation.pipeline import segment_array
from mkslib.microstructure.segmentation.result import Segmentation
from mkslib.microstructure.volumes import Spacing


def segment(
    image: PathLike | ArrayLike,
    strokes: ArrayLike | None = None,
    *,
    phases: int | None = None,
    like: Segmentation | None = None,
    crop: bool = True,
    spacing: Spacing = None,
    array: str | None = None,
    colour: bool = True,
    threshold: float | None = None,
) -> Segmentation:
    """Find the phases of a grey image (x, y) or scan (x, y, z). Check the result with ``plot()``.

    With no help it evens out the light, removes noise and cuts by brightness, and the labels 0,
    1, ... rise with brightness.

    image
        An array, a file, or a folder of slices. ``array`` chooses among those that a file holds.
    strokes
        Integers of the image's shape: a label where one is marked, and -1 elsewhere. They teach a
        classifier that sees texture too, and the result has their labels.
    phases
        How many phases there are. The default is the number of peaks in the histogram.
    like
        An earlier result, whose classifier or number of phases is used again.
    crop
        Leave out a data bar, and the air round a specimen.
    colour
        Whether an array's last axis of 3 or 4 is colour, and not z. A file's own axes count.
    threshold
        A grey level at which to cut into two phases. Its distance from the automatic cut adds to
        the fractions' error.

    >>> import numpy as np
    >>> from mkslib.microstructure.segmentation import draw_micrograph
    >>> disc = np.hypot(*np.ogrid[-40:40, -40:40]) < 24
    >>> round(segment(draw_micrograph(disc, shading=0.5)).fractions[1], 2)
    0.28
    """
    if isinstance(image, str | os.PathLike):
        from mkslib.io.volumes.files import load_picture

        image, stated, loose = load_picture(image, array=array)
        colour &= loose
        spacing = stated if spacing is None else spacing
    return segment_array(
        image,
        strokes,
        phases=phases,
        like=like,
        crop=crop,
        spacing=spacing,
        colour=colour,
        threshold=threshold,
    )


def segment_folder(
    folder: PathLike, like: Segmentation | None = None, *, phases: int | None = None
) -> dict[str, Segmentation]:
    """Segment each file of a folder as a field of view, by its path. See `segment`.

    A file that cannot be used gives a warning, and stops nothing.
    """
    from mkslib.io.volumes.folders import list_files

    found, faults = {}, []
    for path, _ in list_files(folder):
        try:
            found[path] = segment(path, like=like, phases=phases)
        except InputError as fault:
            faults.append(str(fault) if path in str(fault) else f"{path}: {fault}")
    if not found:
        raise InputError(faults[0] if faults else f"{folder} is empty; give a folder of images.")
    for text in faults:
        warn(f"Skipped {text}", DataWarning)
    return found
