"""Checks that turn users' arrays and numbers into what the numerical core expects."""

import sys
from collections.abc import Sequence

import numpy as np
import psutil
from numpy.typing import ArrayLike

from mkslib._arrays import Array, Floats, Mask
from mkslib.errors import DataWarning, InputError, warn

if sys.platform != "win32":
    import resource

Labels = float | Sequence[float] | None

# Spacings are often stored in single precision or typed with three or four digits.
_CUBIC_TOLERANCE = 1e-3
# Threads and the compiler take addresses, which count against `ulimit -v`, without using them.
_ADDRESS_RESERVE = 2**27


def as_mask(values: ArrayLike, hard: Labels = None) -> Mask:
    """Mark the hard phase in an array of labels, of any shape.

    ``hard`` is one label or several. It defaults to the larger of two labels. A single-phase
    array is soft if it is all 0 and hard if it is all 1; any other lone label needs ``hard``.

    >>> as_mask([0, 255, 0]).tolist()
    [False, True, False]
    """
    array = numeric(values, "microstructure")
    if array.size == 0:
        raise InputError(f"The microstructure is empty (shape {array.shape}); give it voxels.")
    if array.dtype == bool and hard is None:
        return array
    if not np.isfinite(array).all():
        count = np.count_nonzero(~np.isfinite(array))
        raise InputError(f"The microstructure has {count} NaN or infinite voxels; label them all.")
    if hard is not None:
        return _chosen_labels(array, hard)
    low, high = array.min(), array.max()
    if low == high and low not in (0, 1):
        raise InputError(
            f"Every voxel has the label {low:g}, which could be either phase; "
            "say which label is hard with hard=, or use 0 for soft and 1 for hard."
        )
    mask = array == (1 if low == high else high)
    if low != high and not (mask | (array == low)).all():
        raise InputError(
            f"The microstructure has {_list_labels(array)}, not two phases; "
            "choose the hard ones with hard=, or segment grey levels with a threshold."
        )
    return mask


def as_stack(ms: ArrayLike) -> tuple[Mask, bool]:
    """Return volumes as an (n, x, y, z) mask, and whether a single volume was given."""
    mask = as_mask(ms)
    if mask.ndim == 2:
        raise InputError(
            f"The microstructure is a 2-D image of shape {mask.shape}, and a 3-D volume is needed. "
            "State how it continues in depth: from_micrograph(image, assume='isotropic') or "
            "assume='extruded' (on the command line, --assume isotropic or --assume extruded)."
        )
    if mask.ndim not in (3, 4):
        raise InputError(
            f"The microstructure has shape {mask.shape}; "
            "give a volume (x, y, z) or a stack of volumes (n, x, y, z)."
        )
    warn_if_not_cubes(ms)
    return (mask[None], True) if mask.ndim == 3 else (mask, False)


def as_contrasts(contrast: ArrayLike) -> tuple[Floats, bool]:
    """Return contrasts as a 1-D array, and whether a single number was given."""
    values = numeric(contrast, "contrast").astype(float)
    if values.ndim > 1 or values.size == 0:
        raise InputError(f"The contrast has shape {values.shape}; give a number or a list of them.")
    for value in values.ravel():
        positive("contrast (hard strength over soft strength)", value)
    warn_if_pore_like(values)
    return np.atleast_1d(values), values.ndim == 0


def as_strains(strain: ArrayLike, steps: int) -> Floats:
    """The strains of a curve: ``steps`` equal steps from 0 to a number, or a rising list as given.

    >>> as_strains(0.1, 2).tolist()
    [0.0, 0.05, 0.1]
    """
    values = numeric(strain, "strain").astype(float)
    if values.ndim == 0:
        last = positive("strain", float(values))
        values = np.linspace(0, last, whole("number of steps", steps) + 1)
    rising = values.ndim == 1 and values.size > 0 and (np.diff(values) > 0).all()
    if not (rising and np.isfinite(values).all() and values[0] >= 0):
        raise InputError(
            f"The strain must be a positive number or a rising list from 0 up, not {strain!r:.60}."
        )
    warn_if_percent(values)
    return values


def edges_that_matter(spacing: Sequence[float], shape: tuple[int, ...]) -> list[float]:
    """A voxel's edges, but for the thickness of a single periodic layer, which has no effect."""
    pairs = zip(shape[-len(spacing) :], spacing, strict=True)
    return [length for n, length in pairs if n > 1] or [min(spacing)]


def is_cubic(spacing: Sequence[float], shape: tuple[int, ...]) -> bool:
    """Whether voxels are cubes, as far as that matters."""
    edges = edges_that_matter(spacing, shape)
    return max(edges) <= min(edges) * (1 + _CUBIC_TOLERANCE)


def warn_if_not_cubes(volume: ArrayLike) -> None:
    """Warn of a `Volume` whose own spacing is about to be lost."""
    spacing = getattr(volume, "spacing", None)
    if isinstance(spacing, tuple) and not is_cubic(spacing, np.shape(volume)):
        warn(
            f"The volume's spacing is {spacing}, but its voxels are taken as cubes here, which "
            "distorts it; load it with resample=True, or use simulate_test or predict_test.",
            DataWarning,
        )


def warn_if_percent(strain: ArrayLike) -> None:
    """Warn of a strain above 1 in size, which is most likely a percentage."""
    if (largest := np.abs(strain).max()) > 1:
        warn(
            f"A strain of {largest:g} is {100 * largest:g}%, far beyond small-strain theory; "
            f"if you meant {largest:g} percent, give {largest / 100:g}.",
            DataWarning,
        )


def warn_if_pore_like(contrast: ArrayLike) -> None:
    """Warn of a ratio of strengths so far from 1 that the weaker phase may stand for pores."""
    if np.abs(np.log10(contrast)).max(initial=0) > 2 + 1e-9:
        warn(
            "One phase is over 100 times weaker than another. However weak, it is incompressible "
            "and carries pressure, so it overstates the strength if it stands for pores or cracks; "
            "for those, use simulate_test with Pore().",
            DataWarning,
        )


def finite(name: str, value: float) -> float:
    """Return ``value`` as a float if it is a finite number."""
    number = numeric(value, name)
    if number.ndim or not np.isfinite(number):
        raise InputError(f"The {name} must be one finite number, not {value}.")
    return float(number)


def positive(name: str, value: float) -> float:
    """Return ``value`` as a float if it is finite and above zero."""
    if finite(name, value) <= 0:
        raise InputError(f"The {name} must be positive, not {value}.")
    return float(value)


def whole(name: str, value: int, least: int = 1) -> int:
    """Return ``value`` if it is an integer of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"The {name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def core_count(threads: int | None) -> int:
    """The cores asked for, or all that this process may use, in a container or Slurm job too."""
    if threads is not None:
        return whole("number of threads or workers", threads)
    from joblib import cpu_count

    return cpu_count()


def free_memory() -> int:
    """The bytes that are free, on the machine and within this process's own limit."""
    free = psutil.virtual_memory().available
    if sys.platform != "win32":
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            free = min(free, limit - psutil.Process().memory_info().vms - _ADDRESS_RESERVE)
    return max(int(free), 0)


def fits_in_memory(needed: int) -> bool:
    """Whether this many bytes are free."""
    return needed <= 2**24 or needed <= free_memory()


def check_memory(needed: int, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than are free. Call it before allocating."""
    if not fits_in_memory(needed):
        free = free_memory()
        raise InputError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, over the limit of "
            f"{free / 1e9:.3g} GB that are free; {remedy}."
        )


def numeric(values: ArrayLike, name: str) -> Array:
    """Return ``values`` as an array of real numbers."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The parts of the {name} differ in shape; give one array.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"The {name} must hold real numbers, not {values!r:.60}.")
    return array


def _chosen_labels(array: Array, hard: float | Sequence[float]) -> Mask:
    wanted = np.atleast_1d(numeric(hard, "hard label"))
    present = np.unique(array)
    missing = np.setdiff1d(wanted, present)
    # A lone label that is not the hard one is a cell of soft phase, not a typing mistake.
    if wanted.size == 0 or (missing.size and present.size > 1):
        raise InputError(
            f"hard={hard} is not among the labels: the microstructure has {_list_labels(array)}."
        )
    return np.isin(array, wanted)


def _list_labels(array: Array, most: int = 8) -> str:
    labels = np.unique(array)
    shown = ", ".join(f"{label:g}" for label in labels[:most].tolist())
    return f"{labels.size} labels ({shown}{', ...' if labels.size > most else ''})"
