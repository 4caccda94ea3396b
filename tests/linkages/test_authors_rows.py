import numpy as np
import pytest

from mkslib import InputError
from mkslib.notebook.study.publication import read_published_linkages
from mkslib.paper.linkages import LeastSquares, fit_linkage


@pytest.fixture(scope="module")
def published(shared):
    return read_published_linkages(shared / "paper" / "linkages.mat")


def test_pruning_at_a_half_gives_their_strength_terms(published):
    theirs = published["strength"]
    ours, _ = fit_linkage(theirs.rows(), theirs.response, 3, degree=5, threshold=0.5)
    assert len(ours.exponents) == 15
    assert sorted(ours.exponents.tolist()) == sorted(theirs.exponents.tolist())


@pytest.mark.parametrize(
    ("name", "volume_cv"), [("strength", 0.060280), ("chi_soft", 0.313783), ("chi_hard", 0.076321)]
)
def test_refitting_their_terms_gives_their_errors(published, name, volume_cv):
    theirs = published[name]
    fit = LeastSquares(theirs.design, theirs.response)
    predictions = np.array([fit.fitted, fit.left_out(), fit.left_out(theirs.volumes)])
    errors = np.abs(predictions - theirs.response).mean(axis=1)
    np.testing.assert_allclose(errors, [theirs.mae, theirs.row_cv, volume_cv], atol=1e-6)


def test_another_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_published_linkages(tmp_path / "linkages.mat")
    (tmp_path / "linkages.mat").write_text("not a MATLAB file")
    with pytest.raises(InputError, match="not the authors'"):
        read_published_linkages(tmp_path / "linkages.mat")
