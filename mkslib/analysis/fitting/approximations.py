"""Tests of one volume that are quicker than the solver's full test of a specimen."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from mkslib.analysis.fitting.unknowns import Key, Keyed, Trial
from mkslib.analysis.specimens import Specimen, predict_test, simulate_test
from mkslib.errors import InputError, MkslibWarning
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.loads import Load
from mkslib.mechanics.phases import Material
from mkslib.microstructure.composite import assign_phases, percolates, phases_by_label
from mkslib.microstructure.volumes import Volume
from mkslib.results.tensile import TensileTest
from mkslib.solver.grids import thinnest_chord
from mkslib.solver.redrawing import redraw

# A larger volume is halved along each axis, while its features stay this many voxels thick.
_VOXELS, _INITIAL_VOXELS, _THINNEST = 32**3, 16**3, 2.0
_TOLERANCE = 3e-3


@dataclass(frozen=True)
class Approximator:
    """The solver on one grid, or the model. ``keys`` says which phase each label has."""

    volume: Volume
    load: Load
    keys: Mapping[int, Key]
    fractions: Mapping[int, float]
    large_strain: bool = False
    by_model: bool = False
    converge: bool = False

    @classmethod
    def of(cls, specimen: Specimen, phases: Trial, load: Load, large_strain: bool = False) -> Self:
        keys: dict[int, Key] = {}
        own = _keyed(phases, specimen.fractions)
        for key, phase in own.items():
            with suppress(InputError):  # A name that this specimen lacks may be another's.
                keys |= dict.fromkeys(phases_by_label(specimen.volumes[0], {key: phase}), key)
        volume = specimen.volumes[len(specimen.volumes) // 2]
        if not keys.keys() >= volume.fractions.keys():
            assign_phases(volume, own)  # It says which label has no phase.
        present = {label: key for label, key in keys.items() if label in specimen.fractions}
        return cls(volume, load, present, specimen.fractions, large_strain)._coarser(
            phases, _VOXELS
        )

    def initial(self, phases: Trial, converge: bool) -> Self:
        """A quicker one still: the model where it covers the case, and else a coarser grid."""
        model = replace(self, by_model=True, converge=converge)
        try:
            model(phases)
        except InputError:
            return self._coarser(phases, _INITIAL_VOXELS)
        return model

    def __call__(self, phases: Trial) -> TensileTest:
        tester = predict_test if self.by_model else partial(simulate_test, tolerance=_TOLERANCE)
        # A search visits strange phases. The full test warns of those that it ends with.
        with warnings.catch_warnings(action="ignore", category=MkslibWarning):
            options: dict[str, Any] = {"converge": self.converge, "large_strain": self.large_strain}
            return tester(self.volume, self.by_label(phases), self.load, **options)

    def by_label(self, phases: Trial) -> dict[int, Material]:
        own = _keyed(phases, self.fractions)
        return {label: own[key] for label, key in self.keys.items()}

    def _coarser(self, phases: Trial, voxels: int) -> Self:
        composite = assign_phases(self.volume, self.by_label(phases))
        while (fine := composite.index).size > voxels:
            if thinnest_chord(fine) < 2 * _THINNEST:
                break
            index = redraw(fine, tuple((n + 1) // 2 for n in fine.shape))
            spacing = np.multiply(composite.spacing, fine.shape) / index.shape
            coarse = composite._replace(index=index, spacing=tuple(spacing.tolist()))
            if not percolates(coarse, self.load):
                break
            composite = coarse
        labels = np.array(composite.labels)[composite.index]
        return replace(self, volume=Volume(labels, composite.spacing))


def _keyed(phases: Trial, fractions: Mapping[int, float]) -> Keyed:
    return phases.at(fractions) if isinstance(phases, Alloy) else phases
