"""From the record of a uniaxial test to its uniform part, and the values of its certificate."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from mkslib._arrays import Array, Floats, Mask
from mkslib.certificate import PROOF_STRAIN, engineering, proof_stress
from mkslib.errors import InputError
from mkslib.io.records import Record, scatter
from mkslib.tensile import TensileTest

_MOST_POINTS = 10_000  # A longer curve is averaged over runs of rows.
_PAST_YIELD = 0.005  # A plastic strain by which an upper yield point is over.


class Fate(IntEnum):
    """What became of a row of the record."""

    KEPT = 0
    TOE = 1
    UNLOADING = 2
    AFTER_PEAK = 3
    NO_STRAIN = 4
    FROM_CROSSHEAD = 5


@dataclass(frozen=True)
class Reduction:
    """A ``test``, its ``flow`` stress at each ``plastic`` strain, and what became of its record.

    ``strain`` and ``stress`` are its rows, made to rise under load, each with one of the ``fates``.
    Their elastic line is strain = ``slack`` + ``compliance`` stress, both 0 if the strain was
    plastic already.
    """

    test: TensileTest
    plastic: Floats
    flow: Floats
    strain: Floats
    stress: Floats
    fates: Array
    compliance: float
    slack: float


def reduce_test(record: Record, modulus: float | None) -> Reduction:
    """Keep the first loading of a test in tension or compression, up to its greatest load."""
    strain, stress, sign = _rising(record)
    fates = np.full(stress.size, Fate.KEPT, np.int8)
    total = record.kind != "plastic"
    if total and _starts_plastic(strain, stress):
        record.say(
            f"it starts at zero strain with the stress {stress[0]:g}, not elastically, so its "
            "strain is taken as plastic; kind='plastic' says so"
        )
        total = False
    stiffness = _steepest_chord(strain, stress)[0] if total else np.inf
    strain = _bridge(record, strain, stress, stiffness, fates) if total else strain
    rows, top = _first_loading(record, strain, stress, stiffness, fates)
    greatest = stress[rows[-1] :].max()  # It may come after the strain has ended.
    shown = np.where(np.isfinite(strain), strain, np.nanmax(strain)), stress
    strain, stress = strain[rows], stress[rows]

    compliance, slack, elastic = 0.0, 0.0, np.zeros(rows.size, bool)
    if total:
        compliance, slack, elastic = _elastic_line(record, strain, stress, modulus)
        start = int(elastic.argmax()) if elastic.any() else int(np.argmax(stress > 0))
        off_line = np.abs(strain - slack - compliance * stress)[:start] > 5e-5
        fates[rows[:start][off_line]] = Fate.TOE
        # What was elastic in the record becomes what is elastic in the material.
        gained = stress * (1 / modulus - compliance if modulus else 0) - slack
        strain, stress, elastic = (strain + gained)[start:], stress[start:], elastic[start:]
        top += gained[-1]
    is_engineering = record.kind in (None, "engineering")
    if is_engineering:
        strain, stress = _true(strain, stress, sign, record)
    if total and not modulus:
        modulus = float(1 / np.polyfit(stress[elastic], strain[elastic], 1)[0])
    strain, stress = _thinned(strain), _thinned(stress)
    stretch = stress / (modulus or np.inf)
    plastic, strain = (strain - stretch, strain) if total else (strain, strain + stretch)
    test = _certified(strain, stress, sign, modulus or np.nan)
    if is_engineering and total and sign > 0:  # These are read off the rows, not their averages.
        lost = fates[-1] == Fate.NO_STRAIN and greatest > shown[1][rows[-1]]
        elongation = np.nan if lost else float(top)
        test = replace(test, tensile_strength=float(greatest), uniform_elongation=elongation)
    return Reduction(test, plastic, stress, *shown, fates, compliance, slack)


def _first_loading(
    record: Record, strain: Floats, stress: Floats, stiffness: float, fates: Array
) -> tuple[Array, float]:
    """The rows up to the greatest load, without unloadings, and the strain at that load."""
    rows = np.flatnonzero(np.isfinite(strain))
    fates[rows.size :] = Fate.NO_STRAIN
    _refuse_cycles(record, strain[rows], stress[rows], stiffness)
    loops = _unloadings(record, strain[rows], stress[rows])
    fates[rows[loops]], rows = Fate.UNLOADING, rows[~loops]
    strain, stress = strain[rows], stress[rows]
    if (peak := _peak(record, strain, stress, stiffness)) == 0:
        raise InputError(f"{record.source} peaks in its first row; a test needs two rows or more.")
    fates[rows[peak + 1 :]] = Fate.AFTER_PEAK
    if (strain[peak:] > 1.02 * strain[peak]).sum() < 2 and fates[-1] != Fate.NO_STRAIN:
        record.say("the load still rose at the end, so its greatest is only a lower bound", False)
    return rows[: peak + 1], strain[_plateau_middle(strain, stress, peak)]


def _certified(strain: Floats, stress: Floats, sign: int, modulus: float) -> TensileTest:
    """A true curve from zero, with a strain that only rises, and the values read off it."""
    forward = np.diff(np.maximum.accumulate(np.r_[0, strain])) > 0
    strain, stress = sign * np.r_[0, strain[forward]], sign * np.r_[0, stress[forward]]
    extension, force = np.abs(engineering(strain, stress))
    peak = (float(force.max()), float(extension[force.argmax()])) if sign > 0 else ()
    return TensileTest(strain, stress, modulus, proof_stress(extension, force, modulus), *peak)


def _rising(record: Record) -> tuple[Floats, Floats, int]:
    """Strain and stress that rise under load, and -1 if the load is compressive."""
    stress = record.stress * np.sign(record.stress[np.abs(record.stress).argmax()])
    end = stress.size - int(stress[::-1].argmax())
    # Steps vote, so that one jump of a loose extensometer does not decide. Long ones beat noise.
    rows = slice(0, end, end // 100 + 1)
    steps = np.sign(np.nan_to_num(np.diff(record.strain[rows])))
    strain = record.strain * (-1 if steps @ (np.diff(stress[rows]) + 1e-12) < 0 else 1)
    if np.nanmax(strain) <= strain[0] or stress.max() <= 0:
        raise InputError(
            f"{record.source} has no strain or no stress; check which columns are read."
        )
    return strain, stress, -1 if record.compressive else 1


def _starts_plastic(strain: Floats, stress: Floats) -> bool:
    """Whether the first row is a yield point at zero strain, and not a test's preload."""
    soon, later = np.interp([0.005, 0.02], np.fmax.accumulate(strain), stress)
    return strain[0] == 0 and stress[0] > max(0.4 * soon, 0.25 * later)


def _true(strain: Floats, stress: Floats, sign: int, record: Record) -> tuple[Floats, Floats]:
    stretch = 1 + sign * strain
    if stretch.min() <= 0:
        raise InputError(f"{record.source} shortens by 100% or more; is its strain in percent?")
    return sign * np.log(stretch), stress * stretch


def _thinned(values: Floats) -> Floats:
    starts = np.arange(0, values.size, values.size // _MOST_POINTS + 1)
    return np.add.reduceat(values, starts) / np.diff(starts, append=values.size)


def _steepest_chord(strain: Floats, stress: Floats) -> tuple[float, int]:
    """A rough modulus, from the long chords of the first loading, and the row where it starts."""
    envelope = np.maximum.accumulate(stress)
    ends = np.searchsorted(envelope, envelope + 0.15 * envelope[-1])
    starts = np.flatnonzero((ends < stress.size) & (stress == envelope))
    starts = starts[strain[ends[starts]] > strain[starts]]
    if not starts.size:
        return np.inf, 0
    slopes = (stress[ends[starts]] - stress[starts]) / (strain[ends[starts]] - strain[starts])
    # Once the specimen has flowed, only an extensometer that has stopped gives a steep chord.
    flowed = strain[starts] - strain[0] > 2 * _PAST_YIELD
    flowed &= slopes < np.maximum.accumulate(slopes) / 5
    best = int(slopes[: flowed.argmax() if flowed.any() else None].argmax())
    return float(slopes[best]), int(starts[best])


def _rough_plastic(strain: Floats, stress: Floats, stiffness: float) -> Floats:
    """The furthest plastic strain so far, without the toe."""
    beyond = strain - stress / stiffness
    loaded = int(np.argmax(stress > 0.25 * stress.max()))
    return np.r_[np.zeros(loaded), np.maximum.accumulate(beyond[loaded:] - beyond[loaded])]


def _last_measured(strain: Floats, stress: Floats, stiffness: float) -> int:
    """The last row before the strain ends, jumps back or stands still while the load rises."""
    last = int(np.isfinite(strain).sum()) - 1
    strain, stress = strain[: last + 1], stress[: last + 1]
    flowing = int(np.argmax(_rough_plastic(strain, stress, stiffness) > _PAST_YIELD))
    peak = flowing + int(stress[flowing:].argmax())
    strain, stress = strain[: peak + 1], stress[: peak + 1]
    reach = np.maximum.accumulate(strain)
    margin = max(8 * scatter(strain[-max(30, peak // 10) :]), 0.005 * float(np.ptp(strain)))
    unloaded = np.maximum.accumulate(stress) - stress
    jumped = reach - strain > margin + PROOF_STRAIN + 3 * unloaded / stiffness
    jumped &= unloaded < 0.1 * stress
    if jumped.any() and jumped[jumped.argmax() :][:5].all():
        stop = int(strain[: jumped.argmax()].argmax())
    else:
        before, stop = np.searchsorted(reach, [reach[-1] - 2 * margin, reach[-1] - margin])
        idle = peak - stop >= 5 * max(stop - before, 1)
        if not idle or stress[peak] - stress[stop] < 0.005 * stress[peak] + 5 * scatter(stress):
            return last
        stop = max(stop - 1, 0)
    # As it comes off, an extensometer may spring open.
    steps = np.diff(strain[max(stop - 20, 0) : stop + 1])
    while steps.size > 5 and steps[-1] > 5 * np.median(steps) + margin:
        steps, stop = steps[:-1], stop - 1
    return int(stop)


def _bridge(
    record: Record, strain: Floats, stress: Floats, stiffness: float, fates: Array
) -> Floats:
    """The strain, continued from the crosshead where the extensometer stops, or else NaN there."""
    last = _last_measured(strain, stress, stiffness)
    strain = np.r_[strain[: last + 1], np.full(strain.size - last - 1, np.nan)]
    if last == strain.size - 1 or stress[last + 1 :].max() < 0.98 * stress[last]:
        return strain
    what = (
        f"the strain stopped being measured at {strain[last]:.3g}, as if the extensometer came off"
    )
    rows = np.flatnonzero(stress[: last + 1] > 0.3 * stress[last])
    if record.travel is not None and rows.size > 10 and np.isfinite(record.travel[rows]).all():
        # The crosshead moves with the specimen's strain, and with the machine's elastic stretch.
        terms = np.c_[record.travel, stress, np.ones(stress.size)]
        guess = terms @ np.linalg.lstsq(terms[rows], strain[rows])[0]
        flow = np.ptp(strain[rows] - stress[rows] / stiffness)
        if flow > PROOF_STRAIN and np.std((guess - strain)[rows]) < 0.05 * flow:
            rest = last + 1 + np.flatnonzero(np.cumprod(np.isfinite(guess[last + 1 :])))
            strain[rest], fates[rest] = (
                guess[rest] - guess[last] + strain[last],
                Fate.FROM_CROSSHEAD,
            )
            record.say(f"{what}; from there on it follows the crosshead, scaled to match before")
            return strain
    record.say(f"{what}; the curve ends there, although the test went on")
    return strain


def _refuse_cycles(record: Record, strain: Floats, stress: Floats, stiffness: float) -> None:
    peak, reach = stress.max(), np.maximum.accumulate(strain)
    # A specimen that breaks may throw the load cell below zero, but it is not loaded again.
    reloaded = np.maximum.accumulate(stress[::-1])[::-1] > 0.7 * peak
    backward = reach - strain
    reversed_flow = (stress < -0.3 * peak) & (reloaded | (backward > 0.02 * reach[-1]))
    restarted = reloaded & (backward > max(0.2 * np.ptp(reach), 3 * peak / stiffness))
    if (turned := reversed_flow | restarted).any():
        raise InputError(
            f"{record.source} is a cyclic test, or its rows are out of order: the load turns back "
            f"by data row {turned.argmax() + 1}. Isotropic hardening needs one monotonic test; "
            "keep only the first loading."
        )


def _unloadings(record: Record, strain: Floats, stress: Floats) -> Mask:
    """The rows from each fall of the load until the strain passes where it had been."""
    advances = np.r_[True, np.diff(np.maximum.accumulate(strain)) > 0]
    starts, run = np.flatnonzero(advances), np.cumsum(advances) - 1
    fallen = stress[starts] - np.minimum.reduceat(stress, starts) > 0.1 * stress.max()
    if count := int(fallen[:-1][starts[1:] <= stress.argmax()].sum()):
        record.say(f"left out {count} unloading loop(s)")
    return fallen[run] & ~advances


def _peak(record: Record, strain: Floats, stress: Floats, stiffness: float) -> int:
    """The row of the greatest load. As in ISO 6892-1, an upper yield point does not count."""
    peak = stress.size - 1 - int(stress[::-1].argmax())
    plastic = _rough_plastic(strain, stress, stiffness)
    later = int(np.argmax(plastic > _PAST_YIELD))
    if later <= peak or np.isinf(stiffness):
        return peak
    regained = stress[later:] - np.minimum.accumulate(stress[later:])
    if regained.max() > 0.005 * stress[peak] + 6 * scatter(stress):
        valley = later + int(stress[later : later + regained.argmax()].argmin())
        end = valley + int(stress[valley:].argmax())
    elif plastic[peak] < PROOF_STRAIN:  # The test ends on the plateau.
        end = int(np.flatnonzero(stress >= 0.98 * stress[later])[-1])
    else:
        return peak
    record.say(f"its upper yield point, {stress[peak]:.4g}, is above every later load", False)
    return end


def _plateau_middle(strain: Floats, stress: Floats, peak: int) -> int:
    """Where the greatest load is flat to within its scatter, ISO 6892-1 reads the middle."""
    near = np.abs(strain - strain[peak]) < 0.3 * (strain[peak] - strain[0])
    level = np.flatnonzero(near & (stress >= stress[peak] - scatter(stress[near])))
    ends = level.size == 0 or level[-1] == stress.size - 1
    return peak if ends else int(level[0] + level[-1]) // 2


def _elastic_line(
    record: Record, strain: Floats, stress: Floats, modulus: float | None
) -> tuple[float, float, Mask]:
    """The elastic compliance, the strain at which its line meets zero stress, and its rows.

    The steepest chord gives a rough proof stress. The line is then fitted well below that stress,
    and above the toe in which the grips settle.
    """
    envelope = np.maximum.accumulate(stress)
    steepest, first = _steepest_chord(strain, stress)
    beyond = strain - strain[first] - (stress - stress[first]) / steepest
    limit = envelope[np.flatnonzero(beyond < PROOF_STRAIN)[-1]]
    best: tuple[float, float, Mask] | None = None
    least = np.inf
    for low, high in ((0.1, 0.5), (0.2, 0.6), (0.3, 0.7), (0.45, 0.85), (0, 0.8), (-np.inf, 1)):
        rows = (envelope >= low * limit) & (envelope <= high * limit)
        if rows.any() and np.ptp(stress[rows]) > 0.2 * limit > 0 and (low > 0 or not best):
            compliance, slack = np.polyfit(stress[rows], strain[rows], 1)
            # A preload puts the line's foot before the first row, but not by much.
            sound = compliance > 0 and slack - min(strain[0], 0) > -0.5 * compliance * limit - 0.001
            # A higher window wins if the toe has bent the lower one, or made it less steep.
            bend = float(np.std(strain[rows] - compliance * stress[rows]))
            if sound and (not best or compliance < (1 if bend < least / 2 else 0.97) * best[0]):
                best, least = (float(compliance), float(slack), rows), bend
    if not modulus:
        if best:
            return best
        raise InputError(
            f"{record.source} has too few elastic rows to measure the modulus; give modulus=, "
            "or kind='plastic' if the strain is plastic already."
        )
    soft = bool(best and best[0] * modulus > 4 / 3)
    # With hardly any elastic rows the line lies on plastic ones, and a stiff start betrays that.
    risen = stress - stress[0] > 0.05 * envelope[-1]
    stiff = (stress - stress[0] > 0.9 * modulus * (strain - strain[0]))[risen].any()
    if not best or (rows := best[2]).sum() < 5 or (soft and stiff):
        return 1 / modulus, 0.0, np.zeros(stress.size, bool)
    if soft:
        record.say(
            f"its elastic slope is {1 / best[0]:.4g}, far below modulus={modulus:g}; the "
            "difference is taken for the machine's stretch, and removed"
        )
        return best
    return 1 / modulus, float(np.mean(strain[rows] - stress[rows] / modulus)), rows
