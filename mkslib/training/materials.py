"""The phases that each training volume is solved for, drawn from its seed."""

import numpy as np

from mkslib._arrays import Floats
from mkslib.laws import Law, Linear, Ludwik, PowerLaw, Swift, Tabulated, Voce

# One contrast is drawn between each two of these, evenly in its logarithm.
_CONTRAST_STRATA = np.array([1.15, 2.6, 6, 14, 34])
_COMPARISON_STRATA = np.array([1.05, 2, 4, 9, 30])
_LARGEST_SHARE = 0.98
# The range of what a law gains, over its initial strength.
_GAINS = (0.1, 3.0)


def plastic_contrasts(seed: int) -> Floats:
    """Four contrasts of perfectly plastic phases."""
    return _stratified(_CONTRAST_STRATA, np.random.default_rng([seed, 4]))


def comparison_phases(seed: int) -> Floats:
    """Four rows of (contrast, soft share, hard share), as `solve_comparisons` takes them."""
    rng = np.random.default_rng([seed, 5])
    contrast = rng.permutation(_stratified(_COMPARISON_STRATA, rng))
    # Small shares are drawn more often: the first hardening changes the flow most.
    shares = np.minimum(np.maximum(rng.uniform(-0.08, 1.02, (2, 4)), 0) ** 1.6, _LARGEST_SHARE)
    # A hard phase that barely strains is on the steep start of its law. Continued to the imposed
    # strain, that line gives a high contrast with a share near 1.
    steep = 12 ** rng.random()
    contrast[0] *= steep
    shares[1, 0] = min(1 - (1 - shares[1, 0]) / steep, 0.995)
    return np.column_stack([contrast, *shares]).round(4)


def random_laws(seed: int) -> tuple[Law, Law, float]:
    """A soft law, a hard law and a final strain."""
    rng = np.random.default_rng([seed, 6])
    # One soft phase in four hardens fast from a low contrast, and often overtakes the hard one.
    widest, gains = (4, (1.0, 10.0)) if seed % 4 == 0 else (10, _GAINS)
    contrast = 1.1 * widest ** rng.random() ** 1.2
    soft, hard = random_law(1.0, gains, rng), random_law(contrast, _GAINS, rng)
    return soft, hard, float(rng.choice([0.1, 0.1, 0.3]))


def _stratified(strata: Floats, rng: np.random.Generator) -> Floats:
    return (strata[:-1] * (strata[1:] / strata[:-1]) ** rng.random(len(strata) - 1)).round(3)


def random_law(initial: float, gains: tuple[float, float], rng: np.random.Generator) -> Law:
    """A law that gains roughly ``gain`` by the strain ``reach``."""
    gain = initial * gains[0] * (gains[1] / gains[0]) ** rng.random()
    reach = 0.002 * 150 ** rng.random()
    exponent, power = rng.uniform(0.08, 0.7), rng.uniform(0.7, 3)
    knots = np.cumsum([0, *(reach * rng.exponential(size=5))])
    rises = rng.exponential(size=5) * (rng.random(5) < 0.8) * 0.7 ** np.arange(5)
    laws = [
        Linear(initial, 10 * gain * (rng.random() < 0.7)),
        Voce(initial, initial + gain, gain / reach),
        PowerLaw(initial, initial + gain, gain / reach * (1 + initial / gain) ** power, power),
        Swift(initial / (reach / 5) ** (0.7 * exponent), reach / 5, 0.7 * exponent),
        Ludwik(initial, gain / 0.1**exponent, exponent),
        Tabulated([*knots, 2 * knots[-1]], initial + gain / 2 * np.cumsum([0, *rises, 0])),
    ]
    return laws[rng.integers(len(laws))]
