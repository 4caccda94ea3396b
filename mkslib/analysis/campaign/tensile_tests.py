"""A campaign of virtual tensile tests: every volume under every load."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mkslib import solver
from mkslib._storage import PathLike
from mkslib.analysis.campaign.planning import (
    Need,
    Solve,
    Volumes,
    key_tensor,
    run_solves,
    volumes_and_stacks,
)
from mkslib.analysis.campaign.store import Result
from mkslib.analysis.campaign.table import TensileCampaign
from mkslib.analysis.specimens.error_budget import with_doubts_of_phases
from mkslib.errors import (
    CalibrationWarning,
    ConvergenceWarning,
    DataWarning,
    InputError,
    holding_data_warnings,
    warn,
)
from mkslib.mechanics.alloys import Alloy, Fractions
from mkslib.mechanics.laws import FORMULAS, Tabulated
from mkslib.mechanics.loads import Load, LoadLike, Tension, as_load, stages
from mkslib.mechanics.phases import J2_CONSTANTS, Material, Phase, Phases
from mkslib.microstructure.composite import Composite, assign_phases
from mkslib.microstructure.validity import check_rates, r_value_scatter
from mkslib.microstructure.volumes import Volume, as_volume, without_repeats
from mkslib.results.tensile import TensileTest
from mkslib.solver.grids import choose_finer, other_shape
from mkslib.solver.iteration import Stopping
from mkslib.solver.solid import solid_memory_needed
from mkslib.solver.solid_estimates import bricks_and_memory

# Of a stored test. Part of its key too, so that a release never meets a layout it cannot read.
TEST_FORMAT = 1
# A law that is a function is known by its strengths at these plastic strains.
_PROBES = np.append(0, np.geomspace(1e-6, 10, 2000))


@dataclass(frozen=True)
class _Test(Solve):
    """One test, in which the phases are known by their places in ``composite``."""

    composite: Composite
    load: Load
    converge: bool
    finer: bool | None = None
    large_strain: bool = False

    def problem(self) -> dict[str, Any]:
        index, phases, _, spacing = self.composite
        return {
            "job": "tensile test",
            "format": TEST_FORMAT,
            "shape": index.shape,
            "voxels": index,
            "aspect": np.divide(spacing, spacing[0]).round(12),
            "phases": [_describe(phase) for phase in phases],
            "path": self.load.path,
            "strain": key_tensor(self.load.unit_strain),
            "controlled": key_tensor(self.load.controlled),
            "converge": self.converge,
        } | self._later_parts()

    def _later_parts(self) -> dict[str, Any]:
        """These enter only where they matter, so that the keys of stored tests stay as they are."""
        parts: dict[str, Any] = {"large_strain": True} if self.large_strain else {}
        if self.converge and self.finer is not None:
            parts["finer"] = self.finer
        history = stages(self.load)
        if history[1:] or any(rate for _, rate in self.load.segments):
            parts["loads"] = [
                [each.segments, key_tensor(each.unit_strain), key_tensor(each.controlled)]
                for each in history
            ]
        if self.large_strain and isinstance(self.load, Tension):  # The grips set the cell's spin.
            parts["frame"] = key_tensor(self.load.frame)
        return parts

    def _is_finer(self) -> bool:
        """Free memory has no say, or one key would stand for two answers."""
        return (
            choose_finer(self.composite.index, lambda _: 0)[0] if self.finer is None else self.finer
        )

    def memory(self) -> Need:
        index = self.composite.index
        needed = solid_memory_needed(
            index.shape, len(self.composite.phases), extras=self.large_strain
        )
        if self.converge and self._is_finer():
            shape = other_shape(without_repeats(index).shape, finer=True)
            _, memory = bricks_and_memory(self.composite, self.load, large_strain=self.large_strain)
            return max(needed, memory(shape)), shape
        return needed, index.shape

    def solve(self, **options: Any) -> Result:
        index, phases, labels, spacing = self.composite
        volume = Volume(np.take(labels, index), spacing)
        by_label = dict(zip(labels, phases, strict=True))
        options |= {"converge": self.converge, "finer": self.converge and self._is_finer()}
        options["large_strain"] = self.large_strain
        with holding_data_warnings() as warnings:
            test = solver.simulate_volume(volume, by_label, self.load, **options)
        return {
            "warnings": warnings,
            "strain": [test.strain_tensor, *map(test.phase_strain.get, labels)],
            "stress": [test.stress_tensor, *map(test.phase_stress.get, labels)],
            "spreads": dict(test.spreads),
            "phase_spreads": list(test.phase_spreads.values()),
            "iterations": test.iterations,
            "residual": test.residual,
            "converged": test.converged,
            "notes": test.notes,
        }

    def restore(self, stored: Result) -> TensileTest:
        """The test of `solve`. Its curve and properties are read off the stored tensors."""
        (strain, *strains), (stress, *stresses) = np.array([stored["strain"], stored["stress"]])
        by_label = dict(zip(self.composite.labels, strains, strict=True))
        return TensileTest.from_tensors(
            self.load,
            strain,
            stress,
            source="simulated",
            large_strain=self.large_strain,
            phase_strain=by_label,
            property_spreads=r_value_scatter(self.composite, self.load, by_label),
            phase_stress=dict(zip(self.composite.labels, stresses, strict=True)),
            spreads={cause: np.array(each) for cause, each in stored["spreads"].items()},
            phase_spreads=dict(
                zip(self.composite.labels, np.array(stored.get("phase_spreads", [])), strict=False)
            ),
            iterations=np.array(stored["iterations"]),
            residual=stored["residual"],
            converged=stored["converged"],
            notes=tuple(stored["notes"]),
        )


def run_test_campaign(
    volumes: Volumes,
    phases: Phases | Alloy,
    loads: Load | float | Sequence[LoadLike] = 0.1,
    *,
    store: PathLike | None = None,
    converge: bool = True,
    finer: bool | None = None,
    large_strain: bool = False,
    tolerance: float = solver.TOLERANCE,
    max_iterations: int = solver.MAX_ITERATIONS,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> TensileCampaign:
    """Simulate a tensile test of each of n volumes under each of k loads.

    ``volumes`` is a stack, or any iterable of volumes, stacks and recipes. ``store``, ``workers``
    and ``scheduler`` are as in `run_campaign`, and the other arguments as in `simulate_test`.
    A list within ``loads`` is one test, whose loads run in order.
    A campaign that lacks the memory for its finer grids is refused, unless ``finer`` is False.
    An `Alloy` gives each volume the phases of its own fractions, and each of its uncertain
    parameters adds two solves on the given mesh.
    """
    given: Any = loads.tolist() if isinstance(loads, np.ndarray) else loads
    each_load = [as_load(each) for each in (given if isinstance(given, Sequence) else [given])]
    stopping = Stopping.checked(tolerance, max_iterations)
    cases = list(_cases(volumes, phases))
    composites = [each.composite for each in cases]
    if not (composites and each_load):
        raise InputError("The campaign needs at least one volume and one load.")
    for composite, load in product(composites, each_load):
        check_rates(composite, load)
    jobs = [
        _Test(composite, load, bool(converge), finer, bool(large_strain), stopping=stopping)
        for composite in composites
        for load in each_load
    ]
    doubts = [
        _Test(end, load, False, None, bool(large_strain), stopping=stopping)
        for case in cases
        for load in each_load
        for _, *ends in case.variants
        for end in ends
    ]
    rows = run_solves([*jobs, *doubts], store, workers, scheduler, progress)

    for message in dict.fromkeys(m for row in rows[: len(jobs)] for m in row.get("warnings", ())):
        warn(message, DataWarning)
    if caution := next(filter(None, (each.caution for each in cases)), ""):
        warn(caution, CalibrationWarning)
    others, count = map(_Test.restore, doubts, rows[len(jobs) :]), len(each_load)
    tests = [
        with_doubts_of_phases(
            job.restore(row),
            [(apart, next(others), next(others)) for apart, _, _ in cases[n // count].variants],
        )
        for n, (job, row) in enumerate(zip(jobs, rows, strict=False))
    ]
    if failed := [number for number, test in enumerate(tests) if not test.converged]:
        warn(
            f"{len(failed)} of {len(tests)} tests did not converge in {max_iterations} iterations, "
            f"first volume {failed[0] // count} under {each_load[failed[0] % count]}; they are "
            "flagged in 'converged'. Raise max_iterations or the tolerance.",
            ConvergenceWarning,
        )
    return TensileCampaign(
        [tests[start : start + count] for start in range(0, len(tests), count)],
        [dict(zip(each.labels, each.fractions.tolist(), strict=True)) for each in composites],
    )


class _Case(NamedTuple):
    """A volume with its phases, with those of `Alloy.variants`, and with `Alloy.caution`."""

    composite: Composite
    variants: list[tuple[float, Composite, Composite]]
    caution: str


def _case(volume: Volume, phases: Phases | Alloy) -> _Case:
    if not isinstance(phases, Alloy):
        return _Case(assign_phases(volume, phases), [], "")
    fractions = Fractions(volume.fractions, volume.names)
    composite = assign_phases(volume, phases.at(fractions))

    def with_phases(other: Phases) -> Composite:
        return assign_phases(volume, other)._replace(index=composite.index)

    variants = [(n, with_phases(a), with_phases(b)) for n, a, b in phases.variants(fractions)]
    return _Case(composite, variants, phases.caution(fractions))


def _cases(volumes: Volumes, phases: Phases | Alloy) -> Iterator[_Case]:
    """Every volume with its phases, so that a slip in the last is found before the first solve."""
    given = (
        each
        for item in volumes_and_stacks(volumes)
        for each in (item if len(np.shape(item)) == 4 else [item])
    )
    for number, each in enumerate(given):
        try:
            if (volume := as_volume(each)).labels.ndim == 2:
                raise InputError("It is a 2-D image; test it with simulate_test(..., assume=).")
            yield _case(volume, phases)
        except InputError as error:
            raise InputError(f"Volume {number}: {error}") from None


def _probed(law: Any) -> Any:
    """A function's strengths as far as it holds. No test takes it further without an error."""
    for count in range(len(_PROBES), 1, -10):
        with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
            return law(_PROBES[:count])
    return law(_PROBES[:1])


def _describe(phase: Material) -> Any:
    if not isinstance(phase, Phase):
        return "pore"
    law: Any = phase.law
    if type(law) in FORMULAS.values():
        law = [type(law).__name__, *map(float, vars(law).values())]
    elif law is not None:
        law = np.array([law.strain, law.stress]) if type(law) is Tabulated else _probed(law)
    # A later field enters only where it is set, so that the keys of stored tests stay as they are.
    later = sorted(phase.constants(beyond=J2_CONSTANTS).items())
    return [law, *(float(getattr(phase, name)) for name in J2_CONSTANTS), *later]
