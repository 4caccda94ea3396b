"""The paper's plasticity framework (section 3): each phase hardens by its mean strain."""

from typing import Any, Protocol

import numpy as np

from mkslib._arrays import Floats
from mkslib.mechanics.laws import Law
from mkslib.results.responses import Curve, stress_bounds

# Where the integration steps end, as shares of the last strain. They crowd toward first yield,
# where laws such as the paper's martensite are steepest.
_GRADING = np.linspace(0, 1, 33) ** 3


class Responder(Protocol):
    def respond(self, description: Any, contrast: Floats) -> Floats: ...


def mean_field_curve(
    model: Responder, description: Any, fraction: Floats, soft: Law, hard: Law, strains: Floats
) -> Curve:
    """The curves of n described volumes at m rising ``strains``, as (n, m) arrays.

    The paper updates each strength by an explicit step, which overshoots a stiff law. Here the
    midpoint rule integrates d(phase strain) = chi d(strain), and the laws are evaluated exactly.
    """

    def ratios(phase_strains: Floats) -> Floats:
        contrast = hard(phase_strains[1]) / soft(phase_strains[0])
        return model.respond(description, contrast[:, None])[1:, :, 0]

    grid = np.union1d(strains, strains[-1] * _GRADING)
    history = np.zeros((len(grid), 2, len(fraction)))
    for index, step in enumerate(np.diff(grid)):
        now = history[index]
        history[index + 1] = now + step * ratios(now + step / 2 * ratios(now))

    strain_soft, strain_hard = np.moveaxis(history[np.searchsorted(grid, strains)], 0, -1)
    strength_soft, strength_hard = soft(strain_soft), hard(strain_hard)
    strength, chi_soft, chi_hard = model.respond(description, strength_hard / strength_soft)
    return Curve(
        strains,
        strength_soft * strength,
        strain_soft,
        strain_hard,
        strength_soft,
        strength_hard,
        chi_soft,
        chi_hard,
        *stress_bounds(fraction, strength_soft, strength_hard),
        unfamiliar=getattr(description, "unfamiliar", np.zeros(len(fraction), dtype=bool)),
    )
