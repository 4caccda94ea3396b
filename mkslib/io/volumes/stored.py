"""What every format has in common: a description of an array, and the limit on its size."""

import json
import math
import mmap
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mkslib._arrays import Array
from mkslib._checks import check_memory
from mkslib.errors import InputError

MAX_VOXELS = 2**31
# Deflate packs at most 8,256 one-bit pixels in a byte. Beyond that, values are missing.
_MOST_VOXELS_PER_BYTE, _ALWAYS_CHEAP = 10_000, 2**24
Spacing = tuple[float, ...]


@dataclass(frozen=True)
class Blank:
    """The ``label`` of points that have no phase.

    With ``maybe_phase``, some writers use it for the first of two. ``counted`` is how many such
    points there are and how many in all, where the file's points are not the array's.
    """

    label: int = 0
    maybe_phase: bool = False
    counted: tuple[int, int] | None = None


@dataclass(frozen=True)
class StoredArray:
    """An array in a file, described from its header and not yet read.

    ``shape``, ``spacing`` and the result of ``read`` are in x, y, z order. ``volumes`` yields a
    stack in slabs, where the format allows it. ``preferred`` marks the array in which the format
    keeps phases, and ``grey`` the one to which a threshold applies. ``hard`` is the hard label,
    where the file itself tells, and ``aliases`` are other words for labels.

    ``loose`` if the file does not say what the axes are, and ``grains`` if the values number
    grains. ``numbers_mean`` names another array, if numbers in ``hard=`` refer to that one.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Array]
    volumes: Callable[[], Iterator[Array]] | None = None
    spacing: Spacing | None = None
    components: int = 1
    label_names: Mapping[int, str] = field(default_factory=dict)
    aliases: Mapping[str, int] = field(default_factory=dict)
    preferred: bool = False
    grey: bool = False
    hard: int | None = None
    blank: Blank | None = None
    loose: bool = False
    grains: bool = False
    numbers_mean: str | None = None

    @property
    def usable(self) -> bool:
        """Whether it has one real number for each voxel of an image, a volume or a stack."""
        vector = len(self.shape) == 2 and 1 in self.shape
        return (
            self.dtype.kind in "biuf"
            and self.components == 1
            and 2 <= len(self.shape) <= 4
            and 0 not in self.shape
            and not vector
        )

    def __str__(self) -> str:
        parts = f", {self.components} components" if self.components != 1 else ""
        return f"{self.name!r} ({dimensions(self.shape) or 'scalar'}, {self.dtype.name}{parts})"


def in_memory(name: str, values: Array) -> StoredArray:
    """Describe an array that has been read already."""
    return StoredArray(name, values.shape, values.dtype, lambda: values)


def names_as_text(names: Mapping[int, str]) -> str:
    """The phases' names as one line of ASCII, which any format's metadata can hold."""
    return json.dumps({int(label): str(name) for label, name in names.items()})


def names_from_text(text: object) -> dict[int, str]:
    """The names of `names_as_text`, if there are any."""
    return {int(label): printable(name) for label, name in json.loads(str(text or "{}")).items()}


def check_size(shape: Sequence[int], itemsize: int = 1, stored: float = math.inf) -> None:
    """Refuse a shape that is beyond the limit, the free memory, or what ``stored`` bytes hold."""
    voxels = math.prod(int(length) for length in shape)
    if any(length < 0 for length in shape):
        raise InputError(f"its header claims the shape {dimensions(shape)}; export it again.")
    if voxels > MAX_VOXELS:
        raise InputError(
            f"{dimensions(shape)} voxels are over the size limit of {MAX_VOXELS:,} (about 1290^3); "
            "crop or downsample the volume, or export it again if its header is damaged."
        )
    check_stored(voxels, stored)
    check_memory(voxels * itemsize, f"a grid of {dimensions(shape)}", "crop it, or use 8 bits")


def check_stored(voxels: int, stored: float) -> None:
    """Refuse a small file that declares much, which would cost time and memory out of measure."""
    if voxels > max(_ALWAYS_CHEAP, _MOST_VOXELS_PER_BYTE * stored):
        raise InputError(f"it declares {voxels:,} values in {stored:,} bytes; export it again.")


def check_complete(found: int, expected: int, what: str) -> None:
    """Refuse data that end before their header says they do."""
    if found < expected:
        raise InputError(
            f"it is truncated, with {found:,} {what} where its header promises {expected:,}; "
            "copy or export it again."
        )


def map_file(path: Path) -> mmap.mmap:
    """The bytes of a file, fetched only as they are used."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def inflate(data: bytes | memoryview, size: int) -> bytes:
    """The ``size`` bytes of a zlib or gzip stream. No more than that is ever decompressed."""
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
    inflated = stream.decompress(data, size + 1)  # One more makes it go on to its checksum.
    if len(inflated) != size or not stream.eof:
        raise ValueError(f"its compressed data are not the {size:,} bytes that it declares")
    return inflated


def from_text(text: bytes, count: int, dtype: np.dtype) -> Array:
    """Read exactly ``count`` numbers."""
    numbers = np.fromstring(text.strip(), sep=" ")
    check_complete(numbers.size, count, "values")
    if numbers.size > count:
        raise InputError(f"it has more values than its {count:,} voxels; export it again.")
    with np.errstate(all="ignore"):
        cast = numbers.astype(dtype.newbyteorder("="))
    # Values that do not fit their declared type, such as 255 in a char, are kept as written.
    return cast if dtype.kind == "f" or np.array_equal(cast, numbers) else numbers


def within(folder: Path, path: Path) -> Path:
    """Return ``path``, which a file has named, unless it leads out of that file's folder."""
    if not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(
            f"it names {str(path)!r}, which lies outside its folder and is not read; "
            "copy that file into the folder, and name it there."
        )
    return path


@contextmanager
def with_filename(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading ``path`` into one line that begins with its name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {printable(error)}") from None
    except PermissionError as error:
        raise InputError(f"{path}: {printable(error)}; check its permissions.") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory; crop the volume.") from None
    except Warning:
        raise  # The caller has asked for warnings to be errors.
    except Exception as error:
        # The format libraries answer damage with anything from KeyError to struct.error.
        cause = printable(error)[:160] or type(error).__name__
        raise InputError(
            f"{path}: it is truncated or damaged ({cause}); copy or export it again."
        ) from error


def dimensions(shape: Iterable[float]) -> str:
    """Write a shape or a spacing for people.

    >>> dimensions((13, 8, 10)), dimensions((0.2, 1 / 3))
    ('13 x 8 x 10', '0.2 x 0.333333')
    """
    return " x ".join(f"{n:g}" if isinstance(n, float) else str(n) for n in shape)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join the first few items, and count the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def natural_key(name: str) -> list[int | str]:
    """A sort key that puts slice2 before slice10."""
    parts = re.split(r"(\d+)", name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def printable(text: object) -> str:
    """One line, without the control characters of a file, which a terminal would act on."""
    return "".join(c if c.isprintable() else "?" for c in " ".join(str(text).split()))
