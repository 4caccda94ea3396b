"""A test as a material for Abaqus, CalculiX or LS-DYNA."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mkslib._arrays import Floats
from mkslib._checks import numeric, positive, whole
from mkslib._storage import PathLike, as_path, atomic_path
from mkslib._version import __version__
from mkslib.errors import DataWarning, InputError, warn
from mkslib.mechanics import flow_tables
from mkslib.mechanics.phases import Phase
from mkslib.mechanics.tensors import hill_coefficients
from mkslib.results.tensile import TensileTest, has_pores

# Each program's suffixes. The first program with a suffix is the one that it names.
PROGRAMS = {"abaqus": (".inp",), "calculix": (".inp",), "ls-dyna": (".k", ".key", ".dyn")}
_LONGEST_NAME = 70


@dataclass(frozen=True)
class _Card:
    name: str
    number: int
    young: float
    poisson: float
    table: Floats
    r_values: tuple[float, float, float] | None
    expansion: Floats | None
    density: float | None


def save_material_card(
    path: PathLike,
    test: Any,
    name: str = "MATERIAL",
    *,
    program: str | None = None,
    **options: Any,
) -> None:
    """Write a test as elasticity and a flow curve, for a finite-element model of a part.

    The suffix names the ``program``: .inp is for Abaqus and CalculiX, and .k for LS-DYNA. The
    ``options`` are those of `material_card`.
    """
    suffix = (path := as_path(path)).suffix.lower()
    program = program or next((key for key, own in PROGRAMS.items() if suffix in own), None)
    if program is None:
        raise InputError(
            f"Cannot tell a program from {path.name}; end it with .inp for Abaqus or CalculiX, or "
            "with .k for LS-DYNA."
        )
    text = material_card(test, name, program=program, **options)
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="ascii")


def material_card(
    test: Any,
    name: str = "MATERIAL",
    *,
    program: str = "abaqus",
    extension: str = "constant",
    until: float = 1.0,
    r_values: Any = None,
    expansion: Any = None,
    young: float | None = None,
    poisson: float | None = None,
    density: float | None = None,
    unit: str | None = None,
    source: str = "",
    number: int = 1,
) -> str:
    """The text of a card for "abaqus", "calculix" or "ls-dyna".

    test
        A test in tension or compression, or the result of `directional_tests`, which gives the
        r-values too.
    extension, until
        How the curve goes on past the test, and to which plastic strain: "constant", "linear",
        "swift", "voce" or "swift-voce". ``test.plot_extensions()`` shows them.
    r_values
        Those at 0°, 45° and 90°, or the result of `directional_tests`. They give Hill's yield
        function of 1948, whose first axis is the test's direction. CalculiX does not take it.
    expansion
        A coefficient, one for each axis, or the result of `thermal_expansion`.
    young, poisson
        In place of the test's own. A measured test has no Poisson's ratio, and gets 0.3.
    density, number
        LS-DYNA needs both. The number is that of the material, its curve and its part.
    unit, source
        Words for the comment: the unit of stress, and what was tested.
    """
    if (program := str(program).lower()) not in PROGRAMS:
        raise InputError(f"There is no program {program!r}; use one of {', '.join(PROGRAMS)}.")
    if hasattr(test, "angles"):
        test, r_values = test.tests[0], test if r_values is None else r_values
    table = flow_tables.flow_table(test, young)
    beyond = flow_tables.extension(table, extension, positive("last strain", until))
    notes = [*_origin(test, name, source, unit), _range(table, beyond, extension)]
    if poisson is None:
        poisson = _poisson(test, notes)
    if hasattr(r_values, "angles"):
        notes.append(r_values.hill_misfit())
        r_values = r_values.r_values
    # A phase checks the constants and their units.
    solid = Phase(lambda _: table[1, 0], young or test.young, poisson, r_values=r_values)
    card = _Card(
        _label(name),
        whole("material's number", number),
        solid.young,
        poisson,
        np.column_stack([table, beyond]),
        solid.r_values,
        None if expansion is None else _expansion(expansion),
        None if density is None else positive("density", density),
    )
    for caution in _cautions(test, card, program):
        warn(caution, DataWarning)
        notes.append(caution)
    lines = [*(_ls_dyna(card, notes) if program == "ls-dyna" else _abaqus(card, notes, program))]
    mark, text = "$" if program == "ls-dyna" else "**", [_ascii(each) for each in notes if each]
    comments = [f"{mark} {line}" for each in text for line in textwrap.wrap(each, 76)]
    opening = ["*KEYWORD"] * (program == "ls-dyna")
    return "\n".join([*opening, *comments, *lines, ""])


def _ascii(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text).encode("ascii", "backslashreplace").decode()


def _label(name: str) -> str:
    """What all three programs take for a name. Commas and line breaks would be read as input."""
    label = re.sub(r"[^A-Za-z0-9_-]+", "_", str(name)).strip("_")
    label = (label if label[:1].isalpha() else f"M_{label}".rstrip("_"))[:_LONGEST_NAME]
    if label != name:
        warn(f"The programs cannot take the name {name!r}, so the card says {label}.", DataWarning)
    return label


def _origin(test: TensileTest, name: str, source: str, unit: str | None) -> Iterator[str]:
    yield f"Material {name}, written by mkslib {__version__}."
    load = f" under {test.load}" if test.load else ""
    yield f"Source: a {test.source} test{f' of {source}' * bool(source)}{load}."
    unit = unit or ("MPa" if test.source == "measured" else "the unit of the phases' laws")
    yield f"Units: stresses and moduli are in {unit}. Stress and plastic strain are true values."
    if not test.spreads:
        yield "Interval: this test has none."
        return
    ends = {"the last stress": [each[-1] for each in test.interval()]}
    ends |= {"Rp0.2": [*test.interval("proof_stress")], "Rm": [*test.interval("tensile_strength")]}
    found = [f"{k} {a:.4g} to {b:.4g}" for k, (a, b) in ends.items() if np.isfinite(a)]
    yield f"Interval (90%), from the causes {', '.join(test.budget)}: {', '.join(found)}."


def _range(table: Floats, beyond: Floats, kind: str) -> str:
    if not beyond.size:
        return f"The test and the table end at a plastic strain of {table[0, -1]:.4g}."
    return (
        f"Extrapolation begins at a plastic strain of {table[0, -1]:.4g}, after row "
        f"{table.shape[1]}. From there to {beyond[0, -1]:g} the curve is a guess: {kind}."
    )


def _poisson(test: TensileTest, notes: list[str]) -> float:
    if test.strain_tensor is None:
        notes.append("Poisson's ratio was not measured, and is taken as 0.3.")
        return 0.3
    notes.append("Elasticity is taken as isotropic, with the constants of the test's direction.")
    ratio = (1 - np.trace(test.strain_tensor[1]) / test.strain[1]) / 2
    return round(float(np.clip(ratio, -0.99, 0.499)), 4)  # further digits are the solver's noise


def _expansion(given: Any) -> Floats:
    """One coefficient, or three if they differ."""
    values = numeric(given, "expansion").astype(float)
    if values.shape not in ((), (3,), (3, 3)):
        raise InputError(f"Give one expansion, three, or a 3 x 3 tensor, not {given!r:.60}.")
    normal = np.diag(values) if values.ndim == 2 else np.atleast_1d(values)
    for each in normal:
        Phase(None, 1.0, expansion=float(each))
    if values.ndim == 2 and np.abs(values - np.diag(normal)).max() > 0.02 * np.abs(normal).max():
        warn("The expansion has shear terms, which the card leaves out.", DataWarning)
    return normal if np.ptp(normal) > 0.01 * np.abs(normal).max() else normal.mean(keepdims=True)


def _cautions(test: TensileTest, card: _Card, program: str) -> Iterator[str]:
    stress = card.table[1]
    if (stress < 0.98 * np.maximum.accumulate(stress)).any():
        yield "The flow curve falls, so a part's result may depend on its mesh."
    if has_pores(test.phase_stress):
        yield "The material has pores, but the card's plasticity keeps the volume at any pressure."
    if test.unfamiliar or not test.converged:
        yield "The test is doubtful, as its summary says, and so is this card."
    if card.r_values and program == "calculix":
        yield "CalculiX has no Hill's yield function, so this card is isotropic."
    if card.density is None and program == "ls-dyna":
        yield "LS-DYNA needs a density, and none was given; fill in RO."


def _abaqus(card: _Card, notes: list[str], program: str) -> Iterator[str]:
    def row(*values: float) -> str:
        return ", ".join(f"{each:.7g}" for each in values)

    yield from (f"*MATERIAL, NAME={card.name}", "*ELASTIC", row(card.young, card.poisson))
    if card.density:
        yield from ("*DENSITY", row(card.density))
    if card.expansion is not None:
        yield from ("*EXPANSION" + ", TYPE=ORTHO" * (len(card.expansion) > 1), row(*card.expansion))
    yield "*PLASTIC"
    yield from (row(stress, strain) for strain, stress in card.table.T)
    if card.r_values and program == "abaqus":
        f, g, h, yz, xz, xy = hill_coefficients(*card.r_values)
        notes.append(
            f"Hill's ratios R11, R22, R33, R12, R13 and R23 follow from the r-values "
            f"{row(*np.round(card.r_values, 3))}. The section needs an *ORIENTATION whose first "
            "axis is the test's direction. CalculiX does not read *POTENTIAL."
        )
        squares = np.array([g + h, f + h, f + g, xy / 1.5, xz / 1.5, yz / 1.5])
        yield from ("*POTENTIAL", row(*squares**-0.5))


def _ls_dyna(card: _Card, notes: list[str]) -> Iterator[str]:
    def rows(width: int = 10, **values: float | None) -> Iterator[str]:
        yield "$#" + "".join(f"{name:>{width}}" for name in values)[2:]
        yield "".join(f"{_fitted(each, width):>{width}}" for each in values.values()).rstrip()

    elastic = {"mid": card.number, "ro": card.density, "e": card.young, "pr": card.poisson}
    if card.r_values:
        notes.append("*MAT_HILL_3R is for shells. Its axis a, along x here, is that of the test.")
        r00, r45, r90 = card.r_values
        yield from ("*MAT_HILL_3R_TITLE", card.name, *rows(10, **elastic, hr=3.0))
        yield from (*rows(r00=r00, r45=r45, r90=r90, lcid=card.number), *rows(aopt=2))
        yield from rows(xp=0.0, yp=0.0, zp=0.0, a1=1.0, a2=0.0, a3=0.0)
        yield from rows(v1=0.0, v2=0.0, v3=0.0, d1=0.0, d2=1.0, d3=0.0)
    else:
        yield from ("*MAT_PIECEWISE_LINEAR_PLASTICITY_TITLE", card.name)
        yield from (*rows(10, **elastic, sigy=card.table[1, 0]), *rows(c=0, p=0, lcss=card.number))
        yield from (*rows(eps1=0.0), *rows(es1=0.0))
    # It resamples a curve at LCINT even strains, and its default of 100 would blunt the knee.
    yield "*DEFINE_CURVE"
    yield from rows(lcid=card.number, sidr=0, sfa=1, sfo=1, offa=0, offo=0, dattyp=0, lcint=5001)
    yield from (f"{strain:20.8e}{stress:20.8e}" for strain, stress in card.table.T)
    if card.expansion is not None:
        notes.append(f"The expansion is given to part {card.number}; change PID to suit.")
        x, y, z = np.broadcast_to(card.expansion if card.r_values else card.expansion.mean(), 3)
        if len(card.expansion) > 1 and not card.r_values:
            notes.append("This material has no axes, so its expansion is the mean of the three.")
        yield "*MAT_ADD_THERMAL_EXPANSION"
        yield from rows(pid=card.number, lcid=0, mult=x, lcidy=0, multy=y, lcidz=0, multz=z)
    yield "*END"


def _fitted(value: float | None, width: int) -> str:
    """As many digits as a field of fixed width holds."""
    if value is None or isinstance(value, int):
        return "" if value is None else str(value)
    return next(text for digits in range(7, 0, -1) if len(text := f"{value:#.{digits}g}") <= width)
