"""Isotropic materials come out isotropic, and r says how far chance has moved it."""

import numpy as np
import pytest
from scipy import ndimage

import mkslib
from mkslib import Phase, Tension, Voce, generate, predict_test

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")
PHASES = [Phase(Voce(350, 700, 3500), 210e3), Phase(Voce(1400, 2000, 30000), 210e3)]


@pytest.mark.parametrize("assume", ["isotropic", "rolled"])
def test_an_isotropic_image_of_two_scales(assume):
    rng = np.random.default_rng(0)
    noises = [ndimage.gaussian_filter(rng.standard_normal((768, 768)), w) for w in (2, 8)]
    field = sum(each / each.std() for each in noises)
    specimen = mkslib.as_specimen(field > np.quantile(field, 0.7), assume)
    for tester in (mkslib.simulate_test, predict_test):
        along, aslant = (tester(specimen, PHASES, Tension(0.1, d)) for d in ("x", (1, 1, 0)))
        assert aslant.stress[-1] == pytest.approx(along.stress[-1], rel=0.02)
        assert (along.r_value, aslant.r_value) == pytest.approx((1, 1), abs=0.2)


def test_the_interval_of_r_covers_the_seeds_and_narrows_with_their_mean():
    volumes = [generate("grains", 0.3, seed=seed) for seed in range(12)]
    tests = [predict_test(each, PHASES, 0.3) for each in volumes]
    low, high = np.transpose([each.interval("r_value") for each in tests])
    assert np.sum((low < 1) & (high > 1)) >= 9
    for several in (volumes, np.array(volumes)):
        mean = predict_test(several, PHASES, 0.3)
        assert mean.stress[-1] == pytest.approx(np.mean([each.stress[-1] for each in tests]))
    scatter = np.std([each.stress[-1] for each in tests], ddof=1)
    assert mean.spreads["volumes"][-1] == pytest.approx(1.09 * scatter / np.sqrt(12), rel=0.01)
    assert np.ptp(mean.interval("r_value")) < 0.5 * np.mean(high - low)
    shortest, longest = mean.interval("uniform_elongation")
    assert shortest < mean.uniform_elongation < longest


def test_a_laminates_r_value_is_exact():
    layers = np.arange(4).reshape(1, 1, 4) % 2
    assert np.ptp(mkslib.simulate_test(layers, PHASES).interval("r_value")) < 0.03
