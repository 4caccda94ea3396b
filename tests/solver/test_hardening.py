import csv
from itertools import groupby

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import mkslib
from mkslib import Linear, Ludwik, Swift, Tabulated, Voce, simulate, simulate_curve
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.mechanics.loads import tension
from mkslib.solver.comparison import solve_comparisons

MASK = np.random.default_rng(0).random((4, 3, 5)) < 0.45


def test_history_agrees_with_the_plain_twin(twin):
    strains = 1e-4 * 1.45 ** np.arange(20)
    curve = simulate_curve(MASK, *PAPER_LAWS["linear"], strains, tolerance=1e-4)
    plain = twin(MASK, tension())
    steps = [plain.step((1, 3), (4, 72), step, 300) for step in np.diff(strains, prepend=0)]
    assert_allclose(np.c_[curve.stress, curve.chi_soft, curve.chi_hard], steps, atol=3e-3)
    assert curve.strain_hard[-1] == pytest.approx(plain.strain[plain.hard].mean(), rel=3e-3)


def test_comparison_composites_agree_with_the_plain_twin(twin):
    (solution,) = solve_comparisons(MASK, [(4, 0.25, 0.5)])
    expected = twin(MASK, tension()).step((0.75, 2), (0.25, 2), step=1)
    assert_allclose([solution.strength, *solution.chi], expected, atol=5e-3)


@pytest.mark.parametrize(
    "hard",
    [
        PAPER_LAWS["dual_phase"][1],
        Voce(500, 900, 8000),
        Swift(1200, 0.002, 0.15),
        Ludwik(400, 900, 0.3),
        Tabulated([0, 0.02, 0.05], [400, 400, 700]),
        lambda strain: 500 + 100 * np.sqrt(strain),
    ],
)
def test_parallel_layers_follow_the_mixture_of_any_laws(hard):
    soft, layers = Linear(200, 900), np.indices((3, 4, 2))[1] == 0
    curve = simulate_curve(layers, soft, hard, steps=7)
    assert_allclose(curve.stress, 0.75 * soft(curve.strain) + 0.25 * hard(curve.strain), rtol=2e-3)
    assert_allclose(curve.strain_soft, curve.strain, rtol=2e-3)


def test_without_hardening_the_curve_is_flat_at_the_strength():
    curve = simulate_curve(MASK, Linear(2), Linear(8), steps=3)
    assert_allclose(curve.stress, 2 * simulate(MASK, 4).strength, rtol=3e-3)


def test_the_units_of_stress_do_not_matter():
    curves = [simulate_curve(MASK, Linear(u, 4 * u), Linear(3 * u, u), steps=3) for u in (1, 1e9)]
    assert_allclose(curves[1].stress, 1e9 * curves[0].stress, rtol=1e-4)


def test_few_reported_steps_give_the_same_curve():
    coarse, fine = (simulate_curve(MASK, *PAPER_LAWS["dual_phase"], steps=n) for n in (2, 200))
    assert_allclose(coarse.stress, fine.stress[::100], rtol=3e-3)


def test_a_step_shaped_table_converges():
    soft = Tabulated([0, 0.02, 0.021, 0.1], [1, 1, 3, 3.1])
    curve = simulate_curve(MASK, soft, Linear(2, 1), steps=10, fields=True)
    assert curve.converged and (curve.stress <= curve.upper * 1.003).all()
    assert curve.fields.plastic_strain[MASK].mean() == pytest.approx(curve.strain_hard[-1], 1e-3)


def test_a_missed_step_is_a_warning_and_a_flag():
    with pytest.warns(mkslib.ConvergenceWarning, match="strain steps"):
        assert not simulate_curve(MASK, *PAPER_LAWS["linear"], max_iterations=3).converged


def test_a_softening_law_is_warned_of():
    with pytest.warns(mkslib.DataWarning, match="falls with strain"):
        simulate_curve(np.zeros((2, 2, 2)), Tabulated([0, 0.1], [2, 1.9]), Linear(3), steps=2)


def test_reference_curves(shared):
    volumes = scipy.io.loadmat(shared / "paper" / "ms_examples.mat")["ms"]
    with (shared / "reference" / "curves.csv").open() as file:
        groups = groupby(csv.DictReader(file), lambda row: (int(row["rve"]), row["laws"]))
        curves = {key: [(float(r["strain"]), float(r["stress"])) for r in g] for key, g in groups}
    assert len(curves) == 6
    for (index, laws), points in curves.items():
        strain, stress = np.transpose(points)
        curve = simulate_curve(volumes[index], *PAPER_LAWS[laws], strain)
        assert_allclose(curve.stress, stress, rtol=0.005)
