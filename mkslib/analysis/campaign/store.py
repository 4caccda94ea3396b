"""A folder of results, one small JSON file each, that several runs can share."""

import errno
import hashlib
import json
import sys
import threading
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from mkslib._storage import PathLike, atomic_path
from mkslib._version import __version__
from mkslib.errors import DataWarning, InputError, warn

if sys.platform != "win32":
    import fcntl

KIND = "campaign result"
FORMAT_VERSION = 1

Result = dict[str, Any]

# The system's record locks tell processes apart but not threads, so this process keeps a list.
_claimed_here: set[tuple[Path, str]] = set()
_claiming = threading.Lock()


class Store:
    """Results by key, and claims that keep two runs from starting the same job.

    A claim is a lock on one byte of a shared file, so it ends with its process, however that
    dies. Claims only save work: where locks are missing, results are still written whole.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).expanduser().resolve()
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"The store {folder} is a file; give a folder, new or existing.")
        self._locks: Any = None
        self._claims: set[str] = set()
        self._damaged: set[str] = set()

    def path(self, key: str) -> Path:
        name = _digest(key)
        return self.folder / name[:2] / f"{name}.json"

    def load(self, key: str) -> Result | None:
        """The stored result, or None if it is absent or damaged."""
        path = self.path(key)
        try:
            record = json.loads(path.read_bytes())
            if record["kind"] == KIND and record["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {record['version']}, and this release reads up "
                    f"to {FORMAT_VERSION}; upgrade mkslib."
                )
            if record["key"] == key and record["checksum"] == _checksum(record["result"]):
                return record["result"]
        except (FileNotFoundError, NotADirectoryError):
            return None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            pass
        self._damaged.add(key)
        return None

    def save(self, key: str, result: Result) -> None:
        record = {
            "kind": KIND,
            "version": FORMAT_VERSION,
            "mkslib": __version__,
            "key": key,
            "result": result,
            "checksum": _checksum(result),
        }
        with atomic_path(self.path(key)) as scratch:
            scratch.write_text(json.dumps(record) + "\n", encoding="utf-8")

    def claim(self, key: str) -> bool:
        """Reserve a job, unless another live run has."""
        with _claiming:
            if (self.folder, key) in _claimed_here or not self._lock(key, take=True):
                return False
            _claimed_here.add((self.folder, key))
            self._claims.add(key)
            return True

    def release(self, key: str) -> None:
        with _claiming:
            if key in self._claims:
                self._claims.remove(key)
                _claimed_here.remove((self.folder, key))
                self._lock(key, take=False)

    def close(self) -> None:
        """Give up every claim, and report damage."""
        for key in list(self._claims):
            self.release(key)
        if self._locks is not None:
            self._locks.close()
        if self._damaged:
            warn(
                f"Damaged results in the store had to be computed again: "
                f"{len(self._damaged)}, such as {self.path(min(self._damaged))}.",
                DataWarning,
            )

    def _lock(self, key: str, take: bool) -> bool:
        # Opened only once there is work, so that a complete store may be read-only.
        if self._locks is None:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                self._locks = (self.folder / "claims.lock").open("ab")
            except OSError as error:
                raise InputError(
                    f"Cannot write to the store {self.folder} ({error.strerror}); "
                    "choose another folder."
                ) from error
        if sys.platform != "win32":
            byte = int(_digest(key)[:12], 16)
            if not take:
                with suppress(OSError):
                    fcntl.lockf(self._locks, fcntl.LOCK_UN, 1, byte)
                return True
            try:
                fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
            except OSError as error:
                return error.errno not in (errno.EACCES, errno.EAGAIN)
        return True


class NoStore(Store):
    """Stands in when nothing is to be kept."""

    def __init__(self) -> None:
        super().__init__(".")

    def load(self, key: str) -> None:
        return None

    def save(self, key: str, result: Result) -> None:
        pass

    def claim(self, key: str) -> bool:
        return True


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:32]


def _checksum(result: Result) -> int:
    return zlib.crc32(json.dumps(result).encode())
