"""A volume with a phase for each label, and the directions in which its solid percolates."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, ndimage

from mkslib._arrays import Array, Floats, Mask
from mkslib.errors import InputError, NoLoadPath
from mkslib.mechanics.loads import Load, stages
from mkslib.mechanics.phases import Material, Phase, Phases, Pore, _check_moduli
from mkslib.microstructure.volumes import Volume, label_counts, numbered_labels


class Composite(NamedTuple):
    """The phases that a volume has, their ``labels``, and each voxel's ``index`` into both."""

    index: Array  # type: ignore[assignment]
    phases: tuple[Material, ...]
    labels: tuple[int, ...]
    spacing: tuple[float, ...]

    @property
    def fractions(self) -> Floats:
        return label_counts(self.index, len(self.phases)) / self.index.size


def assign_phases(volume: Volume, phases: Phases) -> Composite:
    """Give every label its phase, from a mapping of labels or names, or a list for 0, 1, ..."""
    given = phases_by_label(volume, phases)
    present, index = numbered_labels(volume.labels)
    labels = tuple(present.tolist())
    if missing := [label for label in labels if label not in given]:
        shown = ", ".join(f"{label} {volume.names.get(label, '')}".strip() for label in missing[:8])
        raise InputError(
            f"The volume has {len(missing)} label(s) with no phase: {shown}. Phases were given for "
            f"{sorted(given)[:8]}; map every label to a Phase or a Pore."
        )
    used = tuple(given[label] for label in labels)
    _check_moduli([each for each in used if isinstance(each, Phase)])
    return Composite(index, used, labels, volume.spacing or (1.0,) * index.ndim)


def phases_by_label(volume: Volume, phases: Phases) -> dict[int, Material]:
    """``phases`` with integer labels for keys."""
    if isinstance(phases, str) or not isinstance(phases, Mapping | Sequence):
        raise InputError(
            f"The phases must be a mapping from labels, or a list, not {phases!r:.60}; "
            "for instance {0: Phase(law, young=210e3, poisson=0.3), 1: Pore()}."
        )
    given: dict[int, Material] = {}
    for key, phase in phases.items() if isinstance(phases, Mapping) else enumerate(phases):
        if not isinstance(phase, Phase | Pore):
            raise InputError(
                f"The phase for {key!r} is {phase!r:.60}; "
                "give Phase(law, young=..., poisson=...) or Pore()."
            )
        for label in _labels_of(key, volume.names):
            if given.setdefault(label, phase) != phase:
                raise InputError(f"The label {label} is given two different phases; keep one.")
    return given


def _labels_of(key: Any, names: Mapping[int, str]) -> list[int]:
    if isinstance(key, str):
        wanted = key.strip().casefold()
        if named := [label for label, name in names.items() if name.casefold() == wanted]:
            return named
    try:
        if float(key).is_integer():
            return [int(key)]
    except (TypeError, ValueError):
        pass
    known = f"its names are {sorted(set(names.values()))}" if names else "it has no names"
    raise InputError(f"The volume has no phase called {key!r}: {known}. Use a label or a name.")


def spanned_directions(solid: Mask) -> Floats:
    """Rows that span the shifts, in whole cells, by which the solid leads back to itself.

    Voxels join by their faces. Islands lead nowhere, and add nothing.

    >>> rod = np.zeros((3, 3, 3), bool)
    >>> rod[1, :, 1] = True
    >>> np.abs(spanned_directions(rod)).tolist()
    [[0, 1, 0]]
    """
    pieces, _ = ndimage.label(solid)
    neighbours: dict[int, list[tuple[int, Floats]]] = {}
    for axis, shift in enumerate(np.eye(3, dtype=int)):
        pairs = np.stack([pieces.take(-1, axis).ravel(), pieces.take(0, axis).ravel()], axis=1)
        for last, first in np.unique(pairs[pairs.all(axis=1)], axis=0).tolist():
            neighbours.setdefault(last, []).append((first, shift))
            neighbours.setdefault(first, []).append((last, -shift))
    # Walk from piece to piece across the faces; a loop that ends in another cell spans its shift.
    cell_of: dict[int, Floats] = {}
    spans: list[Floats] = []
    for root in neighbours:
        queue = [] if root in cell_of else [root]
        cell_of.setdefault(root, np.zeros(3, int))
        for piece in queue:
            for other, shift in neighbours[piece]:
                if other not in cell_of:
                    cell_of[other] = cell_of[piece] + shift
                    queue.append(other)
                elif (loop := cell_of[piece] + shift - cell_of[other]).any():
                    spans += [loop] * int(np.linalg.matrix_rank([*spans, loop]) > len(spans))
    return np.array(spans).reshape(-1, 3)


def percolates(composite: Composite, load: Load | None = None) -> bool:
    """Whether no pore cuts across the strains that a load prescribes, or across every load."""
    is_solid = np.array([phase.young > 0 for phase in composite.phases])
    if is_solid.all():
        return True
    spans = spanned_directions(is_solid[composite.index])
    if load is None or not len(spans):
        return bool(len(spans))
    basis = linalg.orth((spans * composite.index.shape * composite.spacing).T)
    within = basis @ basis.T
    strains = [each.unit_strain for each in stages(load)]
    return np.allclose(within @ strains @ within, strains, atol=1e-6)


def require_percolation(composite: Composite, load: Load | None) -> None:
    """Refuse a solid that pores cut through."""
    if not percolates(composite, load):
        raise NoLoadPath(
            f"Pores cut right through the solid, so it cannot carry {load or 'any load'}. Check "
            "which label is the Pore, and crop away any air round the specimen that is not meant "
            "as a free surface; or load it in a direction in which it holds together."
        )
