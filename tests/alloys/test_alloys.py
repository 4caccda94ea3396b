"""Alloys, wherever phases go."""

import json
from pathlib import Path

import numpy as np
import pytest

import mkslib
from mkslib import Alloy, InputError, Linear, Phase, Pore, dual_phase_steel, generate
from mkslib.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
BAR = np.zeros((1, 1, 1), int)
VOLUME = generate("grains", 0.3, shape=10, size=5)
STEEL = dual_phase_steel(C=0.1, Mn=1.5)


def plain(_fractions, g0, h=0):
    return [Phase(Linear(g0, h), 210e3)]


def shared(fractions, soft, total):
    return [Phase(Linear(soft, 800), 210e3), Phase(Linear(total / fractions[1], 800), 210e3)]


def half_width(test, name):
    low, high = test.interval(name)
    return np.ravel(high - low)[-1] / 2 / 1.645


@pytest.mark.parametrize("tester", [mkslib.simulate_test, mkslib.predict_test])
def test_the_doubt_of_a_uniform_bar_is_that_of_its_parameters(tester):
    test = tester(BAR, Alloy(plain, g0=(300, 30), h=(1000, 400)))
    assert half_width(test, "stress") == pytest.approx(np.hypot(30, 400 * 0.098), rel=0.03)
    assert half_width(test, "proof_stress") == pytest.approx(30, rel=0.03)
    assert half_width(test, "young") < 0.005 * 210e3
    assert next(iter(test.budget)) == "phases"


def test_correlated_doubts_can_cancel():
    alloy = Alloy(plain, g0=(300, 30), h=(1000, 300)).correlated([[1, -0.99], [-0.99, 1]])
    assert half_width(mkslib.simulate_test(BAR, alloy), "stress") < 6


def test_a_doubt_that_reaches_impossible_phases_is_taken_nearer():
    test = mkslib.simulate_test(BAR, Alloy(plain, g0=300, h=(100, 500)))
    assert half_width(test, "stress") == pytest.approx(49, rel=0.1)


def test_an_exact_alloy_is_its_phases_at_the_specimens_fractions():
    alloy = Alloy(shared, soft=300, total=300)
    phases = shared({1: VOLUME.mean()}, 300, 300)
    test = mkslib.predict_test(VOLUME, alloy)
    assert test.stress == pytest.approx(mkslib.predict_test(VOLUME, phases).stress)
    assert "phases" not in test.budget
    assert mkslib.stiffness(VOLUME, alloy)[0, 0] == pytest.approx(282692, rel=1e-3)


def test_the_windows_error_moves_the_laws_with_the_fraction():
    image = generate("grains", 0.3, shape=(60, 60, 8), size=6)[..., 0]
    specimen = mkslib.as_specimen(image, "isotropic", count=1, edge=12)
    alloy = Alloy(shared, soft=300, total=200)
    moving, fixed = (
        mkslib.predict_test(specimen, each).spreads["window"][-1]
        for each in (alloy, alloy.at(specimen.fractions))
    )
    assert moving < 0.85 * fixed


def test_other_labels_and_names():
    named = mkslib.Volume(VOLUME + 1, names={1: "Ferrite", 2: "Martensite"})
    expected = mkslib.predict_test(VOLUME, STEEL).stress
    for labels in ({1: 0, 2: 1}, {"ferrite": 0, "Martensite": 1}):
        assert mkslib.predict_test(named, STEEL.relabelled(labels)).stress == pytest.approx(
            expected
        )
    with pytest.warns(mkslib.CalibrationWarning, match="martensite"):
        mkslib.predict_test(BAR, STEEL)


def test_a_campaign_has_the_same_doubt_and_stores_it(tmp_path):
    alloy, volumes = Alloy(shared, soft=(300, 30), total=300), [VOLUME, ~VOLUME]
    for _ in range(2):
        campaign = mkslib.run_test_campaign(volumes, alloy, 0.05, store=tmp_path, progress=False)
    assert len(list(tmp_path.glob("*/*.json"))) == 6
    for volume, (test,) in zip(volumes, campaign.tests, strict=True):
        alone = mkslib.simulate_test(volume, alloy, 0.05)
        for name in ("proof_stress", "r_value"):
            assert test.interval(name) == pytest.approx(alone.interval(name), rel=1e-3)


def test_searches_use_each_volumes_own_laws():
    volumes = [generate("grains", share, shape=10, size=5) for share in (0.2, 0.5)]
    best = mkslib.screen(volumes, STEEL, by="tensile_strength", confirm=0).best
    direct = mkslib.predict_test(best.volume, STEEL, 0.5)
    assert best.predicted == pytest.approx(direct.tensile_strength, rel=0.01)
    found = mkslib.design(STEEL, fraction=(0.1, 0.4), shape=8, evaluations=16, confirm=0).best
    assert 0.1 <= found.fraction <= 0.4
    with pytest.raises(InputError, match="Alloy alone"):
        mkslib.screen(volumes, STEEL, Linear(1))


def test_the_explorer_shows_the_doubt_and_can_repeat_it():
    page = mkslib.explore(VOLUME, STEEL)
    assert next(iter(page.tests["model"].budget)) == "phases"
    assert page.laws.hard.value.startswith("bergstrom")
    assert eval(repr(STEEL.relabelled({3: 0, 4: 1}))) == STEEL.relabelled({3: 0, 4: 1})


def test_more_martensite_is_softer_and_finer_ferrite_stronger():
    lean, rich = (STEEL.at({0: 1 - share, 1: share}) for share in (0.2, 0.5))
    assert rich[1].yield_stress < lean[1].yield_stress
    fine = STEEL.replace(grain_size=2).at({0: 0.8, 1: 0.2})
    assert (fine[0].law([0, 0.1]) > lean[0].law([0, 0.1])).all()
    assert "grain_size" not in dual_phase_steel(0.1, 1.5, grain_size=5).deviations
    with pytest.warns(mkslib.CalibrationWarning, match="C is 0.6"):
        dual_phase_steel(0.6, 1.5)


@pytest.mark.parametrize("seed", range(12))
def test_a_data_sheets_law_gives_the_data_sheet_back(seed):
    rng = np.random.default_rng(seed)
    strength, elongation, young = rng.uniform([150, 0.03, 70e3], [1300, 0.45, 210e3])
    proof = strength * rng.uniform(0.35, 0.99)
    law = mkslib.law_from_data_sheet(proof, strength, elongation, young)
    test = mkslib.simulate_test(BAR, [Phase(law, young)], 0.5)
    assert (test.proof_stress, test.tensile_strength) == pytest.approx((proof, strength), rel=0.005)
    assert test.uniform_elongation == pytest.approx(elongation, rel=0.06)


def test_hardness_gives_tabors_stress_with_its_doubt():
    alloy = mkslib.phases_from_hardness([(300, 30), None, Pore()], young=[210e3, 400e3, 0])
    soft, elastic, pore = alloy.at({}).values()
    assert soft.law(0.08) == pytest.approx(300 * 9.807 / 3, rel=1e-3)
    assert (elastic.law, elastic.young, pore) == (None, 400e3, Pore())
    test = mkslib.simulate_test(BAR, alloy, 0.085)
    assert half_width(test, "stress") / test.stress[-1] == pytest.approx(0.141, rel=0.05)


@pytest.mark.parametrize(
    "alloy",
    [
        STEEL,
        STEEL.relabelled({"α iron": 0, 2: 1}),  # noqa: RUF001
        mkslib.phases_from_hardness({"soft one": 150, 1: None}, 70e3).correlated(
            [[1, 0.3], [0.3, 1]]
        ),
    ],
)
def test_shipped_alloys_survive_a_file(alloy, tmp_path):
    mkslib.save_phases(tmp_path / "a.toml", alloy)
    assert mkslib.load_phases(tmp_path / "a.toml") == alloy


def test_the_sample_of_version_2_opens():
    alloy = mkslib.load_phases(Path(__file__).parents[1] / "samples" / "phases_v2.toml")
    assert alloy.parameters["ferrite_yield"] == pytest.approx((28.65, 18.667), rel=1e-3)
    assert alloy.correlation[1, 2] == pytest.approx(-0.7346, rel=1e-3)


def test_the_commands_name_fit_and_reuse_an_alloy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("v.npy", VOLUME)
    steel = ["--alloy", "dual_phase_steel:C=0.1,Mn=1.5,grain_size=6+-1"]
    assert main(["fit", "v.npy", "Rp0.2=420,Rm=720", *steel, "-o", "fit.toml"]) == 0
    assert main(["screen", "v.npy", "--alloy", "fit.toml", "--confirm", "0"]) == 0
    capsys.readouterr()
    assert main(["test", "v.npy", "v.npy", "--phases", "fit.toml", "--strain=0.3", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (
        result["tensile_strength"] == pytest.approx(720, rel=0.02) and "phases" in result["budget"]
    )
    assert main(["test", "v.npy", "--alloy", "hardness:0=150,1=450,young=210000"]) == 0
    for wrong in (
        ["--alloy", "steel:C=1"],
        [*steel, "--young", "1"],
        ["--alloy", steel[1] + ",X=1"],
    ):
        assert main(["test", "v.npy", *wrong]) != 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Alloy(plain, g0=(300, -1)), "standard deviation"),
        (lambda: Alloy(plain, g=300), "cannot take"),
        (lambda: Alloy(3), "needs a function"),
        (lambda: Alloy(lambda _: [1]).at({}), "must return"),
        (lambda: STEEL.replace(V=1), "has no 'V'"),
        (lambda: STEEL.correlated(np.ones((5, 5))), "positive definite"),
        (lambda: dual_phase_steel(15), "weight percent"),
        (lambda: mkslib.save_phases("never.toml", Alloy(plain, g0=1)), "own function"),
        (lambda: mkslib.law_from_data_sheet(300, 500, 20, 210e3), "0.15 for 15%"),
        (lambda: mkslib.law_from_data_sheet(500, 300, 0.2, 210e3), "must exceed"),
        (lambda: mkslib.law_from_data_sheet(300, 500, 0.2, 210), "same units"),
        (lambda: mkslib.phases_from_hardness([200], 210), "same units"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
