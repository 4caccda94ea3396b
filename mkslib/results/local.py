"""The distributions of local stress and strain within each phase."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._presentation import table

if TYPE_CHECKING:
    import pandas as pd

QUANTITIES = ("plastic_strain", "von_mises_stress", "max_principal_stress", "triaxiality")
# There is no maximum: at a corner between phases it grows without end as the grid is refined.
PERCENTILES = (5, 50, 95, 99)
STATISTICS = ("mean", *(f"p{each}" for each in PERCENTILES))
_UNIAXIAL = 1 / 3


def distributions(fields: Any, index: Array, labels: Mapping[int, int]) -> dict[int, Floats]:
    """`QUANTITIES` by `STATISTICS`, for each number in ``index`` that has one of the ``labels``."""
    found = {}
    for number, label in labels.items():
        stress, size = (each[index == number] for each in (fields.stress, fields.von_mises_stress))
        # A point that is free of shear has no triaxiality to speak of.
        floor = 1e-3 * np.abs(stress).max() + np.finfo(np.float32).tiny
        triaxiality = np.trace(stress, axis1=1, axis2=2) / 3 / np.maximum(size, floor)
        largest = np.linalg.eigvalsh(stress)[:, -1]
        values = np.array(
            [fields.plastic_strain[index == number], size, largest, triaxiality], float
        )
        found[label] = np.column_stack(
            [values.mean(axis=1), *np.percentile(values, PERCENTILES, 1)]
        )
    return found


def statistics_table(grids: Sequence[Mapping[int, Floats]]) -> "pd.DataFrame":
    """The last grid's values, and their relative changes from the grid before, if there is one."""
    fine, coarse = (np.concatenate([*each.values()]) for each in (grids[-1], grids[0]))
    # A value near zero is compared with the usual size of its quantity.
    least = np.abs(fine[:, :1]) + 1e-12
    least[len(QUANTITIES) - 1 :: len(QUANTITIES)] = _UNIAXIAL
    change = (fine - coarse) / np.maximum(np.abs(fine), least) if grids[1:] else np.nan * fine
    labels = list(grids[0])
    return table(
        {"phase": np.repeat(labels, len(QUANTITIES)), "quantity": QUANTITIES * len(labels)}
        | dict(zip(STATISTICS, fine.T, strict=True))
        | {f"{name}_change": each for name, each in zip(STATISTICS, change.T, strict=True)}
    )
