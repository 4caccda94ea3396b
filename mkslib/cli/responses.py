"""Report values by volume and contrast, in the same form for every command."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import numpy as np

from mkslib._arrays import Array
from mkslib.cli import micrographs, output
from mkslib.cli.inputs import Volumes
from mkslib.errors import InputError
from mkslib.results.responses import RESPONSES, Curve, Prediction, Simulation, drop_axes


def report(
    args: Namespace,
    volumes: Volumes,
    columns: Mapping[str, Array],
    hidden: tuple[str, ...] = (),
    **about: Any,
) -> None:
    """Give (n, k, ...) ``columns`` as JSON, as CSV, or else as a table without the ``hidden``.

    JSON drops the axis of a single volume or contrast, as the Python interface does.
    """
    volumes, columns = over_reconstructions(volumes, columns)
    contrasts = np.array(args.contrast, dtype=float)
    single_contrast = len(contrasts) == 1
    table = rows(volumes, "contrast", contrasts, columns)
    if args.output:
        output.write_csv(args.output, table)
    if args.json:
        values = {
            name: drop_axes(each, volumes.single, single_contrast) for name, each in columns.items()
        }
        contrast = contrasts[0] if single_contrast else contrasts
        output.print_json({**heading(args, volumes), **about, "contrast": contrast, **values})
    else:
        output.print_table(table, hidden)


def over_reconstructions(
    volumes: Volumes, columns: Mapping[str, Array]
) -> tuple[Volumes, Mapping[str, Array]]:
    """Let the volumes that were built from one micrograph count as one, with a spread."""
    if "assume" not in volumes.about or volumes.single:
        return volumes, columns
    return volumes._replace(stack=volumes.stack[:1], single=True), micrographs.summarise(columns)


def heading(args: Namespace, volumes: Volumes) -> dict[str, Any]:
    """What was read and how it was loaded, for the start of a JSON document."""
    loading = {"axis": args.axis} if args.loading is None else {"loading": args.loading}
    fractions = volumes.fractions[0] if volumes.single else volumes.fractions
    return {
        **volumes.about,
        "shape": volumes.stack.shape[1:],
        "hard_fraction": fractions,
        **loading,
    }


def rows(volumes: Volumes, name: str, values: Array, columns: Mapping[str, Array]) -> output.Rows:
    """A record for each volume and each of the ``values`` of ``name``. Tensors are left out."""
    scalars = {label: each for label, each in columns.items() if each.ndim == 2}
    fractions = volumes.fractions
    return [
        {
            "volume": volumes.numbers[row],
            "hard_fraction": fractions[row],
            name: values[column],
            **{label: each[row, column] for label, each in scalars.items()},
        }
        for row, column in np.ndindex(len(fractions), len(values))
    ]


def simulation_columns(result: Simulation, band: Mapping[str, Array]) -> dict[str, Array]:
    """Everything but the fields, with the ``band`` of `intervals` after the responses."""
    record = ("dissipation", "iterations", "residual", "converged", "stress")
    columns = {name: getattr(result, name) for name in RESPONSES} | dict(band)
    return columns | {name: getattr(result, name) for name in record}


def uncertainty(
    result: Prediction | Curve, names: tuple[str, ...], level: float
) -> tuple[dict[str, Array], dict[str, float]]:
    """Columns of intervals, if the model has them, and of unfamiliar flags; and their level."""
    shape = getattr(result, names[0]).shape
    unfamiliar = np.atleast_1d(result.unfamiliar)
    flags = {"unfamiliar": np.broadcast_to(unfamiliar.reshape(len(unfamiliar), -1), shape)}
    band, about = intervals(result, names, level)
    return band | flags, about


def intervals(
    result: Prediction | Simulation | Curve, names: tuple[str, ...], level: float
) -> tuple[dict[str, Array], dict[str, float]]:
    """Columns of intervals and their level, or nothing if the result has none."""
    try:
        found = {name: result.interval(name, level) for name in names}
    except InputError:
        return {}, {}
    columns = {
        f"{name}_{end}": values
        for name, ends in found.items()
        for end, values in zip(("low", "high"), ends, strict=True)
    }
    return columns, {"level": level}
