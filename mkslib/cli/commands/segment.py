"""``mkslib segment``: the phases of grey images and scans, with pictures to check them by."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mkslib.cli import options, output
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib.microstructure.segmentation import Segmentation

_LABELS, _OUTLINES = "_labels.tif", "_outlines.png"


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "segment",
        help="find the phases of grey images or a scan",
        description="Crop a data bar or the air, even out the light, remove noise and find the "
        f"phases. For each NAME it writes NAME{_LABELS}, and NAME{_OUTLINES} to check it by.",
        epilog="example: mkslib segment sem_1.tif more_fields/ --strokes painted.png -o segmented",
    )
    parser.add_argument(
        "files", nargs="+", metavar="IMAGE", help="an image, a scan, or a folder of fields of view"
    )
    parser.add_argument(
        "--strokes",
        metavar="FILE",
        help="a copy of the first image with each phase marked in a colour, or an array of labels "
        "with -1 where unmarked; what it teaches is applied to every image",
    )
    parser.add_argument("--phases", type=int, metavar="N", help="how many (default: as it finds)")
    parser.add_argument("--slices", action="store_true", help="a folder is the slices of one scan")
    parser.add_argument("--no-crop", action="store_true", help="keep a data bar, or the air")
    parser.add_argument("--array", metavar="NAME", help="the array to read, if a file has several")
    parser.add_argument(
        "-o",
        "--output",
        default=".",
        metavar="FOLDER",
        help="where to write (default: here); for one image, it may be the labels' file",
    )
    parser.add_argument("--plot", metavar="FILE.png", help="for one image, the outlines' file")
    options.add_json(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.analysis.segmenting import segment
    from mkslib.io.volumes.strokes import load_strokes

    paths = _images(args)
    targets = _targets(args, paths)
    settings = {"phases": args.phases, "crop": not args.no_crop, "array": args.array}
    taught, reports = None, []
    for path, (labels, picture) in zip(paths, targets, strict=True):
        if args.strokes and taught is None:
            found = taught = segment(path, load_strokes(args.strokes), **settings)
        else:
            try:
                found = segment(path, like=taught, **settings)
            except InputError as fault:
                if str(path) in map(str, map(Path, args.files)):
                    raise
                output.note(f"Skipped {path}: {fault}")
                continue
        _save(found, labels, picture)
        reports.append(_report(found) | {"file": path, "labels": labels, "outlines": picture})
        if not args.json:
            print(f"{path}: {found.summary()}\nWrote {labels}. Check it by {picture}.")
    if not reports:
        raise InputError(f"Found no image in {' or '.join(args.files)}.")
    if args.json:
        output.print_json(reports[0] if paths == [Path(args.files[0])] else reports)


def _images(args: Namespace) -> list[Path]:
    """The files named and those in folders, each once, without strokes and earlier results."""
    from mkslib.io.volumes.folders import list_files

    paths: dict[Path, Path] = {}
    for given in map(Path, args.files):
        if args.slices or not given.is_dir():
            paths.setdefault(given.resolve(), given)
            continue
        for path in (Path(name) for name, _ in list_files(given)):
            marks = args.strokes and path.resolve() == Path(args.strokes).resolve()
            if path.is_file() and not marks and not path.name.endswith((_LABELS, _OUTLINES)):
                paths.setdefault(path.resolve(), path)
    return list(paths.values())


def _targets(args: Namespace, paths: list[Path]) -> list[tuple[Path, Path]]:
    place = Path(args.output)
    is_file = bool(place.suffix) and not place.is_dir()
    if len(paths) > 1 and (is_file or args.plot):
        raise InputError(f"There are {len(paths)} images; give -o a folder, and leave out --plot.")
    stems = [path.resolve().stem for path in paths]
    if len(set(map(str.casefold, stems))) < len(stems):
        stems = [f"{stem}_{number}" for number, stem in enumerate(stems, 1)]
    targets = [(place / (stem + _LABELS), place / (stem + _OUTLINES)) for stem in stems]
    if is_file:
        targets = [(place, place.with_name(place.stem + _OUTLINES))] * len(paths)
    if args.plot:
        targets = [(labels, Path(args.plot)) for labels, _ in targets]
    inputs = [*output.with_contents(map(str, paths)), args.strokes]
    for labels, picture in targets:
        output.check_output(labels, inputs=inputs)
        output.check_output(picture, output.PICTURES, inputs)
        output.check_distinct(labels, picture)
    return targets


def _save(found: Segmentation, labels: Path, picture: Path) -> None:
    from mkslib.cli.figures import saved_figure
    from mkslib.io.volumes.files import save_volume

    save_volume(labels, found)
    width, height = found.image.shape[:2]
    with saved_figure(picture, 8, min(7.4 * height / width, 10) + 1) as figure:
        found.plot(ax=figure.subplots())


def _report(found: Segmentation) -> dict[str, Any]:
    return {
        "shape": found.shape,
        "box": [[each.start, each.stop] for each in found.box],
        "fractions": found.fractions,
        "fraction_errors": found.fraction_errors,
        "notes": found.notes,
    }
