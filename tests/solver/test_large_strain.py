"""A cell that follows its mean deformation, and the statistics of its fields."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mkslib
from mkslib import InputError, Linear, Phase, Pore, Tension, Voce, generate, simulate_test
from mkslib.microstructure.composite import assign_phases
from mkslib.solver import large_strain
from mkslib.solver.iteration import Stopping
from mkslib.solver.stepping import Stepper

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
STEEL = [Phase(Voce(300, 650, 1615.4), 210e3), Phase(Voce(1200, 1800, 6666.7), 210e3)]
GRAINS = generate("grains", 0.35, shape=(10, 8, 9), size=4)


def followed(*arguments, **options):
    return simulate_test(*arguments, **{"converge": False, "large_strain": True} | options)


@pytest.mark.parametrize("converge", [False, True])
def test_the_ratio_to_small_strain_is_damasks(shared, converge):
    volume = np.load(shared / "reference" / "damask.npz")["grains"]
    for case in json.loads((shared / "reference" / "damask.json").read_text()).values():
        tests = [
            simulate_test(volume, STEEL, case["strain"][-1], converge=converge, large_strain=each)
            for each in (True, False)
        ]
        ours = [np.interp(np.abs(case["strain"]), np.abs(t.strain), t.stress) for t in tests]
        assert_allclose(np.divide(*ours), np.divide(case["finite"], case["small"]), atol=0.01)


def test_a_uniform_bar_keeps_its_curve_and_has_its_own_area():
    bar, phases = np.zeros((2, 3, 1), int), [Phase(Linear(300, 500), 20e3, kinematic=200)]
    pull = Tension([0.4, 0.2], (1, 2, 3))
    test, small = followed(bar, phases, pull), simulate_test(bar, phases, pull)
    assert test.stress[-1] == pytest.approx(small.stress[-1], rel=3e-3)
    along, gradient = pull.frame[0], test.deformation_gradient[-1]
    assert_allclose(gradient @ along, np.exp(0.2) * along, atol=1e-5)
    area = np.linalg.det(gradient) / np.exp(0.2)
    assert test.engineering_stress[-1] == pytest.approx(test.stress[-1] * area, rel=1e-5)
    assert area != pytest.approx(np.exp(-0.2), rel=3e-3)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_an_inclined_laminate_turns_as_schmid_and_boas_say(order):
    """Soft layers between rigid ones slip, so sin(angle) falls as the stretch grows."""
    layers, angle = np.array([0, 1]).reshape(1, 2, 1).transpose(order), np.radians(50)
    pull = Tension(0.4, np.array([np.cos(angle), np.sin(angle), 0])[list(order)])
    test = followed(layers, [Phase(Linear(100), 400e3), Phase(None, 400e3)], pull)
    turned = np.arcsin(np.sin(angle) * np.exp(-test.strain))
    flowing = test.strain > 0.01
    expected = 100 / np.sqrt(3) / (np.sin(turned) * np.cos(turned))
    assert_allclose(test.stress[flowing], expected[flowing], rtol=0.015)
    normal = np.linalg.solve(test.deformation_gradient[-1].T, np.eye(3)[1][list(order)])
    assert normal @ pull.frame[0] / np.linalg.norm(normal) == pytest.approx(
        np.sin(turned[-1]), abs=3e-3
    )
    assert expected[-1] > 1.1 * expected[0] and "differs from the cell's" in test.summary()


def test_a_sheared_cell_is_the_structure_drawn_sheared():
    """Bricks sheared by 1 are as stiff as square ones whose rows are shifted instead."""
    fine = GRAINS[:8].repeat(3, 0).repeat(3, 1)
    rolled = np.stack([np.roll(fine[:, row], row, axis=0) for row in range(24)], axis=1)
    elastic = [Phase(None, 70e3), Phase(None, 200e3)]

    def modulus(labels, shear):
        cell = large_strain.DeformingCell(assign_phases(mkslib.Volume(labels, (1, 1, 3)), elastic))
        cell._reshape(np.eye(3) + shear * np.outer([1, 0, 0], [0, 1, 0]))
        cell.apply(Tension(0.1, (1, 1, 0)))
        return np.linalg.norm(Stepper(cell, Stopping()).elastic_stress()[0])

    sheared, redrawn, unsheared = modulus(fine, 1), modulus(rolled, 0), modulus(fine, 0)
    assert abs(sheared - redrawn) < 0.2 * abs(unsheared - redrawn)


@pytest.mark.parametrize("converge", [False, True])
def test_leaving_out_a_small_shear_changes_little(monkeypatch, converge):
    quick = followed(GRAINS, STEEL, 0.2, converge=converge)
    monkeypatch.setattr(large_strain, "_NEARLY_SQUARE", -1)
    assert followed(GRAINS, STEEL, 0.2, converge=converge).stress[-1] == pytest.approx(
        quick.stress[-1], rel=0.004
    )


def test_small_strains_feel_no_change_of_shape():
    for phases in (STEEL, [STEEL[0], Pore()]):
        tests = [followed(GRAINS, phases, 0.004, large_strain=each) for each in (True, False)]
        assert tests[0].stress[-1] == pytest.approx(tests[1].stress[-1], rel=0.004)
        assert tests[0].young == pytest.approx(tests[1].young, rel=1e-3)


def test_local_statistics_say_how_they_change_between_the_grids():
    test = simulate_test(GRAINS, STEEL, 0.05, fields=True)
    table = test.local_statistics().set_index(["phase", "quantity"])
    assert len(table) == 8 and "max" not in table
    assert (table.p5 <= table.p50).all() and (table.p95 <= table.p99).all()
    assert abs(table.mean_change[0, "von_mises_stress"]) < 0.03 < abs(table.p99_change).max()
    assert len(test.plot_local_statistics()) == 4

    plain = simulate_test(GRAINS, [STEEL[0], Pore()], 0.05, fields=True, converge=False)
    row = plain.local_statistics().iloc[0]
    assert row["mean"] == pytest.approx(plain.fields.plastic_strain[~GRAINS].mean(), rel=1e-4)
    assert np.isnan(row.p99_change) and len(plain.local_statistics()) == 4
    with pytest.raises(InputError, match="fields=True"):
        simulate_test(GRAINS, STEEL, 0.01, converge=False).local_statistics()


def test_a_uniform_bars_local_statistics():
    test = simulate_test(np.zeros((2, 2, 2), int), STEEL[:1], 0.1, fields=True)
    stress = test.stress[-1]
    expected = [0.1 - stress / 210e3, stress, stress, 1 / 3]
    assert list(test.local_statistics().p95) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("converge", [False, True])
def test_fields_at_chosen_strains_make_a_series(tmp_path, converge):
    strains = [1e-4, 0.013, 0.0131, 0.03, -0.005]
    test = simulate_test(GRAINS, STEEL, Tension([0.03, -0.01]), fields=strains, converge=converge)
    assert list(test.field_series) == strains
    means = [each.strain[..., 0, 0].mean() for each in (*test.field_series.values(), test.fields)]
    assert means == pytest.approx([*strains, -0.01], rel=1e-3)
    mkslib.save_fields(tmp_path / "a&b.pvd", GRAINS, test.field_series)
    rows = list(ElementTree.parse(tmp_path / "a&b.pvd").iter("DataSet"))
    assert float(rows[-1].get("timestep")) == pytest.approx(0.065)
    assert (mkslib.load_microstructure(tmp_path / rows[2].get("file")) == GRAINS).all()
    with pytest.raises(InputError, match="does not pass through"):
        simulate_test(GRAINS, STEEL, 0.1, fields=[0.2])
