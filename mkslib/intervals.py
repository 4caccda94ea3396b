"""Intervals: every normal one in the package is made here."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from mkslib._checks import finite
from mkslib.errors import InputError


def normal_half_width(level: float) -> float:
    """Half the width of a normal interval of probability ``level``, in standard deviations."""
    return NormalDist().inv_cdf((1 + level) / 2)


def normal_interval(
    estimates: Mapping[str, tuple[Any, Any]], name: str, level: float
) -> tuple[Any, Any]:
    """The interval of a named (value, standard deviation) that cannot be negative."""
    value, deviation = estimates[name]
    return of_one_sign(value, normal_half_width(level) * deviation)


def of_one_sign(value: Any, half: Any) -> tuple[Any, Any]:
    """``value`` less and plus ``half``, but the end nearer zero tails off before it gets there."""
    size = np.abs(value)
    with np.errstate(all="ignore"):
        near = np.where(half > size / 2, size / 2 * np.exp(1 - 2 * half / size), size - half)
    ends = np.copysign(near, value), np.copysign(size + half, value)
    return np.minimum(*ends), np.maximum(*ends)


def check_interval(name: str, names: tuple[str, ...], level: float) -> None:
    """Refuse an interval for something that has none, or at a level that is no probability."""
    if name not in names:
        raise InputError(f"There is no interval for {name!r}; ask for {', '.join(names)}.")
    if not 0 < finite("level", level) < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.9, not {level}.")
