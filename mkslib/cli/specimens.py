"""The options that name a specimen: one volume, or micrographs on one plane or several."""

from __future__ import annotations

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

from mkslib.cli import inputs, micrographs
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib.analysis.specimens import Specimen

_PLANES = ("xz", "xy", "yz")


def add_specimen(parser: ArgumentParser) -> None:
    """What `read_specimen` needs."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a volume, a scan or a folder of slices, or several of one material to average; or, "
        "with --assume, images or a folder of them, which are fields of view of one material",
    )
    inputs.add_reader_options(parser, two_phase=False)
    inputs.add_volume_number(parser)
    group = micrographs.add_assumption(parser, rolled=True)
    group.add_argument(
        "--section",
        type=_section,
        action="append",
        default=[],
        metavar="PLANE=FILE",
        help="a further section of rolled sheet, on the plane xy or yz; FILE itself lies on xz, "
        "with x the rolling direction and z the thickness",
    )
    group.add_argument(
        "--strokes",
        metavar="FILE",
        help="a copy of the first image with each phase marked, as for 'mkslib segment'",
    )


def files(args: Namespace) -> list[str]:
    """Every volume or image that was named."""
    return [*args.files, *(path for _, path in args.section)]


def read_specimen(args: Namespace, phases: Any) -> Specimen:
    """Read the files, segment those that are grey, and rebuild volumes from images."""
    from mkslib.analysis.specimens import as_specimen

    assume = args.assume or ("rolled" if args.section else None)
    if args.section and assume != "rolled":
        raise InputError("--section is for rolled sheet; give further fields of view as FILE.")
    if not assume:
        micrographs.is_assumed(args)  # It refuses the options that need an assumption.
    reading = inputs.volume_settings(args) | ({} if args.volume is None else {"index": args.volume})
    spacing = reading.pop("spacing")
    planes: dict[str, list[Any]] = {"xz": list(args.files)}
    for plane, path in args.section:
        planes.setdefault(plane, []).append(path)
    if args.strokes:
        planes = _taught(args, planes)
    source = (
        planes if args.section else planes["xz"] if assume or args.files[1:] else planes["xz"][0]
    )
    settings: dict[str, Any] = micrographs.settings(args)
    settings |= {"phases": phases, "spacing": spacing, "reading": reading}
    try:
        return as_specimen(source, assume, **settings)
    except InputError as error:
        remedy = re.sub(r"assume='(\w+)'", r"--assume \1", str(error)).replace("; got None", "")
        raise InputError(remedy) from error


def _taught(args: Namespace, planes: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Segment every image with the classifier that the strokes on the first one teach."""
    from mkslib.analysis.segmenting import segment
    from mkslib.io.volumes.strokes import load_strokes

    settings = {"crop": not args.no_crop, "array": args.array}
    first = segment(args.files[0], load_strokes(args.strokes), **settings)
    return {
        plane: [first if p == args.files[0] else segment(p, like=first, **settings) for p in paths]
        for plane, paths in planes.items()
    }


def _section(text: str) -> tuple[str, str]:
    plane, _, path = text.partition("=")
    if plane.lower() not in _PLANES or not path:
        raise ArgumentTypeError(f"expected xy=FILE, yz=FILE or xz=FILE, not {text!r}")
    return plane.lower(), path
