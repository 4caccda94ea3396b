"""Phases that differ in texture: a classifier of pixels, taught by a few strokes."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.feature import multiscale_basic_features

from mkslib._arrays import Array, Floats
from mkslib._checks import check_memory
from mkslib.errors import DataWarning, warn
from mkslib.microstructure.segmentation.levels import sample_points

_MOST_MARKS, _MEMBERS = 4000, 4
# Features are computed for slabs of about this many pixels, and classified in smaller blocks.
_SLAB, _BLOCK, _BYTES_PER_PIXEL = 2**21, 2**14, 100
# Of marks that sample a picture fairly, this share is steeper than the classifier's ``steep``.
# Past the second share of a picture, its edges were not taught.
_STEEP_MARKS, _UNTAUGHT = 0.05, 0.2
_MEETING = 5  # pixels between the strokes of two labels that show where an edge lies


@dataclass(frozen=True)
class Classifier:
    """Small networks that vote on each pixel. Each has missed a different part of the strokes."""

    members: tuple[Any, ...]
    centre: Floats
    scale: Floats
    labels: Array
    axes: int
    steep: float

    def classify(self, features: Floats) -> tuple[Array, Floats]:
        """The labels of a picture, and the standard error of each one's fraction."""
        flat, count = features.reshape(-1, features.shape[-1]), len(self.labels)
        votes, tallies = np.empty((count, len(flat)), np.float32), np.zeros((_MEMBERS, count))
        for start in range(0, len(flat), _BLOCK):
            block = (flat[start : start + _BLOCK] - self.centre) / self.scale
            each = np.array([member.predict_proba(block) for member in self.members])
            votes[:, start : start + _BLOCK] = each.mean(axis=0).T
            tallies += [np.bincount(one.argmax(axis=1), minlength=count) for one in each]
        maps = [ndimage.gaussian_filter(each.reshape(features.shape[:-1]), 1) for each in votes]
        # The members share most strokes, so their spread is widened as a jackknife's is.
        spread = (tallies / len(flat)).std(axis=0) * np.sqrt(_MEMBERS - 1)
        doubt = [np.mean(np.abs(each - 0.5) < 0.15) / 2 for each in maps]
        errors = np.hypot(np.hypot(spread, doubt), self._untaught(features) / 3)
        return self.labels[np.argmax(maps, axis=0)], errors

    def _untaught(self, features: Floats) -> float:
        """The share of a picture that lies on edges which some label's strokes never reach."""
        if (share := float(np.mean(_slope(features, self.axes) > self.steep))) < _UNTAUGHT:
            return 0.0
        warn(
            "The strokes keep away from the edges, so the outlines may lie too far in or out; add "
            "some along both sides of an edge.",
            DataWarning,
        )
        return share - _STEEP_MARKS


def _slope(features: Floats, axes: int) -> Floats:
    """The gradient at the second scale. Each scale has a level, a gradient and the curvatures."""
    return features[..., axes + 3]


def teach(features: Floats, strokes: Array) -> Classifier:
    """Learn the labels of the pixels where ``strokes`` is not negative."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    rng, labels = np.random.default_rng(0), np.unique(strokes[strokes >= 0])
    marks = [np.sort(rng.permutation(np.flatnonzero(strokes == k))[:_MOST_MARKS]) for k in labels]
    # Neighbouring pixels say the same, so they are left out in runs. A mere dot is never left out.
    runs = [np.arange(len(each)) * 3 * _MEMBERS // len(each) % _MEMBERS for each in marks]
    fold = np.concatenate([each if len(each) >= 3 * _MEMBERS else each - _MEMBERS for each in runs])
    marked = np.unravel_index(np.concatenate(marks), strokes.shape)
    typical = features[sample_points(strokes.shape)].astype(np.float32)
    centre, scale = typical.mean(axis=0), typical.std(axis=0) + 1e-6
    inputs, answers = (features[marked] - centre) / scale, strokes[marked]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        members = tuple(
            MLPClassifier((16,), solver="lbfgs", alpha=3, max_iter=100, random_state=index).fit(
                inputs[fold != index], answers[fold != index]
            )
            for index in range(_MEMBERS)
        )
    steep = _steepest_taught(_slope(features[marked], strokes.ndim), marked, answers)
    return Classifier(members, centre, scale, labels, strokes.ndim, steep)


def _steepest_taught(slopes: Floats, marked: tuple[Array, ...], answers: Array) -> float:
    """Edges that only one label's strokes reach all go to that label, unless strokes meet."""
    places, own = np.transpose(marked), [answers == k for k in np.unique(answers)]
    if any(KDTree(places[each]).query(places[~each])[0].min() <= _MEETING for each in own):
        return np.inf
    return min(float(np.quantile(slopes[each].astype(float), 1 - _STEEP_MARKS)) for each in own)


def features_of(grey: Floats) -> Floats:
    """Brightness, edges, curvature, roughness and extremes at several scales, on a last axis."""
    check_memory(_BYTES_PER_PIXEL * grey.size, "Classifying this picture", "crop or bin it")
    widest = 16 if grey.ndim == 2 else 4
    margin = 4 * widest
    height = max(2 * margin, _SLAB * len(grey) // grey.size)
    for start in range(0, len(grey), height):
        first = max(0, start - margin)
        slab = grey[first : start + height + margin]
        basic = multiscale_basic_features(slab, sigma_min=1, sigma_max=widest, workers=1)
        detail = np.abs(slab - basic[..., 0])
        others = [ndimage.gaussian_filter(detail, width) for width in (2, 5)]
        # The nearby extremes tell on which side of a bright rim or a shadow a pixel lies.
        smooth = ndimage.gaussian_filter(slab, 1.5)
        for size in (widest // 2 | 1, widest | 1, 2 * widest | 1):
            others += [ndimage.minimum_filter(smooth, size), ndimage.maximum_filter(smooth, size)]
        if start == 0:
            features = np.empty((*grey.shape, basic.shape[-1] + len(others)), np.float16)
        parts = [each[start - first :][:height] for each in (basic, np.stack(others, axis=-1))]
        np.concatenate(parts, axis=-1, out=features[start : start + height])
    return features
