"""From the numbers of grains to their phases."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes.stored import StoredArray


def with_phases(
    grains: StoredArray, name: str, phases: Mapping[int, int], names: Mapping[int, str]
) -> list[StoredArray]:
    """An array of the phases, if the grains have more than one, and then the grains."""
    if len(set(phases.values())) < 2:
        return [grains]
    blank = grains.blank and replace(grains.blank, label=-1 if 0 in phases.values() else 0)
    if grains.blank and blank:
        phases = {**phases, grains.blank.label: blank.label}
        names = {**names, blank.label: "unindexed"}
    numbers, labels = np.array(sorted(phases.items())).T

    def read() -> Array:
        values = grains.read()
        place = np.searchsorted(numbers, values).clip(max=len(numbers) - 1)
        if (unknown := numbers[place] != values).any():
            raise InputError(
                f"no phase is given for its grain {values[unknown][0]}; supply the list of "
                f"materials that belongs to it, or read the numbers with array={grains.name!r}."
            )
        return labels.astype(np.int32)[place]

    mapped = replace(grains, name=name, dtype=np.dtype(np.int32), read=read, blank=blank)
    mapped = replace(mapped, label_names=names, preferred=True, grains=False)
    return [mapped, replace(grains, preferred=False)]
