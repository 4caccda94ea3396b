import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from mkslib import InputError
from mkslib.paper.estimators import Linkage, TwoPointStatistics


def test_the_linkage_passes_scikit_learns_checks():
    results = check_estimator(Linkage(degree=2), on_skip=None, on_fail=None)
    assert [each["check_name"] for each in results if each["status"] == "failed"] == []


def test_a_grid_search_runs_from_voxels_to_responses():
    fractions = np.linspace(0.1, 0.9, 24)
    volumes = np.random.default_rng(0).random((24, 7, 7, 7)) < fractions[:, None, None, None]
    contrasts = np.array([2.0, 5.0, 10.0])
    response = 1 + np.outer(volumes.mean(axis=(1, 2, 3)) ** 2, contrasts - 1)
    pipeline = make_pipeline(TwoPointStatistics(cutoff=2), PCA(1), Linkage(contrasts=contrasts))
    folds = KFold(3, shuffle=True, random_state=0)
    grid = GridSearchCV(pipeline, {"linkage__degree": [1, 2]}, cv=folds).fit(volumes, response)
    assert grid.best_params_ == {"linkage__degree": 2}
    np.testing.assert_allclose(grid.predict(volumes), response, rtol=0.01)


def test_a_response_needs_a_column_for_each_contrast():
    with pytest.raises(InputError, match="column for each contrast"):
        Linkage(contrasts=[2, 3]).fit(np.eye(4), np.ones((4, 3)))
