"""What must hold for every volume, whatever the networks have learnt."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mkslib
from mkslib.microstructure.generators import random_recipe
from mkslib.surrogate import perfect_plasticity
from mkslib.training.samples import random_laws

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.CalibrationWarning")

MODEL = mkslib.load_model("physics")
CONTRASTS = np.sort([1, *np.geomspace(1e-3, 1e3, 60)])
seeds = st.integers(0, 10**6)
shapes = st.tuples(*[st.integers(1, 14)] * 3)


@st.composite
def volumes(draw):
    seed = draw(seeds)
    if draw(st.booleans()):
        return random_recipe(seed, shape=[edge + 5 for edge in draw(shapes)]).build()
    return np.random.default_rng(seed).random(draw(shapes)) < draw(st.floats(0, 1))


def responses(ms, contrast=(0.3, 2, 5.5, 25), **loading):
    guess = MODEL.predict(ms, contrast, **loading)
    return np.array([guess.strength, guess.chi_soft, guess.chi_hard])


def assert_physical(f, c, strength, chi_soft, chi_hard):
    slack = 1 + 1e-9
    assert (np.minimum(1, c) <= strength * slack).all()
    assert (strength <= (1 - f + f * c) * slack).all()
    assert (strength[:-1] <= strength[1:] * slack).all()
    assert min(chi_soft.min(), chi_hard.min()) >= -1e-12
    assert ((1 - f) * chi_soft + f * c * chi_hard <= strength * slack).all()
    assert ((1 - f) * chi_soft + f * chi_hard >= 1 / slack).all()


@given(volumes())
def test_predictions_keep_the_bounds_the_order_and_the_power_balance(ms):
    assert_physical(ms.mean(), CONTRASTS, *responses(ms, CONTRASTS))
    assert responses(ms, 1).tolist() == [1, 1, 1]


@given(seeds, st.floats(0, 1))
def test_even_a_random_network_keeps_them(seed, f):
    outputs = 8 * np.random.default_rng(seed).standard_normal(perfect_plasticity.OUTPUTS)
    c, fraction = CONTRASTS[CONTRASTS >= 1], np.array(f)
    values = 1 + perfect_plasticity.terms(fraction, c) @ perfect_plasticity.coefficients(
        outputs, fraction
    )
    assert_physical(f, c, *values.T)


@given(volumes(), shapes)
def test_shifts_mirrors_tiling_and_the_transverse_swap_change_nothing(ms, shift):
    expected = responses(ms)
    copies = [np.roll(ms, shift, (0, 1, 2)), ms.swapaxes(1, 2), np.tile(ms, (2, 1, 3))]
    for copy in [*copies, *(np.flip(ms, axis) for axis in range(3))]:
        assert_allclose(responses(copy), expected, rtol=1e-4, atol=1e-4)
    assert_allclose(responses(ms.swapaxes(0, 1), axis="y"), expected, rtol=1e-4, atol=1e-4)


@given(volumes())
def test_a_contrast_below_one_swaps_the_phases(ms):
    strength, chi_soft, chi_hard = responses(~ms, 4)
    assert_allclose(responses(ms, 0.25), [strength / 4, chi_hard, chi_soft], atol=1e-5)


@given(volumes())
def test_intervals_hold_the_prediction_and_widen_with_their_level(ms):
    guess = MODEL.predict(ms, CONTRASTS)
    for name in ("strength", "chi_soft", "chi_hard"):
        (low, high), (lower, higher) = guess.interval(name, 0.5), guess.interval(name, 0.99)
        ends = [0 * low, lower, low, getattr(guess, name), high, higher]
        assert (np.diff(ends, axis=0) >= 0).all()
        assert lower[CONTRASTS == 1] == higher[CONTRASTS == 1] == 1


@given(volumes(), seeds)
def test_curves_rise_within_their_bounds_from_the_yield_strength(ms, seed):
    soft, hard, strain = random_laws(seed)
    curve = mkslib.predict_curve(ms, soft, hard, strain)
    low, high = curve.interval()
    for history in (curve.stress, curve.strain_soft, curve.strain_hard):
        assert (np.diff(history) >= 0).all()
    assert (np.diff([curve.lower, curve.stress, curve.upper], axis=0) >= -1e-9).all()
    assert (np.diff([low, curve.stress, high], axis=0) >= 0).all()
    at_yield = soft(0) * MODEL.predict(ms, hard(0) / soft(0)).strength
    assert curve.stress[0] == pytest.approx(at_yield, rel=1e-4)


@given(volumes(), seeds)
def test_one_phase_or_one_law_gives_that_law(ms, seed):
    soft, hard, strain = random_laws(seed)
    for volume, laws in [(ms, (hard, hard)), (ms | True, (soft, hard)), (ms & False, (hard, soft))]:
        curve = mkslib.predict_curve(volume, *laws, strain, steps=24)
        assert_allclose(curve.stress, hard(curve.strain), rtol=2e-3)


@given(seeds)
def test_a_stack_gives_what_its_volumes_give(seed):
    stack = np.array([random_recipe(seed + index, shape=8).build() for index in range(3)])
    assert_allclose(responses(stack)[:, 1], responses(stack[1]), atol=1e-4)
    together, alone = (mkslib.predict_curve(ms, *random_laws(seed)) for ms in (stack, stack[1]))
    assert_allclose(together.stress[1], alone.stress, rtol=1e-4)
    assert_allclose(together.interval()[0][1], alone.interval()[0], rtol=1e-3)
