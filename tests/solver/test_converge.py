"""Estimates for the structure that voxels depict."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mkslib
from mkslib import Linear, Phase, Pore
from mkslib.microstructure.composite import spanned_directions
from mkslib.solver import grids
from mkslib.solver.redrawing import redraw

PHASES = [Phase(Linear(200, 500), 200e3), Phase(Linear(1000, 500), 200e3)]
SHEAR = np.diag([1, -1, 0])


def discs(edge):
    """Rods along z, drawn on any grid with the same fraction."""
    x, y = (np.indices((edge, edge)) + 0.5) / edge
    distance = np.hypot(x - 0.47, 1.2 * (y - 0.52))
    return (distance < np.quantile(distance, 0.3))[..., None]


@pytest.fixture(scope="module")
def limit():
    fine, finer = (mkslib.simulate(discs(edge), 5, loading=SHEAR).strength for edge in (80, 160))
    return 2 * finer - fine


def test_a_finer_grid_comes_nearer_the_limit(limit):
    given, estimate = (
        mkslib.simulate(discs(20), 5, loading=SHEAR, converge=each) for each in (False, True)
    )
    low, high = estimate.interval("strength", 0.9)
    assert abs(estimate.strength - limit) < 0.4 * abs(given.strength - limit)
    assert low < limit < high < given.strength


def test_a_coarser_grid_serves_where_a_finer_one_does_not_fit(limit, monkeypatch):
    monkeypatch.setattr(grids, "fits_in_memory", lambda _: False)
    given = mkslib.simulate(discs(40), 5, loading=SHEAR)
    with pytest.warns(mkslib.DataWarning, match="not enough free memory"):
        estimate = mkslib.simulate(discs(40), 5, loading=SHEAR, converge=True)
    chosen = mkslib.simulate(discs(40), 5, loading=SHEAR, converge=True, finer=False)
    assert estimate.strength == chosen.strength and not chosen.notes
    assert "free memory" in estimate.summary()
    assert abs(estimate.strength - limit) < 0.6 * abs(given.strength - limit)


def test_a_test_a_curve_and_a_stiffness_come_nearer_the_fine_grid():
    laws = [phase.law for phase in PHASES]
    porous = [PHASES[0], Pore()]
    for solve in (
        lambda v, c: mkslib.simulate_test(
            v, PHASES, mkslib.Strain(0.05 * SHEAR), converge=c
        ).stress[-1],
        lambda v, c: mkslib.simulate_curve(
            v, *laws, 0.05, loading=SHEAR, steps=2, converge=c
        ).stress[-1],
        lambda v, c: mkslib.stiffness(v, porous, converge=c)[0, 0],
    ):
        fine = 2 * solve(discs(120), False) - solve(discs(60), False)
        assert abs(solve(discs(20), True) - fine) < 0.6 * abs(solve(discs(20), False) - fine)


def test_a_laminate_stays_exact():
    layers = np.isin(np.indices((4, 7, 3))[1], [0, 2, 3])
    stack = np.array([layers, ~layers])
    given, estimate = (mkslib.simulate(stack, [2, 9], converge=each) for each in (False, True))
    assert_array_equal(estimate.strength, given.strength)
    assert_array_equal(estimate.iterations, given.iterations)
    tests = [mkslib.simulate_test(layers, PHASES, converge=each) for each in (False, True)]
    assert_array_equal(tests[0].stress_tensor, tests[1].stress_tensor)
    assert_allclose(tests[1].interval()[0], tests[1].stress, rtol=5e-3)


@pytest.mark.parametrize(("edge", "second"), [(20, 40), (60, 30)])
def test_the_second_grid_is_coarser_for_thick_features_in_a_large_volume(edge, second):
    ball = (np.square(np.indices((edge,) * 3) - edge / 2).sum(axis=0) < edge**2 / 9).view(np.uint8)
    pair = grids.grid_pair(ball, np.prod)
    assert {len(pair.coarse), len(pair.fine)} == {edge, second}


def test_features_of_one_voxel_are_warned_of():
    noise = np.random.default_rng(0).random((6, 6, 6)) < 0.4
    with pytest.warns(mkslib.DataWarning, match="too thin"):
        mkslib.simulate(noise, 3, converge=True)


@pytest.mark.parametrize("seed", range(6))
def test_redrawing_keeps_every_fraction_and_the_picture(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(6, 12, 3).tolist())
    index = sum(
        mkslib.generate("noise", f, shape=shape, seed=seed + 9 * k)
        for k, f in enumerate((0.3, 0.5))
    )
    finer = redraw(index, tuple(2 * size for size in shape))
    assert_array_equal(np.bincount(finer.ravel()), 8 * np.bincount(index.ravel()))
    assert (finer[::2, ::2, ::2] == index).mean() > 0.8


@pytest.mark.parametrize("seed", range(8))
def test_a_band_spans_its_own_plane_wherever_the_cell_is_cut(seed):
    random = np.random.default_rng(seed)
    normal = random.permutation([1, random.integers(-1, 2), random.integers(-2, 3)])
    band = (np.tensordot(normal, np.indices((12, 12, 12)), 1) + random.integers(12)) % 12 < 5
    spans = spanned_directions(band)
    assert len(spans) == 2 and not (spans @ normal).any()
