"""How often the interval from sections holds the stress of the whole known structure.

The truth is the solver's stress at a strain of 0.05, extrapolated from the volume's grid and one of
half as many voxels each way. The intervals are `predict_test`'s. Truths and rebuilt volumes are
kept in `STORE`, so a stopped run resumes: delete that folder after a change to the code.
"""

import warnings
from pathlib import Path

import numpy as np
from joblib import Memory
from scipy import ndimage

import mkslib
from benchmarks.symmetry import two_scales
from mkslib.analysis.specimens import Specimen
from mkslib.microstructure.generators import Recipe
from mkslib.microstructure.segmentation import draw_micrograph
from mkslib.solver.redrawing import redraw

STORE = Path(__file__).parents[1] / "build" / "error_budget"
# The budget's constants were chosen on seeds below this.
FIRST_SEED = 1000
ASSUMED = ("isotropic", "rolled")
STRAIN, EDGE, MAGNIFICATION = 0.05, 48, 4
# The family, its features' phase, and the range of their aspect. The last five are rolled.
KINDS = (
    ("grains", "hard", (1, 1)),
    ("noise", "hard", (1, 1)),
    ("particles", "hard", (1, 1)),
    ("particles", "soft", (1, 1)),
    ("cells", "hard", (1, 1)),
    ("grains", "hard", (2, 4)),
    ("particles", "hard", (2, 4)),
    ("noise", "hard", (0.25, 0.5)),
    ("grains", "hard", (0.3, 0.5)),
    ("bands", "hard", (2, 4)),
)


def known_structure(seed: int) -> tuple[Recipe, str, float]:
    """A recipe, the assumption that suits it, and the phases' contrast."""
    rng = np.random.default_rng(seed)
    family, phase, aspects = KINDS[seed % len(KINDS)]
    share, aspect = rng.uniform(0.2, 0.45 if family == "particles" else 0.6), rng.uniform(*aspects)
    flat = aspect < 1 or family == "bands"
    recipe = Recipe(
        family,
        share if phase == "hard" else 1 - share,
        shape=EDGE,
        size=rng.uniform(10, 13) if family == "cells" else rng.uniform(5.5, 8),
        aspect=aspect,
        direction="z" if flat else "x",
        phase=phase,
        seed=seed,
    )
    return recipe, "isotropic" if aspect == 1 else "rolled", float(rng.choice([2, 3, 3, 5]))


def phases_of(contrast: float) -> list[mkslib.Phase]:
    laws = (mkslib.Swift(600, 0.01, 0.18), mkslib.Swift(600 * contrast * 0.76, 0.01, 0.08))
    return [mkslib.Phase(law, young=210e3, poisson=0.3) for law in laws]


def flawed(section: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A magnified grey picture of a section, with noise and uneven light."""
    smooth = ndimage.zoom(section.astype(float), MAGNIFICATION, mode="nearest", grid_mode=True)
    return draw_micrograph(
        smooth > np.quantile(smooth, 1 - section.mean()),
        noise=rng.uniform(5, 30),
        shading=rng.uniform(0, 0.5),
        vignette=rng.uniform(0, 0.3),
        seed=int(rng.integers(2**31)),
    )


def views(recipe: Recipe, volume: np.ndarray, assume: str) -> dict[str, object]:
    """A clean window 3 to 5 features across, one flawed grey section, and four of those."""
    rng = np.random.default_rng([recipe.seed, 1])
    volume = np.roll(volume, rng.integers(EDGE, size=3), (0, 1, 2))
    side = min(EDGE, round(rng.uniform(3, 5) * recipe.size))
    along = [flawed(volume[:, y], rng) for y in range(0, EDGE, EDGE // 4)]
    across = [flawed(volume[x], rng) for x in (0, EDGE // 2)]
    return {
        "small": volume[:side, 5, :side],
        "one": along[0],
        "four": along if assume == "isotropic" else {"xz": along[::2], "yz": across},
    }


@Memory(STORE, verbose=0).cache
def prepared(seed: int) -> tuple[float, dict[str, Specimen]]:
    """The true stress, and the specimen that each view gives."""
    recipe, assume, contrast = known_structure(seed)
    volume, phases = recipe.build(), phases_of(contrast)
    fine, coarse = (
        mkslib.simulate_test(each, phases, STRAIN, converge=False, threads=1).stress[-1]
        for each in (volume, redraw(volume.astype(np.uint8), (EDGE // 2,) * 3))
    )
    seen = views(recipe, volume, assume)
    return 2 * fine - coarse, {k: mkslib.as_specimen(seen[k], assume, phases=phases) for k in seen}


def run_case(seed: int, view: str) -> tuple[float, ...]:
    """The truth, the prediction and its interval, the contrast, and whether it is rolled."""
    _, assume, contrast = known_structure(seed)
    with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
        truth, specimens = prepared(seed)
        test = mkslib.predict_test(specimens[view], phases_of(contrast), STRAIN)
    low, high = test.interval("stress", 0.9)
    return truth, test.stress[-1], low[-1], high[-1], contrast, assume == "rolled"


@Memory(STORE, verbose=0).cache
def two_scale_cases(seed: int) -> list[tuple[float, ...]]:
    """The truth, and the prediction with its interval, from four sections of a volume of 96³."""
    rng = np.random.default_rng(seed)
    widths, share = (rng.uniform(1.2, 1.8), rng.uniform(4, 7)), rng.uniform(0.2, 0.5)
    volume, phases = two_scales((96,) * 3, widths, share, seed), phases_of(rng.choice([3, 5]))
    sections = [volume[:, y] for y in range(0, 96, 24)]
    with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
        truth = mkslib.simulate_test(volume, phases, STRAIN, finer=False).stress[-1]
        tests = [mkslib.predict_test(sections, phases, STRAIN, assume=each) for each in ASSUMED]
    return [(truth, each.stress[-1], *np.array(each.interval())[:, -1]) for each in tests]


def measure(structures: int = 60) -> dict[str, float | str]:
    figures: dict[str, float | str] = {}
    by_assumption = np.transpose([two_scale_cases(FIRST_SEED + n) for n in range(12)], (1, 2, 0))
    for assume, (truth, stress, low, high) in zip(ASSUMED, by_assumption, strict=True):
        figures[f"two scales, {assume}"] = (
            f"{np.sum((low <= truth) & (truth <= high))} of {len(truth)} held by a median of "
            f"±{np.median((high - low) / stress) / 2:.1%}; "
            f"{np.abs(stress / truth - 1).mean():.1%} off on average"
        )
    for view in ("small", "one", "four"):
        cases = [run_case(FIRST_SEED + index, view) for index in range(structures)]
        truth, stress, low, high, contrast, rolled = np.transpose(cases)
        held, half = (low <= truth) & (truth <= high), 50 * (high - low) / stress
        error = 100 * (stress / truth - 1)
        figures |= {
            f"{view}: held by the 90% interval": f"{held.sum()} of {structures}",
            f"{view}: % held of the rolled ones": 100 * held[rolled == 1].mean(),
            f"{view}: median half-width, % of the stress": np.median(half),
            f"{view}: the same at contrast 3": np.median(half[contrast == 3]),
            f"{view}: mean absolute error of the stress, %": np.abs(error).mean(),
            f"{view}: mean error, %": error.mean(),
        }
    return figures
