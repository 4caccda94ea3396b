"""The controls of the user's own files: a volume, a micrograph or a measured test."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np

from mkslib._checks import as_mask
from mkslib._storage import PathLike, as_path
from mkslib.analysis.segmenting import segment
from mkslib.analysis.specimens import as_specimen
from mkslib.errors import InputError
from mkslib.io.parsing import labels, measured_path, read_numbers, read_test
from mkslib.io.volumes.files import holds_grey, load_grey, load_volume, open_microstructure
from mkslib.mechanics.phases import Pore
from mkslib.microstructure.composite import phases_by_label
from mkslib.microstructure.segmentation import Segmentation, draw_strokes
from mkslib.microstructure.volumes import Volume, VolumeLike
from mkslib.notebook.explorer.controls import Group, control, set_visible, text
from mkslib.notebook.explorer.generated import Source
from mkslib.notebook.explorer.painting import Painter
from mkslib.notebook.explorer.shown import Shown
from mkslib.notebook.explorer.uploads import Upload, UploadFolder
from mkslib.results.tensile import TensileTest


class FileChoice(Group):
    """The latest of an upload and a path, with ``options`` that are reset for each new file."""

    def __init__(self, button: str, folder: UploadFolder, *options: widgets.ValueWidget) -> None:
        self._uploaded: Path | None = None
        self._folder, self._fault, self._renamed = folder, "", ""
        self._defaults = [(each, each.value) for each in options]
        self.upload = Upload(button)
        self.path = text("or path", placeholder="on Jupyter's machine")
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
        return words.replace(f"{self._folder.path}{os.sep}", "")

    def check_upload(self, notes: list[str]) -> None:
        """Raise the fault of the last upload, or note its new name."""
        if self._fault:
            raise InputError(self._fault)
        notes.extend([self._renamed] if self._renamed else [])

    def state(self) -> dict[str, Any]:
        """The choice and its options, with a copy of the file. A folder is only named."""
        file = as_path(self.chosen)
        return {
            "path": self.path.value,
            "name": file.name,
            "content": file.read_bytes() if self.chosen and file.is_file() else None,
            "options": [each.value for each, _ in self._defaults],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """The copy stands in for a file that has gone or changed."""
        file, content = as_path(state["path"].strip().strip("\"'")), state["content"]
        if content is None or (file.is_file() and file.read_bytes() == content):
            self.start_afresh(path=state["path"])
        else:
            self.start_afresh(self._folder.add(state["name"], content))
        for (each, _), value in zip(self._defaults, state["options"], strict=False):
            each.value = value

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

    def start_afresh(
        self, uploaded: Path | None = None, path: str = "", fault: str = "", renamed: str = ""
    ) -> None:
        """Choices made for one file would silently misread the next."""
        self._leave_file()
        with self.together():
            self._uploaded, self.path.value = uploaded, path
            self._fault, self._renamed = fault, renamed
            if uploaded is None:
                self.upload.value = ()
            for each, default in self._defaults:
                each.value = default

    def _leave_file(self) -> None:
        """Deal with whatever else belongs to the last file."""

    def _take_upload(self, _change: object) -> None:
        if not self.upload.value:
            return
        (file,) = self.upload.value
        if "fault" in file:
            return self.start_afresh(fault=f"{file['name']} was not uploaded: {file['fault']}.")
        copy = self._folder.add(file["name"], file["content"])
        renamed = f"Another file has the name {file['name']}, so this one is called {copy.name}."
        return self.start_afresh(copy, renamed=renamed * (copy.name != file["name"]))

    def _take_path(self, _change: object) -> None:
        if not self._muted:
            self.start_afresh(path=self.path.value)


class MeasuredTests(FileChoice):
    """Testing machines' files, or a test given in Python. ``settings`` are for the latest."""

    def __init__(self, folder: UploadFolder, test: TensileTest | PathLike | None = None) -> None:
        self.settings = text("Settings", placeholder="if asked for: area=12.5,...")
        self.earlier = (
            [Shown("measured", test, "measured")] if isinstance(test, TensileTest) else []
        )
        self._latest: Shown | None = None
        super().__init__("Upload a measured test", folder, self.settings)
        self.remove = widgets.Button(description="Remove", tooltip="the last test")
        self.remove.on_click(self._remove)
        self.upload.layout.flex, self.remove.layout.width = "1 1 0", "6em"
        self.box.children = [widgets.HBox([self.upload, self.remove]), self.path, self.settings]
        if test is not None and not isinstance(test, TensileTest):
            self.path.value = os.fspath(test)

    @property
    def curves(self) -> list[Shown]:
        """Each test once, with a name and a grey of its own."""
        curves: dict[str, Shown] = {}
        for each in filter(None, [*self.earlier, self._latest]):
            if not any(np.array_equal(each.test.stress, k.test.stress) for k in curves.values()):
                name = f"{each.name} ({len(curves) + 1})" if each.name in curves else each.name
                curves[name] = each._replace(name=name, colour=_GREYS[len(curves) % len(_GREYS)])
        return [*curves.values()]

    def read(self, notes: list[str]) -> None:
        """Read the latest file, if there is one."""
        self._latest = None
        self.check_upload(notes)
        if not (phrase := self.chosen):
            return
        if settings := self.settings.value.strip():
            phrase += f":{settings}"
        with self.reading():
            test = read_test(phrase)
        notes.extend([self.as_known(" ".join(test.notes))] if test.notes else [])
        code = f"read_test({self.as_known(phrase)!r})"
        self._latest = Shown(Path(measured_path(phrase)).name, test, code)

    def state(self) -> dict[str, Any]:
        return super().state() | {"earlier": self.earlier}

    def restore(self, state: dict[str, Any]) -> None:
        """The page's own tests stay."""
        super().restore(state)
        self.earlier = [*self.earlier, *state["earlier"]]

    def _leave_file(self) -> None:
        self.earlier, self._latest = self.curves, None

    def _remove(self, _button: object) -> None:
        if not (self.chosen or self._fault):
            del self.earlier[-1:]
        self._latest = None
        self.start_afresh()


_GREYS = ("#1A1A1A", "#777777", "#5B4636", "#AAAAAA")
_ASSUMPTIONS = {"choose for a 2-D image": None} | {
    name: name for name in ("isotropic", "rolled", "extruded")
}


class FileSource(FileChoice):
    """A file with the main arguments of `load_volume`. A grey one is cut into two phases.

    ``picture`` is the image or segmented scan that was read, even if it gave no specimen.
    """

    def __init__(self, folder: UploadFolder, ms: VolumeLike | PathLike | None = None) -> None:
        self.painter = Painter()
        self.painter.on_change = self.changed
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
        super().__init__("Upload a volume or micrograph", folder, *options)
        set_visible(self.assume, False)
        if isinstance(ms, str | os.PathLike):
            self.path.value = os.fspath(ms)
        elif isinstance(ms, Volume):
            self._given = ms
        elif ms is not None:
            self._given = as_mask(ms)
            if not np.array_equal(self._given, ms):  # The script's phases are for 0 and 1.
                self._given_code = f"np.isin(ms, {np.max(ms)})"

    def state(self) -> dict[str, Any]:
        given = self._given, self._given_code
        return super().state() | {"given": given, "strokes": self.painter.strokes}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        (self._given, self._given_code), self.painter.strokes = state["given"], state["strokes"]

    def _leave_file(self) -> None:
        self._given, self.painter.strokes = None, []

    def read(self, notes: list[str]) -> Source | None:
        """The specimen, or None while there is no file or no assumption."""
        self.picture = None
        self.check_upload(notes)
        if self._given is None and not self.chosen:
            notes.append("Upload a file, or type its path and press Enter.")
            return None
        with self.reading():
            volume, code = (
                self._read_file(notes) if self._given is None else self._read_given(notes)
            )
        flat = volume.labels.ndim == 2
        set_visible(self.assume, flat)
        self.picture = volume if flat or isinstance(volume, Segmentation) else None
        hard = self._hard_labels(volume)
        self.painter.hard = int(1 in hard)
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
        chosen = {
            each.description: str(each.value)
            for each, usual in self._defaults
            if each.value != usual
        }
        strokes = {"strokes": str(len(self.painter.strokes))} if self.painter.strokes else {}
        return Source(specimen, hard, name, code, {"file": name} | chosen | strokes)

    def _read_file(self, notes: list[str]) -> tuple[Volume, str]:
        settings: dict[str, Any] = {name: each.value.strip() for name, each in self._fields.items()}
        settings["resample"] = self.resample.value
        settings = {name: value for name, value in settings.items() if value}
        name, level = repr(self.as_known(self.chosen)), settings.get("threshold", "")
        reading = {key: value for key, value in settings.items() if key != "threshold"}
        if not holds_grey(self.chosen, **reading):
            settings["index"] = self.number.value
            return load_volume(self.chosen, **settings), _call("load_volume", name, settings)
        if unused := reading.keys() - {"array"}:
            raise InputError(f"A grey image is segmented as it is stored; clear {min(unused)}.")
        if self.painter.strokes and (painted := self._painted(self.chosen, name, reading, notes)):
            notes.extend(["The strokes decide, and Threshold is not used."] * bool(level))
            return painted
        if level.lower() in ("", "otsu"):
            reading["phases"] = 2
        elif len(numbers := read_numbers(level) or []) == 1:
            reading["threshold"] = numbers[0]
        else:
            raise InputError(f"Threshold is one grey level, not {level!r}; or leave it empty.")
        return segment(self.chosen, **reading), _call("segment", name, reading)

    def _painted(
        self, image: Any, code: str, options: dict[str, Any], notes: list[str]
    ) -> tuple[Volume, str] | None:
        """The image as the strokes segment it, or None while they do not mark both phases."""
        strokes = self.painter.strokes
        grey = load_grey(image, **options)[0] if isinstance(image, str) else image
        marks = draw_strokes(shape := grey.shape[:2], strokes)
        try:
            found = segment(image, marks, **options)
        except InputError:
            notes.append("The strokes count once they mark both phases; paint the other too.")
            return None
        return found, _call("segment", f"{code}, draw_strokes({shape}, {strokes})", options)

    def _read_given(self, notes: list[str]) -> tuple[Volume, str]:
        if isinstance(given := self._given, Segmentation) and self.painter.strokes:
            options = {"spacing": given.spacing}
            if painted := self._painted(given.image, f"{self._given_code}.image", options, notes):
                return painted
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


def _call(function: str, arguments: str, options: dict[str, Any]) -> str:
    words = "".join(f", {name}={value!r}" for name, value in options.items())
    return f"mkslib.{function}({arguments}{words})"
