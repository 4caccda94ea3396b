"""One notebook's view of the study: what it reads, what it writes, and with which parameters."""

import hashlib
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mkslib import paths
from mkslib._arrays import Array
from mkslib._storage import PathLike, atomic_path, load_archive, save_archive
from mkslib.errors import InputError
from mkslib.microstructure import VERIFICATION_SETS, build_stack, verification_recipes
from mkslib.notebook.study.catalogue import check_lists
from mkslib.notebook.study.headline import Figures, write_headline
from mkslib.paper.model import PaperModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND, VERSION = paths.INTERMEDIATE
MODEL = "paper_model"
# Among the parameters, a digest of the reader's own volumes.
_OWN, _FEWEST = "volumes_folder", 12
_READABLE = {KIND: VERSION, PaperModel.kind: PaperModel.format_version}


class Study:
    """The folders of a run, as the notebook called ``notebook`` sees them.

    Whatever it saves records ``parameters``, with those of everything that it has loaded.
    Whatever it loads must agree with them, so results of different settings never mix.
    """

    def __init__(self, notebook: str, output_dir: PathLike = "", **parameters: Any) -> None:
        from mkslib.plots import use_style

        # The caller is the notebook, whose parameters are its variables.
        check_lists(notebook, sys._getframe(1).f_globals)
        self.notebook = notebook
        self.folder = paths.output_folder(output_dir)
        # Through JSON, so that a tuple equals the list that was stored for it.
        self.parameters: dict[str, Any] = json.loads(json.dumps(parameters, default=_plain))
        self._inputs: set[str] = set()
        use_style()

    @property
    def scratch(self) -> Path:
        """A folder for files that are not kept with the study."""
        folder = self.folder / "scratch" / self.notebook
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    @staticmethod
    def identify(path: PathLike) -> str:
        """A digest that stands for an outside file among the parameters, wherever it lies."""
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:12] if path else ""

    def save(self, name: str, **arrays: Any) -> None:
        """Write data/NAME.npz in the output folder."""
        save_archive(self._output(name), KIND, VERSION, arrays, self._provenance())

    def load(self, name: str) -> dict[str, Array]:
        """Read data/NAME.npz from the output folder, or else from the committed data."""
        return self._load(name)[0]

    def volumes(self, folder: PathLike = "") -> dict[str, Array]:
        """The "calibration" and "verification" volumes, and the "family" of each of the first.

        They are notebook 01's. With a ``folder``, its volumes are the calibration set instead.
        """
        if not folder:
            data = self.load("volumes")
            each = len(data["verification"]) // len(VERIFICATION_SETS)
            return data | {"family": data["families"].repeat(each)[: len(data["calibration"])]}
        own = _read_folder(folder)
        content = np.packbits(own).tobytes() + repr(own.shape).encode()
        self.parameters[_OWN] = hashlib.sha256(content).hexdigest()[:12]
        settings = self.parameters["n_fractions"], self.parameters["seed"]
        recipes = verification_recipes(shape=own.shape[1:], fractions=settings[0], seed=settings[1])
        family = np.full(len(own), "yours")
        return {"calibration": own, "verification": build_stack(recipes), "family": family}

    def save_model(self, model: PaperModel) -> None:
        """Write data/paper_model.npz, which `load_model` can read too."""
        replace(model, provenance=model.provenance | self._provenance()).save(self._output(MODEL))

    def load_model(self) -> PaperModel:
        """The model that this study calibrated."""
        return PaperModel.from_arrays(*self._load(MODEL))

    def show(self, figure: "Figure", name: str) -> None:
        """Display a figure, keep it as figures/NN_NAME.png, and close it."""
        import matplotlib.pyplot as plt
        from IPython.display import Image, display

        from mkslib.plots import png

        image = png(figure)
        plt.close(figure)
        with atomic_path(self.folder / "figures" / f"{self.notebook[:2]}_{name}.png") as scratch:
            scratch.write_bytes(image)
        display(Image(image, alt=name.replace("_", " ")))

    def report(self, figures: Figures) -> None:
        """Give the headline table each quantity's value, or its value and the paper's."""
        write_headline(self.folder, figures, self._provenance())

    def _provenance(self) -> dict[str, Any]:
        inputs = sorted(self._inputs)
        return {"notebook": self.notebook, "parameters": self.parameters, "inputs": inputs}

    def _output(self, name: str) -> Path:
        return self.folder / "data" / f"{name}.npz"

    def _read(self, name: str) -> tuple[dict[str, Array], dict[str, Any]]:
        for path in (self._output(name), paths.ROOT / "data" / f"{name}.npz"):
            if path.is_file():
                arrays, header = load_archive(path, _READABLE)
                if "notebook" not in header["provenance"]:
                    raise InputError(f"{path} was not made by a notebook; move it away.")
                return arrays, header["provenance"]
        raise InputError(f"There is no data/{name}.npz; run the notebook that makes it first.")

    def _load(self, name: str) -> tuple[dict[str, Array], dict[str, Any]]:
        arrays, provenance = self._read(name)
        self._refuse_other_parameters(name, provenance, self.parameters, self.notebook)
        # A stage further upstream may have been run again since this file was made.
        for source in provenance["inputs"]:
            current = self._read(source)[1]["parameters"]
            self._refuse_other_parameters(name, provenance, current, f"data/{source}.npz")
        self.parameters = provenance["parameters"] | self.parameters
        self._inputs |= {name, *provenance["inputs"]}
        return arrays, provenance

    @staticmethod
    def _refuse_other_parameters(
        name: str, provenance: dict[str, Any], wanted: dict[str, Any], holder: str
    ) -> None:
        stored, wanted = ({_OWN: ""} | each for each in (provenance["parameters"], wanted))
        if keys := [key for key in wanted if key in stored and stored[key] != wanted[key]]:
            old, new = (", ".join(f"{k}={each[k]!r}" for k in keys) for each in (stored, wanted))
            raise InputError(
                f"data/{name}.npz was made with {old}, but {holder} has {new}; run "
                f"{provenance['notebook']} and the notebooks before it with the same parameters."
            )


def _read_folder(folder: PathLike) -> Array:
    from mkslib.io.volumes.folders import list_files

    volumes = [(file, each) for file, read in list_files(folder) for each in read()]
    for file, each in volumes:
        if each.ndim != 3 or each.shape != volumes[0][1].shape:
            raise InputError(
                f"{file} has the shape {each.shape}, and {volumes[0][0]} {volumes[0][1].shape}; "
                "give 3-D volumes of one shape."
            )
    if len(volumes) < _FEWEST:
        raise InputError(
            f"{folder} has {len(volumes)} volume(s); a calibration needs at least {_FEWEST}, and "
            "does better with about a hundred."
        )
    return np.array([each for _, each in volumes])


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)
