"""Solved ensembles, and the four that data/physics holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mkslib import paths
from mkslib._arrays import Floats
from mkslib._storage import PathLike, load_archive, save_archive
from mkslib.errors import InputError
from mkslib.solver import SOLVER_VERSION
from mkslib.surrogate.descriptors import describe
from mkslib.training.samples import builders
from mkslib.training.simulations import Volume, simulate_curves, simulate_responses

KIND, VERSION = "training ensemble", 1
FOLDER = paths.ROOT / "data" / "physics"


class Plan(NamedTuple):
    seeds: range
    curves: bool


# "fit" fits the two large networks, and "tune" the small ones that depend on their errors.
# "calibrate" sets the intervals and the warning. Nothing is fitted to "test".
PLANS = {
    "fit": Plan(range(12_000), curves=False),
    "tune": Plan(range(2_000_000, 2_001_500), curves=True),
    "calibrate": Plan(range(1_000_000, 1_000_500), curves=True),
    "test": Plan(range(1_000_500, 1_001_500), curves=True),
}


@dataclass(frozen=True)
class Ensemble:
    """Volumes by seed, with the results of simulations.py. ``curves`` may be empty."""

    volumes: Mapping[int, Volume]
    plastic: Floats
    hardening: Floats
    curves: Floats

    @classmethod
    def simulate(cls, volumes: Mapping[int, Volume], curves: bool, **running: Any) -> "Ensemble":
        responses = simulate_responses(volumes, **running)
        return cls(volumes, *responses, simulate_curves(volumes if curves else {}, **running))

    @cached_property
    def descriptors(self) -> Floats:
        return np.concatenate([describe(build()[None]) for build in self.volumes.values()])

    def head(self, count: int) -> "Ensemble":
        """The first volumes, which are as random as any."""
        volumes = dict(list(self.volumes.items())[:count])
        return Ensemble(volumes, self.plastic[:count], self.hardening[:count], self.curves[:count])

    def save(self, path: PathLike) -> None:
        """Store the seeds and the results. Only `training_volume` can build the volumes again."""
        names = ("plastic", "hardening", "curves")
        arrays = {name: getattr(self, name).astype(np.float32) for name in names}
        seeds = np.array(list(self.volumes))
        save_archive(path, KIND, VERSION, {"seeds": seeds, **arrays}, {"solver": SOLVER_VERSION})

    @classmethod
    def load(cls, path: PathLike) -> "Ensemble":
        arrays, _ = load_archive(path, {KIND: VERSION})
        volumes = builders(arrays.pop("seeds"))
        return cls(volumes, **{name: values.astype(float) for name, values in arrays.items()})


def stored_ensemble(name: str) -> Ensemble:
    """One of `PLANS`, from data/physics."""
    if name not in PLANS:
        raise InputError(f"There is no ensemble {name!r}; use {', '.join(PLANS)}.")
    return Ensemble.load(FOLDER / f"{name}.npz")


def complete(folder: Path, name: str, **running: Any) -> Ensemble:
    """Load an ensemble from ``folder``, after simulating it if it is not there."""
    path, (seeds, curves) = folder / f"{name}.npz", PLANS[name]
    if not path.exists() or list(Ensemble.load(path).volumes) != list(seeds):
        Ensemble.simulate(builders(seeds), curves, **running).save(path)
    return Ensemble.load(path)
