"""The controls of the user's own volume or micrograph: an upload, a path, or an array."""

import os
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np

from mkslib.checks import as_mask
from mkslib.errors import InputError
from mkslib.explorer.controls import control, set_visible, text
from mkslib.explorer.source import Source
from mkslib.explorer.uploads import FileChoice
from mkslib.io.microstructures import holds_grey, load_volume, open_microstructure
from mkslib.io.phrases import labels
from mkslib.phases import Pore, phases_by_label
from mkslib.segmentation import Segmentation, segment
from mkslib.specimens import as_specimen
from mkslib.storage import PathLike
from mkslib.volumes import Volume, VolumeLike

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
