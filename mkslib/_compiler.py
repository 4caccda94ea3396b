"""The decorator of every compiled kernel, with a cache that follows the sources it is made from.

numba's own cache watches only the kernel's file, although what that file imports is compiled
in, and it refuses to load at all where no folder can be written.
"""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event

_ROOT = Path(__file__).parent


def kernel(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit`, cached on disk where that is possible."""

    def decorate(function: Any) -> Any:
        dispatcher: Any = numba.njit(**options)(function)
        try:
            _ = dispatcher._cache  # If numba has renamed what it keeps private, do without.
            dispatcher._cache = _Cache(function)
        except (RuntimeError, OSError):
            _Notice.often = "in every run, until NUMBA_CACHE_DIR names a folder that can be written"
        except (AttributeError, KeyError, TypeError):
            _Notice.often = "in every run with this version of numba"
        return dispatcher

    return decorate


class _Cache(getattr(caching, "FunctionCache", object)):  # type: ignore[misc]
    """The stamp is in the files' names, so that code of other sources is never found under it."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._stamp = source_stamp(Path(function.__code__.co_filename))[:16]
        self._base = self._impl.filename_base
        name = f"{self._base}-{self._stamp}"
        self._cache_file: Any = type(vars(self)["_cache_file"])(self.cache_path, name, self._stamp)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # A file that was cut short can fail to unpickle in any way.
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # A full disk, or another user's file, only costs a compilation.
            super().save_overload(*arguments)
            for file in Path(self.cache_path).glob(f"{self._base}*.nb?"):
                if self._stamp not in file.name:
                    file.unlink()


@cache
def source_stamp(path: Path) -> str:
    """A digest of a module and of all that it imports from this package, at any remove."""
    found = [path]
    for each in found:
        found += sorted(set(_imports(each)) - set(found))
    return hashlib.sha256(b"".join(each.read_bytes() for each in found)).hexdigest()


def _imports(path: Path) -> Iterator[Path]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = f"{getattr(node, 'module', '')}.{alias.name}"
                package, *parts = name.strip(".").split(".")
                # The last part is a module, or else a name in the one before it.
                places = _ROOT.joinpath(*parts), _ROOT.joinpath(*parts[:-1])
                files = [f for p in places for f in (p.with_suffix(".py"), p / "__init__.py")]
                if package == __package__:
                    yield from [file for file in files if file.is_file()][:1]


class _Notice(event.Listener):
    """Tell someone who is watching why the first solve is slow."""

    told, often = False, "once"

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.told or not module.startswith("mkslib.solver"):
            return
        self.told = True
        if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()):
            message = "mkslib: compiling the solver, which takes ten seconds or more,"
            print(message, f"{self.often}.", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
