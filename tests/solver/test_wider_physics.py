"""Heat, rate, texture and loads in order, against closed forms and an independent solver."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mkslib
from mkslib import (
    InputError,
    Linear,
    Phase,
    Pore,
    Strain,
    TemperatureChange,
    Tension,
    Voce,
    generate,
    simulate_test,
)

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
BAR = np.zeros((1, 1, 1), int)
LAYERS = np.array([0, 0, 0, 1]).reshape(1, 1, 4)
METAL = Phase(Linear(150, 600), 70e3, 0.33, expansion=23e-6)
CERAMIC = Phase(None, 410e3, 0.17, expansion=4e-6)
SPHERES = generate("particles", 0.2, shape=14, size=6)
COOLING = TemperatureChange(-300)


def pressure(test, label, step):
    return -np.trace(test.phase_stress[label][step]) / 3


def test_the_reference_tests(shared):
    cases = json.loads((shared / "reference" / "general.json").read_text())
    volumes = np.load(shared / "reference" / "general.npz")
    assert len(cases) == 6
    for name, case in cases.items():
        phases = [Phase(**p | {"law": p["law"] and Linear(**p["law"][1])}) for p in case["phases"]]
        given = case["load"]
        before = [TemperatureChange(given["temperature_change"])] if "cooled" in name else []
        pull = Tension(given["tension"], given["direction"], given.get("rate"))
        test = simulate_test(volumes[name], phases, [*before, pull], converge=False)
        found = np.interp(np.abs(case["strain"]), np.abs(test.strain), test.stress)
        assert_allclose(found, case["stress"], atol=0.005 * abs(case["stress"][-1]), err_msg=name)
        limit = 0.005 * abs(pull.strain)
        assert_allclose(test.strain_tensor[-1], case["last_strain_tensor"], atol=limit)
        for label, each in enumerate(case.get("pressure_before", ())):
            assert pressure(test, label, 0) == pytest.approx(each, rel=0.005)


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 3, 2), (2, 5, 3)])
@pytest.mark.parametrize("rate_exponent", [0, 0.1])
def test_a_uniform_solid_has_its_own_r_values(shape, rate_exponent):
    r0, _, r90 = r_values = 0.6, 1.7, 1.1
    phase = Phase(Linear(300), 210e3, r_values=r_values, rate_exponent=rate_exponent)
    pulls = [Tension(0.1, each, rate=1) for each in ("x", (1, 1, 0), "y")]
    tests = [simulate_test(np.zeros(shape, int), [phase], each) for each in pulls]
    assert [each.r_value for each in tests] == pytest.approx(r_values, rel=0.01)
    across = np.sqrt(r90 * (1 + r0) / (r0 * (1 + r90))) ** (1 + rate_exponent)
    assert [tests[0].stress[-1], tests[2].stress[-1]] == pytest.approx(
        [300, 300 * across], rel=3e-3
    )


@pytest.mark.parametrize("exponent", [0.01, 0.2, 1.0])
def test_a_uniform_solid_follows_a_jump_in_the_rate(exponent):
    phase = Phase(Linear(50), 100e3, rate_exponent=exponent, reference_rate=0.01)
    test = simulate_test(BAR, [phase], [Tension(0.04, rate=0.04), Tension(0.08, rate=0.002)])
    expected = [50 * 4**exponent, 50 * 0.2**exponent]
    assert np.interp([0.04, 0.08], test.strain, test.stress) == pytest.approx(expected, rel=3e-3)
    assert test.young == pytest.approx(100e3, rel=3e-3)


def test_a_maxwell_solid_rises_exponentially():
    test = simulate_test(BAR, [Phase(Linear(100), 100e3, rate_exponent=1)], Tension(0.005, rate=1))
    assert_allclose(test.stress, 100 * -np.expm1(-1000 * test.strain), atol=3)


@pytest.mark.parametrize("change", [-20, -400])
def test_a_cooled_laminate(change):
    test = simulate_test(
        LAYERS, [replace(METAL, law=Linear(150)), CERAMIC], TemperatureChange(change)
    )
    soft, stiff = 70e3 / 0.67, 410e3 / 0.83
    stress = min(-change * 19e-6 / (1 / soft + 3 / stiff), 150)
    assert_allclose(test.phase_stress[0][-1], np.diag([stress, stress, 0]), atol=0.003 * stress)
    assert test.strain_tensor[-1, 0, 0] == pytest.approx(
        4e-6 * change - 3 * stress / stiff, rel=3e-3
    )
    assert "pressure" in test.summary() and np.abs(test.stress_tensor).max() < 1e-6


@pytest.mark.parametrize("converge", [False, True])
@pytest.mark.parametrize("family", ["particles", "fibres", "grains"])
def test_levins_relation(family, converge):
    volume, phases = generate(family, 0.3, shape=16, size=6), [METAL, CERAMIC]
    compliance = np.linalg.inv(mkslib.stiffness(volume, phases, converge=converge))[:3, :3].sum(1)
    soft, stiff = (1 / (3 * each.bulk) for each in phases)
    expected = 23e-6 - 19e-6 * (compliance - soft) / (stiff - soft)
    found = mkslib.thermal_expansion(volume, phases, converge=converge)
    assert_allclose(np.diag(found), expected, rtol=3e-3)


def test_a_foam_expands_as_its_solid_and_is_free_of_stress():
    assert_allclose(
        mkslib.thermal_expansion(SPHERES, [METAL, Pore()]), 23e-6 * np.eye(3), atol=5e-8
    )


def test_cooling_parts_tension_from_compression_but_keeps_the_modulus():
    phases = [METAL, CERAMIC]
    fresh = simulate_test(SPHERES, phases, 0.01)
    cooled = simulate_test(SPHERES, phases, COOLING, fields=True)
    pulled, pressed = (simulate_test(SPHERES, phases, [COOLING, Tension(e)]) for e in (0.01, -0.01))
    assert pulled.young == pytest.approx(fresh.young, rel=0.01) == pressed.young
    assert abs(pulled.stress[-1] + pressed.stress[-1]) > 0.003 * pulled.stress[-1]
    assert pulled.strain[0] == 0 and pulled.strain[-1] == pytest.approx(0.01)
    assert pressure(pulled, 1, 0) == pytest.approx(pressure(cooled, 1, -1), rel=0.05)
    low, high = (end[1][-1, 0, 0] for end in cooled.interval("phase_stress"))
    assert low < cooled.phase_stress[1][-1, 0, 0] < high < 0
    assert cooled.fields.plastic_strain.max() > 0.002


def test_a_prestrain_in_another_direction_is_unloaded_and_has_hardened():
    test = simulate_test(BAR, [METAL], [Tension(0.05), Tension(0.02, "y")])
    assert np.abs(test.stress_tensor[0]).max() < 0.1 and test.young == pytest.approx(70e3, rel=2e-3)
    assert test.stress[-1] == pytest.approx(150 + 600 * (0.07 - (178.5 + 189) / 70e3), rel=3e-3)
    joined = simulate_test(BAR, [METAL], [Tension(0.02), Tension(-0.01)])
    assert_allclose(joined.stress, simulate_test(BAR, [METAL], Tension([0.02, -0.01])).stress)


@pytest.mark.parametrize("seed", range(10))
def test_any_mixture_of_the_features_is_physical(seed):
    rng = np.random.default_rng(seed)
    soft = Phase(
        Voce(100, 250, 2000) if seed % 2 else mkslib.Ludwik(100, 300, 0.4),
        70e3,
        kinematic=rng.choice([0, 500]),
        expansion=20e-6,
        rate_exponent=rng.choice([0.005, 0.05, 0.3]),
        r_values=tuple(rng.uniform(0.4, 2.5, 3)),
    )
    other = [CERAMIC, Pore(), Phase(Linear(400, 500), 200e3)][seed % 3]
    volume = generate("particles", 0.25, shape=10, size=5, seed=seed)
    load = [TemperatureChange(-200, rate=100), Tension(0.05, rng.normal(size=3), rate=0.3)]
    test = simulate_test(volume, [soft, other], load[seed // 5 :])
    low, high = test.interval()
    assert test.converged and (np.diff(test.stress) >= -1e-9).all() and test.young > 0
    assert (low[1:] > 0).all() and (low <= test.stress).all() and (test.stress <= high).all()
    mean = sum(share * test.phase_stress[k] for k, share in mkslib.Volume(volume).fractions.items())
    assert_allclose(mean, test.stress_tensor, atol=0.01 * test.stress[-1])


HOT = Phase(Linear(50), 100e3, rate_exponent=0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate_test(BAR, [HOT]), "needs a rate"),
        (lambda: simulate_test(BAR, [HOT], [COOLING, Tension(rate=1)]), "needs a rate"),
        (lambda: mkslib.run_test_campaign([BAR], [HOT]), "needs a rate"),
        (lambda: Tension(-0.1, rate=-1), "no sign"),
        (lambda: Strain(np.eye(3) / 100, rate=0), "positive"),
        (lambda: replace(HOT, rate_exponent=5), "1 / n"),
        (lambda: replace(HOT, expansion=23), "23e-6"),
        (lambda: replace(HOT, r_values=(1, 1)), "three r-values"),
        (lambda: replace(CERAMIC, r_values=(1, 1, 2)), "elastic phase"),
        (lambda: TemperatureChange(0), "kelvin"),
        (lambda: simulate_test(BAR, [METAL], COOLING).plot(), "no curve"),
        (lambda: mkslib.predict_test(BAR, [HOT], Tension(rate=1)), "rate_exponent; use simulate"),
        (lambda: mkslib.predict_test(BAR, [replace(METAL, r_values=(1, 2, 1))]), "r_values; use"),
        (lambda: mkslib.predict_test(BAR, [METAL], [COOLING, Tension()]), "after another"),
        (lambda: mkslib.predict_test(BAR, [METAL], COOLING), "temperature"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
