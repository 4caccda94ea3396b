"""Input decks for the paper's model: two perfectly plastic phases in a periodic cell of bricks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats, Mask
from mkslib._checks import as_stack, positive
from mkslib._storage import PathLike, as_path, atomic_path
from mkslib._version import __version__
from mkslib.errors import InputError
from mkslib.io.fe import mesh
from mkslib.io.text import as_plain_text
from mkslib.mechanics.loads import Axis, unit_strain_rate

STRAIN = 0.002
YIELD_STRAIN = 1e-6
POISSON = 0.3
# Where layers can share their slip in any way, CalculiX diverges on a perfectly plastic phase.
# So its phases gain this share of their strength over the imposed strain.
HARDENING = 1e-5
# Each solver's first element is its default. See `_material` for "B-BAR".
ELEMENTS = {
    "abaqus": ("C3D8", "C3D8H", "C3D8I", "C3D8R"),
    "calculix": ("B-BAR", "C3D8", "C3D8I", "C3D8R"),
}
_SIGNATURE = "Periodic two-phase cell, written by mkslib"
SIGNED = f"{_SIGNATURE} {__version__}"


@dataclass(frozen=True)
class Analysis:
    """What the decks of a campaign share. ``rate`` is the direction of the imposed strain."""

    solver: str
    element: str
    strain: float
    rate: Floats

    @classmethod
    def checked(
        cls, solver: str, element: str | None, strain: float, axis: Axis, loading: ArrayLike | None
    ) -> "Analysis":
        name = str(solver).lower().replace("ccx", "calculix")
        if name not in ELEMENTS:
            raise InputError(f"Cannot write decks for {solver!r}; use 'abaqus' or 'calculix'.")
        brick = ELEMENTS[name][0] if element is None else str(element).upper()
        if brick not in ELEMENTS[name]:
            raise InputError(
                f"There is no element {element!r} for {name}; use {', '.join(ELEMENTS[name])}."
            )
        if positive("strain", strain) < 100 * YIELD_STRAIN:
            raise InputError(
                f"A strain of {strain:g} ends before the flow is steady; "
                f"use {100 * YIELD_STRAIN:g} or more."
            )
        return cls(name, brick, float(strain), unit_strain_rate(axis, loading))


def write_deck(
    path: PathLike,
    ms: ArrayLike,
    contrast: float,
    solver: str = "abaqus",
    *,
    axis: Axis = 0,
    loading: ArrayLike | None = None,
    strain: float = STRAIN,
    element: str | None = None,
    title: str = "",
) -> Path:
    """Write one self-contained deck for "abaqus" or "calculix". The soft phase has strength 1.

    The job prints what `load_fe_result` needs to its .dat file. Only a deck that mkslib wrote is
    ever replaced.
    """
    volumes, _ = as_stack(ms)
    if len(volumes) != 1:
        raise InputError(f"A deck holds one volume, not {len(volumes)}; use write_decks.")
    analysis = Analysis.checked(solver, element, strain, axis, loading)
    job = job_lines(volumes[0], positive("contrast", contrast), analysis)
    return write_lines(path, chain(heading(title), mesh_lines(volumes.shape[1:], analysis), job))


def write_lines(path: PathLike, lines: Iterable[str]) -> Path:
    target = as_path(path)
    if target.exists():
        with target.open(encoding="ascii", errors="replace") as file:
            if _SIGNATURE not in file.read(200):
                raise InputError(f"{path} exists and is not a deck of mkslib's; use another name.")
    with atomic_path(target) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
    return target


def heading(title: str) -> Iterator[str]:
    yield from ("*HEADING", SIGNED)
    if title:
        yield f"** {as_plain_text(title).encode('ascii', 'backslashreplace').decode():.120}"


def mesh_lines(shape: mesh.Shape, analysis: Analysis) -> Iterator[str]:
    """The part of a deck that depends on neither the phases nor the contrast."""
    yield from mesh.bricks(shape, analysis.element.replace("B-BAR", "C3D8"))
    yield from mesh.periodic_equations(shape)
    if analysis.element == "B-BAR":
        yield "** CalculiX's C3D8 locks in plastic flow. These bricks resist only distortion, and"
        yield "** a spring resists each one's mean change of volume, as in Abaqus's C3D8."
        yield from mesh.volume_springs(shape)


def job_lines(hard: Mask, contrast: float, analysis: Analysis) -> Iterator[str]:
    """The phases, the supports and the step."""
    is_hard = mesh.in_element_order(hard)
    for name, members, strength in (("SOFT", ~is_hard, 1.0), ("HARD", is_hard, contrast)):
        if members.any():
            yield from mesh.element_set(name, np.flatnonzero(members) + 1)
            yield from _material(name, strength, analysis)
    yield from ("*BOUNDARY", "1, 1, 3")
    if analysis.element == "B-BAR":
        bulk_modulus = 1 / YIELD_STRAIN / (3 * (1 - 2 * POISSON))
        yield from ("DILATATION, 2, 3", "*SPRING, ELSET=BULK", "1", _real(bulk_modulus))
    yield from _step(hard.shape, analysis)


def _material(name: str, strength: float, analysis: Analysis) -> Iterator[str]:
    young, poisson = strength / YIELD_STRAIN, POISSON
    if analysis.element == "B-BAR":
        # The same shear modulus with next to no bulk modulus, which the springs supply.
        poisson = -1 + 1e-7
        young *= (1 + poisson) / (1 + POISSON)
    yield f"*MATERIAL, NAME={name}"
    yield from ("*ELASTIC", f"{_real(young)}, {_real(poisson)}")
    yield from ("*PLASTIC", f"{_real(strength)}, 0.")
    if analysis.solver == "calculix":
        yield f"{_real(strength * (1 + 1000 * HARDENING))}, {_real(1000 * analysis.strain)}"
    yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"


def _step(shape: mesh.Shape, analysis: Analysis) -> Iterator[str]:
    """A small-strain step. Output at 90% and 100% of it gives the rates of steady flow."""
    abaqus = analysis.solver == "abaqus"
    yield from ("*TIME POINTS, NAME=LATE", "0.9, 1.")
    yield "*STEP, NAME=FLOW, NLGEOM=NO, INC=1000" if abaqus else "*STEP, INC=1000"
    first = max(2 * YIELD_STRAIN / analysis.strain, 1e-5)  # CalculiX allows none below 1e-6.
    yield from ("*STATIC", f"{_real(first)}, 1., 1.E-6, 0.1")
    yield "*BOUNDARY"
    for axis, node in enumerate(mesh.driven_nodes(shape)):
        for freedom, shift in enumerate(analysis.strain * analysis.rate[:, axis] * shape[axis], 1):
            yield f"{node}, {freedom}, {freedom}, {_real(shift)}"
    if abaqus:
        # Abaqus prints by increment, not by time point, and always prints the last.
        yield from ("*EL PRINT, ELSET=CELL, FREQUENCY=10", "S, PEEQ")
        yield from ("*OUTPUT, FIELD, TIME POINTS=LATE", "*NODE OUTPUT", "U")
        yield from ("*ELEMENT OUTPUT, ELSET=CELL", "S, PE, PEEQ")
    else:
        yield from ("*EL PRINT, ELSET=CELL, TIME POINTS=LATE", "S, PEEQ")
    yield "*END STEP"


def _real(value: float) -> str:
    """Both solvers read at most 20 characters of a number."""
    return f"{value + 0.0:.11E}"
