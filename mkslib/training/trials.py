"""Refit the strength with less to go on: fewer descriptors, fewer volumes, or a family fewer."""

from collections.abc import Callable
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from mkslib._arrays import Mask
from mkslib.microstructure.generators import FAMILIES
from mkslib.surrogate import perfect_plasticity
from mkslib.surrogate.descriptors import STAGES
from mkslib.training.ensembles import Ensemble
from mkslib.training.fitting import Effort, fit_plastic
from mkslib.training.samples import training_volume

VERSION = 1


def run_trials(
    fit: Ensemble, test: Ensemble, effort: Effort, progress: bool = False
) -> dict[str, Any]:
    """Mean relative errors of strength on ``test``, each as [to contrast 10, at all contrasts]."""
    contrast, truth = test.plastic[..., 0], test.plastic[..., 1]
    terms = perfect_plasticity.terms(test.descriptors[:, :1], contrast)[:, :, 0]

    def errors(rows: Mask | slice, columns: int, judged: Mask | slice) -> list[float]:
        network_ensemble = fit_plastic(fit.descriptors[rows, :columns], fit.plastic[rows], effort)
        outputs = network_ensemble(test.descriptors[:, :columns])
        coefficients = perfect_plasticity.coefficients(outputs, test.descriptors[:, 0]).mean(axis=0)
        error = np.abs((1 + np.einsum("nkj,nj->nk", terms, coefficients)) / truth - 1)[judged]
        return [float(error[contrast[judged] <= 10].mean()), float(error.mean())]

    everything, count = slice(None), len(fit.volumes)
    names = ["fraction", "+ spectrum", *(f"+ sweep {n}" for n in range(1, len(STAGES) - 1))]
    in_fit, in_test = _has_family(fit), _has_family(test)
    plans: dict[tuple[str, str], tuple[Any, int, Any]] = {}
    for name, columns in zip(names, STAGES, strict=True):
        plans["descriptors", name] = everything, columns, everything
    for size in (count // 3**power for power in (4, 3, 2, 1, 0)):
        plans["volumes", str(size)] = slice(size), STAGES[-1], everything
    for family in FAMILIES:
        if in_test(family).any():
            plans["family left out", family] = ~in_fit(family), STAGES[-1], in_test(family)

    results: dict[str, Any] = {"version": VERSION, "fitted": count, "tested": len(test.volumes)}
    for (trial, name), plan in tqdm(plans.items(), unit="fit", leave=False, disable=not progress):
        results.setdefault(trial, {})[name] = errors(*plan)
    return results


def _has_family(ensemble: Ensemble) -> Callable[[str], Mask]:
    families = [training_volume(seed).families for seed in ensemble.volumes]
    return lambda family: np.array([family in each for each in families])
