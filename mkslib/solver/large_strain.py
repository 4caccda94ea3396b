"""A cell that follows its own mean deformation, by the updated Lagrangian method.

Each step is solved on the bricks as they are at its middle. All bricks deform alike, by the mean
gradient F = R U. The cell works in the frame that turns with R, so that stresses, plastic strains
and the texture need no rotating: that is the Green-Naghdi rate.
"""

from typing import Any

import numpy as np
from scipy import fft

from mkslib._arrays import Floats, aligned_zeros
from mkslib.mechanics.loads import Load, deformed
from mkslib.solver.cell import STRAIN_BASIS
from mkslib.solver.kernels import projection
from mkslib.solver.kernels.simd import LANES
from mkslib.solver.solid import SolidCell

# The quick transforms need bricks with square corners. Their shear is left out up to this cosine.
_NEARLY_SQUARE = 0.04
_ROWS = ((0, 5, 4), (5, 1, 3), (4, 3, 2))  # of a symmetric matrix, in Voigt's order


class DeformingCell(SolidCell):
    """``rotation`` is R at the middle of the present step, on the caller's axes."""

    _operator: Any
    _gradient: Floats
    _strain_at_gradient: Floats

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        bricks = self.grid.nx * self.grid.bricks
        self._inverse_spacing = self._solid.inverse_spacing.astype(float)
        self._solid = self._solid._replace(
            large_strain=True,
            inverse_spacing=np.zeros(18, np.float32),
            earlier=aligned_zeros(5 * self.gauss * bricks),
            earlier_centre=aligned_zeros(6 * bricks),
        )
        self._symbols = projection.symbol_table(self.grid[:3], self.gauss)
        self._green_parts = aligned_zeros(len(self._symbols))
        self._gradient, self._strain_at_gradient = np.eye(3), np.zeros(6)
        self._reshape(self._gradient)

    def apply(self, load: Load) -> None:
        self._load, self._prescribed = load, (load.controlled, load.unit_strain)
        super().apply(load)

    def magnify(self, factor: float) -> None:
        for values in (self._solid.earlier, self._solid.earlier_centre):
            values *= np.float32(factor)
        super().magnify(factor)

    def project(self) -> None:
        if not self._sheared:
            super().project()
            return
        nx, ny, nz = self.grid[:3]
        faces = self._nodal(self._buffers.force).reshape(nx, 2, 3, ny + 1, nz + 1)
        force = faces[:, 0] + np.roll(faces[:, 1], 1, axis=0)
        force[..., 0, :] += force[..., ny, :]
        force[..., 0] += force[..., nz]
        waves = fft.rfftn(force[..., :ny, :nz].swapaxes(0, 1), axes=(2, 3, 1))
        if self._operator is None:
            table = self._green.reshape(nz, -1, nx // 2 + 1, 6, LANES).transpose(3, 2, 1, 4, 0)
            self._operator = table.reshape(6, nx // 2 + 1, -1, nz)[:, :, :ny].astype(np.complex64)
        moved = [sum(self._operator[i] * waves[j] for j, i in enumerate(row)) for row in _ROWS]
        velocity = self._nodal(self._buffers.velocity).reshape(nx, 3, ny + 1, nz + 1)
        velocity[..., :ny, :nz] = fft.irfftn(moved, (ny, nz, nx), axes=(2, 3, 1)).swapaxes(0, 1)
        velocity[..., ny, :], velocity[..., nz] = velocity[..., 0, :], velocity[..., 0]
        velocity[..., ny, nz] = velocity[..., 0, 0]

    def _nodal(self, planes: Floats) -> Floats:
        return planes.reshape(-1, self.grid.nodes)[:, : (self.grid.ny + 1) * (self.grid.nz + 1)]

    def _begin(self, *arguments: Any) -> None:
        super()._begin(*arguments)
        self._operator = None

    def _advance(self, reached: Floats, ratio: float) -> None:
        """The nodes move only by the step's own increment, since the kernel keeps the rest."""
        self._buffers.velocity[:] *= np.float32(ratio)
        step = self._tensor(reached - self._strain_at_gradient, STRAIN_BASIS)
        step = self.rotation @ step @ self.rotation.T
        self._gradient, self._strain_at_gradient = (
            deformed(self._gradient, step, self._load),
            reached,
        )
        self._reshape(deformed(self._gradient, ratio / 2 * step, self._load))
        self.control(*self._prescribed)

    def _reshape(self, gradient: Floats) -> None:
        left, stretches, right = np.linalg.svd(gradient)
        self.rotation = left @ right
        inverse = ((right.T / stretches) @ right)[np.ix_(self._axes, self._axes)]
        metric = inverse @ inverse
        lengths = np.sqrt(np.diag(metric))
        self._sheared = (
            np.abs(np.triu(metric / np.outer(lengths, lengths), 1)).max() > _NEARLY_SQUARE
        )
        matrix = self._inverse_spacing[:, None] * (inverse if self._sheared else np.diag(lengths))
        self._solid.inverse_spacing[:] = np.ravel([matrix, matrix.T])
        projection.green_of_shape(
            self._symbols, self._solid.inverse_spacing, float(not self._sheared), self._green_parts
        )
