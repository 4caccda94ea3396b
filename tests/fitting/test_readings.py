import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mkslib import TensileTest
from mkslib.analysis.fitting.readings import CurveReadings


def curve(strain):
    return TensileTest(strain, 400 * np.tanh(strain / 0.002) + 1000 * strain)


@given(st.integers(200, 5000), st.sampled_from([-1, 1]))
def test_noise_is_measured_and_a_curve_reads_as_itself(points, sign):
    rng = np.random.default_rng(points)
    clean = curve(sign * np.linspace(0, 0.1, points))
    noisy = clean.strain + rng.normal(0, 1e-6, points), clean.stress + rng.normal(0, 4, points)
    readings = CurveReadings(TensileTest(*noisy))
    assert readings.path == [pytest.approx(sign * 0.1, abs=1e-4)]
    assert 15 <= len(readings.stress) <= 20
    errors = (readings.of(clean) - readings.stress) / readings.noise
    assert 0.4 < np.sqrt(np.mean(errors**2)) < 1.8


def test_a_noisy_strain_does_not_turn():
    strain = np.linspace(0, 0.05, 3000) + np.random.default_rng(0).normal(0, 2e-4, 3000)
    assert len(CurveReadings(curve(strain)).path) == 1


def test_turns_are_found():
    strain = np.interp(np.arange(301), [0, 100, 250, 300], [0, 0.02, -0.01, 0])
    readings = CurveReadings(curve(strain))
    assert readings.path == pytest.approx([0.02, -0.01, 0])
    assert readings.of(curve(strain)) == pytest.approx(readings.stress, abs=1e-6)
