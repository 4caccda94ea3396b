"""A file that comes by upload or by path."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import ipywidgets as widgets

from mkslib.errors import InputError
from mkslib.explorer.controls import Group, text


class FileChoice(Group):
    """The latest of an upload and a path, with ``options`` that are reset for each new file."""

    def __init__(self, button: str, placeholder: str, *options: widgets.ValueWidget) -> None:
        self._uploaded: Path | None = None
        # It is removed with this object.
        self._folder: tempfile.TemporaryDirectory | None = None
        self._defaults = [(each, each.value) for each in options]
        self.upload = widgets.FileUpload(
            description=button, icon="upload", tooltip="up to 10 MB", layout={"width": "auto"}
        )
        self.path = text("or path", placeholder=placeholder)
        super().__init__(*options)
        self.box = widgets.VBox([self.upload, self.path, *options])
        self.upload.observe(self._take_upload, "value")
        self.path.observe(self._take_path, "value")

    @property
    def chosen(self) -> str:
        """The path to read, which is empty while there is no file."""
        return str(self._uploaded or self.path.value.strip().strip("\"'"))

    def as_known(self, words: str) -> str:
        """The user knows an upload by its name, not by the place of its copy."""
        return words.replace(f"{self._uploaded.parent}{os.sep}", "") if self._uploaded else words

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Let errors and warnings name the file `as_known`."""
        try:
            with warnings.catch_warnings(record=True) as heard:
                yield
        except InputError as error:
            raise InputError(self.as_known(str(error))) from None
        for each in heard:
            warnings.warn(self.as_known(str(each.message)), each.category, stacklevel=1)

    def start_afresh(self, uploaded: Path | None = None, path: str = "") -> None:
        """Choices made for one file would silently misread the next."""
        with self.together():
            self._uploaded, self.path.value = uploaded, path
            if uploaded is None:
                self.upload.value = ()
            for each, default in self._defaults:
                each.value = default

    def _take_upload(self, _change: object) -> None:
        if not self.upload.value:
            return
        (file,) = self.upload.value
        self._folder = tempfile.TemporaryDirectory(prefix="mkslib-upload-")
        copy = Path(self._folder.name, Path(file["name"]).name)
        copy.write_bytes(file["content"])
        self.start_afresh(copy)

    def _take_path(self, _change: object) -> None:
        if not self._muted:
            self.start_afresh(path=self.path.value)
