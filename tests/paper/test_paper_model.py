import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mkslib
from mkslib import CalibrationWarning, InputError
from mkslib.paper.linkages import as_rows
from mkslib.paper.model import PaperModel
from mkslib.results.responses import RESPONSES

pytestmark = pytest.mark.filterwarnings("error::mkslib.MkslibWarning")

SAMPLE = Path(__file__).parents[1] / "samples" / "paper_model_v1.npz"
MS = mkslib.generate("grains", 0.4, size=5, aspect=2, direction="x", seed=3)


@pytest.fixture(scope="module")
def model():
    return mkslib.load_model("paper")


def fields(response):
    return np.array([getattr(response, name) for name in RESPONSES])


def test_a_prediction_is_the_polynomial_at_the_projected_scores(model):
    rows = as_rows(model.basis.project(mkslib.two_point(MS)), [2, 5.5, 10])
    expected = [model.linkages[name](rows) for name in RESPONSES]
    np.testing.assert_allclose(fields(model.predict(MS, [2, 5.5, 10])), expected, rtol=1e-9)


def test_a_stack_gives_a_row_for_each_volume(model):
    both = model.predict([MS, ~MS], [2, 3, 4])
    assert both.strength.shape == (2, 3) and both.unfamiliar.tolist() == [False, False]
    assert model.predict([MS, ~MS], 3).strength.shape == (2,)
    np.testing.assert_allclose(fields(model.predict(~MS, 3)), fields(both)[:, 1, 1])


def test_contrast_one_is_exact(model):
    assert fields(model.predict(MS, 1)).tolist() == [1, 1, 1]


def test_a_contrast_below_one_swaps_the_roles(model):
    strength, soft, hard = fields(model.predict(~MS, 4))
    np.testing.assert_allclose(fields(model.predict(MS, 1 / 4)), [strength / 4, hard, soft], 1e-6)


@given(st.floats(0, 1), st.floats(0.01, 100), st.sampled_from(["noise", "laminate"]))
def test_predictions_keep_the_bounds_however_far_from_the_calibration(f, contrast, family):
    ms = mkslib.generate(family, f, shape=12, seed=0)
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        strength, soft, hard = fields(mkslib.load_model("paper").predict(ms, contrast))
    assert min(1, contrast) - 1e-9 <= strength <= 1 + ms.mean() * (contrast - 1) + 1e-9
    assert min(soft, hard) >= 0 and (soft - hard) * (contrast - 1) >= 0


def test_the_load_follows_the_axis_or_the_velocity_gradient(model):
    along = model.predict(MS, 5).strength
    turned = np.moveaxis(MS, 0, 2)
    spin = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    assert model.predict(turned, 5, "z").strength == pytest.approx(along)
    assert model.predict(turned, 5, loading=np.diag([1, 1, -2]) + spin).strength == pytest.approx(
        along
    )
    assert model.predict(MS, 5, "y").strength < along


@pytest.mark.parametrize(
    ("loading", "message"),
    [
        ([[0, 1, 0], [0, 0, 0], [0, 0, 0]], "calibrated for isochoric tension"),
        (np.diag([1, 0, -1]), "calibrated for isochoric tension"),
        (np.diag([1, 0, 0]), "changes volume"),
        (np.zeros((3, 3)), "nothing deforms"),
    ],
)
def test_other_loadings_are_refused(model, loading, message):
    with pytest.raises(InputError, match=message):
        model.predict(MS, 5, loading=loading)
    with pytest.raises(InputError, match=message):
        mkslib.predict_curve(
            MS, mkslib.Linear(1, 4), mkslib.Linear(3, 4), model=model, loading=loading
        )


def test_a_larger_volume_is_predicted_through_the_cutoff(model):
    tiled = np.tile(MS, (2, 1, 3))
    np.testing.assert_allclose(fields(model.predict(tiled, 5)), fields(model.predict(MS, 5)))


@pytest.mark.parametrize("contrast", [20, 0.05])
def test_a_contrast_outside_the_calibration_warns(model, contrast):
    with pytest.warns(
        CalibrationWarning, match="reaches 20, outside the calibrated range of 1 to 10"
    ):
        model.predict(MS, contrast)


@pytest.mark.parametrize(
    ("ms", "message"),
    [
        (mkslib.generate("laminate", 0.5, size=9, seed=0), "statistics unlike"),
        (mkslib.generate("grains", 0.01, seed=0), "fraction outside"),
        (MS[:9], "repeated to fill"),
    ],
)
def test_an_unfamiliar_volume_warns_and_is_marked(model, ms, message):
    with pytest.warns(CalibrationWarning, match=message):
        assert model.predict(ms, 5).unfamiliar is True


@pytest.mark.parametrize("contrast", [0.5, 5])
def test_a_single_phase_is_exact(model, contrast):
    assert fields(model.predict(np.zeros((5, 5, 5)), contrast)).tolist() == [1, 1, 1]
    assert fields(model.predict(np.ones((5, 5, 5)), contrast)).tolist() == [contrast, 1, 1]


@pytest.mark.parametrize(
    ("ms", "message"),
    [
        (np.zeros((0, 27, 27)), "empty"),
        (np.arange(27).reshape(3, 3, 3) % 3, r"3 labels \(0, 1, 2\)"),
        (np.where(MS, np.nan, 0), "NaN"),
        (MS[0], "2-D image"),
        (MS.ravel(), "shape"),
        (MS[None, None], "shape"),
        ("steel.npy", "real numbers"),
    ],
)
def test_bad_volumes(model, ms, message):
    with pytest.raises(InputError, match=message):
        model.predict(ms, 5)
    with pytest.raises(InputError, match=message):
        mkslib.predict_curve(ms, mkslib.Linear(1, 4), mkslib.Linear(3, 4), model=model)


@pytest.mark.parametrize("contrast", [0, -2, np.nan, np.inf, [], [2, 0], "5"])
def test_bad_contrasts(model, contrast):
    with pytest.raises(InputError, match="contrast"):
        model.predict(MS, contrast)


def test_the_first_stored_format_still_opens():
    stored = mkslib.load_model(SAMPLE)
    assert isinstance(stored, PaperModel) and stored.contrast_range == (1, 4)
    # Its linkages are 1 + 0.3 c, 1 + 0.1 c and 1 - 0.1 c, with c = contrast - 1.
    ms = np.indices((3, 3, 3))[0] == 0
    np.testing.assert_allclose(fields(stored.predict(ms, 3)), [1.6, 1.2, 0.8])


def test_a_stored_model_with_a_part_missing_is_refused(model):
    arrays = model.to_arrays()
    del arrays["chi_soft_exponents"]
    with pytest.raises(InputError, match="lacks 'chi_soft_exponents'"):
        PaperModel.from_arrays(arrays, {})


def test_prediction_imports_neither_the_solver_nor_matplotlib():
    script = (
        "import sys, numpy, mkslib\n"
        "law = mkslib.Linear(1, 4)\n"
        "mkslib.predict_curve(numpy.ones((3, 3, 3)), law, law, model='paper')\n"
        "print(*{'mkslib.solver', 'numba', 'matplotlib', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_the_authors_volumes_are_predicted_within_three_percent(model, shared):
    volumes = mkslib.load_microstructure(shared / "paper" / "ms_examples.mat")
    reference = np.genfromtxt(shared / "reference" / "responses.csv", delimiter=",", names=True)
    strength = model.predict(volumes, [2, 5.5, 10]).strength
    error = np.abs(strength / reference["strength"].reshape(38, 3) - 1)
    assert error.mean() <= 0.03 and error[:, 1].mean() <= 0.03
