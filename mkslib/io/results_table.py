"""Tables of strength and partitioning ratios, with a row for each volume and contrast."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array, Floats
from mkslib._storage import PathLike
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.cells import MAX_CELLS, readings
from mkslib.io.tables import DataTable, read_table, words, write_table
from mkslib.results.power_balance import check_responses
from mkslib.results.responses import RESPONSES, Response

# Names are compared without case, spaces, punctuation or a unit in brackets.
_ALIASES = {
    "volume": ("volume", "rve", "microstructure", "volumeid", "rveid", "volumeindex"),
    "contrast": ("contrast", "strengthcontrast", "eta", "η"),
    "strength": ("strength", "effectivestrength", "relativestrength"),
    "chi_soft": ("chisoft", "chi1", "χsoft", "χ1"),
    "chi_hard": ("chihard", "chi2", "χhard", "χ2"),
    "hard_fraction": ("hardfraction", "fraction", "volumefraction", "fhard"),
}
_REQUIRED = ("volume", "contrast", *RESPONSES)


@dataclass(frozen=True, repr=False)
class ResultsTable(Response):
    """Responses of n ``volumes`` at k ascending ``contrasts``, as (n, k) arrays.

    ``volumes`` holds ascending numbers, or names in the order of their first rows. ``fractions``
    holds the n hard fractions, where they are known.
    """

    volumes: Array
    contrasts: Floats
    fractions: Floats | None = None

    def rows(self) -> list[dict[str, Any]]:
        """One record for each volume and contrast that has results."""
        columns = self._columns()
        known = ~np.isnan(self.strength)
        cells = (np.broadcast_to(each, known.shape)[known].tolist() for each in columns.values())
        return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]

    def to_csv(self, path: PathLike) -> None:
        """Write `rows` so that `load_results_table` reads them back."""
        write_table(path, list(self._columns()), (row.values() for row in self.rows()))

    def _columns(self) -> dict[str, Array]:
        columns = {"volume": self.volumes[:, None]}
        if self.fractions is not None:
            columns["hard_fraction"] = self.fractions[:, None]
        columns["contrast"] = self.contrasts
        return columns | {name: getattr(self, name) for name in RESPONSES}


def load_results_table(
    path: PathLike,
    fractions: ArrayLike | None = None,
    *,
    complete: bool = True,
    sheet: str | None = None,
    decimal: str | None = None,
) -> ResultsTable:
    """Read the columns volume, contrast, strength, chi_soft, chi_hard and, if any, hard_fraction.

    ``fractions`` are the hard fractions of the stack that the table describes. With them, row i of
    the result is volume i of that stack, and a table of other volumes is refused. Every volume
    needs every contrast, unless ``complete=False``, which leaves NaN in the gaps. Rows that break
    the bounds or the power balance give a `DataWarning`.
    """
    expected = f"the columns {', '.join(_REQUIRED)}"
    table = read_table(
        path,
        lambda row: len({*map(_quantity, row), ""}) > 3,
        expected,
        sheet=sheet,
        decimal=decimal,
    )
    columns = _choose_columns(table)
    labels = _labels(table, columns.pop("volume"))
    values = {name: _values(table, name, column) for name, column in columns.items()}
    volumes = np.unique(labels) if labels.dtype.kind == "i" else np.array([*dict.fromkeys(labels)])
    if fractions is not None:
        fractions = np.atleast_1d(np.asarray(fractions, float))
        volumes = _volumes_of_stack(path, volumes, fractions.size)
    results = _arrange(table, volumes, labels, values)
    gaps = np.argwhere(np.isnan(results.strength))
    if complete and gaps.size:
        raise InputError(
            f"{path} has {results.strength.size - len(gaps)} rows, and {volumes.size} volumes at "
            f"{results.contrasts.size} contrasts need {results.strength.size}: volume "
            f"{volumes[gaps[0, 0]]} lacks contrast {results.contrasts[gaps[0, 1]]:g}; add the rows."
        )
    if fractions is not None:
        _check_same_volumes(path, results, fractions)
        results = replace(results, fractions=fractions)
    known = None if results.fractions is None else results.fractions[:, None]
    check_responses(results, known, results.contrasts, str(path))
    return results


def _quantity(name: str) -> str:
    """What a column of this name holds, if it is anything that is read."""
    bare = "".join(words(name.replace("[", "(").partition("(")[0])).rstrip("%")
    spellings = {bare, "".join(words(name))}
    return next((quantity for quantity, known in _ALIASES.items() if spellings & {*known}), "")


def _choose_columns(table: DataTable) -> dict[str, int]:
    held = [*map(_quantity, table.names)]
    for name in _ALIASES:
        if held.count(name) > 1:
            raise InputError(f"{table.path} has {held.count(name)} columns for {name}; keep one.")
        if name in _REQUIRED and name not in held:
            header = f"the header is {', '.join(table.names)!r:.120}"
            raise InputError(f"{table.path} has no column {name}; add or rename it ({header}).")
    return {name: column for column, name in enumerate(held) if name}


def _labels(table: DataTable, column: int) -> Array:
    cells = table.text(column)
    if not all(cells):
        raise table.error(cells.index(""), column, "no volume is named; fill in every row")
    if all(map(readings, cells)):
        numbers = table.numbers(column)
        if (numbers == np.round(numbers)).all() and np.abs(numbers).max() < 2**53:
            return numbers.astype(np.int64)
    return np.array([cell.removeprefix("'") for cell in cells])


def _values(table: DataTable, name: str, column: int) -> Floats:
    heading = table.names[column] + table.units[column]
    percent = np.array(["%" in heading + cell for cell in table.text(column)])
    values = table.numbers(column) / np.where(percent, 100, 1)
    bad, rule = (values <= 0) & (name in ("contrast", "strength")), "be positive"
    if name == "hard_fraction":
        bad, rule = (values < 0) | (values > 1), "lie between 0 and 1, or be marked with %"
    if bad.any():
        raise table.error(bad.argmax(), column, f"{name} is {values[bad][0]:g}; it must {rule}")
    return values


def _volumes_of_stack(path: PathLike, volumes: Array, count: int) -> Array:
    """The table's label for each volume of a stack."""
    if volumes.dtype.kind != "i":
        if volumes.size == count:
            warn(f"{path} names its volumes; they are matched in order of rows.", DataWarning)
            return volumes
    elif volumes[0] >= 0 and volumes[-1] < count:
        return np.arange(count)
    elif volumes[0] >= 1 and volumes[-1] == count:
        warn(f"{path} counts its volumes from 1; volume 1 is taken as the first.", DataWarning)
        return np.arange(1, count + 1)
    raise InputError(
        f"{path} has {volumes.size} volumes, {volumes[0]} to {volumes[-1]}, but there are {count} "
        f"microstructures; number them 0 to {count - 1}, in the order of the stack."
    )


def _arrange(
    table: DataTable, volumes: Array, labels: Array, values: dict[str, Floats]
) -> ResultsTable:
    contrasts, columns = np.unique(values["contrast"], return_inverse=True)
    if volumes.size * contrasts.size > MAX_CELLS:
        raise InputError(f"{table.path} has {contrasts.size:,} contrasts; check that column.")
    place = {label: index for index, label in enumerate(volumes.tolist())}
    rows = np.array([place[label] for label in labels.tolist()])
    responses = np.column_stack([values[name] for name in RESPONSES])
    grid = np.full((volumes.size, contrasts.size, len(RESPONSES)), np.nan)
    grid[rows, columns] = responses
    clashes = (grid[rows, columns] != responses).any(axis=1)
    fractions = None
    if "hard_fraction" in values:
        fractions = np.full(volumes.size, np.nan)
        fractions[rows] = values["hard_fraction"]
        clashes |= np.abs(fractions[rows] - values["hard_fraction"]) > 1e-3
    if clashes.any():
        first = int(clashes.argmax())
        raise InputError(
            f"{table.path}, line {table.rows[first] + 1}: a later row gives volume {labels[first]} "
            f"another fraction, or other results at contrast {values['contrast'][first]:g}; "
            "keep one of them."
        )
    strength, chi_soft, chi_hard = np.moveaxis(grid, -1, 0)
    return ResultsTable(strength, chi_soft, chi_hard, volumes, contrasts, fractions)


def _check_same_volumes(path: PathLike, results: ResultsTable, fractions: Floats) -> None:
    if results.fractions is None:
        return
    differs = np.abs(results.fractions - fractions) > 0.0051  # Tables may round to two decimals.
    if differs.any():
        index = int(differs.argmax())
        raise InputError(
            f"{path} gives volume {results.volumes[index]} the hard fraction "
            f"{results.fractions[index]:.4g}, but that microstructure has {fractions[index]:.4g}; "
            "check that these are the same volumes, in the same order, with the same hard phase."
        )
