"""The phases, load and voxels under which each training structure is tested, from its seed."""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.green import DEVIATORS
from mkslib.loads import Load, Strain, Tension
from mkslib.phases import Phase
from mkslib.training.materials import random_law


class Specimen(NamedTuple):
    phases: tuple[Phase, Phase]
    load: Load
    spacing: tuple[float, ...]


def random_specimen(seed: int) -> Specimen:
    """Mostly metals in tension. A tenth of the hard phases stay elastic, like a ceramic."""
    rng = np.random.default_rng([seed, 9])

    def spread(low: float, high: float, power: float = 1) -> float:
        return float(low * (high / low) ** rng.random() ** power)

    overtakes, ceramic = rng.random() < 0.12, rng.random() < 0.1
    young = 1 / spread(0.0005, 0.008)
    soft = random_law(1.0, (1.0, 10.0) if overtakes else (0.1, 3.0), rng)
    hard = random_law(spread(1.2, 4 if overtakes else 14, 1.1), (0.1, 3.0), rng)
    alike = rng.random() < 0.4 and not ceramic
    stiffer = 1 if alike else spread(0.4, 25 if rng.random() < 0.25 else 7)
    poisson = [0.3, 0.3] if alike else rng.uniform([0.25, 0.15], [0.42, 0.38]).tolist()
    phases = (
        Phase(soft, young, poisson[0]),
        Phase(None if ceramic else hard, max(young * stiffer, 20 * float(hard(0))), poisson[1]),
    )
    strain = float(rng.choice([0.02, 0.05, 0.1, 0.2, 0.5], p=[0.1, 0.1, 0.55, 0.15, 0.1]))
    edges = np.exp(rng.uniform(-1.2, 1.2, 3) * (rng.random(3) < 0.6) * (rng.random() < 0.22))
    return Specimen(phases, _random_load(strain, rng), tuple(edges.round(3).tolist()))


def random_flow(seed: int) -> tuple[float, Floats]:
    """A contrast of perfectly plastic phases, and an isochoric strain rate."""
    rng = np.random.default_rng([seed, 8])
    contrast = round(1.5 * 22 ** rng.random() ** 1.25, 3)
    if rng.random() < 0.6:
        return contrast, DEVIATORS[0]
    return contrast, np.tensordot(rng.standard_normal(5), DEVIATORS, 1)


def _random_load(strain: float, rng: np.random.Generator) -> Load:
    if rng.random() < 0.75:
        along_axis = rng.random() < 0.3
        return Tension(strain, int(rng.integers(3)) if along_axis else rng.standard_normal(3))
    # Some components are driven, some are held at zero, and the rest are free.
    values = rng.standard_normal(6) * (rng.random(6) < 0.5)
    free = rng.random(6) < rng.choice([0, 0.4, 0.7])
    first = rng.integers(6)
    values[first], free[first] = 1.5, False
    if not free[:3].any() and rng.random() < 0.7:
        values[:3] -= values[:3].mean()
    values *= strain / np.abs(values[~free]).max()
    return Strain(np.where(free, np.nan, values)[[[0, 5, 4], [5, 1, 3], [4, 3, 2]]])
