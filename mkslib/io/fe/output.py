"""Result files of any supported kind, told apart by their content, as frames in order."""

import os
from collections.abc import Sequence

from mkslib._storage import PathLike
from mkslib.errors import InputError
from mkslib.io.fe import abaqus_csv, abaqus_dat, abaqus_report, calculix_dat
from mkslib.io.fe.frames import FieldTable, Frame, Lines, Moment
from mkslib.io.text import open_text

Paths = PathLike | Sequence[PathLike]

_FORMATS = (abaqus_report, abaqus_dat, calculix_dat, abaqus_csv)


def read_frames(paths: Paths) -> list[Frame]:
    """Read an Abaqus .rpt, .dat or CSV report or a CalculiX .dat, or several of one job.

    Jobs and steps keep the order of the files. Within a step, frames are in order of time.
    """
    steps: dict[tuple[str, str], dict[Moment, list[FieldTable]]] = {}
    for path in as_paths(paths):
        for table in _read_tables(path):
            moment = table.moment
            steps.setdefault((moment.job, moment.step), {}).setdefault(moment, []).append(table)
    return [
        Frame(**vars(moment), tables=tuple(frames[moment]))
        for frames in steps.values()
        for moment in sorted(frames, key=lambda at: (at.time or 0, at.increment or 0))
    ]


def as_paths(paths: Paths) -> list[PathLike]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not listed:
        raise InputError("The list of result files is empty; give at least one.")
    return listed


def _read_tables(path: PathLike) -> list[FieldTable]:
    with open_text(path) as file:
        readers = (kind for line in file for kind in _FORMATS if kind.SIGNATURE.match(line[:2000]))
        reader = next(readers, None)
        file.seek(0)
        tables = list(reader.read(Lines(file, str(path)))) if reader else []
    if not tables:
        raise InputError(
            f"{path} holds no finite-element field output; give an Abaqus field report (.rpt or "
            "CSV), or the .dat file of a finished Abaqus or CalculiX job that prints S and PEEQ."
        )
    return tables
