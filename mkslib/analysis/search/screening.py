"""Rank any number of files, arrays and recipes in constant memory."""

import copy
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from tqdm.auto import tqdm

from mkslib._arrays import Mask
from mkslib._checks import as_mask, as_stack, core_count, warn_if_not_cubes, whole
from mkslib.analysis.campaign.jobs import local_pool
from mkslib.analysis.search.candidates import Candidate, Ranking, Skipped
from mkslib.analysis.search.evaluation import (
    Evaluator,
    flags_instead_of_warnings,
    is_by_label,
    make_evaluator,
    warn_about,
)
from mkslib.analysis.search.own_goals import Function, FunctionEvaluator
from mkslib.analysis.specimens import Specimen, as_specimen
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes.folders import list_files
from mkslib.mechanics.alloys import Alloy, phases_at
from mkslib.mechanics.laws import LawLike
from mkslib.mechanics.loads import Axis, LoadLike
from mkslib.mechanics.phases import Material, Phases
from mkslib.microstructure.composite import assign_phases
from mkslib.microstructure.generators import Recipe
from mkslib.microstructure.reconstruction import check_assumption, from_micrograph
from mkslib.microstructure.volumes import Volume
from mkslib.surrogate.registry import ModelLike


class Entry(NamedTuple):
    """A mask, a micrograph's stack of masks, or a `Specimen`; and where it came from."""

    volume: Any
    origin: dict[str, Any]


@dataclass(frozen=True)
class Walker:
    """``list_files`` gives a path's files, each with a function that opens it.

    ``reader`` has that function's options, and ``reconstruct`` takes 2-D images. With
    ``labelled``, that reads every input instead, and it keeps its labels.
    """

    list_files: Callable[[Any], Iterable[tuple[str, Callable[..., Any]]]]
    reader: Mapping[str, Any]
    reconstruct: Callable[[Mask], Mask] | None
    labelled: Callable[[Any], Specimen] | None = None

    def walk(self, volumes: Any) -> Iterator[Entry | Skipped]:
        alone = isinstance(volumes, str | os.PathLike | Recipe | Volume | Specimen)
        if alone or getattr(volumes, "ndim", 4) < 4:
            volumes = [volumes]
        if not isinstance(volumes, Iterable):
            raise InputError(
                f"Cannot screen {volumes!r:.60}; give a folder, a file, a stack, or a list of "
                "paths, volumes or recipes."
            )
        for index, item in enumerate(volumes):
            if isinstance(item, str | os.PathLike):
                yield from self._files(item)
                continue
            try:
                yield self._in_memory(item, index)
            except InputError as error:
                yield Skipped(f"volume {index}", f"Volume {index}: {error}")

    def _in_memory(self, item: Any, index: int) -> Entry:
        if isinstance(item, Recipe):
            return Entry(item.build(), {"index": index, "recipe": item})
        if self.labelled:
            return Entry(self.labelled(copy.deepcopy(item)), {"index": index})
        warn_if_not_cubes(item)
        # A copy, since a generator may fill one array again and again.
        mask = np.array(as_mask(item, self.reader.get("hard")))
        return Entry(self._as_volume(mask), {"index": index})

    def _files(self, path: Any) -> Iterator[Entry | Skipped]:
        for file, read in self.list_files(path):
            try:
                if self.labelled:
                    yield Entry(self.labelled(file), {"source": file})
                    continue
                opened = read(**self.reader)
                for index, mask in enumerate(opened):
                    origin = {"source": file, "index": index, "hard": opened.hard}
                    yield Entry(self._as_volume(mask), origin)
            except InputError as error:
                named = str(error).startswith(file)
                yield Skipped(file, str(error) if named else f"{file}: {error}")

    def _as_volume(self, mask: Mask) -> Mask:
        if mask.ndim == 2 and self.reconstruct:
            return self.reconstruct(mask)
        if not as_stack(mask)[1]:
            raise InputError(f"It is a stack of shape {mask.shape}; give its volumes one by one.")
        return mask


# The model takes volumes in batches, up to this many of them or this many voxels.
_BATCH, _BATCH_VOXELS = 64, 2**21


def screen(
    volumes: Any,
    soft: LawLike | Material | Alloy | Phases,
    hard: LawLike | Material | None = None,
    by: str | Function | None = None,
    *,
    load: LoadLike | None = None,
    constraints: Function | Sequence[Function] = (),
    large_strain: bool = False,
    strain: float | None = None,
    target: Any = None,
    lowest: bool = False,
    min_stress: float | None = None,
    min_elongation: float | None = None,
    axis: Axis = 0,
    model: ModelLike = None,
    converge: bool | None = None,
    top: int = 10,
    confirm: int = 3,
    assume: str | None = None,
    reader: Mapping[str, Any] | None = None,
    record: Callable[[Candidate], object] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Ranking:
    """Rank volumes by their predicted curves, and confirm the best with the full-field solver.

    An input that cannot be read gives a `DataWarning`, is listed in ``skipped``, and stops nothing.

    volumes
        A folder, a file, an (n, x, y, z) stack, or any iterable of paths, volumes and recipes.
    soft, hard
        Two laws, for the paper's flow curves against plastic strain; or two of `Phase`, for
        tensile tests against true total strain. An `Alloy` stands for both, at the means of its
        parameters and at each volume's own fractions. So does a list or a mapping of phases, as
        `predict_test` takes it. Volumes then keep their own labels, however many.
    by
        "stress" at ``strain`` (0.1), uniform "elongation", or "distance" to ``target``, which is
        the largest relative difference in stress. With phases there are also "proof_stress",
        "tensile_strength" and "uniform_elongation". It may also be any function of the test. The
        highest wins, unless ``lowest``, and NaN ranks last.
    load, large_strain
        As in `predict_test`. The default is a pull to ``strain`` along ``axis``.
    constraints
        Functions of the test. A candidate ranks last if one is false, or gives a number below
        zero. A number tells the search by how much it missed.
    converge
        Judge results that are extrapolated to zero voxel size. The default is True for
        phases and False for laws.
    target
        A curve, a test, a law, or a pair (strains, stresses). ``strain`` cuts it short.
    min_stress, min_elongation
        Candidates below this stress at ``strain``, or this uniform elongation, rank last.
    top, confirm
        How many candidates to keep, and how many of those to solve.
    assume
        "isotropic" or "extruded", for the 2-D images among the inputs: see `from_micrograph`.
    reader
        Options for `load_microstructure`, such as ``{"hard": 2}``.
    record
        Called with every candidate in turn, for those who want more than the ``top``.
    """
    evaluator = make_evaluator(
        soft,
        hard,
        by,
        load=load,
        constraints=constraints,
        large_strain=large_strain,
        strain=strain,
        target=target,
        lowest=lowest,
        min_stress=min_stress,
        min_elongation=min_elongation,
        axis=axis,
        model=model,
        converge=converge,
    )
    top, confirm = whole("number to keep", top), whole("number to confirm", confirm, least=0)
    cores = core_count(workers)
    reconstruct = partial(from_micrograph, assume=check_assumption(assume)) if assume else None
    skipped: list[Skipped] = []
    walker = Walker(list_files, reader or {}, reconstruct)
    if is_by_label(soft):
        walker = replace(walker, labelled=partial(_by_label, soft, assume, reader))
    entries = _readable(walker.walk(volumes), skipped)

    best: list[Candidate] = []
    evaluated = 0
    bar = tqdm(disable=not progress, unit=" volumes", leave=False, delay=1)
    with bar, flags_instead_of_warnings():
        for batch in _judged(evaluator, _batches(entries), cores):
            if record:
                for candidate in batch:
                    record(candidate)
            best = sorted(best + batch, key=evaluator.cost)[: max(top, confirm)]
            evaluated += len(batch)
            bar.update(len(batch))
    if not best:
        why = f"all {len(skipped)} inputs failed. {skipped[0].reason}" if skipped else "none given."
        raise InputError(f"There is no volume to screen: {why}")

    chosen = tqdm(best[:confirm], disable=not progress, unit="solve", leave=False, delay=1)
    best[:confirm] = sorted((evaluator.confirm(each, cores) for each in chosen), key=evaluator.cost)
    warn_about(best[0])
    return Ranking(evaluator.name, best[:top], evaluated, skipped)


def _by_label(phases: Any, assume: str | None, reader: Any, source: Any) -> Specimen:
    specimen = as_specimen(source, assume, phases=phases, reading=reader)
    # A file with other labels is skipped here, and does not stop the search later.
    assign_phases(specimen.volumes[0], phases_at(phases, specimen.fractions))
    return specimen


def _readable(entries: Iterable[Entry | Skipped], skipped: list[Skipped]) -> Iterator[Entry]:
    """Set failures aside. Their warnings wait for a success, or one error would follow them all."""
    reported, any_read = 0, False
    for entry in entries:
        if isinstance(entry, Skipped):
            skipped.append(entry)
        else:
            any_read = True
            yield entry
        while any_read and reported < len(skipped):
            warn(f"Skipped {skipped[reported].reason}", DataWarning)
            reported += 1


def _batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    """Runs of entries on one grid."""
    batch: list[Entry] = []
    for entry in entries:
        if batch and (
            Specimen in (type(entry.volume), type(batch[0].volume))
            or entry.volume.shape != batch[0].volume.shape
            or len(batch) >= min(_BATCH, _BATCH_VOXELS // entry.volume.size)
        ):
            yield batch
            batch = []
        batch.append(entry)
    if batch:
        yield batch


def _judged(
    evaluator: Evaluator | FunctionEvaluator, batches: Iterable[list[Entry]], cores: int
) -> Iterator[list[Candidate]]:
    """Predict on threads, in order, reading only a few batches ahead."""

    def predict(batch: list[Entry]) -> list[Candidate]:
        candidates = evaluator.predict([entry.volume for entry in batch])
        return [replace(new, **old.origin) for new, old in zip(candidates, batch, strict=True)]

    waiting: deque[Future] = deque()
    with local_pool(cores) as pool:
        for batch in batches:
            waiting.append(pool.submit(predict, batch))
            if len(waiting) >= pool.capacity():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
