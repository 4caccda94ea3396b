"""The controls of a measured test."""

import os
from pathlib import Path

import ipywidgets as widgets

from mkslib.explorer.controls import text
from mkslib.explorer.shown import Shown
from mkslib.explorer.uploads import FileChoice
from mkslib.io.phrases import measured_path, read_test
from mkslib.storage import PathLike
from mkslib.tensile import TensileTest


class MeasuredTest(FileChoice):
    """A testing machine's file with the settings of `load_test`, or a test given in Python."""

    def __init__(self, test: TensileTest | PathLike | None = None) -> None:
        self.settings = text("Settings", placeholder="if asked for: area=12.5,...")
        self._given = test if isinstance(test, TensileTest) else None
        super().__init__("Upload a measured test", "a larger file", self.settings)
        self.remove = widgets.Button(description="Remove", layout={"width": "6em"})
        self.remove.on_click(lambda _: self.start_afresh())
        self.upload.layout.flex = "1 1 0"
        self.box.children = [widgets.HBox([self.upload, self.remove]), self.path, self.settings]
        if test is not None and not isinstance(test, TensileTest):
            self.path.value = os.fspath(test)

    def start_afresh(self, uploaded: Path | None = None, path: str = "") -> None:
        self._given = None
        super().start_afresh(uploaded, path)

    def read(self, notes: list[str]) -> Shown | None:
        """The test, or None while there is none."""
        if self._given is not None:
            return Shown("measured", self._given, "measured")
        if not (phrase := self.chosen):
            return None
        if settings := self.settings.value.strip():
            phrase += f":{settings}"
        with self.reading():
            test = read_test(phrase)
        notes.extend([self.as_known(" ".join(test.notes))] if test.notes else [])
        return Shown(
            Path(measured_path(phrase)).name, test, f"read_test({self.as_known(phrase)!r})"
        )
