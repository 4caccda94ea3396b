"""The result of a tensile test, whether it was measured, simulated or predicted."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._presentation import Summarised, table
from mkslib.errors import InputError
from mkslib.intervals import check_interval, normal_half_width, of_one_sign
from mkslib.mechanics.loads import Load, TemperatureChange, Tension, deformed
from mkslib.mechanics.properties import (
    CERTIFICATE,
    PROOF_STRAIN,
    along_load,
    dilatation,
    engineering,
    read_properties,
)
from mkslib.mechanics.tensors import VOIGT, von_mises
from mkslib.results.local import statistics_table

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["TensileTest", "VoxelFields"]

_TITLES = {
    "young": ("Young's modulus", ".6g"),
    "proof_stress": ("Proof stress Rp0.2", ".4g"),
    "upper_yield_strength": ("Upper yield ReH", ".4g"),
    "lower_yield_strength": ("Lower yield ReL", ".4g"),
    "tensile_strength": ("Tensile strength Rm", ".4g"),
    "uniform_elongation": ("Uniform elongation Agt", ".1%"),
    "r_value": ("r-value", ".2f"),
}
_WITH_INTERVALS = ("stress", *CERTIFICATE)
# The deviation of the uniform elongation, and that of log r, over the relative one of the stress.
# Both were set on generated structures: see docs/accuracy.md.
_OF_ELONGATION, _OF_R_VALUE = 0.3, 2.0

# What would narrow each cause's share of an interval.
REMEDIES = {
    "grid": "more voxels across each feature",
    "model": "simulate_test in place of predict_test",
    "window": "more fields of view, or a larger one",
    "depth": "a perpendicular section, or a 3-D scan",
    "segmentation": "a cleaner image, or a few strokes",
    "volumes": "more volumes, or larger ones",
    "phases": "a measured test to fit the phases to, or one of another fraction",
}


def has_pores(phase_stress: Mapping[int, Floats]) -> bool:
    """Whether a phase carries no stress at all."""
    return not all(each.any() for each in phase_stress.values())


@dataclass(frozen=True)
class VoxelFields:
    """Voxel means at the end of a test: tensors (x, y, z, 3, 3) and scalars (x, y, z).

    ``grid`` says which solve they are from. They are never extrapolated.
    """

    stress: Floats
    strain: Floats
    von_mises_stress: Floats
    plastic_strain: Floats
    grid: str = "the given mesh"


@dataclass(frozen=True, eq=False, repr=False)
class TensileTest(Summarised):
    """True ``stress`` against true total ``strain``, along the load and from zero.

    Under a `Strain` both are von Mises equivalents. ``proof_stress`` (Rp0.2), ``tensile_strength``
    and ``uniform_elongation`` are engineering values of the first load segment, as are the yield
    strengths ReH and ReL of a curve with a yield point or a plateau. ``r_value`` is the plastic
    strain across the width over that across the thickness. Each is NaN where the test does not give
    it. Tensors are (steps, 3, 3), and ``phase_strain`` and ``phase_stress`` map each label to its
    mean tensors. ``spreads`` maps each cause of error to the standard deviation that it gives each
    stress, and ``phase_spreads`` each label to that of its mean stress's components, from the grid
    and the model. ``property_spreads`` maps a cause to the relative deviations of the properties
    for which it was worked out; the others follow from ``spreads``. ``notes`` has what to beware
    of.

    After other loads, strains count from the start of this one, and the phases' first stresses are
    residual. Under a `TemperatureChange`, ``strain`` is the mean linear expansion.
    """

    strain: Floats
    stress: Floats
    young: float = np.nan
    proof_stress: float = np.nan
    tensile_strength: float = np.nan
    uniform_elongation: float = np.nan
    r_value: float = np.nan
    source: str = "measured"
    load: Load | None = None
    strain_tensor: Floats | None = None
    stress_tensor: Floats | None = None
    phase_strain: Mapping[int, Floats] = field(default_factory=dict)
    phase_stress: Mapping[int, Floats] = field(default_factory=dict)
    spreads: Mapping[str, Floats] = field(default_factory=dict)
    iterations: Array | None = None
    residual: float = 0.0
    converged: bool = True
    unfamiliar: bool = False
    fields: VoxelFields | None = None
    notes: tuple[str, ...] = ()
    phase_spreads: Mapping[int, Floats] = field(default_factory=dict)
    upper_yield_strength: float = np.nan
    lower_yield_strength: float = np.nan
    property_spreads: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    large_strain: bool = False
    field_series: Mapping[float, VoxelFields] = field(default_factory=dict)
    distributions: tuple[Mapping[int, Floats], ...] = ()

    @classmethod
    def from_tensors(cls, load: Load, strain: Floats, stress: Floats, **others: Any) -> Self:
        """Read the curve and its properties off tensors that start at 0 with an elastic step."""
        porous = has_pores(others.get("phase_stress", {}))
        large_strain = others.get("large_strain", False)
        values: dict[str, Any] = (
            read_properties(load, strain, stress, porous, large_strain) | others
        )
        curve = along_load(load, strain, stress)
        return cls(*curve, load=load, strain_tensor=strain, stress_tensor=stress, **values)

    @property
    def dilatation(self) -> Floats | float:
        """The change of volume that the engineering stress allows for."""
        if self.strain_tensor is None or not isinstance(self.load, Tension):
            return 0.0
        porous = has_pores(self.phase_stress)
        return dilatation(self.strain_tensor, self.stress, porous, self.large_strain)

    @property
    def deformation_gradient(self) -> Floats:
        """The mean F (steps, 3, 3), which the cell itself follows only with ``large_strain``."""
        if self.strain_tensor is None or self.load is None:
            raise InputError(
                f"This {self.source} test has no strain tensors to give a deformation."
            )
        steps = np.diff(self.strain_tensor, axis=0)
        step: Any = partial(deformed, load=self.load)
        return np.array([*accumulate(steps, step, initial=np.eye(3))])

    def local_statistics(self) -> "pd.DataFrame":
        """Each solid phase's mean and percentiles of local strain and stress, at the end.

        They are those of the finer of the two grids, and are not extrapolated. A column such as
        ``p99_change`` has the relative change from the coarser grid, and a large one means that
        the value has not converged. With one grid the changes are NaN.
        """
        if not self.distributions:
            raise InputError("This test has no local fields; run simulate_test with fields=True.")
        return statistics_table(self.distributions)

    def plot_local_statistics(self, **options: Any) -> Any:
        """Draw `local_statistics`: see `mkslib.plots.plot_local_statistics`."""
        from mkslib import plots

        return plots.plot_local_statistics(self, **options)

    @property
    def engineering_strain(self) -> Floats:
        return engineering(self.strain, self.stress)[0]

    @property
    def engineering_stress(self) -> Floats:
        return engineering(self.strain, self.stress, self.dilatation)[1]

    @property
    def budget(self) -> dict[str, float]:
        """Each cause's share of the variance of the stress along the curve, largest first."""
        weights = np.convolve(np.abs(np.diff(self.strain)), [1, 1])
        variances = {cause: float(weights @ each**2) for cause, each in self.spreads.items()}
        total = sum(variances.values()) or 1.0
        largest_first = sorted(variances.items(), key=lambda item: -item[1])
        return {cause: variance / total for cause, variance in largest_first}

    def interval(self, name: str = "stress", level: float = 0.9) -> tuple[Any, Any]:
        """The range that holds ``name`` with probability ``level``, for the causes in `budget`.

        For "phase_stress", each end maps the labels to tensors. Until the load turns back, no
        interval of the stress crosses zero.
        """
        check_interval(name, (*_WITH_INTERVALS, "phase_stress"), level)
        if not self.spreads:
            raise InputError(
                f"This {self.source} test has no interval; "
                "simulate or predict one with converge=True."
            )
        width, value = normal_half_width(level), getattr(self, name)
        if name == "phase_stress":
            ends = {label: self._phase_interval(label, width) for label in value}
            low, high = ({label: pair[end] for label, pair in ends.items()} for end in (0, 1))
            return low, high
        if name == "stress":
            half = width * np.sqrt(sum(each**2 for each in self.spreads.values()))
            return self._around(value, half, self._first_leg())
        relative = {cause: self._relative(each, name) for cause, each in self.spreads.items()}
        relative |= {cause: of[name] for cause, of in self.property_spreads.items() if name in of}
        half = width * np.linalg.norm([*relative.values()])
        if name == "r_value":
            return value * np.exp(-np.sign(value) * half), value * np.exp(np.sign(value) * half)
        return of_one_sign(value, abs(value) * half)

    def _first_leg(self) -> Array:
        steps = np.diff(self.strain, prepend=0)
        turns = isinstance(self.load, Tension) & (steps * self.strain[1] < 0)
        return np.cumsum(turns) == 0

    @staticmethod
    def _around(value: Floats, half: Floats, keeps_sign: Array) -> tuple[Floats, Floats]:
        low, high = np.where(keeps_sign, of_one_sign(value, half), (value - half, value + half))
        return low, high

    def _phase_interval(self, label: int, width: float) -> tuple[Floats, Floats]:
        """Causes that were not worked out for the phase move it in proportion to the whole."""
        stress, own = self.phase_stress[label], self.phase_spreads.get(label)
        known = () if own is None else ("grid", "model")
        variance = sum(each**2 for cause, each in self.spreads.items() if cause not in known)
        size, whole = (
            np.maximum.accumulate(np.abs(each).reshape(len(each), -1).max(axis=1))
            for each in (stress, self.stress if self.stress_tensor is None else self.stress_tensor)
        )
        others = np.sqrt(variance) * size / np.maximum(whole, 1e-3 * size + np.finfo(float).tiny)
        half = width * np.hypot(others, 0 if own is None else own)[:, None, None]
        largest = np.abs(stress) >= np.abs(stress).max(axis=(1, 2), keepdims=True)
        return self._around(stress, half, largest & self._first_leg()[:, None, None])

    def _relative(self, spread: Floats, name: str) -> float:
        """A property's relative deviation, from that of the stress where the curve gives it."""
        reach = np.cumsum(np.abs(np.diff(self.strain)))
        with np.errstate(divide="ignore", invalid="ignore"):
            read_at: Any = {
                "young": 0.0,
                "proof_stress": PROOF_STRAIN + self.proof_stress * reach[0] / abs(self.stress[1]),
                "r_value": reach[self._first_leg()[1:]][-1],
            }.get(name, np.log1p(self.uniform_elongation))
            factor = {
                "uniform_elongation": _OF_ELONGATION / np.abs(self.uniform_elongation),
                "r_value": _OF_R_VALUE,
            }.get(name, 1)
            return float(factor * np.interp(read_at, reach, spread[1:] / np.abs(self.stress[1:])))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each point: both curves, the 90% band, and the tensors' components."""
        columns = {"strain": self.strain, "stress": self.stress}
        if self.spreads:
            columns["stress_low"], columns["stress_high"] = self.interval()
        if self.load is None or isinstance(self.load, Tension):
            columns["engineering_strain"] = self.engineering_strain
            columns["engineering_stress"] = self.engineering_stress
        if self.load is not None:
            for label, stress in self.phase_stress.items():
                pair = along_load(self.load, self.phase_strain[label], stress)
                columns[f"strain_phase_{label}"], columns[f"stress_phase_{label}"] = pair
        for name, tensor in (("strain", self.strain_tensor), ("stress", self.stress_tensor)):
            if tensor is not None:
                columns |= {f"{name}_{part}": tensor[:, i, j] for part, (i, j) in VOIGT.items()}
        return table(columns)

    def plot(self, *others: "TensileTest", **options: Any) -> Any:
        """Draw the curve with its band, and ``others`` over it: see `mkslib.plots.plot_tests`."""
        from mkslib import plots

        return plots.plot_tests(self, *others, **options)

    def plot_extensions(self, until: float = 1.0, **options: Any) -> Any:
        """Draw how a material card can continue it: see `mkslib.plots.plot_extensions`."""
        from mkslib import plots

        return plots.plot_extensions(self, until, **options)

    def summary(self) -> str:
        """The tensile properties, and what their intervals cover."""
        if isinstance(self.load, TemperatureChange):
            change = f"{self.load.change:+g} K, with a free strain of {self.strain[-1]:.4g}"
            return "\n".join([f"After {change}:", *self._residual_lines(-1), *self.notes])
        lines = [
            f"{self.source.capitalize()} test, {len(self.strain)} points to a true strain of "
            f"{self.strain[-1]:.3g} and a true stress of {self.stress[-1]:.4g}"
        ]
        for name, (title, style) in _TITLES.items():
            if np.isnan(value := getattr(self, name)):
                continue
            lines.append(f"  {title:<23}{value:>8{style}}")
            if self.spreads and name in _WITH_INTERVALS:
                low, high = self.interval(name)
                lines[-1] += f"   (90%: {low:{style}} to {high:{style}})"
        if self.load and self.load.after:
            lines += [f"At its start, after {self.load.after}:", *self._residual_lines(0)]
        pulled = isinstance(self.load, Tension) and self.load.path[0] > 0
        if pulled and np.isnan(self.tensile_strength):
            lines.append("The force still rises at the end; pull further for a tensile strength.")
        if not self.converged:
            lines.append(f"NOT CONVERGED: the solver stopped at a residual of {self.residual:.2g}.")
        if self.unfamiliar:
            lines.append("UNFAMILIAR to the model: check this result with simulate_test.")
        if self.fields and self.spreads and self.load:
            means = (
                each.mean(axis=(0, 1, 2), dtype=float)
                for each in (self.fields.strain, self.fields.stress)
            )
            lines.append(
                f"The fields are those of {self.fields.grid}, on which the last stress is "
                f"{along_load(self.load, *means)[1]:.4g}; they are not extrapolated."
            )
        return "\n".join([*lines, *self._budget_lines(), *self.notes])

    def _residual_lines(self, step: int) -> list[str]:
        return [
            f"  Label {label} has a mean pressure of {-np.trace(each[step]) / 3:.4g}, and its mean "
            f"stress a von Mises value of {von_mises(each[step]):.3g}"
            for label, each in self.phase_stress.items()
        ]

    def _budget_lines(self) -> list[str]:
        budget = self.budget
        if not any(budget.values()):
            return []
        shares = ", ".join(f"{cause} {share:.0%}" for cause, share in budget.items())
        remedy = REMEDIES.get(next(iter(budget)))
        return [
            f"Shares of the variance: {shares}." + (f" To narrow it: {remedy}." if remedy else ""),
            f"Left out: {'the form of the laws' if 'phases' in budget else 'the laws themselves'}, "
            "damage, and effects of size.",
        ]
