"""A labelled grid of voxels or pixels, with any number of phases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array
from mkslib._checks import numeric, whole
from mkslib.errors import InputError

Span = tuple[int, int] | None


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """Integer ``labels`` on the axes (x, y, z), or (x, y) for an image.

    ``spacing`` is a voxel's edge along each axis, or None where it is not known, and ``names``
    maps labels to the names of phases.

    >>> Volume([[1, 1], [1, 2]], names={2: "martensite"})
    Volume(2 x 2; 1: 75.0%, 2 martensite: 25.0%)
    """

    labels: Array
    spacing: tuple[float, ...] | None = None
    names: Mapping[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        labels = _as_labels(self.labels)
        object.__setattr__(self, "labels", labels)
        object.__setattr__(self, "spacing", _as_spacing(self.spacing, labels.ndim))
        object.__setattr__(self, "names", dict(self.names or {}))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.labels.shape

    @property
    def fractions(self) -> dict[int, float]:
        """The share of the voxels that each label has."""
        labels, counts = np.unique(self.labels, return_counts=True)
        return dict(zip(labels.tolist(), (counts / self.labels.size).tolist(), strict=True))

    def crop(self, x: Span = None, y: Span = None, z: Span = None) -> Self:
        """The voxels from a start up to a stop along each axis that is given.

        >>> Volume(np.eye(4, dtype=int)).crop(x=(0, 2))
        Volume(2 x 4; 0: 75.0%, 1: 25.0%)
        """
        return replace(self, labels=self.labels[self._box(x, y, z)].copy())

    def coarsen(self, factor: int | Sequence[int]) -> Self:
        """Join blocks of ``factor`` voxels along each axis, and keep the phases' fractions.

        From the rarest on, each label takes the blocks that hold most of it. A majority vote would
        lose a fine phase. Voxels beyond the last whole block are dropped.
        """
        blocks, factors = self._blocks(self.labels, factor)
        labels, counts = np.unique(blocks, return_counts=True)
        order = np.argsort(counts, kind="stable")
        coarse = np.full(blocks.shape[:-1], labels[order[-1]])
        # Ties are broken at random, or a phase would gather at one end.
        free = np.random.default_rng(0).permutation(coarse.size)
        for label, count in zip(labels[order[:-1]], counts[order], strict=False):
            held = np.count_nonzero(blocks == label, axis=-1).ravel()[free]
            best = np.argsort(-held, kind="stable")[: round(count / blocks.shape[-1])]
            coarse.flat[free[best]], free = label, np.delete(free, best)
        # Unequal factors make voxels that are no cubes, even where their size is not known.
        known = self.spacing or np.ptp(factors)
        spacing = tuple(np.multiply(self.spacing or 1, factors)) if known else None
        return replace(self, labels=coarse, spacing=spacing)

    def _box(self, *spans: Span) -> tuple[slice, ...]:
        box = []
        for name, span, length in zip("xyz", spans, (*self.shape, 1), strict=False):
            ends = np.asarray((0, length) if span is None else span)
            if not (
                ends.shape == (2,) and ends.dtype.kind in "iu" and 0 <= ends[0] < ends[1] <= length
            ):
                raise InputError(
                    f"Cannot crop {name} to {span!r:.40}; give a start and a stop, as whole "
                    f"numbers from 0 to {length}."
                )
            box.append(slice(*ends.tolist()))
        return tuple(box[: self.labels.ndim])

    @staticmethod
    def _blocks(values: Array, factor: Any) -> tuple[Array, Array]:
        """The values with each block along a last axis, and the factor for each axis."""
        factors = np.array([whole("factor", each) for each in np.ravel(factor)])
        if len(factors) not in (1, values.ndim) or (factors > values.shape).any():
            raise InputError(f"Cannot coarsen a grid of {values.shape} by {factor}.")
        factors = np.resize(factors, values.ndim)
        windows = np.lib.stride_tricks.sliding_window_view(values, tuple(factors))
        windows = windows[tuple(slice(None, None, each) for each in factors)]
        return windows.reshape(*windows.shape[: values.ndim], -1), factors

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.labels, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        shares = [
            f"{f'{label} {self.names.get(label, str())}'.strip()}: {share:.1%}"
            for label, share in self.fractions.items()
        ]
        phases = ", ".join(shares) if len(shares) <= 8 else f"{len(shares)} labels"
        return f"{type(self).__name__}({' x '.join(map(str, self.shape))}; {phases})"


VolumeLike = Volume | ArrayLike
Spacing = float | Sequence[float] | None


def as_volume(volume: VolumeLike, spacing: Spacing = None) -> Volume:
    """Accept a volume or a plain array of labels. A ``spacing`` replaces the volume's own."""
    if not isinstance(volume, Volume):
        volume = Volume(_as_labels(volume))
    if spacing is None:
        return volume
    return Volume(volume.labels, _as_spacing(spacing, volume.labels.ndim), volume.names)


def as_solid_volume(volume: VolumeLike, spacing: Spacing = None) -> Volume:
    """`as_volume`, for work that needs all three dimensions."""
    volume = as_volume(volume, spacing)
    if volume.labels.ndim == 2:
        raise InputError(
            f"The microstructure is a 2-D image of shape {volume.shape}, and a 3-D volume is "
            "needed; state how it continues in depth with assume='isotropic' or 'extruded'."
        )
    return volume


# Up to this many labels, a comparison with each is quicker than a sort or a histogram.
_FEW_LABELS = 8


def label_counts(index: Array, count: int) -> Array:
    """How many voxels have each of the labels below ``count``, which are all that there are."""
    if count > _FEW_LABELS:
        return np.bincount(index.ravel(), minlength=count)
    return np.array([np.count_nonzero(index == label) for label in range(count)])


def numbered_labels(labels: Array) -> tuple[Array, Array]:
    """The labels that are present, in order, and each voxel's index into them."""
    count = int(labels.max()) + 1
    if count <= _FEW_LABELS and labels.min() == 0 and label_counts(labels, count).all():
        return np.arange(count), labels.astype(np.uint8, order="C")
    present = np.unique(labels)
    return present, np.searchsorted(present, labels).astype(np.min_scalar_type(len(present)))


def crossings(index: Array) -> Array:
    """How many pairs of neighbours along each axis differ, in a periodic volume."""
    along = (index, index.swapaxes(0, 1), index.swapaxes(0, 2))
    count = np.count_nonzero
    return np.array([count(each[1:] != each[:-1]) + count(each[0] != each[-1]) for each in along])


def without_repeats(volume: Array) -> Array:
    """One layer stands for an axis along which nothing changes."""
    for axis in range(3):
        layers = volume.swapaxes(0, axis)
        # Most volumes differ at the first comparison.
        if (layers[0] == layers[len(layers) // 2]).all() and (layers == layers[0]).all():
            volume = volume.take([0], axis)
    return volume


def is_laminate(volume: Array) -> bool:
    """Whether it changes along one axis at most. Any grid then solves it exactly."""
    return sum(size > 1 for size in without_repeats(volume).shape) < 2


def _as_labels(values: Any) -> Array:
    labels = numeric(values, "volume")
    if labels.ndim not in (2, 3) or labels.size == 0:
        raise InputError(
            f"The volume has shape {labels.shape}; give one volume (x, y, z) or image (x, y)."
        )
    if labels.dtype.kind != "f":
        return labels.view(np.uint8) if labels.dtype == bool else labels
    if not (np.isfinite(labels).all() and (labels == np.round(labels)).all()):
        raise InputError(
            "The volume has NaN or fractional values, which are not labels; "
            "turn grey levels into phases with segment()."
        )
    return labels.astype(np.int64)


def _as_spacing(spacing: Any, axes: int) -> tuple[float, ...] | None:
    if spacing is None:
        return None
    try:
        edges = np.broadcast_to(np.asarray(spacing, float), axes)
    except (TypeError, ValueError):
        edges = np.zeros(1)
    if not (np.isfinite(edges) & (edges > 0)).all():
        raise InputError(
            f"The spacing must be {axes} positive lengths, one for each axis, not {spacing!r:.60}."
        )
    return tuple(edges.tolist())
