"""The elastic line of a measured curve, which may start with a toe or with a gauge that sticks."""

from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.errors import InputError
from mkslib.io.measurements.records import Record, scatter
from mkslib.mechanics.properties import PROOF_STRAIN

PAST_YIELD = 0.005  # A plastic strain by which an upper yield point is over.
# Ranges of stress, over a rough proof stress, in which to fit the line. The first is the usual one.
_WINDOWS = ((0.1, 0.5), (0.2, 0.6), (0.3, 0.7), (0.45, 0.85))
_STUCK = 1.4  # A start this many times steeper than the line is taken for a sticking gauge.
_LONGEST_LAG = 0.008  # The strain that a sticking gauge may miss.


class Line(NamedTuple):
    """strain = ``slack`` + ``compliance`` stress, fitted to some ``rows``.

    ``bend`` is their scatter about it, beyond noise, over the strain that they span.
    """

    compliance: float
    slack: float
    rows: Mask
    bend: float = 0.0

    def proof(self, strain: Floats, stress: Floats) -> float:
        """The greatest stress before the curve finally leaves the line by 0.2%."""
        near = strain - self.slack - self.compliance * stress < PROOF_STRAIN
        return float(stress[: np.flatnonzero(near | self.rows)[-1] + 1].max())


def elastic_line(record: Record, strain: Floats, stress: Floats, modulus: float | None) -> Line:
    """The line of the rows up to the greatest load, with a warning where it is doubtful."""
    best = _measured_line(record, strain, stress)
    if not modulus:
        if best is None:
            raise InputError(
                f"{record.source} has too few elastic rows to measure the modulus; give modulus=, "
                "or kind='plastic' if the strain is plastic already."
            )
        if best.rows.sum() < 3 or best.bend > 0.015:
            flaw = "is bent" if best.rows.sum() > 2 else "rests on only two rows"
            record.say(
                f"its elastic line {flaw}, so the modulus is doubtful, and so is Rp0.2; "
                "give modulus= if you know it"
            )
        return best
    soft = bool(best and best.compliance * modulus > 4 / 3)
    # With hardly any elastic rows the line lies on plastic ones, and a stiff start betrays that.
    risen = stress - stress[0] > 0.05 * stress.max()
    stiff = (stress - stress[0] > 0.9 * modulus * (strain - strain[0]))[risen].any()
    if best is None or best.rows.sum() < 3 or (soft and stiff):
        return Line(1 / modulus, 0.0, np.zeros(stress.size, bool))
    if soft:
        record.say(
            f"its elastic slope is {1 / best.compliance:.4g}, far below modulus={modulus:g}; the "
            "difference is taken for the machine's stretch, and removed"
        )
        return best
    return Line(1 / modulus, float(np.mean((strain - stress / modulus)[best.rows])), best.rows)


def rough_line(strain: Floats, stress: Floats) -> Line | None:
    """The steepest long chord of the first loading, or a straight part above a steep start."""
    envelope = np.maximum.accumulate(stress)
    ends = np.searchsorted(envelope, envelope + 0.15 * envelope[-1])
    starts = np.flatnonzero((ends < stress.size) & (stress == envelope))
    starts = starts[strain[ends[starts]] > strain[starts]]
    if not starts.size:
        return None
    slopes = (stress[ends[starts]] - stress[starts]) / (strain[ends[starts]] - strain[starts])
    # Once the specimen has flowed, only an extensometer that has stopped gives a steep chord.
    flowed = strain[starts] - strain[0] > 2 * PAST_YIELD
    flowed &= slopes < np.maximum.accumulate(slopes) / 5
    best = int(slopes[: flowed.argmax() if flowed.any() else None].argmax())
    first, compliance = starts[best], float(1 / slopes[best])
    rows = np.arange(stress.size) == first
    chord = Line(compliance, float(strain[first] - compliance * stress[first]), rows)
    return _above_steep_start(strain, stress, chord) or chord


def _above_steep_start(strain: Floats, stress: Floats, chord: Line) -> Line | None:
    """A straight part that has a yield of its own, and whose foot is near the record's start."""
    size, end = stress.size, int(np.flatnonzero(stress > 0.6 * stress.max())[-1]) + 1
    known = np.isfinite(strain[:end])
    strain, stress, chord = (
        strain[:end][known],
        stress[:end][known],
        chord._replace(rows=chord.rows[:end][known]),
    )
    if not chord.rows.any():
        return None
    envelope, first_bend = np.maximum.accumulate(stress), chord.proof(strain, stress)
    for limit in envelope[-1] * 0.9 ** np.arange(12):
        line = _fit(strain, stress, (envelope >= 0.45 * limit) & (envelope <= 0.8 * limit))
        if limit > first_bend and line and line.rows.sum() > 5 and line.bend < 0.012:
            yields = strain[-1] - line.slack - line.compliance * stress[-1] > PAST_YIELD
            near = line.slack > strain[0] - min(_LONGEST_LAG, 0.6 * line.compliance * limit)
            if yields and near and line.proof(strain, stress) > 1.1 * first_bend:
                return line._replace(rows=np.arange(size) == line.rows.argmax())
    return None


def _fit(strain: Floats, stress: Floats, rows: Mask) -> Line | None:
    if not rows.any() or np.ptp(stress[rows]) <= 0:
        return None
    compliance, slack = np.polyfit(stress[rows], strain[rows], 1)
    if compliance <= 0:
        return None
    misfit = strain[rows] - compliance * stress[rows]
    beyond_noise = np.sqrt(max(misfit.var() - 1.5 * scatter(misfit) ** 2, 0))
    return Line(compliance, slack, rows, beyond_noise / (compliance * np.ptp(stress[rows])))


def _measured_line(record: Record, strain: Floats, stress: Floats) -> Line | None:
    """Fit well below a rough proof stress, and above the part in which the grips settle."""
    rough = rough_line(strain, stress)
    envelope = np.maximum.accumulate(stress)
    limit = rough.proof(strain, stress) if rough else envelope[-1]
    windows = [(envelope >= low * limit) & (envelope <= high * limit) for low, high in _WINDOWS]
    best = _from_few_rows(strain, stress, limit) if windows[0].sum() < 4 else None
    start = _fit(strain, stress, (envelope >= 0.02 * limit) & (envelope <= 0.1 * limit))

    def sticks(line: Line) -> bool:
        """Whether the start is far steeper, or would put Rp0.2 on the straight part above it."""
        if start is None or line.compliance > _STUCK * start.compliance:
            return True
        return start.proof(strain, stress) < 0.8 * limit

    for rows in [] if best else windows:
        line = _fit(strain, stress, rows)
        if line is None or np.ptp(stress[rows]) < 0.2 * limit:
            continue
        # A preload puts the line's foot before the first row, but not by much.
        if line.slack - min(strain[0], 0) < -0.6 * line.compliance * limit - 0.001:
            continue
        # A higher window wins if a toe has made the lower one less steep, or if a kink has bent it.
        straighter = best and best.bend > max(2.5 * line.bend, 0.003)
        straighter = straighter and best and (line.compliance < best.compliance or sticks(line))
        if best is None or straighter or line.compliance < 0.97 * best.compliance:
            best = line
    # A mild kink is the yield of a softer phase, and the elastic line lies below it.
    low = _fit(strain, stress, (envelope >= 0.05 * limit) & (envelope <= 0.3 * limit))
    if best and low and low.rows.sum() > 3 and best.bend > max(2.5 * low.bend, 0.003):
        best = low if low.compliance < best.compliance and not sticks(best) else best
    if best and rough:
        foot = best.slack + best.compliance * stress[0]
        if strain[0] - foot > max(6e-4, 0.08 * best.compliance * limit):
            record.say(
                "it is steeper at first than along its elastic line, as if the gauge stuck; the "
                "modulus and Rp0.2 are read from the straight part above, and are less sure"
            )
    return best or _from_few_rows(strain, stress, limit)


def _from_few_rows(strain: Floats, stress: Floats, limit: float) -> Line | None:
    """The steepest long step between rows, with the neighbours that lie in line with it."""
    rise, run = np.diff(stress), np.diff(strain)
    long = (rise > 0.08 * limit) & (run > 0) & (np.maximum.accumulate(stress)[:-1] < limit)
    if not long.any():
        return None
    step = int(np.argmax(np.where(long, rise, 0) / np.where(long, run, 1)))
    off = np.abs(strain - strain[step] - (stress - stress[step]) * run[step] / rise[step])
    # A row just past the end of a long step is in line with it whatever its own slope.
    reach = np.minimum(np.abs(strain - strain[step]), np.abs(strain - strain[step + 1]))
    return _fit(
        strain,
        stress,
        (off <= 0.04 * reach + 1e-9 * run[step]) & (stress <= max(limit, stress[step + 1])),
    )
