"""What ``mkslib screen`` and ``mkslib design`` share: the objective, and the table of results."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mkslib.cli import options, output, phases
from mkslib.cli.parser import UsageError
from mkslib.errors import InputError
from mkslib.io.parsing import read_law

if TYPE_CHECKING:
    from mkslib.analysis.search import Ranking

_GOAL = ("by", "strain", "lowest", "min_stress", "min_elongation", "axis", "model", "converge")
_MEANINGS = {
    "stress": "the stress at strain {strain:g}",
    "elongation": "uniform elongation, as true plastic strain",
    "distance": "the largest relative difference from the target's stress",
    "proof_stress": "the proof stress Rp0.2",
    "tensile_strength": "the tensile strength Rm",
    "uniform_elongation": "the uniform elongation Ag, as an engineering strain",
}
_CURVE_COLUMNS = {"volume", "strain", "stress", "strain_soft"}


def add_search(parser: ArgumentParser, top: int, confirm: str) -> None:
    """The laws, the objective and the outputs. ``confirm`` is the help of that option."""
    options.add_laws(parser, required=False)
    phases.add_alloy(parser)
    group = parser.add_argument_group("elasticity, which turns flow curves into tensile tests")
    for name, text in (("young", "Young's modulus"), ("poisson", "Poisson's ratio (default: 0.3)")):
        group.add_argument(
            f"--{name}",
            type=options.numbers,
            metavar="SOFT [HARD]",
            help=f"{text}, of both or each",
        )
    group = parser.add_argument_group("objective")
    group.add_argument(
        "--by",
        choices=list(_MEANINGS),
        help="stress at --strain (the default), elongation, or distance to --target; with --young, "
        "also a tensile property",
    )
    group.add_argument(
        "--strain",
        type=float,
        help="plastic, or total with --young (default: 0.1, or the target's last)",
    )
    group.add_argument(
        "--target", metavar="CURVE", help="a CSV from 'mkslib curve', or a curve given as a law is"
    )
    group.add_argument("--lowest", action="store_true", help="prefer low stress or elongation")
    group.add_argument("--min-stress", type=float, metavar="S", help="the least stress at --strain")
    group.add_argument(
        "--min-elongation", type=float, metavar="E", help="the least uniform elongation"
    )
    group.add_argument(
        "--converge",
        action=BooleanOptionalAction,
        help="extrapolate to zero voxel size (default: only with --young)",
    )
    options.add_axis(parser)
    options.add_model(parser)
    parser.add_argument(
        "--top", type=int, default=top, metavar="N", help=f"candidates to list (default: {top})"
    )
    parser.add_argument("--confirm", type=int, metavar="N", help=confirm)
    options.add_table_output(parser)
    parser.add_argument("--save", metavar="FILE", help="write the best volume, as .npy, .vti, ...")
    options.add_quiet(parser)


def check_outputs(args: Namespace, inputs: list[Any], ndim: int = 3) -> list[Any]:
    """Refuse a bad --output or --save before the search, and return all the files it reads."""
    from mkslib.io.volumes import formats

    inputs = [*inputs, args.model, args.target, args.alloy, *options.law_files(args)]
    output.check_output(args.output, [".csv"], inputs)
    output.check_output(args.save, inputs=inputs)
    if args.save:
        formats.writer(Path(args.save), ndim)
    return inputs


def settings(args: Namespace) -> dict[str, Any]:
    """The arguments that `screen` and `design` share."""
    soft, hard = _materials(args)
    shared = options.given(args, *_GOAL, "top", "confirm")
    target = None if args.target is None else _read_target(args.target)
    return dict(shared, soft=soft, hard=hard, target=target, progress=output.show_progress(args))


def report(args: Namespace, ranking: Ranking, hidden: tuple[str, ...] = ()) -> None:
    """Save and print the ranking. The printed table leaves out the ``hidden`` columns."""
    from mkslib.analysis.search.objectives import DEFAULT_STRAIN
    from mkslib.io.volumes.files import save_microstructure
    from mkslib.surrogate.registry import DEFAULT

    rows = ranking.rows()
    table = [{name: as_cell(value) for name, value in row.items()} for row in rows]
    if args.output:
        output.write_csv(args.output, table)
    if args.save:
        save_microstructure(args.save, ranking.best.volume)
    meaning = _MEANINGS[ranking.objective].format(strain=args.strain or DEFAULT_STRAIN)
    skipped = f"; skipped {len(ranking.skipped)}" if ranking.skipped else ""
    output.note(f"Ranked {ranking.evaluated} by {meaning}{skipped}.")
    if args.json:
        curves = ("strain", "predicted_stress", "simulated_stress")
        for row, candidate in zip(rows, ranking.candidates, strict=True):
            row |= {name: getattr(candidate, name) for name in curves}
            row["recipe"] = candidate.recipe and candidate.recipe.to_dict()
        output.print_json(
            {
                "objective": ranking.objective,
                "model": args.model or DEFAULT,
                "evaluated": ranking.evaluated,
                "candidates": rows,
                "skipped": [each._asdict() for each in ranking.skipped],
            }
        )
        return
    empty = [name for name in table[0] if all(row[name] is None for row in table)]
    floors = () if args.min_stress or args.min_elongation else ("feasible",)
    output.print_table(table, (*hidden, *empty, *floors))


def as_cell(value: Any) -> Any:
    """A shape, a direction or a set of labels, written as its option takes it."""
    if isinstance(value, list | tuple):
        return ",".join(f"{each:g}" if isinstance(each, float) else str(each) for each in value)
    return value


def _materials(args: Namespace) -> tuple[Any, ...]:
    """The two laws, as phases if they have moduli."""
    from mkslib.mechanics.phases import Phase

    if args.alloy:
        if args.soft_law or args.hard_law or args.young or args.poisson:
            raise InputError("An alloy has both its phases; leave out the laws and the moduli.")
        alloy = phases.read_alloy(args.alloy)
        return (alloy.get(0), alloy.get(1)) if isinstance(alloy, dict) else (alloy, None)
    if not (args.soft_law and args.hard_law):
        raise UsageError("Give both --soft-law and --hard-law, or --alloy.")
    laws, constants = options.read_laws(args), [args.young, args.poisson or [0.3]]
    if not args.young and not args.poisson:
        return laws
    if not args.young or max(map(len, constants)) > 2:
        raise InputError("Give --young, and --poisson if you like, one value or two each.")
    return tuple(map(Phase, laws, *((each[0], each[-1]) for each in constants)))


def _read_target(text: str) -> Any:
    """A bare file must come from ``mkslib curve``, since only then is its kind of strain known."""
    from mkslib.io.tables import read_table

    try:
        table = read_table(text, lambda row: set(row) >= _CURVE_COLUMNS, "a curve's columns")
    except (InputError, OSError):
        return read_law(text)
    volume, strain, stress = map(table.names.index, ("volume", "strain", "stress"))
    if (count := len(set(table.text(volume)))) > 1:
        raise InputError(f"{text} has {count} curves; write one, with 'mkslib curve --volume N'.")
    return table.numbers(strain), table.numbers(stress)
