"""Phases in a small TOML file: a table for each, as docs/cli.md describes."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mkslib._storage import PathLike, as_path, atomic_path
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.parsing import measured_file, read_law
from mkslib.io.text import open_text
from mkslib.mechanics.alloys import STEEL_DOUBTS, Alloy, dual_phase_steel, phases_from_hardness
from mkslib.mechanics.laws import FORMULAS, LawLike, Tabulated
from mkslib.mechanics.phases import J2_CONSTANTS, Material, Phase, Phases, Pore

# Version 2 adds alloys, expansion, rate and texture. A file that version 1 can hold is still
# written as that.
FORMAT_VERSION = 2
CONSTANTS = Phase.constant_names()
_KEYS = ("label", "law", *CONSTANTS)
_LAWS = '"voce:g0=300,g_inf=600,h0=4000", "true:test.csv", "elastic" or "pore"'
_ALLOYS = "dual_phase_steel:C=0.1,Mn=1.5 or hardness:0=180,1=520+-40,young=210000"

Key = int | str
# What is said of each phase: its "law" and any of `CONSTANTS`.
Entries = dict[Key, dict[str, Any]]


def load_phases(path: PathLike) -> Any:
    """The phases of a TOML file, by label or name, or its `Alloy`, for `simulate_test`."""
    document = _read_document(path := as_path(path))
    entries = {} if _holds_alloy(document) else _entries(document, path)
    try:
        return build_phases(entries) if entries else _build_alloy(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def save_phases(path: PathLike, phases: Phases | Alloy) -> None:
    """Write phases so that `load_phases` gives them back. A law is a formula or a table."""
    lines = _alloy_lines(phases) if isinstance(phases, Alloy) else _phase_lines(phases)
    with atomic_path(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def read_alloy(text: str) -> Alloy:
    """A shipped alloy as it is typed, in which a deviation follows its mean after "+-".

    >>> read_alloy("dual_phase_steel:C=0.1,Mn=1.5,grain_size=5+-1").parameters["grain_size"]
    (5.0, 1.0)
    """
    name, _, settings = (each.strip() for each in text.partition(":"))
    values: dict[str, Any] = {}
    try:
        for key, value in (each.split("=") for each in settings.split(",")):
            numbers = [*map(float, re.split(r"\+-|±", value))]
            values[key.strip()] = tuple(numbers) if len(numbers) > 1 else numbers[0]
    except ValueError:
        raise InputError(f"Cannot read the alloy {text!r}; write it as {_ALLOYS}.") from None
    return _build_alloy({"alloy": name, "parameters": values})


def _build_alloy(document: dict[str, Any]) -> Alloy:
    _check_keys(document, ("alloy", "parameters", "correlation", "labels"), "The alloy")
    name, given = document["alloy"], document.get("parameters", {})
    try:
        if name == "dual_phase_steel":
            fitted = {key: given.pop(key) for key in STEEL_DOUBTS if key in given}
            alloy = dual_phase_steel(**given).replace(**fitted)
        elif name == "hardness" and not any(key.startswith("young_") for key in given):
            shared = {
                key: given.pop(key) for key in ("young", "poisson", "exponent") if key in given
            }
            alloy = phases_from_hardness({as_key(k): v for k, v in given.items()}, **shared)
        else:
            (alloy := Alloy(name, **given)).at({})
        rows = document.get("correlation", {})
        if rows:
            columns = [list(rows).index(each) for each in alloy.deviations]
            alloy = alloy.correlated([[rows[n][i] for i in columns] for n in alloy.deviations])
        return alloy.relabelled({as_key(k): v for k, v in document.get("labels", {}).items()})
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"Cannot build the alloy ({error}); write it as {_ALLOYS}.") from None


def _alloy_lines(alloy: Alloy) -> list[str]:
    if alloy.name is None:
        raise InputError(
            "A file cannot hold your own function; keep alloy.parameters and alloy.correlation, "
            "or save one specimen's phases, alloy.at(volume.fractions)."
        )
    tables: dict[str, Any] = {"parameters": alloy.parameters, "labels": alloy.labels}
    if np.triu(alloy.correlation, 1).any():
        tables["correlation"] = dict(zip(alloy.deviations, alloy.correlation.tolist(), strict=True))
    lines = [f"version = {FORMAT_VERSION}", f'alloy = "{alloy.name}"']
    for title, values in tables.items():
        lines += ["", f"[{title}]"] * bool(values)
        for key, value in values.items():
            name = key if re.fullmatch(r"\w+", str(key), re.ASCII) else _quoted(key)
            lines.append(f"{name} = {_quoted(value)}")
    return lines


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _phase_lines(phases: Phases) -> list[str]:
    lines = ["version = 1"]
    for key, phase in phases.items() if isinstance(phases, Mapping) else enumerate(phases):
        name = _quoted(key) if isinstance(key, str) else int(key)
        lines += ["", f"[{name}]"]
        if isinstance(phase, Pore):
            lines.append('law = "pore"')
            continue
        if isinstance(law := phase.law, Tabulated):
            lines += [f"law.strain = {law.strain.tolist()}", f"law.stress = {law.stress.tolist()}"]
        elif phrase := law_phrase(law):
            lines.append(f'law = "{phrase}"')
        else:
            raise InputError(f"The law of phase {key} is a function; make it Tabulated to save it.")
        phase.require_only(CONSTANTS, "A file of phases")
        lines += [f"{each} = {float(getattr(phase, each))}" for each in J2_CONSTANTS]
        for each, value in phase.constants(beyond=J2_CONSTANTS).items():
            lines[0] = f"version = {FORMAT_VERSION}"
            lines.append(f"{each} = {np.asarray(value, float).tolist()}")
    return lines


def law_phrase(law: LawLike | None) -> str | None:
    """A formula as it is typed, or None for a table or a function.

    >>> law_phrase(read_law("linear:g0=300,h=1e3"))
    'linear:g0=300,h=1000'
    """
    for name, formula in FORMULAS.items():
        if type(law) is formula:
            pairs = (f"{key}={float(value)}".removesuffix(".0") for key, value in vars(law).items())
            return f"{name}:{','.join(pairs)}"
    return "elastic" if law is None else None


def as_key(name: Any) -> Key:
    """A label if ``name`` is a whole number, and otherwise a name."""
    text = str(name).strip()
    return int(text) if text.removeprefix("-").isdecimal() else text


def read_entries(path: PathLike) -> Entries:
    """What a file says of each phase. Constants above the first table are every phase's.

    A file that holds an alloy has no entries.
    """
    document = _read_document(path := as_path(path))
    return {} if _holds_alloy(document) else _entries(document, path)


def _holds_alloy(document: dict[str, Any]) -> bool:
    return not isinstance(document.get("alloy", {}), dict)  # A table is a phase of that name.


def _read_document(path: Path) -> dict[str, Any]:
    document = _read_toml(path)
    if (version := document.pop("version", 1)) not in range(1, FORMAT_VERSION + 1):
        remedy = "upgrade mkslib to read it" if isinstance(version, int) else "write version = 1"
        raise InputError(f"{path} has format version {version!r}; {remedy}.")
    return document


def _entries(document: dict[str, Any], path: Path) -> Entries:
    tables = {name: each for name, each in document.items() if isinstance(each, dict)}
    shared = {name: each for name, each in document.items() if name not in tables}
    _check_keys(shared, CONSTANTS, f"{path}, above the first table,")
    if not tables:
        raise InputError(f"{path} has no phases; start each with its label or name, as in [1].")
    entries: Entries = {}
    for name, own in tables.items():
        _check_keys(own, _KEYS, f"{path}: the phase [{name}]")
        labels = _labels(own.pop("label", name), f"{path}: the phase [{name}]")
        if isinstance(law := own.get("law"), str) and (measured := measured_file(law.strip())):
            # A measured curve is found from the file that names it.
            beside = f"{measured.kind}:{path.parent / measured.path}"
            own["law"] = f"{beside}:{measured.settings}" if measured.settings else beside
        for key in labels:
            if key in entries:
                raise InputError(f"{path} gives the label {key} two phases; keep one.")
            entries[key] = shared | own
    return entries


def build_phases(entries: Entries) -> dict[Key, Material]:
    """A `Phase` or a `Pore` for each entry."""
    phases = {}
    for key, entry in entries.items():
        try:
            phases[key] = _build(**entry)
        except InputError as error:
            raise InputError(f"Phase {key}: {error}") from None
    return phases


def _read_toml(path: Path) -> dict[str, Any]:
    with open_text(path) as file:
        text = file.read()
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        # Quoting the line shows up what an editor hides, such as a no-break space.
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.strip()[-40:]
        raise InputError(
            f"{path} is not TOML: {error}, in {line!r:.80}. Put laws and names in quotes, file "
            "names with backslashes in single quotes, and write numbers with a decimal point."
        ) from None
    if not (file.encoding.startswith("utf") or repr(document).isascii()):
        warn(f"{path} is not UTF-8, so its names may be misread; save it as UTF-8.", DataWarning)
    return document


def _labels(given: Any, where: str) -> list[Key]:
    items = given if isinstance(given, list) else [given]
    if not items or not all(
        type(each) in (int, float, str) and str(each).strip() for each in items
    ):
        raise InputError(
            f"{where} has the label {given!r:.60}; give a whole number, a name, or a list of them."
        )
    return [as_key(each) for each in items]


def _build(law: Any = None, **constants: Any) -> Material:
    word = law.strip().lower() if isinstance(law, str) else None
    if word == "pore":
        return Pore()
    if word == "elastic":
        law = None
    elif word and not word.isprintable():
        raise InputError(f"Its law reads {law!r:.60}; put one with backslashes in single quotes.")
    elif word and (word in FORMULAS or not re.fullmatch(r"\w+\.?", word)):
        law = read_law(law.strip())
    elif isinstance(law, dict) and set(law) == {"strain", "stress"}:
        law = Tabulated(
            _numbers("law.strain", law["strain"]), _numbers("law.stress", law["stress"])
        )
    elif not callable(law):
        raise InputError(
            f"It needs a law such as {_LAWS}" + (f", not {law!r:.60}." if law else ".")
        )
    if "young" not in constants:
        raise InputError(
            "It needs Young's modulus in the law's units, such as young = 210000 (--young) for "
            "steel in MPa."
        )
    values: dict[str, Any] = {
        name: (_numbers if name == "r_values" else _number)(name, value)
        for name, value in constants.items()
    }
    return Phase(law, **values)


def _numbers(name: str, values: Any) -> list[float]:
    if not isinstance(values, list):
        raise InputError(f"Its {name} takes a list of plain numbers, not {values!r:.60}.")
    return [_number(name, value) for value in values]


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(
            f"Its {name} takes plain numbers, with no unit or quotes, not {value!r:.60}."
        )
    return float(value)


def _check_keys(table: Mapping[str, Any], known: tuple[str, ...], where: str) -> None:
    for name in table.keys() - known:
        raise InputError(f"{where} has the unknown entry {name!r}; use {', '.join(known)}.")
