"""``mkslib recalibrate``: adapt a model to the user's own volumes."""

from argparse import Namespace

from mkslib.cli import options, output


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "recalibrate",
        help="adapt a model to your own volumes",
        description="Simulate your volumes, calibrate a model on them, and store it for --model.",
        epilog="example: mkslib recalibrate scans/*.tif --store runs -o steel.npz",
    )
    options.add_microstructure(parser, several=True)
    options.add_model(parser)
    options.add_axis(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.npz", help="the new model")
    options.add_quiet(parser)
    options.add_workers(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.training.recalibration import recalibrate

    output.check_output(args.output, [".npz"], [*args.files, args.model])
    stacks = [options.read_volumes(args, path).stack for path in args.files]
    output.release_notes()
    running = options.given(args, "store", "workers", "scheduler")
    model = recalibrate(
        stacks, args.model, args.axis, progress=output.show_progress(args), **running
    )
    model.save(args.output)
    print(f"Wrote {args.output}; use it with --model {args.output}")
    if record := model.provenance.get("recalibrated"):
        print(
            f"Mean relative error of strength on the {record['kept_out']} volumes kept out: "
            f"{record['before']:.2%} before, {record['after']:.2%} after"
        )
        print("Tests and converged values are not adapted, and stay as they were.")
