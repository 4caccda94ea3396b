import csv

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mkslib
from mkslib import generate, simulate
from mkslib.mechanics.loads import tension, unit_strain_rate
from mkslib.mechanics.tensors import equivalent_rate

SHEAR = np.array([[0.0, 1, 0], [0, 0, 0], [0, 0, 0]])
GENERAL = np.array([[0.3, 1, -0.2], [0.1, 0.5, 0.7], [0.4, 0, -0.8]])
TIGHT = {"tolerance": 2e-5, "max_iterations": 50_000}


def random_mask(shape, seed=0, fraction=0.45):
    return np.random.default_rng(seed).random(shape) < fraction


def responses(result):
    return np.array([result.strength, result.chi_soft, result.chi_hard])


def assert_within_stated_accuracy(result, strength, chi_soft, chi_hard):
    assert_allclose(result.strength, strength, rtol=0.003)
    assert_allclose(result.chi_soft, chi_soft, rtol=0.01)
    assert_allclose(result.chi_hard, chi_hard, atol=0.005)


@pytest.mark.parametrize("shape", [(3, 3, 3), (4, 4, 4), (5, 2, 4), (1, 6, 5), (2, 1, 19)])
@pytest.mark.parametrize("loading", [tension(), GENERAL])
def test_kernel_agrees_with_its_plain_twin(twin, shape, loading):
    mask = random_mask(shape)
    expected = twin(mask, unit_strain_rate(0, loading)).step((1, 2.5))
    assert_allclose(responses(simulate(mask, 2.5, loading=loading, **TIGHT)), expected, atol=1e-3)


@pytest.mark.parametrize(("hard", "strength"), [(False, 1), (True, 7)])
def test_a_uniform_cell_has_its_own_strength(hard, strength):
    assert_allclose(responses(simulate(np.full((3, 4, 5), hard), 7)), [strength, 1, 1], rtol=1e-5)


@pytest.mark.parametrize("normal", [0, 1, 2])
def test_aligned_layers_obey_the_rule_of_mixtures(normal):
    # Layers across the load do too, since they must contract together.
    mask = np.indices((8, 4, 12))[normal] % 4 == 0
    assert_allclose(responses(simulate(mask, 5)), [2, 1, 1], rtol=1e-4)


def test_sheared_layers_flow_in_the_soft_phase_alone():
    mask = np.indices((5, 8, 3))[1] < 6
    assert_within_stated_accuracy(simulate(mask, 4, loading=SHEAR), 1, 4, 0)


def test_symmetries_of_the_load_leave_the_response_alone():
    mask = random_mask((6, 7, 4))
    expected = responses(simulate(mask, 4))
    copies = [np.roll(mask, (1, 3, 2), (0, 1, 2)), mask[::-1], mask[:, ::-1], mask.swapaxes(1, 2)]
    for copy in [*copies, np.tile(mask, (2, 1, 3))]:
        assert_allclose(responses(simulate(copy, 4)), expected, rtol=1e-4)
    assert_allclose(responses(simulate(mask.swapaxes(0, 2), 4, axis="z")), expected, rtol=1e-4)
    assert_allclose(responses(simulate(mask, 4, loading=-3 * tension())), expected, rtol=1e-4)


def test_a_contrast_below_one_swaps_the_phases():
    mask = random_mask((6, 6, 6))
    swapped = simulate(~mask, 0.25, **TIGHT)
    assert_within_stated_accuracy(
        simulate(mask, 4), 4 * swapped.strength, swapped.chi_hard, swapped.chi_soft
    )


@given(st.tuples(*[st.integers(1, 9)] * 3), st.integers(0, 99), st.floats(1, 30))
def test_power_balances_within_the_bounds(shape, seed, contrast):
    mask = random_mask(shape, seed)
    result, f = simulate(mask, contrast), mask.mean()
    power = (1 - f) * result.chi_soft + contrast * f * result.chi_hard
    assert result.converged
    assert power == pytest.approx(result.dissipation, rel=1e-4)
    assert power == pytest.approx(np.sum(result.stress * tension()), rel=0.003)
    assert 0.997 <= result.strength <= 1.003 * (1 + f * (contrast - 1))


def test_fields_average_to_the_results():
    mask = random_mask((7, 4, 5))
    result = simulate(mask, 3, loading=GENERAL, fields=True)
    fields = result.fields
    assert fields.equivalent_strain_rate[mask].mean() == pytest.approx(result.chi_hard, rel=1e-4)
    assert_allclose(fields.deviatoric_stress.mean(axis=(0, 1, 2)), result.stress, atol=1e-4)
    assert_allclose(fields.strain_rate.mean((0, 1, 2)), unit_strain_rate(0, GENERAL), atol=2e-3)
    assert (equivalent_rate(fields.strain_rate) <= fields.equivalent_strain_rate + 1e-5).all()


X, Y, Z = np.indices((12, 12, 12))
HARD_CASES = {
    "dilute hard": generate("particles", 0.01, shape=12, size=2),
    "dilute soft": generate("particles", 0.99, shape=12, size=2, phase="soft"),
    "diagonal layers": (X + Y) % 12 < 6,
    "inclined layers": (X + 2 * Y + Z) % 12 < 8,
    "checkerboard": (X + Y + Z) % 2 == 0,
    "coarse checkerboard": (X // 3 + Y // 3 + Z // 3) % 2 == 0,
    "one hard voxel": X + Y + Z == 0,
    "one soft voxel": X + Y + Z > 0,
    "grains": generate("grains", 0.6, shape=12, size=4),
}


@pytest.mark.parametrize("name", HARD_CASES)
def test_the_stopping_rule_holds_on_hard_cases(name):
    result = simulate(HARD_CASES[name], [2, 10, 100])
    converged = simulate(HARD_CASES[name], [2, 10, 100], **TIGHT)
    assert result.converged.all() and (result.residual <= 1e-3).all()
    assert_within_stated_accuracy(result, *responses(converged))


def test_no_convergence_is_a_warning_and_a_flag():
    with pytest.warns(mkslib.ConvergenceWarning, match="max_iterations"):
        result = simulate(random_mask((8, 8, 8)), 10, max_iterations=8)
    assert not result.converged and result.iterations == 8 and result.residual > 1e-3


@pytest.mark.parametrize("shape", [(3, 6, 6, 6), (47, 47, 47)])
def test_threads_do_not_change_the_result(shape):
    mask = random_mask(shape)
    one, three = (simulate(mask, 2, threads=threads) for threads in (1, 3))
    assert_array_equal(responses(one), responses(three))


def test_stacks_and_contrast_lists_give_their_axes():
    stack = random_mask((3, 4, 4, 4))
    grid = simulate(stack, [2, 5]).strength
    assert grid.shape == (3, 2)
    assert_array_equal(simulate(stack, 5).strength, grid[:, 1])
    assert_array_equal(simulate(stack[2], [2, 5]).strength, grid[2])


def test_a_grid_too_large_for_memory_is_refused_with_the_estimate():
    with pytest.raises(ValueError, match=r"needs about .* GB"):
        simulate(np.broadcast_to(False, (20_000,) * 3), 2)


def test_reference_responses(shared):
    volumes = scipy.io.loadmat(shared / "paper" / "ms_examples.mat")["ms"]
    with (shared / "reference" / "responses.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 114
    for row in rows:
        assert_within_stated_accuracy(
            simulate(volumes[int(row["rve"])], float(row["contrast"])),
            *(float(row[name]) for name in ("strength", "chi_soft", "chi_hard")),
        )
