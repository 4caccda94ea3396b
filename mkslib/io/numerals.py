"""Numbers as people and programs spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_DASHES = str.maketrans("\u2212\u2013\u2019", "--'")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+"
    return re.compile(rf"([-+]?(?:{whole}))(?:[{decimal}]([0-9]*))?(?:[eEdD]([-+]?[0-9]+))?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The finite value of ``text`` under each decimal mark that makes it a number.

    >>> readings("0,5"), readings("1,250"), readings("n/a")
    ({',': 0.5}, {'.': 1250.0, ',': 1.25}, {})
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    text = text.lstrip("'").removesuffix("%").strip()
    found = {}
    for mark, pattern in _PATTERNS.items():
        match = pattern.fullmatch(text)
        if match and (match[1].lstrip("+-") or match[2]):
            whole = re.sub(r"[., ']", "", match[1])
            value = float(f"{whole}.{match[2] or 0}e{match[3] or 0}")
            if math.isfinite(value):
                found[mark] = value
    return found


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks of the cells that are numbers under only one."""
    return {mark for found in map(readings, set(cells)) if len(found) == 1 for mark in found}
