"""The controls of the user's own files: a volume, a micrograph or a measured test."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np

from mkslib._checks import as_mask
from mkslib._storage import PathLike
from mkslib.analysis.segmenting import segment
from mkslib.analysis.specimens import as_specimen
from mkslib.errors import InputError
from mkslib.io.parsing import labels, measured_path, read_test
from mkslib.io.volumes.files import holds_grey, load_volume, open_microstructure
from mkslib.mechanics.phases import Pore
from mkslib.microstructure.composite import phases_by_label
from mkslib.microstructure.segmentation import Segmentation
from mkslib.microstructure.volumes import Volume, VolumeLike
from mkslib.notebook.explorer.controls import Group, control, set_visible, text
from mkslib.notebook.explorer.generated import Source
from mkslib.notebook.explorer.shown import Shown
from mkslib.results.tensile import TensileTest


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


_ASSUMPTIONS = {"choose for a 2-D image": None} | {
    name: name for name in ("isotropic", "rolled", "extruded")
}


class FileSource(FileChoice):
    """A file with the main arguments of `load_volume`. A grey one is cut into two phases.

    ``picture`` is the image or segmented scan that was read, even if it gave no specimen.
    """

    def __init__(self, ms: VolumeLike | PathLike | None = None) -> None:
        self.picture: Volume | None = None
        self._given: Any = None
        self._given_code = "ms"
        self.hard = text("Hard", placeholder="labels; the larger or brighter")
        self.array = text("Array", placeholder="its name, if there are several")
        self.threshold = text("Threshold", placeholder="a grey level, if not automatic")
        self.axes = text("Axes", placeholder="their order, if not xyz")
        self.resample = control(widgets.Checkbox, "Resample to cubic voxels")
        self.assume = control(widgets.Dropdown, "Assume", options=_ASSUMPTIONS)
        self.number = control(widgets.IntText, "Volume", tooltip="of a stack, counting from 0")
        self._fields = {"array": self.array, "threshold": self.threshold, "axes": self.axes}
        options = [self.assume, self.hard, *self._fields.values(), self.number, self.resample]
        super().__init__("Upload a volume or micrograph", "a larger file, or a folder", *options)
        set_visible(self.assume, False)
        if isinstance(ms, str | os.PathLike):
            self.path.value = os.fspath(ms)
        elif isinstance(ms, Volume):
            self._given = ms
        elif ms is not None:
            self._given = as_mask(ms)
            if not np.array_equal(self._given, ms):  # The script's phases are for 0 and 1.
                self._given_code = f"np.isin(ms, {np.max(ms)})"

    def start_afresh(self, uploaded: Path | None = None, path: str = "") -> None:
        self._given = None
        super().start_afresh(uploaded, path)

    def read(self, notes: list[str]) -> Source | None:
        """The specimen, or None while there is no file or no assumption."""
        self.picture = None
        if self._given is None and not self.chosen:
            notes.append("Upload a file, or type its path and press Enter.")
            return None
        with self.reading():
            volume, code = self._read_file() if self._given is None else self._read_given()
        flat = volume.labels.ndim == 2
        set_visible(self.assume, flat)
        self.picture = volume if flat or isinstance(volume, Segmentation) else None
        hard = self._hard_labels(volume)
        names = ", ".join(f"{each} {volume.names.get(each, '')}".strip() for each in hard)
        notes.append(" ".join([*getattr(volume, "notes", ()), f"Took label {names} as hard."]))
        if flat and self.assume.value is None:
            notes.append(
                "This is a 2-D image. Under Assume, state how it continues in depth: isotropic "
                "(alike in every direction), rolled (the longitudinal section of a sheet) or "
                "extruded (the same at every depth)."
            )
            return None
        specimen = as_specimen(volume, self.assume.value if flat else None)
        name = Path(self.chosen).name or "your array"
        return Source(specimen, hard, name, code)

    def _read_file(self) -> tuple[Volume, str]:
        settings: dict[str, Any] = {name: each.value.strip() for name, each in self._fields.items()}
        settings["resample"] = self.resample.value
        settings = {name: value for name, value in settings.items() if value}
        read: Any = load_volume
        if holds_grey(self.chosen, **settings):
            if unused := settings.keys() - {"array"}:
                raise InputError(f"A grey image is segmented as it is stored; clear {min(unused)}.")
            read = segment
            settings = settings | {"phases": 2}
        else:
            settings["index"] = self.number.value
        words = "".join(f", {name}={value!r}" for name, value in settings.items())
        code = f"mkslib.{read.__name__}({self.as_known(self.chosen)!r}{words})"
        return read(self.chosen, **settings), code

    def _read_given(self) -> tuple[Volume, str]:
        if isinstance(self._given, Volume):
            return self._given, self._given_code
        if self._given.ndim < 4:
            return Volume(self._given), self._given_code
        if not 0 <= (number := self.number.value) < len(self._given):
            raise InputError(
                f"There is no volume {number}; choose from 0 to {len(self._given) - 1}."
            )
        return Volume(self._given[number]), f"{self._given_code}[{number}]"

    def _hard_labels(self, volume: Volume) -> tuple[int, ...]:
        present = np.unique(volume.labels).tolist()
        if not (words := self.hard.value.strip()):
            if self.chosen.lower().endswith(".inp"):  # A deck's materials say which is hard.
                with self.reading():
                    return tuple(map(int, open_microstructure(self.chosen).hard))
            if len(present) > 2:
                raise InputError(f"It has {volume!r}; under Hard, list the labels that are hard.")
            # A lone label other than 0 is hard, as it is for `load_microstructure`.
            return (present[-1] if len(present) > 1 else present[0] or 1,)
        chosen = tuple(phases_by_label(volume, dict.fromkeys(labels(words), Pore())))
        if absent := set(chosen) - set(present):
            raise InputError(f"There is no label {min(absent)} in {volume!r}; mend Hard.")
        return chosen
