"""Least-squares fits of the hardening formulas to a flow curve."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from mkslib._arrays import Floats
from mkslib.errors import DataWarning, InputError, warn
from mkslib.laws import Law, Linear, Ludwik, PowerLaw, Swift, Voce

# Each law from a unit of stress and positive numbers of order 1, with a first guess of those.
_FORMS: dict[str, tuple[Callable[..., Law], tuple[float, ...]]] = {
    "linear": (lambda unit, g0, h: Linear(unit * g0, unit * h), (1, 3)),
    "voce": (lambda unit, g0, gain, h0: Voce(unit * g0, unit * (g0 + gain), unit * h0), (1, 1, 10)),
    "swift": (lambda unit, k, e0, n: Swift(unit * k, e0, n), (2, 0.01, 0.15)),
    "ludwik": (lambda unit, g0, k, n: Ludwik(unit * g0, unit * k, n), (1, 2, 0.5)),
    "power": (
        lambda unit, g0, gain, h0, a: PowerLaw(unit * g0, unit * (g0 + gain), unit * h0, a),
        (1, 1, 30, 2),
    ),
}
_LEEWAY = 0.99  # A measured yield stress is not known more closely.
_LARGEST = {"swift": (1e6, 10, 5), "ludwik": (1e3, 1e6, 5), "power": (1e3, 1e3, 1e9, 10)}


def fit_law(name: str, strain: Floats, stress: Floats, lowest: float) -> Law:
    """Fit a formula to stresses at plastic strains, and warn if it misses them by over 2%.

    The first point is the yield stress, and the law keeps it: it starts between that and
    ``lowest``.
    """
    if name not in _FORMS:
        raise InputError(f"Cannot fit the law {name!r}; use one of {', '.join(_FORMS)}.")
    form, guess = _FORMS[name]
    if strain.size < len(guess):
        raise InputError(
            f"The {name} law has {len(guess)} parameters, and the curve only {strain.size} plastic "
            "points; fit a simpler law or keep the table."
        )

    def law(logarithms: Floats) -> Law:
        return form(float(stress[0]), *np.exp(logarithms).tolist())

    # Machines take most of their rows early on, so each row counts by the strain that it spans.
    weights = np.sqrt(np.gradient(strain) / np.ptp(strain))
    floor = _LEEWAY * lowest / stress[0]

    def errors(logarithms: Floats) -> Floats:
        trial = law(logarithms)
        start = float(trial(0)) / stress[0]
        strayed = start - np.clip(start, floor, 1 / _LEEWAY)
        return np.r_[weights * (trial(strain) / stress - 1), 30 * strayed]

    bounds = np.log(1e-9), np.log(_LARGEST.get(name, 1e6))
    best = law(least_squares(errors, np.log(guess), bounds=bounds).x)
    error = misfit(best, strain, stress)
    if error > 0.02:
        warn(
            f"The fitted {name} law misses the curve by {error:.1%} (root mean square); "
            "try another law or keep the table.",
            DataWarning,
        )
    return best


def misfit(law: Law, strain: Floats, stress: Floats) -> float:
    """The root mean square of the relative error in stress."""
    return float(np.sqrt(np.mean((law(strain) / stress - 1) ** 2)))
