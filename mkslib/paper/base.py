"""What every calibrated model shares: input checks, phase swapping and result shapes."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array, Floats, Mask
from mkslib._checks import as_contrasts, as_stack
from mkslib._storage import PathLike, save_archive
from mkslib.errors import CalibrationWarning, InputError, warn
from mkslib.mechanics.laws import Law
from mkslib.mechanics.loads import Axis, tension_axis
from mkslib.paper.mean_field import mean_field_curve
from mkslib.results.responses import Curve, Prediction, drop_axes

# Whether the caller gave a single volume, and a single contrast.
Single = tuple[bool, bool]

ONLY_VOXELS = (
    "This model predicts on the given mesh, for rigid-plastic phases; "
    "use model='physics' for converge=True and for predict_test."
)


def turned_to_x(ms: ArrayLike, axis: Axis, loading: ArrayLike | None) -> tuple[Mask, bool]:
    """Return an (n, x, y, z) stack turned so that the load is along x, and whether n was absent."""
    stack, single = as_stack(ms)
    return np.moveaxis(stack, 1 + tension_axis(axis, loading), 1), single


class Model(ABC):
    """A map from microstructure and contrast to strength and strain-rate partitioning."""

    kind: ClassVar[str]
    format_version: ClassVar[int]
    contrast_range: tuple[float, float]
    provenance: dict[str, Any]

    @abstractmethod
    def describe(self, stack: Mask) -> Any:
        """Reduce (n, x, y, z) volumes, loaded along x, to what `respond` needs at any contrast."""

    @abstractmethod
    def respond(self, description: Any, contrast: Floats) -> Floats:
        """Strength, chi soft and chi hard as (3, n, k), for (n, k) contrasts above or below 1."""

    @abstractmethod
    def to_arrays(self) -> dict[str, Array]:
        """Everything that `from_arrays` needs to rebuild the model."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: dict[str, Array], provenance: dict[str, Any]) -> Self:
        """Rebuild a stored model."""

    def predict(
        self,
        ms: ArrayLike,
        contrast: ArrayLike,
        axis: Axis = 0,
        *,
        loading: ArrayLike | None = None,
        converge: bool = False,
    ) -> Prediction:
        """Predict a volume (x, y, z) or a stack (n, x, y, z) at one contrast or several.

        Tension is along ``axis``. ``loading`` gives it as a velocity gradient instead. With
        ``converge``, the result is extrapolated to zero voxel size.
        """
        stack, single_volume = turned_to_x(ms, axis, loading)
        contrasts, single_contrast = as_contrasts(contrast)
        self.warn_outside_range(contrasts)
        grid = np.broadcast_to(contrasts, (len(stack), len(contrasts)))
        single = single_volume, single_contrast
        if converge:
            found = self.converged_responses(stack, contrasts, single)
        else:
            found = self._predict(self.describe(stack), grid, *single)
        return replace(found, contrast=drop_axes(grid, *single))

    def _predict(
        self, description: Any, contrast: Floats, single_volume: bool, single_contrast: bool
    ) -> Prediction:
        responses = self.respond(description, contrast)
        return Prediction(*(drop_axes(each, single_volume, single_contrast) for each in responses))

    def curve(
        self, description: Any, fraction: Floats, soft: Law, hard: Law, strains: Floats
    ) -> Curve:
        """The (n, m) curves of described volumes, by the paper's mean-field hardening loop."""
        return mean_field_curve(self, description, fraction, soft, hard, strains)

    def converged_responses(self, stack: Mask, contrasts: Floats, single: Single) -> Prediction:
        """`predict` at zero voxel size, for (n, x, y, z) volumes loaded along x."""
        raise InputError(ONLY_VOXELS)

    def converged_curve(self, stack: Mask, soft: Law, hard: Law, strains: Floats) -> Curve:
        """`curve` for the same."""
        raise InputError(ONLY_VOXELS)

    def warn_outside_range(self, contrast: Floats) -> None:
        """Warn if the stronger phase exceeds the weaker by more than the calibration covers."""
        highest = float(np.maximum(contrast, 1 / contrast).max())
        low, high = self.contrast_range
        if highest > high * (1 + 1e-9):
            warn(
                f"The contrast between the phases reaches {highest:.3g}, outside the calibrated "
                f"range of {low:g} to {high:g}; check the result with simulate or simulate_curve.",
                CalibrationWarning,
            )

    def save(self, path: PathLike) -> None:
        """Store the model where `load_model` can read it."""
        save_archive(path, self.kind, self.format_version, self.to_arrays(), self.provenance)
