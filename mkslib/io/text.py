"""Text files in the encodings that editors, spreadsheets and solvers write."""

import codecs
import json
from collections.abc import Callable
from typing import TextIO

from mkslib._storage import PathLike, as_path
from mkslib.errors import InputError

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1254", "cp932", "gbk", "cp950", "cp949"]
_CODE_PAGES += ["cp1253", "cp1257", "cp850", "mac_roman"]


def first_bytes(path: PathLike, count: int = 65536) -> bytes:
    """The start of a file that must exist and hold something."""
    if (path := as_path(path)).is_dir():
        raise InputError(f"{path} is a folder; give a file in it.")
    try:
        with path.open("rb") as file:
            start = file.read(count)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}; check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not start:
        raise InputError(f"{path} is empty; save or export it again.")
    return start


def open_text(path: PathLike, score: Callable[[str], int] | None = None) -> TextIO:
    """Open a text file, with every kind of line end read as a newline.

    Of the legacy code pages, the one is taken whose text has the best ``score``, or else Western.
    A byte that cannot be decoded becomes U+FFFD, which no number contains.
    """
    return as_path(path).open(encoding=_encoding(path, score or (lambda text: 0)), errors="replace")


def as_plain_text(name: object) -> str:
    """A name on one printable line, so that it cannot start a new row or keyword."""
    return "".join(letter if letter.isprintable() else " " for letter in str(name))


def _encoding(path: PathLike, score: Callable[[str], int]) -> str:
    start = first_bytes(path)
    encoding = json.detect_encoding(start)  # UTF-8, 16 or 32, with or without a byte-order mark.
    if "\0" in start.decode(encoding, "replace"):
        raise InputError(f"{path} is a binary file, not text; export the results as text or CSV.")
    try:
        codecs.getincrementaldecoder(encoding)().decode(start)
    except UnicodeDecodeError:
        # Digits and separators are the same in every code page: a wrong guess only alters names.
        if encoding == "utf-8":
            return max(_CODE_PAGES, key=lambda page: score(start.decode(page, "replace")))
    return encoding
