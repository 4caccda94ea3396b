"""Heat, rate, texture and large strain in campaigns, fits, files and commands."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mkslib
from mkslib import Linear, Phase, TemperatureChange, Tension, fit_phases, simulate_test
from mkslib.cli import main

VOLUME = mkslib.generate("particles", 0.2, shape=8, size=4)
SOFT = Phase(Linear(150, 600), 70e3, 0.33, expansion=23e-6)
HARD = Phase(Linear(600), 200e3, expansion=4e-6)
ALL = replace(SOFT, rate_exponent=0.1, reference_rate=0.01, r_values=(0.7, 1.3, 0.9))
quiet = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")


@quiet
def test_a_store_keeps_each_history_apart(tmp_path):
    cooling, pull = TemperatureChange(-300, rate=1), Tension(0.03, rate=0.1)
    loads = [pull, replace(pull, rate=1), [cooling, pull], [replace(cooling, change=300), pull]]
    options = {"store": tmp_path, "progress": False}
    last = []
    for large in (False, True, True):
        (tests,) = mkslib.run_test_campaign(
            [VOLUME], [ALL, HARD], loads, large_strain=large, **options
        ).tests
        last += [each.engineering_stress[-1] for each in tests]
    assert len(set(last)) == len(list(tmp_path.glob("*/*.json"))) == 8
    direct = simulate_test(VOLUME, [ALL, HARD], loads[2], large_strain=True)
    assert last[-2] == pytest.approx(direct.engineering_stress[-1])


def test_files_carry_the_new_fields_as_version_2(tmp_path):
    for phases, version in (([ALL, HARD], 2), ([replace(SOFT, expansion=0)], 1)):
        mkslib.save_phases(path := tmp_path / "p.toml", phases)
        assert path.read_text().startswith(f"version = {version}")
        assert list(mkslib.load_phases(path).values()) == phases
    sample = Path(__file__).parents[1] / "samples" / "phases_v2_wider_physics.toml"
    assert mkslib.load_phases(sample) == {0: ALL, 1: HARD}


def test_two_rates_give_the_rate_exponent():
    hot = replace(SOFT, rate_exponent=0.15)
    pulls = [[TemperatureChange(-100, rate=10), Tension(0.05, rate=rate)] for rate in (0.01, 1)]
    options = {"converge": False, "large_strain": True}
    tests = [(VOLUME, simulate_test(VOLUME, [hot, HARD], each, **options)) for each in pulls]
    fit = fit_phases(tests, [replace(hot, rate_exponent=0.05), HARD], {0: ["rate_exponent"]})
    assert fit.value(0, "rate_exponent") == pytest.approx(0.15, abs=0.003)
    assert fit.predict(VOLUME, pulls[0]).large_strain


def test_a_fit_names_texture_only_where_the_structure_cannot_explain_two_directions():
    def tests(soft):
        pulls = [Tension(0.05, each) for each in ("x", (1, 1, 0))]
        return [(VOLUME, simulate_test(VOLUME, [soft, HARD], p, converge=False)) for p in pulls]

    textured = tests(replace(SOFT, r_values=(1, 1.8, 1)))
    with pytest.warns(mkslib.DataWarning) as heard:
        fit_phases(textured, [SOFT, HARD], {0: ["g0"]})
    assert any("points to texture" in str(each.message) for each in heard)
    assert not fit_phases(tests(SOFT), [SOFT, HARD], {0: ["g0"]}).notes
    assert fit_phases(textured, [SOFT, HARD], {0: ["r45"]}).value(0, "r45") == pytest.approx(
        1.8, rel=0.03
    )


@quiet
def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("v.npy", VOLUME)
    words = """--phase 0=linear:g0=150,h=600 --phase 1=linear:g0=600 --young 0=70e3 --young 1=200e3
        --poisson 0=0.33 --expansion 0=23e-6 --expansion 1=4e-6 --rate-exponent 0=0.1 --rate 0.1
        --reference-rate 0=0.01 --r-values 0=0.7,1.3,0.9 --temperature-change -300 5 --large-strain
        --no-converge --json""".split()  # noqa: SIM905
    load = [TemperatureChange(-300, 5), Tension(rate=0.1)]
    test = simulate_test(VOLUME, [ALL, HARD], load, converge=False, large_strain=True)
    files = ["--fields", "f.pvd", "--fields-at", "0.01", "0.1", "--local-statistics", "s.csv"]
    assert main(["test", "v.npy", *words, *files]) == 0
    assert json.loads(capsys.readouterr().out)["stress"][-1] == pytest.approx(test.stress[-1])
    assert Path("f_001.vti").exists() and "triaxiality" in Path("s.csv").read_text()
    assert main(["campaign", "v.npy", *words]) == 0
    assert json.loads(capsys.readouterr().out)[0]["stress"] == pytest.approx(test.stress[-1])
    assert main(["fit", "v.npy", f"Rp0.2={test.proof_stress}", *words, "--free", "0=g0"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"][0]["value"] == pytest.approx(
        150, rel=0.02
    )
