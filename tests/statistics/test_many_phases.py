import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from mkslib import InputError, TwoPointStatistics

STACK = np.random.default_rng(0).choice([1, 2, 5], (4, 5, 4, 3))


def test_each_map_counts_the_pairs_of_its_labels():
    statistics = TwoPointStatistics(cutoff=1)
    maps = statistics.fit_transform(STACK).reshape(4, 6, 3, 3, 3)
    assert statistics.correlations_ == [(1, 1), (1, 2), (1, 5), (2, 2), (2, 5), (5, 5)]
    moved = np.roll(STACK, (-1, 1), (1, 3))
    for place, (tail, head) in enumerate(statistics.correlations_):
        counted = ((tail == STACK) & (moved == head)).mean(axis=(1, 2, 3))
        np.testing.assert_allclose(maps[:, place, 2, 1, 0], counted)
    chosen = TwoPointStatistics(cutoff=1, correlations=[(2, 5), (1, 1)]).transform(STACK)
    np.testing.assert_array_equal(chosen, maps[:, [4, 0]].reshape(4, -1))


def test_a_volume_may_lack_a_phase_but_not_bring_a_new_one():
    statistics = TwoPointStatistics(cutoff=0).fit(STACK)
    assert statistics.transform(np.full((1, 5, 4, 3), 5)).tolist() == [[0, 0, 0, 0, 0, 1]]
    with pytest.raises(InputError, match="label 6 was not among"):
        statistics.transform(STACK + 4)
    with pytest.raises(InputError, match="pairs of the labels"):
        TwoPointStatistics(correlations=[(0, 1)]).fit(STACK)
    with pytest.raises(InputError, match="grey levels"):
        TwoPointStatistics().fit(STACK / 3)


def test_a_pipeline_learns_how_much_two_phases_touch():
    rng = np.random.default_rng(1)
    stack = np.array([rng.choice(3, (8, 8), p=rng.dirichlet([3] * 3)) for _ in range(60)])
    touching = ((stack == 0) & (np.roll(stack, -1, 1) == 2)).mean(axis=(1, 2))
    linkage = make_pipeline(TwoPointStatistics(cutoff=1), PCA(30), LinearRegression())
    assert cross_val_score(linkage, stack, touching).min() > 0.99
