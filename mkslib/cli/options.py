"""The groups of options that commands share, and what turns them into arguments."""

from __future__ import annotations

import argparse
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import TYPE_CHECKING, Any, TypeAlias

from mkslib.cli.inputs import add_microstructure as add_microstructure
from mkslib.cli.inputs import add_reader_options as add_reader_options
from mkslib.cli.inputs import read_volumes as read_volumes
from mkslib.cli.inputs import reader_settings as reader_settings
from mkslib.cli.laws import add_laws as add_laws
from mkslib.cli.laws import law_files as law_files
from mkslib.cli.laws import read_laws as read_laws
from mkslib.cli.parser import numbers as numbers
from mkslib.errors import InputError
from mkslib.io.parsing import read_numbers

if TYPE_CHECKING:
    Subparsers: TypeAlias = argparse._SubParsersAction[Any]
else:
    Subparsers = argparse._SubParsersAction


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of the options that were given, by name."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def add_shape(parser: argparse._ActionsContainer) -> None:
    """``args.shape``, a list of one length or three."""
    text = "voxels along the edge of a cube, or three numbers (default: 27)"
    parser.add_argument("--shape", type=numbers, default=[27], metavar="N", help=text)


def read_shape(args: Namespace) -> int | list[int]:
    """The edge of a cube, or three lengths."""
    return args.shape[0] if len(args.shape) == 1 else args.shape


def direction(text: str) -> Any:
    """The type of a vector. Other text goes on as it is, and the recipe says what it may be."""
    return ("," in text and read_numbers(text)) or text


def add_contrast(parser: ArgumentParser, required: bool = True) -> None:
    """``args.contrast``, a list."""
    parser.add_argument(
        "--contrast",
        type=numbers,
        action="extend",
        required=required,
        metavar="C [C ...]",
        help="the hard phase's strength over the soft phase's; one value or several",
    )


def add_strain(parser: ArgumentParser) -> None:
    """``args.strain``."""
    parser.add_argument(
        "--strain", type=float, default=0.1, help="the final plastic strain (default: 0.1)"
    )


def add_axis(parser: argparse._ActionsContainer) -> None:
    """``args.axis``."""
    parser.add_argument(
        "--axis",
        type=_axis,
        default="x",
        help="the axis of tension: x, y, z or 0, 1, 2 (default: x)",
    )


def add_loading(parser: ArgumentParser) -> None:
    """``args.axis``, and ``args.loading``, which is a 3x3 list or None."""
    either = parser.add_mutually_exclusive_group()
    add_axis(either)
    either.add_argument(
        "--loading",
        type=numbers,
        action=_VelocityGradient,
        metavar="L",
        help="an isochoric velocity gradient: nine numbers by rows, or the diagonal's three",
    )


def add_model(parser: ArgumentParser) -> None:
    """``args.model``, for `load_model`."""
    parser.add_argument("--model", help="physics (the default), paper, or a stored model's path")


def add_finer(parser: ArgumentParser) -> None:
    """``args.finer``."""
    parser.add_argument(
        "--finer",
        action=BooleanOptionalAction,
        help="make a converged test's second grid the finer one, or the coarser one, which needs "
        "less memory (default: coarser only for thick features in a large volume)",
    )


def add_converge(parser: ArgumentParser, default: bool | None) -> None:
    """``args.converge``."""
    parser.add_argument(
        "--converge",
        action=BooleanOptionalAction,
        default=default,
        help="extrapolate to zero voxel size, with an interval, or solve on the given "
        f"mesh (default: --{'no-' * (default is False)}converge)",
    )


def add_level(parser: ArgumentParser) -> None:
    """``args.level``."""
    parser.add_argument(
        "--level",
        type=_probability,
        default=0.9,
        help="the probability of the intervals, where the model has them (default: 0.9)",
    )


def add_solver(parser: ArgumentParser, single_solve: bool = False) -> None:
    """The stopping rule, for `solver_settings`, and for a single solve its threads and fields."""
    group = parser.add_argument_group("full-field solver")
    group.add_argument("--tolerance", type=float, help="the residual at which a solve stops")
    group.add_argument(
        "--max-iterations",
        type=int,
        metavar="N",
        help="give up, with a warning, after N iterations",
    )
    if single_solve:
        group.add_argument("--threads", type=int, metavar="N", help="the most threads to use")
        group.add_argument("--fields", metavar="FILE.vti", help="write the fields for ParaView")


def solver_settings(args: Namespace) -> dict[str, Any]:
    """The solver's keyword arguments that were given. The others keep the solver's defaults."""
    return given(args, "tolerance", "max_iterations")


def refuse_solver_options(args: Namespace, remedy: str, *others: str) -> None:
    """Refuse the options of a single solve, where a model is used in its place."""
    for name in given(args, "tolerance", "max_iterations", "threads", "fields", *others):
        raise InputError(f"--{name.replace('_', '-')} is for the solver; {remedy}.")


def add_workers(parser: ArgumentParser) -> None:
    """``args.store``, ``args.workers`` and ``args.scheduler``, for `run_campaign`."""
    group = parser.add_argument_group("where to run")
    group.add_argument(
        "--store", metavar="FOLDER", help="keep each result here, and reuse those already there"
    )
    group.add_argument("--workers", type=int, metavar="N", help="local cores (default: all)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")


def add_json(parser: ArgumentParser) -> None:
    """``args.json``."""
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")


def add_table_output(parser: ArgumentParser) -> None:
    """``args.output`` and ``args.json``."""
    parser.add_argument(
        "-o", "--output", metavar="FILE.csv", help="write the table to this file too"
    )
    add_json(parser)


def add_quiet(parser: ArgumentParser) -> None:
    """``args.quiet``, for `show_progress`."""
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")


class _VelocityGradient(argparse.Action):
    def __call__(self, parser: Any, namespace: Namespace, values: Any, option: Any = None) -> None:
        if len(values) == 3:
            values = [values[0], 0, 0, 0, values[1], 0, 0, 0, values[2]]
        if len(values) != 9:
            raise argparse.ArgumentError(self, f"expected 3 or 9 numbers, not {len(values)}")
        setattr(namespace, self.dest, [values[:3], values[3:6], values[6:]])


def _axis(text: str) -> int:
    from mkslib.mechanics.loads import axis_index

    try:
        return axis_index(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected x, y, z, 0, 1 or 2, not {text!r}") from None


def _probability(text: str) -> float:
    [value, *others] = numbers(text)
    if others or not 0 < value < 1:
        raise argparse.ArgumentTypeError(f"expected a probability such as 0.9, not {text}")
    return value
