"""The options that say what each label is made of, and how a specimen is loaded."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

from mkslib.cli.laws import LAW_HELP
from mkslib.cli.parser import labels, numbers
from mkslib.errors import InputError
from mkslib.io.parsing import measured_file, read_numbers

if TYPE_CHECKING:
    from mkslib.io.phase_files import Entries, Key
    from mkslib.mechanics.loads import Load

_CONSTANTS = {
    "young": "Young's modulus in the laws' units",
    "poisson": "Poisson's ratio (default: 0.3)",
    "kinematic": "the slope of a linear back stress (default: 0)",
    "expansion": "the linear thermal expansion per kelvin",
    "rate_exponent": "the exponent of the plastic strain rate in the strength",
    "reference_rate": "the rate at which the law holds (default: 1)",
    "r_values": "r0,r45,r90 for Hill's yield function",
}
# The options that only tensile tests have.
OF_TESTS: tuple[str, ...] = (
    "phases",
    "alloy",
    "phase",
    "pore",
    *_CONSTANTS,
    "strain",
    "direction",
    "strain_tensor",
)
OF_TESTS += ("rate", "temperature_change", "large_strain")
_COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")


def add_phases(parser: ArgumentParser) -> None:
    """What `read_phases` needs."""
    group = parser.add_argument_group(
        "phases", f"A LABEL is a number or a name. {LAW_HELP} It may also be 'elastic'."
    )
    group.add_argument(
        "--phases", metavar="FILE.toml", help="a table for each phase; the options below amend it"
    )
    add_alloy(group)
    group.add_argument(
        "--phase", action="append", default=[], metavar="LABEL=LAW", help="once for each phase"
    )
    group.add_argument(
        "--pore", type=labels, action="extend", default=[], metavar="LABEL", help="empty space"
    )
    for name, text in _CONSTANTS.items():
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=_constant,
            action="append",
            default=[],
            metavar="[LABEL=]VALUE",
            help=f"{text}, of one phase or of all",
        )


def add_alloy(group: Any) -> None:
    group.add_argument(
        "--alloy",
        metavar="NAME:KEY=VALUE,...",
        help="instead of laws, an alloy's file, dual_phase_steel:C=0.1,Mn=1.5,grain_size=5+-1 or "
        "hardness:0=180,1=520,young=210000",
    )


def read_alloy(text: str) -> Any:
    """An alloy by its name, or from its file."""
    from mkslib.io import phase_files

    is_file = text.lower().endswith(".toml")
    return phase_files.load_phases(text) if is_file else phase_files.read_alloy(text)


def read_phases(args: Namespace) -> Any:
    """The phases by label or name, or an alloy."""
    from mkslib.io.phase_files import build_phases, load_phases

    if entries := _entries(args):
        return build_phases(entries)
    return read_alloy(args.alloy) if args.alloy else load_phases(args.phases)


def phase_files(args: Namespace) -> list[str]:
    """The files that the phases come from, which no output may replace."""
    laws = (entry.get("law") for entry in _entries(args).values())
    curves = [found.path for law in laws if isinstance(law, str) and (found := measured_file(law))]
    return [*filter(None, (args.phases, args.alloy)), *curves]


def direction(text: str) -> Any:
    """The type of a pull's direction: an axis by its letter or number, or a vector."""
    return text if text in ("0", "1", "2") else read_numbers(text) or text


def add_load(parser: ArgumentParser, several: bool = False) -> None:
    """What `read_load` needs, or with ``several`` directions, `read_loads`."""
    group = parser.add_argument_group("the load")
    group.add_argument(
        "--strain",
        type=numbers,
        metavar="E [E ...]",
        help="the last true strain, negative to compress, or turning points (default: 0.1)",
    )
    group.add_argument(
        "--direction",
        *([] if several else ["--axis"]),
        action="append",
        type=direction,
        metavar="AXIS",
        help="of the pull: x, y, z or a vector such as 1,1,0 (default: x)"
        + "; repeat it for more" * several,
    )
    group.add_argument(
        "--strain-tensor",
        type=_tensor,
        metavar="xx=E,...",
        help="instead of a pull, these components of strain, as in xx=0.05,yy=0; the others are "
        "free of stress, and shears are tensor shears",
    )
    add_history(group)


def add_history(group: Any, several: bool = False) -> None:
    """What `with_history` needs, and ``args.large_strain``."""
    group.add_argument(
        "--rate",
        type=float,
        action="append" if several else "store",
        help="the true strain rate" + ": once, or once for each test" * several,
    )
    group.add_argument(
        "--temperature-change",
        type=numbers,
        metavar="K [K_PER_TIME]",
        help="heat or cool first, free of load, at a rate if a phase needs one",
    )
    group.add_argument(
        "--large-strain",
        action="store_true",
        default=None,
        help="let the cell follow its mean deformation",
    )


def with_history(args: Namespace, load: Load) -> Load:
    """The load, after any change of temperature."""
    from mkslib.mechanics.loads import TemperatureChange, as_load

    if len(change := args.temperature_change or []) > 2:
        raise InputError("--temperature-change takes the change in kelvin, and at most its rate.")
    return as_load([TemperatureChange(*change), load]) if change else load


def read_load(args: Namespace, strain: float) -> Load:
    """A `Strain`, or a `Tension` that goes to ``strain`` unless the options say otherwise."""
    load, *others = read_loads(args, strain)
    if others:
        raise InputError("Give one --direction; 'mkslib campaign' takes several.")
    return load


def read_loads(args: Namespace, strain: float = 0.1, axis: Any = "x") -> list[Load]:
    """`read_load` for each direction, or else for ``axis``."""
    from mkslib.mechanics.loads import Strain, Tension

    if args.strain_tensor is None:
        points = args.strain or [strain]
        path = points if len(points) > 1 else points[0]
        return [
            with_history(args, Tension(path, each, args.rate)) for each in args.direction or [axis]
        ]
    if args.strain or args.direction:
        raise InputError("--strain-tensor is the whole load; leave out --strain and --direction.")
    return [with_history(args, Strain(args.strain_tensor, args.rate))]


def _entries(args: Namespace) -> Entries:
    from mkslib.io.phase_files import as_key, read_entries

    entries = read_entries(args.phases) if args.phases else {}
    if args.alloy or (args.phases and not entries):
        amended = any(getattr(args, name) for name in ("phase", "pore", *_CONSTANTS))
        if amended or (args.alloy and args.phases):
            raise InputError("An alloy has all its phases; leave out the other options for phases.")
        return {}
    laws: dict[Key, str] = {}
    for text in [*args.phase, *(f"{label}=pore" for label in args.pore)]:
        names, equals, law = text.partition("=")
        if not equals or ":" in names:
            raise InputError(
                f"--phase {text} does not say which label it is for; write LABEL=LAW, as in "
                "1=linear:g0=300,h=900."
            )
        for key in map(as_key, names.split(",")):
            if laws.setdefault(key, law) != law:
                raise InputError(f"The label {key} is given two different phases; keep one.")
            entries[key] = entries.get(key, {}) | {"law": law}
    if not entries:
        raise InputError(
            "Say what the labels are made of, as in --phase 0=linear:g0=300,h=900 --phase "
            "1=elastic --young 210000, or with --phases FILE.toml; 'mkslib info' lists the labels."
        )
    for name in _CONSTANTS:
        # A value for one phase wins over a value for all, whichever comes first.
        for label, value in sorted(getattr(args, name), key=lambda pair: bool(pair[0])):
            if label and as_key(label) not in entries:
                known = ", ".join(map(str, entries))
                raise InputError(
                    f"--{name.replace('_', '-')} names the phase {label}, which is none of {known}."
                )
            for key in [as_key(label)] if label else entries:
                entries[key] = entries[key] | {name: value}
    return entries


def _constant(text: str) -> tuple[str, Any]:
    label, _, value = text.rpartition("=")
    try:
        return label, [*map(float, value.split(","))] if "," in value else float(value)
    except ValueError:
        raise ArgumentTypeError(f"expected a number, or LABEL=NUMBER, not {text!r}") from None


def _tensor(text: str) -> list[list[Any]]:
    tensor: list[list[Any]] = [[None] * 3 for _ in range(3)]
    try:
        for name, value in (word.split("=") for word in text.lower().split(",")):
            row, column = map("xyz".index, name.strip())
            if tensor[row][column] is not None:
                raise ValueError
            tensor[row][column] = tensor[column][row] = float(value)
    except ValueError:
        raise ArgumentTypeError(
            f"expected some of {', '.join(_COMPONENTS)}, once each, as in xx=0.05,yy=0, "
            f"not {text!r}"
        ) from None
    return tensor
