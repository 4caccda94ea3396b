"""``mkslib campaign``: many full-field solves, stored as they finish."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mkslib.cli import options, output

if TYPE_CHECKING:
    from mkslib._arrays import Mask


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "campaign",
        help="simulate many volumes and contrasts, resumably, on many cores",
        description="Simulate every volume at every contrast. With --store, a run that is stopped "
        "resumes where it was, and several runs can share the work.",
        epilog="example: mkslib campaign volumes.npz --contrast 2 5 10 --store runs -o table.csv",
    )
    options.add_microstructure(parser, several=True)
    options.add_contrast(parser)
    options.add_loading(parser)
    options.add_table_output(parser)
    options.add_quiet(parser)
    options.add_workers(parser)
    options.add_solver(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.campaign import run_campaign

    output.check_output(args.output, [".csv"], args.files)
    origins: list[dict[str, Any]] = []

    def stacks() -> Iterator[Mask]:
        """One file at a time, since the campaign keeps only a bit for each voxel."""
        for path in args.files:
            volumes = options.read_volumes(args, path)
            origins.extend({"file": path, "index": number} for number in volumes.numbers)
            yield volumes.stack
        # The run may be long, and a wrong label is better seen before it.
        output.release_notes()

    table = run_campaign(
        stacks(),
        args.contrast,
        progress=output.show_progress(args),
        **options.given(args, "axis", "loading", "store", "workers", "scheduler"),
        **options.solver_settings(args),
    )
    rows = [row | origins[row["volume"]] for row in table.rows()]
    if args.output:
        output.write_csv(args.output, rows)
    if args.json:
        output.print_json(rows)
    elif args.output:
        print(f"Wrote {len(rows)} rows to {args.output}")
    else:
        output.print_table(rows, ("dissipation", "residual"))
