"""Abaqus and CalculiX decks whose elements are equal bricks that fill a box.

Voxels are labelled by their material, and by any family of element sets that divides them.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes.abaqus_keywords import Block, read_blocks
from mkslib.io.volumes.abaqus_mesh import SEARCH, Budget, Mesh, select
from mkslib.io.volumes.stored import Spacing, StoredArray, dimensions, in_memory, listing

# How far a node may lie from its place in the grid, in voxels. Decks round their coordinates.
_TOLERANCE = 0.05
# The positions, among all elements, of those in each named set or material.
Groups = dict[str, Array]


@dataclass(frozen=True)
class _Grid:
    """``cells`` has the flat index of each element's voxel."""

    shape: tuple[int, ...]
    spacing: Spacing
    cells: Array


def list_arrays(path: Path) -> list[StoredArray]:
    blocks = read_blocks(path)
    corners, sets, materials = _gather(_instances(blocks))
    grid = _fit_grid(corners)
    count = len(grid.cells)
    arrays = [
        _labelled(name, family, grid)
        for name, family in _families(sets, count).items()
        if _divides(family, count)
    ]
    if not materials:
        if not arrays:
            raise InputError(
                f"it has no *Solid Section, and its element sets ({listing(sets) or 'none'}) do "
                "not divide the elements into phases; give each element a material."
            )
        return arrays
    if not _divides(materials, count):
        raise InputError(
            f"its *Solid Section lines cover {sum(map(len, materials.values())):,} elements, and "
            f"each of its {count:,} needs exactly one; check that the deck is complete."
        )
    stored = _labelled("material", materials, grid, _yield_stresses(blocks))
    # A set that is the whole of one material can stand for it in hard=.
    labels = dict(zip(materials, _numbers(list(materials)), strict=True))
    owners = {places.tobytes(): labels[name] for name, places in materials.items()}
    aliases = {n.lower(): owners[p.tobytes()] for n, p in sets.items() if p.tobytes() in owners}
    return [replace(stored, aliases=aliases, preferred=True), *arrays]


def _instances(blocks: list[Block]) -> list[tuple[Mesh, Array]]:
    """Each mesh in the model, with the data lines that move it into place."""
    model = current = Mesh(budget := Budget(blocks))
    parts: dict[str, Mesh] = {}
    instances: dict[str, tuple[Mesh, Array]] = {}
    fills = any(block.name == "NFILL" for block in blocks)
    for block in blocks:
        if block.name == "PART":
            current = parts[block.require("NAME").upper()] = Mesh(budget)
        elif block.name == "INSTANCE":
            current = parts.get(block.require("PART").upper(), Mesh(budget)).copy()
            instances[block.require("NAME").upper()] = current, block.table(7)
        elif block.name in ("ENDPART", "ENDINSTANCE"):
            current = model
        elif block.name == "NSET" and fills:
            current.read_node_set(block)
        elif (owner := block.parameters.get("INSTANCE", "").upper()) in instances:
            instances[owner][0].read(block)
        else:
            current.read(block)
    unmoved = [model] if instances else [model, *parts.values()]
    placed = [*instances.values(), *((mesh, np.zeros((0, 7))) for mesh in unmoved)]
    if not any(mesh.elements for mesh, _ in placed):
        raise InputError(
            "it has no brick elements, such as C3D8; give the master deck of a voxel mesh."
        )
    budget.spend(sum(len(rows) for mesh, _ in placed for rows in mesh.elements))
    return [(mesh, moves) for mesh, moves in placed if mesh.elements]


def _gather(instances: list[tuple[Mesh, Array]]) -> tuple[Array, Groups, Groups]:
    """The corners of all elements as (element, corner, axis), their sets and their materials."""
    corners: list[Array] = []
    sets: dict[str, list[Array]] = {}
    materials: dict[str, list[Array]] = {}
    spelling: dict[str, str] = {}
    for mesh, moves in instances:
        table, start = mesh.connectivity(), sum(map(len, corners))
        corners.append(_move(mesh.coordinates(table[:, 1:]), moves))
        found = {
            key: select(members, table[:, 0], mesh.budget) for key, members in mesh.sets.items()
        }
        for key, (places, _) in found.items():
            sets.setdefault(mesh.names[key], []).append(start + places)
        for key, material in mesh.sections:
            if key not in found or (len(found[key][0]) and not found[key][1]):
                raise InputError(
                    f"the section of {material!r} refers to elements, in set {key!r}, that it "
                    "never defines; check that the deck and its included files are complete."
                )
            mesh.budget.spend(len(found[key][0]) * SEARCH)
            name = spelling.setdefault(material.upper(), material)
            materials.setdefault(name, []).append(start + found[key][0])
    return np.concatenate(corners), _joined(sets), _joined(materials)


def _joined(groups: dict[str, list[Array]]) -> Groups:
    joined = {name: np.sort(np.concatenate(parts)) for name, parts in groups.items()}
    return {name: places for name, places in joined.items() if len(places)}


def _move(points: Array, moves: Array) -> Array:
    """Apply an instance's translation, and then its rotation about the line from a to b."""
    if len(moves):
        points = points + moves[0, :3]
    if len(moves) > 1 and moves[1, 6]:
        a, b, degrees = moves[1, :3], moves[1, 3:6], moves[1, 6]
        turn = Rotation.from_rotvec(np.radians(degrees) * (b - a) / np.linalg.norm(b - a))
        points = (points - a) @ turn.as_matrix().T + a
    return points


def _fit_grid(corners: Array) -> _Grid:
    """Place elements by position, since neither their numbers nor their corners have an order."""
    corners = corners[..., : 3 if corners.shape[1] == 8 else 2]
    low, high = corners.min(axis=1), corners.max(axis=1)
    origin, size = low.min(axis=0), (high - low).mean(axis=0)
    if not (np.isfinite(size) & (size > 0)).all():
        raise InputError("its elements have no volume; check the coordinates of its nodes.")
    extent = high.max(axis=0) - origin
    lengths = np.rint(extent / size)
    index = np.rint((low - origin) * lengths / extent)
    within = (corners - origin) * (lengths / extent) - index[:, None]
    # Each element must have one node at each corner of its voxel.
    codes = np.sort(np.rint(within) @ 2 ** np.arange(len(size)), axis=1)
    off_corner = np.abs(within - np.rint(within).clip(0, 1)).max() > _TOLERANCE
    if off_corner or (codes != np.arange(corners.shape[1])).any():
        raise InputError(
            "its elements are not equal bricks along x, y and z, so they are not voxels; "
            "export a voxel mesh, or the volume from which the mesh was made."
        )
    shape = tuple(int(n) for n in lengths)
    if np.prod(lengths) == len(index):
        cells = np.ravel_multi_index(tuple(index.astype(np.intp).T), shape)
        if np.bincount(cells).max() == 1:
            return _Grid(shape, tuple(float(f"{h:.7g}") for h in extent / lengths), cells)
    raise InputError(
        f"its {len(index):,} elements do not fill the {np.prod(lengths):,.0f} voxels of their "
        f"{dimensions(shape)} box once each; check that the deck is complete, and mesh any pores."
    )


def _families(sets: Groups, count: int) -> dict[str, Groups]:
    """Sets that differ only in a number, such as Grain#_set; or else others that may be phases."""
    families: dict[str, Groups] = {}
    for name, places in sets.items():
        if numbered := re.fullmatch(r"([^_].*?)[-_ ]*\d+(\D*)", name):
            families.setdefault((numbered[1] + numbered[2]).lower(), {})[name] = places
    if any(len(family) > 1 and _divides(family, count) for family in families.values()):
        return families
    partial = {name: places for name, places in sets.items() if len(places) < count}
    named = {name: places for name, places in partial.items() if re.search("(?i)soft|hard", name)}
    return {"sets": named if _divides(named, count) else partial}


def _divides(groups: Groups, count: int) -> bool:
    """Whether each element is in exactly one group."""
    places = np.concatenate([np.zeros(0, np.intp), *groups.values()])
    return len(places) == count and bool(np.bincount(places, minlength=count).all())


def _numbers(names: list[str]) -> list[int]:
    """0 and 1 for SOFT and HARD, the numbers in names such as GRAIN-7, or else 1, 2, ..."""
    words = [re.findall(r"soft|hard(?!en)", name.lower()) for name in names]
    numbers = [int(found == ["hard"]) for found in words if len(found) == 1]
    if len(set(numbers)) < len(names):
        numbers = [int(found[-1]) for name in names if (found := re.findall(r"\d{1,9}", name))]
    return numbers if len(set(numbers)) == len(names) else list(range(1, len(names) + 1))


def _labelled(
    name: str, groups: Groups, grid: _Grid, strengths: dict[str, float] | None = None
) -> StoredArray:
    names = dict(zip(_numbers(list(groups)), groups, strict=True))
    labels = np.zeros(len(grid.cells), np.int32)
    for label, group in names.items():
        labels[grid.cells[groups[group]]] = label
    stored = in_memory(name, labels.reshape(grid.shape))
    hard = _hard_label(names, strengths or {})
    return replace(stored, spacing=grid.spacing, label_names=names, hard=hard, grains=True)


def _hard_label(names: dict[int, str], strengths: dict[str, float]) -> int | None:
    """Of two materials, the one that is called hard, or else the one that yields later."""
    if len(names) != 2:
        return None
    first, second = names
    for pattern, if_first in ((r"hard(?!en)", True), (r"soft", False)):
        says = [re.search(pattern, name.lower()) is not None for name in names.values()]
        if says[0] != says[1]:
            return first if says[0] == if_first else second
    stresses = [strengths.get(name.upper()) for name in names.values()]
    if stresses[0] is None or stresses[1] is None or stresses[0] == stresses[1]:
        return None
    return first if stresses[0] > stresses[1] else second


def _yield_stresses(blocks: list[Block]) -> dict[str, float]:
    stresses: dict[str, float] = {}
    material = ""
    for block in blocks:
        if block.name == "MATERIAL":
            material = block.parameters.get("NAME", "").upper()
        elif block.name == "PLASTIC" and block.lines():
            with suppress(InputError):  # It may be a <parameter>, and the mesh is still good.
                stresses.setdefault(material, float(block.table(1)[0, 0]))
    return stresses
