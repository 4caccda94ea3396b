"""From labels or grey levels to the hard phase."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mkslib._arrays import Array, Mask
from mkslib._checks import finite
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes.stored import StoredArray, listing

Hard = float | str | Sequence[float | str] | None
Threshold = float | str | None
# Yields the values in parts, afresh at each call, so that a stack need not be in memory at once.
Parts = Callable[[], Iterable[Array]]

_BLOCK = 2**22
_MOST_LABELS, _MOST_PHASES = 2**20, 16
_LEAST_FOR_HISTOGRAM = 1000


class TooManyLabelsError(InputError):
    """The values of an array are a continuous field."""


@dataclass(frozen=True)
class HardPhaseRule:
    """The hard labels. With a threshold, label 1 is what lies above it and 0 is the rest."""

    hard: tuple[float, ...]
    threshold: float | None = None

    def apply(self, values: Array) -> Mask:
        if self.threshold is not None:
            values = values > self.threshold
        mask = values == self.hard[0] if len(self.hard) == 1 else np.isin(values, self.hard)
        return np.ascontiguousarray(mask)

    def describe(self, names: Mapping[int, str]) -> str:
        if self.threshold is not None and len(self.hard) == 1:
            return f"values {'above' if self.hard[0] else 'up to'} {self.threshold:g}"
        return f"label{'s' * (len(self.hard) > 1)} {name_labels(self.hard, names)}"


def choose_segmentation(
    parts: Parts, stored: StoredArray, hard: Hard, threshold: Threshold
) -> HardPhaseRule:
    """Settle, from all the values, what the caller's ``hard`` and ``threshold`` mean."""
    if threshold is not None:
        level = _threshold(parts, threshold)
        if hard is not None and np.ravel(hard).tolist() not in ([0], [1]):
            raise InputError(
                f"hard={hard} has no meaning with a threshold; "
                "use hard=1 for the values above it, or hard=0 for the rest."
            )
        _check_valley(next(iter(parts())), level)
        return HardPhaseRule((1 if hard is None else int(np.ravel(hard)[0]),), level)
    labels = list(count_labels(parts()))
    if hard is None:
        return HardPhaseRule((_default_label(labels, stored),))
    return HardPhaseRule(_chosen_labels(labels, stored, hard))


def count_labels(parts: Iterable[Array]) -> dict[Any, int]:
    """How often each value occurs, in rising order of the values."""
    counts: Counter[float] = Counter()
    for block in _blocks(parts):
        if block.dtype.kind == "u" and block.itemsize <= 2:
            tally = np.bincount(block)  # Several times faster than sorting.
            found, tally = np.flatnonzero(tally), tally[tally > 0]
        else:
            found, tally = np.unique(block, return_counts=True)
        if max(len(counts), len(found)) > _MOST_LABELS:
            raise TooManyLabelsError(
                f"it has over {_MOST_LABELS:,} distinct values, so they are not labels; "
                "segment them with threshold= (--threshold), a number or 'otsu'."
            )
        counts.update(dict(zip(found.tolist(), tally.tolist(), strict=True)))
    return dict(sorted(counts.items()))


def looks_grey(stored: StoredArray, values: Array) -> bool:
    """Whether values are grey levels: many, and seldom the same as their neighbours."""
    if stored.grains or stored.blank:
        return False
    middle = (
        values[..., values.shape[-1] // 2]
        if min(values.shape[:2]) > 64 and values.ndim == 3
        else values
    )
    return len(np.unique(middle)) > _MOST_PHASES and bool(np.mean(middle[1:] == middle[:-1]) < 0.6)


def name_labels(labels: Sequence[float], names: Mapping[int, str]) -> str:
    """List labels, each with the name that the file gives it.

    >>> name_labels([1, 2.0, 2.5], {2: "martensite"})
    '1, 2 (martensite), 2.5'
    """
    return listing(
        f"{label:.10g}" + (f" ({names[int(label)]})" if label in names else "") for label in labels
    )


def _blocks(parts: Iterable[Array]) -> Iterator[Array]:
    for part in parts:
        if part.dtype.kind not in "biuf":
            raise InputError(f"its values are of type {part.dtype}; save real numbers.")
        flat = part.ravel(order="K")
        if flat.dtype.kind == "f" and not np.isfinite(flat).all():
            count = np.count_nonzero(~np.isfinite(flat))
            raise InputError(f"it has {count} NaN or infinite voxels; label them all, or crop it.")
        for start in range(0, flat.size, _BLOCK):
            block = flat[start : start + _BLOCK]
            yield block.astype(np.uint8) if block.dtype == bool else block


def _holds(labels: list[float], stored: StoredArray) -> str:
    count = f"{len(labels)} label{'s' * (len(labels) > 1)}"
    return f"{stored.name!r} has {count} ({name_labels(labels, stored.label_names)})"


def _default_label(labels: list[float], stored: StoredArray) -> float:
    if len(labels) > 2:
        raise InputError(
            f"{_holds(labels, stored)}, not two phases; choose the hard ones with hard= (--hard), "
            "or segment grey levels with threshold= (--threshold), a number or 'otsu'."
        )
    if stored.hard is not None:
        return stored.hard
    if len(labels) == 1 and labels[0] not in (0, 1):
        raise InputError(
            f"{_holds(labels, stored)}, which could be either phase; "
            "say which label is hard with hard= (--hard)."
        )
    return labels[1] if len(labels) == 2 else 1


def _chosen_labels(labels: list[float], stored: StoredArray, hard: Hard) -> tuple[float, ...]:
    items = sorted(hard, key=str) if isinstance(hard, set) else hard
    wanted = np.ravel(np.asarray(items, dtype=object)).tolist()
    chosen = [label for item in wanted for label in _labels_called(item, stored)]
    # A lone label that is not the hard one is a cell of soft phase, not a typing mistake.
    missing = len(labels) > 1 and not set(chosen) <= set(labels)
    if missing or not chosen or np.isnan(chosen).any():
        raise InputError(f"hard={hard!r} is not among the labels: {_holds(labels, stored)}.")
    return tuple(dict.fromkeys(chosen))


def _labels_called(item: object, stored: StoredArray) -> list[float]:
    """The labels with this number or name; NaN, which matches no voxel, if there are none."""
    names = stored.label_names
    named: list[float] = [label for label in names if names[label].lower() == str(item).lower()]
    if named and isinstance(item, str):
        return named
    if str(item).lower() in stored.aliases:
        return [stored.aliases[str(item).lower()]]
    try:
        number = float(item)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return [np.nan]
    if number.is_integer():
        return [int(number)]
    # 0.1 in single precision is not the 0.1 that was typed.
    return [float(stored.dtype.type(number)) if stored.dtype.kind == "f" else number]


def _threshold(parts: Parts, threshold: float | str) -> float:
    low, high = np.inf, -np.inf
    for block in _blocks(parts()):
        low, high = min(low, float(block.min())), max(high, float(block.max()))
    if str(threshold).lower() == "otsu":
        return _otsu(parts, low, high)
    try:
        level = float(threshold)
    except (TypeError, ValueError):
        raise InputError(f"threshold={threshold!r} must be a number or 'otsu'.") from None
    if not low <= finite("threshold", level) < high and low < high:
        raise InputError(
            f"threshold={level:g} leaves a single phase, since its values run from {low:g} to "
            f"{high:g}; choose a level between them, or 'otsu'."
        )
    return level


def _check_valley(values: Array, level: float) -> None:
    if values.size < _LEAST_FOR_HISTOGRAM:
        return
    from mkslib.microstructure.segmentation.histogram import (
        splits_one_peak,  # SciPy's import is slow.
    )

    if splits_one_peak(values, level):
        warn(
            f"The threshold {level:g} splits one peak of the histogram, not a valley between "
            "two, so noise or shading sets the fractions; use mkslib.segment (mkslib segment).",
            DataWarning,
        )


def _otsu(parts: Parts, low: float, high: float) -> float:
    """The level that maximises the variance between the two classes (Otsu, 1979)."""
    if low == high:
        raise InputError(f"every value is {low:g}, so no threshold divides them; use hard=.")
    # As many bins as this give each level of a 16-bit image its own.
    bins = 2**16
    counts = sum(np.histogram(b.astype(float), bins, (low, high))[0] for b in _blocks(parts()))
    edges = np.linspace(low, high, bins + 1)
    weight, moment = np.cumsum(counts * np.array([np.ones(bins), np.arange(bins)]), axis=1)
    below, above = weight[:-1], weight[-1] - weight[:-1]
    variance = below * above * (moment[:-1] / below - (moment[-1] - moment[:-1]) / above) ** 2
    # Empty bins tie, and the middle of the gap is the safest place to cut.
    best = np.flatnonzero(variance == variance.max())
    return float(edges[1 + best[len(best) // 2]])
