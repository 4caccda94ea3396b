"""``mkslib export``: input decks for Abaqus and CalculiX."""

from argparse import Namespace
from pathlib import Path

from mkslib.cli import options, output
from mkslib.errors import InputError


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write the periodic finite-element model for Abaqus or CalculiX",
        description="Write a deck for each volume and contrast. 'mkslib import' reads the results.",
        epilog="example: mkslib export volumes.npy --contrast 2 5 10 --solver calculix -o jobs",
    )
    options.add_microstructure(parser)
    options.add_contrast(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="FOLDER|FILE.inp",
        help="a folder for a campaign, or the name of one self-contained deck",
    )
    parser.add_argument("--solver", default="abaqus", help="abaqus (the default) or calculix")
    parser.add_argument(
        "--element", help="the brick (default: C3D8 for Abaqus, and B-BAR, its match, for CalculiX)"
    )
    parser.add_argument("--strain", type=float, help="the final strain (default: 0.002)")
    options.add_loading(parser)
    options.add_json(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.io.fe import write_deck, write_decks

    settings = options.given(args, "solver", "element", "axis", "loading", "strain")
    settings["title"] = Path(args.file).name
    stack = options.read_volumes(args).stack
    if Path(args.output).suffix.lower() == ".inp":
        output.check_output(args.output, inputs=[args.file])
        jobs = len(stack) * len(args.contrast)
        if jobs > 1:
            raise InputError(f"{args.output} can hold one job, not {jobs}; give a folder instead.")
        decks = [write_deck(args.output, stack, args.contrast[0], **settings)]
    else:
        decks = write_decks(args.output, stack, args.contrast, **settings)
    if args.json:
        output.print_json({"decks": decks})
    else:
        output.release_notes()
        print(*decks, sep="\n")
