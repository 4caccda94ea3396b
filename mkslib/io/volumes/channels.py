"""Axes that are not space: channels, and axes of length 1."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes.grid import reorder
from mkslib.io.volumes.stored import StoredArray, check_size, dimensions

_MOST_CHANNELS, _MOST_GUESSED = 64, 8


def named(stored: StoredArray, axes: str) -> list[StoredArray]:
    """The arrays in one whose ``axes`` are named: c for channels, t for frames, n for volumes."""
    if len(axes) != len(stored.shape):
        raise InputError(f"axes={axes!r} does not fit the shape {dimensions(stored.shape)}.")
    idle = [i for i, letter in enumerate(axes) if letter in "ct" and stored.shape[i] == 1]
    stored, axes = _without(stored, idle), "".join(a for i, a in enumerate(axes) if i not in idle)
    arrays = split(stored, axes.index("c")) if "c" in axes else [stored]
    axes = axes.replace("c", "", 1).replace("t", "n")
    return [reorder(array, axes) for array in arrays]


def split(stored: StoredArray, axis: int) -> list[StoredArray]:
    """Each voxel's likeliest class, and then each channel. Of two, the second takes a threshold."""
    count, shape = stored.shape[axis], tuple(np.delete(stored.shape, axis).tolist())
    if count > _MOST_CHANNELS:
        raise InputError(f"{stored} has {count} channels; save one of them, or the labels.")

    def channel(index: int | slice) -> Array:
        check_size(stored.shape, stored.dtype.itemsize)
        return np.moveaxis(stored.read(), axis, 0)[index]

    def classes() -> Array:
        if not are_shares(values := channel(slice(None)), 0):
            raise InputError(
                f"{stored} has {count} channels that are not the shares of classes; "
                "choose one, as with array='channel 1' (--array)."
            )
        return values.argmax(axis=0).astype(np.uint8)

    names = {index: f"channel {index + 1}" for index in range(count)}
    plain = replace(stored, shape=shape, volumes=None, loose=False)
    labels = replace(plain, dtype=np.dtype("u1"), read=classes, label_names=names, preferred=True)
    return [labels] + [
        replace(
            plain,
            name=f"{stored.name}/{name}",
            read=partial(channel, index),
            preferred=False,
            grey=count > 2 or index == 1,
        )
        for index, name in names.items()
    ]


def are_shares(values: Array, axis: int) -> bool:
    """Whether the values along ``axis`` sum to 1 everywhere, or to 255 or 65535 if so scaled."""
    total = values.sum(axis, np.float32)
    whole = any(np.allclose(total, full, rtol=0.02) for full in (1, 255, 65535))
    return whole and values.min() >= 0


def guess(stored: StoredArray, grey: bool) -> StoredArray:
    """Find the channels of an array whose file does not name its axes, and say what was found."""
    shape, stored = stored.shape, replace(stored, read=cache(stored.read))

    def say(finding: str, remedy: str = "axes= (--axes) to say what each axis is") -> None:
        said = f"{stored.name!r} has the shape {dimensions(shape)}, and its {finding}"
        warn(f"{said}; give {remedy}.", DataWarning)

    if len(shape) == 4 and shape[-1] == 1 and min(shape[1:3]) > 1:
        if stored.dtype != bool:  # mkslib saves its stacks as booleans.
            say("last axis, of length 1, is dropped as a channel")
            return _without(stored, [0, 3] if shape[0] == 1 else [3])
        say("last axis is taken as a single layer, not a channel")
    elif len(shape) > 2:
        axis = next((axis for axis in (len(shape) - 1, 0) if _holds_classes(stored, axis)), None)
        if axis == 0 and len(shape) == 4:
            say("volumes sum to 1, as channels would", "axes='cxyz' if they are")
        elif axis is not None:
            say(f"axis of {shape[axis]} holds channels that sum to 1, which are read as classes")
            return split(stored, axis)[2 if grey and shape[axis] == 2 else 0]
        elif shape[2:] in ((3,), (4,)) and min(shape[:2]) >= 32 and stored.dtype == np.uint8:
            check_size(shape)
            if stored.read().max() > 127:
                say("last axis is taken as z, though it may hold colour channels")
    return stored


def _holds_classes(stored: StoredArray, axis: int) -> bool:
    """Whether a short axis holds shares, which vary from place to place as layers do not."""
    count, others = stored.shape[axis], np.delete(stored.shape, axis)
    if not 2 <= count <= _MOST_GUESSED or others.min() <= count or others.prod() < 64:
        return False
    if len(stored.shape) == 4 and stored.volumes:  # A stack need not be read whole to tell.
        check_size(stored.shape[1:], stored.dtype.itemsize)
        slabs = stored.volumes()
        sample = next(slabs) if axis else np.concatenate([slab[:, :1].copy() for slab in slabs])
        if not are_shares(sample, axis):
            return False
    check_size(stored.shape, stored.dtype.itemsize)
    first = stored.read().take(0, axis)
    return first.min() < first.max() and are_shares(stored.read(), axis)


def squeezed(stored: StoredArray) -> StoredArray:
    """An array of over four axes, without those of length 1."""
    if len(stored.shape) <= 4:
        return stored
    return _without(stored, [axis for axis, length in enumerate(stored.shape) if length == 1])


def _without(stored: StoredArray, axes: list[int]) -> StoredArray:
    if not axes:
        return stored
    shape = tuple(np.delete(stored.shape, axes).tolist())
    volumes = None if 0 in axes else stored.volumes
    return replace(
        stored,
        shape=shape,
        read=lambda: stored.read().reshape(shape),
        volumes=volumes and (lambda: (slab.reshape(-1, *shape[1:]) for slab in volumes())),
    )
