"""``mkslib flow-curve``: a hardening law from a tensile or compression test."""

from argparse import Namespace

from mkslib.cli import options, output
from mkslib.io.phrases import CURVE_SETTINGS


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "flow-curve",
        help="turn a measured stress-strain curve into a hardening law",
        description="Remove a test's elastic strain and what follows necking. Print the flow "
        "curve or, with --fit, a law in the form that --soft-law and --hard-law take.",
        epilog="example: mkslib flow-curve ferrite.xlsx --kind engineering --fit voce",
    )
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx table")
    parser.add_argument(
        "--kind",
        required=True,
        choices=["engineering", "true", "plastic"],
        help="what the file holds; 'plastic' is true stress against plastic strain",
    )
    parser.add_argument("--fit", metavar="LAW", help="linear, voce, swift, ludwik or power")
    parser.add_argument("--modulus", type=float, help="the elastic modulus (default: measured)")
    parser.add_argument("--offset", type=float, help="the plastic strain at yield (default: 0.002)")
    options.add_table_output(parser)
    table = parser.add_argument_group("where the file does not say")
    table.add_argument("--percent", action="store_true", default=None, help="strain is in percent")
    table.add_argument("--no-percent", action="store_false", dest="percent", help="it is not")
    for name in ("strain", "stress"):
        column = CURVE_SETTINGS[f"{name}_column"]
        table.add_argument(f"--{name}-column", type=column, help="a name, or a number from 1")
    table.add_argument("--sheet", help="the sheet of a workbook")
    table.add_argument("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.io.flow_curves import as_hardening_law, read_flow_curve
    from mkslib.io.law_fits import misfit

    output.check_output(args.output, [".csv"], [args.file])
    names = CURVE_SETTINGS.keys() - {"fit"}
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    curve = read_flow_curve(args.file, args.kind, **given)
    law = as_hardening_law(curve, args.fit)
    columns = {"plastic_strain": curve.strain, "true_stress": curve.stress}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if args.output:
        output.write_csv(args.output, rows)
    summary: dict[str, object] = {"modulus": curve.modulus, "initial_strength": float(law(0))}
    if args.fit:
        parameters = ",".join(f"{name}={value:.6g}" for name, value in vars(law).items())
        summary["rms_relative_error"] = misfit(law, curve.strain, curve.stress)
        summary["law"] = f"{args.fit.lower()}:{parameters}"
    if args.json:
        output.print_json(summary | columns)
    else:
        output.print_table([summary] if args.fit or args.output else rows)
