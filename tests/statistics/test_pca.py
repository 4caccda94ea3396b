import numpy as np
import pytest
from sklearn.decomposition import PCA

from mkslib import InputError
from mkslib.paper.pca import Basis

MAPS = np.random.default_rng(0).random((6, 3, 4, 5))


def test_all_components_reconstruct_the_ensemble():
    basis = Basis.fit(MAPS, 5)
    np.testing.assert_allclose(basis.reconstruct(basis.project(MAPS)), MAPS, atol=1e-6)
    assert basis.variance_ratio.sum() == pytest.approx(1)


def test_what_truncation_loses_is_the_unexplained_variance():
    basis = Basis.fit(MAPS, 5).truncate(2)
    lost = np.sum((basis.reconstruct(basis.project(MAPS)) - MAPS) ** 2)
    total = np.sum((MAPS - MAPS.mean(axis=0)) ** 2)
    assert lost / total == pytest.approx(1 - basis.variance_ratio.sum(), rel=1e-5)


def test_scores_equal_scikit_learns():
    expected = PCA(3, svd_solver="full").fit_transform(MAPS.reshape(6, -1))
    np.testing.assert_allclose(Basis.fit(MAPS, 3).project(MAPS), expected, atol=1e-6)


def test_one_map_gives_one_row_of_scores():
    basis = Basis.fit(MAPS, 3)
    np.testing.assert_allclose(basis.project(MAPS[2]), basis.project(MAPS)[2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Basis.fit(MAPS, 6), "at most 5"),
        (lambda: Basis.fit(MAPS, 0), "at least 1"),
        (lambda: Basis.fit(MAPS * np.nan, 2), "finite"),
        (lambda: Basis.fit(np.ones((4, 3)), 1), "same statistics"),
        (lambda: Basis.fit(MAPS, 2).project(np.ones((3, 4, 4))), "cutoff"),
        (lambda: Basis.fit(MAPS, 2).reconstruct([1, 2, 3]), "3 scores"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
