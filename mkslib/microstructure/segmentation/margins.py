"""The parts of a picture that are not material: a microscope's data bar, and air round a specimen.

Each finder returns the box to keep, as slices, or None if there is nothing to crop.
"""

import numpy as np
from scipy import ndimage

from mkslib._arrays import Array, Floats, Mask

Box = tuple[slice, ...]

# A bar takes at most this share of the picture, and sections are thinned to this many pixels.
_TALLEST_BAR, _WIDEST = 0.35, 256
# With fewer regions than this, a body is a particle or a coated fibre, and its surround a matrix.
_LEAST_REGIONS = 5


def find_data_bar(image: Array) -> Box | None:
    """The picture without a bar along any of its edges. ``image`` is (x, y) or (x, y, slices).

    A bar begins at a straight edge, is mostly of one level that the picture beside it lacks, and
    has lettering or is free of the picture's noise.
    """
    if image.ndim not in (2, 3) or min(image.shape[:2]) < 32 or image.dtype == bool:
        return None
    planes = [image] if image.ndim == 2 else [image[:, :, 0], image[:, :, -1]]
    box = [slice(0, length) for length in image.shape]
    for axis in (1, 0):
        lines = [np.moveaxis(plane[box[0], box[1]], axis, 0) for plane in planes]
        before, after = (min(_bar_height(each[::way]) for each in lines) for way in (1, -1))
        box[axis] = slice(before, image.shape[axis] - after)
    return None if image[tuple(box)].shape == image.shape else tuple(box)


def _bar_height(lines: Array) -> int:
    """How many of the first lines belong to a bar."""
    rows = lines[:, :: max(1, lines.shape[1] // 512)].astype(np.float32)
    tallest = int(_TALLEST_BAR * len(rows))
    # The tolerance allows for lossy compression.
    tolerance = 0.02 * np.ptp(rows)
    ground = np.median(rows, axis=1)
    flat = (np.abs(rows - ground[:, None]) <= tolerance).mean(axis=1)
    if np.mean(flat[tallest:] > 0.97) > 0.5:  # Layers, or next to nothing but a matrix.
        return 0
    # A bar that lets the picture show through has only its frame: two lines that have no noise.
    ruled = np.flatnonzero(
        (np.ptp(rows, axis=1) <= tolerance) & (np.abs(ground - ground[0]) <= tolerance)
    )
    framed = ruled.size > 1 and ruled[0] == 0 and max(8, 2 * ruled.size) < ruled[-1] < tallest
    if framed and len(np.unique(rows[tallest::4, ::4])) > 16:
        return int(ruled[-1]) + 1
    for height in np.flatnonzero(flat[3:tallest] > 0.85)[::-1] + 4:
        bar, picture = rows[:height], rows[height:]
        level = np.median(bar)
        beside = np.abs(picture[:8] - ground[height - 1]) <= tolerance
        if beside.mean() > 0.4 or np.mean(flat[:height] > 0.5) < 0.7:
            continue
        alike = np.abs(picture[:: max(1, len(picture) // 256)] - level) <= tolerance
        if np.mean(alike.mean(axis=1) > 0.85) > 0.02:  # One band among others.
            continue
        marks = bar[np.abs(bar - level) > 15 * tolerance]
        lettered = 0.003 < marks.size / bar.size < 0.4 and flat[:height].min() < 0.97
        if len(levels := np.unique(picture[::4, ::4])) <= 16:  # Labels have no noise to go by.
            found = lettered and not alike.any() and not np.isin(marks, levels).all()
        else:
            noisy = np.mean(np.diff(picture[:64]) == 0) < 0.5
            blank = np.mean(bar == level) > 0.9 and noisy and alike.mean() < 0.02
            found = blank or (lettered and np.mean(np.diff(bar) == 0) > 0.3)
        if found:
            return int(height)
    return 0


def find_air(scan: Array) -> Box | None:
    """The largest box inside a specimen that has air round it. ``scan`` is 2-D or 3-D.

    The values are grey levels or labels. Air fills the corners of every section across some axis,
    and ends sharply at one convex body that has a structure of its own.
    """
    if scan.ndim == 2:
        found = find_air(scan[:, :, None])
        return found and found[:2]
    if scan.ndim != 3:
        return None
    views = []
    for axis in range(3):
        slices = np.moveaxis(scan, axis, 0)
        if min(slices.shape[1:]) >= 16 and (view := _box_in_specimen(slices)):
            squareness, box = view
            views.append((squareness, axis, (*box[1 : axis + 1], box[0], *box[axis + 1 :])))
    # From the side, a cylinder is a rectangle that hides how it narrows.
    return min(views)[2] if views else None


def _box_in_specimen(slices: Array) -> tuple[float, Box] | None:
    """The share of the specimen's section that the box takes, and the box."""
    step = -(-max(slices.shape[1:]) // _WIDEST)
    thinned = slices[:, ::step, ::step]
    if min(thinned.shape[1:]) < 8:
        return None
    inside, structured = np.ones(thinned.shape[1:], bool), False
    for index in {int(share * len(slices)) for share in (0.3, 0.5, 0.7)}:
        if (found := _specimen(thinned[index].astype(np.float32))) is None:
            return None
        hull, has_structure, level, reach = found
        inside &= hull
        structured |= has_structure
    inside = ndimage.binary_erosion(inside, np.ones((3, 3)), border_value=1)
    if not structured or inside.mean() < 0.05:
        return None
    rows, columns = _largest_rectangle(inside)
    # The specimen may also end, or lean out of the box, along its axis.
    empty = np.array([np.mean(np.abs(each[rows, columns] - level) <= reach) for each in thinned])
    middle = empty[int(0.3 * len(empty)) : int(0.7 * len(empty)) + 1]
    full = np.flatnonzero(empty <= 1.5 * middle.max() + 0.02)
    across = (slice(each.start * step, (each.stop - 1) * step + 1) for each in (rows, columns))
    along = slice(int(full[0]), int(full[-1]) + 1)
    return inside[rows, columns].size / inside.sum(), (along, *across)


def _specimen(section: Floats) -> tuple[Mask, bool, np.floating, float] | None:
    """A body's outline, whether it has a structure, and the level and half-range of the air."""
    corners = section[np.ix_([0, 1, -2, -1], [0, 1, -2, -1])]
    level = np.median(corners)
    labelled = np.mean(section[1:] == section[:-1]) > 0.5 and np.ptp(corners) == 0
    smooth = section if labelled else ndimage.median_filter(section, 3)
    distance = np.abs(smooth - level)
    centre = distance[tuple(slice(n // 3, n - n // 3) for n in section.shape)]
    reach = 0.0 if labelled else max(np.quantile(centre, 0.25) / 2, np.median(centre) / 6)
    air = distance <= reach
    if not air[np.ix_([0, -1], [0, -1])].all() or air.all():
        return None
    bodies = ndimage.label(~air)[0]
    sizes = np.bincount(bodies.ravel())[1:]
    body = ndimage.binary_fill_holes(bodies == 1 + sizes.argmax())
    if body.mean() < 0.1:
        return None

    from skimage import measure, morphology  # Few scans get this far, and the import is slow.

    hull = morphology.convex_hull_image(body, offset_coordinates=False)
    if body.sum() < 0.7 * hull.sum() or hull.mean() > 0.97 or np.mean(~air & ~hull) > 0.01:
        return None
    core = ndimage.binary_erosion(hull, iterations=2, border_value=1)
    if core.sum() < 25:
        return None
    # A level that recurs inside is many pores, or else a phase that happens to lie in the corners.
    if air[hull].mean() > 0.05:
        pores = ndimage.label(air & body)[1]
        if pores < _LEAST_REGIONS or hull.mean() > 0.85 or ndimage.label(~hull)[1] == 2:
            return None
    if labelled:
        codes = np.unique(section, return_inverse=True)[1].reshape(section.shape) + 1
        regions = measure.label(codes * ndimage.binary_erosion(hull), connectivity=2)
        solid = np.bincount(regions.ravel())[1:] > 1
        return hull, solid.sum() >= _LEAST_REGIONS and _varies(section, core), level, reach
    # Dark corners fade into the picture, and air does not.
    rim = core & ~ndimage.binary_erosion(core, border_value=1)
    beyond = ~ndimage.binary_dilation(hull, iterations=1)
    near = beyond & ndimage.binary_dilation(hull, iterations=3)
    if not near.any() or np.median(distance[rim]) - np.median(distance[near]) < reach:
        return None
    return hull, _varies(section, core), level, reach


def _varies(section: Floats, core: Mask) -> bool:
    """Whether values wander along both axes, by more than noise and in more than one sweep."""
    for values, within in ((section, core), (section.T, core.T)):
        lag = max(2, len(values) // 8)
        near, far = (
            np.mean((values[k:] - values[:-k])[within[k:] & within[:-k]] ** 2)
            if (within[k:] & within[:-k]).any()
            else 0
            for k in (1, lag)
        )
        if far <= 1.15 * near:
            return False
    smooth = ndimage.gaussian_filter(section, 1)
    above = smooth > smooth[core].mean()
    return sum(ndimage.label(core & side)[1] for side in (above, ~above)) >= 4


def _largest_rectangle(convex: Mask) -> tuple[slice, slice]:
    first = np.where(convex.any(axis=1), convex.argmax(axis=1), convex.shape[1])
    last = convex.shape[1] - convex[:, ::-1].argmax(axis=1)
    # In a convex shape, the top and bottom rows of a rectangle bound all the rows between.
    left, right = np.maximum.outer(first, first), np.minimum.outer(last, last)
    index = np.arange(len(convex))
    area = (right - left).clip(min=0) * (index - index[:, None] + 1)
    top, bottom = (int(each) for each in np.unravel_index(area.argmax(), area.shape))
    return slice(top, bottom + 1), slice(int(left[top, bottom]), int(right[top, bottom]))
