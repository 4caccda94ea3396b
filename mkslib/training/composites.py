"""Training cases with pores, more phases, hard particles, wide moduli and large strain.

Each is solved to convergence on a grid twice as fine as the one that the model sees.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._storage import PathLike, load_archive, save_archive
from mkslib.analysis.campaign import job_key, run_jobs
from mkslib.errors import InputError, MkslibWarning
from mkslib.mechanics.laws import Linear
from mkslib.mechanics.loads import Load, Tension
from mkslib.mechanics.phases import Material, Phase, Pore
from mkslib.mechanics.tensors import von_mises
from mkslib.microstructure.composite import assign_phases, percolates
from mkslib.microstructure.volumes import Volume, is_laminate
from mkslib.solver import SOLVER_VERSION, simulate_volume
from mkslib.training.cases import drawings, random_specimen
from mkslib.training.samples import random_law

KIND, VERSION = "converged tests", 1
KINDS = ("pores", "several", "spheres", "two", "several", "pores", "spheres")
# Close hard spheres are the hardest to learn, so there are more of them.
SEEDS = [seed for seed in range(20_000, 24_050) if seed < 23_000 or KINDS[seed % 7] == "spheres"]
# The shares of a test's last strain at which its stresses are kept.
SHARES = np.geomspace(1e-4, 1, 64)
MOST_PHASES = 4


class CompositeCase(NamedTuple):
    """One structure on two ``grids``, with the arguments of its test."""

    grids: list[Array]
    phases: list[Material]
    load: Load
    spacing: tuple[float, ...]
    large_strain: bool


def random_composite(seed: int, edge: int | None = None) -> CompositeCase:
    """A case of one of the `KINDS` in turn, whose solid can carry its load."""
    rng, kind = np.random.default_rng([seed, 11]), KINDS[seed % len(KINDS)]
    edge = edge or int(rng.choice([14, 16, 20, 27], p=[0.3, 0.35, 0.23, 0.12]))
    while True:
        _, load, spacing = random_specimen(int(rng.integers(2**40)))
        if large_strain := bool(rng.random() < 0.25):
            strain = rng.uniform(0.1, 0.5) * rng.choice([1, 1, -1])
            load = Tension(
                strain, int(rng.integers(3)) if rng.random() < 0.7 else rng.normal(size=3)
            )
        case = CompositeCase(*_structure(kind, edge, rng), load, spacing, large_strain)
        with warnings.catch_warnings(action="ignore", category=MkslibWarning):
            whole = [assign_phases(Volume(each, spacing), case.phases) for each in case.grids]
        complete = all(len(each.phases) == len(case.phases) for each in whole)
        if complete and not is_laminate(case.grids[0]) and all(percolates(c, load) for c in whole):
            return case


def _structure(
    kind: str, edge: int, rng: np.random.Generator
) -> tuple[list[Array], list[Material]]:
    def drawn(most: float = 1.0) -> list[Array]:
        if kind == "spheres" or rng.random() < 0.15:
            return _spheres(edge, rng)
        while (masks := drawings(int(rng.integers(2**40)), edge=edge))[0].mean() > most:
            if masks[0].mean() > 1 - most:
                return [~each for each in masks]
        return masks

    young = 1 / _spread(0.0005, 0.008, rng)
    matrix = Phase(random_law(1.0, (0.1, 3.0), rng), young, rng.uniform(0.2, 0.46))
    if kind == "pores":
        return [each.astype(np.uint8) for each in drawn(0.62)], [matrix, Pore()]
    if kind == "spheres" and rng.random() < 0.3:
        hard = Phase(Linear(_spread(5, 60, rng)), 1000 * _spread(1, 10, rng))
        return [each.astype(np.uint8) for each in drawn()], [replace(hard, law=Linear(1)), hard]
    grids = [each.astype(np.uint8) for each in drawn()]
    phases: list[Material] = [matrix, _other(kind, young, rng)]
    for label in range(2, int(rng.choice([3, 3, MOST_PHASES])) * (kind == "several")):
        grids = [np.where(mask, label, each) for mask, each in zip(drawn(0.35), grids, strict=True)]
        phases.append(Pore() if label == 2 and rng.random() < 0.4 else _other(kind, young, rng))
    return grids, phases


def _other(kind: str, young: float, rng: np.random.Generator) -> Phase:
    """A second solid, beside one of strength 1 and this modulus."""
    elastic = rng.random() < (0.65 if kind == "spheres" else 0.25)
    strength = _spread(3, 40, rng) if kind == "spheres" else _spread(0.5, 12, rng)
    wide = rng.random() < (0.6 if kind == "two" else 0.2)
    least, most = (0.01, 100) if wide else (1.5, 10) if elastic else (0.5, 4)
    stiffer = _spread(least, most, rng)
    law = None if elastic else random_law(strength, (0.1, 3.0), rng)
    return Phase(law, max(young * stiffer, 20 * strength * (not elastic)), rng.uniform(0.08, 0.46))


def _spread(low: float, high: float, rng: np.random.Generator) -> float:
    return float(low * (high / low) ** rng.random())


def _spheres(edge: int, rng: np.random.Generator) -> list[Array]:
    """Equal spheres that do not touch, placed at random and pushed apart."""
    fraction, wanted = rng.uniform(0.06, 0.42), min(_spread(4.5, 13, rng), 0.6 * edge)
    count = max(round(6 * fraction / np.pi * (edge / wanted) ** 3), 2)
    diameter = (6 * fraction / np.pi / count) ** (1 / 3)
    least = diameter * min(1 + _spread(0.02, 0.3, rng), (0.56 / fraction) ** (1 / 3))
    centres = rng.random((count, 3))
    for _ in range(300):
        apart = (centres[:, None] - centres + 0.5) % 1 - 0.5
        distance = np.linalg.norm(apart, axis=2, keepdims=True) + np.eye(count)[..., None] * 9
        if distance.min() > 0.999 * least:
            break
        centres += 0.55 * np.sum(np.maximum(least / distance - 1, 0) * apart, axis=1)
    masks = []
    for size in (edge, 2 * edge):
        squares = (((np.arange(size) + 0.5) / size - centres[..., None] + 0.5) % 1 - 0.5) ** 2
        masks.append(np.any([sum(np.ix_(*each)) < diameter**2 / 4 for each in squares], axis=0))
    return masks


class ConvergedTests(NamedTuple):
    """Von Mises stresses (n, 2 + `MOST_PHASES`, `SHARES`) of the cases with these ``seeds``.

    The rows are the converged stress, that of the given mesh, and each phase's converged mean
    stress. What was not solved is NaN.
    """

    seeds: Array
    stresses: Floats

    @classmethod
    def simulate(cls, seeds: Sequence[int], **running: Any) -> Self:
        rows = [each["stresses"] for each in run_jobs(map(_Test, seeds), **running)]
        return cls(np.array(seeds), np.array(rows, float))

    def save(self, path: PathLike) -> None:
        short = self._replace(stresses=self.stresses.astype("f4"))
        save_archive(path, KIND, VERSION, short._asdict(), {"solver": SOLVER_VERSION})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls(**load_archive(path, {KIND: VERSION})[0])


def complete_composites(folder: Path, **running: Any) -> ConvergedTests:
    """Load the solves from ``folder``, after making them if they are not there."""
    if not (path := folder / "composites.npz").exists():
        ConvergedTests.simulate(SEEDS, **running).save(path)
    return ConvergedTests.load(path)


@dataclass(frozen=True)
class _Test:
    seed: int

    @property
    def key(self) -> str:
        return job_key(job="converged test", seed=self.seed, solver=SOLVER_VERSION)

    def run(self) -> dict[str, Any]:
        grids, phases, load, spacing, large_strain = random_composite(self.seed)
        options: dict[str, Any] = {"spacing": spacing, "large_strain": large_strain, "threads": 1}
        options |= {"tolerance": 3e-3, "max_iterations": 60}
        stresses = np.full((2 + MOST_PHASES, len(SHARES)), np.nan)
        try:
            with warnings.catch_warnings(action="ignore", category=MkslibWarning):
                fine = simulate_volume(grids[1], phases, load, finer=False, **options)
                given = simulate_volume(grids[0], phases, load, converge=False, **options)
        except InputError:  # A foam that barely holds together needs more iterations than these.
            return {"stresses": stresses}
        rows: list[Any] = [(fine, fine.stress_tensor), (given, given.stress_tensor)]
        rows += [(fine, each) for each in fine.phase_stress.values()]
        for row, (test, tensors) in zip(stresses, rows, strict=False):
            reached = np.tensordot(test.strain_tensor, load.unit_strain)
            row[:] = np.interp(SHARES, reached / reached[-1], von_mises(tensors))
        return {"stresses": stresses}
