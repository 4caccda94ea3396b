"""What a fit leaves open, which measurement would settle it, and what is suspect in it."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from mkslib.analysis.fitting.minimisation import Problem
from mkslib.analysis.fitting.unknowns import CONSTANTS, Trial, Unknown
from mkslib.mechanics.loads import Tension
from mkslib.results.tensile import REMEDIES

# A parameter is well determined if the ends of its 90% interval differ by less than this factor.
_FACTORS, _OF_HARDENING = {"g0": 2.0, "g_inf": 2.0, "young": 2.0, "poisson": 1.5}, 4.0
_NARROWED = 1.645  # of its deviation, for one with a prior: half of the prior's own 90% interval
_SLOPES = ("h", "kinematic")
_NEGLIGIBLE = 0.05  # of the stress, for all the hardening that a slope could give
# Specimens whose fractions differ by less than this are one, and tell much the same.
_SAME, _ALIKE = 0.03, 0.15
_MISFIT, _DISAGREEMENT, _MODULUS = 0.03, 0.02, 1.25


def is_well_determined(
    problem: Problem, unknown: Unknown, low: float, high: float, is_open: bool
) -> bool:
    if unknown.prior:
        return high - low < _NARROWED * unknown.prior[1]
    stress = max(each.readings.greatest for each in problem.experiments)
    if unknown.name in _SLOPES and high * 2 * problem.strain < _NEGLIGIBLE * stress:
        return True
    return not is_open and high < low * _FACTORS.get(unknown.name, _OF_HARDENING)


def entangled(problem: Problem) -> list[Unknown]:
    """The parameters of several phases' laws, if they all rest on what is really one curve.

    Its bends may seem to tell the phases apart, but other formulas would share them out otherwise.
    """
    if any(each.readings.tells_phases_apart for each in problem.experiments):
        return []
    of_laws = [u for u in problem.unknowns.free if u.name not in CONSTANTS and not u.prior]
    loads = np.array([each.approximator.load.unit_strain for each in problem.experiments])
    one_curve = np.allclose(loads, loads[0]) and all(
        np.ptp(problem.shares(each)) < _SAME for each in of_laws
    )
    return of_laws if one_curve and len({each.keys for each in of_laws}) > 1 else []


def warning(problem: Problem, loose: Sequence[Unknown]) -> str:
    """What the tests leave open, and the remedy, or "" if nothing is."""
    tangle = entangled(problem)
    faults = []
    if tangle:
        faults.append("One curve tells the phases apart only through the form of their laws.")
    if loose:
        several = len({each.keys for each in loose}) > 1 and not tangle
        faults.append(
            f"The tests {'cannot tell the phases apart, and ' * several}do not fix "
            f"{', '.join(map(str, loose))}."
        )
    if not faults:
        return ""
    return (
        f"NOT IDENTIFIABLE. {' '.join(faults)} These values are one of many equal fits. "
        f"To settle it: {advice(problem, loose)}."
    )


def advice(problem: Problem, loose: Sequence[Unknown]) -> str:
    """The measurement that would fix the ``loose`` parameters."""
    experiments, loose = problem.experiments, [*loose, *entangled(problem)]
    remedies = []
    if any(each.name == "poisson" for each in loose):
        remedies.append("Poisson's ratio from ultrasound or a handbook, as a pull hardly shows it")
    one_way = all(len(each.readings.path) == 1 for each in experiments)
    if one_way and any(each.name == "kinematic" for each in loose):
        remedies.append("a test whose load reverses, to tell kinematic from isotropic hardening")
        loose = [each for each in loose if each.name not in ("kinematic", "h", "h0")]
    loose = [each for each in loose if each.name != "poisson"]
    if not loose:
        return "; and ".join(remedies)

    seen = any(each.readings.tells_phases_apart for each in experiments)
    diffraction = "" if seen else ", or each phase's stress against strain, from diffraction"
    if not loose[0].keys:
        return f"a specimen with other fractions{diffraction}"
    shares = {each: problem.shares(each) for each in loose}
    scarcest = min(loose, key=lambda each: shares[each].max())
    phase, share = scarcest.phase, shares[scarcest]
    alone = f"a test of {phase} alone"
    causes = [
        (float(np.abs(spread).max() / each.readings.greatest), cause)
        for each in experiments
        for cause, spread in each.test.spreads.items()
    ]
    size, cause = max(causes, default=(0.0, ""))
    if share.max() == 1:
        remedies.append("a test to a larger strain, or a law with fewer free parameters")
    elif np.ptp(share) < _ALIKE:
        other = share.mean() + (0.35 if share.mean() < 0.55 else -0.35)
        remedies.append(f"a specimen with about {round(other, 1):.0%} of {phase}, or {alone}")
    elif size > 3 * experiments[0].error and cause in REMEDIES:
        remedies.append(f"{REMEDIES[cause]}, as the {cause} is the largest error; or {alone}")
    else:
        remedies.append(f"{alone}, or of a specimen with well over {share.max():.0%} of it")
    return "; and ".join(remedies) + diffraction * bool(share.max() < 1)


def doubts(problem: Problem, settled: bool) -> Iterator[str]:
    """What the caller should be warned of, besides parameters that are poorly determined."""
    for number, each in enumerate(problem.experiments, 1):
        if (misfit := each.relative(each.misfit)) > _MISFIT + 2 * each.relative(each.spread):
            widened = ", and the intervals were widened for that" * (len(each.measured.strain) > 1)
            yield (
                f"The best fit misses test {number} by {misfit:.1%} rms{widened}; free more "
                "parameters, try another law, or check the labels."
            )
        ratio = each.measured.young / each.test.young
        if ratio > _MODULUS or ratio < 1 / _MODULUS:
            yield (
                f"Test {number} has a modulus of {each.measured.young:.4g} and the phases give "
                f"{each.test.young:.4g}; check young, or if the strain is the crosshead's, read "
                "the test with modulus=."
            )
    yield from _texture(problem)
    if not settled:
        yield (
            "The solver's corrections had not settled, so a better fit may lie near by; "
            "fit again from these phases."
        )


def _texture(problem: Problem) -> Iterator[str]:
    """Where like specimens differ between two directions by more than their structure explains."""
    for (i, one), (j, other) in combinations(enumerate(problem.experiments, 1), 2):
        pulls = [each.approximator.load for each in (one, other)]
        if (
            not all(isinstance(each, Tension) for each in pulls)
            or pulls[0].segments[0][1] != pulls[1].segments[0][1]
        ):
            continue
        first, second = one.specimen.fractions, other.specimen.fractions
        alike = all(abs(first[label] - second[label]) < _SAME for label in first | second)
        excess = [
            each.misfit @ each.readings.stress / np.sum(each.readings.stress**2)
            for each in (one, other)
        ]
        apart = abs(excess[0] - excess[1])
        if (
            alike
            and not np.allclose(pulls[0].unit_strain, pulls[1].unit_strain)
            and apart > max(2 * one.error, 0.01)
        ):
            yield (
                f"Tests {i} and {j} differ between their directions by {apart:.1%} more than the "
                "structure and the phases explain, which points to texture; give a phase r_values, "
                "or free its r0, r45 and r90."
            )
            return


def disagreements(problem: Problem, phases: Trial) -> Iterator[str]:
    """Where the model, which found the minimum, is further from the solver than it expects."""
    for number, each in enumerate(problem.experiments, 1):
        if not each.initial.by_model:
            continue
        guess, read = each.initial(phases), each.readings.of
        apart = each.relative(read(guess) - read(each.test))
        expected = np.linalg.norm([each.relative(read(guess, s)) for s in guess.spreads.values()])
        if apart > max(_DISAGREEMENT, 2 * float(expected)):
            yield (
                f"The model and the solver disagree by {apart:.1%} on test {number}. The fit and "
                "its intervals are the solver's, so predict with simulate_test too."
            )
