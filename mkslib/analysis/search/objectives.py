"""What a search measures on a curve, and which values it prefers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats
from mkslib._checks import as_strains, positive
from mkslib.errors import InputError
from mkslib.mechanics.laws import as_law
from mkslib.mechanics.properties import engineering, greatest_load, proof_stress
from mkslib.results.tensile import TensileTest

SURELY_ELASTIC = 1e-6  # A strain, at which a test gives its modulus.
CERTIFICATE = ("proof_stress", "tensile_strength", "uniform_elongation")
OBJECTIVES = ("stress", "elongation", "distance", *CERTIFICATE)
DEFAULT_STRAIN = 0.1

_NECKING_STRAINS = np.append(0, np.geomspace(0.002, 1, 40))
_PROOF_STRAINS = np.append(SURELY_ELASTIC, np.geomspace(0.002, 0.1, 100))
_PEAK_STRAINS = np.geomspace(0.0005, 0.5, 100)
# Where a target is compared, as shares of its last strain. Curves bend most at first yield.
_TARGET_SHARES = np.linspace(0, 1, 25) ** 2


def uniform_elongation(strain: ArrayLike, stress: ArrayLike) -> float:
    """The true plastic strain at which a tensile bar necks, by Considere's criterion.

    d(stress)/d(strain) = stress where the load, stress exp(-strain), peaks. The highest peak
    counts, so a yield plateau is passed over. A load that still rises gives the last strain.

    >>> strain = np.linspace(0, 1, 41)
    >>> round(uniform_elongation(strain, 500 * (0.01 + strain) ** 0.2), 2)
    0.19
    """
    strains, stresses = _as_curve(strain, stress, "curve")
    load = np.log(stresses) - strains
    peak = int(load.argmax())
    if peak in (0, len(load) - 1):
        return float(strains[peak])
    near = slice(peak - 1, peak + 2)
    slopes = np.diff(load[near]) / np.diff(strains[near])
    middles = strains[near][:-1] + np.diff(strains[near]) / 2
    return float(np.interp(0, -slopes, middles))


def _proof_stress(stress: Floats) -> float:
    """Rp0.2, or the last force of a bar that has not yielded by then."""
    extension, force = engineering(_PROOF_STRAINS, stress)
    found = proof_stress(extension, force, stress[0] / _PROOF_STRAINS[0])
    return force[-1] if np.isnan(found) else found


def _peak(stress: Floats) -> tuple[float, float]:
    """The engineering strain and stress at the greatest load, or at the end if it still rises."""
    found = greatest_load(_PEAK_STRAINS, stress)
    last = engineering(_PEAK_STRAINS[-1], stress[-1])
    return (float(last[0]), float(last[1])) if np.isnan(found[0]) else found


class Measure(NamedTuple):
    """A number ``of`` the stresses at ``strains``. It may ``rest`` on less than all of them."""

    name: str
    strains: Floats
    of: Callable[[Floats], float]
    rest: Callable[[Floats], float] | None = None


def _necking(stress: Floats) -> float:
    return uniform_elongation(_NECKING_STRAINS, stress)


def _peak_strain(stress: Floats) -> float:
    return float(np.log1p(_peak(stress)[0]))


# The measures that find their own strain.
_FOUND = {
    each.name: each
    for each in (
        Measure("elongation", _NECKING_STRAINS, _necking, _necking),
        Measure("proof_stress", _PROOF_STRAINS, _proof_stress, lambda _: 0.01),
        Measure("tensile_strength", _PEAK_STRAINS, lambda stress: _peak(stress)[1], _peak_strain),
        Measure("uniform_elongation", _PEAK_STRAINS, lambda stress: _peak(stress)[0], _peak_strain),
    )
}


@dataclass(frozen=True)
class Goal:
    """An objective to raise or lower, and the least values that other measures must reach.

    Its methods take the stresses at `strains`. ``target`` has those at the objective's own.
    """

    objective: Measure
    lowest: bool
    floors: tuple[tuple[Measure, float], ...]
    target: Floats | None

    @cached_property
    def strains(self) -> Floats:
        return reduce(np.union1d, [each.strains for each, _ in self.floors], self.objective.strains)

    def value(self, stress: Floats) -> float:
        return self._read(self.objective, stress)

    def shortfall(self, stress: Floats) -> float:
        """The summed shares by which the floors are missed."""
        return sum(max(0, 1 - self._read(each, stress) / least) for each, least in self.floors)

    def cost(self, stress: Floats) -> tuple[float, float]:
        """A sort key: first meet the floors, then better the objective."""
        value = self.value(stress)
        return self.shortfall(stress), value if self.lowest else -value

    def reach(self, stress: Floats) -> float:
        """The largest strain on which the verdict on this curve rests."""
        rest = self.objective.rest
        own = rest(self._at(self.objective, stress)) if rest else self.objective.strains[-1]
        others = [
            least if each.name == "elongation" else each.strains[-1] for each, least in self.floors
        ]
        return float(max([own, *others]))

    def excess(self, stress: Floats) -> float:
        """How far the curve lies above the target as a whole, as a logarithm."""
        assert self.target is not None
        gaps = np.log(self._at(self.objective, stress) / self.target)
        return float(gaps.max() + gaps.min()) / 2

    def _read(self, measure: Measure, stress: Floats) -> float:
        return float(measure.of(self._at(measure, stress)))

    def _at(self, measure: Measure, stress: Floats) -> Floats:
        return stress[np.searchsorted(self.strains, measure.strains)]


def make_goal(
    by: str | None,
    strain: float | None,
    target: Any,
    lowest: bool,
    min_stress: float | None,
    min_elongation: float | None,
) -> Goal:
    """Check the arguments that `screen` and `design` share."""
    by = by or ("stress" if target is None else "distance")
    if by not in OBJECTIVES:
        raise InputError(f"Cannot rank by {by!r}; use one of {', '.join(OBJECTIVES)}.")
    if by == "distance" and target is None:
        raise InputError("Ranking by distance needs a curve; give it with target= (--target).")
    if by != "distance" and target is not None:
        raise InputError(f"A target is for ranking by distance, not by {by}; leave out one.")
    if by in _FOUND and strain is not None and min_stress is None:
        raise InputError(f"Ranking by {by} finds its own strain; leave out the strain {strain}.")
    last = DEFAULT_STRAIN if strain is None else positive("strain", strain)
    stress = Measure("stress", as_strains(last, 10), lambda values: values[-1])
    floors = tuple(
        (measure, positive(f"least {measure.name}", least))
        for measure, least in ((stress, min_stress), (_FOUND["elongation"], min_elongation))
        if least is not None
    )
    if min_elongation is not None and min_elongation >= _NECKING_STRAINS[-1]:
        raise InputError(
            f"The least elongation is a strain below 1, such as 0.15, not {min_elongation}."
        )
    if target is None:
        return Goal(_FOUND.get(by, stress), lowest, floors, None)
    strains, wanted = _sample_target(target, strain)
    distance = Measure("distance", strains, lambda values: np.abs(values / wanted - 1).max())
    return Goal(distance, True, floors, wanted)


def _sample_target(target: Any, last: float | None) -> tuple[Floats, Floats]:
    if isinstance(target, TensileTest):
        target = _rising(target)
    elif hasattr(target, "strain") and hasattr(target, "stress"):
        target = target.strain, target.stress
    if callable(target):
        strains = (last or DEFAULT_STRAIN) * _TARGET_SHARES
        return strains, as_law(target)(strains)
    if not isinstance(target, tuple | list | np.ndarray) or len(target) != 2:
        raise InputError(
            f"The target must be a curve, a law or a pair (strains, stresses), not {target!r:.60}."
        )
    return _sample_points(*_as_curve(target[0], target[1], "target"), last)


def _rising(test: TensileTest) -> tuple[Floats, Floats]:
    """A test starts from no stress, and a measured strain may jitter back."""
    reached = np.maximum.accumulate(np.append(0, test.strain[:-1]))
    kept = (test.strain > reached) & (test.stress > 0)
    return test.strain[kept], test.stress[kept]


def _sample_points(strains: Floats, stresses: Floats, last: float | None) -> tuple[Floats, Floats]:
    """A few of the target's own points, so that it is never interpolated."""
    if last is not None and not strains[0] <= last <= strains[-1] * (1 + 1e-9):
        raise InputError(
            f"The target runs from strain {strains[0]:g} to {strains[-1]:g}; "
            f"choose a strain in that range, not {last:g}."
        )
    kept = np.flatnonzero(strains <= (last or np.inf) * (1 + 1e-9))
    if len(kept) > len(_TARGET_SHARES):
        wanted = strains[0] + (strains[kept[-1]] - strains[0]) * _TARGET_SHARES
        kept = np.unique(np.searchsorted(strains, wanted).clip(max=kept[-1]))
    return strains[kept], stresses[kept]


def _as_curve(strain: ArrayLike, stress: ArrayLike, name: str) -> tuple[Floats, Floats]:
    try:
        strains, stresses = np.array([strain, stress], dtype=float).reshape(2, -1)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be one curve, with a stress for each strain.") from None
    if not (np.isfinite(stresses) & (stresses > 0)).all():
        raise InputError(
            f"The {name}'s stresses must be positive, not {stresses.min():g}; "
            "give true stress against plastic strain, from yield on."
        )
    return as_strains(strains.tolist(), 1), stresses
