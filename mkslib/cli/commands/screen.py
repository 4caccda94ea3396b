"""``mkslib screen``: rank many volumes."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mkslib.cli import micrographs, options, output, searches
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib.analysis.search import Candidate


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "screen",
        help="rank a folder or stack of volumes by stress, elongation or a target curve",
        description="Rank volumes with a model, and confirm the best with the full-field solver. "
        "They are read one at a time, and a file that cannot be read is reported and skipped.",
        epilog="example: mkslib screen volumes --soft-law linear:g0=1,h=4 "
        "--hard-law linear:g0=3,h=72 --strain 0.05",
    )
    parser.add_argument(
        "files", nargs="+", metavar="FOLDER|FILE", help="volumes, stacks, or folders of them"
    )
    searches.add_search(parser, 10, "solve the best N (default: 3)")
    parser.add_argument("--all", metavar="FILE.csv", help="write every prediction, in input order")
    parser.add_argument("--workers", type=int, metavar="N", help="local cores (default: all)")
    options.add_reader_options(parser)
    micrographs.add_assumption(parser, settings=False)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.analysis.search import screen

    _check_outputs(args)
    with ExitStack() as context:
        ranking = screen(
            args.files,
            **searches.settings(args),
            assume=args.assume,
            reader=options.reader_settings(args),
            record=context.enter_context(_recorder(args.all)) if args.all else None,
            workers=args.workers,
        )
    searches.report(args, ranking)


def _check_outputs(args: Namespace) -> None:
    inputs = searches.check_outputs(args, args.files, ndim=4 if args.assume else 3)
    output.check_output(args.all, [".csv"], inputs)
    if args.all and args.output and Path(args.all).resolve() == Path(args.output).resolve():
        raise InputError(f"--all and --output both name {args.all}; rename one.")
    if args.save and Path(args.save).exists():
        folders = {Path(each).resolve() for each in args.files}
        if folders & set(Path(args.save).resolve().parents):
            raise InputError(f"The output {args.save} is also an input, and would be lost.")


@contextmanager
def _recorder(path: str) -> Iterator[Callable[[Candidate], None]]:
    """Rows wait on disk and not in memory, and become the table once all are there."""
    import json
    from tempfile import TemporaryFile

    from mkslib.io.tables import write_table

    names: list[str] = []
    with TemporaryFile("w+") as rows:

        def record(candidate: Candidate) -> None:
            row = candidate.row()
            del row["simulated"]
            names[:] = row
            print(json.dumps([searches.as_cell(each) for each in row.values()]), file=rows)

        yield record
        rows.seek(0)
        write_table(path, names, map(json.loads, rows))
