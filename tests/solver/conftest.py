"""A plain, slow twin of the solver: dense matrices, double precision, and no FFT."""

from itertools import product

import numpy as np
import pytest
import scipy.linalg

from mkslib.mechanics.tensors import DEVIATORS

CORNERS = np.array(list(product((0, 1), repeat=3)))


def _shape_gradients(point):
    hats = np.where(CORNERS, point, 1 - point)
    return np.array([(2 * CORNERS[:, i] - 1) * hats.prod(1) / hats[:, i] for i in range(3)]).T


def _compatible_basis(shape):
    """Orthonormal columns that span the periodic strain rates with no volume change per brick."""
    count = int(np.prod(shape))
    strain, volume = np.zeros((count, 8, 5, count, 3)), np.zeros((count, count, 3))
    for brick, origin in enumerate(np.ndindex(shape)):
        nodes = np.ravel_multi_index(((origin + CORNERS) % shape).T, shape)
        for index, point in enumerate(0.5 + (CORNERS - 0.5) / np.sqrt(3)):
            for node, gradient in zip(nodes, _shape_gradients(point), strict=True):
                strain[brick, index, :, node] += DEVIATORS @ gradient
                volume[brick, node] += gradient
    free = scipy.linalg.null_space(volume.reshape(count, -1), rcond=1e-10)
    return scipy.linalg.orth(strain.reshape(40 * count, -1) @ free, rcond=1e-10)


class Twin:
    def __init__(self, mask, rate):
        self.hard = np.repeat(mask.ravel(), 8)
        self.imposed = np.sqrt(2 / 3) * np.tensordot(DEVIATORS, rate)
        self.basis = _compatible_basis(mask.shape)
        self.strain = np.zeros(len(self.hard))

    def step(self, strengths, moduli=(0, 0), step=0.0, iterations=1500):
        """Strength, chi soft and chi hard after one implicit step of linear hardening."""
        modulus = np.where(self.hard, moduli[1], moduli[0])
        strength = np.where(self.hard, strengths[1], strengths[0]) + modulus * self.strain
        penalty = strength.mean()
        z = np.outer(1 + strength / penalty, self.imposed)
        for _ in range(iterations):
            size = np.linalg.norm(z, axis=1)
            rate = np.maximum(penalty * size - strength, 0) / (penalty + modulus * step)
            e = z * (rate / size)[:, None]
            stress = penalty * (z - e).mean(axis=0)
            fluctuation = self.basis @ (self.basis.T @ (2 * e - z).ravel())
            z += 1.5 * (self.imposed + fluctuation.reshape(-1, 5) - e)
        self.strain += step * rate
        return np.linalg.norm(stress), rate[~self.hard].mean(), rate[self.hard].mean()


@pytest.fixture
def twin():
    return Twin


def _newton_twin(labels, phases, spacing, load, loads):
    """Mean strains and stresses at ``loads``, and the last voxel stresses, for linear hardening.

    It is a textbook finite-element code: B-bar bricks, a radial return and Newton's method.
    """
    count, eye = labels.size, np.eye(3)
    gradients = (
        np.array([_shape_gradients(0.5 + (c - 0.5) / np.sqrt(3)) for c in CORNERS]) / spacing
    )
    b = np.zeros((count, 8, 3, 3, count, 3))
    for brick, origin in enumerate(np.ndindex(labels.shape)):
        nodes = np.ravel_multi_index(((origin + CORNERS) % labels.shape).T, labels.shape)
        for node, slope in zip(nodes, gradients.swapaxes(0, 1), strict=True):
            full = np.einsum("pi,jk->pijk", slope, eye)
            swelling = np.einsum("ij,pk->pijk", eye, slope.mean(axis=0) - slope) / 3
            b[brick, :, :, :, node] += (full + full.swapaxes(1, 2)) / 2 + swelling
    skew = (np.eye(9) - np.eye(9)[np.arange(9).reshape(3, 3).T.ravel()]) / 2
    free = scipy.linalg.null_space(np.concatenate([load.controlled.reshape(-1, 9), skew]))
    b = np.concatenate([b.reshape(8 * count, 9, -1), np.tile(free, (8 * count, 1, 1))], axis=2)

    rows = [
        (p.shear, p.bulk, p.kinematic, *((p.law.g0, p.law.h) if p.law else (1e30, 0)))
        for p in phases
    ]
    shear, bulk, kinematic, g0, h = np.array(rows)[np.repeat(labels.ravel(), 8)].T[..., None]
    spherical = np.outer(eye, eye)
    deviatoric = np.eye(9) - spherical / 3
    u, plastic, total, means = np.zeros(b.shape[2]), np.zeros((8 * count, 9)), 0, []
    for value in loads:
        for _ in range(50):
            strain = b @ u + value * load.unit_strain.ravel()
            relative = 2 * shear * (strain @ deviatoric - plastic) - 2 / 3 * kinematic * plastic
            size = np.sqrt(1.5) * np.linalg.norm(relative, axis=1, keepdims=True) + 1e-30
            modulus = 3 * shear + kinematic + h + 1e-30
            flow, normal = np.maximum(size - g0 - h * total, 0) / modulus, 1.5 * relative / size
            stress = 2 * shear * (strain @ deviatoric - plastic - flow * normal)
            stress += bulk * strain @ spherical
            force = np.einsum("pi,pin->n", stress, b)
            if np.abs(force).max() < 1e-4:
                break
            turning = 6 * shear**2 * flow / size
            along = (flow > 0) * (4 * shear**2 / modulus - turning / 1.5)
            tangent = (2 * shear - turning)[..., None] * deviatoric + bulk[..., None] * spherical
            tangent -= along[..., None] * normal[:, :, None] * normal[:, None]
            matrix = b.reshape(-1, len(u)).T @ (tangent @ b).reshape(-1, len(u))
            u -= np.linalg.solve(matrix + 1e-3 * np.eye(len(u)), force)
        else:
            raise AssertionError("The twin did not converge.")
        plastic, total = plastic + flow * normal, total + flow
        means.append((strain.mean(axis=0), stress.mean(axis=0)))
    strains, stresses = np.reshape(means, (-1, 2, 3, 3)).swapaxes(0, 1)
    return strains, stresses, stress.reshape(*labels.shape, 8, 3, 3).mean(axis=3)


@pytest.fixture
def newton_twin():
    return _newton_twin
