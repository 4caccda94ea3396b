"""The errors and warnings that mkslib raises."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Input that cannot be used. The message names the value and the remedy."""


class NoLoadPath(InputError):
    """No solid runs through a volume to carry its load."""


class MkslibWarning(UserWarning):
    """Base of every warning from mkslib."""


class CalibrationWarning(MkslibWarning):
    """A model is used outside the range that it was calibrated on."""


class ConvergenceWarning(MkslibWarning):
    """The full-field solver stopped before it met its tolerance."""


class DataWarning(MkslibWarning):
    """Data were usable, but are suspect or had to be changed."""


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


@contextmanager
def holding_data_warnings() -> Iterator[list[str]]:
    """Gather this thread's `DataWarning` messages, to give later. Other threads still warn."""
    token = _held.set(messages := list[str]())
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(message: str, category: type[MkslibWarning]) -> None:
    """Warn at the first caller outside the package, however deep the cause lies."""
    if category is DataWarning and (held := _held.get()) is not None:
        held.append(message)
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
