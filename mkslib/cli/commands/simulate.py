"""``mkslib simulate``: the full-field solution."""

from argparse import Namespace

from mkslib.cli import options, output


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="solve for strength and strain-rate partitioning, voxel by voxel",
        description="Compute with the full-field solver what 'mkslib predict' estimates, under "
        "any isochoric loading.",
        epilog="example: mkslib simulate steel.npy --contrast 5.5 --fields flow.vti",
    )
    options.add_microstructure(parser)
    options.add_contrast(parser)
    options.add_loading(parser)
    options.add_converge(parser, default=False)
    options.add_level(parser)
    options.add_table_output(parser)
    options.add_quiet(parser)
    options.add_solver(parser, single_solve=True)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib._checks import as_contrasts
    from mkslib.cli import inputs, responses
    from mkslib.results.responses import RESPONSES

    contrasts, _ = as_contrasts(args.contrast)
    output.check_output(args.output, [".csv"], [args.file])
    output.check_output(args.fields, [".vti"], [args.file])
    volumes = options.read_volumes(args)
    inputs.check_one_solution(args, volumes, len(contrasts))

    from mkslib.solver import simulate

    result = simulate(
        volumes.stack,
        contrasts,
        args.axis,
        loading=args.loading,
        converge=args.converge,
        fields=bool(args.fields),
        threads=args.threads,
        progress=output.show_progress(args),
        **options.solver_settings(args),
    )
    if result.fields is not None:
        inputs.write_fields(args, volumes, result.fields)
    band, level = responses.intervals(result, RESPONSES, args.level)
    columns = responses.simulation_columns(result, band)
    hidden = ("dissipation", *(name for name in band if name.startswith("chi")))
    responses.report(args, volumes, columns, hidden, **level)
