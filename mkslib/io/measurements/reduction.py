"""From the record of a uniaxial test to its uniform part, and its tensile properties."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from mkslib._arrays import Array, Floats, Mask
from mkslib.errors import InputError
from mkslib.io.measurements.elastic_line import PAST_YIELD, elastic_line, rough_line
from mkslib.io.measurements.records import Record, scatter
from mkslib.mechanics.properties import PROOF_STRAIN, engineering, find_yielding, read_strengths
from mkslib.results.tensile import TensileTest

_MOST_POINTS = 10_000  # A longer curve is averaged over runs of rows.
# No solid stretches further than this, and none that carries a metal's stress is elastic so far.
_LONGEST_STRAIN, _LONGEST_ELASTIC, _METALLIC = 12.0, 0.25, 150.0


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
    plastic already. ``modulus`` is the elastic slope of the true curve.
    """

    test: TensileTest
    plastic: Floats
    flow: Floats
    strain: Floats
    stress: Floats
    fates: Array
    compliance: float
    slack: float
    modulus: float = np.nan


def reduce_test(record: Record, modulus: float | None) -> Reduction:
    """Keep the first loading of a test in tension or compression, up to its greatest load."""
    strain, stress, sign = _rising(record := _without_waiting(record))
    fates = np.full(stress.size, Fate.KEPT, np.int8)
    total = record.kind != "plastic"
    if total and _starts_plastic(strain, stress):
        record.say(
            f"it starts at zero strain with the stress {stress[0]:g}, not elastically, so its "
            "strain is taken as plastic; kind='plastic' says so"
        )
        total = False
    rough = rough_line(strain, stress) if total else None
    stiffness = 1 / rough.compliance if rough else np.inf
    _refuse_cycles(record, 0 * stress, stress, stiffness)  # A reversal would pass for a lost gauge.
    strain = _bridge(record, strain, stress, stiffness, fates) if total else strain
    rows, kept = _first_loading(record, strain, stress, stiffness, fates)
    unmeasured = stress[fates == Fate.NO_STRAIN].max(initial=0)
    shown = np.where(np.isfinite(strain), strain, np.nanmax(strain)), stress
    strain, stress = strain[rows], stress[rows]
    _refuse_impossible(record, strain[:kept], stress[:kept], stiffness)

    compliance, slack, elastic = 0.0, 0.0, np.zeros(kept, bool)
    if total:
        compliance, slack, elastic, _ = elastic_line(record, strain[:kept], stress[:kept], modulus)
        start = int(elastic.argmax()) if elastic.any() else int(np.argmax(stress > 0))
        off_line = np.abs(strain - slack - compliance * stress)[:start] > 5e-5
        fates[rows[:start][off_line]] = Fate.TOE
        # What was elastic in the record becomes what is elastic in the material.
        gained = stress * (1 / modulus - compliance if modulus else 0) - slack
        strain, stress, elastic = (strain + gained)[start:], stress[start:], elastic[start:]
    if is_engineering := record.kind in (None, "engineering"):
        # After a fracture, a gauge may show anything.
        strain[elastic.size :] = np.clip(strain[elastic.size :], -0.99, 0.99 if sign < 0 else None)
        strain, stress = _true(strain, stress, sign, record)
    kept = elastic.size
    true_modulus = modulus or (_slope(strain[:kept], stress[:kept], elastic) if total else np.inf)
    stretch = stress / true_modulus
    plastic, strain = (strain - stretch, strain) if total else (strain, strain + stretch)
    values = _certificate(record, strain, stress, sign, modulus, elastic)
    if is_engineering and sign > 0 and unmeasured > values["tensile_strength"]:
        values |= {"tensile_strength": float(unmeasured), "uniform_elongation": np.nan}

    strain, stress = _thinned(strain[:kept]), _thinned(stress[:kept])
    plastic = _thinned(plastic[:kept])
    forward = np.diff(np.maximum.accumulate(np.r_[0, strain])) > 0
    curve = (sign * np.r_[0, each[forward]] for each in (strain, stress))
    test = TensileTest(*curve, **values)  # type: ignore[arg-type]
    return Reduction(test, plastic, stress, *shown, fates, compliance, slack, true_modulus)


def _slope(strain: Floats, stress: Floats, rows: Mask) -> float:
    return float(1 / np.polyfit(stress[rows], strain[rows], 1)[0])


def _certificate(
    record: Record, strain: Floats, stress: Floats, sign: int, modulus: float | None, elastic: Mask
) -> dict[str, float]:
    """The values of a true curve, all read on its engineering form and off the rows themselves."""
    extension, force = sign * np.array(engineering(sign * strain, sign * stress))
    if not modulus and elastic.any():
        modulus = _slope(extension[: elastic.size], force[: elastic.size], elastic)
        extension -= np.mean((extension - force / modulus)[: elastic.size][elastic])
    extension, force = np.r_[0, extension], np.r_[0, force]
    flat = force[force > 0.98 * force.max()]
    noise = scatter(flat if flat.size > 20 else force)
    values = read_strengths(extension, force, modulus or np.inf, noise, pulled=sign > 0)
    if sign > 0 and (extension > 1.02 * values["uniform_elongation"]).sum() < 2:
        record.say("the load still rose at the end, so its greatest is only a lower bound", False)
        half, most, last = np.interp([0.5, 0.75, 1], extension / extension[-1], force)
        if extension[-1] > 0.2 and last - most > 1.1 * (most - half) and record.kind != "plastic":
            record.say("its load rises ever faster, as in compression; if so, say compression=True")
    return values | {"young": modulus or np.nan}


def _without_waiting(record: Record) -> Record:
    """Leave out a start in which the strain moves but the load does not, as during heating."""
    size = np.abs(record.stress)
    before = record.stress[: int(np.argmax(size > 0.3 * size.max()))]
    if before.size < 20:
        return record
    idle = np.abs(before - np.median(before[:10])) <= 0.01 * size.max() + 4 * scatter(before)
    last = int(np.flatnonzero(idle)[-1]) if idle.any() else 0
    moved = record.strain[: last + 1]
    # In that time an elastic specimen would move by a small part of what it does up to here.
    if last < 10 or not np.ptp(moved) > max(1e-3, abs(record.strain[before.size] - moved[-1])):
        return record
    record.say(f"left out the first {last} rows, in which the strain moves but not the load", False)
    travel = None if record.travel is None else record.travel[last:]
    strain = record.strain[last:] - moved[-1] + np.finfo(float).eps  # Zero would mean a flow curve.
    return replace(record, strain=strain, stress=record.stress[last:], travel=travel)


def _refuse_impossible(record: Record, strain: Floats, stress: Floats, stiffness: float) -> None:
    elastic = 0.5 * stress.max() / stiffness if stress.max() > _METALLIC else 0
    if np.ptp(strain) > _LONGEST_STRAIN or (elastic > _LONGEST_ELASTIC / 2 and np.ptp(strain) > 2):
        raise InputError(
            f"The strain in {record.source} reaches {np.ptp(strain):.0%}, which no such solid "
            "does; check its unit, the decimal mark and the gauge length."
        )


def _first_loading(
    record: Record, strain: Floats, stress: Floats, stiffness: float, fates: Array
) -> tuple[Array, int]:
    """The rows without unloadings, and how many of them lead up to the greatest load."""
    rows = np.flatnonzero(np.isfinite(strain))
    fates[rows.size :] = Fate.NO_STRAIN
    _refuse_cycles(record, strain[rows], stress[rows], stiffness)
    loops = _unloadings(record, strain[rows], stress[rows])
    fates[rows[loops]], rows = Fate.UNLOADING, rows[~loops]
    if (peak := _uniform_end(record, strain[rows], stress[rows], stiffness)) == 0:
        raise InputError(f"{record.source} peaks in its first row; a test needs two rows or more.")
    fates[rows[peak + 1 :]] = Fate.AFTER_PEAK
    return rows, peak + 1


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


def _rough_plastic(strain: Floats, stress: Floats, stiffness: float) -> Floats:
    """The furthest plastic strain so far, without the toe."""
    beyond = strain - stress / stiffness
    loaded = int(np.argmax(stress > 0.25 * stress.max()))
    return np.r_[np.zeros(loaded), np.maximum.accumulate(beyond[loaded:] - beyond[loaded])]


def _last_measured(strain: Floats, stress: Floats, stiffness: float) -> int:
    """The last row before the strain ends, jumps back or stands still while the load rises."""
    last = int(np.isfinite(strain).sum()) - 1
    strain, stress = strain[: last + 1], stress[: last + 1]
    flowing = int(np.argmax(_rough_plastic(strain, stress, stiffness) > PAST_YIELD))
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


def _uniform_end(record: Record, strain: Floats, stress: Floats, stiffness: float) -> int:
    """The last row of the uniform part: that of the greatest load, or the end of a plateau."""
    if np.isinf(stiffness):
        return stress.size - 1 - int(stress[::-1].argmax())
    plastic = _rough_plastic(strain, stress, stiffness)
    upper, _, peak = find_yielding(plastic + stress / stiffness, stress, stiffness, scatter(stress))
    if upper > stress[peak]:
        record.say(f"its upper yield point, {upper:.4g}, is above every later load", False)
    # A load that is greatest at yield falls only slowly while the specimen still strains evenly.
    if plastic[peak] < 2.2 * PAST_YIELD and (upper > stress[peak] or plastic[peak] < PROOF_STRAIN):
        level = stress[max(peak, int(np.argmax(plastic > PAST_YIELD)))]
        if plastic[-1] > PAST_YIELD and level > 0.5 * stress[peak]:
            return int(np.flatnonzero(stress >= 0.98 * level)[-1])
    return peak
