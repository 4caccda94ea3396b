"""Field output reports (.rpt) from Abaqus/CAE, in its annotated format."""

import re
from collections.abc import Iterator
from dataclasses import replace

from mkslib.io.fe.frames import FieldTable, Lines, Moment, read_rows

SIGNATURE = re.compile(r"\s*Field Output [Rr]eport")

_TITLE = re.compile(r"\s*Field Output reported at (.+?)(?: for [\w ]+: *(.*?))?\s*$")
_IDENTIFIER = re.compile(r"\s*((?:Element|Node)(?: Label)?|Int(?: ?Pt)?|Face|Sec)(?=\s)")
_TIME = re.compile(r"Step Time\s*=\s*(\d+[.,]?\d*(?:E[-+]?\d+)?)", re.I)


def read(lines: Lines) -> Iterator[FieldTable]:
    moment = Moment()
    for line in lines:
        key, _, value = (part.strip() for part in line.partition(":"))
        if key == "ODB":
            moment = Moment(job=value)
        elif key == "Step":
            moment = replace(moment, step=value)
        elif key == "Frame":
            moment = at_frame(moment, value)
        elif title := _TITLE.match(line):
            position = title[1].replace("element centroid", "centroids")
            yield read_rows(lines, *_header(lines), moment, position, title[2] or "")


def at_frame(moment: Moment, description: str) -> Moment:
    """Add what a text such as "Increment 10: Step Time = 1.000" says."""
    increment, time = re.search(r"\d+", description), _TIME.search(description)
    return replace(
        moment,
        increment=int(increment[0]) if increment else None,
        time=float(time[1].replace(",", ".")) if time else None,
    )


def component(name: str) -> str:
    """Drop the variable from the name of its component.

    >>> component("S.S11"), component("PE-PE12"), component("S.Mises")
    ('S11', 'PE12', 'S.Mises')
    """
    return re.sub(r"^([A-Z]+)[-._ ](?=\1\d)", "", name.strip())


def _header(lines: Lines) -> tuple[int, tuple[str, ...]]:
    """The number of identifying columns, and the names of the others."""
    while lines.ahead.isspace():
        lines.take()
    upper, lower, rule = lines.take(), lines.take(), lines.take()
    if not rule.endswith("\n"):
        raise lines.cut_short()
    ids = start = 0
    while identifier := _IDENTIFIER.match(upper, start):
        ids, start = ids + 1, identifier.end()
    ends = [location.end() for location in re.finditer(r"@Loc +\d+", lower)]
    if not ids or not ends or not rule.strip().startswith("---"):
        raise lines.error("the table has no column headings; write the report again")
    names = re.split(r"\s{2,}", upper[start:].strip())
    if len(names) != len(ends):
        # Names hold spaces and may fill their columns, but each ends above its "@Loc".
        names = [upper[left:right] for left, right in zip([start, *ends], ends, strict=False)]
    return ids, tuple(map(component, names))
