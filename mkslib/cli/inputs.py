"""The options that name a microstructure, its reading, and the writing of its fields."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace, _ActionsContainer
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from mkslib.cli import micrographs
from mkslib.cli.output import note
from mkslib.cli.parser import labels, numbers
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib._arrays import Floats, Mask
    from mkslib.microstructure.volumes import Volume
    from mkslib.results.responses import Fields


class Volumes(NamedTuple):
    """An (n, x, y, z) stack from a file, which held one volume with no such axis if ``single``.

    ``numbers`` are the volumes' places in the file, and ``about`` records the reader's choices.
    """

    stack: Mask
    single: bool
    numbers: range
    spacing: tuple[float, ...] | None
    about: dict[str, Any]

    @property
    def fractions(self) -> Floats:
        return self.stack.mean(axis=(1, 2, 3))


def add_microstructure(parser: ArgumentParser, several: bool = False) -> None:
    """``args.file``, or ``args.files`` if ``several``, and the reader's options."""
    parser.add_argument(
        "files" if several else "file",
        nargs="+" if several else None,
        metavar="FILE",
        help="a volume, a stack of volumes, or a folder of slices",
    )
    add_reader_options(parser, pick_volume=True)


def add_reader_options(
    parser: ArgumentParser, pick_volume: bool = False, two_phase: bool = True
) -> None:
    """What `reader_settings` needs. Only a command for ``two_phase`` structures has --hard."""
    group = parser.add_argument_group("reading the microstructure")
    if two_phase:
        group.add_argument(
            "--hard",
            type=labels,
            action="extend",
            metavar="LABEL[,LABEL...]",
            help="the hard phase's labels, by number or name (default: the larger of two)",
        )
    group.add_argument("--array", metavar="NAME", help="the array to read, if the file has several")
    group.add_argument(
        "--threshold", metavar="LEVEL", help="a grey level, or 'otsu': what lies above it is hard"
    )
    group.add_argument("--resample", action="store_true", help="resample the voxels into cubes")
    group.add_argument(
        "--spacing", type=numbers, metavar="DX DY DZ", help="a voxel's size, in place of the file's"
    )
    group.add_argument("--axes", metavar="ORDER", help="the file's order of axes, such as zyx")
    group.add_argument(
        "--shape", type=numbers, metavar="NX NY NZ", help="the voxels of a file with no header"
    )
    group.add_argument(
        "--dtype", metavar="TYPE", help="their type, such as uint16 (default: uint8)"
    )
    group.add_argument(
        "--no-crop", action="store_true", help="keep a data bar, and the air round a specimen"
    )
    group.add_argument(
        "--no-fill", action="store_true", help="keep unindexed points as a label of their own"
    )
    if pick_volume:
        add_volume_number(group)
        micrographs.add_assumption(parser)


def add_volume_number(parser: _ActionsContainer) -> None:
    """``args.volume``."""
    parser.add_argument(
        "--volume", type=int, metavar="N", help="take one volume of a stack, counting from 0"
    )


def reader_settings(args: Namespace) -> dict[str, Any]:
    """The keywords of `load_microstructure` and `open_microstructure`."""
    names = ("hard", "array", "threshold", "resample", "spacing", "axes", "shape", "dtype")
    settings = {name: getattr(args, name) for name in names if name in args}
    settings |= {"crop": not args.no_crop, "fill": not args.no_fill}
    if args.spacing and len(args.spacing) == 1:
        settings["spacing"] = args.spacing[0]
    return settings


def read_each_volume(args: Namespace, path: str) -> Iterable[Volume]:
    """Each volume of a stack with all its phases, or only the one that --volume names."""
    from mkslib.io.volumes.files import load_volume, load_volumes

    if args.volume is None:
        return load_volumes(path, **volume_settings(args))
    return [load_volume(path, index=args.volume, **volume_settings(args))]


def volume_settings(args: Namespace) -> dict[str, Any]:
    """The keywords of `load_volume` and `holds_grey`."""
    return {name: value for name, value in reader_settings(args).items() if name != "hard"}


def read_volumes(args: Namespace, path: str | None = None) -> Volumes:
    """Read ``path``, or else ``args.file``, and say which label was taken as hard."""
    from mkslib._checks import as_stack
    from mkslib.io.volumes.files import open_microstructure

    path, assumed = path or args.file, micrographs.is_assumed(args)
    opened = open_microstructure(path, **reader_settings(args))
    note(f"{path}: {opened.summary}", unless_failed=True)
    number = getattr(args, "volume", None)
    about = {"file": path, "array": opened.array, "hard": opened.hard}
    chosen = {"threshold": opened.threshold, "volume": number}
    about |= {name: value for name, value in chosen.items() if value is not None}
    spacing, source = opened.spacing, cast(Any, opened)
    if assumed:
        source, record = micrographs.reconstruct(args, path, opened.load())
        about |= record
        spacing = spacing and (spacing[0] * record["scale"],) * 3
    if number is None:
        mask = source if assumed else opened.load()
    elif 0 <= number < len(source):
        mask = next(islice(source, number, None))
    else:
        raise InputError(f"{path} has no volume {number}; choose from 0 to {len(source) - 1}.")
    stack, single = as_stack(mask)
    first = number or 0
    return Volumes(stack, single, range(first, first + len(stack)), spacing, about)


def check_one_solution(args: Namespace, volumes: Volumes, contrasts: int = 1) -> None:
    """Refuse ``--fields`` for several solutions, before any is computed."""
    if args.fields and len(volumes.stack) > 1:
        raise InputError(
            f"--fields takes one volume, and {args.file} has {len(volumes.stack)}; "
            "choose one with --volume."
        )
    if args.fields and contrasts > 1:
        raise InputError(f"--fields takes one contrast, not {contrasts}; run once for each.")


def write_fields(args: Namespace, volumes: Volumes, fields: Fields) -> None:
    """Write the only solution in ``fields``, whose leading axes all have length 1."""
    from mkslib.io.volumes.paraview import save_fields

    only = (0,) * (fields.equivalent_strain_rate.ndim - 3)
    arrays = {name: each[only] for name, each in vars(fields).items() if each is not None}
    save_fields(args.fields, volumes.stack[0], replace(fields, **arrays), spacing=volumes.spacing)
