"""``mkslib curve``: a stress-strain curve, predicted or simulated."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from mkslib.cli import options, output
from mkslib.errors import InputError

if TYPE_CHECKING:
    from mkslib.cli.inputs import Volumes
    from mkslib.mechanics.laws import Law

_HIDDEN = ("iterations", "residual", "chi_soft_spread", "chi_hard_spread")
_PATH = ("strain", "steps", "axis", "loading", "converge")
# A terminal shows this many strains for one volume, and for each of several.
_SHOWN_FOR_ONE, _SHOWN_FOR_SEVERAL = 11, 3


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "curve",
        help="predict or simulate a stress-strain curve",
        description="Von Mises stress against equivalent plastic strain, in the units of the laws. "
        "The table shows some of the strains; --json and --output give all, with each phase's "
        "history.",
        epilog="example: mkslib curve steel.npy --soft-law linear:g0=1,h=4 "
        "--hard-law linear:g0=3,h=72 --plot curve.png",
    )
    options.add_microstructure(parser)
    options.add_laws(parser)
    options.add_strain(parser)
    parser.add_argument(
        "--steps", type=int, default=100, metavar="N", help="steps of strain (default: 100)"
    )
    options.add_loading(parser)
    options.add_model(parser)
    options.add_converge(parser, default=False)
    options.add_level(parser)
    parser.add_argument(
        "--full-field", action="store_true", help="use the full-field solver instead of a model"
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw the curve as .png, .svg or .pdf")
    options.add_table_output(parser)
    options.add_quiet(parser)
    options.add_solver(parser, single_solve=True)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    import numpy as np

    from mkslib._checks import as_strains
    from mkslib.cli import responses
    from mkslib.results.responses import HISTORY

    _check_options(args)
    strains = as_strains(args.strain, args.steps)
    soft, hard = options.read_laws(args)
    volumes = options.read_volumes(args)
    each_volume, about = (_simulate if args.full_field else _predict)(args, volumes, soft, hard)
    volumes, columns = responses.over_reconstructions(volumes, each_volume)

    if args.output:
        output.write_csv(args.output, responses.rows(volumes, "strain", strains, columns))
    if args.plot:
        from mkslib.cli.figures import save_curve_plot

        save_curve_plot(args.plot, volumes, strains, columns, about)
    if args.json:
        by_volume = {
            name: each[:, 0] if name in ("unfamiliar", "converged") else each
            for name, each in columns.items()
        }
        values = {name: each[0] if volumes.single else each for name, each in by_volume.items()}
        about |= {"soft_law": args.soft_law, "hard_law": args.hard_law, "strain": strains}
        output.print_json(responses.heading(args, volumes) | about | values)
    else:
        count = _SHOWN_FOR_ONE if len(volumes.stack) == 1 else _SHOWN_FOR_SEVERAL
        some = np.unique(np.linspace(0, len(strains) - 1, count).round().astype(int))
        shown = {name: each[:, some] for name, each in columns.items()}
        table = responses.rows(volumes, "strain", strains[some], shown)
        output.print_table(table, (*HISTORY, *_HIDDEN))


def _check_options(args: Namespace) -> None:
    if args.full_field and args.model:
        raise InputError("--full-field uses no model; leave out one of --full-field and --model.")
    if not args.full_field:
        options.refuse_solver_options(args, "add --full-field")
    inputs = [args.file, args.model, *options.law_files(args)]
    output.check_output(args.output, [".csv"], inputs)
    output.check_output(args.plot, output.PICTURES, [*inputs, *output.with_contents([args.file])])
    output.check_output(args.fields, [".vti"], inputs)


def _predict(args: Namespace, volumes: Volumes, soft: Law, hard: Law) -> tuple[dict, dict]:
    from mkslib.cli.responses import uncertainty
    from mkslib.surrogate.curve_prediction import predict_curve
    from mkslib.surrogate.registry import DEFAULT

    curve = predict_curve(
        volumes.stack, soft, hard, **options.given(args, *_PATH), model=args.model
    )
    band, level = uncertainty(curve, ("stress",), args.level)
    return _columns(curve, band), {"model": args.model or DEFAULT, **level}


def _simulate(args: Namespace, volumes: Volumes, soft: Law, hard: Law) -> tuple[dict, dict]:
    import numpy as np

    from mkslib.cli.inputs import check_one_solution, write_fields
    from mkslib.cli.responses import intervals
    from mkslib.solver import simulate_curve

    check_one_solution(args, volumes)
    curve = simulate_curve(
        volumes.stack,
        soft,
        hard,
        **options.given(args, *_PATH),
        **options.solver_settings(args),
        fields=bool(args.fields),
        threads=args.threads,
        progress=output.show_progress(args),
    )
    if curve.fields is not None:
        write_fields(args, volumes, curve.fields)
    converged = np.reshape(curve.converged, (len(volumes.stack), -1)).all(axis=1, keepdims=True)
    record = {
        "iterations": curve.iterations,
        "residual": curve.residual,
        "converged": np.broadcast_to(converged, curve.stress.shape),
    }
    band, level = intervals(curve, ("stress",), args.level)
    return _columns(curve, band | record), {"model": "full-field", **level}


def _columns(curve: Any, extra: dict[str, Any]) -> dict[str, Any]:
    from mkslib.results.responses import HISTORY

    others = {name: getattr(curve, name) for name in ("lower", "upper", *HISTORY)}
    return {"stress": curve.stress, **extra, **others}
