"""``mkslib import``: strength and partitioning ratios from finite-element results."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mkslib.cli import options, output
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib.io.results_table import ResultsTable

_JOB_SETTINGS = ("strain", "soft_strength", "frame", "shear")


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "import",
        help="reduce Abaqus or CalculiX results to strength and partitioning ratios",
        description="Read a folder from 'mkslib export' whose jobs have run, or the .dat, .rpt or "
        "CSV output of one job. The table that it writes is what notebook 04 takes.",
        epilog="examples: mkslib import jobs -o results.csv; "
        "mkslib import job.rpt --microstructure steel.npy --contrast 5",
    )
    parser.add_argument("results", nargs="+", metavar="FOLDER|FILE", help="the results")
    parser.add_argument("--partial", action="store_true", help="leave out a folder's failed jobs")
    options.add_table_output(parser)
    job = parser.add_argument_group("the files of one job")
    job.add_argument("--microstructure", metavar="FILE", help="the volume that was meshed")
    job.add_argument("--contrast", type=float, help="the hard phase's strength over the soft's")
    job.add_argument(
        "--strain",
        type=float,
        help="the overall strain at the last frame (default: the mean strain tensor's, or 0.002)",
    )
    job.add_argument("--soft-strength", type=float, help="in the file's units (default: 1)")
    job.add_argument("--frame", type=int, metavar="N", help="counting from 0 (default: the last)")
    job.add_argument(
        "--shear", choices=["engineering", "tensor"], help="if not the program's own convention"
    )
    options.add_reader_options(parser, pick_volume=True)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    folder = Path(args.results[0])
    reports = folder.glob("v[0-9]*_c[0-9]*.csv") if folder.is_dir() else ()
    output.check_output(args.output, [".csv"], [*args.results, args.microstructure, *reports])
    table = _campaign(args) if folder.is_dir() else _job(args)
    if args.output:
        table.to_csv(args.output)
    if args.json:
        output.print_json(table.rows())
    else:
        output.print_table(table.rows())


def _campaign(args: Namespace) -> ResultsTable:
    from mkslib.io.fe import collect_results

    if len(args.results) > 1 or options.given(args, "microstructure", "contrast", *_JOB_SETTINGS):
        raise InputError(
            f"The folder {args.results[0]} records its own volumes, contrasts and strain; "
            "give it alone, or give one job's files."
        )
    return collect_results(args.results[0], complete=not args.partial)


def _job(args: Namespace) -> ResultsTable:
    import numpy as np

    from mkslib.io.fe import load_fe_result
    from mkslib.io.results_table import ResultsTable
    from mkslib.io.text import first_bytes

    first_bytes(args.results[0])  # A mistyped folder should not be taken for a job.
    if args.microstructure is None or args.contrast is None:
        raise InputError(
            f"{args.results[0]} does not say which elements are hard; "
            "add --microstructure FILE and --contrast C."
        )
    volumes = options.read_volumes(args, args.microstructure)
    given = options.given(args, *_JOB_SETTINGS)
    response = load_fe_result(args.results, volumes.stack, args.contrast, **given)
    return ResultsTable(
        **{name: np.full((1, 1), value) for name, value in vars(response).items()},
        volumes=np.array(volumes.numbers),
        contrasts=np.array([args.contrast]),
        fractions=volumes.fractions,
    )
