"""The options that name hardening laws: formulas, or files of measured flow curves."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from mkslib.errors import InputError
from mkslib.io.parsing import CURVE_SETTINGS, measured_file, read_law

if TYPE_CHECKING:
    from mkslib.mechanics.laws import Law

LAW_HELP = (
    "A LAW is a formula, as in linear:g0=300,h=900: linear (g0, h), power (g0, g_inf, h0, a), voce "
    "(g0, g_inf, h0), swift (k, e0, n), ludwik (g0, k, n) or bergstrom (g0, k, m). "
    "Or it is a measured curve: "
    "engineering:FILE, true:FILE or plastic:FILE, which may end in settings, as in "
    f"true:test.csv:fit=voce,modulus=210000 ({', '.join(CURVE_SETTINGS)})."
)


def add_laws(parser: ArgumentParser, required: bool = True) -> None:
    """What `read_laws` needs."""
    group = parser.add_argument_group("hardening laws", LAW_HELP)
    for phase in ("soft", "hard"):
        group.add_argument(
            f"--{phase}-law", required=required, metavar="LAW", help=f"the {phase} phase's law"
        )


def read_laws(args: Namespace) -> tuple[Law, Law]:
    """The soft and the hard phase's laws."""
    if args.soft_law is None or args.hard_law is None:
        raise InputError("A curve needs both --soft-law and --hard-law.")
    return read_law(args.soft_law), read_law(args.hard_law)


def law_files(args: Namespace) -> list[str]:
    """The files that the laws and a target come from, which no output may replace."""
    texts = (args.soft_law, args.hard_law, getattr(args, "target", None))
    return [measured.path for text in texts if text and (measured := measured_file(text))]
