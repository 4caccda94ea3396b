"""Described volumes, seen from whichever phase is the stronger."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats, Mask
from mkslib.surrogate.descriptors import describe


class Features(NamedTuple):
    """What the model has worked out for n volumes, before any contrast is known.

    ``coefficients`` (n, members, OUTPUTS) are those of plastic.py, and ``distance`` is that from
    the training volumes.
    """

    descriptors: Floats
    coefficients: Floats
    distance: Floats
    unfamiliar: Mask

    @property
    def fraction(self) -> Floats:
        return self.descriptors[:, 0]

    def take(self, rows: Array | tuple[Array, Array]) -> "Features":
        return Features._make(np.asarray(each)[rows] for each in self)


class Description:
    """A stack's features. Those of a volume's complement are worked out when first needed."""

    def __init__(self, stack: Mask, traits_of: Callable[[Floats], Features]) -> None:
        self._stack, self._traits_of = stack, traits_of
        own = traits_of(describe(stack))
        self._both = Features._make(np.array([each, each]) for each in own)
        self._has_complement = np.zeros(len(stack), bool)

    def __len__(self) -> int:
        return len(self._stack)

    @property
    def unfamiliar(self) -> Mask:
        return self._both.unfamiliar[0] | self._both.unfamiliar[1]

    def features(self, volumes: Array, swapped: Mask) -> Features:
        """The features of these volumes, with the phases exchanged where ``swapped``."""
        if (new := volumes[swapped & ~self._has_complement[volumes]]).size:
            new = np.unique(new)
            complements = self._traits_of(describe(~self._stack[new]))
            for both, values in zip(self._both, complements, strict=True):
                both[1, new] = values
            self._has_complement[new] = True
        return self._both.take((swapped.astype(int), volumes))
