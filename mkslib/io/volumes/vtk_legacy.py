"""Legacy VTK, ASCII or binary: structured points, and grids whose points are evenly spaced."""

import math
import mmap
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from mkslib._arrays import Array
from mkslib._version import __version__
from mkslib.errors import InputError
from mkslib.io.volumes import grid, vtk_grid
from mkslib.io.volumes.stored import (
    Spacing,
    StoredArray,
    check_complete,
    check_size,
    dimensions,
    from_text,
    map_file,
)

_TYPES = {"bit": "?", "colour": "u1", "signed_char": "i1", "vtkidtype": ">i4"}
_TYPES |= {"float": ">f4", "double": ">f8"}
for _name, _size in {"char": 1, "short": 2, "int": 4, "long": 8}.items():
    _TYPES[_name] = _TYPES[f"vtktypeint{8 * _size}"] = f">i{_size}"
    _TYPES[f"unsigned_{_name}"] = _TYPES[f"vtktypeuint{8 * _size}"] = f">u{_size}"
# Attributes whose line is "KEYWORD name type", with their numbers of components.
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
# Keywords that are followed by so many numbers.
_NUMBERS = {"DIMENSIONS": 3, "EXTENT": 6, "SPACING": 3, "ASPECT_RATIO": 3, "ORIGIN": 3}
_NUMBERS |= {"DIRECTION": 9, "CELL_DATA": 1, "POINT_DATA": 1}
_METADATA = re.compile(rb"\s*METADATA[^\n]*\n", re.IGNORECASE)
_WORD = re.compile(rb"\s*(\S{1,1024})")
_LINE = re.compile(rb"([^\n]*)\n?")
_TABLE = re.compile(rb"\s*LOOKUP_TABLE[^\n]*\n", re.IGNORECASE)


def list_arrays(path: Path) -> list[StoredArray]:
    return _Parser(map_file(path)).parse()


def write(path: Path, mask: Array, spacing: Spacing | None) -> None:
    points = [*(n + 1 for n in mask.shape), 1][:3]
    lengths = [*(spacing or (1, 1, 1)), 1][:3]
    header = (
        f"# vtk DataFile Version 3.0\nmkslib {__version__}: 1 is the hard phase\nBINARY\n"
        f"DATASET STRUCTURED_POINTS\nDIMENSIONS {' '.join(map(str, points))}\n"
        f"ORIGIN 0 0 0\nSPACING {' '.join(map(str, lengths))}\n"
        f"CELL_DATA {mask.size}\nSCALARS phase unsigned_char 1\nLOOKUP_TABLE default\n"
    )
    path.write_bytes(header.encode() + mask.tobytes(order="F") + b"\n")


class _Parser:
    """Walks a file that mixes lines of text with blocks of values."""

    def __init__(self, data: mmap.mmap) -> None:
        self.data, self.position, self.binary = data, 0, False
        self.points: tuple[int, ...] = ()
        self.spacing = [1.0, 1.0, 1.0]
        self.section = ""
        self.arrays: list[StoredArray] = []

    def parse(self) -> list[StoredArray]:
        self.take(), self.take(_LINE), self.take(_LINE)  # The version and the title.
        if (encoding := self.take().upper()) not in ("ASCII", "BINARY"):
            raise InputError("its third line says neither ASCII nor BINARY; export it again.")
        self.binary = encoding == "BINARY"
        while keyword := self.take().upper():
            self.follow(keyword)
        return vtk_grid.describe(self.arrays, self.points, tuple(self.spacing))

    def take(self, pattern: re.Pattern[bytes] = _WORD) -> str:
        """Step over a match, if there is one here, and return its last group."""
        match = pattern.match(self.data, self.position)
        self.position = match.end() if match else self.position
        return match[pattern.groups].decode(errors="replace") if match else ""

    def follow(self, keyword: str) -> None:
        numbers = [float(self.take()) for _ in range(_NUMBERS.get(keyword, 0))]
        words = (
            [self.take()] if keyword == "DATASET" else [] if numbers else self.take(_LINE).split()
        )
        match keyword, *words:
            case "DATASET", kind:
                if kind.upper() not in ("STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID"):
                    raise vtk_grid.not_a_grid(kind[:20].upper() or "dataset of no kind")
            case ["DIMENSIONS" | "EXTENT"]:
                counts = np.diff(numbers)[::2] + 1 if keyword == "EXTENT" else numbers
                self.points = tuple(map(int, counts))
                check_size(self.shape, itemsize=0)
            case ["SPACING" | "ASPECT_RATIO"]:
                self.spacing = numbers
            case ["DIRECTION"]:
                grid.check_direction(np.reshape(numbers, (3, 3)))
            case ["ORIGIN"]:
                pass
            case "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES", count, kind:
                self.spacing["XYZ".index(keyword[0])] = _even_step(self.values(int(count), kind)())
            case "POINTS", count, kind:
                places = self.values(int(count), kind, 3)().reshape(3, *self.points, order="F")
                self.spacing = [_even_step(np.moveaxis(places[i], i, -1)) for i in range(3)]
            case ["CELL_DATA" | "POINT_DATA"]:
                self.section, points = keyword.title().replace("_", ""), dimensions(self.points)
                if numbers != [math.prod(self.shape)]:
                    raise InputError(
                        f"it has {keyword} {numbers[0]:.0f}, but DIMENSIONS {points} "
                        f"counts points and calls for {math.prod(self.shape)}; correct its header."
                    )
            case "SCALARS", name, kind, *components:
                self.take(_TABLE)
                self.add(name, kind, int(components[0]) if components else 1)
            case "COLOR_SCALARS", name, width:
                self.add(name, "colour", int(width))
            case "LOOKUP_TABLE", _, size:
                self.values(int(size), "colour", 4)
            case "TEXTURE_COORDINATES", name, width, kind:
                self.add(name, kind, int(width))
            case _, name, kind if keyword in _COMPONENTS:
                self.add(name, kind, _COMPONENTS[keyword])
            case "FIELD", *_, count:
                for _ in range(int(count)):
                    if (name := self.take()) != "NULL_ARRAY":
                        width, tuples, kind = self.take(_LINE).split()
                        self.add(name, kind, int(width), int(tuples))
            case _:
                raise InputError(
                    f"it has {keyword[:20]!r} where a VTK keyword should be, so its values do "
                    "not match its header; export it again."
                )

    @property
    def shape(self) -> tuple[int, ...]:
        return vtk_grid.voxel_shape(self.points, self.section != "PointData")

    def add(self, name: str, kind: str, components: int, tuples: int | None = None) -> None:
        values = self.values(math.prod(self.shape) if tuples is None else tuples, kind, components)
        if self.section and kind.lower() in _TYPES and tuples in (None, math.prod(self.shape)):
            name, shape, dtype = f"{self.section}/{unquote(name)}", self.shape, _TYPES[kind.lower()]
            array = StoredArray(
                name, shape, np.dtype(dtype), lambda: values().reshape(shape, order="F")
            )
            self.arrays.append(replace(array, components=components))

    def values(self, tuples: int, kind: str, components: int = 1) -> Callable[[], Array]:
        """Step over a block of values and its metadata. They are read only if asked for."""
        count, start, kind = tuples * components, self.position, kind.lower()
        if min(tuples, components) < 0 or not (kind in _TYPES or kind.endswith("string")):
            raise InputError(f"it claims {count} values of type {kind[:20]!r}; export it again.")
        dtype = np.dtype(_TYPES.get(kind, "u1"))
        size = vtk_grid.binary_size(count, dtype) if self.binary else count
        check_complete(len(self.data) - start, size, "bytes of data")
        if kind.endswith("string"):
            for _ in range(count):
                self.skip_string()
        elif self.binary:
            self.position += size
        else:
            self.take(re.compile(rb"(?:\s*+\S++){0,%d}+()" % count))
        end = self.position
        if self.take(_METADATA):
            while line := self.take(_LINE).strip():
                # A name may be blank, which would otherwise end the block.
                for _ in range(min(components, len(self.data)) * (line == "COMPONENT_NAMES")):
                    self.take(_LINE)

        # Not through self, whose arrays would form a cycle that keeps the file open.
        data, binary = self.data, self.binary

        def read() -> Array:
            if binary:
                return vtk_grid.from_binary(data[start:end], count, dtype)
            numbers = from_text(data[start:end], count, dtype)
            # As text, the bytes of a colour are scaled to 0..1.
            return np.rint(numbers * 255).astype(dtype) if kind == "colour" else numbers

        return read

    def skip_string(self) -> None:
        if not self.binary:
            self.take(_LINE)
            return
        # The two highest bits say how many bytes the length of the string takes.
        width = 8 >> (self.data[self.position] >> 6)
        prefix = int.from_bytes(self.data[self.position : self.position + width])
        self.position += width + prefix % 2 ** (8 * width - 2)


def _even_step(places: Array) -> float:
    """The step between coordinates along the last axis, which must be the same everywhere."""
    places = places.astype(float)
    count, first = places.shape[-1], places.flat[0]
    step = (places.flat[count - 1] - first) / max(count - 1, 1)
    if count > 1 and not np.allclose(places, first + step * np.arange(count), 0, 0.02 * abs(step)):
        raise vtk_grid.not_a_grid("grid that is uneven or inclined")
    return float(step)
