"""Drawn tests in the layouts, units and languages of testing machines, read back as their truth."""

# ruff: noqa: RUF001

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mkslib
from mkslib import DataWarning, InputError, load_flow_curve
from mkslib.cli import main
from mkslib.io.measurements.flow_curves import load_test, read_flow_curve
from mkslib.io.measurements.reduction import Fate
from mkslib.io.measurements.units import find_unit
from mkslib.io.parsing import measured_path, read_test

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
LAW = mkslib.Swift(k=900, e0=0.008, n=0.16)
PROBES = np.array([0.01, 0.03, 0.06, 0.09])
AREA, GAUGE, PARALLEL, YOUNG = 15.0, 50.0, 70.0, 196e3  # A strip of 10 by 1.5 mm.
# Force over first area against extension is less steep by three times the strain, here at 0.3 Rp.
ENGINEERING_SLOPE = YOUNG - 3 * 0.3 * 429
INCH, POUND = 25.4, 4.4482216


@dataclass
class Pull:
    """Engineering strain and stress."""

    e: np.ndarray
    s: np.ndarray

    def channels(self):
        return {
            "t": 0.1 * np.arange(self.e.size),
            "F": AREA * self.s,
            "x": GAUGE * self.e,
            "c": PARALLEL * self.e + AREA * self.s / 3e4 + 412,  # The frame gives, at 30 kN/mm.
            "e": self.e,
            "s": self.s,
        }


def pull(law=LAW, young=YOUNG, rows=200, end=0.2):
    plastic = np.r_[np.zeros(rows // 5), end * np.linspace(0, 1, rows) ** 1.5]
    true = law(plastic) * np.minimum(np.arange(plastic.size) / (rows // 5), 1)
    stretch = np.exp(plastic + true / young)
    return Pull(stretch - 1, true / stretch)


def body(formulas, test=None, gap=",", mark=".", quote=""):
    """Rows of the columns that ``formulas`` make from a test's channels."""
    known = (test or pull()).channels() | {"INCH": INCH, "POUND": POUND}
    columns = [eval(formula, known) for formula in formulas.split()]
    cells = [[f"{quote}{x:.7g}{quote}".replace(".", mark) for x in row] for row in np.c_[*columns]]
    return "".join(gap.join(row) + "\n" for row in cells)


def german(formulas, test=None):
    return body(formulas, test, ";", ",")


def assert_is(law, expected=LAW, within=2e-3):
    np.testing.assert_allclose(law(PROBES), expected(PROBES), rtol=within)


def in_blocks(header, rows, size=90):
    lines = rows.splitlines(keepends=True)
    return "".join(header + "".join(lines[i : i + size]) for i in range(0, len(lines), size))


DIAMETER = np.sqrt(4 * AREA / np.pi)
EXPORTS = {
    "Bluehill, inches": 'Specimen properties : Width,(in),"0.3937008"\n'
    'Specimen properties : Thickness,(in),"0.05905512"\n'
    'Specimen properties : Final width,(in),"0.3"\nSpecimen properties : Length,(in),"1.968504"\n\n'
    "Time,Extension,Load\n(s),(in),(lbf)\n" + body("t x/INCH F/POUND", quote='"'),
    "Bluehill, results above": "Results Table 1\n,Maximum Load,Extension at Break,Diameter,Length\n"
    f',(N),(mm),(mm),(mm)\n"1","8600","11","{DIAMETER}","50"\n\n'
    ",Time,Displacement,Force\n,(s),(mm),(kN)\n,"
    + body("t x F/1e3", quote='"').replace("\n", "\n,"),
    "Bluehill, two strains": "Time,Extension,Load,Tensile strain (Extension),Tensile stress,"
    "Tensile strain (Strain 1),Strain 1,Transverse strain\n(s),(mm),(N),(%),(ksi),(%),(%),(%)\n"
    + body("t c F c/0.7 s/6.894757 100*e 100*e -40*e"),
    "Bluehill, no extensometer plugged in": "Strain 1,Tensile strain,Tensile stress\n"
    "(%),(mm/mm),(MPa)\n" + body("1e-3*(314.159*t**3%1) e s"),
    "Bluehill, results below": "Strain,Stress\n(%),(MPa)\n"
    + body("100*e s")
    + "\nResults Table\nYield,Strength,Modulus\n430,575,196000\n",
    "Bluehill, Italian": "Larghezza;10,0;mm\nSpessore;1,5;mm\nLunghezza;50;mm\n\n"
    "Tempo;Corsa;Carico\n(s);(mm);(kgf)\n" + german("t x F/9.80665"),
    "Bluehill, Spanish": (
        "Área;0,15;cm^2\nLongitud;5;cm\nTiempo;Extensión;Carga\n(s);(mm);(daN)\n"
        + german("t x F/10")
    ).encode("cp1252"),
    "Merlin": '"Area:",15.0,"mm*mm"\n"Time sec","Extension mm","Load N","Strain [Exten.] %"\n'
    + body("t c F 100*e"),
    "testXpert, force in MPa": '"Dehnung";"Standardkraft"\n"%";"MPa"\n' + german("100*e s"),
    "testXpert, crosshead only": (
        '"Probendurchmesser d0"\t' + f'{DIAMETER}\t"mm"\n"Messlänge Standardweg"\t50\t"mm"\n'
        '"Einspannlänge bei Startposition"\t70\t"mm"\n"Traversenweg"\t"Standardkraft"\n"mm"\t"kN"\n'
        + body("300-70*e F/1e3", gap="\t")
    ).encode("utf-16"),
    "testXpert, symbols": "a0;1,5;mm\nb0;10;mm\nL0;50;mm\nLc;70;mm\nPrüfzeit;Standardweg;"
    "Breitenänderung;nominelle Dehnung;Standardkraft\ns;µm;mm;%;N\n"
    + german("t 1e3*x 4*e c/0.7 F"),
    "testXpert, phrases": "Probenbreite   10,00 mm\nProbendicke: 1,5 mm\nMesslaenge = 50mm\n"
    "Verformung in mm;Standardkraft in N;Traversenweg in mm\n" + german("x F c"),
    "testXpert, DOS": (
        "Querschnitt;15;mm²\nMeßlänge;50;mm\nLängenänderung;Kraft\nmm;N\n" + german("x F")
    ).encode("cp850"),
    "Trapezium, table of sizes": "Shape: Plate\nName,Thickness,Width,Gauge_Length\n"
    "Size Unit:,mm,mm,mm\n1 _ 1,1.5000,10.0000,50.0000\n\n1 _ 1\nTime,Force,Stroke,Ext.1\n"
    "sec,N,mm,mm\n" + body("t F c x"),
    "Trapezium, Japanese": (
        "厚さ,1.5,mm\n幅,10,mm\n標点距離,50,mm\n時間,試験力,ストローク,伸び計1\nsec,kN,mm,mm\n"
        + body("t F/1e3 c x")
    ).encode("cp932"),
    "Chinese": ("时间(s),应变(%),应力(MPa)\n" + body("t 100*e s")).encode("gbk"),
    "Korean": ("변형률(%),응력(MPa)\n" + body("100*e s")).encode("cp949"),
    "Russian": (
        "Площадь;15;мм2\nДлина;50;мм\nУдлинение, мм;Нагрузка, кН\n" + german("x F/1e3")
    ).encode("cp1251"),
    "Czech": (
        "Šířka;10;mm\nTloušťka;1,5;mm\nDélka;50;mm\nSíla [N];Prodloužení [mm]\n" + german("F x")
    ).encode("cp1250"),
    "a language that is not known": "Aika;Venymä;Jännitys\ns;‰;N mm-2\n" + german("t 1e3*e s"),
    "MTS 793, German": "MTS793|MPT|DEU|1|2|,|.|:|49|1|1|A\n\nFläche:\t15 mm²\n"
    + in_blocks(
        "\nDatenerfassung\t\t\tZeit:\t9,1\ts\t04.03.2021 09:15:00\n"
        "Axial Kraft\tAxial Weg\tAxial Dehnung\tAxial Kraft Soll\nkN\tmm\tmm/mm\tkN\n",
        body("F/1e3 c e F/900", gap="\t", mark=","),
    ),
    "blocks with the time of day": in_blocks(
        "Time;Strain (%);Stress (MPa)\n",
        "".join(f"09:15:00;{row}\n" for row in german("100*e s").split()),
    ),
    "MTS TestSuite": '"File Path: C:\\a"\n"Test Run: 1"\n"Gage Length: 50 mm"\n"Area: 15 mm^2"\n\n'
    '"Crosshead "\t"Load "\t"Time "\t"Extensometer "\n"mm"\t"kip"\t"sec"\t"mm"\n'
    + body("c F/POUND/1e3 t x", gap="\t"),
    "units after underscores": "time_s strain_pct stress_psi\n"
    + body("t 100*e s/6.894757e-3", gap=" "),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_exports_give_the_law(save, form):
    assert_is(load_flow_curve(save(EXPORTS[form]), "engineering"))


def test_the_certificate(save):
    test = load_test(save(EXPORTS["Trapezium, table of sizes"]))
    necking = LAW.n - LAW.e0  # Considère, for the plastic strain.
    strain = necking + LAW(necking) / YOUNG
    assert isinstance(test, mkslib.TensileTest) and test.strain[0] == test.stress[0] == 0
    assert test.young == pytest.approx(ENGINEERING_SLOPE, rel=1e-4)
    assert test.proof_stress == pytest.approx(LAW(0.002) / 1.0042, rel=1e-3)
    assert test.tensile_strength == pytest.approx(LAW(necking) * np.exp(-strain), rel=1e-4)
    assert test.uniform_elongation == pytest.approx(np.expm1(strain), abs=0.004)
    assert (np.diff(test.strain) > 0).all() and "'Ext.1'" in test.notes[0]


def test_a_phrase_names_a_test_and_its_settings(save):
    path = save("Stroke (mm),Force (N)\n" + body("x F"))
    with pytest.warns(DataWarning, match="crosshead"):
        assert read_test(f"{path}:area=15,gauge-length=50").young == pytest.approx(
            ENGINEERING_SLOPE, rel=1e-4
        )
    assert measured_path(f"engineering:{path}:specimen=0") == measured_path(str(path)) == str(path)


def test_compression_recorded_as_positive(save):
    strain = np.log1p(pull().e)
    squeezed = Pull(-np.expm1(-strain), pull().s * np.exp(2 * strain))
    path = save("Compressive strain (%),Compressive stress (MPa)\n" + body("100*e s", squeezed))
    assert_is(load_flow_curve(path, "engineering"))
    assert load_test(path).stress[-1] < 0 and np.isnan(load_test(path).tensile_strength)


def test_columns_chosen_by_number_keep_their_units(save):
    path = save("A,B,C\ns,1,kN\n" + body("t e F/1e3"))
    assert_is(load_flow_curve(path, strain_column="B", stress_column="C", area=AREA))
    path = save("A,B,C\ns,mm,kN\n" + body("t x F/1e3"))
    assert_is(load_flow_curve(path, strain_column=2, stress_column=3, area=AREA, gauge_length=50))


def test_given_dimensions_outweigh_the_files(save):
    path = save("Area,99,mm2\nTravel (mm),Force (N),Stress (MPa)\n" + body("x F F/99"))
    assert_is(load_flow_curve(path, area=AREA, gauge_length=GAUGE))


def test_a_given_modulus_removes_the_machines_stretch(save):
    path = save("Stroke (mm),Force (N)\n" + body("c F"))
    with pytest.warns(DataWarning, match="machine's stretch"):
        law = load_flow_curve(path, area=AREA, gauge_length=PARALLEL, modulus=YOUNG)
    assert_is(law)


LAWS = [mkslib.Swift(k, 0.008, 0.16) for k in (700, 900, 1100)]
PULLS = [pull(law, rows=rows) for law, rows in zip(LAWS, (150, 100, 200), strict=True)]
WIDTHS = (8, 10, 12)


def side_by_side(formulas):
    parts = [body(formulas.format(w), p).splitlines() for w, p in zip(WIDTHS, PULLS, strict=True)]
    parts = [part + ["," * formulas.count(" ")] * (240 - len(part)) for part in parts]
    return "".join(",".join(row) + "\n" for row in zip(*parts, strict=True))


SEVERAL = {
    "side by side": "Name,Width,Thickness,Gauge_Length\nUnit,mm,mm,mm\n"
    + "".join(f"A{w},{w},1.5,50\n" for w in WIDTHS)
    + "\nA8,,,A10,,,A12,,\n"
    + ",".join(["Force,Stroke,Ext.1"] * 3)
    + "\nN,mm,mm,N,mm,mm,N,mm,mm\n"
    + side_by_side("F*{}/10 c x"),
    "numbered": ",".join(f"Strain {i} (%),Stress {i} (MPa)" for i in "123")
    + "\n"
    + side_by_side("100*e s"),
    "one under another": "".join(
        f"\nSpecimen,{w}\nArea,{1.5 * w},mm2\n{w},Time,Strain,Load\n,(s),(%),(N)\n"
        + "".join(f",{row}\n" for row in body(f"t 100*e F*{w}/10", p).splitlines())
        for w, p in zip(WIDTHS, PULLS, strict=True)
    ),
    "named in a column": "Specimen,Strain,Stress (MPa)\n"
    + "".join(f"S{i},{row}\n" for i, p in enumerate(PULLS) for row in body("e s", p).splitlines()),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_one_of_several_specimens(save, form):
    path = save(SEVERAL[form])
    for number, law in enumerate(LAWS):
        assert_is(load_flow_curve(path, "engineering", specimen=number), law)
    for number in (None, 3, -1, "a"):
        with pytest.raises(InputError, match="from 0 to 2"):
            load_test(path, specimen=number)


def test_a_workbook_with_a_sheet_for_each_specimen(tmp_path):
    book = openpyxl.Workbook()
    for row in [["", "S0", "L0"], ["", "mm²", "mm"], *(["Probe", 1.5 * w, 50] for w in WIDTHS)]:
        book.active.append(row)
    for width, test in zip(WIDTHS, PULLS, strict=True):
        sheet = book.create_sheet(f"Probe {width}")
        rows = np.c_[GAUGE * test.e, 1.5 * width * test.s].tolist()
        for row in [["Probe", "Probe"], ["Standardweg", "Standardkraft"], ["mm", "N"], *rows]:
            sheet.append(row)
    book.save(path := tmp_path / "series.xlsx")
    assert_is(load_flow_curve(path, specimen=2), LAWS[2])
    assert_is(load_flow_curve(path, sheet="Probe 8"), LAWS[0])


@pytest.mark.parametrize(("style", "scale"), [("0.0%", 1), ('0.0"%"', 100), ("0.00", 100)])
def test_percent_formats_of_a_workbook(tmp_path, style, scale):
    book = openpyxl.Workbook()
    book.active.append(["Strain (%)", "Stress (MPa)"])
    for strain in np.linspace(0, 0.1, 11):
        book.active.append([scale * strain, float(LAW(strain))])
        book.active.cell(book.active.max_row, 1).number_format = style
    book.save(tmp_path / "law.xlsx")
    assert_is(load_flow_curve(tmp_path / "law.xlsx", "plastic"))


def test_an_old_workbook(save):
    """Its strains are 0, 0.05 and 0.2, shown as percentages."""
    content = (Path(__file__).parents[1] / "samples/flow_curve.xls").read_bytes()
    law = load_flow_curve(save(content), "plastic")
    assert (law.strain.tolist(), law.stress.tolist()) == ([0, 0.05, 0.2], [300, 400, 450])
    for size in range(8, 1500, 97):
        with pytest.raises(InputError, match="damaged"):
            load_flow_curve(save(content[:size]), "plastic")


def with_toe(test, height, slack=0.004):
    return Pull(test.e + slack * np.sqrt(np.minimum(test.s / (height * LAW(0)), 1)), test.s)


def with_loop(test, at, depth):
    row = np.searchsorted(test.e, at)
    fall = depth * test.s[row] * np.sin(np.linspace(0.1, np.pi - 0.1, 30))
    hysteresis = 3e-5 * np.sin(np.linspace(0, 2 * np.pi, 30))
    loop = test.e[row] - fall / YOUNG + hysteresis, test.s[row] - fall
    return Pull(*(np.insert(a, row + 1, b) for a, b in zip((test.e, test.s), loop, strict=True)))


def noisy(test, seed):
    rng = np.random.default_rng(seed)
    return Pull(rng.normal(test.e, 3e-6), rng.normal(test.s, 0.3))


drawn = st.builds(pull, rows=st.sampled_from([150, 400, 1500]))
seeds = st.integers(0, 999)


@given(drawn, st.floats(0.02, 0.35), st.sampled_from([None, YOUNG]), seeds)
def test_a_toe_is_removed(save, test, height, modulus, seed):
    path = save("Strain,Stress (MPa)\n" + body("e s", noisy(with_toe(test, height), seed)))
    curve = read_flow_curve(path, "engineering", modulus=modulus)
    assert_is(mkslib.Tabulated(curve.strain, curve.stress), within=4e-3)
    assert curve.modulus == pytest.approx(YOUNG, rel=0.04)


@given(drawn, st.lists(st.floats(0.003, 0.12), min_size=1, max_size=3), st.floats(0.2, 1), seeds)
def test_unloading_loops_are_left_out(save, test, places, depth, seed):
    for at in sorted(places, reverse=True):
        test = with_loop(test, at, depth)
    path = save("Strain,Stress (MPa)\n" + body("e s", noisy(test, seed)))
    with pytest.warns(DataWarning, match="unloading loop"):
        assert_is(load_flow_curve(path, "engineering"), within=4e-3)


@given(drawn, st.floats(0.008, 0.08), st.sampled_from([0, -1, -5, 3, np.nan]), seeds)
def test_an_extensometer_that_comes_off(save, test, at, jump, seed):
    test = noisy(test, seed)
    columns = test.channels()
    idle = at * (1 + jump) + np.random.default_rng(seed).normal(0, 1e-5, test.e.size)
    strain = np.where(test.e < at, test.e, idle)
    rows = [f"{c},{e},{s}\n" for c, e, s in zip(columns["c"], strain, test.s, strict=True)]
    path = save("Crosshead (mm),Strain,Stress (MPa)\n" + "".join(rows).replace("nan", ""))
    with pytest.warns(DataWarning, match="stopped being measured.*follows the crosshead"):
        assert_is(load_flow_curve(path, "engineering"), within=4e-3)
    path = save("\n".join(row.partition(",")[2] for row in path.read_text().splitlines()))
    with pytest.warns(DataWarning, match="stopped being measured.*ends there"):
        short = load_test(path)
    assert short.engineering_strain[-1] == pytest.approx(at, abs=0.003)
    assert short.tensile_strength == pytest.approx(test.s.max()) and np.isnan(
        short.uniform_elongation
    )


@given(drawn, st.floats(1.02, 1.4), st.sampled_from([0.015, 0.2]), seeds)
def test_an_upper_yield_point_is_not_the_strength(save, test, upper, end, seed):
    def mild(plastic):
        usual = np.maximum(LAW(plastic), LAW(0.025))
        return usual * (1 + (upper - 1) * np.maximum(1 - plastic / 0.001, 0))

    test = noisy(pull(mild, rows=test.e.size, end=end), seed)
    path = save("Strain,Stress (MPa)\n" + body("e s", test))
    law = load_flow_curve(path, "engineering")
    assert law.strain[-1] > 0.6 * end
    probes = PROBES[law.strain[-1] > PROBES]
    np.testing.assert_allclose(law(probes), mild(probes), rtol=4e-3)
    if end > 0.1:
        assert load_test(path).tensile_strength == pytest.approx(test.s[test.e > 0.03].max())


@pytest.mark.parametrize("fit", ["linear", "voce", "swift", "ludwik", "power"])
def test_a_fit_keeps_the_yield_stress(save, fit):
    test = pull(lambda plastic: np.maximum(LAW(plastic), LAW(0.01)))
    law = load_flow_curve(save("Strain,Stress\n" + body("e s", test)), "engineering", fit=fit)
    assert law(0) == pytest.approx(LAW(0.01), rel=0.012)


def test_rows_so_close_that_noise_outweighs_each_step(save):
    test, rng = pull(rows=20_000), np.random.default_rng(0)
    rows = body("e s", Pull(rng.normal(test.e, 3e-5), rng.normal(test.s, 1)))
    law = load_flow_curve(save("Strain,Stress\n" + rows), "engineering")
    assert_is(law)
    assert law.strain.size <= 10_000


def test_a_brittle_test_has_a_strength_and_no_proof_stress(save):
    path = save("Strain,Stress (MPa)\n" + body("e s", Pull(pull().e[:35], pull().s[:35])))
    test = load_test(path)
    assert np.isnan(test.proof_stress) and test.tensile_strength == pytest.approx(pull().s[34])
    assert "still rose" in test.notes[-1]


def test_no_units_are_ambiguous(save):
    with pytest.warns(DataWarning, match="no known unit, so it is ambiguous"):
        load_test(save("Strain,Stress\n" + body("e s")))
    path, size = save("Displacement,Force\n" + body("x F/1e3")), {"area": AREA, "gauge_length": 50}
    with pytest.raises(InputError, match="no known unit, so it is ambiguous"):
        load_test(path, **size)
    assert_is(load_flow_curve(path, **size, strain_unit="mm", stress_unit="kN"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "binary"),
        (b"PK\x03\x04 and no more", "damaged"),
        ("# TEM_PIXperUM 1.0\n0.1 0.2 0.3 0 0 50 0.9 1\n", "no header row"),
        ("Time,Force,Stroke\ns,N,mm\n", "no rows of numbers"),
        ("Strain,Force (N)\n" + body("e F"), "a force needs the specimen's area"),
        ("Travel (mm),Stress (MPa)\n" + body("x s"), "give gauge_length="),
        ("Width,9,mm\nThickness,2,mm\nDiameter,4,mm\nStrain,Load (N)\n" + body("e F"), "area="),
        ("Ext 1 (%),Ext 2 (%),Stress (MPa)\n" + body("100*e 80*e s"), "choose one with strain_c"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_faults_are_named(save, content, message):
    with pytest.raises(InputError, match=message):
        load_test(save(content))


@given(st.sampled_from([*EXPORTS.values(), *SEVERAL.values()]), st.data())
def test_a_cut_or_damaged_export_gives_one_line_or_a_test(save, content, data):
    content = content.encode() if isinstance(content, str) else content
    start = data.draw(st.integers(0, 400) | st.integers(0, len(content)))
    rest = content[start + data.draw(st.sampled_from([0, 1, 9, 200, 10**6])) :]
    patch = data.draw(
        st.binary(max_size=3) | st.text('0123456789.,;-e"\n', max_size=6).map(str.encode)
    )
    try:
        test = load_test(save(content[:start] + patch + rest), specimen=0)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(test.stress).all() and test.young > 0


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("Stress (N/mm²)", 1),
        ("Stress [MN/m^2]", 1),
        ("Spannung / kp/cm2", 0.0980665),
        ("StressGPa", 1e3),
        ("Stress (lbf/sq in)", 0.00689476),
        ("Stress, N·mm⁻²", 1),
        ("Force (daN)", 10),
        ("Force [mN]", 1e-3),
        ("Force/kN", 1e3),
        ("Stress rate (MPa/s)", None),
        ("Stiffness (kN/mm)", None),
        ("Load (V)", None),
    ],
)
def test_units(heading, size):
    unit = find_unit(heading, "stress", "force")
    assert (unit.size if unit else 0) == pytest.approx(size or 0, rel=1e-5)


def test_the_command_draws_each_fate(save, tmp_path, capsys):
    from mkslib.io.measurements.plot import plot_flow_curve

    path = save(
        "Travel (mm),Force (N)\n" + body("x F", with_loop(with_toe(pull(), 0.2), 0.03, 0.8))
    )
    command = f"--area 15 --gauge-length 50 --fit swift --json --plot {tmp_path / 'test.png'}"
    assert main(["flow-curve", str(path), *command.split()]) == 0
    assert json.loads(capsys.readouterr().out)["proof_stress"] == pytest.approx(429, abs=1)
    assert (tmp_path / "test.png").read_bytes().startswith(b"\x89PNG")
    curve = read_flow_curve(path, area=AREA, gauge_length=GAUGE)
    assert (curve.reduction.fates == Fate.UNLOADING).sum() == 30
    record = plot_flow_curve(curve, LAW)[0]
    assert len(record.lines) == 4 and sum(len(line.get_xdata()) for line in record.lines) == 270
