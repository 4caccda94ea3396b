"""Real exports, and files written in machines' layouts, against the values recorded with them."""

import json

import pytest

from mkslib import InputError, load_flow_curve
from mkslib.io.measurements.flow_curves import load_test

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")


@pytest.mark.parametrize(
    ("name", "young", "strength", "flow"),
    [
        ("mDB1pct.TRA", 214e3, 581.2, [534, 556]),
        ("Allong 1.TRA", 196e3, 409.9, [401, 414]),
        ("Invar_LT_05_01.TRA", 79e3, 1009.9, [896, 1010]),
        ("Steel_1045_Normalized_1_Formatted.csv", 188e3, 737.1, [500, 502]),
    ],
)
def test_real_exports(shared, name, young, strength, flow):
    path = shared / "files/tensile_exports" / name
    test = load_test(path)
    assert test.young == pytest.approx(young, rel=0.03)
    assert test.tensile_strength == pytest.approx(strength, rel=2e-4)
    assert load_flow_curve(path, "engineering")([0.002, 0.01]) == pytest.approx(flow, rel=0.005)


def test_laboratory_files(shared):
    cases = json.loads((shared / "lab/expected.json").read_text(encoding="utf-8"))
    cases = {name: case for name, case in cases.items() if case["call"] == "load_flow_curve"}
    assert len(cases) >= 21
    for name, case in cases.items():
        path = shared / "lab" / case["file"]
        if case.get("unknowable"):
            with pytest.raises(InputError, match=case["cause"]):
                load_flow_curve(path, **case["options"])
            continue
        law = load_flow_curve(path, **case["options"])
        right = case.get("stress_counting_from_0", case["stress"])
        assert law(case["strains"]) == pytest.approx(right, rel=0.01), name
        if "yield_stress" in case:
            assert law(0) == pytest.approx(case["yield_stress"], rel=0.03), name


@pytest.mark.parametrize(
    ("name", "area", "proof", "strength"),
    [("400kN_2_Tract_L100_D10", 78.54, 1777, 2510), ("100kN_Tract_L100_D2", 3.1416, 718, 732)],
)
def test_a_soft_machine_and_a_gauge_that_sticks(shared, name, area, proof, strength):
    path = shared / f"files/tensile_exports/Exemple_WB{name}.csv"
    test = load_test(path, area=area, gauge_length=100)
    assert test.proof_stress == pytest.approx(proof, rel=0.01)
    assert test.tensile_strength == pytest.approx(strength, rel=1e-3)


def test_a_real_reversal_is_refused(shared):
    with pytest.raises(InputError, match="cyclic"):
        load_test(shared / "files/tensile_exports/numisheet.csv")
