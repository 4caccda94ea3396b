"""``mkslib generate``: seeded periodic volumes."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mkslib.cli import options, output
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib.microstructure.generators import Recipe

_ENSEMBLES = ("calibration", "verification", "random")
_FEATURES = ("size", "aspect", "direction", "spread", "separation", "phase")


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "generate",
        help="make periodic two-phase volumes",
        description="Write a volume, or a stack of them, with 1 for the hard phase. The same "
        "options always give the same voxels.",
        epilog="example: mkslib generate fibres --fraction 0.3 --direction y -o fibres.vti",
    )
    parser.add_argument(
        "family",
        metavar="FAMILY",
        help="grains, particles, fibres, plates, cells, noise, network, laminate or bands; or an "
        "ensemble: calibration (114 volumes), verification (38) or random (--count of them)",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="FILE",
        help=".npy, .npz, .mat or .h5; for a single volume also .vti, .vtk or .tif",
    )
    parser.add_argument(
        "--fraction",
        type=options.numbers,
        action="extend",
        metavar="F [F ...]",
        help="the hard fraction, from 0 to 1; one value or several",
    )
    options.add_shape(parser)
    parser.add_argument("--count", type=int, metavar="N", help="volumes at each fraction")
    parser.add_argument("--seed", type=int, default=0, help="the first seed (default: 0)")
    options.add_json(parser)
    options.add_quiet(parser)

    group = parser.add_argument_group("features, for which each family has defaults")
    group.add_argument("--size", type=float, help="diameter or thickness, in voxels")
    group.add_argument("--aspect", type=float, help="length along the direction over width")
    group.add_argument("--direction", help="x, y, z, random, or a vector such as 1,1,0")
    group.add_argument("--spread", type=float, help="the spread of sizes, from 0 to 1")
    group.add_argument("--separation", type=float, help="from 0, overlapping, to 1, evenly spaced")
    group.add_argument("--phase", choices=["hard", "soft"], help="the phase of the features")
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    import numpy as np
    from tqdm import tqdm

    from mkslib.io.volumes import formats
    from mkslib.io.volumes.files import save_microstructure
    from mkslib.io.volumes.stored import check_size, dimensions

    recipes = _ensemble(args) if args.family in _ENSEMBLES else _family(args)
    grid = tuple(np.ravel(recipes[0].shape).tolist())
    shape = grid if len(recipes) == 1 else (len(recipes), *grid)
    output.check_output(args.output)
    formats.writer(Path(args.output), len(shape))
    check_size(shape)

    stack = np.empty((len(recipes), *grid), bool)
    hidden = not output.show_progress(args)
    for index, recipe in enumerate(tqdm(recipes, disable=hidden, leave=False, delay=1)):
        stack[index] = recipe.build()
    save_microstructure(args.output, stack.reshape(shape))

    if args.json:
        described = [recipe.to_dict() for recipe in recipes]
        output.print_json({"file": args.output, "shape": shape, "recipes": described})
    else:
        count = "1 volume" if len(recipes) == 1 else f"{len(recipes)} volumes"
        print(f"Wrote {count} of {dimensions(grid)} voxels to {args.output}")


def _family(args: Namespace) -> list[Recipe]:
    from mkslib.microstructure.generators import FAMILIES, Recipe

    if args.family not in FAMILIES:
        known = ", ".join([*FAMILIES, *_ENSEMBLES])
        raise InputError(f"Unknown family {args.family!r}; use one of {known}.")
    if not args.fraction:
        raise InputError(f"Give the hard fraction of the {args.family}, as in --fraction 0.3.")
    features = options.given(args, *_FEATURES)
    if args.direction:
        features["direction"] = options.direction(args.direction)
    fractions = [fraction for fraction in args.fraction for _ in range(_count(args))]
    return [
        Recipe(args.family, fraction, shape=options.read_shape(args), seed=seed, **features)
        for seed, fraction in enumerate(fractions, args.seed)
    ]


def _ensemble(args: Namespace) -> list[Recipe]:
    from mkslib.microstructure.generators import (
        calibration_recipes,
        random_recipe,
        verification_recipes,
    )

    is_random = args.family == "random"
    for name in options.given(args, "fraction", *_FEATURES, *([] if is_random else ["count"])):
        raise InputError(f"The {args.family} ensemble sets its own {name}; leave out --{name}.")
    if is_random:
        seeds = range(args.seed, args.seed + _count(args))
        return [random_recipe(seed, shape=options.read_shape(args)) for seed in seeds]
    recipes = calibration_recipes if args.family == "calibration" else verification_recipes
    return recipes(shape=options.read_shape(args), seed=args.seed)


def _count(args: Namespace) -> int:
    from mkslib._checks import whole

    return 1 if args.count is None else whole("count of volumes", args.count)
