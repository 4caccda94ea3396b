"""Finite-element fields reduced to strength and partitioning ratios, as the paper defines them."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats, Mask
from mkslib._checks import as_stack, positive
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.fe.decks import STRAIN
from mkslib.io.fe.frames import Frame
from mkslib.io.fe.mesh import in_element_order
from mkslib.io.fe.output import Paths, as_paths, read_frames
from mkslib.io.fe.point_fields import WEIGHTS, contents, gather, holds, tables_with, tensor
from mkslib.mechanics.tensors import von_mises
from mkslib.results.power_balance import TOLERANCE, check_responses
from mkslib.results.responses import Response

_STRESS = tensor("S")
_STRAIN_TENSORS = tuple(tensor(symbol) for symbol in ("PE", "LE", "E", "NE", "ME"))
_PEEQ = ("PEEQ",)


def load_fe_result(
    paths: Paths,
    ms: ArrayLike,
    contrast: float,
    *,
    strain: float | None = None,
    soft_strength: float = 1.0,
    frame: int | None = None,
    shear: str | None = None,
) -> Response:
    """Reduce the output of one job on the volume ``ms``, with element n as voxel n - 1, x fastest.

    The file, or files, need the stress and either PEEQ or a strain tensor at every element.

    - ``strain`` is the overall equivalent strain at the last frame. By default it is that of
      the mean strain tensor if there is one, and otherwise the paper's 0.002.
    - ``frame`` indexes `read_frames`; by default it is the last.
    - ``shear`` is "engineering" or "tensor". By default it is what the file's program writes.

    An unfinished job, and results that break the bounds or the power balance, give a `DataWarning`.
    """
    volumes, _ = as_stack(ms)
    if len(volumes) != 1:
        raise InputError(f"One job has one volume, not {len(volumes)}; pick it from the stack.")
    if shear not in (None, "engineering", "tensor"):
        raise InputError(f"shear={shear!r} is neither 'engineering' nor 'tensor'.")
    contrast = positive("contrast", contrast)
    strain = None if strain is None else positive("strain", strain)
    soft_strength = positive("soft phase's strength", soft_strength)
    frames, source = read_frames(paths), ", ".join(map(str, as_paths(paths)))
    history, last = choose_frame(frames, frame, source)
    response = reduce_job(history, last, volumes[0], contrast, source, strain, soft_strength, shear)
    if problem := unfinished(history[-1]):
        warn(
            f"{source} {problem}. If the job did not finish, the ratios are wrong: run it to its "
            "end, or give the strain that it reached as strain=.",
            DataWarning,
        )
    check_responses(response, volumes[0].mean(), contrast, source)
    return response


def unfinished(last: Frame) -> str:
    """What shows that a job stopped before the end of its step, if anything does.

    Unless the file gives their period, steps last for a time of 1, as both programs assume.
    CalculiX, which names no step, adds up their times.
    """
    if last.time is None:
        return ""
    end = last.period or (1 if last.step else max(np.ceil(last.time - 1e-3), 1))
    reached = abs(last.time / end - 1) <= 1e-3
    return "" if reached else f"ends at step time {last.time:g}, not {end:g}"


def reduce_job(
    history: list[Frame],
    last: Frame,
    hard: Mask,
    contrast: float,
    source: str,
    strain: float | None,
    soft_strength: float = 1.0,
    shear: str | None = None,
) -> Response:
    is_hard = in_element_order(hard)
    stress = gather(last, _STRESS, hard.size, source) / soft_strength
    strength = float(von_mises(_as_tensor(_element_means(stress).mean(axis=0))))
    if strength == 0:
        raise InputError(f"{source} has no stress in the frame read; choose one after yield.")
    _check_stresses(last, von_mises(_as_tensor(stress)).max(axis=1), is_hard, contrast, source)
    rates = _relative_rates(history, last, hard.size, strain, shear, source)
    soft, firm = (
        float(rates[phase].mean()) if phase.any() else 1.0 for phase in (~is_hard, is_hard)
    )
    return Response(strength, soft, firm)


def choose_frame(frames: list[Frame], index: int | None, source: str) -> tuple[list[Frame], Frame]:
    """The frames of one job, and the one to read."""
    if index is not None and not -len(frames) <= index < len(frames):
        raise InputError(f"{source} has no frame {index}; choose from 0 to {len(frames) - 1}.")
    stressed = [frame for frame in frames if holds(frame, _STRESS)]
    chosen = (stressed or frames)[-1] if index is None else frames[index]
    if not holds(chosen, _STRESS):
        raise InputError(
            f"{source} lacks the six stress components of a 3-D model: it has {contents(chosen)}. "
            "Report S and PEEQ at the integration points of every brick."
        )
    jobs = sorted({frame.job for frame in stressed})
    if index is None and len(jobs) > 1:
        raise InputError(f"{source} mixes the jobs {jobs}; report one, or choose with frame=.")
    return [frame for frame in frames if frame.job == chosen.job], chosen


def _relative_rates(
    history: list[Frame],
    last: Frame,
    voxels: int,
    strain: float | None,
    shear: str | None,
    source: str,
) -> Floats:
    """Each element's mean equivalent strain rate over the imposed one."""
    tensors = [names for names in _STRAIN_TENSORS if holds(last, names)][:1]
    variables = [_PEEQ, *tensors] if holds(last, _PEEQ) else tensors
    if not variables:
        raise InputError(
            f"{source} has no plastic strain beside its stress: it has {contents(last)}. "
            "Report PEEQ, or all six components of PE, LE or E, for the same frame."
        )
    changes = [gather(last, names, voxels, source) for names in variables]
    earlier, share = _earlier_frame(history, last, variables)
    if earlier is not None:
        for change, names in zip(changes, variables, strict=True):
            before = gather(earlier, names, voxels, source)
            if before.shape != change.shape:
                raise InputError(f"{source} has other points in its earlier frames; report alike.")
            change -= before
    if tensors and (shear or tables_with(last, tensors[0][3])[0].shear) == "engineering":
        changes[-1][..., 3:] /= 2
    if strain is None and tensors:
        imposed = 2 / 3 * float(von_mises(_as_tensor(_element_means(changes[-1]).mean(axis=0))))
    else:
        imposed = (strain or STRAIN) * share
    local = (
        changes[0][..., 0] if variables[0] == _PEEQ else 2 / 3 * von_mises(_as_tensor(changes[0]))
    )
    if imposed == 0 or not local.any():
        raise InputError(f"{source} has no plastic flow in the frame read; choose a later one.")
    return _element_means(local) / imposed


def _earlier_frame(
    history: list[Frame], last: Frame, variables: list[tuple[str, ...]]
) -> tuple[Frame | None, float]:
    """The frame to take rates from, if any, and the share of the final strain imposed since.

    A difference of frames excludes the elastic transient. They are at least 5% apart, so that it
    keeps enough of the printed digits. Only in a job of one step does time measure the strain.
    """
    end = history[-1].time
    if not end or not last.time or any(frame.step != last.step for frame in history):
        return None, 1
    # Abaqus's .dat rounds times to three digits, which would spoil a short interval by up to 1%.
    limits = (0.5, 0.95) if any(table.rounded_time for table in last.tables) else (0.95,)
    for limit, frame in product(limits, reversed(history)):
        usable = all(holds(frame, names) for names in variables)
        if usable and frame.time and frame.time <= limit * last.time:
            return frame, (last.time - frame.time) / end
    return None, last.time / end


def _check_stresses(
    frame: Frame, mises: Floats, is_hard: Mask, contrast: float, source: str
) -> None:
    """No point of a perfectly plastic phase can carry more than that phase's strength."""
    load = mises / np.where(is_hard, contrast, 1)
    if load.max() > 1 + TOLERANCE:
        warn(
            f"{source}: {np.mean(load > 1 + TOLERANCE):.0%} of the elements carry more than their "
            f"phase's strength, up to {load.max():.3g} times. Likely cause: the wrong volume, "
            "element order, hard label, contrast or soft_strength=, or phases that harden.",
            DataWarning,
        )
    if any(table.local_axes for table in tables_with(frame, "S11")):
        warn(
            f"{source} gives stresses in local axes; their mean is right only if all elements "
            "share one orientation.",
            DataWarning,
        )


def _element_means(values: Floats) -> Floats:
    return np.tensordot(WEIGHTS[values.shape[1]], values, axes=(0, 1))


def _as_tensor(components: Floats) -> Floats:
    """From components in Abaqus's order: 11, 22, 33, 12, 13, 23."""
    return components[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
