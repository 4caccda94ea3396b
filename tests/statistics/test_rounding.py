"""Nothing in a calibration is decided by rounding."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

import mkslib
from mkslib.linkages.regression import pearson
from mkslib.pca import Basis

RANDOM = np.random.default_rng(0)


def laminates(edge, layers):
    return np.array([np.broadcast_to(np.arange(edge)[:, None] < n, (4, edge, 4)) for n in layers])


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_components_stop_at_the_rank(precision):
    maps = (5 + RANDOM.random((9, 2)) @ RANDOM.random((2, 40))).astype(precision)
    basis = Basis.fit(maps, 6)
    assert len(basis.components) == len(basis.variance_ratio) == 2


def test_maps_that_differ_by_rounding_alone_are_refused():
    with pytest.raises(mkslib.InputError, match="same statistics"):
        Basis.fit(0.3 + 1e-16 * RANDOM.random((5, 9)), 2)


@pytest.mark.parametrize("nudge", [-1e-13, 1e-13])
def test_a_tie_does_not_decide_a_components_sign(nudge):
    assert Basis.fit([[0, 0], [1, -1 + nudge]], 1).components[0, 0] > 0


def test_a_constant_has_no_correlation():
    constant, varying = 0.1 + 1e-17 * np.arange(7), np.arange(7.0)
    assert pearson(constant[:, None], varying) == 0
    assert pearson(varying[:, None], constant) == 0


def test_a_linkage_ignores_scores_beyond_the_rank_of_another_pca():
    place = np.linspace(0, 1, 12)[:, None]
    maps, response = place * RANDOM.random(30), 1 + np.sin(place)
    pipeline = make_pipeline(PCA(4), mkslib.Linkage(degree=3, contrasts=[2])).fit(maps, response)
    polynomial = pipeline[-1].polynomial_
    assert not polynomial.coefficients[polynomial.exponents[:, 1:-1].any(axis=1)].any()


@pytest.mark.filterwarnings("ignore::mkslib.CalibrationWarning")
@pytest.mark.parametrize("edge", range(14, 25, 2))
def test_laminates_are_predicted_between_the_calibrations_own(edge):
    volumes, contrasts = laminates(edge, range(1, edge)), np.array([2, 5, 8])
    exact = 1 + volumes.mean(axis=(1, 2, 3))[:, None] * (contrasts - 1)
    ones = np.ones_like(exact[::2])
    responses = {"strength": exact[::2], "chi_soft": ones, "chi_hard": ones}
    model = mkslib.PaperModel.calibrate(volumes[::2], contrasts, responses)
    error = np.abs(model.predict(volumes[1::2], contrasts).strength / exact[1::2] - 1).max()
    # The worst is 3.3%, at the thinnest layer. Components beyond the rank give up to 86%.
    assert error < 0.04
    assert np.abs(model.linkages["strength"].coefficients).max() < 1e4
