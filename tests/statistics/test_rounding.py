"""Nothing in a calibration is decided by rounding."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

import mkslib
from mkslib.paper.linkages import pearson
from mkslib.paper.pca import Basis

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
@pytest.mark.parametrize("edge", range(14, 25))
@pytest.mark.parametrize("first", [1, 2])
def test_laminates_are_predicted_between_the_calibrations_own(edge, first):
    layers, contrasts = np.arange(first, edge, 2), np.array([2, 3, 4, 6])
    exact = 1 + np.outer(layers / edge, contrasts - 1)
    responses = {"strength": exact, "chi_soft": exact**0, "chi_hard": exact**0}
    model = mkslib.PaperModel.calibrate(laminates(edge, layers), contrasts, responses)
    fractions = (layers[:-1] + 1) / edge
    guess = model.predict(laminates(edge, layers[:-1] + 1), 5).strength
    error = np.abs(guess / (1 + 4 * fractions) - 1)
    assert error[np.abs(fractions - 0.5) <= 0.25].max() < 0.01
    # The thinnest layers have statistics that no blend of their neighbours' gives.
    assert error.max() < 0.03
