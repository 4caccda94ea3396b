"""The units in the headings of testing machines, as multiples of N and mm."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

# How a test measures its stress and strain.
KINDS = ("engineering", "true", "plastic")

_POUND, _KILOPOND = 4.4482216152605, 9.80665
_LENGTHS = {"mm": 1, "cm": 10, "m": 1e3, "μm": 1e-3, "um": 1e-3, "micron": 1e-3, "mil": 0.0254}
_LENGTHS |= dict.fromkeys(("in", "inch", "inches"), 25.4)
_LENGTHS |= dict.fromkeys(("μin", "uin", "microinch", "microinches"), 25.4e-6)
_FORCES = {"n": 1, "newton": 1, "newtons": 1, "cn": 0.01, "dan": 10, "kn": 1e3, "meganewton": 1e6}
_FORCES |= {"millinewton": 1e-3, "gf": _KILOPOND / 1e3, "tf": 1e3 * _KILOPOND}
_FORCES |= dict.fromkeys(("kgf", "kg", "kp"), _KILOPOND) | dict.fromkeys(
    ("lbf", "lb", "lbs"), _POUND
)
_FORCES |= dict.fromkeys(("kip", "kips", "klbf"), 1e3 * _POUND)
_AREAS = {f"{name}2": size**2 for name, size in _LENGTHS.items()}
_PSI = _POUND / 25.4**2
_STRESSES = {"pa": 1e-6, "kpa": 1e-3, "mpa": 1, "gpa": 1e3, "bar": 0.1, "psi": _PSI}
_STRESSES |= dict.fromkeys(("ksi", "kpsi"), 1e3 * _PSI)
_STRAINS = {"-": 1, "1": 1, "‰": 1e-3} | dict.fromkeys(("%", "percent", "pct"), 0.01)
_STRAINS |= dict.fromkeys(("millistrain", "mε"), 1e-3)
_STRAINS |= dict.fromkeys(("microstrain", "micro", "μstrain", "ustrain", "με", "μe", "ue"), 1e-6)


def _ratios(above: dict[str, float], below: dict[str, float]) -> dict[str, float]:
    return {f"{a}/{b}": above[a] / below[b] for a in above for b in below}


_SIZES = {
    "length": _LENGTHS,
    "area": _AREAS,
    "force": _FORCES,
    "stress": _STRESSES | _ratios(_FORCES, _AREAS),
    "strain": _STRAINS | _ratios(_LENGTHS, _LENGTHS),
}
_CYRILLIC = str.maketrans("нкмгпас", "nkmgpaf")
# Other spellings, brought to those above.
_RESPELLINGS = (
    (r"\s*/\s*(?=(mm|cm|m|in)\W?[2)\]]|(mm|cm|m|in|min|s|sec)$)", "/"),
    (r"[ .·*]?(mm|cm|m)-2", r"/\g<1>2"),
    (r"\b(mm|in)\*\1|\bsq\.? ?(mm|in)\b|(mm)(?:\*\*2|[?\ufffdý])", r"\1\2\g<3>2"),
    (r"\b([mgk]) (pa|n)\b", r"\1\2"),
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\u2212", "0123456789--")
# A power of ten. A plain 1000 counts only where it cannot be the capacity of a load cell.
_FACTOR = re.compile(
    r"(?:[x\u00d7*] ?)?(?<![\d.])(?:(?:10 ?(?:\^|\*\*|(?=-))|10?e)[({]?([-+]?\d{1,2})(?!\d)}?"
    r"|(?:(?<=[x\u00d7*])|(?<=[x\u00d7*] )|(?=1000 ?(?:psi|lb)))1(00+)\b)",
    re.IGNORECASE,
)


class Unit(NamedTuple):
    quantity: str
    size: float
    name: str

    @property
    def written(self) -> str:
        """The name in its usual case."""
        return self.name.replace("gpa", "GPa").replace("pa", "Pa").replace("n/", "N/")


def find_unit(heading: str, *quantities: str) -> Unit | None:
    """The last unit in a heading, of those that measure one of ``quantities``.

    >>> find_unit("Spannung in kN/mm²", "force", "stress")
    Unit(quantity='stress', size=1000.0, name='kn/mm2')
    """
    heading = re.sub(r"(?<=10)(?=⁻?[⁰¹²³⁴-⁹])", "^", heading.replace("Â", ""))
    if not (factor := _FACTOR.search(heading := heading.translate(_SUPERSCRIPTS))):
        return _plain_unit(heading, quantities)
    power = int(factor[1]) if factor[1] else len(factor[2])
    unit = _plain_unit(heading[: factor.start()] + heading[factor.end() :], quantities)
    unit = unit or (Unit("strain", 1.0, "") if "strain" in quantities and power else None)
    if unit and unit.quantity == "strain":  # "x 1000" there means that the numbers were multiplied.
        power = -abs(power)
    return unit and Unit(unit.quantity, unit.size * 10.0**power, f"1e{power} {unit.name}")


def _plain_unit(heading: str, quantities: tuple[str, ...]) -> Unit | None:
    text = unicodedata.normalize("NFKC", heading).replace("^", "")
    text = re.sub(r"(?<=[a-z]{2})(?<!da)(?<!k)(?=[A-Z])|_", " ", text).replace("\u2212", "-")
    # Only their case tells these two apart, and a heading in one case has lost it.
    text = re.sub(r"\bmN\b", "millinewton", re.sub(r"\bMN\b", "meganewton", text))
    text = text.casefold().translate(_CYRILLIC).strip()
    for spelling, usual in _RESPELLINGS:
        text = re.sub(spelling, usual, text)
    for name in reversed(_pattern().findall(text)):
        for quantity in quantities:
            if name in _SIZES[quantity]:
                return Unit(quantity, float(_SIZES[quantity][name]), name)
    return None


@cache
def _pattern() -> re.Pattern[str]:
    def where(name: str) -> str:
        if name in ("-", "1"):
            return rf"(?<=[(\[]){name}(?=[)\]])"
        if name in ("in", "m", "n"):  # These are words and symbols too.
            return rf"(?<![^\W\d]){name}(?=\s*[)\]]|$)"
        return name if name in "%‰" else rf"(?<![^\W\d]){re.escape(name)}(?!\w)"

    names = sorted({name for sizes in _SIZES.values() for name in sizes}, key=len, reverse=True)
    return re.compile(f"(?:{'|'.join(map(where, names))})(?!/)")
