"""How a model does on a solved ensemble."""

import warnings
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.errors import CalibrationWarning
from mkslib.results.responses import RESPONSES
from mkslib.surrogate.curve_prediction import predict_curve
from mkslib.surrogate.model import PhysicsModel
from mkslib.training.ensembles import Ensemble
from mkslib.training.samples import random_laws
from mkslib.training.simulations import CURVE_POINTS


class Outcome(NamedTuple):
    """Predictions, their intervals and the solver's values, each as (volumes, points)."""

    guess: Floats
    low: Floats
    high: Floats
    truth: Floats

    @property
    def relative_error(self) -> Floats:
        return np.abs(self.guess / self.truth - 1)

    @property
    def absolute_error(self) -> Floats:
        return np.abs(self.guess - self.truth)

    @property
    def covered(self) -> Mask:
        return (self.low <= self.truth) & (self.truth <= self.high)

    @property
    def half_width(self) -> Floats:
        return (self.high - self.low) / 2


def assess(
    model: PhysicsModel, ensemble: Ensemble, level: float = 0.9
) -> tuple[dict[str, Outcome], Mask]:
    """The outcomes for strength, both ratios and any curves' stress; and who was unfamiliar."""
    rows: dict[str, list[list[Floats]]] = {}
    unfamiliar = []
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        for index, (seed, build) in enumerate(ensemble.volumes.items()):
            mask, (contrast, *truths) = build(), ensemble.plastic[index].T
            guess = model.predict(mask, contrast)
            unfamiliar.append(guess.unfamiliar)
            for name, truth in zip(RESPONSES, truths, strict=True):
                row = [getattr(guess, name), *guess.interval(name, level), truth]
                rows.setdefault(name, []).append(row)
            if len(ensemble.curves):
                soft, hard, strain = random_laws(seed)
                curve = predict_curve(mask, soft, hard, strain * CURVE_POINTS, model=model)
                row = [curve.stress, *curve.interval("stress", level), ensemble.curves[index]]
                rows.setdefault("stress", []).append(row)
    outcomes = {name: Outcome(*np.swapaxes(values, 0, 1)) for name, values in rows.items()}
    return outcomes, np.array(unfamiliar)
