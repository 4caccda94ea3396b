"""Adapt either model to a user's own volumes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Floats, Mask
from mkslib._storage import PathLike
from mkslib.analysis.campaign import run_campaign
from mkslib.errors import InputError
from mkslib.mechanics.loads import Axis
from mkslib.paper.base import Model, turned_to_x
from mkslib.paper.model import PaperModel
from mkslib.surrogate import regression
from mkslib.surrogate.model import PhysicsModel
from mkslib.surrogate.registry import ModelLike, load_model
from mkslib.training import descent
from mkslib.training.accuracy import assess
from mkslib.training.descent import descend
from mkslib.training.ensembles import Ensemble
from mkslib.training.fitting import by_solve, calibrate_intervals, comparison_problem
from mkslib.training.samples import comparison_phases, plastic_contrasts

FEWEST_VOLUMES = 12
_STEPS, _RATE = 600, 3e-4


def recalibrate(
    volumes: ArrayLike | Iterable[ArrayLike],
    model: ModelLike = None,
    axis: Axis = 0,
    *,
    store: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Model:
    """Simulate a stack or list of volumes, and return a model calibrated on them.

    The paper's model is calibrated anew, so the volumes should span the fractions of interest.
    The physics model is adjusted to two thirds of them, and keeps what it knows of other
    structures. The last third sets its intervals, which then hold for volumes like these, and
    gives the errors before and after in ``provenance["recalibrated"]``. The keywords are those of
    `run_campaign`.

    This adapts only `predict` and `predict_curve` on the given mesh. It leaves alone the correction
    that `predict_test` and ``converge=True`` use, which needs finer images than the volumes.
    """
    start = load_model(model)
    given: Any = volumes if isinstance(volumes, list | tuple) else [volumes]
    masks = [mask for each in given for mask in turned_to_x(each, axis, None)[0]]
    masks = [mask for mask in masks if mask.any() and not mask.all()]
    if len(masks) < FEWEST_VOLUMES:
        raise InputError(
            f"Recalibration needs at least {FEWEST_VOLUMES} two-phase volumes, not {len(masks)}; "
            "give more, or cut a large scan into boxes."
        )
    running: dict[str, Any] = {
        "store": store,
        "workers": workers,
        "scheduler": scheduler,
        "progress": progress,
    }
    if isinstance(start, PhysicsModel):
        return _adjust(start, masks, running)
    if len(shapes := {mask.shape for mask in masks}) > 1:
        raise InputError(f"The paper's model needs volumes of one shape, not {sorted(shapes)}.")
    contrasts = np.arange(2.0, 11)
    return PaperModel.calibrate(masks, contrasts, run_campaign(masks, contrasts, **running))


def _adjust(start: PhysicsModel, masks: list[Mask], running: dict[str, Any]) -> PhysicsModel:
    # Shuffled, since users' volumes often come sorted.
    order = np.random.default_rng(0).permutation(len(masks)).tolist()
    builders = [(index, partial(np.asarray, masks[index])) for index in order]
    kept_out = len(masks) // 3
    unseen = Ensemble.simulate(dict(builders[:kept_out]), curves=True, **running)
    own = Ensemble.simulate(dict(builders[kept_out:]), curves=False, **running)
    model = calibrate_intervals(replace(start, networks=_retrain(start.networks, own)), unseen)
    before, after = (
        float(assess(each, unseen)[0]["strength"].relative_error.mean()) for each in (start, model)
    )
    record: dict[str, Any] = {
        "volumes": len(masks),
        "kept_out": kept_out,
        "before": before,
        "after": after,
    }
    record["left_alone"] = "predict_test, and converge=True"
    return replace(model, provenance=start.provenance | {"recalibrated": record})


def _retrain(old: regression.Networks, own: Ensemble) -> regression.Networks:
    """Go on descending, with half of each batch rehearsing the old answers for the exemplars."""
    descriptors = np.concatenate([own.descriptors, old.exemplars.descriptors])
    plastic, hardening = map(
        np.concatenate, zip((own.plastic, own.hardening), _old_answers(old), strict=True)
    )
    rng = np.random.default_rng(0)

    def rows(per_volume: int) -> np.ndarray:
        new, total = per_volume * len(own.volumes), per_volume * len(descriptors)
        return np.concatenate([np.resize(np.arange(new), total), np.arange(total)])

    go_on = partial(descend, steps=_STEPS, rng=rng, rate=_RATE, decay=0)
    loss = descent.plastic_loss(descriptors[:, 0], plastic)
    exemplars = replace(old.exemplars, descriptors=descriptors)
    new = replace(old, plastic=go_on(old.plastic, descriptors, rows(1), loss), exemplars=exemplars)
    inputs, loss = comparison_problem(new.features(descriptors), hardening)
    return replace(new, comparison=go_on(old.comparison, inputs, rows(hardening.shape[1]), loss))


def _old_answers(networks: regression.Networks) -> tuple[Floats, Floats]:
    """What the networks say of their exemplars, laid out as an ensemble's solves."""
    features = networks.features(networks.exemplars.descriptors.astype(float))
    seeds = range(len(features.fraction))
    repeated, contrast = by_solve(features, np.array([*map(plastic_contrasts, seeds)])[..., None])
    plastic = np.concatenate([contrast, regression.respond(repeated, contrast[0]).response])
    repeated, phases = by_solve(features, np.array([*map(comparison_phases, seeds)]))
    response = networks.compare(repeated, phases[0], phases[1:]).response
    hardening = np.concatenate([phases, response[:3], response[1:3] ** 2 + response[3:] ** 2])
    return plastic.T.reshape(len(seeds), -1, 4), hardening.T.reshape(len(seeds), -1, 8)
