"""`fit_phases`, which checks its arguments and reads its paths, and hands arrays on."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mkslib._checks import finite
from mkslib.analysis.fitting import diagnostics
from mkslib.analysis.fitting.approximations import Approximator
from mkslib.analysis.fitting.experiments import Experiment
from mkslib.analysis.fitting.minimisation import Problem, search
from mkslib.analysis.fitting.readings import Readings, read_measurement
from mkslib.analysis.fitting.result import PhaseFit
from mkslib.analysis.fitting.unknowns import AlloyUnknowns, Trial, read_unknowns
from mkslib.analysis.specimens import Specimen, as_specimen
from mkslib.errors import DataWarning, InputError, warn
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.loads import Load, Strain, TemperatureChange, Tension, as_load
from mkslib.mechanics.phases import Phase, Phases, Pore
from mkslib.microstructure.composite import phases_by_label
from mkslib.microstructure.volumes import Spacing
from mkslib.results.tensile import TensileTest

_WRONG_UNITS = 100  # as a factor between the measured stress and that of the start


def fit_phases(
    tests: Sequence[tuple[Any, ...]],
    phases: Phases | Alloy,
    free: Mapping[Any, Sequence[str]] | Sequence[str] | None = None,
    *,
    priors: Mapping[Any, Mapping[str, tuple[float, float]]] | None = None,
    bounds: Mapping[Any, Mapping[str, tuple[float, float]]] | None = None,
    error: float = 0.01,
    assume: str | None = None,
    spacing: Spacing = None,
    converge: bool | None = None,
    large_strain: bool | None = None,
    progress: Callable[[str], object] | None = None,
) -> PhaseFit:
    """Find the parameters at which the solver's tests match measured ones, and their intervals.

    tests
        Pairs of a microstructure, as `simulate_test` takes it, and its measurement. A third item
        gives the direction of the pull, or the whole load or list of them. By default that is the
        test's own load, or else a pull along x through the measured strains. The measurement is a
        `TensileTest`, a file, or a mapping with any of "proof_stress", "tensile_strength",
        "uniform_elongation" and "r_value"; "strain" with "stress"; and "strain" with
        "phase_stress", which maps phases to their mean stresses along the load, as diffraction
        gives them. Strains and those stresses are true.
    phases
        Every phase, with the values to start from; or an `Alloy`, whose uncertain parameters are
        fitted with their means and deviations as priors.
    free
        The names to fit for each label or name: those of a formula law, "young", "poisson",
        "kinematic", "expansion", "rate_exponent", "r0", "r45" or "r90". A tuple of labels shares
        one value. The default is those with ``priors``. For an alloy, it is a list of names.
    priors
        Means and standard deviations that are known already, as in ``{1: {"g0": (900, 150)}}``.
    bounds
        Limits on the values, as in ``{1: {"g0": (600, 2000)}}``.
    error
        The relative standard error of a measured stress. That of a strain is taken as twice it.
    converge
        As in `simulate_test`. By default True, except for a test that was itself computed on the
        given mesh.
    large_strain
        As in `simulate_test`. By default False, except for a test that was itself computed so.
    progress
        A function that hears a few words as each stage starts.

    >>> from mkslib import Linear, simulate_test
    >>> bar = np.zeros((1, 1, 1), int)
    >>> measured = simulate_test(bar, [Phase(Linear(300, 1000), young=200e3)])
    >>> fit = fit_phases([(bar, measured)], [Phase(Linear(500, 1000), young=200e3)], {0: ["g0"]})
    >>> round(fit.phases[0].law.g0, -1), fit.identifiable
    (300.0, True)
    """
    if not 0 <= finite("error", error) < 0.5:
        raise InputError(f"The error is a share of the stress, such as 0.01 for 1%, not {error}.")
    given, cases = _keyed(phases), _cases(tests)
    given_tests = [_measured(case[1]) for case in cases]
    specimens = [as_specimen(case[0], assume, phases=given, spacing=spacing) for case in cases]
    measured, readings = zip(
        *(
            read_measurement(test, partial(_label, specimen))
            for test, specimen in zip(given_tests, specimens, strict=True)
        ),
        strict=True,
    )
    names = {label: name for each in specimens for label, name in each.volumes[0].names.items()}
    greatest = max(each.greatest for each in readings)
    unknowns = read_unknowns(given, free, bounds, priors, names, greatest)

    experiments: list[Experiment] = []
    for case, specimen, test, read in zip(cases, specimens, measured, readings, strict=True):
        load, start = _load(test, read, *case[2:]), unknowns.distinct
        as_given = test.source != "measured" and "grid" not in test.spreads
        wanted = not as_given if converge is None else bool(converge)
        large = test.large_strain if large_strain is None else bool(large_strain)
        approximator = Approximator.of(specimen, start, load, large)
        initial = approximator.initial(start, wanted)
        _check_units(read, initial(start), len(experiments) + 1)
        experiments.append(Experiment(specimen, test, read, approximator, initial, wanted, error))
    problem = Problem(unknowns, experiments)
    for each in unknowns.free:
        if each.keys and not problem.shares(each).any():
            raise InputError(f"No specimen has any of {each.phase}; leave it out of free.")

    profiles, settled = search(problem, progress or str)
    found = unknowns.phases(profiles.best.x)
    doubts = list(diagnostics.doubts(problem, settled))
    notes = (*diagnostics.disagreements(problem, found), *doubts)
    if isinstance(unknowns, AlloyUnknowns):
        found = unknowns.posterior(profiles.best.x, profiles.covariance)
    elif not isinstance(phases, Mapping):
        found = list(found.values())
    fit = PhaseFit(found, notes, problem, profiles)
    for message, category in dict.fromkeys(pair for each in experiments for pair in each.heard):
        warn(message, category)  # type: ignore[arg-type]
    for message in filter(None, [*doubts, fit.warning]):
        warn(message, DataWarning)
    return fit


def _keyed(phases: Any) -> Trial:
    if isinstance(phases, Alloy):
        return phases
    given = dict(enumerate(phases)) if isinstance(phases, list | tuple) else phases
    if not (
        isinstance(given, Mapping) and all(isinstance(p, Phase | Pore) for p in given.values())
    ):
        raise InputError(
            "The phases to start from must be a mapping from labels, or a list, of Phase and "
            f"Pore, not {phases!r:.60}."
        )
    return dict(given)


def _cases(tests: Any) -> list[tuple[Any, ...]]:
    def is_case(each: Any) -> bool:
        return (
            isinstance(each, tuple | list)
            and len(each) in (2, 3)
            and isinstance(each[1], TensileTest | Mapping | str | os.PathLike)
        )

    cases = [tests] if is_case(tests) else list(tests) if np.iterable(tests) else []
    if not cases or not all(map(is_case, cases)):
        raise InputError(
            "Give the tests as [(volume, measured), ...], where measured is a file, a result of "
            "load_test, TensileTest(strain, stress) of true values, or properties such as "
            f"{{'tensile_strength': 800}}; not {tests!r:.60}."
        )
    return [tuple(each) for each in cases]


def _label(specimen: Specimen, key: Any) -> int:
    """The label of a phase whose stress was measured."""
    labels = phases_by_label(specimen.volumes[0], {key: Pore()}).keys() & specimen.fractions.keys()
    if len(labels) != 1:
        raise InputError(f"A phase's stress is for one of {list(specimen.fractions)}, not {key!r}.")
    return labels.pop()


def _measured(test: Any) -> TensileTest | Mapping[str, Any]:
    if isinstance(test, TensileTest | Mapping):
        return test
    from mkslib.io.measurements.flow_curves import load_test

    return load_test(test)


def _load(test: TensileTest, readings: Readings, given: Any = None) -> Load:
    load = test.load if given is None else given
    if isinstance(load, list | tuple) and load and isinstance(load[0], Load):
        load = as_load(load)
    if isinstance(load, TemperatureChange):
        raise InputError("A measured test ends with a pull; give [TemperatureChange, Tension].")
    if isinstance(load, Strain) or (isinstance(load, Tension) and np.ndim(load.rate)):
        return load
    # The measured strains say how far to pull, whatever a given pull says.
    pull = load if isinstance(load, Tension) else Tension(direction="x" if load is None else load)
    return replace(pull, strain=readings.path if len(readings.path) > 1 else readings.path[0])


def _check_units(readings: Readings, approximation: TensileTest, number: int) -> None:
    reached = float(np.abs(approximation.stress).max())
    if not 1 / _WRONG_UNITS < reached / readings.greatest < _WRONG_UNITS:
        raise InputError(
            f"Test {number} reaches a stress of {readings.greatest:.4g}, and the phases to start "
            f"from give {reached:.4g}; give both in the same units. Files are read in MPa."
        )
