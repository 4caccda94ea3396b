"""The nodes, elements, sets and sections of one part of an Abaqus deck."""

import re
from dataclasses import dataclass, field

import numpy as np

from mkslib._arrays import Array, Mask
from mkslib.errors import InputError
from mkslib.io.volumes.abaqus_keywords import Block

# Members of a set: numbers as listed, or a range that is never written out.
Members = list[Array | range]

_SOLID = re.compile(r"(?:[A-Z]{0,3}C3D|D?C(?:PEG?|PS|2D))(\d+)")
# What it costs to search a row or to keep a member, where generating a row costs 1.
SEARCH = 1 / 8
_REFUSED = ("NCOPY", "NMAP", "ELCOPY", "SYSTEM")


class Budget:
    """The nodes, elements and members of sets that a deck may yet declare without listing them.

    Its length is the measure, so that a few lines cannot cost minutes and gigabytes.
    """

    def __init__(self, blocks: list[Block]) -> None:
        self.left: float = 2**22 + sum(len(block.data) for block in blocks)
        for block in blocks:
            if block.name == "NGEN":
                first, last, step = block.table(3, default=1).T
                self.spend((abs(last - first) / np.maximum(abs(step), 1)).sum())
            elif block.name == "ELGEN":
                self.spend(abs(block.table(10, default=1)[:, 1::3]).prod(axis=1).sum())

    def spend(self, count: float) -> None:
        self.left -= abs(count)
        if not self.left >= 0:
            raise InputError(
                "its generated nodes, elements, instances and sets are over the size limit for a "
                "deck of its length; write it with every node and element listed."
            )


@dataclass
class Mesh:
    """Rows of ``nodes`` are a number and x, y, z; rows of ``elements`` a number and its corners.

    Sets are keyed in upper case, and ``names`` has their spelling in the deck.
    """

    budget: Budget
    nodes: list[Array] = field(default_factory=list)
    elements: list[Array] = field(default_factory=list)
    node_sets: dict[str, Members] = field(default_factory=dict)
    sets: dict[str, Members] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    sections: list[tuple[str, str]] = field(default_factory=list)

    def copy(self) -> "Mesh":
        return Mesh(self.budget, *(value.copy() for value in list(vars(self).values())[1:]))

    def read(self, block: Block) -> None:
        """Take in a keyword, if it bears on the mesh."""
        if block.name == "NODE":
            if block.parameters.get("SYSTEM", "R").upper() != "R":
                raise _unsupported(block)
            self._add_nodes(block, block.table(4))
        elif block.name == "ELEMENT":
            self._read_elements(block)
        elif block.name == "ELSET":
            self._extend(block.require("ELSET"), _members(block, self.sets))
        elif block.name == "SOLIDSECTION":
            self.sections.append((block.require("ELSET").upper(), block.require("MATERIAL")))
        elif block.name == "NGEN":
            self._generate_nodes(block)
        elif block.name == "NFILL":
            self._fill_nodes(block)
        elif block.name == "ELGEN":
            self._generate_elements(block)
        elif block.name in _REFUSED and block.lines():
            raise _unsupported(block)

    def read_node_set(self, block: Block) -> None:
        key = block.require("NSET").upper()
        self.node_sets[key] = self.node_sets.get(key, []) + _members(block, self.node_sets)

    def coordinates(self, numbers: Array) -> Array:
        """The positions of nodes. A node that is defined twice has its later position."""
        self.nodes = [table := np.concatenate([np.zeros((0, 4)), *self.nodes])]
        self.budget.spend(len(table) * SEARCH)
        return _rows(table, numbers, "node")[..., 1:]

    def connectivity(self) -> Array:
        """One row for each brick, or each quadrilateral if there are no bricks, by number."""
        widest = max(rows.shape[1] for rows in self.elements)
        table = np.concatenate([rows for rows in self.elements if rows.shape[1] == widest])
        self.budget.spend(len(table) * SEARCH)
        return _rows(table, np.unique(table[:, 0]), "element")

    def _extend(self, name: str, members: Members) -> None:
        self.names.setdefault(name.upper(), name)
        self.sets[name.upper()] = self.sets.get(name.upper(), []) + members

    def _add_nodes(self, block: Block, rows: Array) -> None:
        self.nodes.append(rows)
        if key := block.parameters.get("NSET", "").upper():
            self.node_sets[key] = [*self.node_sets.get(key, []), rows[:, 0].astype(np.int64)]

    def _add_elements(self, block: Block, rows: Array) -> None:
        if len(rows):
            self.elements.append(rows)
        if name := block.parameters.get("ELSET"):
            self._extend(name, [rows[:, 0]])

    def _read_elements(self, block: Block) -> None:
        kind = block.require("TYPE").upper()
        solid = _SOLID.match(kind)
        if solid is None:
            # Springs, masses and trusses often carry the boundary conditions.
            self._add_elements(block, np.zeros((0, 1), np.int64))
            return
        count, corners = int(solid[1]), 8 if "3D" in kind else 4
        if count not in ((8, 20, 27) if corners == 8 else (4, 8)):
            raise InputError(
                f"it has {kind} elements, and only bricks such as C3D8 are voxels; "
                "export a voxel mesh, or the volume from which the mesh was made."
            )
        numbers = block.integers()
        if numbers.size % (count + 1):
            raise block.malformed(f"an element without its {count} nodes, as if truncated")
        self._add_elements(block, numbers.reshape(-1, count + 1)[:, : corners + 1])

    def _generate_nodes(self, block: Block) -> None:
        if block.parameters.get("LINE", "L").upper() != "L":
            raise _unsupported(block)
        for first, last, step in block.table(3, default=1).astype(np.int64).tolist():
            self._interpolate(block, np.array([first]), np.array([last]), (last - first) // step)

    def _fill_nodes(self, block: Block) -> None:
        if float(block.parameters.get("BIAS", 1)) != 1 or "SINGULAR" in block.parameters:
            raise _unsupported(block)
        for first, last, intervals, *step in block.lines():
            starts, ends = (self._listed(name) for name in (first, last))
            count = min(len(starts), len(ends))
            increment = int(step[0]) if step else 1
            self.budget.spend(count * int(intervals))
            self._interpolate(block, starts[:count], ends[:count], int(intervals), increment)

    def _listed(self, name: str) -> Array:
        if (members := self.node_sets.get(name.upper())) is None:
            raise InputError(f"it uses the node set {name!r} before defining it; correct the deck.")
        self.budget.spend(sum(map(len, members)))
        return np.unique(np.concatenate([np.asarray(part) for part in members]))

    def _interpolate(
        self, block: Block, starts: Array, ends: Array, intervals: int, step: int | None = None
    ) -> None:
        """Add evenly spaced nodes on the lines from ``starts`` to ``ends``."""
        counter = np.arange(intervals + 1)[:, None]
        numbers = starts + counter * (step or (ends - starts) // max(intervals, 1))
        near, far = self.coordinates(np.stack([starts, ends]))
        places = near + counter[..., None] / max(intervals, 1) * (far - near)
        self._add_nodes(block, np.column_stack([numbers.ravel(), places.reshape(-1, 3)]))

    def _generate_elements(self, block: Block) -> None:
        for master, *rest in block.table(10, default=1).astype(np.int64).tolist():
            rows = _rows(self.connectivity(), np.array([master]), "element")
            # Along a row, then from row to row, then from layer to layer.
            for count, node_step, element_step in np.reshape(rest, (3, 3)):
                shift = np.array([element_step] + [node_step] * (rows.shape[1] - 1))
                rows = np.concatenate(rows + np.arange(count)[:, None, None] * shift)
            self._add_elements(block, rows)


def select(members: Members, numbers: Array, budget: Budget) -> tuple[Array, bool]:
    """Where a set's members are among sorted ``numbers``, and whether all of them are there."""
    places, complete = [np.zeros(0, np.intp)], True
    for part in members:
        if isinstance(part, range):
            span = np.arange(*np.searchsorted(numbers, [part.start, part.stop]))
            budget.spend(1 + len(span) * SEARCH)
            places.append(span[(numbers[span] - part.start) % part.step == 0])
        else:
            budget.spend(1 + len(part) * SEARCH)
            index, found = _search(numbers, part)
            places.append(index[found])
            complete = complete and bool(found.all())
    found = np.sort(np.concatenate(places))  # Far quicker than np.unique, which hashes.
    return found[np.diff(found, prepend=-1) > 0], complete


def _members(block: Block, sets: dict[str, Members]) -> Members:
    if "GENERATE" in block.parameters:
        rows = block.table(3, default=1).astype(np.int64).tolist()
        return [range(first, last + 1, max(step, 1)) for first, last, step in rows]
    if not re.search(r"[^\d\s,]", block.data):
        return [block.integers()]
    fields = [field.upper() for line in block.lines() for field in line]
    # Keyed by identity, so that sets which name each other twice over cannot grow without end.
    named = {id(part): part for field in fields for part in sets.get(field, [])}
    return [
        np.array([int(field) for field in fields if field.isdigit()], np.int64),
        *named.values(),
    ]


def _search(numbers: Array, wanted: Array) -> tuple[Array, Mask]:
    """The last place of each wanted number among sorted ones, and whether it is there at all."""
    index = np.searchsorted(numbers, wanted, side="right") - 1
    return index, numbers[index] == wanted if len(numbers) else np.zeros(wanted.shape, bool)


def _rows(table: Array, wanted: Array, what: str) -> Array:
    order = np.argsort(table[:, 0], kind="stable")
    index, found = _search(table[order, 0], wanted)
    if not found.all():
        raise InputError(
            f"it uses {what} {wanted[~found][0]}, which it never defines; "
            "check that the deck and its included files are complete."
        )
    return table[order[index]]


def _unsupported(block: Block) -> InputError:
    return InputError(
        f"it builds its mesh with a form of *{block.name} that is not read; "
        "import it into Abaqus/CAE and write it again, which lists every node and element."
    )
