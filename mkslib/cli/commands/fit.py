"""``mkslib fit``: the phases' parameters, from tests of the whole material."""

from __future__ import annotations

from argparse import ArgumentTypeError, Namespace
from itertools import cycle
from typing import TYPE_CHECKING, Any

from mkslib.cli import inputs, micrographs, options, output, phases, specimens
from mkslib.cli.parser import UsageError
from mkslib.errors import InputError
from mkslib.io.parsing import measured_path, read_test

if TYPE_CHECKING:
    from mkslib.analysis.fitting import PhaseFit

_SYMBOLS = {"rp0.2": "proof_stress", "rm": "tensile_strength", "agt": "uniform_elongation"}
_SYMBOLS["r"] = "r_value"


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="find the phases' parameters from measured tests and their microstructures",
        description="Fit the free parameters, starting from the phases given, and say how far the "
        "tests fix them. One specimen seldom fixes two phases; use two of different fractions.",
        epilog="example: mkslib fit low.npy low.csv high.npy high.csv --phases start.toml "
        "--free 0=g0,h --free 1=g0 -o fitted.toml --plot fit.png",
    )
    parser.add_argument(
        "pairs",
        nargs="+",
        metavar="FILE TEST",
        help="for each specimen, its volume (or, with --assume, an image or a folder of them) and "
        "its measured test; settings may follow, as in test.csv:area=12.5. A test may also be "
        "its properties, as in Rp0.2=477,Rm=804,Agt=0.14",
    )
    inputs.add_reader_options(parser, two_phase=False)
    micrographs.add_assumption(parser, rolled=True)
    phases.add_phases(parser)
    group = parser.add_argument_group("the fit")
    group.add_argument(
        "--free",
        type=_free,
        action="append",
        metavar="LABEL=NAME,...",
        help="parameters of the phase's law, or young, poisson, kinematic, expansion, "
        "rate_exponent, r0, r45 or r90; 1,2=g0 shares one. "
        "An alloy's uncertain parameters are free without this",
    )
    group.add_argument(
        "--bound",
        type=_bound,
        action="append",
        default=[],
        metavar="LABEL:NAME=LOW,HIGH",
        help="what is known already of a free parameter",
    )
    group.add_argument(
        "--prior",
        type=_bound,
        action="append",
        default=[],
        metavar="LABEL:NAME=MEAN,DEVIATION",
        help="a normal prior for a parameter",
    )
    group.add_argument(
        "--direction",
        type=phases.direction,
        action="append",
        metavar="AXIS",
        help="of the pull: x, y, z or a vector such as 1,1,0; once, or once for each test",
    )
    phases.add_history(group, several=True)
    group.add_argument(
        "--error",
        type=float,
        default=0.01,
        metavar="SHARE",
        help="the standard error of a measured stress (default: 0.01)",
    )
    options.add_converge(parser, default=True)
    parser.add_argument("-o", "--output", metavar="FILE.toml", help="write the fitted phases")
    parser.add_argument("--plot", metavar="FILE.png", help="draw the fit as .png, .svg or .pdf")
    options.add_json(parser)
    options.add_quiet(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    from mkslib.analysis.fitting import fit_phases
    from mkslib.io.phase_files import law_phrase

    files, texts, loads = _specimens(args)
    start, measured = phases.read_phases(args), [_measurement(each) for each in texts]
    single: dict[str, Any] = vars(args) | {"section": [], "strokes": None, "volume": None}
    built = [specimens.read_specimen(Namespace(**single, files=[each]), start) for each in files]
    free: dict[Any, list[str]] = {}
    bounds: dict[Any, dict[str, Any]] = {}
    for label, names in args.free or ():
        free.setdefault(label, []).extend(names)
    priors: dict[Any, dict[str, Any]] = {}
    for given, pairs in ((bounds, args.bound), (priors, args.prior)):
        for label, name, pair in pairs:
            given.setdefault(label, {})[name] = pair
    if isinstance(start, dict) and not (free or priors):
        raise UsageError("Say what to fit with --free, as in --free 1=g0,h.")
    fit = fit_phases(
        list(zip(built, measured, loads, strict=True)),
        start,
        free or None,
        priors=priors,
        bounds=bounds,
        error=args.error,
        converge=args.converge,
        large_strain=args.large_strain,
        progress=output.note if output.show_progress(args) else None,
    )
    _write_files(args, fit)
    if not args.json:
        output.release_notes()
        print(fit.summary())
        return
    document = {"files": files, "tests": texts, "parameters": fit.rows()}
    own = fit.of_first_specimen(fit.phases)
    laws = {name: law_phrase(own[key].law) for name, key in fit.fitted.items()}
    named = ("identifiable", "advice", "correlation", "misfits", "notes")
    output.print_json(document | {"laws": laws} | {name: getattr(fit, name) for name in named})


def _measurement(text: str) -> Any:
    """A file's test, or else properties by their symbols or their names."""
    pairs = [each.partition("=")[::2] for each in text.lower().split(",")]
    if not all(name in (*_SYMBOLS, *_SYMBOLS.values()) for name, _ in pairs):
        return read_test(text)
    try:
        return {_SYMBOLS.get(name, name): float(value) for name, value in pairs}
    except ValueError:
        raise InputError(f"Cannot read {text!r}; write it as Rp0.2=477,Rm=804,Agt=0.14.") from None


def _specimens(args: Namespace) -> tuple[list[str], list[str], list[Any]]:
    """Each specimen's microstructure, test and load, once the outputs are known to be safe."""
    from mkslib.mechanics.loads import Tension

    if len(args.pairs) % 2:
        raise InputError(
            f"There are {len(args.pairs)} files; give each specimen's microstructure and then its "
            "test. Several fields of view go in a folder."
        )
    files, texts, directions = args.pairs[::2], args.pairs[1::2], args.direction or ["x"]
    rates = args.rate or [None]
    for name, given in (("direction", directions), ("rate", rates)):
        if len(given) not in (1, len(files)):
            raise InputError(f"Give --{name} once, or once for each of the {len(files)} test(s).")
    read = [*output.with_contents(files), *map(measured_path, texts), *phases.phase_files(args)]
    output.check_output(args.output, [".toml"], read)
    output.check_output(args.plot, output.PICTURES, read)
    pulls = zip(files, cycle(directions), cycle(rates))
    return files, texts, [phases.with_history(args, Tension(0.1, d, rate)) for _, d, rate in pulls]


def _write_files(args: Namespace, fit: PhaseFit) -> None:
    from mkslib._storage import atomic_path
    from mkslib.io.phase_files import save_phases

    if args.output:
        # The file travels without the summary, and must not pass for more than it is.
        with atomic_path(args.output) as scratch:
            save_phases(scratch, fit.phases)
            comment = "".join(f"# {line}\n" for line in fit.summary().splitlines())
            scratch.write_text(comment + scratch.read_text("utf-8"), "utf-8")
    if args.plot:
        from mkslib.cli.figures import saved_figure

        with saved_figure(args.plot, 10, 4.2) as figure:
            fit.plot(ax=figure.subplots(1, 2))


def _label(text: str) -> Any:
    from mkslib.io.phase_files import as_key

    keys = tuple(map(as_key, text.split(",")))
    return keys if len(keys) > 1 else keys[0]


def _free(text: str) -> tuple[Any, list[str]]:
    label, _, names = text.rpartition("=")
    if not (label and names):
        raise ArgumentTypeError(f"expected LABEL=NAME,..., as in 1=g0,h, not {text!r}")
    return _label(label), [each.strip() for each in names.split(",")]


def _bound(text: str) -> tuple[Any, str, tuple[float, float]]:
    parameter, _, ends = text.rpartition("=")
    label, _, name = parameter.rpartition(":")
    try:
        low, high = map(float, ends.split(",") if label else ())
    except ValueError:
        raise ArgumentTypeError(
            f"expected LABEL:NAME=LOW,HIGH, as in 1:g0=600,2000, not {text!r}"
        ) from None
    return _label(label), name.strip(), (low, high)
