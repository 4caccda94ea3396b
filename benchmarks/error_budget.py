"""How often the interval from flawed grey sections holds the stress of the whole known structure.

The truth is the solver's stress at a strain of 0.05, extrapolated from the volume's grid and one of
half as many voxels each way. The intervals are `predict_test`'s.
Finished cases are kept in a temporary folder, so a stopped run resumes: delete
that folder after a change to the code.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage

import mkslib
from mkslib.generators import Recipe
from mkslib.segmentation import draw_micrograph
from mkslib.solver import grids
from mkslib.specimens import as_specimen, predict_test, simulate_test

STORE = Path(tempfile.gettempdir(), "mkslib_error_budget")
# The budget's constants were chosen on seeds below this.
FIRST_SEED = 1000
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
    """Three ways to have looked at a volume, from the least to the most."""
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


def run_case(seed: int) -> dict:
    """The truth, and for each view the stress, its interval and its spreads, at the last strain."""
    if (path := STORE / f"{seed}.json").exists():
        return json.loads(path.read_text())
    recipe, assume, contrast = known_structure(seed)
    volume, phases = recipe.build(), phases_of(contrast)
    with warnings.catch_warnings(action="ignore", category=mkslib.MkslibWarning):
        fine, coarse = (
            simulate_test(each, phases, STRAIN, converge=False, threads=1).stress[-1]
            for each in (volume, grids.redraw(volume.astype(np.uint8), (EDGE // 2,) * 3))
        )
        case = {"truth": 2 * fine - coarse, "assume": assume, "contrast": contrast}
        for name, view in views(recipe, volume, assume).items():
            specimen = as_specimen(view, assume, phases=phases)
            test = predict_test(specimen, phases, STRAIN)
            low, high = (each[-1] for each in test.interval("stress", 0.9))
            spreads = {cause: each[-1] for cause, each in test.spreads.items()}
            case[name] = {"stress": test.stress[-1], "low": low, "high": high, **spreads}
    STORE.mkdir(exist_ok=True)
    path.with_suffix(".part").write_text(json.dumps(case))
    path.with_suffix(".part").replace(path)
    return case


def measure(structures: int = 60) -> dict[str, float | str]:
    cases = [run_case(FIRST_SEED + index) for index in range(structures)]
    truth, contrast = (np.array([case[key] for case in cases]) for key in ("truth", "contrast"))
    rolled = np.array([case["assume"] == "rolled" for case in cases])
    figures = {}
    for view in ("small", "one", "four"):
        stress, low, high = (
            np.array([case[view][key] for case in cases]) for key in ("stress", "low", "high")
        )
        held, half = (low <= truth) & (truth <= high), 50 * (high - low) / stress
        figures |= {
            f"{view}: % held by the 90% interval": 100 * held.mean(),
            f"{view}: held, of isotropic and rolled": f"{held[~rolled].sum()}, {held[rolled].sum()}",
            f"{view}: median half-width, %": np.median(half),
            f"{view}: the same at contrast 3": np.median(half[contrast == 3]),
            f"{view}: mean absolute error of the stress, %": 100
            * np.abs(stress / truth - 1).mean(),
            f"{view}: mean error, %": 100 * (stress / truth - 1).mean(),
        }
    return figures
