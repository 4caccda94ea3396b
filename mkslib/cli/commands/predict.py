"""``mkslib predict``: a calibrated model's estimate."""

from argparse import Namespace

from mkslib.cli import options, output


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "predict",
        help="estimate strength and strain-rate partitioning with a model",
        description="Estimate the strength, relative to the soft phase's, and each phase's mean "
        "strain rate, relative to the imposed one, for perfectly plastic phases.",
        epilog="example: mkslib predict steel.npy --contrast 2 5.5 10",
    )
    options.add_microstructure(parser)
    options.add_contrast(parser)
    options.add_loading(parser)
    options.add_model(parser)
    options.add_converge(parser, default=False)
    options.add_level(parser)
    options.add_table_output(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib._checks import as_contrasts
    from mkslib.cli import responses
    from mkslib.results.responses import RESPONSES
    from mkslib.surrogate.registry import DEFAULT, load_model

    contrasts, _ = as_contrasts(args.contrast)
    output.check_output(args.output, [".csv"], [args.file, args.model])
    volumes = options.read_volumes(args)
    model = load_model(args.model)
    result = model.predict(
        volumes.stack, contrasts, args.axis, loading=args.loading, converge=args.converge
    )

    uncertainty, level = responses.uncertainty(result, RESPONSES, args.level)
    columns = {name: getattr(result, name) for name in RESPONSES} | uncertainty
    # The ratios' intervals would make the table wider than a terminal.
    hidden = tuple(name for name in uncertainty if name.startswith("chi"))
    responses.report(args, volumes, columns, hidden, model=args.model or DEFAULT, **level)
