"""The import paths of earlier releases, which keep working although their files have moved."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each former path, and the modules that now hold its names; or a former name, and its module:name.
FORMER = {
    "balance": "results.power_balance",
    "campaign": "analysis.campaign",
    "curves": "surrogate.curve_prediction",
    "estimators": "paper.estimators",
    "explorer": "notebook.explorer",
    "fitting": "analysis.fitting",
    "generators": "microstructure.generators",
    "generators.ensembles": "microstructure.generators.ensembles",
    "io.flow_curves": "io.measurements.flow_curves",
    "io.microstructures": "io.volumes.files",
    "io.phrases": "io.parsing",
    "laws": "mechanics.laws",
    "linkages": "paper.linkages",
    "loading": "mechanics.loads",
    "loads": "mechanics.loads",
    "micrograph": "microstructure.reconstruction",
    "models": "surrogate.registry",
    "models.base": "paper.base",
    "models.mean_field": "paper.mean_field",
    "models.paper": "paper.model",
    "models.physics": "surrogate.model",
    "pca": "paper.pca",
    "phases": "mechanics.phases microstructure.composite",
    "places": "paths",
    "plots.records": "io.measurements.plot",
    "search": "analysis.search",
    "segmentation": "microstructure.segmentation analysis.segmenting",
    "solver.simulate_test": "solver.elastoplastic:simulate_volume",
    "solver.stiffness": "solver.elastoplastic:volume_stiffness",
    "specimens": "analysis.specimens",
    "statistics": "paper.statistics",
    "study": "notebook.study",
    "study.diagram": "notebook.study.diagram",
    "study.places": "paths",
    "study.publication": "notebook.study.publication",
    "tensile": "results.tensile",
    "volumes": "microstructure.volumes",
    "widgets": "notebook.sliders",
    "widgets.slider": "notebook.sliders",
}


def former_names(module: str) -> Callable[[str], Any]:
    """A module's ``__getattr__``, which finds the names and submodules that it once had."""

    def find(name: str) -> Any:
        path = f"{module}.{name}"
        if (now := FORMER.get(path.removeprefix("mkslib."))) is None:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, renamed = now.partition(":")
        return getattr(_load(home), renamed) if renamed else importlib.import_module(path)

    return find


def _load(path: str) -> ModuleType:
    return importlib.import_module(f"mkslib.{path}")


class _FormerModule(ModuleType):
    def _homes(self) -> list[ModuleType]:
        return [*map(_load, FORMER[self.__name__.removeprefix("mkslib.")].split())]

    def __getattr__(self, name: str) -> Any:
        homes = self._homes() if name == "__all__" or not name.startswith("__") else []
        if name == "__all__":
            return [n for h in homes for n in getattr(h, name, dir(h)) if not n.startswith("_")]
        found = [getattr(home, name) for home in homes if hasattr(home, name)]
        return found[0] if found else former_names(self.__name__)(name)

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module widgets.slider must not hide the function of that name.
        if not (isinstance(value, _FormerModule) and callable(getattr(self._homes()[0], name, 0))):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return self.__all__


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        if package != "mkslib" or ":" in FORMER.get(path, ":"):
            return None
        return ModuleSpec(name, self, is_package=True)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


# First, since an upgrade can leave the folder of a former package behind.
sys.meta_path.insert(0, _Finder())
