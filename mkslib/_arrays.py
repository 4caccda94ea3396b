"""Names for the array types in signatures, and aligned arrays."""

import math
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Array = NDArray[Any]

CACHE_LINE = 16  # float32 values


def aligned_zeros(*shape: int) -> Floats:
    """A float32 array that starts on a cache line."""
    size = math.prod(shape)
    memory = np.zeros(size + CACHE_LINE, np.float32)
    start = -memory.ctypes.data % (4 * CACHE_LINE) // 4
    return memory[start : start + size].reshape(shape)


def aligned_parts(*sizes: int) -> list[Floats]:
    """Flat `aligned_zeros` of these sizes, from one allocation."""
    starts = [0, *accumulate(size + -size % CACHE_LINE for size in sizes)]
    memory = aligned_zeros(starts[-1])
    return [memory[start : start + size] for start, size in zip(starts, sizes, strict=False)]
