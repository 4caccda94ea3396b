"""Fits to tensile properties and to diffraction, with priors."""

import numpy as np
import pytest

import mkslib
from mkslib import Alloy, InputError, Linear, Phase, Swift, fit_phases, generate, simulate_test

BAR = np.zeros((1, 1, 1), int)
VOLUME = generate("grains", 0.4, shape=8, size=4)


def pair(soft, hard):
    return [Phase(Linear(soft, 1000), 210e3), Phase(Linear(hard, 1000), 210e3)]


def test_a_prior_and_a_measurement_are_weighed_by_their_errors():
    alloy = Alloy(lambda _, g0, unseen: [Phase(Linear(g0), 210e3)], g0=(330, 10), unseen=(-1, 2))
    with pytest.warns(mkslib.DataWarning, match="misses test 1"):
        fit = fit_phases([(BAR, {"proof_stress": 300})], alloy)
    measured = 300 * np.linalg.norm([0.03, 0.01, 0.01, 0.007])
    weight = 10**2 / (10**2 + measured**2)
    mean, deviation = fit.phases.parameters["g0"]
    assert mean == pytest.approx(330 - 29 * weight, abs=2)
    assert deviation == pytest.approx(10 * np.sqrt(1 - weight), rel=0.06)
    assert fit.phases.parameters["unseen"] == pytest.approx((-1, 2), abs=0.1)
    assert fit.interval("g0")[0] < fit.value("g0") < fit.interval("g0", 0.5)[1]
    assert not fit.identifiable and "rests on its prior" in fit.summary()


def test_three_properties_fix_a_law_of_three_parameters():
    truth = simulate_test(BAR, [Phase(Swift(900, 0.01, 0.16), 210e3)], 0.3)
    names = "proof_stress", "tensile_strength", "uniform_elongation"
    alloy = Alloy(lambda _, k, n: [Phase(Swift(k, 0.01, n), 210e3)], k=(700, 300), n=(0.25, 0.1))
    fit = fit_phases([(BAR, {name: getattr(truth, name) for name in names})], alloy)
    assert (fit.value("k"), fit.value("n")) == pytest.approx((900, 0.16), rel=0.03)
    table = fit.comparison()
    assert list(table.quantity) == list(names)
    assert list(table.fitted) == pytest.approx(list(table.measured), rel=0.05)
    assert len(fit.plot()[0].get_lines()) > 1


def test_diffraction_tells_apart_what_one_curve_cannot():
    truth = simulate_test(VOLUME, pair(300, 900), 0.05, converge=False)
    free, options = {0: ["g0"], 1: ["g0"]}, {"converge": False}
    with pytest.warns(mkslib.DataWarning, match="from diffraction"):
        fit_phases([(VOLUME, truth)], pair(400, 600), free, **options)
    by_phase = {label: each[:, 0, 0] for label, each in truth.phase_stress.items()}
    seen = {"strain": truth.strain, "stress": truth.stress, "phase_stress": by_phase}
    fit = fit_phases([(VOLUME, seen)], pair(400, 600), free, **options)
    assert fit.identifiable
    assert (fit.value(0, "g0"), fit.value(1, "g0")) == pytest.approx((300, 900), rel=0.02)
    assert any("phase 1" in line.get_label() for line in fit.plot()[0].get_lines())


def test_priors_free_the_parameters_of_plain_phases():
    measured = {"proof_stress": simulate_test(VOLUME, pair(300, 900), converge=False).proof_stress}
    priors = {0: {"g0": (350, 100)}, 1: {"g0": (900, 10)}}
    fit = fit_phases([(VOLUME, measured)], pair(350, 700), priors=priors, converge=False)
    assert (fit.value(0, "g0"), fit.value(1, "g0")) == pytest.approx((300, 900), rel=0.03)


@pytest.mark.parametrize(
    ("measured", "message"),
    [
        ({"Rm": 800}, "cannot have 'Rm'"),
        ({}, "empty"),
        ({"proof_stress": 900, "tensile_strength": 800}, "at most Rm"),
        ({"tensile_strength": 800, "uniform_elongation": 14}, "0.15 for 15%"),
        ({"phase_stress": {1: [1, 2]}}, "with their strains"),
        ({"strain": [0.01], "phase_stress": {5: [500]}}, "not 5"),
        ({"strain": [0.01], "phase_stress": {1: [500, 600]}}, "for each strain"),
    ],
)
def test_bad_measurements(measured, message):
    with pytest.raises(InputError, match=message):
        fit_phases([(VOLUME, measured)], mkslib.dual_phase_steel(0.1, 1.5))
