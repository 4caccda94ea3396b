"""A simulated testing machine, whose flaws must not change the certificate of its specimen."""

import warnings

import numpy as np
import pytest

import mkslib
from mkslib import DataWarning, InputError, Linear, Phase, Pore, Tabulated, Tension, load_test

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
ONE_VOXEL = np.zeros((1, 1, 1), int)


class Specimen:
    """An engineering curve, as stress against plastic extension, with known values."""

    def __init__(self, random, plateau=False):
        self.young = random.choice([70e3, 110e3, 205e3])
        self.start = self.young * random.uniform(0.001, 0.008)
        self.strength = self.start * random.uniform(1.1, 1.8)
        self.uniform = random.uniform(0.08, 0.25)
        self.luders = random.uniform(0.012, 0.03) * plateau
        self.upper = self.start * random.uniform(1.04, 1.2) if plateau else self.start

    def stress(self, plastic):
        left = np.minimum((self.uniform - plastic) / (self.uniform - self.luders), 1)
        drop = (self.upper - self.start) * np.maximum(1 - plastic / 0.0012, 0)
        return self.strength - (self.strength - self.start) * left**2 + drop

    def record(self, rows=3000, stiffness=np.inf):
        """Strain and stress at even steps of a crosshead."""
        plastic = np.r_[0, np.linspace(0, 1.3 * self.uniform, 5000)]
        stress = np.r_[0, self.stress(plastic[1:])]
        travel = np.maximum.accumulate(plastic + stress / 3e4)
        plastic, stress = (
            np.interp(np.linspace(0, travel[-1], rows), travel, v) for v in (plastic, stress)
        )
        return plastic + stress / self.young + stress / stiffness, stress


def read(save, strain, stress, head="Strain (-),Stress (MPa)", **options):
    rows = "".join(f"{e:.8g},{s:.8g}\n" for e, s in zip(strain, stress, strict=True))
    return load_test(save(f"{head}\n{rows}"), **options)


@pytest.mark.parametrize("seed", range(60))
def test_the_machine_does_not_change_the_certificate(save, seed):
    random = np.random.default_rng(seed)
    specimen = Specimen(random, plateau=seed % 3 == 0)
    stiffness = random.choice([np.inf, 10 ** random.uniform(4.2, 5.3)])
    strain, stress = specimen.record(int(random.choice([1500, 6000])), stiffness)
    low = np.minimum(np.maximum.accumulate(stress) / (random.uniform(0.1, 0.3) * specimen.start), 1)
    if seed % 4 == 1:  # The grips settle.
        strain += random.uniform(0.001, 0.01) * (1 - (1 - low) ** 2)
    if seed % 4 == 2:  # The gauge sticks.
        strain -= (
            random.uniform(0.3, 0.9) * min(np.interp(1, low[low < 1], strain[low < 1]), 0.005) * low
        )
    noise = random.choice([0, 1]) * random.normal(size=(2, strain.size))
    test = read(save, strain + 3e-6 * noise[0], stress + 4e-4 * specimen.start * noise[1])

    assert test.young == pytest.approx(1 / (1 / specimen.young + 1 / stiffness), rel=0.03)
    assert test.tensile_strength == pytest.approx(specimen.strength, rel=0.003)
    plastic = test.uniform_elongation - test.tensile_strength / test.young
    assert plastic == pytest.approx(specimen.uniform, rel=0.12)
    if specimen.luders:  # The machine jumps at the drop, and may cross the offset line as it does.
        assert 0.99 * specimen.start < test.proof_stress < specimen.upper
        assert test.upper_yield_strength == pytest.approx(specimen.upper, rel=0.02)
        assert test.lower_yield_strength == pytest.approx(specimen.start, rel=0.004)
    else:
        assert test.proof_stress == pytest.approx(specimen.stress(0.002), rel=0.01)
        assert np.isnan([test.upper_yield_strength, test.lower_yield_strength]).all()


@pytest.mark.parametrize("seed", range(30))
def test_coarse_rows_give_the_modulus_or_a_warning(save, seed):
    random = np.random.default_rng(seed)
    specimen = Specimen(random)
    strain, stress = specimen.record()
    logged = np.arange(0, strain[-1], random.uniform(0.0005, 0.005))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            test = read(save, logged, np.interp(logged, strain, stress))
        except InputError as error:
            assert "too few elastic rows" in str(error)
            return
    assert test.tensile_strength == pytest.approx(specimen.strength, rel=0.003)
    if not any("so is Rp0.2" in str(each.message) for each in caught):
        assert test.young == pytest.approx(specimen.young, rel=0.03)
        assert test.proof_stress == pytest.approx(specimen.stress(0.002), rel=0.02)


LAWS = {
    "hardening": mkslib.Swift(700, 0.005, 0.22),
    "necking at yield": Linear(900, 500),
    "plateau": Tabulated([0, 0.04, 0.08, 0.12, 0.2, 0.4], [400, 400, 425, 447, 470, 500]),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("kind", ["engineering", "true"])
def test_a_computed_and_a_measured_curve_have_one_certificate(save, law, kind):
    computed = mkslib.simulate_test(ONE_VOXEL, [Phase(LAWS[law], 200e3)], 0.3)
    strain = np.r_[
        np.linspace(0, computed.strain[1], 50), np.linspace(computed.strain[1], 0.3, 3000)[1:]
    ]
    stress = np.interp(strain, computed.strain, computed.stress)
    rows = (strain, stress) if kind == "true" else (np.expm1(strain), stress * np.exp(-strain))
    measured = read(save, *rows, kind=kind)
    for name in (
        "proof_stress",
        "tensile_strength",
        "upper_yield_strength",
        "lower_yield_strength",
    ):
        expected = pytest.approx(getattr(computed, name), rel=0.003, nan_ok=True)
        assert getattr(measured, name) == expected, name
    assert measured.uniform_elongation == pytest.approx(computed.uniform_elongation, abs=0.02)
    assert "lower bound" not in " ".join(measured.notes)
    assert (computed.uniform_elongation > 0.1) == (law != "necking at yield")
    assert np.isnan(computed.lower_yield_strength) == (law != "plateau")


def test_an_elastic_solid_has_no_proof_stress():
    assert np.isnan(mkslib.simulate_test(ONE_VOXEL, [Phase(None, 210e3)], 0.2).proof_stress)


def test_a_foams_engineering_stress_follows_its_own_area():
    foam = mkslib.generate("particles", 0.7, phase="soft", shape=10, size=5)
    test = mkslib.simulate_test(foam, [Pore(), Phase(Linear(300, 900), 2e5)], -0.2, converge=False)
    area = np.exp(test.strain_tensor[-1, 1, 1] + test.strain_tensor[-1, 2, 2])
    assert test.engineering_stress[-1] == pytest.approx(test.stress[-1] * area, rel=0.003)
    assert area < 0.97 * np.exp(0.2)


STEEL = Specimen(np.random.default_rng(4))
STRAIN, STRESS = STEEL.record(1500)


@pytest.mark.parametrize(
    ("header", "options", "sign"),
    [
        ("Test type,Compression\n", {}, -1),
        ("Prüfart: Druckversuch\n", {}, -1),
        ("Load cell,tension and compression\n", {}, 1),
        ("Spanndruck,40,bar\n", {}, 1),
        ("", {"compression": True}, -1),
        ("Test type,Compression\n", {"compression": False}, 1),
    ],
)
def test_a_header_or_an_option_says_compression(save, header, options, sign):
    test = read(save, STRAIN, STRESS, header + "Strain (-),Stress (MPa)", **options)
    assert np.sign(test.strain[-1]) == np.sign(test.stress[-1]) == sign


def test_a_load_that_rises_ever_faster_may_be_a_compression(save):
    strain = np.r_[np.linspace(0, 0.002, 30), np.linspace(0.003, 0.5, 200)]
    with pytest.warns(DataWarning, match="compression=True"):
        read(save, strain, np.minimum(2e5 * strain, 400 / (1 - strain)))


RING = np.pi * 19


@pytest.mark.parametrize(
    ("header", "area"),
    [
        ("Outer diameter,20,mm\nWall thickness,1,mm", RING),
        ("Außendurchmesser,20,mm\nInnendurchmesser,18,mm", RING),
        ("Shape,Tube\nD0,20,mm\na0,1,mm", RING),
        ("Geometry: Rectangular\nWidth,10,mm\nThickness,2,mm\nDiameter,8,mm", 20),
        ("Shape,Round\nWidth,10,mm\nThickness,2,mm\nDiameter,8,mm", 16 * np.pi),
        ("D0,20,mm\na0,1,mm", None),
        ("Shape,Tube\nDiameter,20,mm", None),
    ],
)
def test_the_shape_says_which_dimensions_count(save, header, area):
    head = f"{header}\nStrain (-),Force (N)"
    if area is None:
        with pytest.raises(InputError, match="area="):
            read(save, STRAIN, STRESS, head)
    else:
        test = read(save, STRAIN, STRESS * area, head)
        assert test.tensile_strength == pytest.approx(STEEL.strength, rel=1e-4)


@pytest.mark.parametrize(
    ("head", "strain", "stress"),
    [
        ("Strain (10^-3 mm/mm),Stress (10^3 psi)", 1e3, 1 / 6.894757),
        ("Strain (\u00d710⁻⁶),Stress (10⁶ N/m²)", 1e6, 1),
        ("Strain x 1000,Stress (1000 psi)", 1e3, 1 / 6.894757),
        ("Strain [1e-3],Stress [1E+06 Pa]", 1e3, 1),
        ("Gage length,2,in\nStrain (µin/in),Stress (MPa)", 1e6, 1),
        ("L0,80,mm\nLe,50,mm\nExtensometer (mm),Stress (MPa)", 50, 1),
        ("Area,10,mm2\nStrain (%),Load 100 kN cell (N)", 100, 10),
    ],
)
def test_factors_and_lengths_in_headings(save, head, strain, stress):
    test = read(save, strain * STRAIN, stress * STRESS, head)
    assert test.young == pytest.approx(STEEL.young, rel=1e-4)
    assert test.tensile_strength == pytest.approx(STEEL.strength, rel=1e-4)


@pytest.mark.parametrize("swelling", [0.02, -0.01])
def test_heating_before_the_load_is_left_out(save, swelling):
    heat = swelling * np.minimum(np.linspace(0, 2, 600), 1)
    test = read(save, np.r_[heat, swelling + STRAIN], np.r_[np.zeros(600), STRESS])
    assert test.proof_stress == pytest.approx(STEEL.stress(0.002), rel=0.002)
    assert test.young == pytest.approx(STEEL.young, rel=0.002)


def test_impossible_strains_and_reversals_are_refused(save):
    with pytest.raises(InputError, match="check its unit"):
        read(save, 100 * STRAIN, STRESS)
    back = np.linspace(0, 1, 200)
    strain = np.r_[STRAIN[:600], STRAIN[600] * (1 - back), STRAIN]
    stress = np.r_[STRESS[:600], STRESS[600] * np.maximum(1 - 20 * back, -1), STRESS]
    with pytest.raises(InputError, match="cyclic"):
        read(save, strain, stress)


def table(head, *columns):
    return head + "".join(",".join(f"{v:.8g}" for v in row) + "\n" for row in np.transpose(columns))


@pytest.mark.parametrize("seed", range(8))
def test_a_gauge_that_only_drifts_is_passed_over(save, seed):
    drift = np.convolve(np.random.default_rng(seed).normal(size=1699), np.ones(200) / 500, "valid")
    text = table("Depl. (mm),Stress (MPa),Extensometer (mm)\n", 50 * STRAIN, STRESS, drift)
    with pytest.warns(DataWarning, match="crosshead"):
        test = load_test(save(text), gauge_length=50)
    assert test.proof_stress == pytest.approx(STEEL.stress(0.002), rel=0.002)


def test_two_forms_of_one_curve_and_a_block_after_them(save):
    head = "Strain B (-),Stress B (MPa),Strain A (-),Stress A (MPa)\n"
    text = table(head, np.log1p(STRAIN), STRESS * (1 + STRAIN), STRAIN, STRESS)
    text += "\nAcquisition,,90.6,3/4/2021\nAux 1,Aux 2\n25,0.3\n"
    for kind in (None, "true"):
        assert load_test(save(text), kind).tensile_strength == pytest.approx(
            STEEL.strength, rel=1e-4
        )


def test_a_workbooks_numbers_say_nothing_of_its_texts(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    head = [["Dicke: 1,250 mm"], ["Breite: 12,5 mm"], ["Dehnung (-)", "Kraft (N)"]]
    for row in head + np.c_[STRAIN, STRESS * 1.25 * 12.5].tolist():
        book.active.append(row)
    book.save(path := tmp_path / "test.xlsx")
    assert load_test(path).tensile_strength == pytest.approx(STEEL.strength, rel=1e-4)


VOLUME = mkslib.generate("grains", 0.3, shape=8, size=4)
PHASES = [Phase(LAWS["hardening"], 210e3), Phase(mkslib.Voce(900, 1500, 30_000), 210e3)]


@pytest.mark.parametrize("tester", [mkslib.simulate_test, mkslib.predict_test])
@pytest.mark.parametrize(
    "load", [Tension(0.3), Tension(-0.1), mkslib.Strain(np.diag([0.1, -0.1, 0]))]
)
@pytest.mark.parametrize("kind", [None, "true"])
def test_a_tests_own_table_reads_back(save, tester, load, kind):
    test = tester(VOLUME, PHASES, load)
    again = load_test(save(test.to_frame().to_csv(index=False)), kind)
    assert np.interp(0.08, abs(again.strain), again.stress) == pytest.approx(
        np.interp(0.08, abs(test.strain), test.stress), rel=0.002
    )
    assert again.proof_stress == pytest.approx(test.proof_stress, rel=0.01)
    assert np.isnan(test.young) or again.young == pytest.approx(test.young, rel=0.02)


def test_other_tables_of_ours_read_back_or_are_refused(save):
    laws = [phase.law for phase in PHASES]
    curves = mkslib.predict_curve(np.array([VOLUME, ~VOLUME]), *laws)
    path = save(curves.to_frame().to_csv(index=False))
    assert mkslib.load_flow_curve(path, specimen=1)(0.05) == pytest.approx(curves.stress[1, 50])
    with pytest.raises(InputError, match="2 specimens"):
        mkslib.load_flow_curve(path)
    with pytest.raises(InputError, match="does not fit kind"):
        mkslib.load_flow_curve(path, "engineering", specimen=0)
    campaign = mkslib.run_test_campaign(
        [ONE_VOXEL], PHASES, [0.01, 0.02, 0.05], progress=False, workers=1
    )
    with pytest.raises(InputError, match="a row for each test"):
        load_test(save(campaign.to_frame().to_csv(index=False)))


def test_a_test_becomes_a_law():
    test = mkslib.simulate_test(ONE_VOXEL, PHASES, 0.2)
    assert mkslib.load_flow_curve(test, fit="swift")(0.1) == pytest.approx(
        PHASES[0].law(0.1), rel=0.003
    )


def test_a_soft_phase_that_yields_early_is_no_sticking_gauge(save):
    strain = np.linspace(0, 0.05, 1000)
    stress = 0.25 * np.minimum(21e4 * strain, 300) + 0.75 * np.minimum(
        21e4 * strain, 880 + 5e3 * strain
    )
    assert read(save, strain, stress).young == pytest.approx(21e4, rel=1e-3)
