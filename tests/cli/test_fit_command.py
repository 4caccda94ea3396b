from pathlib import Path

import numpy as np
import pytest

from mkslib import Linear, Phase, simulate_test
from mkslib.io.phase_files import load_phases

START = "--phase 0=linear:g0=400,h=1000 --phase 1=linear:g0=600,h=2000 --young 210000"
FIT = f"fit a.npy true:a.csv b.npy true:b.csv {START}"


@pytest.fixture(autouse=True)
def specimens(terminal):
    truth = [Phase(Linear(300, 1000), 210e3), Phase(Linear(900, 2000), 210e3)]
    for name, layers in {"a": [0, 0, 0, 1], "b": [0, 1, 1, 1]}.items():
        np.save(f"{name}.npy", volume := np.tile(np.reshape(layers, (1, 4, 1)), (4, 1, 4)))
        test, strain = simulate_test(volume, truth, 0.05), np.linspace(0, 0.05, 500)
        rows = np.c_[strain, np.interp(strain, test.strain, test.stress)]
        np.savetxt(f"{name}.csv", rows, delimiter=",", header="strain,stress (MPa)", comments="")


def test_the_fit_is_printed_saved_and_drawn(terminal):
    report = terminal.json(f"{FIT} --free 0=g0 --free 1=g0 -o fitted.toml --plot fit.png")
    assert report["identifiable"]
    assert [row["value"] for row in report["parameters"]] == pytest.approx([300, 900], rel=0.01)
    assert load_phases("fitted.toml")[1].law.g0 == report["parameters"][1]["value"]
    assert Path("fit.png").stat().st_size > 10_000


def test_one_curve_is_not_passed_off_as_an_answer(terminal):
    command = f"fit a.npy true:a.csv {START} --free 0=g0 --free 1=g0 --bound 1:g0=500,2000"
    assert "NOT IDENTIFIABLE" in terminal.text(command, "-o", "fitted.toml")
    assert "# NOT IDENTIFIABLE" in Path("fitted.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"fit a.npy {START} --free 0=g0", "and then its test"),
        (f"{FIT} --free g0", "LABEL=NAME"),
        (f"{FIT} --free 0=g0 --bound g0=1,2", "LABEL:NAME=LOW,HIGH"),
        (f"{FIT} --free 0=g0 -o a.csv", ".toml"),
        (f"{FIT} --free 0=g0" + " --direction x" * 3, "once for each"),
    ],
)
def test_slips(terminal, command, message):
    assert message in terminal.error(command)
