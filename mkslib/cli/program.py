"""Parse the command line, run the command, and turn whatever goes wrong into one line."""

import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mkslib._version import __version__
from mkslib.cli import commands
from mkslib.cli.output import note, release_notes
from mkslib.cli.parser import Parser, UsageError
from mkslib.errors import InputError, MkslibWarning

FAILED, MISUSED = 1, 2
# What a shell reports for a process that SIGINT or SIGPIPE ended.
INTERRUPTED, PIPE_CLOSED = 130, 141


def build_parser() -> Parser:
    """The parser of ``mkslib``, with every command."""
    parser = Parser(
        prog="mkslib",
        description="Strength and stress-strain curves of two-phase voxel microstructures.",
        epilog="'mkslib COMMAND --help' lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"mkslib {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{commands.__name__}.{module.name}").register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. ``MKSLIB_DEBUG=1`` lets errors through."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Windows writes redirected output in a code page, which lacks most of the world's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(argv)
        release_notes()
        sys.stdout.flush()
    except UsageError as error:
        _report("error", str(error))
        return MISUSED
    except KeyboardInterrupt:
        note("mkslib: interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except Exception as error:
        if os.environ.get("MKSLIB_DEBUG"):
            raise
        _report("error", _explain(error))
        return FAILED
    finally:
        release_notes(show=False)
    return status


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:  # after --help or --version
        return int(stop.code or 0)
    with _short_warnings():
        return args.run(args) or 0


@contextmanager
def _short_warnings() -> Iterator[None]:
    """Show each distinct warning once, without Python's file name and source line."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            _report("warning", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", MkslibWarning)
        warnings.showwarning = show
        yield


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        name = error.filename2 or error.filename
        return f"{name}: {error.strerror}." if name else f"{error.strerror}."
    if isinstance(error, InputError | OSError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory; use a smaller volume."
    return f"Unexpected {type(error).__name__}: {error} (MKSLIB_DEBUG=1 shows where)."


def _report(kind: str, message: str) -> None:
    note(f"mkslib: {kind}: {' '.join(line.strip() for line in message.splitlines())}")


def _discard_output() -> None:
    """Python flushes standard output at exit, and would fail there a second time."""
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
