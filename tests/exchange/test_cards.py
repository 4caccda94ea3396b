"""Material cards: run in CalculiX, and read back by their columns."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mkslib
from mkslib import DataWarning, InputError, Linear, Phase, Pore, Swift, Tension, Voce
from mkslib.cli import main
from mkslib.io import material_card
from mkslib.mechanics.flow_tables import EXTENSIONS, extension, flow_table

STEEL = [Phase(Voce(300, 650, 4000), 210e3), Phase(Swift(2200, 0.002, 0.1), 210e3)]
COMPOSITE = [Phase(Voce(110, 260, 1500), 70e3, 0.33), Phase(None, 410e3, 0.17)]
UNIFORM = np.zeros((2, 2, 2), int)
BRICK = """*NODE, NSET=ALL
{nodes}
*ELEMENT, TYPE=C3D8, ELSET=BRICK
1, 1, 2, 4, 3, 5, 6, 8, 7
*NSET, NSET=LEFT
1, 3, 5, 7
*NSET, NSET=RIGHT
2, 4, 6, 8
*INCLUDE, INPUT=card.inp
*SOLID SECTION, ELSET=BRICK, MATERIAL=STEEL
*BOUNDARY
LEFT, 1, 1
1, 2, 3
3, 3, 3
*STEP, INC=1000{geometry}
*STATIC, DIRECT
0.005, 1
*BOUNDARY
RIGHT, 1, 1, {move:.8g}
*EL PRINT, ELSET=BRICK
S
*END STEP
"""


@pytest.fixture(scope="module")
def test():
    return mkslib.predict_test(mkslib.generate("grains", 0.3, shape=12), STEEL, 0.1)


def rows_under(keyword, text):
    block = re.search(rf"^\{keyword}.*\n([^*]*)", text, re.MULTILINE)[1]
    return np.array([line.split(",") for line in block.splitlines()], float)


def fields_under(name, text):
    """A line of LS-DYNA's ten columns, by the headings above it."""
    lines = text.splitlines()
    at = next(n for n, line in enumerate(lines) if line[:2] == "$#" and name in line.split())
    values = [lines[at + 1][start : start + 10].strip() for start in range(0, 80, 10)]
    return {k: float(v) for k, v in zip(lines[at][2:].split(), values, strict=False) if v}


def measured(noise=0.0):
    strain = np.linspace(0, 0.15, 3000)
    plastic = np.linspace(0, 0.2, 2000)
    flow = Swift(900, 0.01, 0.2)(plastic)
    stress = np.interp(strain, np.append(0, plastic + flow / 2e5), np.append(0, flow))
    stress += noise * np.random.default_rng(0).standard_normal(len(strain))
    return mkslib.TensileTest(strain, stress, young=2e5)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
@pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")
@pytest.mark.parametrize(
    ("family", "phases", "strain", "geometry"),
    [
        ("grains", STEEL, 0.1, ""),
        ("grains", STEEL, 0.2, ", NLGEOM"),
        ("particles", COMPOSITE, -0.02, ""),
        ("noise", [STEEL[0], Pore()], 0.03, ""),
    ],
)
def test_one_calculix_brick_gives_the_curve_back(tmp_path, family, phases, strain, geometry):
    test = mkslib.simulate_test(mkslib.generate(family, 0.3, shape=10), phases, strain)
    options = {"expansion": (1e-5, 2e-5, 1e-5) if strain < 0 else None, "density": 7.8e-9}
    mkslib.save_material_card(tmp_path / "card.inp", test, name="STEEL", **options)
    nodes = "\n".join(f"{n + 1}, {n & 1}, {n >> 1 & 1}, {n >> 2}" for n in range(8))
    move = np.expm1(strain) if geometry else strain
    deck = BRICK.format(nodes=nodes, geometry=geometry, move=move)
    (tmp_path / "brick.inp").write_text(deck)
    run = subprocess.run(["ccx", "brick"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "WARNING" not in run.stdout and "ERROR" not in run.stdout
    blocks = re.findall(r"time\s+(\S+)\s+1\s+1\s+(\S+)", (tmp_path / "brick.dat").read_text())
    time, stress = np.array(blocks, float).T
    reached = np.abs(np.log1p(time * move) if geometry else time * move)
    assert time[-1] == 1
    np.testing.assert_allclose(stress, np.interp(reached, abs(test.strain), test.stress), rtol=0.01)


def test_the_comment_gives_source_units_interval_and_the_end_of_the_test(test):
    text = material_card(test, "DP", extension="swift", unit="MPa", source="grains.npy")
    comment = " ".join(line[3:] for line in text.splitlines() if line.startswith("**"))
    end = test.strain[-1] - test.stress[-1] / test.young
    for words in ("predicted test of grains.npy", "in MPa", f"{test.interval()[1][-1]:.4g}"):
        assert words in comment
    assert f"Extrapolation begins at a plastic strain of {end:.4g}" in comment
    assert rows_under("*ELASTIC", text)[0] == pytest.approx([210e3, 0.3], rel=2e-3)
    assert rows_under("*PLASTIC", text)[[0, -1], 1].tolist() == [0, 1]


@pytest.mark.parametrize("law", [Swift(900, 0.01, 0.2), Voce(300, 600, 4000), Linear(300, 900)])
def test_each_extension_continues_its_own_law(law):
    strain = np.linspace(0, 0.15, 300)
    beyond = extension(np.array([strain, law(strain)]), type(law).__name__.lower(), 1)
    np.testing.assert_allclose(beyond[1], law(beyond[0]), rtol=2e-3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(100, 1000), min_size=2, max_size=6), st.sampled_from(EXTENSIONS))
def test_no_extension_softens(stresses, kind):
    beyond = extension(np.array([np.linspace(0, 0.1, len(stresses)), stresses]), kind, 2)
    assert (np.diff([stresses[-1], *beyond[1]]) > -1e-9).all() and beyond[0, -1] == 2


@pytest.mark.parametrize("noise", [0, 2])
def test_a_measured_curve_gives_a_short_table_of_its_law(noise):
    strain, stress = flow_table(measured(noise))
    assert len(strain) <= 80 and strain[0] == 0 and (np.diff(strain) > 0).all()
    probes = np.geomspace(1e-3, 0.14, 30)
    wanted = Swift(900, 0.01, 0.2)(probes)
    np.testing.assert_allclose(np.interp(probes, strain, stress), wanted, rtol=0.01)


def test_hills_ratios_are_the_yield_stresses_of_the_textured_solid():
    sheet = [Phase(Linear(300), 210e3, r_values=(1.6, 1.1, 2.0))]
    turned = mkslib.directional_tests(UNIFORM, sheet, count=6, test=mkslib.simulate_test)
    assert turned.r_values == pytest.approx((1.6, 1.1, 2.0), rel=0.01)
    text = material_card(turned)
    pulled = [mkslib.simulate_test(UNIFORM, sheet, Tension(0.1, axis)).stress[-1] for axis in "xyz"]
    shear = mkslib.Strain([[None, 0.1, None], [0.1, None, None], [None, None, None]])
    pulled.append(mkslib.simulate_test(UNIFORM, sheet, shear).stress[-1])
    assert 300 * rows_under("*POTENTIAL", text)[0] == pytest.approx([*pulled, 300, 300], rel=5e-3)
    with pytest.warns(DataWarning, match="this card is isotropic"):
        assert "*POTENTIAL" not in material_card(turned, program="calculix")
    with pytest.raises(InputError, match="three angles"):
        material_card(mkslib.directional_tests(UNIFORM, STEEL[:1], count=2))


@pytest.mark.parametrize("r_values", [None, (0.8, 1.0, 1.2)])
def test_ls_dyna_has_the_same_numbers_in_its_columns(test, r_values):
    options = {"r_values": r_values, "density": 7.85e-9, "expansion": 12e-6, "number": 7}
    text = material_card(test, "DP", program="ls-dyna", **options)
    assert max(map(len, text.splitlines())) <= 80 and text.endswith("*END\n")
    first = fields_under("mid", text)
    assert [first[k] for k in ("mid", "ro", "e")] == pytest.approx([7, 7.85e-9, test.young])
    assert fields_under("mult", text)["mult"] == 12e-6
    assert fields_under("r00", text)["r90"] == 1.2 if r_values else fields_under("lcss", text)
    curve = np.array(re.findall(r"^ {5,}(\S+e.\d\d) {5,}(\S+)$", text, re.MULTILINE), float)
    np.testing.assert_allclose(curve[:, ::-1], rows_under("*PLASTIC", material_card(test)), 1e-6)


@pytest.mark.parametrize("r_values", [None, (0.8, 1.0, 1.2)])
def test_the_makers_parser_reads_the_ls_dyna_card(test, r_values):
    dyna = pytest.importorskip("ansys.dyna.core")
    options = {"r_values": r_values, "density": 7.85e-9, "expansion": 12e-6}
    (deck := dyna.Deck()).loads(material_card(test, "DP", program="ls-dyna", **options))
    material, curve, expansion = deck.keywords
    assert (material.title, material.ro, expansion.mult) == ("DP", 7.85e-9, 12e-6)
    assert material.e == pytest.approx(test.young)
    assert (material.hr, material.r90) == (3, 1.2) if r_values else material.lcss == curve.lcid
    assert curve.lcint == 5001 and curve.curves.iloc[-1].tolist() == pytest.approx(
        [1, test.stress[-1]]
    )


@pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.text() | st.sampled_from(["a\n*STEP", "x, TYPE=1", "$1", "Stähl\r*END", "9" * 300]))
def test_names_stay_text(name):
    for program in ("abaqus", "ls-dyna"):
        plain, named = (
            material_card(measured(), each, program=program, source=each, unit=each).splitlines()
            for each in ("A", name)
        )
        kept = [[n for n in lines if not n.startswith(("**", "$"))] for lines in (plain, named)]
        changed = [new for old, new in zip(*kept, strict=True) if old != new]
        assert len(changed) <= 1 and all(line.isascii() for line in named)
        assert all(re.fullmatch(r"(\*MATERIAL, NAME=)?[A-Za-z][\w-]{0,79}", n) for n in changed)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.txt", {}, "Cannot tell a program"),
        ("a.inp", {"extension": "cubic"}, "no extension"),
        ("a.inp", {"young": 210}, "same units"),
        ("a.inp", {"r_values": (1, 2)}, "three r-values"),
        ("a.k", {"expansion": 12}, "too large"),
        ("a.inp", {"program": "ansys"}, "no program"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, test, name, options, message):
    with pytest.raises(InputError, match=message):
        mkslib.save_material_card(tmp_path / name, test, **options)
    assert not [*tmp_path.iterdir()]


def test_a_reversal_is_cut_off_and_an_elastic_test_is_refused():
    table = flow_table(mkslib.simulate_test(UNIFORM, STEEL[:1], Tension([0.02, -0.05])))
    np.testing.assert_allclose(table[1], STEEL[0].law(table[0]), rtol=2e-3)
    assert table[0, -1] < 0.02
    with pytest.raises(InputError, match="stays elastic"):
        flow_table(mkslib.simulate_test(UNIFORM, STEEL[:1], 1e-4))


def test_the_command_line_writes_cards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("v.npy", mkslib.generate("noise", 0.3, shape=8))
    phases = "--phase 0=voce:g0=300,g_inf=600,h0=4000 --phase 1=linear:g0=1200 --young 210000"
    card = "--card a.inp --card-name DP --card-extension voce --card-plot a.png"
    assert main(f"test v.npy {phases} --predict {card} --output t.csv".split()) == 0
    assert main(["card", "t.csv", "b.k", "--density", "7.8e-9", "--r-values", "1,1.2,1.4"]) == 0
    assert "NAME=DP" in (tmp_path / "a.inp").read_text() and (tmp_path / "a.png").exists()
    assert fields_under("r45", (tmp_path / "b.k").read_text())["r45"] == 1.2
    assert main(f"test v.npy {phases} --card-name DP".split()) == 1
