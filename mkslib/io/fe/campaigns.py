"""A folder of decks for many volumes and contrasts, and the table of their results."""

from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array
from mkslib._checks import as_contrasts, as_stack
from mkslib._storage import PathLike, as_path, load_archive, save_archive
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.fe import decks
from mkslib.io.fe.output import read_frames
from mkslib.io.fe.responses import choose_frame, reduce_job, unfinished
from mkslib.io.results_table import ResultsTable
from mkslib.mechanics.loads import Axis
from mkslib.results.power_balance import check_responses
from mkslib.results.responses import RESPONSES, Response

MANIFEST = "campaign.npz"
_MESH = "mesh.inc"
_KIND, _VERSION = "finite-element campaign", 1


def write_decks(
    folder: PathLike,
    volumes: ArrayLike,
    contrasts: ArrayLike,
    solver: str = "abaqus",
    *,
    axis: Axis = 0,
    loading: ArrayLike | None = None,
    strain: float = decks.STRAIN,
    element: str | None = None,
    title: str = "",
) -> list[Path]:
    """Write a deck for each volume and contrast, and return their paths.

    The decks include one mesh file, so run them from inside the folder. A manifest beside them
    lets `collect_results` find each job's volume. A folder of another campaign is refused.
    """
    stack, _ = as_stack(volumes)
    values = np.unique(as_contrasts(contrasts)[0])
    analysis = decks.Analysis.checked(solver, element, strain, axis, loading)
    jobs = np.array([[_job_name(index, c) for c in values.tolist()] for index in range(len(stack))])
    arrays = {"volumes": stack, "contrasts": values, "jobs": jobs}
    settings = vars(analysis) | {"rate": analysis.rate.tolist()}
    root = as_path(folder)
    _refuse_other_campaign(root, arrays, settings)
    save_archive(root / MANIFEST, _KIND, _VERSION, arrays, settings)
    mesh = decks.mesh_lines(stack.shape[1:], analysis)
    decks.write_lines(root / _MESH, chain([f"** {decks.SIGNED}"], mesh))
    return [
        decks.write_lines(
            root / f"{jobs[row, column]}.inp",
            chain(
                decks.heading(title),
                [f"*INCLUDE, INPUT={_MESH}"],
                decks.job_lines(stack[row], float(values[column]), analysis),
            ),
        )
        for row, column in np.ndindex(jobs.shape)
    ]


def collect_results(folder: PathLike, *, complete: bool = True) -> ResultsTable:
    """Reduce each job's JOB.dat, JOB.rpt or JOB.csv in a folder from `write_decks`.

    A job without usable results is an error; with ``complete=False`` it is NaN and a warning.
    """
    root = as_path(folder)
    if not (root / MANIFEST).is_file():
        raise InputError(
            f"{folder} has no {MANIFEST}; give a folder from write_decks or `mkslib export`, "
            "or give a result file together with its microstructure."
        )
    arrays, header = load_archive(root / MANIFEST, {_KIND: _VERSION})
    volumes, contrasts, jobs = arrays["volumes"], arrays["contrasts"], arrays["jobs"]
    values = np.full((len(RESPONSES), *jobs.shape), np.nan)
    failures = []
    for row, column in np.ndindex(jobs.shape):
        try:
            contrast = float(contrasts[column])
            job = root / _job_name(row, contrast)  # A stored name could lead out of the folder.
            response = _read_job(job, volumes[row], contrast, header["provenance"])
            values[:, row, column] = [getattr(response, name) for name in RESPONSES]
        except InputError as error:
            failures.append(error)
    if failures:
        summary = f"{len(failures)} of {jobs.size} jobs have no usable results. {failures[0]}"
        if len(failures) == jobs.size:
            raise InputError(summary)
        if complete:
            raise InputError(f"{summary} To go on without them, use complete=False (--partial).")
        warn(summary, DataWarning)
    strength, chi_soft, chi_hard = values
    fractions = volumes.mean(axis=(1, 2, 3))
    table = ResultsTable(strength, chi_soft, chi_hard, np.arange(len(jobs)), contrasts, fractions)
    check_responses(table, fractions[:, None], contrasts, str(folder))
    return table


def _job_name(volume: int, contrast: float) -> str:
    """Such as v0007_c5p5: Abaqus allows no full stop in the name of a job."""
    digits = np.format_float_positional(contrast, trim="-")
    return f"v{volume:04d}_c{digits.replace('.', 'p')}"


def _refuse_other_campaign(root: Path, arrays: dict[str, Array], settings: dict[str, Any]) -> None:
    """Results left by other jobs of the same names would be matched to the wrong volumes."""
    if root.is_file():
        raise InputError(f"{root} is a file; give a folder for the decks.")
    if (root / MANIFEST).exists():
        stored, header = load_archive(root / MANIFEST, {_KIND: _VERSION})
        same = all(np.array_equal(stored[name], values) for name, values in arrays.items())
        if not same or header["provenance"] != settings:
            raise InputError(f"{root} holds another campaign; give a new folder or remove it.")


def _read_job(job: Path, hard: Array, contrast: float, settings: dict[str, Any]) -> Response:
    # Abaqus always writes a .dat, so a report beside it was made on purpose and comes first.
    files = (job.with_suffix(suffix) for suffix in (".rpt", ".csv", ".dat"))
    path = next((file for file in files if file.is_file()), None)
    if path is None:
        raise InputError(f"There is no {job}.dat, .rpt or .csv; run that job.")
    history, last = choose_frame(read_frames(path), None, str(path))
    if problem := unfinished(history[-1]):
        raise InputError(f"{path} {problem}; finish that job.")
    return reduce_job(history, last, hard, contrast, str(path), settings["strain"])
