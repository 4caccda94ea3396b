"""How well `segment` finds the phases of drawn images, and of a real superalloy.

For the second, MKSLIB_SUPERALLOY names the image, and MKSLIB_SUPERALLOY_MASK its published mask.
"""

import os
import time
import tracemalloc
import warnings

import numpy as np
from scipy import ndimage, spatial

import mkslib
from mkslib.analysis.segmenting import segment
from mkslib.microstructure.segmentation import draw_micrograph

# The method's settings were chosen on seeds below this.
FIRST_SEED = 1000


def drawn(seed: int, shape: tuple[int, int] | None = None) -> tuple[np.ndarray, np.ndarray]:
    """A flawed image and its labels. Every fourth has three phases; half are negatives."""
    rng = np.random.default_rng(seed)
    shape = shape or tuple(rng.integers(200, 520, 2))
    size, stretch = rng.uniform(12, 36), rng.choice([1, 1, 2.5])
    count = 3 if seed % 4 == 3 else 2
    shares = np.array([rng.uniform(0.04, 0.7)]) if count == 2 else rng.uniform(0.12, 0.35, 2)
    cuts = 1 - np.cumsum(shares)[::-1]
    metric = np.sqrt([1 / stretch, stretch])
    sites = rng.random((int(np.prod(shape) / size**2), 2)) * shape * metric
    pixels = np.indices(shape).reshape(2, -1).T * metric
    grains = spatial.KDTree(sites).query(pixels)[1].reshape(shape)
    labels = np.digitize(rng.permutation(len(sites)) / len(sites), cuts)[grains]
    lines = None
    if count == 2 and rng.random() < 0.3:
        field = ndimage.gaussian_filter(rng.normal(size=shape), size / 4 / metric)
        labels = (field > np.quantile(field, cuts[0])).astype(int)
    elif rng.random() < 0.5:
        edges = ndimage.maximum_filter(grains, 2) != ndimage.minimum_filter(grains, 2)
        lines = edges & (labels == 0)
    step = rng.uniform(35, 70) if count == 2 else rng.uniform(35, 50)
    image = draw_micrograph(
        labels,
        90 + step * np.arange(count),
        noise=step * rng.uniform(0.05, 0.55 if count == 2 else 0.35),
        blur=rng.uniform(0.5, 1.2),
        shading=rng.choice([0, rng.uniform(0.2, 0.6)]),
        vignette=rng.choice([0, rng.uniform(0.2, 0.45)]),
        lines=lines,
        line_level=rng.uniform(20, 60),
        seed=seed,
    )
    return (255 - image, count - 1 - labels) if rng.random() < 0.5 else (image, labels)


def five_lines(truth: np.ndarray) -> np.ndarray:
    """Strokes that copy five evenly spaced rows of the truth."""
    strokes = np.full(truth.shape, -1)
    rows = ((np.arange(5) + 0.5) / 5 * truth.shape[1]).astype(int)
    strokes[:, rows] = truth[:, rows]
    return strokes


def score(
    image: str | np.ndarray, truth: np.ndarray, strokes: np.ndarray | None = None
) -> tuple[float, float, float]:
    """Percent of pixels right, the worst fraction's error in points, and its stated error."""
    with warnings.catch_warnings(action="ignore", category=mkslib.DataWarning):
        found = segment(image, strokes)
    errors = {
        label: abs(np.mean(found.labels == label) - np.mean(truth == label))
        for label in found.fraction_errors
    }
    worst = max(errors, key=errors.get)
    right = np.mean(found.labels == truth)
    return 100 * right, 100 * errors[worst], 100 * found.fraction_errors[worst]


def measure(images: int = 60) -> dict[str, float | str]:
    right, error, stated = np.transpose([score(*drawn(FIRST_SEED + i)) for i in range(images)])
    figures = {
        "drawn: median % of pixels right": np.median(right),
        "drawn: least % of pixels right": right.min(),
        "drawn: median error of the fraction, points": np.median(error),
        "drawn: worst error of the fraction, points": error.max(),
        "drawn: over 97% right": f"{np.sum(right > 97)} of {images}",
        "drawn: within 1.645 stated errors": f"{np.sum(error < 1.645 * stated)} of {images}",
    }
    shown = "{:.1f}% right, fraction off by {:.2f} points, stated error {:.2f}"
    if path := os.environ.get("MKSLIB_SUPERALLOY"):
        truth = mkslib.load_microstructure(os.environ["MKSLIB_SUPERALLOY_MASK"])
        figures["superalloy, five lines"] = shown.format(*score(path, truth, five_lines(truth)))
        figures["superalloy, no strokes"] = shown.format(*score(path, ~truth))
    image, truth = drawn(FIRST_SEED, (2048, 2048))
    for name, strokes in (("no strokes", None), ("five lines", five_lines(truth))):
        tracemalloc.start()
        start = time.process_time()
        segment(image, strokes)
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        figures[f"2048 x 2048, {name}"] = (
            f"{seconds:.1f} CPU seconds, {peak / 1e6:.0f} MB of arrays"
        )
    return figures
