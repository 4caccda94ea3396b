"""Error indicators of a reduced solve: numbers without units, from which a network corrects it.

The iterations that were saved leave a mismatch, and stress where there should be none. The grid's
error sits where flow crowds against a surface, and where bricks bend.
"""

from collections.abc import Sequence

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.mechanics.loads import Load
from mkslib.mechanics.phases import Material
from mkslib.surrogate.reduced.solve import ReducedSolve

IDENTITY = np.eye(3).ravel()
_TINY = 1e-30
_PORE_LIKE = 1e3  # a ratio of stresses beyond which nothing more changes


def error_features(
    reduced: ReducedSolve, load: Load, spacing: Floats
) -> tuple[Floats, Floats, Mask]:
    """The (k, in) indicators at each step, the scope of an error, and where group 1 is the weaker.

    The weaker group of phases comes first, so neither their labels nor their number matter.
    """
    level = reduced.fields[6, :, 0] / reduced.fields[0, :, 0]
    swapped = level[1] < level[0]
    fields = np.where(swapped, reduced.fields[:, ::-1], reduced.fields)
    volume, speed, _, _, strain, strain_2, stress, power = fields[:8, :, 0] + _TINY
    flow, strained, mixture = speed.sum(axis=0) + 1e-4, strain.sum(axis=0), stress.sum(axis=0)
    carried = np.maximum(power.sum(axis=0) / flow, 1e-3 * mixture)
    work, flow_2 = carried * flow, flow * flow
    units = [flow / flow, flow, flow_2, flow, strained, strained**2, carried, work, work, flow_2]
    fields = fields / np.array([*units, work, flow_2, work])[:, None, None]
    positive = np.abs(fields[:-1]) + 1e-5 * fields[0]

    controlled = load.controlled.reshape(-1, 9)
    mean_stress = reduced.stress.sum(axis=1)
    held = mean_stress @ controlled.T @ controlled
    unbalanced = _norms(mean_stress - held) / carried
    sizes = _increments(reduced.steps)
    count = len(sizes)
    before = [0, *range(count - 1)]
    rate = _increments(reduced.strain.sum(axis=1)) / sizes[:, None]
    (along, size), (heading, rate_size) = _deviator(held), _deviator(rate)
    lagging = reduced.lag @ controlled.T @ controlled
    powers = np.array([held, mean_stress - held, lagging, reduced.lag - lagging]) * heading
    powers = powers.sum(axis=2) * rate_size / work
    overall = np.array(
        [
            np.sqrt(unbalanced),
            _norms(along - heading),
            _norms(heading - heading[before]),
            *np.log([size / carried + 0.05, rate_size / flow + 0.05, carried / mixture]),
            np.log(np.minimum(carried * volume[0] / stress[0], _PORE_LIKE)),
            np.log(np.minimum(stress[1] * volume[0] / (stress[0] * volume[1]), _PORE_LIKE)),
            *np.arcsinh(100 * np.array([powers[0] - 1, *powers[1:], *fields[-1, :, 0]])),
            *np.sqrt(positive[11, :, 0]),
            *positive[3, :, 0],
        ]
    )
    indicators = [
        np.log(positive[1:, :, 0] / volume),
        np.minimum(positive[:, :, 1:] / positive[:, :, :1], 1),
        np.sqrt(positive[[0, 1, 6, 7, 8, 10]]),
        np.log([volume, np.maximum(strain_2 * volume / strain**2 - 1, 0) + 1e-4]),
        overall,
        overall[:, before],
        np.array([np.arange(count), sizes / reduced.steps, np.square(heading[:, ::4]).sum(axis=1)]),
        np.outer([len(controlled) == 1, np.log(spacing).std()], np.ones(count)),
    ]
    # Uniform flow has no error of the grid, and none of the iterations once it is in balance.
    unevenness = np.maximum(strain_2.sum(axis=0) / strained**2 - 1, 0)
    scope = np.tanh(np.sqrt(unevenness + np.square(3 * unbalanced)) / 2)
    return np.concatenate([each.reshape(-1, count) for each in indicators]).T, scope, swapped


def phase_features(
    phases: Sequence[Material], groups: Floats, stresses: Floats, load: Load, stretch: Floats
) -> Floats:
    """Further indicators (in, points): what each group is made of, and the change of shape.

    ``groups`` has each phase's share of the weaker and of the stronger group. ``stretch`` is the
    strain that the cell follows.
    """
    pores = groups @ [not each.young for each in phases]
    least = min(each.young for each in phases if each.young) / _PORE_LIKE
    moduli = groups @ np.log(np.maximum([[each.shear, each.bulk] for each in phases], least))
    constant = [*pores, pores.any(), *(moduli[:, 1] - moduli[:, 0]), moduli[1, 0] - moduli[0, 0]]
    levels = np.log(np.maximum(stresses, stresses.max(axis=0) / _PORE_LIKE))
    spreads = np.sqrt(np.maximum(groups @ levels**2 - (groups @ levels) ** 2, 0) + 1e-6)
    unit = load.unit_strain
    aslant = np.linalg.norm(unit - np.diag(np.diag(unit))) / np.linalg.norm(unit)
    shape = np.outer([1, aslant, np.sign(load.path[0]), aslant * np.sign(load.path[0])], stretch)
    return np.concatenate([np.outer(constant, np.ones(len(stretch))), spreads, shape])


def _increments(values: Floats) -> Floats:
    steps = values.copy()
    steps[1:] -= values[:-1]
    return steps


def _norms(rows: Floats) -> Floats:
    return np.sqrt((rows * rows).sum(axis=1))


def _deviator(tensors: Floats) -> tuple[Floats, Floats]:
    """The directions and the norms of the deviators of (k, 9) tensors."""
    deviators = tensors - (tensors @ IDENTITY / 3)[:, None] * IDENTITY
    norms = _norms(deviators)
    return deviators / (norms + 1e-5 * np.abs(tensors).max(axis=1) + _TINY)[:, None], norms
