"""What users type on a command line or in a text box: numbers, labels and hardening laws."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mkslib.errors import InputError
from mkslib.io.measurements.units import KINDS

if TYPE_CHECKING:
    from mkslib.mechanics.laws import Law
    from mkslib.results.tensile import TensileTest

_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_DECIMALS = {"comma": ",", "point": ".", ".": "."}

# The arguments of `load_flow_curve`, and how each is read from text.
CURVE_SETTINGS: dict[str, Callable[[str], Any]] = {
    "fit": str.lower,
    "modulus": float,
    "offset": float,
    "area": float,
    "gauge_length": float,
    "specimen": int,
    "percent": lambda text: _TRUTH[text.lower()],
    "compression": lambda text: _TRUTH[text.lower()],
    "strain_column": lambda text: int(text) if text.isdecimal() else text,
    "stress_column": lambda text: int(text) if text.isdecimal() else text,
    "strain_unit": str,
    "stress_unit": str,
    "sheet": str,
    "decimal": lambda text: _DECIMALS[text.lower()],
}


def read_numbers(text: str) -> list[float] | None:
    """Numbers with commas or spaces between them, or None if the text is anything else.

    >>> read_numbers("2,5.5 10")
    [2, 5.5, 10]
    """
    words = text.replace(",", " ").split() or [text]
    try:
        # Labels stay whole, so that a 64-bit one is not rounded.
        return [int(w) if re.fullmatch(r"[+-]?\d{1,18}", w) else float(w) for w in words]
    except ValueError:
        return None


def labels(text: str) -> list[float] | list[str]:
    """Numbers, or names with commas between them."""
    return read_numbers(text) or [name.strip() for name in text.split(",")]


def read_law(text: str) -> Law:
    """Read ``formula:parameter=value,...`` or ``kind:file[:setting=value,...]``."""
    from mkslib.mechanics.laws import parse_law

    measured = measured_file(text)
    if measured is None:
        if _is_file(text) or re.search(r"\.(csv|tsv|txt|dat|tra|xlsx?)\b", text, re.IGNORECASE):
            raise InputError(
                f"Say what the file holds: engineering:{text} or true:{text} for stress against "
                f"total strain, or plastic:{text} for true stress against plastic strain."
            )
        return parse_law(text)

    from mkslib.io.measurements.flow_curves import load_flow_curve

    return load_flow_curve(measured.path, measured.kind, **_settings(measured.settings))


def read_test(text: str) -> TensileTest:
    """Read ``[kind:]file[:setting=value,...]`` as a measured test."""
    from mkslib.io.measurements.flow_curves import load_test

    measured = _split(text)
    settings = _settings(measured.settings)
    if for_laws := settings.keys() & {"fit", "offset"}:
        raise InputError(f"{min(for_laws)}= is for a hardening law; leave it out of a test.")
    return load_test(measured.path, measured.kind, **settings)


def measured_path(text: str) -> str:
    """The file that `read_test` would read."""
    return _split(text).path


class _Measured(NamedTuple):
    kind: str | None
    path: str
    settings: str


def measured_file(text: str) -> _Measured | None:
    """The parts of a law's text, if it names a file."""
    return measured if (measured := _split(text)).kind else None


def _split(text: str) -> _Measured:
    kind, _, rest = text.partition(":")
    kind, rest = (kind.lower(), rest.strip()) if kind.lower() in KINDS else ("", text)
    # A path may hold colons too, as it does after a Windows drive letter.
    path, colon, settings = rest.rpartition(":")
    if _is_file(rest) or not (colon and "=" in settings):
        path, settings = rest, ""
    return _Measured(kind or None, str(Path(path).expanduser()), settings)


def _settings(text: str) -> dict[str, Any]:
    return dict(_setting(word) for word in text.split(",") if word.strip())


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:
        return False


def _setting(word: str) -> tuple[str, Any]:
    name, _, value = word.partition("=")
    name = name.strip().lower().replace("-", "_")
    if name not in CURVE_SETTINGS:
        raise InputError(f"A flow curve has no setting {name!r}; use {', '.join(CURVE_SETTINGS)}.")
    try:
        return name, CURVE_SETTINGS[name](value.strip())
    except (KeyError, ValueError):
        wanted = "yes or no" if name in ("percent", "compression") else "a number"
        wanted = "comma or point" if name == "decimal" else wanted
        raise InputError(f"A flow curve's {name} must be {wanted}, not {value!r}.") from None
