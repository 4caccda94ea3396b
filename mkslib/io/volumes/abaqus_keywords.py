"""The syntax of Abaqus input files: keywords, data lines and included files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.io.volumes.stored import within

_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.MULTILINE)
# A keyword line goes on in the next if it ends in a comma and a parameter follows.
_KEYWORD = re.compile(r"^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z]))*.*)\n?", re.MULTILINE)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
# Without these limits, files that include each other twice over would never end.
_MOST_INCLUDES, _MOST_REPEATED_TEXT, _DEEPEST = 20_000, 2**26, 50


@dataclass
class Block:
    """A keyword with its data lines. Its name and the parameters' are upper case, unspaced."""

    name: str
    parameters: dict[str, str]
    data: str = ""

    def lines(self) -> list[list[str]]:
        """The fields of each data line, without the commas that may end it."""
        rows = (line.strip(" \t,") for line in self.data.split("\n"))
        return [[field.strip(' \t"') for field in row.split(",")] for row in rows if row]

    def integers(self) -> Array:
        """All the data, however they are spread over lines."""
        try:
            return np.array(self.data.replace(",", " ").split(), dtype=np.int64)
        except ValueError:
            raise self.malformed("something other than whole numbers") from None

    def table(self, width: int, default: float = 0) -> Array:
        """The first ``width`` numbers of each line, with ``default`` for those left out."""
        rows = [
            [field.upper().replace("D", "E") or default for field in fields[:width]]
            + [default] * (width - len(fields))
            for fields in self.lines()
        ]
        try:
            return np.array(rows, dtype=float).reshape(-1, width)
        except ValueError:
            raise self.malformed("something other than numbers") from None

    def require(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise self.malformed(f"no {parameter}=")
        return self.parameters[parameter]

    def malformed(self, fault: str) -> InputError:
        return InputError(f"a *{self.name} block has {fault}; correct it or export the deck again.")


def read_blocks(path: Path) -> list[Block]:
    """Every keyword of a deck in order, with included files in their place."""
    blocks: list[tuple[Block, list[str]]] = []
    for item in _Includes(path).expand(path, ()):
        if isinstance(item, Block):
            blocks.append((item, []))
        elif blocks:
            blocks[-1][1].append(item)
    return [replace(block, data="\n".join(parts)) for block, parts in blocks]


class _Includes:
    def __init__(self, master: Path) -> None:
        self.master = master
        self.seen: set[Path] = set()
        self.count = self.repeated_text = 0

    def expand(self, path: Path, chain: tuple[Path, ...]) -> Iterator[Block | str]:
        """Keywords, and the text between them."""
        chain = (*chain, path.resolve())
        if chain[-1] in chain[:-1]:
            cycle = " -> ".join(link.name for link in chain)
            raise InputError(f"its *Include lines form a cycle ({cycle}); remove one of them.")
        self.count += 1
        self.repeated_text += path.stat().st_size * (chain[-1] in self.seen)
        self.seen.add(chain[-1])
        if (
            len(chain) > _DEEPEST
            or self.count > _MOST_INCLUDES
            or self.repeated_text > _MOST_REPEATED_TEXT
        ):
            raise InputError("it has too many or too deeply nested *Include lines; merge them.")
        text = path.read_text(encoding="utf-8-sig", errors="replace")
        leading, *parts = _KEYWORD.split(_COMMENT.sub("", text))
        yield leading
        for line, data in zip(parts[::2], parts[1::2], strict=True):
            block = _parse_keyword(line)
            if block.name != "INCLUDE":
                yield block
            if block.name == "INCLUDE" or (
                block.name in ("NODE", "ELEMENT") and "INPUT" in block.parameters
            ):
                yield from self.expand(self._locate(block.require("INPUT"), path), chain)
            yield data

    def _locate(self, name: str, parent: Path) -> Path:
        """Look beside the deck, as Abaqus does, and then beside the file that includes it."""
        relative = name.replace("\\", "/")
        for folder in (self.master.parent, parent.parent):
            wanted = within(self.master.parent, folder / relative)
            if wanted.is_file():
                return wanted
            # Decks from Windows pay no heed to letter case.
            for other in sorted(wanted.parent.glob("*")):
                if other.name.lower() == wanted.name.lower() and other.is_file():
                    return within(self.master.parent, other)
        raise InputError(f"it includes {name!r}, which is missing; put that file beside the deck.")


def _parse_keyword(line: str) -> Block:
    name, *fields = _FIELD.findall(line) or [""]
    pairs = (field.partition("=") for field in fields)
    parameters = {_squeeze(key): value.strip().strip('"') for key, _, value in pairs}
    return Block(_squeeze(name), parameters)


def _squeeze(word: str) -> str:
    return "".join(word.split()).upper()
