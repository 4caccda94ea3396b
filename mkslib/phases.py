"""What the labels of a volume are made of: elastic-plastic solids, and pores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib.checks import finite, positive
from mkslib.errors import DataWarning, InputError, warn
from mkslib.laws import LawLike, as_law
from mkslib.volumes import Volume

# No metal or polymer stretches this far before it yields, but MPa over GPa does.
_LARGEST_YIELD_STRAIN = 0.1


@dataclass(frozen=True)
class Phase:
    """An isotropic solid with von Mises (J2) plasticity.

    ``law`` gives the yield stress against plastic strain, and None keeps the phase elastic.
    ``young`` and ``kinematic``, the uniaxial slope of a linear back stress, are in the law's units.
    """

    law: LawLike | None
    young: float
    poisson: float = 0.3
    kinematic: float = 0.0

    def __post_init__(self) -> None:
        if self.law is not None:
            object.__setattr__(self, "law", as_law(self.law))
        positive("Young's modulus", self.young)
        if not -1 < finite("Poisson's ratio", self.poisson) < 0.5:
            raise InputError(
                f"Poisson's ratio must lie above -1 and below 0.5, not {self.poisson}; "
                "for a nearly incompressible phase, use 0.499."
            )
        if finite("kinematic modulus", self.kinematic) < 0:
            raise InputError(f"The kinematic modulus must be zero or more, not {self.kinematic}.")
        if _LARGEST_YIELD_STRAIN * self.young < self.yield_stress < np.inf:
            raise InputError(
                f"A phase with Young's modulus {self.young:g} would not yield at "
                f"{self.yield_stress:g} until a strain of {self.yield_stress / self.young:.2g}. "
                "Give the modulus and the law in the same units: 210 GPa is 210000 MPa."
            )

    @property
    def shear(self) -> float:
        return self.young / (2 + 2 * self.poisson)

    @property
    def bulk(self) -> float:
        return self.young / (3 - 6 * self.poisson)

    @property
    def yield_stress(self) -> float:
        """The stress at first yield, which is infinite for an elastic phase."""
        return np.inf if self.law is None else float(self.law(0.0))


@dataclass(frozen=True)
class Pore:
    """Empty space, which carries no stress and is free to change its volume."""

    law = None
    young = shear = bulk = kinematic = 0.0
    yield_stress = np.inf


Material = Phase | Pore
Phases = Mapping[Any, Material] | Sequence[Material]


class Composite(NamedTuple):
    """The phases that a volume has, their ``labels``, and each voxel's ``index`` into both."""

    index: Array  # type: ignore[assignment]
    phases: tuple[Material, ...]
    labels: tuple[int, ...]
    spacing: tuple[float, ...]

    @property
    def fractions(self) -> Floats:
        return np.bincount(self.index.ravel(), minlength=len(self.phases)) / self.index.size


def assign_phases(volume: Volume, phases: Phases) -> Composite:
    """Give every label its phase, from a mapping of labels or names, or a list for 0, 1, ..."""
    given = phases_by_label(volume, phases)
    present = np.unique(volume.labels)
    labels = tuple(present.tolist())
    if missing := [label for label in labels if label not in given]:
        shown = ", ".join(f"{label} {volume.names.get(label, '')}".strip() for label in missing[:8])
        raise InputError(
            f"The volume has {len(missing)} label(s) with no phase: {shown}. Phases were given for "
            f"{sorted(given)[:8]}; map every label to a Phase or a Pore."
        )
    used = tuple(given[label] for label in labels)
    _check_moduli([each for each in used if isinstance(each, Phase)])
    index = np.searchsorted(present, volume.labels).astype(np.min_scalar_type(len(labels)))
    return Composite(index, used, labels, volume.spacing or (1.0,) * index.ndim)


def phases_by_label(volume: Volume, phases: Phases) -> dict[int, Material]:
    """``phases`` with integer labels for keys."""
    if isinstance(phases, str) or not isinstance(phases, Mapping | Sequence):
        raise InputError(
            f"The phases must be a mapping from labels, or a list, not {phases!r:.60}; "
            "for instance {0: Phase(law, young=210e3, poisson=0.3), 1: Pore()}."
        )
    given: dict[int, Material] = {}
    for key, phase in phases.items() if isinstance(phases, Mapping) else enumerate(phases):
        if not isinstance(phase, Phase | Pore):
            raise InputError(
                f"The phase for {key!r} is {phase!r:.60}; "
                "give Phase(law, young=..., poisson=...) or Pore()."
            )
        for label in _labels_of(key, volume.names):
            if given.setdefault(label, phase) != phase:
                raise InputError(f"The label {label} is given two different phases; keep one.")
    return given


def _labels_of(key: Any, names: Mapping[int, str]) -> list[int]:
    if isinstance(key, str):
        wanted = key.strip().casefold()
        if named := [label for label, name in names.items() if name.casefold() == wanted]:
            return named
    try:
        if float(key).is_integer():
            return [int(key)]
    except (TypeError, ValueError):
        pass
    known = f"its names are {sorted(set(names.values()))}" if names else "it has no names"
    raise InputError(f"The volume has no phase called {key!r}: {known}. Use a label or a name.")


def _check_moduli(solids: list[Phase]) -> None:
    if not solids:
        raise InputError("Every voxel is a pore; give at least one label a Phase.")
    softest, stiffest = min(each.young for each in solids), max(each.young for each in solids)
    # An elastic phase has no law of its own to show up its units, but its neighbours have.
    strength = min(each.yield_stress for each in solids)
    if _LARGEST_YIELD_STRAIN * softest < strength < np.inf and stiffest > 30 * softest:
        warn(
            f"One phase has Young's modulus {softest:g} and another {stiffest:g}. If the first is "
            "in GPa, give it in the laws' units; if it stands for empty space, use Pore().",
            DataWarning,
        )
