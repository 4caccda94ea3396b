"""Converged tests of particle composites and foams on 27^3, against finer drawings of each.

The reference is the estimate from the same structure drawn on 216^3, or on 108^3 for a foam. The
solves take half an hour, and are kept in runs/cache.
"""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Memory

import mkslib
from benchmarks.inputs import smooth_structures
from mkslib import Linear, Phase, Pore, Voce

ALUMINIUM = Phase(Voce(110, 260, 1500), 70e3, 0.33)
# The phases, the last strain, and how many times finer the reference is drawn.
SETS = {
    "spheres": ([ALUMINIUM, Phase(None, 410e3, 0.17)], 0.1, 8),
    "foams": ([Pore(), ALUMINIUM], 0.02, 4),
}
# A family, its hard fraction, its size on 27^3, and its options. Their seeds follow 300.
STRUCTURES = {
    "spheres": [
        ("particles", 0.1, 6, {}),
        ("particles", 0.2, 7, {}),
        ("particles", 0.25, 8, {"separation": 1}),
        ("particles", 0.3, 8, {}),
        ("particles", 0.35, 9, {"separation": 1}),
    ],
    "foams": [
        ("particles", 0.8, 7, {"phase": "soft"}),
        ("particles", 0.55, 10, {"phase": "soft"}),
        ("noise", 0.5, 10, {}),
        ("cells", 0.35, 13, {}),
        ("network", 0.3, 13, {}),
    ],
}
_NAMES = ("young", "proof_stress", "stress")


def drawing(kind: str, number: int) -> np.ndarray:
    family, fraction, size, options = STRUCTURES[kind][number]
    scale = SETS[kind][2]
    return mkslib.generate(
        family, fraction, shape=27 * scale, size=size * scale, seed=300 + number, **options
    )


def _values(test: mkslib.TensileTest) -> np.ndarray:
    """The modulus, the proof stress and the last stress, then the ends of their intervals."""
    rows = [
        [getattr(test, name), *(test.interval(name) if test.spreads else ())] for name in _NAMES
    ]
    return np.transpose([[np.ravel(each)[-1] for each in row] for row in rows])


@Memory(Path("runs") / "cache", verbose=0).cache
def image_and_reference(kind: str, number: int) -> tuple[np.ndarray, np.ndarray, float]:
    """A 27^3 image, the reference's `_values`, and the last mean stress of the phase 1."""
    phases, strain, scale = SETS[kind]
    fine = drawing(kind, number)
    test = mkslib.simulate_test(fine, phases, strain, finer=False, threads=1)
    return fine[::scale, ::scale, ::scale].copy(), _values(test), test.phase_stress[1][-1, 0, 0]


def _errors(title: str, values: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """``values`` is (cases, the value and perhaps the ends of its interval)."""
    errors = 100 * np.abs(values[:, 0] / truth - 1)
    figures = {f"{title}, mean %": errors.mean(), f"{title}, worst %": errors.max()}
    if values.shape[1] > 1:
        value, low, high = values.T
        figures[f"{title}, held of {len(truth)}"] = np.sum((low <= truth) & (truth <= high))
        figures[f"{title}, widest half-width, %"] = np.max(50 * (high - low) / value)
    return figures


def _generated(kind: str) -> dict[str, float]:
    phases, strain, _ = SETS[kind]
    cases = [image_and_reference(kind, number) for number in range(len(STRUCTURES[kind]))]
    images, references, in_phase = map(np.array, zip(*cases, strict=True))
    half_widths = 50 * (references[:, 2] - references[:, 1]) / references[:, 0]
    figures = {f"{kind}, reference, widest half-width, %": half_widths.max()}
    testers = {
        "as given": lambda image: mkslib.simulate_test(image, phases, strain, converge=False),
        "converged": lambda image: mkslib.simulate_test(image, phases, strain),
    }
    for title, tester in testers.items():
        tests = [tester(image) for image in images]
        values = np.array([_values(test) for test in tests])
        for column, name in enumerate(_NAMES):
            figures |= _errors(
                f"{kind}, {title}, {name}", values[..., column], references[:, 0, column]
            )
        if tests[0].spreads:
            ends = [(test.phase_stress, *test.interval("phase_stress")) for test in tests]
            values = np.array([[each[1][-1, 0, 0] for each in row] for row in ends])
            figures |= _errors(f"{kind}, {title}, stress of phase 1", values, in_phase)
    return figures


def _flat_laws(name: str, contrasts: tuple[float, ...]) -> dict[str, float]:
    """Tests of phases so stiff that they flow steadily by the end, against given limits."""
    figures: dict[str, float] = {}
    if given := smooth_structures(name):
        testers = mkslib.simulate_test, mkslib.predict_test
        (images, limits), stretch = given, mkslib.Strain(np.diag([0.1, -0.05, -0.05]))
        for (contrast, limit), tester in product(zip(contrasts, limits.T, strict=True), testers):
            phases = [Phase(Linear(strength), 1e5, 0.3) for strength in (10, 10 * contrast)]
            tests = [tester(image, phases, stretch) for image in images]
            values = np.array(
                [[each.stress[-1], *np.array(each.interval())[:, -1]] for each in tests]
            )
            figures |= _errors(
                f"{name}, contrast {contrast}, {tester.__name__}", values / 10, limit
            )
    return figures


def measure() -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
        given = _flat_laws("packed", (30,)) | _flat_laws("smooth", (3, 8))
        return _generated("spheres") | _generated("foams") | given
