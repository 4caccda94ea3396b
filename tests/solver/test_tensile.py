"""The elastic-plastic solver against closed forms, the plain twin and other solvers."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import mkslib
from mkslib import Linear, Phase, Pore, Strain, Tension, Voce, stiffness
from mkslib.mechanics.laws import PAPER_LAWS

STEEL = [Phase(law, 210e3, 0.3) for law in PAPER_LAWS["dual_phase"]]
METAL = Phase(Linear(150, 900), 70e3, 0.33, kinematic=2000)
CERAMIC = Phase(None, 400e3, 0.2)
UNIFORM = np.zeros((2, 1, 3), int)
LABELS = np.random.default_rng(1).choice(4, (3, 4, 3), p=[0.5, 0.2, 0.2, 0.1])
GRAINS = mkslib.generate("grains", 0.4, shape=(9, 10, 8), size=4, seed=2)
LAYERS = np.indices((3, 5, 2))[1] < 2


def as_given(*args, **options):
    return mkslib.simulate_test(*args, converge=False, **options)


def uniform_stress(phase, strain):
    plastic = np.linspace(0, 1, 200_001)
    stress = phase.law(plastic) + phase.kinematic * plastic
    return np.interp(strain, [0, *(plastic + stress / phase.young)], [0, *stress])


@pytest.mark.parametrize(
    "phase",
    [*STEEL, METAL, Phase(mkslib.Ludwik(200, 600, 0.3), 110e3, 0.499), Phase(Linear(1), 1e3, -0.5)],
)
@pytest.mark.parametrize("direction", ["z", [1, -2, 0.5]])
def test_a_uniform_solid_follows_its_law(phase, direction):
    test = mkslib.simulate_test(UNIFORM, [phase], Tension(0.1, direction))
    between = np.linspace(0, 0.1, 2000)
    expected = uniform_stress(phase, between)
    assert_allclose(
        np.interp(between, test.strain, test.stress), expected, atol=4e-3 * expected[-1]
    )
    assert test.young == pytest.approx(phase.young, rel=2e-4)
    assert test.r_value == pytest.approx(1, abs=1e-3)
    volume_change = np.trace(test.strain_tensor[-1])
    assert volume_change == pytest.approx(test.stress[-1] / (3 * phase.bulk), rel=0.02, abs=2e-5)


def test_the_certificate_of_a_swift_law():
    k, e0, n, young = 700, 0.005, 0.2, 1e8
    phase = Phase(mkslib.Swift(k, e0, n), young)
    test = as_given(UNIFORM, [phase], Tension(0.3))
    assert test.proof_stress == pytest.approx(k * (e0 + 0.002) ** n / 1.002, rel=2e-3)
    assert test.uniform_elongation == pytest.approx(np.expm1(n - e0), rel=0.02)
    assert test.tensile_strength == pytest.approx(k * n**n * np.exp(e0 - n), rel=2e-3)
    short = as_given(UNIFORM, [phase], Tension(0.15))
    assert np.isnan([short.tensile_strength, short.uniform_elongation]).all()


def test_kinematic_hardening_gives_the_bauschinger_effect():
    phase = Phase(Linear(200), 200e3, kinematic=10e3)
    test = as_given(UNIFORM, [phase], Tension([0.02, -0.02, 0.0]))
    slope = 1 / (1 / 200e3 + 1 / 10e3)
    peak = 200 + slope * 0.019
    back = slice(np.argmax(test.strain), np.argmin(test.strain) + 1)
    strains = np.linspace(-0.02, 0.02, 999)
    expected = np.interp(strains, [-0.02, 0.018, 0.02], [-peak, peak - 400, peak])
    found = np.interp(strains, test.strain[back][::-1], test.stress[back][::-1])
    assert_allclose(found, expected, atol=4e-3 * peak)
    assert test.strain[-1] == pytest.approx(0, abs=1e-9)


def test_compression_mirrors_tension():
    pull, push = (as_given(GRAINS, STEEL, Tension(strain)) for strain in (0.05, -0.05))
    assert push.stress[-1] == pytest.approx(-pull.stress[-1], rel=2e-3)
    assert push.proof_stress > pull.proof_stress > 0 and np.isnan(push.tensile_strength)


def test_layers_have_the_stiffness_of_backus():
    found = stiffness(LAYERS, [METAL, CERAMIC], spacing=(1, 3, 2))
    share = np.array([0.6, 0.4])
    shear, bulk = np.array([(p.shear, p.bulk) for p in (METAL, CERAMIC)]).T
    axial, lame = bulk + 4 * shear / 3, bulk - 2 * shear / 3
    across = 1 / (share @ (1 / axial))
    coupling = across * (share @ (lame / axial))
    along = share @ (axial - lame**2 / axial) + coupling**2 / across
    slide = 1 / (share @ (1 / shear))
    assert_allclose(np.diag(found), [along, across, along, slide, share @ shear, slide], rtol=5e-4)
    assert found[0, 1] == pytest.approx(coupling, rel=5e-4)


def test_layers_in_shear_carry_one_stress():
    soft, hard = Phase(Linear(200, 3000), 100e3), Phase(Voce(260, 500, 8000), 200e3)
    test = as_given(LAYERS, [soft, hard], Strain([[0, 0.03, 0], [0.03, 0, 0], [0, 0, 0]]))
    stress = test.stress[1:]
    plastic = np.linspace(0, 1, 100_001)
    strains = [
        stress / (3 * p.shear) + np.interp(stress, p.law(plastic), plastic) for p in (soft, hard)
    ]
    assert_allclose(0.6 * strains[0] + 0.4 * strains[1], test.strain[1:], atol=3e-4)


def test_layers_beside_a_pore_carry_their_share():
    test = mkslib.simulate_test(LAYERS, [METAL, Pore()], Tension(0.05, [1, 0, 1]))
    assert_allclose(test.stress, 0.6 * uniform_stress(METAL, test.strain), rtol=3e-3)


@pytest.mark.parametrize("other", [CERAMIC, Pore()])
def test_the_stiffness_lies_within_the_bounds_of_hashin_and_shtrikman(other):
    volume = mkslib.generate("particles", 0.3, shape=20, size=8, seed=1)
    found = stiffness(volume, [METAL, other], converge=False)
    bulk, normal = found[:3, :3].mean(), np.trace(found[:3, :3])
    shear = (1.5 * (normal - 3 * bulk) + 3 * np.trace(found[3:, 3:])) / 15
    share = np.array([1 - volume.mean(), volume.mean()])
    bulks, shears = np.array([(p.bulk, p.shear) for p in (METAL, other)]).T

    def bounds(k, g):
        of_bulk, of_shear = 4 * g / 3, g * (9 * k + 8 * g) / (6 * (k + 2 * g))
        pairs = (bulks, of_bulk), (shears, of_shear)
        return [1 / (share @ (1 / (moduli + each))) - each for moduli, each in pairs]

    low, high = (bounds(pick(bulks) + 1e-9, pick(shears) + 1e-9) for pick in (min, max))
    assert low[0] < bulk < high[0] and low[1] < shear < high[1]


def test_stiff_phases_tend_to_the_rigid_plastic_solver():
    laws = PAPER_LAWS["linear"]
    isochoric = Strain(np.diag([0.1, -0.05, -0.05]))
    test = as_given(GRAINS, [Phase(law, 1e7) for law in laws], isochoric)
    curve = mkslib.simulate_curve(GRAINS, *laws, [0.001, 0.02, 0.1])
    assert_allclose(np.interp(curve.strain, test.strain, test.stress), curve.stress, rtol=4e-3)


@pytest.mark.parametrize(
    "load",
    [
        Tension([0.01, -0.004], [1, 2, -1]),
        Strain([[0.01, 0, None], [0, None, None], [None, None, -0.004]]),
    ],
)
def test_everything_at_once_agrees_with_the_plain_twin(newton_twin, load):
    phases = [METAL, Phase(Linear(500, 4000), 200e3, 0.25), CERAMIC, Pore()]
    test = as_given(LABELS, phases, load, spacing=(1, 1.5, 0.6), tolerance=1e-4, fields=True)
    loads = np.tensordot(test.strain_tensor, load.unit_strain) / np.sum(load.unit_strain**2)
    strain, stress, local = newton_twin(LABELS, phases, (1, 1.5, 0.6), load, loads)
    assert_allclose(test.stress_tensor, stress, atol=1e-3 * np.abs(stress).max())
    assert_allclose(test.strain_tensor, strain, atol=2e-3 * np.abs(strain).max())
    assert_allclose(test.fields.stress, local, atol=0.01 * np.abs(local).max())
    assert_allclose(test.phase_stress[1][-1], local[LABELS == 1].mean(axis=0), atol=2)


@pytest.mark.parametrize("seed", range(4))
def test_invariants(seed):
    random = np.random.default_rng(seed)
    labels = 7 * random.integers(0, 2, random.integers(2, 7, 3)) - 3
    phases = {-3: METAL, 4: STEEL[1]}
    direction, spacing, order = (
        random.normal(size=3),
        random.uniform(1, 2, 3),
        random.permutation(3),
    )
    test = as_given(labels, phases, Tension(0.04, direction), spacing=spacing)
    shares = mkslib.Volume(labels).fractions
    for whole, parts in (
        (test.strain_tensor, test.phase_strain),
        (test.stress_tensor, test.phase_stress),
    ):
        mixture = sum(share * parts[label] for label, share in shares.items())
        assert_allclose(mixture, whole, atol=3e-3 * np.abs(whole).max())
    assert_allclose(
        test.stress_tensor, test.stress[:, None, None] * test.load.unit_strain, atol=0.01
    )

    moved = np.roll(labels, 1, axis=0).transpose(order)
    in_pascals = {
        label: Phase(lambda e, p=p: 1e6 * p.law(e), 1e6 * p.young, p.poisson, 1e6 * p.kinematic)
        for label, p in phases.items()
    }
    same = as_given(
        moved, in_pascals, Tension(0.04, direction[order]), spacing=1e-6 * spacing[order]
    )
    assert same.stress[-1] == pytest.approx(1e6 * test.stress[-1], rel=2e-3)


def test_threads_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr("mkslib.solver.resources._WORTH_SPLITTING", 1)
    one, three = (as_given(GRAINS, STEEL, 0.01, threads=count) for count in (1, 3))
    assert_array_equal(one.stress_tensor, three.stress_tensor)


def test_an_island_in_a_pore_carries_nothing():
    empty = np.zeros((8, 8, 8), int)
    empty[1:6, 1:6, 1:6] = 1
    island = empty.copy()
    island[3, 2:5, 3] = 0
    tests = [as_given(volume, [METAL, Pore()], 0.02) for volume in (empty, island)]
    assert tests[1].converged
    assert tests[1].stress[-1] == pytest.approx(tests[0].stress[-1], rel=3e-3)


def test_an_elastic_volume_has_a_modulus_and_no_proof_stress():
    phases = [replace(METAL, law=None), CERAMIC]
    test = as_given(GRAINS, phases, Tension(0.01, "y"))
    compliance = np.linalg.inv(stiffness(GRAINS, phases, converge=False))
    assert test.young == pytest.approx(1 / compliance[1, 1], rel=5e-4)
    assert_allclose(test.stress, test.young * test.strain, rtol=2e-3)
    assert np.isnan([test.proof_stress, test.tensile_strength, test.r_value]).all()


def test_a_step_shaped_table_converges():
    law = mkslib.Tabulated([0, 0.02, 0.021, 0.1, 1], [100, 100, 300, 310, 310])
    assert as_given(GRAINS, [Phase(law, 70e3), METAL], 0.06).converged


def test_a_missed_step_is_a_warning_and_a_flag():
    with pytest.warns(mkslib.ConvergenceWarning, match="load steps"):
        test = as_given(GRAINS, STEEL, max_iterations=2, tolerance=1e-6)
    assert not test.converged and test.residual > 1e-6 and "NOT CONVERGED" in repr(test)


def test_slips_in_the_laws_are_warned_of():
    with pytest.warns(mkslib.DataWarning, match="past the end of its table"):
        as_given(UNIFORM, [Phase(mkslib.Tabulated([0, 0.02], [200, 300]), 200e3)], 0.1)
    with pytest.warns(mkslib.DataWarning, match="falls with strain"):
        as_given(UNIFORM, [Phase(mkslib.Tabulated([0, 0.2], [200, 150]), 200e3)], 0.1)
    with pytest.warns(mkslib.DataWarning, match="GPa"):
        as_given(LAYERS, [METAL, Phase(None, 400)], 0.001)


def test_progress_runs_to_the_end_and_the_result_pickles():
    shares = []
    test = mkslib.simulate_test(GRAINS, STEEL, Tension([0.01, 0]), progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)
    assert_array_equal(pickle.loads(pickle.dumps(test)).interval(), test.interval())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_given(LABELS, STEEL), r"no phase: 2, 3"),
        (lambda: as_given(GRAINS, {"ferrite": METAL}), "no phase called 'ferrite'"),
        (lambda: as_given(GRAINS, PAPER_LAWS["linear"]), "give Phase"),
        (lambda: as_given(UNIFORM, [Pore()]), "Every voxel is a pore"),
        (lambda: as_given(LAYERS, [METAL, Pore()], Tension(0.1, "y")), "cut right through"),
        (lambda: as_given(LAYERS, [METAL, Pore()], Tension(0.1, [1, 1, 0])), "cut right through"),
        (lambda: as_given(GRAINS + 0.5, STEEL), "not labels"),
        (lambda: as_given(GRAINS, STEEL, spacing=(1, 0, 1)), "positive lengths"),
        (lambda: as_given(GRAINS, STEEL, "far"), "not a load"),
        (lambda: as_given(np.broadcast_to(0, (9000,) * 3), STEEL), "GB"),
        (lambda: Phase(Linear(300), young=210), "same units"),
        (lambda: Phase(None, 210e3, poisson=0.5), "below 0.5"),
        (lambda: Tension(10), r"10%, give 0\.1"),
        (lambda: Tension(0), "other than 0"),
        (lambda: Tension(0.1, [0, 0, 0]), "direction"),
        (lambda: Strain([[0.1, 0.1, 0], [0, 0, 0], [0, 0, 0]]), "not symmetric"),
        (lambda: Strain([[None] * 3] * 3), "nothing but zeros"),
        (lambda: as_given(UNIFORM, STEEL).interval(), "converge=True"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(mkslib.InputError, match=message):
        call()


def test_the_reference_tests(shared):
    cases = json.loads((shared / "reference" / "tests.json").read_text())
    volumes = np.load(shared / "reference" / "tests.npz")
    assert len(cases) == 10
    for name, case in cases.items():
        laws = [
            p and p["law"] and getattr(mkslib, p["law"][0])(**p["law"][1]) for p in case["phases"]
        ]
        phases = [
            Phase(**p | {"law": law}) if p else Pore()
            for p, law in zip(case["phases"], laws, strict=True)
        ]
        given = case["load"]
        load = Strain(given["strain"]) if "strain" in given else Tension(*given.values())
        test = as_given(volumes[name], phases, load, spacing=case["spacing"])
        ours, theirs = (
            np.cumsum(np.abs(np.diff(np.tensordot(each, load.unit_strain), prepend=0)))
            for each in (test.strain_tensor, case["strain"])
        )
        for quantity, limit in ("stress", 0.005), ("strain", 0.01):
            expected = np.reshape(case[quantity], (-1, 9))
            columns = getattr(test, f"{quantity}_tensor").reshape(-1, 9).T
            found = np.transpose([np.interp(theirs, ours, column) for column in columns])
            error, size = (
                np.linalg.norm(each, axis=1).max() for each in (found - expected, expected)
            )
            assert error <= limit * size, name


def test_the_values_of_fans(shared):
    volumes = scipy.io.loadmat(shared / "paper" / "ms_examples.mat")["ms"][:, :26, :26, :26]
    plastic = [Phase(Linear(300, 1200), 210e3, 0.3), Phase(Linear(1200, 6000), 210e3, 0.3)]
    elastic = [Phase(None, 70, 0.33), Phase(None, 400, 0.2)]
    for index, *expected in (26, 673.01, 184.05), (12, 943.99, 260.15), (30, 923.76, 255.64):
        stress = as_given(volumes[index], plastic, 0.05).stress[-1]
        found = stress, stiffness(volumes[index], elastic, converge=False)[0, 0]
        assert_allclose(found, expected, rtol=0.003)


def test_the_stiffness_of_a_real_cast_iron(shared):
    folder = shared / "files" / "cast_iron"
    scan = np.fromfile(folder / "ggg40_100.raw", np.uint8).reshape(100, 100, 100).T
    phases = {87: Phase(None, 39.7, 0.2225), 182: Phase(None, 210, 0.3)}
    expected = np.fromfile(folder / "ggg40_100_result.bin").reshape(6, 6)[:3, 1]
    found = stiffness(scan, phases, converge=False)[:3, 1]
    assert_allclose(found, expected, rtol=0.003)
