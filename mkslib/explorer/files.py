"""The controls of the user's own volume: an upload, a path, or an array."""

import os
import tempfile
from itertools import islice
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from numpy.typing import ArrayLike

from mkslib._arrays import Mask
from mkslib.checks import as_mask, as_stack
from mkslib.errors import InputError
from mkslib.explorer.controls import Group, control, set_visible, text
from mkslib.explorer.source import Source
from mkslib.io.microstructures import open_microstructure
from mkslib.io.phrases import labels
from mkslib.storage import PathLike


class FileSource(Group):
    """The latest of an upload and a path, with the main arguments of `load_microstructure`."""

    def __init__(self, ms: ArrayLike | PathLike | None = None) -> None:
        self._given: Mask | None = None
        self._uploaded: Path | None = None
        # It is removed with this object.
        self._folder: tempfile.TemporaryDirectory | None = None
        self.upload = widgets.FileUpload(
            description="Upload, up to 10 MB", icon="upload", layout={"width": "auto"}
        )
        self.path = text("or path", placeholder="a larger file, or a folder")
        self.hard = text("Hard", placeholder="labels; the larger of two")
        self.array = text("Array", placeholder="its name, if there are several")
        self.threshold = text("Threshold", placeholder="a grey level, or otsu")
        self.axes = text("Axes", placeholder="their order, if not xyz")
        self.resample = control(widgets.Checkbox, "Resample to cubic voxels")
        self.assume = control(
            widgets.Dropdown,
            "Assume",
            options={
                "choose for a 2-D image": None,
                "isotropic": "isotropic",
                "extruded": "extruded",
            },
        )
        self.number = control(widgets.IntText, "Volume", tooltip="of the stack, counting from 0")
        self._fields = [self.hard, self.array, self.threshold, self.axes]
        members = [*self._fields, self.resample, self.assume, self.number]
        super().__init__(*members)
        self.box = widgets.VBox([self.upload, self.path, *members])
        self.upload.observe(self._take_upload, "value")
        self.path.observe(self._take_path, "value")
        if isinstance(ms, str | os.PathLike):
            self.path.value = os.fspath(ms)
        elif ms is not None:
            self._given = as_mask(ms)
        self._hide_special_controls()

    def read(self, notes: list[str]) -> Source | None:
        """The volume and its name, or None while there is no file."""
        if self._given is not None:
            stack = self._given if self._given.ndim == 4 else self._given[None]
            return self._choose(stack, self._given.shape, "your array")
        path = self._uploaded or self.path.value.strip().strip("\"'")
        if not path:
            notes.append("Upload a file, or type its path and press Enter.")
            return None
        try:
            opened = open_microstructure(path, **self._reader_settings())
            notes.append(opened.summary)
            return self._choose(opened, opened.shape, opened.path.name)
        except InputError as error:
            # The user knows an upload by its name, not by the place of its copy.
            copy = f"{self._uploaded.parent}{os.sep}" if self._uploaded else ""
            raise InputError(str(error).replace(copy, "")) from None

    def _reader_settings(self) -> dict[str, Any]:
        hard, array, threshold, axes = (field.value.strip() or None for field in self._fields)
        settings = {"array": array, "threshold": threshold, "axes": axes}
        return {"hard": hard and labels(hard), "resample": self.resample.value, **settings}

    def _choose(self, masks: Any, shape: tuple[int, ...], name: str) -> Source:
        """One of the ``masks`` of an image, a volume or a stack, whose whole has ``shape``."""
        set_visible(self.assume, len(shape) == 2)
        reconstructions = None
        if len(shape) == 2:
            set_visible(self.number, False)
            masks = reconstructions = self._reconstruct(next(iter(masks)), name)
            name = f"{name}, assumed {self.assume.value}"
        set_visible(self.number, len(masks) > 1)
        number = self.number.value if len(masks) > 1 else 0
        if not 0 <= number < len(masks):
            raise InputError(f"There is no volume {number}; choose from 0 to {len(masks) - 1}.")
        if len(masks) > 1:
            name = f"{name}, volume {number} (0 to {len(masks) - 1})"
        (volume,), _ = as_stack(next(islice(masks, number, None)))
        return Source(volume, name, reconstructions)

    def _reconstruct(self, image: Mask, name: str) -> Mask:
        from mkslib.micrograph import from_micrograph

        if self.assume.value is None:
            raise InputError(
                f"{name}: it is a 2-D image. State how it continues in depth: under Assume, choose "
                "isotropic (alike in every direction) or extruded (the same at every depth)."
            )
        return from_micrograph(image, self.assume.value)

    def _hide_special_controls(self) -> None:
        set_visible(self.assume, False)
        set_visible(self.number, False)

    def _take_upload(self, _change: object) -> None:
        if not self.upload.value:
            return
        (file,) = self.upload.value
        self._folder = tempfile.TemporaryDirectory(prefix="mkslib-upload-")
        copy = Path(self._folder.name, Path(file["name"]).name)
        copy.write_bytes(file["content"])
        self._start_afresh(copy)

    def _take_path(self, _change: object) -> None:
        if not self._muted:
            self.upload.value = ()
            self._start_afresh(None)

    def _start_afresh(self, uploaded: Path | None) -> None:
        """Choices made for one file would silently misread the next."""
        with self.together():
            self._given, self._uploaded = None, uploaded
            for field in [*self._fields, *([self.path] if uploaded else [])]:
                field.value = ""
            self.resample.value, self.assume.value, self.number.value = False, None, 0
            self._hide_special_controls()
