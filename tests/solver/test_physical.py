"""Whatever the structure and the phases, a converged answer is one that physics allows."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mkslib
from mkslib import DataWarning, Linear, Phase, Pore, Strain, Tabulated, Tension, Voce
from mkslib.microstructure.composite import spanned_directions
from mkslib.solver import extrapolation

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")

FAMILIES = (
    "grains",
    "particles",
    "fibres",
    "plates",
    "cells",
    "noise",
    "network",
    "laminate",
    "bands",
)
ALUMINIUM = Phase(Voce(110, 260, 1500), 70e3, 0.33)
CARBIDE = Phase(None, 410e3, 0.17)
SPHERES = mkslib.generate("particles", 0.3, shape=14, size=6)
ONE_VOXEL = np.zeros((1, 1, 1), int)


def structure(seed, least=0.1, most=0.5):
    random = np.random.default_rng(seed)
    family, fraction = FAMILIES[seed % len(FAMILIES)], random.uniform(least, most)
    return mkslib.generate(family, fraction, shape=int(random.integers(10, 14)), seed=seed), random


def matrix_and_particles(seed, random):
    """Each kind of pair meets each family."""
    return [
        [ALUMINIUM, CARBIDE],
        [Phase(Linear(100), 70e3), Phase(Linear(100 * random.uniform(3, 30)), 70e3)],
        [
            Phase(None, 7, random.uniform(0.3, 0.49)),
            Phase(None, 7 * 10 ** random.uniform(2, 4), 0.2),
        ],
        [Phase(Linear(40, 20), 2e3, 0.38), Phase(None, 2e3 * 10 ** random.uniform(1, 4), 0.2)],
    ][seed % 4]


def bounds_on_young(volume, phases):
    shares = np.array([1 - volume.mean(), volume.mean()])
    young, bulk, shear = np.transpose([(p.young, p.bulk, p.shear) for p in phases])
    lower = 1 / (shares @ (1 / young)) if young.all() else 0
    return lower, 9 / (3 / (shares @ shear) + 1 / (shares @ bulk))


def assert_sound(test, volume, phases):
    lower, upper = bounds_on_young(volume, phases)
    assert test.young > 0 and 0.998 * lower <= test.young <= 1.002 * upper
    assert (np.maximum.accumulate(test.stress) - test.stress).max() <= 1e-3 * test.stress.max()
    low, high = test.interval("stress", 0.999)
    assert (low[1:] > 0).all() and (low <= test.stress).all() and (test.stress <= high).all()
    for name in ("young", "proof_stress", "tensile_strength"):
        low, high = test.interval(name)
        assert np.isnan(value := getattr(test, name)) or 0 < low <= value <= high
    mean = (1 - volume.mean()) * test.phase_stress[0] + volume.mean() * test.phase_stress[1]
    assert_allclose(mean, test.stress_tensor, atol=1e-6 * test.stress.max())
    low, high = test.interval("phase_stress")
    for label, stress in test.phase_stress.items():
        assert (low[label] <= stress).all() and (stress <= high[label]).all()


@pytest.mark.parametrize("tester", [mkslib.simulate_test, mkslib.predict_test])
@pytest.mark.parametrize("seed", range(36))
def test_hard_features_strengthen_a_matrix(tester, seed):
    volume, random = structure(seed)
    phases = matrix_and_particles(seed, random)
    load = Tension(0.08, "xyz"[seed % 3])
    test = tester(volume, phases, load)
    assert_sound(test, volume, phases)
    alone = mkslib.simulate_test(ONE_VOXEL, phases, load)
    assert (test.stress >= 0.995 * np.interp(test.strain, alone.strain, alone.stress)).all()


@pytest.mark.parametrize("seed", range(18))
def test_a_foam_has_a_positive_curve_and_stiffness(seed):
    solid, _ = structure(seed, 0.3, 0.8)
    if not len(spanned_directions(solid)):
        solid = ~solid
    phases, spans = [Pore(), ALUMINIUM], spanned_directions(solid)
    assert_sound(mkslib.simulate_test(solid, phases, Tension(0.02, spans[0])), solid, phases)
    values = np.linalg.eigvalsh(mkslib.stiffness(solid, phases))
    # Layers and rods have modes that cost nothing.
    assert values[0] > (0 if len(spans) == 3 else -1e-3 * values[-1])


@pytest.mark.parametrize("seed", range(18))
def test_a_stiffness_lies_between_its_bounds_in_every_direction(seed):
    volume, random = structure(seed, 0.1, 0.7)
    phases = [
        Phase(None, 1, random.uniform(0.2, 0.45)),
        Phase(None, 10 ** random.uniform(0, 4), 0.2),
    ]
    soft, hard = (mkslib.stiffness(ONE_VOXEL, [each]) for each in phases)
    share, stiffness = volume.mean(), mkslib.stiffness(volume, phases)
    reuss = np.linalg.inv((1 - share) * np.linalg.inv(soft) + share * np.linalg.inv(hard))
    voigt = (1 - share) * soft + share * hard
    assert np.linalg.eigvals(np.linalg.solve(reuss, stiffness)).real.min() > 0.99
    assert np.linalg.eigvals(np.linalg.solve(voigt, stiffness)).real.max() < 1.01


@pytest.mark.parametrize("seed", range(9))
def test_rigid_plastic_strengths_and_curves_keep_their_bounds(seed):
    volume, _ = structure(seed)
    contrasts = np.array([0.1, 5, 100])
    result = mkslib.simulate(volume, contrasts, converge=True)
    assert (result.strength >= 0.998 * np.minimum(contrasts, 1)).all()
    assert (result.strength <= 1.002 * (1 + volume.mean() * (contrasts - 1))).all()
    for name in ("strength", "chi_soft", "chi_hard"):
        low, high = result.interval(name)
        assert ((low >= 0) & (low <= getattr(result, name)) & (getattr(result, name) <= high)).all()
    curve = mkslib.simulate_curve(volume, Linear(1, 3), Linear(30), steps=8, converge=True)
    assert (np.diff(curve.stress) > 0).all() and (
        curve.stress >= 0.998 * (1 + 3 * curve.strain)
    ).all()


@pytest.mark.parametrize("seed", range(20))
def test_the_extrapolation_never_crosses_a_bound_and_is_linear_far_from_them(seed):
    random = np.random.default_rng(seed)
    lower, *inner, upper = np.sort(10 ** random.uniform(-3, 3, (4, 50)), axis=0)
    coarse, fine = inner[:: random.choice([-1, 1])]
    weight = extrapolation.weights(extrapolation.Bounded(coarse, fine, lower, upper), 1.25)
    estimate = extrapolation.extrapolate(coarse, fine, weight)
    assert ((lower <= estimate) & (estimate <= upper)).all()
    far = extrapolation.Bounded(coarse, fine, lower - 1e9, upper + 1e9)
    assert_allclose(extrapolation.weights(far, 1.25), 1.25, rtol=1e-3)

    coarse, fine = np.sort(random.uniform(1, 2, (2, 50)))
    weight = extrapolation.without_falls(coarse, fine, random.uniform(0, 1.25, 50))
    assert (np.diff(extrapolation.extrapolate(coarse, fine, weight)) > -1e-12).all()


def test_a_cycle_goes_the_way_of_its_load():
    test = mkslib.simulate_test(SPHERES, [ALUMINIUM, CARBIDE], Tension([0.002, -0.04, 0.03]))
    assert (np.diff(test.stress) * np.sign(np.diff(test.strain)) > -3e-3 * test.stress.max()).all()
    turn = int(np.argmin(test.strain))
    slope = np.diff(test.stress)[turn] / np.diff(test.strain)[turn]
    assert slope == pytest.approx(test.young, rel=0.1)


def test_grids_that_differ_too_much_are_reported_with_a_wide_interval():
    phases = [Phase(None, 7, 0.45), Phase(None, 7e4, 0.2)]
    close = mkslib.generate("particles", 0.3, shape=12, size=5)
    with pytest.warns(DataWarning, match="differ too much.*finer image"):
        test = mkslib.simulate_test(close, phases, 0.001)
    low, high = test.interval("young")
    assert "differ too much" in test.summary() and high - low > 0.4 * test.young
    with pytest.warns(DataWarning, match="differ too much"):
        mkslib.stiffness(close, phases)


def test_fields_say_which_grid_they_are_from():
    test, given = (
        mkslib.simulate_test(SPHERES, [ALUMINIUM, CARBIDE], 0.03, fields=True, converge=each)
        for each in (True, False)
    )
    assert_allclose(test.fields.stress, given.fields.stress)
    assert "given mesh of 14 x 14 x 14 voxels" in test.fields.grid
    assert (
        f"{test.fields.grid}, on which the last stress is {given.stress[-1]:.3g}"[:-1]
        in test.summary()
    )


def test_a_prediction_outside_its_bounds_is_solved_instead():
    phases = [Phase(None, 7, 0.499), Phase(None, 7e4, 0.2)]
    with pytest.warns(mkslib.CalibrationWarning, match="solver ran instead"):
        test = mkslib.predict_test(SPHERES, phases, 0.05)
    assert test.unfamiliar and test.young == mkslib.simulate_test(SPHERES, phases, 0.05).young


def test_softening_is_warned_of_where_a_phase_reaches_it():
    soft = Phase(Tabulated([0, 0.06, 0.3, 9], [300, 400, 200, 200]), 200e3)
    layers, shear = (
        (np.arange(4) > 0).reshape(4, 1, 1),
        Strain([[0, 0.04, 0], [0.04, 0, 0], [0, 0, 0]]),
    )
    with pytest.warns(DataWarning, match="falls with strain"):
        mkslib.simulate_test(layers, [soft, Phase(Linear(900), 200e3)], shear)


def test_a_geometry_that_would_have_changed_is_reported():
    steel = [Phase(Linear(300, 900), 2e5), Phase(Linear(900, 900), 2e5)]
    for tester in (mkslib.simulate_test, mkslib.predict_test):
        assert "geometry is doubtful" in tester(SPHERES, steel, 0.4, converge=False).summary()
        assert "geometry" not in tester(SPHERES, steel, 0.1, converge=False).summary()
    with pytest.warns(DataWarning, match="more than their whole volume"):
        mkslib.simulate_test(SPHERES, [steel[0], Pore()], Strain(-0.2 * np.eye(3)), converge=False)


LIMITED = """
import resource, psutil, mkslib
phases = [mkslib.Phase(None, young) for young in (1, 3)]
volume = mkslib.generate("grains", 0.3, shape=48, size=8)
mkslib.simulate_test(volume[:6, :6, :6], phases, 0.002, threads=1)
limit = psutil.Process().memory_info().vms + 220 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
print(mkslib.simulate_test(volume, phases, 0.002, threads=1).notes)
try:
    mkslib.run_test_campaign([volume], phases, 0.002, workers=1, progress=False)
except mkslib.InputError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit.")
def test_a_limit_on_the_process_is_reported_by_a_test_and_stops_a_campaign():
    run = subprocess.run(
        [sys.executable, "-c", LIMITED], capture_output=True, text=True, check=True
    )
    note, refusal = run.stdout.splitlines()
    assert "not enough free memory" in note and "finer=False" in refusal
