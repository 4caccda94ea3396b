"""The two fitted maps: from descriptors to perfectly plastic and to comparison responses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.surrogate import closure, perfect_plasticity
from mkslib.surrogate.description import Features
from mkslib.surrogate.networks import NetworkEnsemble
from mkslib.surrogate.uncertainty import Exemplars


class Estimate(NamedTuple):
    """``response`` has a row per quantity. ``doubt`` is the log of its members' disagreement."""

    response: Floats
    doubt: Floats


@dataclass(frozen=True)
class Networks:
    """Contrasts here are 1 or more, one for each row of the features."""

    plastic: NetworkEnsemble
    comparison: NetworkEnsemble
    exemplars: Exemplars

    def features(self, descriptors: Floats) -> Features:
        fraction, distance = descriptors[:, 0], self.exemplars.distance(descriptors)
        coefficients = perfect_plasticity.coefficients(
            self.plastic(descriptors), fraction
        ).swapaxes(0, 1)
        unfamiliar = self.exemplars.unfamiliar(fraction, distance)
        return Features(descriptors, coefficients, distance, unfamiliar)

    def compare(self, features: Features, contrast: Floats, shares: Floats) -> Estimate:
        """The (5, n) response of comparison composites, and the doubts of both strengths."""
        base, doubt = respond(features, contrast)
        inputs = closure.network_inputs(features.descriptors, contrast, shares, base)
        outputs, gain = self.comparison(inputs), closure.gains(features.fraction, contrast, shares)
        response = closure.correct(outputs.mean(axis=0).T, gain, base)
        return Estimate(response, np.array([doubt[0], _doubt(gain[0] * outputs[..., 0])]))


def respond(features: Features, contrast: Floats) -> Estimate:
    """Strength, chi soft and chi hard of perfectly plastic phases, as (3, n)."""
    members = (
        1 + (perfect_plasticity.terms(features.fraction, contrast) @ features.coefficients.mT).T
    )
    response = np.maximum(members.mean(axis=0), 0)
    return Estimate(response, _doubt(members / error_units(response)))


def error_units(response: Floats) -> Floats:
    """Errors of strength and chi soft are relative, and those of chi hard absolute."""
    return np.maximum(response, 1)


def difficulty(features: Features, contrast: Floats, estimate: Estimate) -> Floats:
    """The (n, in) indicators from which the error of a perfectly plastic response is estimated."""
    f, (strength, chi_soft, chi_hard) = features.fraction, estimate.response
    lateral = 1 - ((1 - f) * chi_soft + f * contrast * chi_hard) / strength
    logs = np.log([contrast, strength, chi_soft, lateral + 1e-3, features.distance + 0.01])
    return np.column_stack([features.descriptors[:, :3], *logs, chi_hard, *estimate.doubt])


def _doubt(members: Floats) -> Floats:
    return np.log(members.std(axis=0) + 1e-5)
