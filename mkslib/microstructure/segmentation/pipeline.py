"""From an array of grey levels to a `Segmentation`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mkslib._arrays import Array, Floats
from mkslib._checks import check_memory, finite, numeric, whole
from mkslib.errors import DataWarning, InputError, warn
from mkslib.microstructure.segmentation import levels, margins, texture, thin
from mkslib.microstructure.segmentation.levels import sample_points
from mkslib.microstructure.segmentation.result import Segmentation
from mkslib.microstructure.volumes import Spacing, as_volume

_MOST_PHASES, _SMALLEST, _BYTES_PER_PIXEL = 5, 8, 48


def segment_array(
    image: ArrayLike,
    strokes: ArrayLike | None = None,
    *,
    phases: int | None = None,
    like: Segmentation | None = None,
    crop: bool = True,
    spacing: Spacing = None,
    colour: bool = True,
    threshold: float | None = None,
) -> Segmentation:
    """`segment`, for an array."""
    image = as_grey(image, colour)
    if phases is not None and whole("number of phases", phases, least=2) > _MOST_PHASES:
        raise InputError(f"Brightness cannot tell {phases} phases apart; mark them with strokes.")
    if like is not None and (strokes is not None or not isinstance(like, Segmentation)):
        raise InputError("like= takes an earlier result of segment, in place of strokes.")
    if threshold is not None and (strokes is not None or like or phases not in (None, 2)):
        raise InputError("A threshold gives two phases by itself; give it or strokes, not both.")
    check_memory(_BYTES_PER_PIXEL * image.size, "Segmenting this picture", "crop or bin it")
    box, notes = _material(image) if crop else (_whole(image), [])
    values, classifier = image[box], None if like is None else like.classifier
    if classifier is not None and classifier.axes != values.ndim:
        raise InputError(
            f"The classifier was taught on {classifier.axes}-D data, and this has shape "
            f"{values.shape}; give strokes for it."
        )
    if threshold is not None:
        labels, errors = _at_threshold(values, finite("threshold", threshold), notes)
        names = [0, 1]
    elif strokes is None and classifier is None:
        count = phases or (None if like is None else max(2, len(like.fraction_errors)))
        labels, errors = _by_brightness(values, count, notes)
        names = list(range(len(errors)))
    else:
        even, found = _even(values)
        if strokes is not None:
            marks = _as_strokes(strokes, image.shape, box, phases)
            _warn_if_transposed(values, marks)
            marks = marks if found is None else _with_brightness(marks, levels.cut(found)[0])
        features = texture.features_of(even)
        classifier = classifier or texture.teach(features, marks)
        labels, errors = classifier.classify(features)
        names = classifier.labels.tolist()
        notes.append("Classified by brightness and texture, as strokes taught.")
    return Segmentation(
        labels,
        as_volume(labels, spacing).spacing,
        image=image,
        box=box,
        fraction_errors=dict(zip(names, errors.tolist(), strict=True)),
        notes=tuple(notes),
        classifier=classifier,
    )


def as_grey(image: ArrayLike, colour: bool = True) -> Array:
    """An image (x, y) or a scan (x, y, z). A last axis of 1 drops; 3 or 4 may be ``colour``."""
    values = numeric(image, "image")
    if values.ndim == 3 and values.shape[2] in ((1, 3, 4) if colour else (1,)):
        rgb = values[..., :3]
        same = (rgb == rgb[..., :1]).all()
        values = rgb[..., 0] if same else rgb @ np.array([0.299, 0.587, 0.114], np.float32)
    if values.ndim not in (2, 3) or min(values.shape[:2]) < _SMALLEST or values.size == 0:
        raise InputError(
            f"The image has shape {values.shape}; give one image (x, y) or scan (x, y, z), "
            f"of at least {_SMALLEST} pixels along x and y."
        )
    if values.dtype.kind == "f" and (count := np.count_nonzero(~np.isfinite(values))):
        raise InputError(f"The image has {count} NaN or infinite pixels; fill them, or crop it.")
    return values.view(np.uint8) if values.dtype == bool else values


def _whole(image: Array) -> margins.Box:
    return tuple(slice(0, length) for length in image.shape)


def _material(image: Array) -> tuple[margins.Box, list[str]]:
    box, notes = _whole(image), []
    for find, what in ((margins.find_data_bar, "a data bar"), (margins.find_air, "the air")):
        if inner := find(image[box]):
            box = tuple(
                slice(a.start + b.start, a.start + b.stop) for a, b in zip(box, inner, strict=True)
            )
            kept = ", ".join(f"{n} {s.start}:{s.stop}" for n, s in zip("xyz", box, strict=False))
            notes.append(f"Cropped {what}, and kept {kept}.")
    return box, notes


def _scaled(values: Array) -> Floats:
    """Levels from about 0 to 1, whatever the picture's depth and exposure."""
    low, high = np.quantile(values[sample_points(values.shape)].astype(float), [0.002, 0.998])
    if low == high:
        low, high = float(values.min()), float(values.max())
    return ((values - low) / (high - low or 1)).astype(np.float32).clip(-1, 2)


def _even(values: Array) -> tuple[Floats, levels.Levels | None]:
    """The picture under even light, on a scale that others of the same material will share."""
    grey = _scaled(values)
    if np.ptp(grey) and (found := levels.find_levels(grey, None)).distinct:
        return ((found.even - found.levels[0]) / np.ptp(found.levels)).astype(np.float32), found
    return grey, None


def _with_brightness(marks: Array, by_brightness: Array) -> Array:
    """Add marks from the cut by brightness, if the strokes bear it out.

    People draw well inside features, which tells a classifier little about where outlines run.
    """
    labels, marked = np.unique(marks[marks >= 0]), marks >= 0
    if len(labels) != by_brightness.max() + 1:
        return marks
    ranks = [np.median(by_brightness[marks == label]) for label in labels]
    guess = labels[np.argsort(ranks)][by_brightness]
    if np.mean(guess[marked] == marks[marked]) < 0.995:
        return marks
    points = sample_points(marks.shape, 4000)
    marks[points] = np.where(marked[points], marks[points], guess[points])
    return marks


def _by_brightness(values: Array, count: int | None, notes: list[str]) -> tuple[Array, Floats]:
    if values.min() == values.max():
        raise InputError(f"Every pixel is {values.flat[0]:g}; give an image that shows phases.")
    if len(np.unique(values[sample_points(values.shape)])) <= (count or 8):
        present = np.unique(values)
        if len(present) <= (count or 8):
            notes.append("The image was segmented already, so its levels are the phases.")
            return np.searchsorted(present, values).astype(np.uint8), np.zeros(len(present))
    found = levels.find_levels(_scaled(values), count)
    labels, errors = levels.cut(found)
    notes.append("Cut by brightness under even light; labels rise with brightness.")
    if not found.distinct or found.scatter > 0.25:
        doubt = (
            f"Brightness does not clearly part this image into {len(errors)} phases, so the cut "
            "is a guess; look at plot(), and mark each phase with a few strokes."
        )
        notes.append(doubt)
        warn(doubt, DataWarning)
    elif len(errors) == labels.ndim == 2 and (lines := thin.grain_boundaries(labels)) is not None:
        labels[lines] ^= 1
        errors = np.hypot(errors, lines.mean() / 4)
        taken = (
            f"Took thin lines, {lines.mean():.1%} of the image, for etched grain boundaries; "
            "if they are a phase, mark them with strokes."
        )
        notes.append(taken)
        warn(taken, DataWarning)
    return labels, errors


def _at_threshold(values: Array, level: float, notes: list[str]) -> tuple[Array, Floats]:
    """Cut the quietened grey levels. The cut is no surer for having been chosen by hand."""
    if not values.min() <= level < values.max():
        raise InputError(
            f"A threshold of {level:g} leaves one phase; the grey levels run from "
            f"{values.min():g} to {values.max():g}."
        )
    found = levels.find_levels(_scaled(values), 2)
    automatic, errors = levels.cut(found)
    labels = (ndimage.gaussian_filter(values.astype(np.float32), found.width) > level).astype("u1")
    notes.append(
        f"Cut at the grey level {level:g}, with the noise removed and the light as it is. Label 1 "
        f"has {labels.mean():.1%}, where the automatic cut gives {automatic.mean():.1%}; the "
        "difference counts as error."
    )
    return labels, np.full(2, np.hypot(errors.max(), labels.mean() - automatic.mean()))


def _as_strokes(
    strokes: ArrayLike, shape: tuple[int, ...], box: margins.Box, phases: int | None
) -> Array:
    marks = np.asarray(strokes)
    if marks.dtype.kind not in "biuf" or not np.array_equal(marks, np.round(marks)):
        raise InputError("The strokes must be integers: a label where marked, and -1 elsewhere.")
    if marks.shape == shape:
        marks = marks[box]
    elif marks.shape != tuple(each.stop - each.start for each in box):
        turned = "; images are (x, y), so give strokes.T" if marks.shape[::-1] == shape else ""
        raise InputError(f"The strokes have shape {marks.shape}, and the image {shape}{turned}.")
    if marks.min() >= 0:
        shares = np.unique(marks, return_counts=True)[1] / marks.size
        if shares.max() > 0.9 and len(shares) > 2:
            raise InputError("Every pixel of the strokes is marked; use -1 for unmarked ones.")
    marked = np.unique(marks[marks >= 0])
    if not 2 <= len(marked) <= 32 or len(marked) != (phases or len(marked)):
        raise InputError(
            f"The strokes mark {len(marked)} label(s) in the material, {marked[:8].tolist()}; "
            f"mark each of {phases or 'two or more'} phases, and put -1 elsewhere."
        )
    return marks.astype(np.int32)


def _warn_if_transposed(values: Array, marks: Array) -> None:
    """Rows and columns are easily swapped, and on a square image no shape shows it."""
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        return
    smooth = ndimage.gaussian_filter(_scaled(values), 1)

    def explained(strokes: Array) -> float:
        grey, label = smooth[strokes >= 0], strokes[strokes >= 0]
        within = sum(np.var(grey[label == k]) * np.mean(label == k) for k in np.unique(label))
        return 1 - within / (grey.var() + 1e-12)

    if explained(marks.T) > 0.3 + 3 * explained(marks):
        warn(
            "The strokes suit the image far better when transposed. Images are (x, y), not "
            "(row, column); if yours are the latter, give strokes.T.",
            DataWarning,
        )
