"""Field output reports in Abaqus/CAE's CSV format, and the like from users' own scripts."""

import csv
import io
import re
from collections.abc import Iterator
from unicodedata import normalize

from mkslib.io.fe.abaqus_report import at_frame, component
from mkslib.io.fe.frames import FieldTable, Lines, Moment

SIGNATURE = re.compile(
    r"""(?:.*[,;\t|])?[ "#]*(element|node)[ _]?(label|id)?[ "]*([,;\t|])""", re.IGNORECASE
)

_VARIABLE = re.compile(r"(S|E|LE|NE|PE)[123]{2}|PEEQ")
_EXPONENT = re.compile(r"[Ee][-+]\d{2,3}\s*$")
_PLACE = re.compile(r"(ELEMENT|NODE)(LABEL|ID)?")
_POINT = ("INTPT", "IP", "INTEGRATIONPOINT")
_GROUP = ["ODBNAME", "STEP", "FRAME", "PARTINSTANCENAME"]


def read(lines: Lines) -> Iterator[FieldTable]:
    for line in lines:
        if header := SIGNATURE.match(line[:2000]):
            cells = next(csv.reader([line[:100_000]], delimiter=header[3], skipinitialspace=True))
            keys = [re.sub(r"[\s_#]", "", component(name.upper())) for name in cells]
            try:
                yield from _tables(_rows(lines, header[3]), keys, header[3])
            except (ValueError, IndexError) as error:
                problem = " ".join(str(error).split())
                raise lines.error(f"the table up to here is damaged ({problem:.90})") from None


def _rows(lines: Lines, delimiter: str) -> bytes:
    """The rows up to the next header. A last one that is unlike those before it has been cut."""
    rows = []
    while lines.ahead and not SIGNATURE.match(lines.ahead[:2000]):
        if (row := lines.take()).strip(f"\x1a \t\n{delimiter}") and not row.startswith("#"):
            rows += [row] if delimiter in row else []
    if not rows:
        raise ValueError("it has no rows; export it again")
    if len(rows) > 1 and not rows[-1].endswith("\n"):
        *whole, last = [(row.count(delimiter), bool(_EXPONENT.search(row))) for row in rows[-20:]]
        if last < min(whole):
            raise ValueError("it ends inside a row; let the job finish, or export it again")
    return "".join(rows).replace("\u2212", "-").encode()


def _tables(rows: bytes, keys: list[str], delimiter: str) -> Iterator[FieldTable]:
    import pandas as pd

    places = [key for key in keys if _PLACE.fullmatch(key)]
    ids = [places[0], *[key for key in keys if key in _POINT][:1]]
    position = "integration points" if ids[1:] else "centroids"
    position = "nodes" if any("NODE" in key for key in places) else position
    names = tuple(filter(_VARIABLE.fullmatch, keys))
    options = {"header": None, "skipinitialspace": True, "low_memory": False}
    texts = {column: str for column, key in enumerate(keys) if key in _GROUP}
    table = pd.read_csv(io.BytesIO(rows), sep=delimiter, dtype=texts, **options)
    if not table.iloc[:, len(keys) :].isna().all(axis=None):
        raise ValueError("a row has more cells than the header")
    table = table.reindex(columns=range(len(keys))).set_axis(keys, axis=1)
    numbers = table[ids].join(table.loc[:, table.columns.isin(names)])
    if not numbers.select_dtypes(exclude="number").empty:
        numbers = numbers.replace({r"^NoValue\s*$": "nan", ",": "."}, regex=True)
    values = numbers.to_numpy(float)
    groups = table.loc[:, ~table.columns.duplicated()].reindex(columns=_GROUP).astype(object)
    for key in _GROUP[:2]:
        spelt = {normalize("NFC", name.strip()) for name in groups[key].dropna().unique()}
        if len({re.sub(r"\W", "", normalize("NFKC", name).casefold()) for name in spelt}) < len(
            spelt
        ):
            raise ValueError(f"one name is spelt in several ways, among {sorted(spelt)}")
    for group, part in groups.fillna("").groupby(_GROUP, sort=False):
        job, step, frame, instance = (normalize("NFC", name.strip()) for name in group)
        moment = at_frame(Moment(job, step), frame)
        yield FieldTable.from_numbers(values[part.index], names, moment, position, instance)
