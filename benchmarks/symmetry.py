"""Whether isotropic materials come out isotropic, and the intervals of r and of elongation."""

import warnings

import numpy as np
from scipy import ndimage

import mkslib

PHASES = [
    mkslib.Phase(mkslib.Voce(350, 700, 3500), 210e3),
    mkslib.Phase(mkslib.Voce(1400, 2000, 30000), 210e3),
]
TESTERS = {"simulated": mkslib.simulate_test, "predicted": mkslib.predict_test}
# The widths of two smoothed noises in pixels, and the fraction.
IMAGES = ((2, 8, 0.3), (2, 6, 0.2), (1.5, 10, 0.4), (3, 14, 0.5), (4, 4, 0.35), (1, 5, 0.25))


def two_scales(
    shape: tuple[int, ...], widths: tuple[float, ...], share: float, seed: int
) -> np.ndarray:
    """An isotropic cut of the sum of smoothed noises, which have equal variances."""
    rng = np.random.default_rng(seed)
    noises = [ndimage.gaussian_filter(rng.standard_normal(shape), w, mode="wrap") for w in widths]
    field = sum(each / each.std() for each in noises)
    return field > np.quantile(field, 1 - share)


def rebuilt(assume: str) -> dict[str, str]:
    specimens = [
        mkslib.as_specimen(two_scales((768, 768), each[:2], each[2], 1000 + seed), assume)
        for seed, each in enumerate(IMAGES)
    ]
    figures = {}
    for name, tester in TESTERS.items():
        pulls = [mkslib.Tension(0.1, direction) for direction in ("x", (1, 1, 0))]
        tests = [[tester(each, PHASES, pull) for pull in pulls] for each in specimens]
        change = [aslant.stress[-1] / along.stress[-1] - 1 for along, aslant in tests]
        ratios = [each.r_value for pair in tests for each in pair]
        held = sum(
            low <= 1 <= high for p in tests for low, high in (t.interval("r_value") for t in p)
        )
        figures[f"{assume}, {name}"] = (
            f"stress at 45° {min(change):+.1%} to {max(change):+.1%}; r {min(ratios):.2f} to "
            f"{max(ratios):.2f}, and {held} of {len(ratios)} intervals hold 1"
        )
    return figures


def seeds() -> dict[str, str]:
    """Volumes of 27³, against 1 for r, and against the same structure on 54³ for elongation."""
    kinds = (("grains", 0.25, 6), ("noise", 0.45, 7), ("particles", 0.2, 7))
    drawn = [
        [mkslib.generate(family, share, shape=27 * k, size=size * k, seed=seed) for k in (1, 2)]
        for family, share, size in kinds
        for seed in range(1000, 1008)
    ]
    truths = [mkslib.simulate_test(fine, PHASES, 0.3, finer=False) for _, fine in drawn]
    figures = {}
    for name, tester in TESTERS.items():
        tests = [tester(volume, PHASES, 0.3) for volume, _ in drawn]
        wanted = {"r_value": 1, "uniform_elongation": [t.uniform_elongation for t in truths]}
        for quantity, truth in wanted.items():
            value, low, high = np.transpose(
                [(getattr(each, quantity), *each.interval(quantity)) for each in tests]
            )
            figures[f"{quantity} of one volume, {name}"] = (
                f"off by {np.abs(value - truth).mean():.2g} on average; the interval of "
                f"±{np.mean(high - low) / 2:.2g} holds {np.sum((low <= truth) & (truth <= high))} "
                f"of {len(tests)}"
            )
    return figures


def measure() -> dict[str, str]:
    with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
        return rebuilt("isotropic") | rebuilt("rolled") | seeds()
