"""An argument parser with one-line errors, and options that take lists of numbers."""

import argparse
import re
from collections.abc import Iterable
from typing import Any, NoReturn

from mkslib.io.phrases import labels as labels
from mkslib.io.phrases import read_numbers


class UsageError(Exception):
    """A command line that cannot be parsed."""


def numbers(text: str) -> list[float]:
    """The type of an option that takes numbers, with commas or spaces between them."""
    if (values := read_numbers(text)) is None:
        raise argparse.ArgumentTypeError(f"expected numbers, not {text!r}")
    return values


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
        return super().parse_known_args(None if args is None else self._join(args), namespace)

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
