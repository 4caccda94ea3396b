"""The options that turn a 2-D image into volumes, and the summary of results over those."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mkslib.cli.output import note
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib._arrays import Array, Mask

# Each option, and the argument of `from_micrograph` that it sets.
_SETTINGS = {"reconstructions": "count", "edge": "edge", "scale": "scale", "seed": "seed"}
_WITH_SPREAD = ("strength", "stress", "chi_soft", "chi_hard")
_WORST = {"unfamiliar": "max", "iterations": "max", "residual": "max", "converged": "min"}


def add_assumption(parser: ArgumentParser, settings: bool = True, rolled: bool = False) -> Any:
    """Return a group with ``args.assume``, and with ``settings`` all that `reconstruct` needs."""
    group = parser.add_argument_group("from a 2-D micrograph")
    group.add_argument(
        "--assume",
        choices=["isotropic", "extruded", *["rolled"] * rolled],
        help="every section looks like the image, or the image continues unchanged along z"
        + ", or it is the longitudinal section of rolled sheet" * rolled,
    )
    helps = {
        "reconstructions": f"volumes to build (default: {3 if rolled else 8})",
        "edge": "voxels along their edges (default: 27)",
        "scale": "pixels along a voxel's edge (default: by the size of the features)",
        "seed": "of the reconstructions (default: 0)",
    }
    for name, text in helps.items() if settings else ():
        group.add_argument(f"--{name}", type=int, metavar="N", help=text)
    return group


def settings(args: Namespace) -> dict[str, int]:
    """Those arguments of `from_micrograph` that were given."""
    given = {key: getattr(args, name) for name, key in _SETTINGS.items()}
    return {key: value for key, value in given.items() if value is not None}


def is_assumed(args: Namespace) -> bool:
    """Whether the input is a micrograph. Its other options mean nothing without --assume."""
    if getattr(args, "assume", None):
        return True
    for name in _SETTINGS if hasattr(args, "reconstructions") else ():
        if getattr(args, name) is not None:
            raise InputError(f"--{name} is for a micrograph; add --assume isotropic or extruded.")
    return False


def reconstruct(args: Namespace, path: str, image: Mask) -> tuple[Mask, dict[str, Any]]:
    """The stack that stands for an image, and a record of how it was made."""
    from mkslib.microstructure import reconstruction

    if image.ndim > 2 and image.shape[2:] != (1,):
        raise InputError(f"{path} is 3-D already, with shape {image.shape}; leave out --assume.")
    image = image.reshape(image.shape[:2])
    stack = reconstruction.from_micrograph(image, args.assume, **settings(args))
    scale = args.scale or reconstruction.pixels_per_voxel(image, args.assume, args.edge or 27)
    error = reconstruction.fraction_error(image)
    built = "1 volume" if len(stack) == 1 else f"{len(stack)} volumes"
    note(
        f"{path}: Assumed {args.assume}, and built {built} of "
        f"{' x '.join(map(str, stack.shape[1:]))} voxels, each {scale} px wide. The hard fraction "
        f"is {image.mean():.3f} +/- {error:.3f} for this field of view, which no spread includes; "
        "the interval of 'mkslib test' does.",
        unless_failed=True,
    )
    about = {"reconstructions": len(stack), "scale": scale, "hard_fraction_error": error}
    return stack, {"assume": args.assume, **about}


def summarise(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Reduce (n, ...) columns over reconstructions to (1, ...): means, spreads and worst flags."""
    summary = {}
    for name, values in columns.items():
        # A model's interval is for a known volume, and would pass for that of the material.
        if name.endswith(("_low", "_high")) and len(values) > 1:
            continue
        summary[name] = getattr(values, _WORST.get(name, "mean"))(axis=0, keepdims=True)
        if name in _WITH_SPREAD and values.ndim == 2:
            ddof = min(1, len(values) - 1)
            summary[f"{name}_spread"] = values.std(axis=0, ddof=ddof, keepdims=True)
    return summary
