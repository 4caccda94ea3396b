"""``mkslib card``: a material card from a measured test. `mkslib test` shares its options."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from mkslib.cli import options, output
from mkslib.io.parsing import measured_path, read_test

SUFFIXES = [".inp", ".k", ".key", ".dyn"]
_OPTIONS: dict[str, dict[str, Any]] = {
    "name": {"help": "the material's name"},
    "program": {"choices": ["abaqus", "calculix", "ls-dyna"], "help": "if not the suffix's"},
    "extension": {
        "choices": ["constant", "linear", "swift", "voce", "swift-voce"],
        "help": "how the curve goes on past the test (default: constant)",
    },
    "until": {"type": float, "metavar": "E", "help": "the last plastic strain (default: 1)"},
    "r_values": {"type": options.numbers, "metavar": "R0,R45,R90", "help": "for Hill's yield"},
    "expansion": {"type": float, "metavar": "ALPHA", "help": "the expansion per kelvin"},
    "poisson": {"type": float, "metavar": "NU", "help": "Poisson's ratio, if not the test's"},
    "young": {"type": float, "metavar": "E", "help": "Young's modulus, if not the test's"},
    "density": {"type": float, "metavar": "RHO", "help": "LS-DYNA needs it"},
    "unit": {"help": "the unit of stress, for the comment"},
}


def register(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "card",
        help="write a measured test as a material for Abaqus, CalculiX or LS-DYNA",
        description="Write elasticity and the flow curve as a material card. For the test of a "
        "microstructure, use mkslib test --card.",
        epilog="example: mkslib card test.csv steel.inp --name STEEL --extension swift",
    )
    parser.add_argument("file", help="a measured test; settings may follow, as in a.csv:area=12.5")
    parser.add_argument("card", help="FILE.inp for Abaqus or CalculiX, or FILE.k for LS-DYNA")
    add_options(parser)
    parser.set_defaults(run=run)


def add_options(parser: ArgumentParser, prefix: str = "") -> None:
    """The choices of a card, as flags that start with ``prefix``."""
    group = parser.add_argument_group("material card")
    plot = {"metavar": "FILE.png", "help": "draw the choices of extension"}
    for name, settings in (_OPTIONS | {"plot": plot}).items():
        flag = f"--{prefix}{name.replace('_', '-')}"
        group.add_argument(flag, dest=f"card_{name}", **settings)


def chosen(args: Namespace) -> dict[str, Any]:
    """The options that were given, as `save_material_card` takes them."""
    values = {name: getattr(args, f"card_{name}") for name in _OPTIONS}
    return {name: value for name, value in values.items() if value is not None}


def check(args: Namespace, inputs: list[Any]) -> None:
    output.check_output(args.card, SUFFIXES, inputs)
    output.check_output(args.card_plot, output.PICTURES, inputs)


def write(args: Namespace, test: Any, source: str) -> None:
    from mkslib.io.cards import save_material_card

    save_material_card(args.card, test, source=source, **chosen(args))
    if args.card_plot:
        from mkslib.cli.figures import save_extensions_plot

        save_extensions_plot(args.card_plot, test, args.card_until or 1.0, args.card_unit)


def run(args: Namespace) -> None:
    check(args, [measured_path(args.file)])
    write(args, read_test(args.file), Path(measured_path(args.file)).name)
    output.release_notes()
    print(f"Wrote {args.card}.")
