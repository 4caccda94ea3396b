"""Predicted tensile tests, and converged predictions."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mkslib
from mkslib import Linear, Phase, Strain, Swift, Tension, Voce
from mkslib.mechanics.tensors import von_mises
from mkslib.surrogate.correction import Sweeps
from mkslib.surrogate.reduced.interpolation import interpolate_test
from mkslib.surrogate.tensile_prediction import predict_volume
from mkslib.training.cases import drawings, random_specimen

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")

SOFT, HARD = Phase(Swift(700, 0.005, 0.22), 120e3, 0.34), Phase(Voce(700, 1000, 9000), 210e3)
PHASES = [SOFT, HARD]
GRAINS = mkslib.generate("grains", 0.4, shape=(13, 16, 14), size=5, seed=2)
BIAXIAL = Strain([[0.05, None, None], [None, 0.02, None], [None, None, None]])
STRAINS = [0.001, 0.004, 0.01, 0.05]


def at(test, strains=STRAINS):
    return np.interp(strains, np.abs(test.strain), test.stress)


@pytest.mark.parametrize(
    ("load", "spacing"),
    [
        (Tension(0.1, (1, 2, -1)), None),
        (Tension(-0.06, "y"), (1, 3, 0.7)),
        (BIAXIAL, None),
        (Strain(np.diag([0.08, 0, 0])), None),
    ],
)
def test_the_voxels_as_they_are_follow_the_solver(load, spacing):
    guess, truth = (
        method(GRAINS, PHASES, load, spacing=spacing, converge=False)
        for method in (predict_volume, mkslib.simulate_test)
    )
    assert_allclose(at(guess), at(truth), rtol=0.02)
    assert guess.proof_stress == pytest.approx(truth.proof_stress, rel=0.02)
    for name in ("strain_tensor", "stress_tensor"):
        found, wanted = getattr(guess, name)[-1], getattr(truth, name)[-1]
        assert np.linalg.norm(found - wanted) < 0.04 * np.linalg.norm(wanted)
    assert guess.source == "predicted" and list(guess.spreads) == ["model"]


def test_with_enough_sweeps_the_draft_alone_solves_a_laminate():
    layers, pull = np.arange(5)[None, :, None] < 2, Tension(0.05, (1, 2, 0))
    truth = mkslib.simulate_test(layers, PHASES, pull)
    outline = interpolate_test(layers, PHASES, pull, (1, 1, 1), sweeps=Sweeps(*[(30,) * 20] * 2))
    drafted = np.interp(STRAINS[1:], outline.points, outline.equivalent_stress)
    assert_allclose(drafted, at(truth)[1:], rtol=2e-3)


def test_converged_values_are_nearer_a_fine_drawing_than_the_solver_on_the_image():
    fine = mkslib.generate("noise", 0.45, shape=32, size=11, spread=0, seed=4)
    image, model = fine[::2, ::2, ::2], mkslib.load_model()
    coarse = mkslib.simulate(image, 5).strength
    limit = 2 * mkslib.simulate(fine, 5).strength - coarse
    guess = model.predict(image, 5, converge=True)
    assert abs(guess.strength - limit) < abs(coarse - limit) / 2
    curve = mkslib.predict_curve(image, Linear(1), Linear(5), converge=True)
    assert_allclose(curve.stress, guess.strength, rtol=0.02)
    stiff = [Phase(Linear(strength), 5e3) for strength in (1, 5)]
    test = predict_volume(image, stiff, Strain(np.diag([0.1, -0.05, -0.05])))
    assert test.stress[-1] == pytest.approx(guess.strength, rel=0.02)
    assert set(test.budget) == {"model", "grid"}
    for result in (guess, curve, test):
        assert np.array_equal(pickle.loads(pickle.dumps(result)).interval(), result.interval())


def test_converged_responses_keep_their_bounds():
    stack, contrasts = np.array([GRAINS, GRAINS & False]), np.array([0.2, 1, 1.01, 4])
    guess = mkslib.load_model().predict(stack, contrasts, converge=True)
    f, (low, high) = GRAINS.mean(), guess.interval()
    assert_allclose([guess.strength[1], guess.chi_soft[1], low[1], high[1]], 1)
    ends = [np.minimum(contrasts, 1), low[0], guess.strength[0], high[0], 1 - f + f * contrasts]
    assert (np.diff(ends, axis=0) >= -1e-12).all()
    power = (1 - f) * guess.chi_soft[0] + f * contrasts * guess.chi_hard[0]
    assert (power <= guess.strength[0] + 1e-12).all()
    swapped = mkslib.load_model().predict(~GRAINS, 5, converge=True)
    assert_allclose(guess.strength[0, 0] * 5, swapped.strength, rtol=1e-3)
    assert_allclose(guess.chi_hard[0, 0], swapped.chi_soft, rtol=2e-3)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_any_specimen_gives_a_rising_test_that_meets_its_load(seed):
    mask, (phases, load, spacing) = drawings(seed, edge=9)[0], random_specimen(seed)
    test = predict_volume(mask, phases, load, spacing=spacing)
    low, high = test.interval()
    assert (low <= test.stress).all() and (test.stress <= high).all()
    if isinstance(load, Tension):
        assert (np.diff(test.stress) >= -1e-9).all()
    controlled, stress = load.controlled.reshape(-1, 9), test.stress_tensor.reshape(-1, 9)
    assert_allclose(stress @ controlled.T @ controlled, stress, atol=1e-4 * np.abs(stress).max())
    missed = controlled @ (test.strain_tensor[-1] - load.path[0] * load.unit_strain).ravel()
    assert np.abs(missed).max() < 1e-4 * load.path[0]
    mixed = sum(np.mean(mask == label) * each for label, each in test.phase_stress.items())
    assert_allclose(mixed, test.stress_tensor, atol=1e-4 * np.abs(stress).max())


def test_labels_axes_tiling_units_and_sign_change_nothing():
    pull = Tension(0.1, (1, 2, 3))
    expected = at(predict_volume(GRAINS, PHASES, pull))
    in_pascals = [Phase(lambda e, p=p: 1e6 * p.law(e), 1e6 * p.young, p.poisson) for p in PHASES]
    three = GRAINS * (1 + np.arange(14) % 2)
    copies = [
        at(predict_volume(~GRAINS, PHASES[::-1], pull)),
        at(predict_volume(three, [SOFT, HARD, HARD], pull)),
        at(predict_volume(GRAINS.T, PHASES, Tension(0.1, (3, 2, 1)))),
        at(predict_volume(GRAINS[::-1], PHASES, Tension(0.1, (-1, 2, 3)), spacing=2)),
        at(predict_volume(np.tile(GRAINS, (2, 1, 1)), PHASES, pull)),
        at(predict_volume(GRAINS, in_pascals, pull)) / 1e6,
        -at(predict_volume(GRAINS, PHASES, Tension(-0.1, (1, 2, 3)))),
    ]
    assert_allclose(copies, [expected] * len(copies), rtol=1e-3)


@pytest.mark.parametrize("volume", [GRAINS & False, np.indices((6, 6, 6))[1] < 2])
def test_uniform_solids_and_laminates_are_exact(volume):
    pull = Tension(0.1, (1, 1, 0))
    truth = mkslib.simulate_test(volume, PHASES, pull)
    assert_allclose(at(predict_volume(volume, PHASES, pull)), at(truth), rtol=3e-3)


def test_elastic_phases_back_stress_and_pure_pressure():
    elastic = [Phase(None, each.young, each.poisson) for each in PHASES]
    line = predict_volume(GRAINS, elastic, converge=False)
    truth = mkslib.simulate_test(GRAINS, elastic, 0.001, converge=False)
    assert_allclose(line.stress, truth.young * line.strain, rtol=0.01)
    kinds = Phase(Linear(300), 2e5, kinematic=900), Phase(Linear(300, 900), 2e5)
    assert_allclose(*(at(predict_volume(GRAINS, [each, HARD])) for each in kinds), rtol=1e-3)
    for phases in (PHASES, [kinds[1], Phase(Linear(900), 2e5)]):
        squeezed = predict_volume(GRAINS, phases, Strain(-0.01 * np.eye(3))).stress_tensor[-1]
        reuss, voigt = (
            np.average([p.bulk**k for p in phases], weights=[0.6, 0.4]) ** k for k in (-1, 1)
        )
        assert 0.99 * reuss < -np.trace(squeezed) / 0.09 < 1.01 * voigt
        assert von_mises(squeezed) < 0.02 * abs(np.trace(squeezed))


@pytest.mark.parametrize(
    "change",
    [
        {"load": mkslib.TemperatureChange(-100)},
        {"load": Tension([0.02, -0.01])},
        {"fields": True},
    ],
)
def test_what_the_model_does_not_cover_names_the_solver(change):
    with pytest.raises(mkslib.InputError, match="simulate_test"):
        predict_volume(**{"volume": GRAINS, "phases": PHASES} | change)


def test_other_models_and_wide_contrasts():
    with pytest.raises(mkslib.InputError, match="physics"):
        predict_volume(GRAINS, PHASES, model="paper")
    with pytest.raises(mkslib.InputError, match="physics"):
        mkslib.load_model("paper").predict(GRAINS, 3, converge=True)
    with pytest.raises(TypeError, match="convergence"):
        predict_volume(GRAINS, PHASES, convergence=False)
    with pytest.warns(mkslib.CalibrationWarning, match="simulate_test"):
        assert predict_volume(GRAINS, [Phase(Linear(10), 2e5), HARD]).unfamiliar


def test_an_isotropic_solid_has_the_von_mises_locus():
    solid = np.zeros((2, 2, 2), int), [Phase(Linear(300, 5000), 2e5)]
    locus = mkslib.yield_locus(*solid, count=4)
    first, second = locus.stress.T
    assert_allclose(np.sqrt(first**2 - first * second + second**2), 310, rtol=3e-3)
    assert len(locus.to_frame()) == 8 and "xy plane" in repr(locus) and locus.plot().lines


def test_fibres_are_strongest_along_their_length_in_any_plane():
    fibres = mkslib.generate("fibres", 0.3, shape=12, size=4, direction="z", seed=1)
    found = mkslib.directional_tests(fibres, PHASES, "yz", count=4)
    frame = found.to_frame()
    assert frame.angle[frame.proof_stress.idxmax()] == 90
    along = predict_volume(fibres, PHASES, Tension(0.3, "z"))
    assert frame.proof_stress[2] == pytest.approx(along.proof_stress, rel=1e-3)
    assert len(found.plot()) == 2
    locus = mkslib.yield_locus(fibres, PHASES, "yz", count=6)
    assert locus.stress[:, 1].max() > locus.stress[:, 0].max()
    with pytest.raises(mkslib.InputError, match="plane"):
        mkslib.yield_locus(fibres, PHASES, "xx")
