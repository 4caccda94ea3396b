"""``mkslib info``: what a file holds."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from mkslib.cli import options, output
from mkslib.errors import InputError

_MOST_ROWS = 24
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".tra", ".asc", ".xlsx", ".xlsm", ".xls", ".ods")
_CERTIFICATE = ("young", "proof_stress", "tensile_strength", "uniform_elongation")


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "info",
        help="show a file's shape, spacing, arrays, labels and fractions",
        description="Show what a microstructure file holds, and what the other commands would "
        "take from it with the same options.",
        epilog="example: mkslib info steel.dream3d --array FeatureIds",
    )
    parser.add_argument(
        "file", metavar="FILE", help="a microstructure, a folder of slices, or a tensile test"
    )
    options.add_reader_options(parser)
    options.add_json(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.io.volumes.inspection import survey
    from mkslib.io.volumes.stored import dimensions, printable

    if Path(args.file).suffix.lower() in _TABLES and not (args.shape or _is_grid(args.file)):
        _show_test(args)
        return
    report = survey(args.file, **options.reader_settings(args))
    if args.json:
        output.print_json(report)
        return
    lines = {"file": report["file"], "format": report["format"]}
    if report["array"] is not None:
        axes = {2: "x, y", 3: "x, y, z", 4: "volumes, x, y, z"}[len(report["shape"])]
        lines |= {"array": report["array"], "shape": f"{dimensions(report['shape'])} ({axes})"}
        lines["spacing"] = dimensions(report["spacing"] or ()) or "not stated"
    print(*(f"{name:8} {printable(text)}" for name, text in lines.items()), "", sep="\n")
    rows = [
        {"array": printable(row.pop("name"))}
        | row
        | {"shape": dimensions(row["shape"]) or "scalar"}
        for row in report["arrays"]
    ]
    output.print_table(rows)
    if labels := report["labels"]:
        print()
        rows = [
            row | {"label": f"{row['label']:.10g}", "name": printable(row["name"] or "-")}
            for row in labels[:_MOST_ROWS]
        ]
        output.print_table(rows, hidden=() if any(row["name"] for row in labels) else ("name",))
        if rest := labels[_MOST_ROWS:]:
            print(f"and {len(rest):,} more, up to {rest[-1]['label']:.10g}; --json lists them all")
    loaded = report["loads_as"]
    verdict = report["needs"] or f"{loaded['summary']} Hard fraction: {loaded['hard_fraction']:.5f}"
    print(f"\n{printable(verdict)}")


def _is_grid(path: str) -> bool:
    from mkslib.io.volumes.formats import identify

    with suppress(InputError):
        return bool(identify(Path(path)))
    return False


def _show_test(args: Namespace) -> None:
    from mkslib.io.measurements.flow_curves import load_test

    test = load_test(args.file)
    if args.json:
        values = {name: getattr(test, name) for name in _CERTIFICATE}
        output.print_json(
            {"file": args.file, "format": "tensile test", **values, "notes": test.notes}
        )
    else:
        print(f"file     {args.file}\nformat   tensile test\n\n{test.summary()}")
