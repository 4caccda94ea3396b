"""Versioned files that are written atomically and hold no pickle."""

import json
import os
import time
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mkslib._arrays import Array
from mkslib._checks import check_memory
from mkslib._version import __version__
from mkslib.errors import InputError

PathLike = str | os.PathLike[str]
_HEADER = "mkslib_header"
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error)


def as_path(path: PathLike) -> Path:
    """A path with any leading ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (this one leaves an unknown ~user alone)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only if the block succeeds."""
    target = as_path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.{target.name}")
    try:
        yield scratch
        _replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _replace(scratch: Path, target: Path) -> None:
    """Windows refuses while another process reads the target, which is usually for a moment."""
    for pause in (0.01, 0.05, 0.2, 0.5, 1.0):
        with suppress(PermissionError):
            return os.replace(scratch, target)  # noqa: PTH105
        time.sleep(pause)
    return os.replace(scratch, target)  # noqa: PTH105


def save_archive(
    path: PathLike,
    kind: str,
    version: int,
    arrays: Mapping[str, Any],
    provenance: Mapping[str, Any],
) -> None:
    """Write arrays as .npz, with a JSON header that names the format and where it came from."""
    header = {"kind": kind, "version": version, "mkslib": __version__, "provenance": provenance}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        contents = {_HEADER: json.dumps(header, sort_keys=True), **arrays}
        np.savez_compressed(file, allow_pickle=False, **contents)


def load_archive(
    path: PathLike, newest: Mapping[str, int]
) -> tuple[dict[str, Array], dict[str, Any]]:
    """Read the arrays and header of a file from `save_archive`.

    ``newest`` maps each acceptable kind to the newest version of it that the caller reads.
    """
    path, wanted = as_path(path), " or ".join(newest)
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}; expected a stored {wanted}.")
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            check_memory(unpacked, f"Unpacking {path}", "make it again if it is damaged")
            header = json.loads(str(archive[_HEADER]))
            kind, version = header["kind"], header["version"]
            if kind not in newest:
                raise InputError(f"{path} holds a {kind}, not a {wanted}.")
            if version > newest[kind]:
                raise InputError(
                    f"{path} has format version {version}, and this release reads up to "
                    f"{newest[kind]}; upgrade mkslib."
                )
            return {name: archive[name] for name in archive if name != _HEADER}, header
    except InputError:
        raise
    except _DAMAGE as error:
        message = f"{path} is damaged or is not a stored {wanted}; make it again."
        raise InputError(message) from error
