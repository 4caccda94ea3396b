"""The elastic stiffness and the thermal expansion of anything that can be tested."""

from functools import partial
from typing import Any

import numpy as np

from mkslib import solver
from mkslib._arrays import Floats
from mkslib.analysis.specimens.testing import as_specimen, is_plain_volume
from mkslib.mechanics.alloys import Alloy, phases_at
from mkslib.mechanics.loads import TemperatureChange
from mkslib.mechanics.phases import Phase, Phases
from mkslib.microstructure.composite import phases_by_label
from mkslib.microstructure.volumes import Spacing


def stiffness(
    volume: Any,
    phases: Phases | Alloy,
    *,
    assume: str | None = None,
    spacing: Spacing = None,
    converge: bool = True,
    finer: bool | None = None,
    tolerance: float = solver.TOLERANCE,
    max_iterations: int = solver.MAX_ITERATIONS,
    threads: int | None = None,
) -> Floats:
    """The elastic stiffness (6, 6), in the order xx, yy, zz, yz, xz, xy, for engineering shears.

    The arguments are those of `simulate_test`, and the phases' laws play no part. For images it is
    the mean of the rebuilt volumes.
    """
    solve = partial(
        solver.volume_stiffness,
        converge=converge,
        finer=finer,
        tolerance=tolerance,
        max_iterations=max_iterations,
        threads=threads,
    )
    if is_plain_volume(volume, assume) and not isinstance(phases, Alloy):
        return solve(volume, phases, spacing=spacing)
    specimen = as_specimen(volume, assume, phases=phases, spacing=spacing)
    own = phases_at(phases, specimen.fractions)
    return np.average([solve(each, own) for each in specimen.volumes], 0, specimen.weights)


def thermal_expansion(
    volume: Any,
    phases: Phases | Alloy,
    *,
    assume: str | None = None,
    spacing: Spacing = None,
    **options: Any,
) -> Floats:
    """The tensor (3, 3) of linear thermal expansion, per kelvin, while no phase yields.

    The arguments are those of `stiffness`.
    """
    specimen = as_specimen(volume, assume, phases=phases, spacing=spacing)
    own = phases_by_label(specimen.volumes[0], phases_at(phases, specimen.fractions))
    elastic = {
        k: each.without_yield() if isinstance(each, Phase) else each for k, each in own.items()
    }
    warmed = [
        solver.simulate_volume(each, elastic, TemperatureChange(1), **options).strain_tensor
        for each in specimen.volumes
    ]
    return np.average(np.array(warmed)[:, -1], 0, specimen.weights)
