import csv
from pathlib import Path

import numpy as np
import pytest

import mkslib
from mkslib import InputError, Linear, Phase, Pore, Strain, Tabulated, Tension, Volume, solver
from mkslib.analysis.campaign import run_test_campaign

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
SAMPLE = Path(__file__).parents[1] / "samples" / "tensile_campaign_store_v1"
LABELS = np.random.default_rng(0).choice([3, 7, 9], (2, 5, 4, 4), p=[0.6, 0.3, 0.1])
PHASES = {3: Phase(Linear(300, 900), 2e5), 7: Phase(None, 4e5, 0.2), 9: Pore()}
LOADS = [Tension([0.01, -0.01], "y"), Strain([[0.01, None, None], [None, 0, None], [None] * 3])]


def run(volumes=LABELS[0], phases=PHASES, loads=0.01, **settings):
    settings = {"converge": False, "workers": 1, "progress": False} | settings
    return run_test_campaign(volumes, phases, loads, **settings)


@pytest.fixture
def solved(monkeypatch):
    calls, simulate = [], solver.simulate_volume
    monkeypatch.setattr(
        solver,
        "simulate_volume",
        lambda *given, **named: calls.append(0) or simulate(*given, **named),
    )
    return calls


def test_each_test_is_the_solvers_fresh_or_stored(tmp_path, solved):
    volumes = [LABELS[0], Volume(LABELS[1], (1, 2, 1))]
    fresh = run(volumes, loads=LOADS, converge=True, store=tmp_path, workers=2)
    stored = run(volumes, loads=LOADS, converge=True, store=tmp_path)
    assert len(solved) == 4 and stored.to_frame().equals(fresh.to_frame())
    for volume, load in np.ndindex(2, 2):
        direct = mkslib.simulate_test(volumes[volume], PHASES, LOADS[load])
        assert stored.tests[volume][load].to_frame().equals(direct.to_frame())
        assert repr(stored.tests[volume][load]) == repr(direct)


def test_a_stopped_campaign_resumes(tmp_path, solved):
    run(LABELS[0], store=tmp_path)
    assert len(run(LABELS, store=tmp_path).tests) == len(solved) == 2


@pytest.mark.parametrize(
    ("change", "solves"),
    [
        ({"phases": PHASES | {3: Phase(Linear(300.0, 900.0), 200000), 1: Pore()}}, 1),
        ({"loads": Tension([0.005, 0.01], [2, 0, 0]), "volumes": Volume(LABELS[0], 0.5)}, 1),
        ({"phases": PHASES | {3: Phase(Linear(300, 901), 2e5)}}, 2),
        ({"phases": PHASES | {3: Phase(Linear(300, 900), 2e5, kinematic=1)}}, 2),
        ({"phases": PHASES | {7: Phase(None, 4e5, 0.21)}}, 2),
        ({"volumes": Volume(LABELS[0], (1, 1, 2))}, 2),
        ({"loads": -0.01}, 2),
        ({"loads": Strain([[0.01, None, None], [None, 0, None], [None] * 3])}, 2),
        ({"converge": True}, 2),
    ],
)
def test_the_key_is_what_the_result_depends_on(tmp_path, solved, change, solves):
    run(store=tmp_path)
    run(store=tmp_path, **change)
    assert len(solved) == solves


@pytest.mark.parametrize(
    "law", [lambda h: lambda strain: 300 + h * strain, lambda h: Tabulated([0, 1], [300, 300 + h])]
)
def test_functions_and_tables_are_known_by_their_values(tmp_path, solved, law):
    for slope in (900, 900, 901):
        run(phases=PHASES | {3: Phase(law(slope), 2e5)}, store=tmp_path)
    assert len(solved) == 2


def test_the_stored_sample_is_read_without_a_solve(solved, monkeypatch):
    monkeypatch.setattr(solver, "SOLVER_VERSION", 1)
    layers, elastic = np.arange(2).reshape(1, 2, 1), [Phase(None, 1e5), Phase(None, 3e5)]
    settings = {"tolerance": 1e-3, "max_iterations": 500, "converge": True}
    [[test]] = run(layers, elastic, 0.001, store=SAMPLE, **settings).tests
    assert not solved and test.young == pytest.approx(2e5, rel=1e-3)
    assert test.phase_stress[1][-1, 0, 0] == pytest.approx(300, rel=1e-3)


def test_the_table_has_each_certificate(tmp_path):
    campaign = run([LABELS[0], np.full((2, 2, 2), 3)], converge=True)
    campaign.to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open() as file:
        first, second = csv.DictReader(file)
    [test] = campaign.tests[0]
    assert float(first["proof_stress_low"]) == test.interval("proof_stress")[0]
    assert float(first["stress"]) == test.stress[-1] and float(second["fraction_9"]) == 0
    assert f"{test.proof_stress:.6g}" in repr(campaign)


def test_slips_are_found_before_any_solve(solved):
    with pytest.raises(InputError, match=r"Volume 1: .* no phase: 4"):
        run([LABELS[0], LABELS[1] + 1 * (LABELS[1] == 3)])
    with pytest.raises(InputError, match="Volume 0: It is a 2-D image"):
        run(LABELS[0, 0])
    with pytest.raises(InputError, match="at least one"):
        run(loads=[])
    assert not solved


def test_stored_tests_that_did_not_converge_warn_again(tmp_path):
    for _ in range(2):
        with pytest.warns(mkslib.ConvergenceWarning, match="2 of 2 tests") as caught:
            run(LABELS, max_iterations=2, store=tmp_path)
        assert len(caught) == 1
