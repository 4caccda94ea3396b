"""What EBSD formats share: from scanned points to a map of phases.

The grid is found from the coordinates, since headers are often absent or out of date.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.text import open_text
from mkslib.io.volumes.grid import resample_to
from mkslib.io.volumes.stored import Blank, Spacing, StoredArray, check_complete, in_memory

# How far a point may lie from its place, in steps. Oxford keeps only five digits.
_TOLERANCE = 0.4


def split_text(
    path: Path, is_data: Callable[[str], object]
) -> tuple[str, list[str], Iterator[str]]:
    """The header, the first lines of points, and all of them, with decimal commas as points."""

    def lines() -> Iterator[str]:
        with open_text(path) as file:
            yield from file

    header: list[str] = []
    rest = lines()
    for line in rest:
        if is_data(line):
            points = (each.replace(",", ".") for each in chain([line], rest))
            first = list(islice(points, 100))
            return "".join(header), first, chain(first, points)
        header.append(line)
    raise InputError("it has a header but no points, as if truncated; export it again.")


def phase_map(
    phases: Array,
    places: Sequence[Array],
    names: Mapping[int, str],
    promised: tuple[int, int] | None,
) -> StoredArray:
    """Place points, whose phase is negative if unindexed, by their x, y and perhaps z.

    ``promised`` are the columns and rows in the header. A hexagonal grid gives square pixels.
    """
    if not ((phases == np.round(phases)) & (phases < 2**15)).all():
        raise InputError("its column of phases holds other numbers; export it again.")
    indices, spacing = zip(*map(_index, places), strict=True)
    shape = tuple(int(index.max()) + 1 for index in indices)
    parity = (indices[0] + indices[1]) & 1
    hexagonal = len(shape) == 2 and min(shape) > 1 and parity.min() == parity.max()
    if math.prod(shape) > 20 * len(phases):
        raise _no_grid()
    labels = np.full(shape, -2, np.int16)
    labels[indices] = np.maximum(phases, -1)
    if np.count_nonzero(labels > -2) < len(phases):
        raise InputError("several of its points lie at one place; export one map, on a grid.")
    on_grid = np.ones(shape, bool)
    if hexagonal:
        on_grid[1 - parity[0] :: 2, ::2] = on_grid[parity[0] :: 2, 1::2] = False
    _check_ending(on_grid, on_grid & (labels == -2), promised)
    counted = int(np.count_nonzero(labels[on_grid] < 0)), int(np.count_nonzero(on_grid))
    spacing = tuple(step or max(spacing) or 1.0 for step in spacing)
    if hexagonal:
        labels, spacing = _square(labels, on_grid, spacing)
    blank = -1 if 0 in names else 0
    labels[labels < 0] = blank
    return replace(
        in_memory("phase", labels),
        spacing=spacing,
        label_names={**names, blank: "unindexed"},
        blank=Blank(blank, counted=counted),
        preferred=True,
    )


def _index(places: Array) -> tuple[Array, float]:
    """Each point's number along an axis, and the step."""
    levels = np.unique(places)
    if not np.isfinite(levels).all():
        raise _no_grid()
    if len(levels) == 1:
        return np.zeros(len(places), np.int32), 0.0
    gaps, span = np.sort(np.diff(levels)), levels[-1] - levels[0]
    # If lines are missing, or rounded differently, the gap that covers most of the span is a step.
    usual = gaps[np.searchsorted(np.cumsum(gaps), span / 2)]
    for steps in (np.ones(len(gaps)), np.rint(np.diff(levels) / usual)):
        numbers = np.cumsum(np.r_[0, steps])
        step = span / numbers[-1]
        even = np.abs(levels - levels[0] - step * numbers).max() < _TOLERANCE * step
        if even and numbers[-1] <= 20 * len(places):
            return numbers.astype(np.int32)[np.searchsorted(levels, places)], float(f"{step:.6g}")
    raise _no_grid()


def _no_grid() -> InputError:
    return InputError("its points do not lie on a square or hexagonal grid; export a whole map.")


def _check_ending(on_grid: Array, absent: Array, promised: tuple[int, int] | None) -> None:
    """Points that are absent here and there were masked, but those at the end were cut off."""
    in_order = absent.T[on_grid.T]
    if not in_order[: (count := int(np.count_nonzero(~in_order)))].any():
        check_complete(count, len(in_order), "points")
    found = int(np.count_nonzero(on_grid[:, 0])), on_grid.shape[1]
    # A header that is wrong both ways belongs to the map from which this one was cropped.
    agrees = promised and (1 in found or np.equal(found, promised).any())
    if promised and agrees and not absent[1:-1, 1:-1].any():
        if found[1] == promised[1] - 1 > 8:  # Some programs count the row at which a scan stopped.
            warn(f"The map has {found[1]} whole rows, and its header one more.", DataWarning)
        else:
            check_complete(found[1], promised[1], "rows of points")
        check_complete(found[0], promised[0], "columns of points")


def _square(labels: Array, on_grid: Array, spacing: Spacing) -> tuple[Array, Spacing]:
    """Keep the rows of a hexagonal grid, and give each square pixel its row's nearest point."""
    # The columns are half steps, and a point covers two: its own and the next.
    wide = np.concatenate([labels, labels[-1:]])
    wide[1:][on_grid] = labels[on_grid]
    wide[0] = np.where(on_grid[0], wide[0], wide[1])
    wide[-1] = wide[-2]
    columns = max(round(len(wide) * spacing[0] / spacing[1]), 1)
    if columns > 4 * len(wide):
        raise _no_grid()
    return resample_to(wide, (columns, labels.shape[1])), (spacing[1], spacing[1])
