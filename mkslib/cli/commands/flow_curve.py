"""``mkslib flow-curve``: the properties and a hardening law of a tensile or compression test."""

from argparse import BooleanOptionalAction, Namespace

from mkslib.cli import options, output
from mkslib.io.measurements.units import KINDS
from mkslib.io.parsing import CURVE_SETTINGS

_CERTIFICATE = ("proof_stress", "tensile_strength", "uniform_elongation")
_UNSAID = {
    "area": "the specimen's cross-section in mm²",
    "gauge_length": "in mm",
    "specimen": "one of several, counted from 0",
    "strain_column": "the strain or travel: a name, or a number from 1",
    "stress_column": "the stress or force, likewise",
    "strain_unit": "such as mm/mm or in",
    "stress_unit": "such as MPa or kN",
    "sheet": "the sheet of a workbook",
}


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "flow-curve",
        help="turn a measured test into a hardening law",
        description="Remove a test's elastic strain and what follows necking. Print the flow "
        "curve or, with --fit, -o or --plot, the tensile properties and any fitted law in the "
        "form that --soft-law and --hard-law take.",
        epilog="example: mkslib flow-curve ferrite.TRA --fit voce --plot ferrite.png",
    )
    parser.add_argument("file", metavar="FILE", help="a machine's export, or a table")
    parser.add_argument(
        "--kind",
        choices=KINDS,
        help="what the file holds, unless its headings say; 'plastic' is true stress against "
        "plastic strain",
    )
    parser.add_argument("--fit", metavar="LAW", help="linear, voce, swift, ludwik or power")
    parser.add_argument("--modulus", type=float, help="the elastic modulus (default: measured)")
    parser.add_argument("--offset", type=float, help="the plastic strain at yield (default: 0.002)")
    parser.add_argument("--plot", metavar="FILE", help="draw what was kept, dropped and fitted")
    options.add_table_output(parser)
    table = parser.add_argument_group("where the file does not say")
    for name, text in _UNSAID.items():
        table.add_argument(f"--{name.replace('_', '-')}", type=CURVE_SETTINGS[name], help=text)
    table.add_argument("--percent", action="store_true", default=None, help="strain is in percent")
    table.add_argument("--no-percent", action="store_false", dest="percent", help="it is not")
    table.add_argument("--compression", action=BooleanOptionalAction, help="the test was one")
    table.add_argument("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.io.measurements.flow_curves import as_hardening_law, misfit, read_flow_curve
    from mkslib.mechanics.properties import YIELD_STRENGTHS

    output.check_output(args.output, [".csv"], [args.file])
    output.check_output(args.plot, output.PICTURES, [args.file])
    given = options.given(args, *CURVE_SETTINGS.keys() - {"fit"})
    curve = read_flow_curve(args.file, args.kind, **given)
    law = as_hardening_law(curve, args.fit)
    columns = {"plastic_strain": curve.strain, "true_stress": curve.stress}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if args.output:
        output.write_csv(args.output, rows)
    if args.plot:
        from mkslib.cli.figures import saved_figure
        from mkslib.io.measurements.plot import plot_flow_curve

        with saved_figure(args.plot, 12, 3.8) as figure:
            plot_flow_curve(curve, law, figure.subplots(1, 3))
    test = curve.reduction.test if curve.reduction else None
    summary: dict[str, object] = {"modulus": curve.modulus, "initial_strength": float(law(0))}
    if curve.modulus:
        summary |= {name: getattr(test, name) for name in _CERTIFICATE}
        yields = {name: getattr(test, name) for name in YIELD_STRENGTHS}
        summary |= {name: value for name, value in yields.items() if value > 0}
    if args.fit:
        parameters = ",".join(f"{name}={value:.6g}" for name, value in vars(law).items())
        summary["rms_relative_error"] = misfit(law, curve.strain, curve.stress)
        summary["law"] = f"{args.fit.lower()}:{parameters}"
    if args.json:
        output.print_json(summary | {"notes": test and test.notes} | columns)
    else:
        output.print_table([summary] if args.fit or args.output or args.plot else rows)
