"""The directions in which a solid runs right through a periodic cell."""

import numpy as np
from scipy import linalg, ndimage

from mkslib._arrays import Floats, Mask
from mkslib.loads import Load
from mkslib.phases import Composite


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


def carries(composite: Composite, load: Load | None = None) -> bool:
    """Whether no pore cuts across the strains that a load prescribes, or across every load."""
    is_solid = np.array([phase.young > 0 for phase in composite.phases])
    if is_solid.all():
        return True
    spans = spanned_directions(is_solid[composite.index])
    if load is None or not len(spans):
        return bool(len(spans))
    basis = linalg.orth((spans * composite.index.shape * composite.spacing).T)
    within = basis @ basis.T
    return np.allclose(within @ load.unit_strain @ within, load.unit_strain, atol=1e-6)
