"""One specimen's strain and stress, from a testing machine's export or any table of them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._checks import positive
from mkslib._storage import PathLike, as_path
from mkslib.errors import InputError
from mkslib.io.measurements import channels
from mkslib.io.measurements.channels import EXTENSION, QUANTITIES, Channel, Column
from mkslib.io.measurements.dimensions import Dimensions
from mkslib.io.measurements.units import KINDS, Unit, find_unit
from mkslib.io.measurements.vocabulary import meanings, plain
from mkslib.io.tables import DataTable, MissingHeader, read_sheets


@dataclass(frozen=True)
class Record:
    """Rows of ``strain`` and ``stress``, of one of `KINDS` if the file or the user says which.

    The strain is NaN where it was not measured. ``travel`` is a second measure of deformation in
    any unit, usually the crosshead's. ``notes`` say how the rows were come by, and whether that
    deserves a warning.
    """

    source: str
    strain: Floats
    stress: Floats
    kind: str | None
    travel: Floats | None = None
    compressive: bool = False
    crosshead: bool = False  # Whether the strain itself may be the crosshead's.
    notes: dict[str, bool] = field(default_factory=dict)

    def say(self, text: str, warning: bool = True) -> None:
        self.notes[text] = warning


@dataclass(frozen=True)
class _Specimen:
    """The rows of one specimen, which is number ``place`` of the ``count`` that share them."""

    sheet: str
    table: DataTable
    place: int
    count: int


def read_record(
    path: PathLike,
    kind: str | None = None,
    *,
    area: float | None = None,
    gauge_length: float | None = None,
    specimen: int | None = None,
    strain_column: Column = None,
    stress_column: Column = None,
    strain_unit: str | None = None,
    stress_unit: str | None = None,
    percent: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    compression: bool | None = None,
) -> Record:
    """See `mkslib.load_test`."""
    path = as_path(path)
    if kind not in (None, *KINDS):
        raise InputError(f"kind= must be 'engineering', 'true' or 'plastic', not {kind!r}.")
    area = area if area is None else positive("area", area)
    gauge_length = gauge_length if gauge_length is None else positive("gauge length", gauge_length)
    if percent is not None:
        strain_unit = "%" if percent else "-"
    chosen = {"strain": strain_column, "stress": stress_column}
    units = {
        "strain": _given_unit("strain", strain_unit),
        "stress": _given_unit("stress", stress_unit),
    }
    raw = {"strain": gauge_length is not None, "stress": area is not None}

    def tiers(table: DataTable, role: str, column: Column) -> list[list[Channel]]:
        found = channels.matches(table.names, role, column, by_unit=True)
        unit = units[role] if column == chosen[role] else None
        each = [channels.channel(table, index, role, unit) for index in found]
        return channels.ranked(channels.told_apart(table, each), role, kind, raw[role])

    sheets, other_sheets = _read(path, chosen, sheet, decimal)
    if any({"young", "proof_stress"} <= set(t.names) for _, tables in sheets for t in tables):
        raise InputError(f"{path} has a row for each test, not a curve; give one test's table.")
    specimens = [
        _Specimen(name, table, place, count)
        for name, tables in sheets
        for table in _runs(tables, chosen)
        for count in [len(tiers(table, "stress", stress_column)[0])]
        for place in range(count)
    ]
    offered = [index for index, each in enumerate(specimens) if sheet in (None, each.sheet)]
    number = offered[_choose(path, [specimens[index] for index in offered], specimen)]
    one = specimens[number]
    table, dimensions = one.table, _dimensions(specimens, number, other_sheets)
    table.check()
    load = tiers(table, "stress", stress_column)[0][one.place]
    gauges = _working(
        one, tiers(table, "strain", strain_column), table.numbers(load.index, gaps=True)
    )
    gauge, values = next(gauges, (None, None))
    if gauge is None or values is None:
        raise InputError(
            f"{path} has a column of strain that is empty or constant; choose another."
        )
    record = Record(str(path), values, table.numbers(load.index, gaps=True), kind)
    while gauge.is_raw:
        gauge_length = gauge_length or dimensions.length(gauge.sensor >= EXTENSION)
        if gauge_length or not (spare := next((g for g in gauges if not g[0].is_raw), None)):
            break
        record.say(f"{gauge.name!r} needs gauge_length=, so {spare[0].name!r} is read instead")
        gauge, values = spare
    if gauge.index == load.index:
        raise InputError(f"The strain and the stress are both column {load.index + 1} of {path}.")
    record = replace(record, kind=_settle_kind(table, gauge, load, kind))
    # A travel under an unknown name is most often the crosshead's.
    unknown = gauge.is_raw and not gauge.said & {"strain", "extensometer"}
    crosshead = unknown or (gauge.sensor >= EXTENSION and "nomin" not in plain(gauge.name))
    record = replace(record, crosshead=crosshead)
    record.say(f"read {load.name!r} against {gauge.name!r}", False)
    stress = _stress(record, load, area or (dimensions.area() if load.is_raw else None))
    strain = _strain(record, table, gauge, values, gauge_length)
    if gauge.is_raw:  # A position may count from anywhere, and either way.
        strain = strain - strain[np.isfinite(strain)][0]
    others = [g for tier in tiers(table, "strain", None) for g in _own(one, tier)]
    travel = None
    with suppress(InputError, IndexError):  # It is only a spare.
        spares = [g for g in others if g.sensor >= max(EXTENSION, gauge.sensor + 1)]
        travel = table.numbers(spares[-1].index, gaps=True)
    peak = stress[np.nanargmax(np.abs(stress))] if np.isfinite(stress).any() else 0
    sign = peak if gauge.is_raw or peak > 0 else values[np.nanargmax(np.abs(values))]
    compressive = "compression" in gauge.said | load.said or sign < 0
    if compression is not None:
        compressive = bool(compression)
    elif not compressive and dimensions.says() & {"compression test", "tension test"} == {
        "compression test"
    }:
        record.say("its header names a compression, so it is read as one; or say compression=False")
        compressive = True
    rows = _rows(record, table, values, stress)
    travel = None if travel is None else travel[rows]
    return replace(
        record, strain=strain[rows], stress=stress[rows], travel=travel, compressive=compressive
    )


def _given_unit(role: str, name: str | None) -> Unit | None:
    unit = None if name is None else find_unit(f"({name})", *QUANTITIES[role])
    if name is not None and unit is None:
        examples = "'%', 'mm/mm' or 'mm'" if role == "strain" else "'MPa', 'ksi' or 'kN'"
        raise InputError(f"{role}_unit={name!r} is not known; give one such as {examples}.")
    return unit


def _read(path: PathLike, chosen: dict[str, Column], sheet: Any, decimal: Any) -> Any:
    """The tables whose names say what they hold or, if there is none, whose units do."""
    given = {plain(name) for name in chosen.values() if isinstance(name, str)}

    def score(text: str) -> int:
        cells = [cell for cell in re.split(r"[\t;|,\n\r]", text) if not cell.isascii()][:200]
        return sum(bool(meanings(c)) + 9 * any(name in plain(c) for name in given) for c in cells)

    expected = (
        f"the columns {chosen['strain'] or 'strain or travel'} and "
        f"{chosen['stress'] or 'stress or force'} (name others, or number them from 1, with "
        "strain_column= and stress_column=)"
    )
    read = partial(read_sheets, path, expected=expected, sheet=sheet, decimal=decimal, score=score)
    try:
        return read(partial(channels.is_header, chosen=chosen, by_unit=False))
    except MissingHeader:
        return read(partial(channels.is_header, chosen=chosen, by_unit=True))


def _runs(tables: list[DataTable], chosen: dict[str, Column]) -> Iterator[DataTable]:
    """A sheet's tests, one after another. A header may be repeated within one, as MTS does."""
    longest = max(tables, key=lambda table: table.rows.size)
    # Anything else is a summary. Instron numbers its specimens in the header's first cell.
    tables = [table for table in tables if table.names[1:] == longest.names[1:]]
    clocks = [index for index, name in enumerate(longest.names) if "time" in meanings(name)]
    gauges = channels.matches(longest.names, "strain", chosen["strain"], by_unit=True)
    starts = [0]
    for index, (before, after) in enumerate(pairwise(tables), 1):
        rows = np.r_[tables[starts[-1]].rows[0], before.rows[-1], after.rows[0]]
        ends = replace(before, rows=rows, decimal=longest.decimal_mark or None)
        if not any(_goes_on(ends, c) for c in clocks) and not all(
            _goes_on(ends, g) for g in gauges
        ):
            starts.append(index)
    for start, stop in pairwise([*starts, len(tables)]):
        run = tables[start].joined(tables[start + 1 : stop])
        run = replace(run, footer=tables[-1].footer if stop == len(tables) else 0)
        # Or a column names the specimen of each row.
        column = next((i for i, name in enumerate(run.names) if "specimen" in meanings(name)), None)
        labels = run.grid[run.rows if column is not None else [], column or 0]
        named = np.flatnonzero(labels != "")
        cuts = named[1:][labels[named[1:]] != labels[named[:-1]]]
        parts = np.split(run.rows, cuts if 5 * cuts.size < run.rows.size else [])
        yield from (replace(run, rows=rows) for rows in parts)


def _goes_on(ends: DataTable, column: int) -> bool:
    """Of a test's first and last rows and the next one: whether that lies nearer to the last."""
    try:
        first, last, following = ends.numbers(column, gaps=True)
    except InputError:
        return False
    return bool(first == last == following or abs(following - last) < abs(following - first))


def _choose(path: PathLike, specimens: list[_Specimen], number: Any) -> int:
    count, sheets = len(specimens), [*dict.fromkeys(each.sheet for each in specimens)]
    if number is None and count > 1:
        other = f"one of {sheets!r:.150} with sheet=" if sheets[1:] else "with stress_column="
        raise InputError(
            f"{path} holds {count} specimens; choose one with specimen=, from 0 to {count - 1}"
            + (f", or {other}." if sheets[1:] or specimens[0].count > 1 else ".")
        )
    if number is not None and not (isinstance(number, Integral) and 0 <= int(number) < count):
        raise InputError(f"{path} has no specimen {number!r}; choose from 0 to {count - 1}.")
    return int(number or 0)


def _dimensions(specimens: list[_Specimen], number: int, other_sheets: list[Array]) -> Dimensions:
    one = specimens[number]
    peers = [index for index, each in enumerate(specimens) if each.sheet == one.sheet]
    around = np.ones(len(one.table.grid), bool)
    for index in peers:  # A first row stays, as some files give the dimensions in its last cells.
        rows = specimens[index].table.rows
        around[rows[0] + 1 : rows[-1] + 1] = False
    own = one.table.grid[around][:2000].tolist(), peers.index(number), len(peers)
    others = [(grid[:200].tolist(), number, len(specimens)) for grid in other_sheets]
    return Dimensions(one.table, [own, *others])


def _own(specimen: _Specimen, tier: list[Channel]) -> list[Channel]:
    """A specimen's share of the channels that the specimens beside it have too."""
    share, rest = divmod(len(tier), specimen.count)
    return tier if rest else tier[specimen.place * share : (specimen.place + 1) * share]


def _working(
    specimen: _Specimen, tiers: list[list[Channel]], load: Floats
) -> Iterator[tuple[Channel, Floats]]:
    """The best channel of deformation and its values, and then the next best."""
    table, noisy = specimen.table, []
    for tier in tiers:
        read = [(each, table.numbers(each.index, gaps=True)) for each in _own(specimen, tier)]
        # A machine also exports the channel of an extensometer that is not plugged in.
        live = [(each, values) for each, values in read if _spread(values) > 0]
        if any(_spread(values - live[0][1]) > 0.02 * _spread(values) for _, values in live):
            raise InputError(
                f"{table.path} has {len(live)} columns that could be the strain, "
                f"{[each.name for each, _ in live]!r:.150}; choose one with strain_column=, by "
                "name or number from 1."
            )
        for each, values in live[:1]:
            if scatter(values[np.isfinite(values)]) < _spread(values) / 12 and not _wanders(
                values, load
            ):
                yield each, values
            else:
                noisy.append((each, values))
    yield from noisy


def _wanders(values: Floats, load: Floats) -> bool:
    """Whether a channel goes to and fro while the load holds or rises. One jump does not count."""
    rows = np.flatnonzero(np.isfinite(values) & np.isfinite(load))
    rows = rows[:: rows.size // 100 + 1]
    size = np.abs(load[rows])
    steps = np.diff(values[rows])[(size >= 0.9 * np.maximum.accumulate(size))[1:]]
    if steps.size < 20:
        return False
    steps = np.delete(steps, np.abs(steps).argmax())
    return abs(steps.sum()) < 0.5 * np.abs(steps).sum() and np.abs(steps).sum() > _spread(values)


def scatter(values: Floats) -> float:
    """The standard deviation of the noise about a smooth course."""
    return float(np.median(np.abs(np.diff(values, 2)))) / 1.65 if values.size > 20 else 0.0


def _spread(values: Floats) -> float:
    return float(np.ptp(known)) if (known := values[np.isfinite(values)]).size else 0.0


def _settle_kind(
    table: DataTable, strain: Channel, stress: Channel, kind: str | None
) -> str | None:
    """Hold ``kind`` against the headings. A true curve may give its strain as plastic."""
    marks = strain.kinds | stress.kinds | ({"engineering"} if strain.is_raw else set())
    if kind is None and marks:
        kind = "engineering" if "engineering" in marks else "true"
    for each in (strain, stress):
        if each.kinds & ({"true", "plastic"} if kind == "engineering" else {"engineering"}):
            raise InputError(
                f"The column {each.name!r} of {table.path} does not fit kind={kind!r}; "
                "correct kind=, or choose or rename the column."
            )
    return "plastic" if "plastic" in strain.kinds else kind


def _stress(record: Record, load: Channel, area: float | None) -> Floats:
    if load.is_raw and not area:
        raise InputError(
            f"The column {load.name!r} of {record.source} is a force, and the file gives no "
            "cross-section, diameter, or width and thickness; a force needs the specimen's area, "
            "so give area= in mm²."
        )
    if load.unit is None:
        if load.is_raw:
            raise _no_unit(record, load, "stress_unit='N' or 'kN'")
        if record.kind != "plastic":  # That is a law, which may be in any unit.
            record.say(
                f"{load.name!r} has no known unit, so it is ambiguous; its numbers are kept as "
                "they are (stress_unit= and strain_unit= name a file's units)"
            )
        return record.stress
    if load.is_raw and area:
        record.say(f"the cross-section is {area:.5g} mm²", False)
        return record.stress * load.unit.size / area
    if load.unit.size != 1:
        record.say(f"converted the stress from {load.unit.written} to MPa")
    return record.stress * load.unit.size


def _strain(
    record: Record, table: DataTable, gauge: Channel, values: Floats, length: float | None
) -> Floats:
    signs = np.strings.endswith(table.grid[table.rows, gauge.index], "%")
    if gauge.is_raw and not signs.any():
        if not length:
            raise InputError(
                f"The column {gauge.name!r} of {record.source} is a travel, and the file gives no "
                "gauge length to make it a strain; give gauge_length= in mm."
            )
        if gauge.unit is None:
            raise _no_unit(record, gauge, "strain_unit='mm' or 'in'")
        record.say(f"the gauge length is {length:.5g} mm", False)
        return values * gauge.unit.size / length
    strain = values * np.where(signs, 0.01, gauge.unit.size if gauge.unit else 1)
    if gauge.unit is None and (reach := np.nanmax(np.abs(strain))) > 1:
        raise InputError(
            f"The strain in {record.source} reaches {reach:g} and has no unit; "
            "say percent=True if it is in percent, or percent=False if it is not."
        )
    return strain


def _no_unit(record: Record, column: Channel, remedy: str) -> InputError:
    return InputError(
        f"The column {column.name!r} of {record.source} has no known unit, so it is ambiguous; "
        f"name one, as in {remedy}."
    )


def _rows(record: Record, table: DataTable, strain: Floats, stress: Floats) -> Array:
    """The rows that hold the test, oldest first. The strain may end before the stress does."""
    whole = np.flatnonzero(np.isfinite(strain) & np.isfinite(stress))
    if whole.size < 2:
        raise InputError(
            f"{record.source} has under two rows of numbers; is it cut short, or a column empty?"
        )
    if (holes := np.flatnonzero(np.diff(whole) > 1)).size:
        count, line = np.ptp(whole) + 1 - whole.size, table.rows[whole[holes[0]] + 1] + 1
        record.say(f"left out {count} row(s) with an empty cell, the first on line {line}")
    size = np.abs(strain[whole])
    if size[-1] < size[0] / 2 and (np.diff(size[:: size.size // 100 + 1]) <= 0).mean() > 0.9:
        return whole[::-1]
    return np.r_[whole, whole[-1] + 1 + np.flatnonzero(np.isfinite(stress[whole[-1] + 1 :]))]
