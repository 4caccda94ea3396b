from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mkslib import DataWarning, InputError, Linear, Phase, Pore, Tabulated, Voce
from mkslib.io.phase_files import load_phases, save_phases

SAMPLE = Path(__file__).parents[1] / "samples" / "phases_v1.toml"
NAMES = st.text(st.characters(categories=["L", "P"]), min_size=1, max_size=8)
STRENGTHS = st.floats(1e-3, 1e3)
LAWS = st.none() | st.builds(Linear, STRENGTHS, STRENGTHS)
SOLIDS = st.builds(Phase, LAWS, st.floats(2e4, 1e20), st.floats(-0.9, 0.49), STRENGTHS)


def test_the_stored_sample_opens():
    phases = load_phases(SAMPLE)
    assert phases[0] == phases[3] == Phase(Voce(300, 600, 4000), 210e3, 0.3, 500)
    assert phases["carbide"] == Phase(None, 400e3, 0.2) and phases[2] == Pore()
    assert phases[1].law(0.05) == 1000


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(-5, 300) | NAMES, SOLIDS | st.just(Pore()), min_size=1))
def test_what_is_saved_comes_back(tmp_path_factory, phases):
    path = tmp_path_factory.getbasetemp() / "phases.toml"
    save_phases(path, phases)
    assert load_phases(path) == phases


def test_a_table_is_saved_and_a_function_is_refused(tmp_path):
    law = Tabulated([0, 1e-7, 0.2], [300, 310.1, 500])
    save_phases(tmp_path / "a.toml", [Phase(law, np.float32(7e4))])
    np.testing.assert_array_equal(load_phases(tmp_path / "a.toml")[0].law.strain, law.strain)
    with pytest.raises(InputError, match="Tabulated"):
        save_phases(tmp_path / "a.toml", [Phase(lambda strain: 1 + strain, 7e4)])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_curve_is_found_beside_the_file_that_notepad_saved(tmp_path, encoding):
    (tmp_path / "flow.csv").write_text("plastic strain,stress\n0,300\n0.1,400\n0.2,500\n0.3,600\n")
    text = "[Gefüge]\r\nlaw = 'plastic:flow.csv:fit=linear'\r\nyoung = 2e5\r\n"
    (tmp_path / "a.toml").write_bytes(text.replace("Gefüge", '"Gefüge"').encode(encoding))
    guessed = pytest.warns(DataWarning, match="not UTF-8")
    with guessed if encoding == "cp1252" else nullcontext():
        phases = load_phases(tmp_path / "a.toml")
    assert phases["Gefüge"].law(0.15) == pytest.approx(450, rel=1e-3)


def test_spaces_in_a_law_do_not_lose_its_file(tmp_path):
    (tmp_path / "flow.csv").write_text("plastic strain,stress\n0,300\n0.1,400\n")
    (tmp_path / "a.toml").write_text("[1]\nlaw = ' plastic: flow.csv '\nyoung = 2e5")
    assert load_phases(tmp_path / "a.toml")[1].law(0.05) == pytest.approx(350)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[1]\nlaw = linear", "not TOML"),
        ("[1]\nlaw =\xa0'pore'", r"law =\\xa0"),
        ("version = '1'\n[1]\nlaw = 'pore'", "write version = 1"),
        ("[1]\nlaw = 'pores'", '"pore", not'),
        ('[1]\nlaw = "true:lab\\test.csv"', "single quotes"),
        ("[1]\nlaw = 'elastic'\nyoung = '2e5'", "quotes, not '2e5'"),
        ("[1]\nlaw = 'pore'\nlabel = []", "has the label"),
        ("[1]\nlaw = 'pore'\nlabel = ''", "has the label"),
        ("[1]\nlaw.strain = [0,\n", "end of document.*law.strain"),
        ("young = 1", "no phases"),
        ("version = 3\n[1]\nlaw = 'pore'", "upgrade"),
        ("[1]\nyoung = 2e5", "Phase 1: It needs a law"),
        ("[1]\nlaw = 'elastic'", "Young's modulus"),
        ("[1]\nlaw = 'elastic'\nyoung = '210 GPa'", "no unit"),
        ("[1]\nlaw = 'linear:g0=300'\nyoung = 210", "210000 MPa"),
        ("[1]\nlaw = 'elastic'\nyoung = 2e5\nnu = 0.2", "unknown entry 'nu'"),
        ("law = 'pore'\n[1]", "above the first table"),
        ("[1]\nlaw = 'pore'\n[void]\nlabel = 1\nlaw = 'pore'", "label 1 two phases"),
        ("[1]\nlaw.strain = 0\nlaw.stress = ['a']\nyoung = 1", "plain numbers"),
    ],
)
def test_a_slip_is_named(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message) as error:
        load_phases(tmp_path / "a.toml")
    assert "a.toml" in str(error.value)
