"""Calibrated models: "paper", the faithful reproduction, and "physics", the accurate default."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, cast

from mkslib._storage import PathLike, as_path, load_archive
from mkslib.errors import InputError
from mkslib.paper.base import Model

if TYPE_CHECKING:
    from mkslib.surrogate.correction import Correction
    from mkslib.surrogate.model import PhysicsModel

SHIPPED = Path(__file__).parent / "shipped"
NAMES = ("paper", "physics")
DEFAULT = "physics"

ModelLike = Model | PathLike | None


def load_model(model: ModelLike = None) -> Model:
    """Load "physics" (the default), "paper", or a model stored at a path."""
    if isinstance(model, Model):
        return model
    if model is None or model in NAMES:
        return _shipped(model or DEFAULT)
    if not isinstance(model, str | Path) or not as_path(model).is_file():
        raise InputError(
            f"Unknown model {model!r}; use {', '.join(NAMES)} or a stored model's path."
        )
    return _read(model)


def shipped_correction() -> "Correction":
    """What the shipped physics model adds to a reduced solve."""
    return cast("PhysicsModel", _shipped("physics")).correction


@cache
def _shipped(name: str) -> Model:
    return _read(SHIPPED / f"{name}.npz")


def _read(path: PathLike) -> Model:
    from mkslib.paper.model import PaperModel
    from mkslib.surrogate.model import PhysicsModel

    classes: dict[str, type[Model]] = {PaperModel.kind: PaperModel, PhysicsModel.kind: PhysicsModel}
    arrays, header = load_archive(path, {kind: cls.format_version for kind, cls in classes.items()})
    return classes[header["kind"]].from_arrays(arrays, header["provenance"])
