"""``mkslib campaign``: many full-field solves or tensile tests, stored as they finish."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mkslib.cli import inputs, micrographs, options, output, phases
from mkslib.cli.parser import UsageError
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib._arrays import Mask
    from mkslib.microstructure.volumes import Volume

_OF_TESTS = (*phases.OF_TESTS, "converge", "finer")
_OF_CONTRASTS = ("contrast", "hard", "loading")


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "campaign",
        help="simulate or test many volumes, resumably, on many cores",
        description="Simulate every volume at every --contrast; or, given phases, run its tensile "
        "test in every --direction. With --store, a run that is stopped resumes where it was, and "
        "several runs can share the work.",
        epilog="example: mkslib campaign volumes.npz --contrast 2 5 10 --store runs -o table.csv",
    )
    options.add_microstructure(parser, several=True)
    options.add_contrast(parser, required=False)
    options.add_loading(parser)
    phases.add_phases(parser)
    phases.add_load(parser, several=True)
    options.add_converge(parser, default=None)
    options.add_finer(parser)
    options.add_table_output(parser)
    options.add_quiet(parser)
    options.add_workers(parser)
    options.add_solver(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    of_contrasts, of_tests = (
        [f"--{name.replace('_', '-')}" for name in names if getattr(args, name) not in (None, [])]
        for names in (_OF_CONTRASTS, _OF_TESTS)
    )
    if of_contrasts and of_tests:
        raise InputError(
            f"{of_contrasts[0]} is for two rigid-plastic phases, and {of_tests[0]} for tensile "
            "tests; run a campaign for each."
        )
    if not (args.contrast or of_tests):
        raise UsageError("Give --contrast, or phases to test; see 'mkslib campaign --help'.")
    laws = phases.phase_files(args) if of_tests else []
    output.check_output(args.output, [".csv"], [*args.files, *laws])
    settings = options.given(args, "store", "workers", "scheduler") | options.solver_settings(args)
    settings["progress"] = output.show_progress(args)
    rows = (_test if of_tests else _simulate)(args, settings)
    if args.output:
        output.write_csv(args.output, rows)
    if args.json:
        output.print_json(rows)
    elif args.output:
        print(f"Wrote {len(rows)} rows to {args.output}")
    else:
        ends = [name for name in rows[0] if name.endswith(("_low", "_high"))]
        output.print_table(rows, ("dissipation", "residual", *ends))


def _simulate(args: Namespace, settings: dict[str, Any]) -> output.Rows:
    from mkslib.analysis.campaign import run_campaign

    origins: list[dict[str, Any]] = []

    def stacks() -> Iterator[Mask]:
        """One file at a time, since the campaign keeps only a bit for each voxel."""
        for path in args.files:
            volumes = options.read_volumes(args, path)
            origins.extend({"file": path, "index": number} for number in volumes.numbers)
            yield volumes.stack
        # The run may be long, and a wrong label is better seen before it.
        output.release_notes()

    table = run_campaign(stacks(), args.contrast, axis=args.axis, loading=args.loading, **settings)
    return [row | origins[row["volume"]] for row in table.rows()]


def _test(args: Namespace, settings: dict[str, Any]) -> output.Rows:
    from mkslib.analysis.campaign import run_test_campaign

    if micrographs.is_assumed(args):
        raise InputError("A campaign of tests takes volumes; for micrographs use 'mkslib test'.")
    origins: list[dict[str, Any]] = []

    def volumes() -> Iterator[Volume]:
        for path in args.files:
            for number, volume in enumerate(inputs.read_each_volume(args, path), args.volume or 0):
                origins.append({"file": path, "index": number})
                yield volume

    loads = phases.read_loads(args, axis=args.axis)
    settings |= options.given(args, "converge", "finer", "large_strain")
    campaign = run_test_campaign(volumes(), phases.read_phases(args), loads, **settings)
    return [row | origins[row["volume"]] for row in campaign.rows()]
