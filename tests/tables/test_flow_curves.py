"""Records made from a known law, read back as that law."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mkslib
from mkslib import DataWarning, InputError, load_flow_curve
from mkslib.cli import main
from mkslib.io.measurements.flow_curves import read_flow_curve
from mkslib.mechanics.laws import parse_law

quiet = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
LAW = mkslib.Voce(g0=300, g_inf=600, h0=4000)
PROBES = np.linspace(0.002, 0.1, 15)


def record(law=LAW, modulus=2e5, end=0.12):
    """True strain and stress."""
    plastic = np.r_[np.zeros(30), np.linspace(0, end, 241)]
    stress = law(plastic) * np.r_[np.arange(30) / 30, np.ones(241)]
    return plastic + stress / modulus, stress


def engineering(strain, stress):
    return np.expm1(strain), stress / np.exp(strain)


def text(*columns, header="strain,stress (MPa)", row="{:.8f},{:.4f}"):
    return "\n".join([header, *(row.format(*cells) for cells in zip(*columns, strict=True))]) + "\n"


def assert_is(law, expected=LAW, within=5e-4):
    np.testing.assert_allclose(law(PROBES), expected(PROBES), rtol=within)


E, S = record()
FORMS = {
    "clean": text(E, S),
    "percent in the name": text(100 * E, S, header="STRAIN [%],STRESS [MPa]"),
    "percent in the cells": text(100 * E, S, row="{:.6f}%,{:.4f}"),
    "microstrain": text(1e6 * E, S, header="Strain (µε),Stress (N/mm²)"),
    "a machine's export": text(
        np.arange(E.size),
        S / 50,
        100 * E,
        S,
        header='Stress-strain test\nSpecimen,"A 1"\nRate,0.001\n\nTime,Load,Tensile strain,'
        "Tensile stress\n(s),(kN),(%),(MPa)",
        row='"{}","{:.3f}","{:.6f}","{:.4f}"',
    ),
    "German": text(100 * E, S, header="Probe Ä\nDehnung;Spannung\n%;MPa", row="{:.6f};{:.4f}")
    .replace(".", ",")
    .encode("cp1252"),
    "tabs": text(S, E, header="Sigma_true/MPa\te_true", row="{:.4f}\t{:.8f}").encode("utf-16"),
    "newest first": text(E[::-1], S[::-1]),
    "compression": text(-E, -S),
    "slack in the grips": text(E + 0.003, S),
    "both kinds": text(
        *engineering(E, S),
        E,
        S,
        header="Eng strain,Eng stress,True strain,True stress [MPa]",
        row="{},{},{},{}",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_give_the_law(save, form):
    assert_is(load_flow_curve(save(FORMS[form]), "true"))


@pytest.mark.parametrize("sign", [1, -1])
def test_engineering_tension_and_compression(save, sign):
    curve = read_flow_curve(save(text(*engineering(sign * E, sign * S))), "engineering")
    assert curve.modulus == pytest.approx(2e5, rel=1e-3)
    assert_is(mkslib.Tabulated(curve.strain, curve.stress))


def test_a_plastic_table_is_kept_as_it_is(save):
    path = save("300,0\n400,0.05\n450,0.2\n")
    law = load_flow_curve(path, "plastic", strain_column=2, stress_column=1)
    assert (law.strain.tolist(), law.stress.tolist()) == ([0, 0.05, 0.2], [300, 400, 450])
    path = save("Plastic strain,Stress (MPa)\n0,300\n0.05,400\n")
    assert load_flow_curve(path, modulus=1e5).stress.tolist() == [300, 400]
    assert mkslib.io.measurements.flow_curves.load_test(path, modulus=1e5).strain == pytest.approx(
        [0, 3e-3, 0.054]
    )


def test_necking_and_fracture_are_dropped_at_consideres_strain(save):
    swift = mkslib.Swift(k=800, e0=0.01, n=0.2)
    strain, stress = engineering(*record(swift, end=0.3))
    path = save(text(np.r_[strain, 0.36, 0.361], np.r_[stress, -20, 0]))
    with pytest.warns(DataWarning, match="necking or fracture"):
        law = load_flow_curve(path, "engineering")
    assert law.strain[-1] == pytest.approx(swift.n - swift.e0, abs=0.003)
    assert_is(law, swift)


def test_other_units_of_stress_become_megapascals(save):
    with pytest.warns(DataWarning, match="ksi to MPa"):
        assert_is(load_flow_curve(save(text(E, S / 6.894757, header="strain,stress_ksi")), "true"))


@quiet
@given(seed=st.integers(0, 999), modulus=st.floats(4e4, 4e5), g0=st.floats(100, 1200))
def test_noise_does_not_hide_the_law(save, seed, modulus, g0):
    law, rng = mkslib.Voce(g0, 1.6 * g0, 8 * g0), np.random.default_rng(seed)
    strain, stress = record(law, modulus)
    noisy = rng.normal(strain, 5e-6), rng.normal(stress, 0.002 * g0)
    assert_is(load_flow_curve(save(text(*noisy)), "true"), law, within=0.01)
    assert_is(load_flow_curve(save(text(*noisy)), "true", fit="voce"), law, within=0.003)


@quiet
def test_a_yield_point_and_its_plateau_are_levelled(save):
    def mild_steel(plastic):
        return np.interp(plastic, [0, 0.001, 0.02, 0.12], [330, 290, 290, 450])

    law = load_flow_curve(save(text(*record(mild_steel))), "true")
    assert_is(law, mild_steel)
    assert (np.diff(law.stress) >= 0).all()


@pytest.mark.parametrize(
    "formula",
    [
        "linear:g0=300,h=900",
        "voce:g0=300,g_inf=600,h0=4000",
        "swift:k=800,e0=0.01,n=0.2",
        "ludwik:g0=300,k=500,n=0.5",
        "power:g0=285,g_inf=1236,h0=3000,a=2.25",
    ],
)
def test_the_command_recovers_each_formula(save, capsys, formula):
    law, name = parse_law(formula), formula.partition(":")[0]
    command = ["flow-curve", str(save(text(*record(law)))), "--kind", "true", "--fit", name]
    assert main([*command, "--json"]) == 0
    fitted = parse_law(json.loads(capsys.readouterr().out)["law"])
    assert vars(fitted) == pytest.approx(vars(law), rel=0.02)


def test_the_commands_table_reads_back(save, tmp_path):
    source, target = save(FORMS["clean"]), tmp_path / "flow.csv"
    assert main(["flow-curve", str(source), "--kind", "true", "-o", str(target)]) == 0
    assert_is(load_flow_curve(target, "plastic"))
    assert main(["flow-curve", str(source), "--kind", "true", "-o", str(source)]) == 1


def test_a_poor_fit_is_reported(save):
    with pytest.warns(DataWarning, match="misses the curve"):
        load_flow_curve(save(FORMS["clean"]), "true", fit="linear")


@pytest.mark.parametrize(
    ("content", "kind", "message"),
    [
        (text(E, S), None, "Say what"),
        (text(100 * E, S), "true", "percent=True"),
        (text(E, S, header="true strain,true stress"), "engineering", "does not fit"),
        (text(E, S, header="left,right"), "true", "strain_column="),
        (text(E[:20], S[:20]), "true", "before it yields"),
        (text(np.r_[E, E[-1] - 2 * E], np.r_[S, S[-1] - 2 * S]), "true", "cyclic"),
        (text(np.r_[E, E], np.r_[S, S]), "true", "cyclic"),
        (text(E, S, S, header="strain,stress A,stress B", row="{},{},{}"), "true", "choose one"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_faults_are_named(save, content, kind, message):
    with pytest.raises(InputError, match=message):
        load_flow_curve(save(content), kind)


@quiet
@given(
    rows=st.lists(st.tuples(st.floats(-0.1, 1), st.floats(-50, 900)), max_size=8),
    ordered=st.booleans(),
    kind=st.sampled_from(["engineering", "true", "plastic"]),
)
def test_any_record_gives_an_input_error_or_a_rising_law(save, rows, ordered, kind):
    columns = np.reshape(rows, (-1, 2)).T
    try:
        law = load_flow_curve(save(text(*(np.sort(columns) if ordered else columns))), kind)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert law.stress[0] > 0 and (np.diff(law.stress) >= 0).all()


def test_a_real_tensile_test(shared):
    with pytest.warns(DataWarning, match=r"dropped 107 .* peak stress 277\.08"):
        curve = read_flow_curve(shared / "files/flow_csv/T_020_A_1_001_022_03.csv", "true")
    assert curve.measured_strain.size == 614
    assert curve.measured_strain.max() == pytest.approx(0.0989, abs=5e-5)
    assert curve.stress[-1] == pytest.approx(277.08, abs=0.005)
    assert 60e3 < curve.modulus < 75e3


def test_a_real_cyclic_test_is_refused(shared):
    with pytest.raises(InputError, match="cyclic"):
        load_flow_curve(shared / "files/flow_csv/example_1.csv", "true")
