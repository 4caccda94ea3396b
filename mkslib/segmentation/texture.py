"""Phases that differ in texture: a classifier of pixels, taught by a few strokes."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.feature import multiscale_basic_features

from mkslib._arrays import Array, Floats
from mkslib.segmentation.lighting import sample_points

_MOST_MARKS, _MEMBERS = 4000, 4
# Features are computed for slabs of about this many pixels, and classified in smaller blocks.
_SLAB, _BLOCK = 2**21, 2**14


@dataclass(frozen=True)
class Classifier:
    """Small networks that vote on each pixel. Each has missed a different part of the strokes."""

    members: tuple[Any, ...]
    centre: Floats
    scale: Floats
    labels: Array
    widest: int
    axes: int

    def classify(self, grey: Floats) -> tuple[Array, Floats]:
        """The labels of a picture, and the standard error of each one's fraction."""
        votes = np.empty((len(self.labels), *grey.shape), np.float32)
        tallies = np.zeros((len(self.members), len(self.labels)))
        for rows, features in _features(grey, self.widest):
            flat = features.reshape(-1, features.shape[-1])
            mean = np.empty((len(flat), len(self.labels)), np.float32)
            for start in range(0, len(flat), _BLOCK):
                block = (flat[start : start + _BLOCK] - self.centre) / self.scale
                each = np.array([member.predict_proba(block) for member in self.members])
                mean[start : start + _BLOCK] = each.mean(axis=0)
                tallies += [np.bincount(one.argmax(1), minlength=len(self.labels)) for one in each]
            votes[:, rows] = mean.T.reshape(-1, *features.shape[:-1])
        votes = ndimage.gaussian_filter(votes, (0, *[1] * grey.ndim))
        index = votes.argmax(axis=0)
        # The members share most strokes, so their spread is widened as a jackknife's is.
        spread = (tallies / grey.size).std(axis=0) * np.sqrt(len(self.members) - 1)
        doubt = [np.mean(np.abs(each - 0.5) < 0.15) / 2 for each in votes]
        return self.labels[index], np.hypot(spread, doubt)


def teach(grey: Floats, strokes: Array) -> Classifier:
    """Learn the labels of the pixels where ``strokes`` is not negative."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    rng = np.random.default_rng(0)
    labels = np.unique(strokes[strokes >= 0])
    chosen = np.zeros(grey.size, bool)
    for label in labels:
        chosen[rng.permutation(np.flatnonzero(strokes == label))[:_MOST_MARKS]] = True
    marked = chosen.reshape(grey.shape)
    widest = 16 if grey.ndim == 2 else 4
    known, typical = [], []
    for rows, features in _features(grey, widest):
        known.append(features[marked[rows]])
        typical.append(features[sample_points(features.shape[:-1], 5000)])
    centre, scale = np.vstack(typical).mean(axis=0), np.vstack(typical).std(axis=0) + 1e-6
    inputs, answers = (np.vstack(known) - centre) / scale, strokes[marked]

    # Neighbouring pixels say the same, so they are left out in runs.
    fold = np.zeros(len(answers), int)
    for label in labels:
        own = np.flatnonzero(answers == label)
        fold[own] = (
            np.arange(len(own)) * 3 * _MEMBERS // len(own) % _MEMBERS if len(own) > 11 else -1
        )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        members = tuple(
            MLPClassifier((16,), solver="lbfgs", alpha=3, max_iter=100, random_state=index).fit(
                inputs[fold != index], answers[fold != index]
            )
            for index in range(_MEMBERS)
        )
    return Classifier(members, centre, scale, labels, widest, grey.ndim)


def _features(grey: Floats, widest: int) -> Iterator[tuple[slice, Floats]]:
    """Brightness, edges, curvature, roughness and extremes at several scales, slab by slab."""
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
        features = np.concatenate([basic, np.stack(others, axis=-1)], axis=-1)
        yield slice(start, start + height), features[start - first :][:height]
