"""``mkslib design``: search the generators' parameters."""

from argparse import Namespace

from mkslib.cli import options, searches
from mkslib.errors import InputError

_RANGES = {
    "fraction": "of the hard phase",
    "size": "diameter or thickness, in voxels",
    "aspect": "length along the direction over width",
    "spread": "of sizes, from 0 to 1",
    "separation": "from 0, overlapping, to 1, evenly spaced",
}
_OTHERS = ("family", "phase", "evaluations", "tolerance", "seed")


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "design",
        help="find the generated volume that best meets an objective",
        description="Search the parameters of 'mkslib generate' with a model, then refine the "
        "best with the full-field solver.",
        epilog="example: mkslib design --soft-law linear:g0=1,h=4 --hard-law linear:g0=3,h=72 "
        "--max-fraction 0.3 --save best.vti",
    )
    searches.add_search(parser, 5, "the most curves to solve (default: 12, or 40 for a target)")
    parser.add_argument(
        "--evaluations", type=int, metavar="N", help="predictions before solving (default: 400)"
    )
    parser.add_argument(
        "--tolerance", type=float, help="the distance to a target that suffices (default: 0.005)"
    )
    parser.add_argument("--seed", type=int, help="of the search (default: 0)")

    group = parser.add_argument_group("limits: one value, or the ends of a range")
    for name, text in _RANGES.items():
        group.add_argument(f"--{name}", type=options.numbers, metavar="LOW [HIGH]", help=text)
    group.add_argument("--max-fraction", type=float, metavar="F", help="short for --fraction 0 F")
    group.add_argument("--family", nargs="+", help="one or several (default: all)")
    group.add_argument("--direction", nargs="+", help="x, y, z, random, or vectors such as 1,1,0")
    group.add_argument("--phase", choices=["hard", "soft"], help="the phase of the features")
    options.add_shape(group)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.analysis.search import design

    searches.check_outputs(args, [])
    limits = options.given(args, *_RANGES, *_OTHERS)
    if args.max_fraction is not None:
        if args.fraction:
            raise InputError("Give either --fraction or --max-fraction, not both.")
        limits["fraction"] = (0, args.max_fraction)
    if args.family:
        limits["family"] = ",".join(args.family).replace(",", " ").split()
    if args.direction:
        limits["direction"] = [options.direction(each) for each in args.direction]
    ranking = design(**searches.settings(args), **limits, shape=options.read_shape(args))
    searches.report(args, ranking, hidden=("shape", "spread", "separation", "seed"))
