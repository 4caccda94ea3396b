"""``mkslib run``: execute the notebooks."""

from argparse import Namespace

from mkslib.cli import options, output


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "run",
        help="execute the notebooks and print the headline table",
        description="Execute the notebooks with papermill, and print the headline table. "
        "A notebook reads upstream data from the output folder, or else from the committed data.",
    )
    parser.add_argument(
        "notebooks",
        nargs="*",
        metavar="NOTEBOOK",
        help="numbers, ranges or names, such as 5, 03-06 or curves (default: all)",
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in every chosen notebook that has it; write lists as 2,5,10",
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="where to write (default: runs/full or runs/small)"
    )
    parser.add_argument("--small", action="store_true", help="use each notebook's quick preset")
    parser.add_argument("--list", action="store_true", help="list the notebooks' parameters")
    parser.add_argument(
        "--refresh",
        action="store_true",
        help="rewrite the checkout's notebooks, data, figures and paper model",
    )
    options.add_json(parser)
    options.add_quiet(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.notebook.study import Table, find_notebooks, run_notebooks

    notebooks = find_notebooks(args.notebooks)
    if args.list:
        rows = [
            {"notebook": each.name, "parameter": name, "default": repr(value)}
            for each in notebooks
            for name, value in each.defaults.items()
            if name != "output_dir"
        ]
    else:
        rows = run_notebooks(
            notebooks,
            dict(args.parameter),
            args.output,
            small=args.small,
            in_place=args.refresh,
            progress=output.show_progress(args),
            tell=(lambda _: None) if args.quiet else output.note,
        )
    if args.json:
        output.print_json(rows)
    elif rows:
        print(Table(list(rows[0]), [list(row.values()) for row in rows]))
