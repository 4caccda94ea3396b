"""`predict_test` for pores, more phases, hard spheres, wide moduli and large strain, in percent.

The reference is the converged `simulate_test` of the same structure drawn twice as fine, whose
second grid is the coarser one. Nothing was fitted to or chosen on these seeds. The solves take
twenty minutes, and are kept in runs/cache.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory

import mkslib
from benchmarks.predicted_tests import structure
from mkslib import Phase, Pore
from mkslib.mechanics.tensors import von_mises
from mkslib.training import composites

SEEDS = range(6_200_000, 6_200_120)
SHARES = np.array([0.01, 0.04, 0.1, 0.5, 1])  # of the last strain
KINDS = ("two solids", "pores", "three solids", "elastic phase", "solids and pores", "large strain")
_PROPERTIES = ("young", "proof_stress", "tensile_strength")


def resolved_case(seed: int) -> tuple[str, composites.CompositeCase]:
    """Features of four voxels or more on 27^3, and moduli and Poisson's ratios drawn widely."""
    rng, kind = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]

    def solid(low: float, high: float) -> Phase:
        g0, gain = rng.uniform(low, high), rng.uniform(1.3, 2.5)
        laws = mkslib.Voce(g0, gain * g0, 12 * g0), mkslib.Swift(gain * g0, gain**-6, 1 / 6)
        return Phase(laws[rng.integers(2)], 45e3 * 9 ** rng.random(), rng.uniform(0.15, 0.45))

    def particles(most: float) -> np.ndarray:
        share, size = rng.uniform(0.05, most), rng.uniform(11, 18)
        return mkslib.generate("particles", share, shape=54, size=size, seed=seed + 1)

    labels = structure(int(rng.integers(2**40))).astype(np.uint8)
    ceramic = Phase(None, rng.uniform(70e3, 700e3), rng.uniform(0.1, 0.3))
    phases: list[Any] = [solid(100, 350), solid(400, 1100)]
    if kind == "pores":
        smooth = mkslib.generate("noise", rng.uniform(0.1, 0.45), shape=54, size=16, seed=seed)
        labels = (particles(0.4) if rng.random() < 0.5 else smooth).astype(np.uint8)
        phases[1] = Pore()
    elif kind == "elastic phase":
        labels, phases[1] = particles(0.3).astype(np.uint8), ceramic
    elif kind in ("three solids", "solids and pores"):
        labels[particles(0.15)] = 2
        third = ceramic if rng.random() < 0.5 else solid(200, 1500)
        phases.append(third if kind == "three solids" else Pore())
    direction = rng.normal(size=3) if rng.random() < 0.5 else int(rng.integers(3))
    load = mkslib.Tension(0.1 if kind == "elastic phase" else 0.3, direction)
    grids = [labels[::2, ::2, ::2], labels]
    return kind, composites.CompositeCase(grids, phases, load, (1, 1, 1), kind == "large strain")


def harsh_case(seed: int) -> tuple[str, composites.CompositeCase]:
    """As the training's: also features of a voxel, ratios of moduli to 100, and any load."""
    return composites.KINDS[seed % len(composites.KINDS)], composites.random_composite(seed, 20)


SETS = {"resolved": resolved_case, "harsh": harsh_case}


def _test(
    tester: Any, case: composites.CompositeCase, grid: int, **options: Any
) -> mkslib.TensileTest:
    options |= {"spacing": case.spacing, "large_strain": case.large_strain}
    with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
        return tester(case.grids[grid], case.phases, case.load, **options)


@Memory(Path("runs") / "cache", verbose=0).cache
def solved(name: str, seed: int) -> mkslib.TensileTest:
    return _test(mkslib.simulate_test, SETS[name](seed)[1], 1, finer=False, threads=1)


def _readings(test: mkslib.TensileTest) -> dict[str, np.ndarray]:
    """For each quantity, its values and the ends of their intervals."""
    reached = np.tensordot(test.strain_tensor, test.load.unit_strain)
    curves = [test.stress, *test.interval()]
    found = {"stress": np.array([np.interp(SHARES, reached / reached[-1], c) for c in curves])}
    for name in _PROPERTIES:
        found[name] = np.array([getattr(test, name), *test.interval(name)])[:, None]
    last = np.array([von_mises(each[-1]) for each in test.phase_stress.values()])
    return found | {"phase stress": np.array([last[last > 0], *[last[last > 0] * np.nan] * 2])}


def _row(cases: list[tuple[dict, dict]], name: str) -> str:
    (value, low, high), (truth, *_) = (
        np.hstack([pair[side][name] for pair in cases]) for side in (0, 1)
    )
    if not (known := np.isfinite(value * truth)).any():
        return "none"
    errors = 100 * np.abs(value / truth - 1)[known]
    text = f"mean {errors.mean():.2f}, worst {errors.max():.1f}, of {known.sum()}"
    if np.isnan(low).all():
        return text
    held = np.mean(((low <= truth) & (truth <= high))[known])
    half = np.median((50 * (high - low) / np.abs(value))[known])
    return f"{text}; holds {held:.0%}, median half-width {half:.1f}"


def on_set(title: str, seeds: range) -> dict[str, str]:
    """Every quantity over the set, and the stress by kind and by the model's own flag."""
    groups: dict[str, list[tuple[dict, dict]]] = {}
    for seed in seeds:
        kind, case = SETS[title](seed)
        guess = _test(mkslib.predict_test, case, 0)
        pair = _readings(guess), _readings(solved(title, seed))
        for name in ("all", "flagged" if guess.unfamiliar else "not flagged", kind):
            groups.setdefault(name, []).append(pair)
    return {
        f"{title}, {group} ({len(cases)}): {name}": _row(cases, name)
        for group, cases in sorted(groups.items())
        for name in (cases[0][0] if group == "all" else ("stress", "phase stress"))
    }


def measure() -> dict[str, str]:
    return on_set("resolved", SEEDS) | on_set("harsh", SEEDS[:70])
