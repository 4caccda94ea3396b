"""Stress-strain curves from a calibrated model."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mkslib._checks import as_strains
from mkslib.mechanics.laws import LawLike, as_law, warn_about_pair
from mkslib.mechanics.loads import Axis
from mkslib.paper.base import turned_to_x
from mkslib.results.responses import Curve, Intervals
from mkslib.surrogate.registry import ModelLike, load_model


def predict_curve(
    ms: ArrayLike,
    soft: LawLike,
    hard: LawLike,
    strain: ArrayLike = 0.1,
    axis: Axis = 0,
    *,
    model: ModelLike = None,
    loading: ArrayLike | None = None,
    steps: int = 100,
    converge: bool = False,
) -> Curve:
    """Predict the flow curve of a volume (x, y, z), or of each in a stack (n, x, y, z).

    soft, hard
        Each phase's hardening law, or any function from plastic strain to strength. The soft
        phase may overtake the hard one.
    strain
        The last equivalent plastic strain, reported in ``steps`` equal steps from 0, or a rising
        list of strains.
    axis, loading
        The axis of tension, or its velocity gradient.
    model
        A model, a shipped model's name, or a stored model's path.
    converge
        Extrapolate to zero voxel size. Without it, the result is that of the given mesh.
    """
    calibrated = load_model(model)
    stack, single = turned_to_x(ms, axis, loading)
    laws, strains = (as_law(soft), as_law(hard)), as_strains(strain, steps)
    fraction = np.array([np.count_nonzero(volume) / volume.size for volume in stack])
    if converge:
        curve = calibrated.converged_curve(stack, *laws, strains)
    else:
        curve = calibrated.curve(calibrated.describe(stack), fraction, *laws, strains)
    # A single phase has no contrast to leave the range.
    if (mixed := (fraction > 0) & (fraction < 1)).any():
        calibrated.warn_outside_range(curve.contrast[mixed])
    warn_about_pair(laws, stack, curve)
    return _only_curve(curve) if single else curve


def _only_curve(curve: Curve) -> Curve:
    """Drop the volume axis of a stack of one."""
    histories = {name: value[0] for name, value in vars(curve).items() if np.ndim(value) == 2}
    intervals = partial(_only_interval, curve._intervals) if curve._intervals else None
    return replace(
        curve, **histories, unfamiliar=bool(np.any(curve.unfamiliar)), _intervals=intervals
    )


def _only_interval(stacked: Intervals, name: str, level: float) -> tuple[np.ndarray, np.ndarray]:
    low, high = stacked(name, level)
    return low[0], high[0]
