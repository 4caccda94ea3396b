"""The tables that *EL PRINT writes to Abaqus's data file (.dat)."""

import re
from collections.abc import Iterator
from dataclasses import replace

from mkslib.io.fe.frames import FieldTable, Lines, Moment, read_rows

SIGNATURE = re.compile(
    r"\s*(THE FOLLOWING TABLE IS|Abaqus .*Date |INCREMENT +\d+ SUMMARY|\*{3}ERROR)"
)

_STEP = re.compile(r"\s*S T E P +(\d+)")
_INCREMENT = re.compile(r"\s*INCREMENT +(\d+) SUMMARY")
_TIME = re.compile(r"\s*STEP TIME COMPLETED +(\d+\.?\d*(?:E[-+]\d+)?)")
_PERIOD = re.compile(r"[ A-Z]*TIME PERIOD (?:OF|IS) +(\d+\.?\d*(?:E[-+]\d+)?)")
_POSITIONS = {"INTEGRATION POINTS": "integration points", "CENTROID": "centroids", "NODE": "nodes"}


def read(lines: Lines) -> Iterator[FieldTable]:
    moment = Moment()
    for line in lines:
        if step := _STEP.match(line):
            moment = Moment(step=step[1])
        elif period := _PERIOD.match(line):
            moment = replace(moment, period=float(period[1]))
        elif increment := _INCREMENT.match(line):
            moment = replace(moment, increment=int(increment[1]), time=None)
        elif time := _TIME.match(line):
            moment = replace(moment, time=float(time[1]))
        elif line.lstrip().startswith(("***ERROR", "THE ANALYSIS HAS NOT BEEN")):
            raise lines.error(
                f"Abaqus stopped with {line.strip()!r:.100}; correct and rerun the job"
            )
        elif line.lstrip().startswith("THE FOLLOWING TABLE IS PRINTED"):
            yield from _table(lines, line, moment)


def _table(lines: Lines, title: str, moment: Moment) -> Iterator[FieldTable]:
    while lines.ahead.strip() and "FOOT-" not in lines.ahead:  # The title wraps at any word.
        title += lines.take()
    while lines.ahead.isspace():
        lines.take()
    if not lines.ahead:
        raise lines.cut_short()
    identifiers, footnote, variables = lines.ahead.partition("FOOT-")
    if not footnote or not identifiers.split():
        return  # Not a table of elements or nodes.
    lines.take()
    if "NOTE" in lines.ahead:
        lines.take()
    names = tuple(re.findall(r"AC YIELD|\S+", variables))
    title = " ".join(title.split())
    position = next((name for key, name in _POSITIONS.items() if key in title), "whole elements")
    ids, place = len(identifiers.split()), (moment, position, title.partition(" SET ")[2])
    yield read_rows(lines, ids, names, *place, omits_zero_rows=True, rounded_time=True)
    # Abaqus leaves out rows that are all zero, so only what follows shows that a table is whole.
    if not lines.ahead.strip(" 0123456789"):
        raise lines.cut_short()
