"""The tables that *EL PRINT writes to CalculiX's .dat file."""

import re
from collections.abc import Iterator

from mkslib.io.fe.frames import FieldTable, Lines, Moment, read_rows

SIGNATURE = re.compile(r"\s*[a-z][a-z ]+\(.*\) *for set \S+ and time")

_TITLE = re.compile(
    r"\s*([a-z ]+?) *\(elem, integ\.pnt\.,([a-z, ]+)\) *for set (\S+) and time +"
    r"(\d+\.\d*(?:E[-+]\d+)?)\s"
)
_TENSORS = {"stresses": "S", "strains": "E", "mechanical strains": "ME"}
_INDICES = str.maketrans("xyz", "123")


def read(lines: Lines) -> Iterator[FieldTable]:
    """Times are total times, so the frames of all steps form one history."""
    for line in lines:
        title = _TITLE.match(line)
        if title is None:
            if "(elem" in line and not lines.ahead:
                raise lines.cut_short()
            continue
        quantity, components, region, time = title.groups()
        if quantity in _TENSORS:
            axes = (name.strip()[-2:] for name in components.split(","))
            names = tuple(_TENSORS[quantity] + pair.translate(_INDICES) for pair in axes)
        elif quantity == "equivalent plastic strain":
            names = ("PEEQ",)
        else:
            continue
        place = Moment(time=float(time)), "integration points", region
        yield read_rows(lines, 2, names, *place, shear="tensor")
