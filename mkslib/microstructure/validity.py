"""Whether a test has stayed within what its laws and a fixed geometry can describe."""

from collections.abc import Mapping

import numpy as np

from mkslib._arrays import Floats
from mkslib.errors import DataWarning, warn
from mkslib.mechanics.laws import LawLike, warn_if_past_table
from mkslib.mechanics.loads import Load, Tension, stages
from mkslib.mechanics.tensors import contract, von_mises
from mkslib.microstructure.composite import Composite
from mkslib.microstructure.volumes import crossings, is_laminate

# By this mean strain, a phase's features are exp(1.5 * 0.25) = 1.45 times as slender as they were.
GEOMETRY_LIMIT = 0.25
# Fitted to the scatter between twelve seeds each of ten generated structures.
_R_SCATTER = 15


def warn_if_softening(name: object, law: LawLike | None, strains: Floats) -> None:
    """Warn of a law that falls over these plastic strains."""
    if law is not None and ((at := law(strains)) < 0.99 * np.maximum.accumulate(at)).any():
        warn(
            f"The {name} phase's strength falls with strain, so flow localises and the curve "
            "depends on the voxel size; cut the law at its peak.",
            DataWarning,
        )


def check_rates(composite: Composite, load: Load) -> None:
    """Refuse a load with no rate, if a phase's strength depends on one."""
    for _, rate in (segment for each in stages(load) for segment in each.segments):
        for phase in composite.phases:
            phase.rate_factor(rate)


def check_laws(composite: Composite, load: Load, reached: Floats) -> None:
    """Warn of laws that soften or run out, by the mean plastic strain that each phase reached."""
    travel = np.abs(np.diff([0, *load.path])).sum()
    for label, phase, own in zip(composite.labels, composite.phases, reached, strict=True):
        warn_if_softening(f"label {label}", phase.law, np.linspace(0, max(travel, own), 50))
        warn_if_past_table(f"label {label}", phase.law, np.array([own]))


def geometry_notes(
    composite: Composite, strains: Mapping[int, Floats], large_strain: bool = False
) -> tuple[str, ...]:
    """A note if the phases' mean strains have changed their shapes, and a warning if pores shut."""
    if len(set(map(id, composite.phases))) == 1:
        return ()
    for label, phase in zip(composite.labels, composite.phases, strict=True):
        if not phase.young and np.trace(strains[label], axis1=1, axis2=2).min() < -1:
            note = (
                f"The pores (label {label}) have lost more than their whole volume, but their "
                "walls never touch in a fixed geometry, so the stress is too low; compress less."
            )
            warn(note, DataWarning)
            return (note,)
    largest = {label: 2 / 3 * von_mises(each).max() for label, each in strains.items()}
    if large_strain:
        return _unequal_strains(composite, strains)
    if largest[label := max(largest, key=largest.__getitem__)] <= GEOMETRY_LIMIT:
        return ()
    return (
        f"Label {label} reaches a mean strain of {largest[label]:.2g}. Past {GEOMETRY_LIMIT} the "
        "phases have changed their shapes, and this fixed geometry is doubtful. "
        "simulate_test follows the mean change with large_strain=True.",
    )


def _unequal_strains(composite: Composite, strains: Mapping[int, Floats]) -> tuple[str, ...]:
    """A note if a cell that deforms all its voxels alike has strayed far from a phase."""
    own = np.array([strains[label] for label in composite.labels])
    apart = np.linalg.norm(own - np.tensordot(composite.fractions, own, 1), axis=(2, 3)).max(axis=1)
    if (most := np.sqrt(2 / 3) * apart.max()) <= GEOMETRY_LIMIT:
        return ()
    return (
        f"The strain of label {composite.labels[apart.argmax()]} differs from the cell's by "
        f"{most:.2g}. Every feature is given the cell's own deformation, so none moves against "
        f"another and pores do not close or grow, which is doubtful past {GEOMETRY_LIMIT}.",
    )


def r_value_scatter(
    composite: Composite, load: Load, strains: Mapping[int, Floats]
) -> dict[str, dict[str, float]]:
    """The relative deviation of r between volumes of this size, as a test's ``property_spreads``.

    The chance arrangement of a few features hardly moves the stress, but it steers the flow. Its
    effect grows with the variance of the phases' strains, and falls with the number of features.
    """
    index, shares = composite.index, composite.fractions
    if not isinstance(load, Tension) or is_laminate(index):
        return {}
    along = contract(np.array([each[-1] for each in strains.values()]), load.unit_strain)
    variance = shares @ (along - shares @ along) ** 2 / max(map(abs, load.path)) ** 2
    per_line = crossings(index) * index.shape / index.size / (1 - shares @ shares)
    features = np.maximum(per_line, 1).prod()
    return {"volumes": {"r_value": float(min(_R_SCATTER * variance / np.sqrt(features), 1))}}
