"""An argument parser with one-line errors, and options that take lists of numbers."""

import argparse
import glob
import os
import re
from collections.abc import Iterable
from typing import Any, NoReturn

from mkslib.io.parsing import labels as labels
from mkslib.io.parsing import read_numbers


class UsageError(Exception):
    """A command line that cannot be parsed."""


def numbers(text: str) -> list[float]:
    """The type of an option that takes numbers, with commas or spaces between them."""
    if (values := read_numbers(text)) is None:
        raise argparse.ArgumentTypeError(f"expected numbers, not {text!r}")
    return values


def _at_home(word: str) -> str:
    return os.path.expanduser(word) if word[:2] in ("~/", "~\\") else word  # noqa: PTH111


def _matches(word: str) -> list[str]:
    """The files that a wildcard stands for, or else the word itself."""
    word = _at_home(word)
    return [word] if os.path.lexists(word) else sorted(glob.glob(word)) or [word]  # noqa: PTH207


class Parser(argparse.ArgumentParser):
    """The parser of the program and, through ``add_parser``, of each command."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation such as --hard for --hard-law would change meaning between commands.
        super().__init__(**{"allow_abbrev": False, **settings})
        # Values such as -1e-3, -inf and -1,0.5,0.5 are not options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.')}; see '{self.prog} --help'.")

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        words = None if args is None else self._join(args)
        found, rest = super().parse_known_args(words, namespace)
        # Windows' shells expand neither ~ nor wildcards, and no shell does so after an equals sign.
        for action in self._actions:
            value = getattr(found, action.dest, None)
            if isinstance(value, str):
                setattr(found, action.dest, _at_home(value))
            elif action.nargs == "+" and not action.option_strings and value:
                setattr(found, action.dest, [each for word in value for each in _matches(word)])
        return found, rest

    def _join(self, words: Iterable[str]) -> list[str]:
        """Make each list of numbers one word: ``nargs="+"`` would swallow a file name after it."""
        lists = {
            name
            for each in self._actions
            if each.type in (numbers, labels)
            for name in each.option_strings
        }
        joined: list[str] = []
        for word in words:
            if len(joined) > 1 and joined[-2] in lists and read_numbers(word):
                joined[-1] += f",{word}"
            else:
                joined.append(word)
        return joined
