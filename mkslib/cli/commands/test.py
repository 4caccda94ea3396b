"""``mkslib test``: the tensile test of a volume, a scan or micrographs."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mkslib.cli import options, output, phases, specimens
from mkslib.cli.commands import card
from mkslib.errors import InputError
from mkslib.io.parsing import measured_path, read_test

if TYPE_CHECKING:
    from mkslib.analysis.specimens import Specimen
    from mkslib.results.tensile import TensileTest

# A test goes this much further than a measured one, which ends at its greatest load.
_BEYOND = 1.2


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "test",
        help="the tensile test of a volume or micrograph: curve, properties and error budget",
        description="Compute the curve that a laboratory would measure, with elasticity, any "
        "number of phases and pores. Grey images are segmented first. It prints E, Rp0.2 and Rm; "
        "--json and --output give the whole curve.",
        epilog="example: mkslib test steel.npy --phase 0=voce:g0=300,g_inf=600,h0=4000 "
        "--phase 1=linear:g0=1200,h=2000 --young 210000 --plot test.png",
    )
    specimens.add_specimen(parser)
    phases.add_phases(parser)
    phases.add_load(parser)
    parser.add_argument(
        "--predict",
        action="store_true",
        help="use the model, not the solver: quick, for a monotonic load",
    )
    parser.add_argument("--model", metavar="FILE", help="predict with this stored model")
    options.add_converge(parser, default=True)
    options.add_finer(parser)
    parser.add_argument(
        "--measured",
        action="append",
        default=[],
        metavar="FILE",
        help="a measured test to compare with; settings may follow, as in test.csv:area=12.5",
    )
    parser.add_argument(
        "--fields-at",
        type=options.numbers,
        metavar="E [E ...]",
        help="keep the fields at these strains, as a series in --fields FILE.pvd",
    )
    parser.add_argument(
        "--local-statistics",
        metavar="FILE.csv",
        help="write each phase's means and percentiles of local stress and strain",
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw the test as .png, .svg or .pdf")
    parser.add_argument("--engineering", action="store_true", help="plot engineering values")
    parser.add_argument(
        "--card",
        metavar="FILE",
        help="write a material: .inp for Abaqus or CalculiX, .k for LS-DYNA",
    )
    card.add_options(parser, "card-")
    options.add_table_output(parser)
    options.add_quiet(parser)
    options.add_solver(parser, single_solve=True)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.analysis.specimens import predict_test, simulate_test
    from mkslib.cli import reports

    _check_options(args)
    materials = phases.read_phases(args)
    measured = {text: read_test(text) for text in args.measured}
    reach = max((each.strain[-1] for each in measured.values()), key=abs, default=None)
    load = phases.read_load(args, 0.1 if reach is None else float(f"{_BEYOND * reach:.2g}"))
    specimen = specimens.read_specimen(args, materials)
    if args.fields and specimen.images:
        output.note("The fields are those of the first rebuilt volume.", unless_failed=True)

    settings: dict[str, Any] = {
        "converge": args.converge,
        **options.given(args, "finer", "large_strain"),
    }
    if args.predict or args.model:
        test = predict_test(specimen, materials, load, model=args.model, **settings)
    else:
        settings |= options.solver_settings(args) | {"progress": output.show_progress(args)}
        settings |= {
            "threads": args.threads,
            "fields": args.fields_at or bool(args.fields or args.local_statistics),
        }
        test = simulate_test(specimen, materials, load, **settings)

    _write_files(args, specimen, test, measured)
    if args.json:
        about: dict[str, Any] = {"files": specimens.files(args), "assume": specimen.assume}
        about |= {
            "fractions": specimen.fractions,
            "load": _as_document(load),
            "converge": args.converge,
        }
        output.print_json(about | reports.as_document(test, measured))
    else:
        output.release_notes()
        print(reports.as_report(test, measured))


def _check_options(args: Namespace) -> None:
    if args.predict or args.model:
        options.refuse_solver_options(args, "leave out --predict and --model", "local_statistics")
    if args.strain_tensor and (args.engineering or args.measured):
        raise InputError("--engineering and --measured are for a pull, not for --strain-tensor.")
    inputs = [*output.with_contents(specimens.files(args)), args.model, args.strokes]
    inputs += [*phases.phase_files(args), *map(measured_path, args.measured)]
    output.check_output(args.output, [".csv"], inputs)
    output.check_output(args.plot, output.PICTURES, inputs)
    output.check_output(args.fields, [".pvd" if args.fields_at else ".vti"], inputs)
    output.check_output(args.local_statistics, [".csv"], inputs)
    output.check_distinct(args.output, args.local_statistics)
    output.check_distinct(args.plot, args.card_plot)
    card.check(args, inputs)
    if not args.card and (card.chosen(args) or args.card_plot):
        raise InputError("The --card- options need a file to write to; add --card FILE.inp.")
    if args.fields_at:
        from mkslib.io.volumes.paraview import series_files

        if not args.fields:
            raise InputError("--fields-at needs a file to write to; add --fields FILE.pvd.")
        for each in series_files(Path(args.fields), len(args.fields_at)):
            output.check_output(each, inputs=inputs)


def _as_document(load: Any) -> dict[str, Any]:
    given = {name: value for name, value in vars(load).items() if value is not None}
    return given | ({"after": _as_document(load.after)} if load.after else {})


def _write_files(
    args: Namespace, specimen: Specimen, test: TensileTest, measured: dict[str, TensileTest]
) -> None:
    if args.output:
        output.write_csv(args.output, test.to_frame().to_dict("records"))
    if args.local_statistics:
        output.write_csv(args.local_statistics, test.local_statistics().to_dict("records"))
    if test.fields is not None and args.fields:
        from mkslib.io.volumes.paraview import save_fields

        save_fields(args.fields, specimen.volumes[0], test.field_series or test.fields)
    if args.plot:
        from mkslib.cli.figures import save_test_plot

        names = {Path(measured_path(text)).name: each for text, each in measured.items()}
        if len(names) < len(measured):  # Such as two specimens of one file.
            names = measured
        title = Path(specimens.files(args)[0]).resolve().name
        save_test_plot(args.plot, title, specimen, test, names, args.engineering)
    elif "segmentation" in test.spreads:
        output.note("Check the segmentation: --plot FILE.png draws it.", unless_failed=True)
    if args.card:
        card.write(args, test, ", ".join(Path(each).name for each in specimens.files(args)))
