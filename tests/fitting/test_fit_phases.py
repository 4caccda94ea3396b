import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

from mkslib import (
    DataWarning,
    InputError,
    Linear,
    Ludwik,
    Phase,
    Pore,
    PowerLaw,
    Strain,
    Swift,
    TensileTest,
    Tension,
    Voce,
    Volume,
    fit_phases,
    generate,
    simulate_test,
)

BAR = np.zeros((1, 1, 1), int)
BOTH = {0: ["g0"], 1: ["g0"]}


def steel(soft=300, soft_h=1000, hard=900, hard_h=2000):
    return [Phase(Linear(soft, soft_h), 210e3), Phase(Linear(hard, hard_h), 210e3)]


def pair(volume, phases, load=0.05):
    return volume, simulate_test(volume, phases, load, converge=False)


def grains(fraction):
    return generate("grains", fraction, shape=6, size=3)


def holds(fit, label, name, truth):
    low, high = fit.interval(label, name)
    return low <= truth <= high


@pytest.fixture(scope="module")
def pairs():
    return [pair(grains(fraction), steel()) for fraction in (0.2, 0.6)]


@pytest.fixture(scope="module")
def fit(pairs):
    # The hard phase starts too strong to yield at all.
    return fit_phases(pairs, steel(soft=450, hard=6000), BOTH)


def test_two_specimens_fix_both_strengths(fit):
    assert [each.law.g0 for each in fit.phases] == pytest.approx([300, 900], rel=0.01)
    assert fit.identifiable and not fit.advice
    assert holds(fit, 0, "g0", 300) and holds(fit, 1, "g0", 900)
    assert np.ptp(fit.interval(1, "g0", 0.99)) > 1.3 * np.ptp(fit.interval(1, "g0"))
    assert "on the given mesh" in fit.summary()
    assert fit.to_frame()["value"].tolist() == [fit.value(0, "g0"), fit.value(1, "g0")]
    assert pickle.loads(pickle.dumps(fit)).interval(1, "g0") == fit.interval(1, "g0")
    assert len(fit.plot()) == 2


def test_a_third_specimen_is_predicted_with_the_fit_s_doubt(fit):
    volume, truth = pair(grains(0.4), steel())
    predicted = fit.predict(volume, 0.05)
    low, high = predicted.interval()
    assert list(predicted.budget) == ["phases"]
    assert low[-1] < truth.stress[-1] < high[-1] < 1.05 * truth.stress[-1]


def test_one_curve_says_that_it_cannot_tell_the_phases_apart(pairs):
    free = {0: ["g0", "h"], 1: ["g0", "h"]}
    with pytest.warns(DataWarning, match="a specimen with about [56]0% of phase 1"):
        fit = fit_phases(pairs[:1], steel(400, 500, 1500, 5000), free)
    assert not fit.identifiable
    assert all(holds(fit, *each) for each in [(0, "g0", 300), (0, "h", 1000), (1, "g0", 900)])
    assert holds(fit, 1, "h", 2000) and np.ptp(fit.interval(1, "h")) > 4000
    assert fit.correlation[1, 3] < -0.7


def test_phases_that_can_change_places_have_both_in_their_intervals():
    layers = pair(np.arange(2).reshape(1, 2, 1), steel(300, 0, 600, 0))
    with pytest.warns(DataWarning, match="NOT IDENTIFIABLE"):
        fit = fit_phases([layers], steel(350, 0, 500, 0), BOTH)
        known = fit_phases([layers], steel(350, 0, 500, 0), BOTH, bounds={1: {"g0": (450, 900)}})
    assert holds(fit, 0, "g0", 300) and holds(fit, 0, "g0", 600)
    assert holds(known, 0, "g0", 300) and not holds(known, 0, "g0", 600)


def test_a_converged_test_is_matched_by_a_converged_one():
    volume = generate("noise", 0.4, shape=10, size=6)
    measured = simulate_test(volume, steel(), 0.03)
    fit = fit_phases([(volume, measured)], steel(hard=600), {1: ["g0"]})
    assert fit.value(1, "g0") == pytest.approx(900, rel=0.015)
    assert "grid" in fit.tests[0].spreads


def test_pores_and_names_and_a_direction():
    labels = np.ones((4, 4, 4), int)
    labels[:3, :1, :2] = 5
    volume = Volume(labels, names={1: "iron", 5: "void"})
    truth = {"iron": Phase(Linear(300, 1000), 200e3), "void": Pore()}
    test = pair(volume, truth, Tension(0.02, "y"))[1]
    start = truth | {"iron": Phase(Linear(200, 1000), 120e3)}
    case = volume, TensileTest(test.strain, test.stress), "y"
    fit = fit_phases([case], start, {1: ["g0", "young"]}, converge=False)
    assert fit.phases["iron"].law.g0 == pytest.approx(300, rel=0.01)
    assert fit.value("iron", "young") == pytest.approx(200e3, rel=0.01)


@pytest.mark.parametrize(
    ("truth", "start", "names"),
    [
        (Voce(300, 500, 6000), Voce(550, 560, 2000), ["g0", "g_inf", "h0"]),
        (Swift(800, 0.01, 0.2), Swift(500, 0.01, 0.1), ["k", "n"]),
        (Ludwik(300, 900, 0.5), Ludwik(200, 0, 0.5), ["g0", "k"]),
        (PowerLaw(300, 700, 9000, 2), PowerLaw(200, 700, 9000, 1), ["g0", "a"]),
    ],
)
def test_every_formula(truth, start, names):
    fit = fit_phases([pair(BAR, [Phase(truth, 200e3)], 0.1)], [Phase(start, 200e3)], {0: names})
    assert vars(fit.phases[0].law) == pytest.approx(vars(truth), rel=0.03)


def test_kinematic_hardening_needs_a_reversal():
    truth, start = [Phase(Linear(300, 2000), 200e3, kinematic=3000)], steel()[:1]
    free = {0: ["h", "kinematic"]}
    with pytest.warns(DataWarning, match="load reverses"):
        fit_phases([pair(BAR, truth)], start, free)
    fit = fit_phases([pair(BAR, truth, Tension([0.03, -0.03]))], start, free)
    assert fit.identifiable
    assert fit.phases[0].kinematic == pytest.approx(3000, rel=0.03)


def test_a_strain_load():
    load = Strain([[0.03, None, None], [None, 0, None], [None] * 3])
    fit = fit_phases([pair(BAR, steel()[:1], load)], steel(500)[:1], {0: "g0"})
    assert fit.value(0, "g0") == pytest.approx(300, rel=0.01)


def test_the_interval_holds_a_machine_s_error_however_many_points_it_logs():
    test = pair(BAR, steel()[:1])[1]
    strain = np.linspace(0, 0.05, 5000)
    stress = 1.012 * np.interp(strain, test.strain, test.stress)
    measured = TensileTest(strain, stress + np.random.default_rng(0).normal(0, 2, 5000))
    fit = fit_phases([(BAR, measured)], steel(400)[:1], {0: ["g0"]})
    assert fit.value(0, "g0") > 302 and holds(fit, 0, "g0", 300)
    exact = fit_phases([(BAR, measured)], steel(400)[:1], {0: ["g0"]}, error=0)
    assert not holds(exact, 0, "g0", 300)


def test_a_law_that_cannot_follow_the_curve_is_reported():
    case = pair(BAR, [Phase(Voce(200, 600, 30000), 210e3)])
    with pytest.warns(DataWarning, match="misses test 1"):
        fit = fit_phases([case], steel(soft_h=0)[:1], {0: ["g0"]})
    low, high = fit.interval(0, "g0")
    assert high > 1.15 * low


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"free": {}}, "No parameter is free"),
        ({"free": ["g0"]}, "must map"),
        ({"free": {2: ["g0"]}}, "no phase 2"),
        ({"free": {0: ["n"]}}, "use g0, h, young"),
        ({"free": {1: ["g0"]}}, "No specimen has any of phase 1"),
        ({"free": {1: ["g0"]}, "phases": [steel()[0], Pore()]}, "is a pore"),
        ({"phases": [Linear(300)]}, "Phase and Pore"),
        ({"phases": {1: steel()[0]}, "free": {1: "g0"}}, "with no phase"),
        ({"phases": [Phase(Linear(0.3), 210)]}, "same units"),
        ({"bounds": {0: {"g0": (500, 100)}}}, "no room"),
        ({"bounds": {0: {"h": (0, 100)}}}, "was not free"),
        ({"bounds": {0: (1, 2)}}, "Cannot read bounds"),
        ({"error": 5}, "0.01 for 1%"),
        ({"tests": []}, "Give the tests"),
        ({"tests": [(BAR, np.ones((9, 2)))]}, "Give the tests"),
        ({"tests": [(BAR, TensileTest(np.arange(3.0), np.full(3, np.nan)))]}, "NaN"),
    ],
)
def test_bad_input(change, message):
    arguments = {"tests": [pair(BAR, steel())], "phases": steel(), "free": {0: ["g0"]}}
    with pytest.raises(InputError, match=message):
        fit_phases(**arguments | change)


def test_labels_can_share_a_parameter():
    soft, hard = steel()
    case = pair(np.arange(3).reshape(1, 3, 1), [soft, hard, hard])
    start = [soft, *[replace(hard, law=Linear(500, 2000))] * 2]
    with warnings.catch_warnings(action="error"):
        fit = fit_phases([case], start, {(1, 2): ["g0"]})
    assert fit.phases[1] == fit.phases[2]
    assert fit.value(2, "g0") == pytest.approx(900, rel=0.01)
