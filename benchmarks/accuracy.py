"""The figures of docs/accuracy.md: errors against the full-field solver, in percent."""

import warnings
from itertools import product

import numpy as np

import mkslib
from benchmarks.inputs import scans, volumes
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.microstructure.generators import random_recipe
from mkslib.results.responses import RESPONSES
from mkslib.surrogate.registry import NAMES
from mkslib.training.accuracy import Outcome, assess
from mkslib.training.ensembles import stored_ensemble
from mkslib.training.samples import training_volume

CONTRASTS = [2, 5.5, 10]
LAWS = PAPER_LAWS | {
    "Swift and Voce": (mkslib.Swift(700, 0.005, 0.22), mkslib.Voce(900, 1500, 30_000)),
    "Ludwik and table": (
        mkslib.Ludwik(120, 350, 0.45),
        mkslib.Tabulated([0, 0.005, 0.03, 0.15], [600, 750, 900, 1000]),
    ),
    "overtaking": (mkslib.Linear(1, 40), mkslib.Voce(2, 3, 50)),
}
_NEW_SEEDS = range(3_000_000, 3_000_040)


def summary(error: np.ndarray) -> str:
    mean, median, tail, worst = 100 * np.array([error.mean(), *np.quantile(error, [0.5, 0.99, 1])])
    return f"mean {mean:.3f}  median {median:.3f}  99th {tail:.2f}  worst {worst:.2f}"


def report(label: str, name: str, outcome: Outcome) -> dict[str, str]:
    """Chi hard's errors are absolute, times 100."""
    unit = 1 if name == "chi_hard" else outcome.truth
    figures = {f"{label}: {name}": summary(outcome.absolute_error / unit)}
    if outcome.half_width.any():
        width = 100 * outcome.half_width / unit
        figures[f"{label}: {name}, 90% interval"] = (
            f"covers {outcome.covered.mean():.1%}, "
            f"half-width mean {width.mean():.2f} median {np.median(width):.2f}"
        )
    return figures


def outcome_of(guess: mkslib.Prediction | mkslib.Curve, truth: object, name: str) -> Outcome:
    value = getattr(guess, name)
    ends = guess.interval(name) if guess._intervals else (value, value)
    return Outcome(value, *ends, getattr(truth, name))


def on_stack(label: str, stack: np.ndarray) -> dict[str, str]:
    truth, figures = mkslib.simulate(stack, CONTRASTS), {}
    for model in NAMES:
        guess = mkslib.load_model(model).predict(stack, CONTRASTS)
        for name in RESPONSES:
            figures |= report(f"{label}, {model}", name, outcome_of(guess, truth, name))
        figures[f"{label}, {model}: unfamiliar"] = f"{np.sum(guess.unfamiliar)} of {len(stack)}"
    return figures


def on_test_ensemble() -> dict[str, str]:
    test, figures = stored_ensemble("test"), {}
    outcomes, unfamiliar = assess(mkslib.load_model("physics"), test)
    for name, outcome in outcomes.items():
        figures |= report("test ensemble", name, outcome)
    error, contrast = outcomes["strength"].relative_error, test.plastic[..., 0]
    figures["test ensemble: strength to contrast 10"] = summary(error[contrast <= 10])
    figures[f"test ensemble: strength, {unfamiliar.sum()} unfamiliar"] = summary(error[unfamiliar])
    unflagged = error[~unfamiliar].max(axis=1)
    figures["test ensemble: strength, the others"] = (
        f"{summary(error[~unfamiliar])}; {np.sum(unflagged > 0.1)} volumes above 10"
    )
    kinds = np.array([training_volume(seed).kind for seed in test.volumes])
    for kind in np.unique(kinds):
        figures[f"test ensemble: strength, kind {kind}"] = summary(error[kinds == kind])
    return figures


def on_curves() -> dict[str, str]:
    stack, figures = np.array([random_recipe(seed).build() for seed in _NEW_SEEDS]), {}
    for label, laws in LAWS.items():
        truth = mkslib.simulate_curve(stack, *laws, steps=20)
        for model in NAMES:
            guess = mkslib.predict_curve(stack, *laws, steps=20, model=model)
            figures |= report(
                f"curves, {label}, {model}", "stress", outcome_of(guess, truth, "stress")
            )
    return figures


def on_windows() -> dict[str, str]:
    """What treating a window as periodic costs: eight octants' mean over the whole volume's."""
    figures = {}
    for size in (4, 8):
        ratios = []
        for seed, family in enumerate(["grains", "particles", "noise"] * 4):
            whole = mkslib.generate(family, 0.2 + 0.05 * seed, shape=54, size=size, seed=seed)
            octants = whole.reshape(2, 27, 2, 27, 2, 27).transpose(0, 2, 4, 1, 3, 5)
            octants = octants.reshape(8, 27, 27, 27)
            mirrored = np.pad(octants, [(0, 0), *[(0, 27)] * 3], mode="symmetric")
            means = [mkslib.simulate(ms, 5.5).strength.mean() for ms in (octants, mirrored)]
            ratios.append(100 * (np.array(means) / mkslib.simulate(whole, 5.5).strength - 1))
        for name, bias in zip(("wrapped", "mirrored"), np.transpose(ratios), strict=True):
            figures[f"27^3 windows {name}, features of {size} voxels"] = (
                f"bias {bias.mean():+.2f}, from {bias.min():+.2f} to {bias.max():+.2f}"
            )
    return figures


def on_scan(path: str) -> dict[str, str]:
    scan = mkslib.load_microstructure(path)
    corners = product(*(np.linspace(0, edge - 27, 3, dtype=int) for edge in scan.shape))
    crops = np.array([scan[x : x + 27, y : y + 27, z : z + 27] for x, y, z in corners])
    whole = mkslib.load_model().predict(scan, CONTRASTS), mkslib.simulate(scan, CONTRASTS)
    return (
        on_stack("scan crops", crops)
        | on_stack("scan crops, phases exchanged", ~crops)
        | report("whole scan", "strength", outcome_of(*whole, "strength"))
    )


def measure() -> dict[str, str]:
    with warnings.catch_warnings(action="ignore", category=mkslib.CalibrationWarning):
        figures = on_stack("38 volumes", volumes()) | on_test_ensemble()
        for path in scans()[:1]:
            figures |= on_scan(path)
        return figures | on_curves() | on_windows()
