"""VTK's XML image data: ASCII, inline or appended, raw or base64, in one piece or several."""

import math
import mmap
import re
import zlib
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise, product
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import imagecodecs
import numpy as np

from mkslib._arrays import Array
from mkslib._version import __version__
from mkslib.errors import InputError
from mkslib.io.volumes import damask, grid, vtk_grid
from mkslib.io.volumes.stored import (
    Spacing,
    StoredArray,
    check_complete,
    check_size,
    check_stored,
    from_text,
    inflate,
    map_file,
    names_from_text,
)

_BLOCK = 2**20
_DECOMPRESSORS = {
    "vtkZLibDataCompressor": inflate,
    "vtkLZMADataCompressor": lambda data, size: imagecodecs.lzma_decode(data, out=size),
    "vtkLZ4DataCompressor": lambda data, size: imagecodecs.lz4_decode(data, out=size),
}
_TYPES = {"Bit": "?", "Float32": "f4", "Float64": "f8"} | {
    f"{name}{8 * size}": f"{code}{size}"
    for name, code in (("Int", "i"), ("UInt", "u"))
    for size in (1, 2, 4, 8)
}
# Our files have a field of this name, with the version of their layout.
_MARK = "mkslib_format"
_TENSOR_COMPONENTS = ("XX", "YY", "ZZ", "XY", "YZ", "XZ")


def list_arrays(path: Path) -> list[StoredArray]:
    document = _Document(map_file(path))
    image = document.root.find("ImageData")
    if image is None:
        raise vtk_grid.not_a_grid(document.root.get("type", "file of no kind")[:30])
    origin, points = _extent(image.attrib["WholeExtent"])
    check_size(vtk_grid.voxel_shape(points, on_cells=True), 0, len(document.data))
    grid.check_direction(np.reshape(_floats(image.get("Direction", "1 0 0 0 1 0 0 0 1")), (3, 3)))

    pieces: dict[str, list[tuple[str, Element]]] = {}
    for piece, section in product(image.iterfind("Piece"), ("CellData", "PointData")):
        for index, element in enumerate(piece.iterfind(f"{section}/*")):
            if element.get("type") in _TYPES:
                name = element.get("Name") or f"array {index + 1}"
                name += f" (step {element.get('TimeStep')})" * ("TimeStep" in element.attrib)
                extent = piece.get("Extent", image.attrib["WholeExtent"])
                pieces.setdefault(f"{section}/{name}", []).append((extent, element))
    arrays = []
    for name, parts in pieces.items():
        on_cells, first = name.startswith("CellData"), parts[0][1]
        shape, width = vtk_grid.voxel_shape(points, on_cells), first.get("NumberOfComponents") or 1
        read = partial(_assemble, document, parts, origin, shape, on_cells)
        arrays.append(StoredArray(name, shape, document.dtype(first), read, components=int(width)))
    arrays = vtk_grid.describe(arrays, points, tuple(_floats(image.get("Spacing", "1 1 1"))))
    if (mark := image.find(f"FieldData/DataArray[@Name='{_MARK}']")) is not None:
        names = names_from_text(mark.get("Names"))
        return [replace(a, label_names=names) if a.name == "phase" else a for a in arrays]
    if [array.name for array in arrays if array.name in ("material", "phase")] != ["material"]:
        return arrays
    # DAMASK's grid. Its other arrays are initial conditions.
    material = next(array for array in arrays if array.name == "material")
    others = [replace(array, preferred=False) for array in arrays if array is not material]
    return damask.with_material_yaml(path, material) + others


def write(
    path: Path,
    mask: Array,
    spacing: Spacing | None,
    fields: Mapping[str, Array] | None = None,
    names: str = "",
) -> None:
    """Write the mask as the cell array "phase". A field is (x, y, z), a tensor (x, y, z, 6)."""
    extent = " ".join(f"0 {n}" for n in (*mask.shape, 0)[:3])
    lengths = " ".join(map(str, (*(spacing or (1, 1, 1)), 1)[:3]))
    root = Element("VTKFile", type="ImageData", version="1.0", byte_order="LittleEndian")
    root.attrib.update(header_type="UInt64", compressor="vtkZLibDataCompressor")
    root.append(ElementTree.Comment(f" Written by mkslib {__version__}. Phase 1 is hard. "))
    image = SubElement(root, "ImageData", WholeExtent=extent, Origin="0 0 0", Spacing=lengths)
    mark = SubElement(SubElement(image, "FieldData"), "DataArray", type="Int32", Name=_MARK)
    mark.attrib.update(NumberOfTuples="1", format="ascii")
    mark.attrib.update({"Names": names} if names else {})
    mark.text = "1"
    cells = SubElement(SubElement(image, "Piece", Extent=extent), "CellData", Scalars="phase")
    for name, values in {"phase": mask, **(fields or {})}.items():
        kind = "UInt8" if values.itemsize == 1 else "Float64"
        element = SubElement(cells, "DataArray", type=kind, Name=name, format="binary")
        if values.ndim > mask.ndim:
            element.set("NumberOfComponents", str(len(_TENSOR_COMPONENTS)))
            for index, component in enumerate(_TENSOR_COMPONENTS):
                element.set(f"ComponentName{index}", component)
            values = np.moveaxis(values, -1, 0)
        data = values.astype("<" + _TYPES[kind]).tobytes(order="F")
        blocks = [zlib.compress(data[i : i + _BLOCK]) for i in range(0, len(data), _BLOCK)]
        header = np.array([len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)], "<u8")
        element.text = (b64encode(header.tobytes()) + b64encode(b"".join(blocks))).decode()
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


class _Document:
    """The XML of a file, and the appended data after it, which need not be valid XML."""

    def __init__(self, data: mmap.mmap) -> None:
        if b"</VTKFile" not in data[-4096:]:
            raise InputError(
                "it is truncated, with no closing </VTKFile>; copy or export it again."
            )
        self.data = data
        start = data.find(b"<AppendedData")
        end = data.find(b">", start) + 1
        xml = data[:] if start < 0 else data[:end] + b"</AppendedData></VTKFile>"
        if b"<!ENTITY" in xml:
            raise InputError("it defines XML entities, which VTK never writes; export it again.")
        self.root = ElementTree.fromstring(xml.lstrip())
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.appended = data.find(b"_", end) + 1

    def dtype(self, element: Element) -> np.dtype:
        return np.dtype(self.order + _TYPES[element.attrib["type"]])

    def values(self, element: Element, count: int) -> Array:
        dtype, encoding = self.dtype(element), element.get("format", "ascii").lower()
        # The values may come before or after child elements such as <InformationKey>.
        text = " ".join([element.text or "", *(child.tail or "" for child in element)]).encode()
        if encoding == "ascii":
            return from_text(text, count, dtype)
        block = self._appended(element) if encoding == "appended" else _decode64(text)
        return vtk_grid.from_binary(
            self._unpack(block, vtk_grid.binary_size(count, dtype)), count, dtype
        )

    def _unpack(self, block: bytes, size: int) -> bytes:
        """Plain data follow their size. Compressed data follow the number of blocks, the size of
        a full block, that of the last (0 if it is full), and the compressed size of each.
        """
        word = np.dtype(self.order + _TYPES[self.root.get("header_type", "UInt32")])
        (first,) = np.frombuffer(block, word, 1).tolist()
        if not (compressor := self.root.get("compressor")):
            _check_claim(first, size)
            return block[word.itemsize :]
        if compressor not in _DECOMPRESSORS:
            raise InputError(f"it uses the unknown {compressor[:40]!r}; export it with zlib.")
        _, full, last, *lengths = np.frombuffer(block, word, 3 + first).tolist()
        sizes = [full] * (first - 1) + [last or full]
        _check_claim(sum(sizes), size)
        bounds = pairwise(accumulate(lengths, initial=(3 + first) * word.itemsize))
        pairs = zip(bounds, sizes, strict=True)
        return b"".join(_DECOMPRESSORS[compressor](block[a:b], n) for (a, b), n in pairs)

    def _appended(self, element: Element) -> bytes:
        offset = int(element.attrib["offset"])
        offsets = (int(other.attrib["offset"]) for other in self.root.iterfind(".//*[@offset]"))
        last = self.data.rfind(b"</AppendedData") - self.appended
        end = min((other for other in offsets if other > offset), default=last)
        block = self.data[self.appended + offset : self.appended + end]
        raw = self.root.find("AppendedData[@encoding='raw']") is not None
        return block if raw else _decode64(block)


def _decode64(text: bytes) -> bytes:
    """Decode base64 that may be padded in the middle, where a header was encoded on its own."""
    runs = re.findall(rb"[^=]+=*", b"".join(text.split()))
    return b"".join(b64decode(run, validate=True) for run in runs)


def _check_claim(claimed: int, size: int) -> None:
    if claimed != size:
        raise InputError(
            f"it has {claimed:,} bytes where its grid calls for {size:,}; export it again."
        )


def _assemble(
    document: _Document,
    pieces: list[tuple[str, Element]],
    origin: tuple[int, ...],
    shape: tuple[int, ...],
    on_cells: bool,
) -> Array:
    placed: list[tuple[tuple[slice, ...], Array]] = []
    for extent, element in pieces:
        corner, piece_points = _extent(extent)
        part = vtk_grid.voxel_shape(piece_points, on_cells)
        starts = np.subtract(corner, origin)
        if (starts < 0).any() or (starts + part > shape).any():
            raise InputError(f"its piece {extent!r} lies outside the image; export it again.")
        values = document.values(element, math.prod(part)).reshape(part, order="F")
        if part == shape:
            return values
        check_stored(sum(each.size for _, each in placed) + values.size, len(document.data))
        placed.append((tuple(map(slice, starts, starts + part)), values))
    whole = np.zeros(shape, np.result_type(*(values for _, values in placed)))
    filled = np.zeros(shape, bool)
    for region, values in placed:
        whole[region], filled[region] = values, True
    check_complete(int(np.count_nonzero(filled)), filled.size, "voxels in its pieces")
    return whole


def _extent(text: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The index of the first point and the number of points, along each axis."""
    bounds = [int(word) for word in text.split()]
    pairs = list(zip(bounds[::2], bounds[1::2], strict=True))
    return tuple(low for low, _ in pairs), tuple(high - low + 1 for low, high in pairs)


def _floats(text: str) -> list[float]:
    return [float(word) for word in text.split()]
