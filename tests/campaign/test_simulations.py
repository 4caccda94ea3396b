import csv
import shutil
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from mkslib import ConvergenceWarning, InputError, simulate, solver
from mkslib.analysis.campaign import run_campaign
from mkslib.microstructure.generators import Recipe


def test_each_entry_is_the_solvers_answer(study):
    table = study.clean
    assert table.strength.shape == (6, 4)
    assert table.converged.all()
    np.testing.assert_allclose(table.fractions, study.volumes.mean(axis=(1, 2, 3)))
    for volume, column in [(0, 3), (4, 0)]:
        alone = simulate(study.volumes[volume], study.contrasts[column])
        for name in ("strength", "chi_soft", "chi_hard", "dissipation", "stress", "iterations"):
            np.testing.assert_allclose(getattr(table, name)[volume, column], getattr(alone, name))


def test_threads_and_stored_results_give_the_same_bits(study, solves, tmp_path):
    study.assert_clean(study.run(store=tmp_path, workers=3))
    study.assert_clean(study.run(store=tmp_path))
    assert len(solves) == study.size


def test_results_are_found_by_content(study, solves, tmp_path):
    first = run_campaign(study.volumes[:2], [2, 3], store=tmp_path)
    relabelled = [np.asfortranarray(volume * 7 + 1) for volume in study.volumes[1::-1]]
    second = run_campaign(relabelled, 3.0, loading=np.diag([4, -2, -2]), store=tmp_path)
    assert len(solves) == 4
    np.testing.assert_array_equal(second.strength, first.strength[::-1, 1:])


def test_a_solve_stored_by_the_release_is_found(solves, tmp_path):
    sample = Path(__file__).parents[1] / "samples" / "campaign_store_v1"
    volume = np.indices((3, 4, 2)).sum(axis=0) % 3 == 0
    table = run_campaign(volume, 5, axis="y", store=shutil.copytree(sample, tmp_path / "store"))
    assert not solves
    assert table.strength[0, 0] == pytest.approx(simulate(volume, 5, "y").strength, rel=3e-3)


def test_whatever_changes_the_answer_changes_the_key(study, solves, tmp_path, monkeypatch):
    volume = study.volumes[0]
    one_voxel_changed = volume.copy()
    one_voxel_changed[-1, -1, -1] ^= True
    changes = [
        {},
        {"volumes": one_voxel_changed},
        {"volumes": volume.reshape(4, 5, 6)},
        {"contrasts": 2.0001},
        {"axis": 1},
        {"tolerance": solver.TOLERANCE / 2},
        {"max_iterations": solver.MAX_ITERATIONS + 1},
    ]
    for change in changes:
        run_campaign(**{"volumes": volume, "contrasts": 2} | change, store=tmp_path)
    monkeypatch.setattr(solver, "UNEXTRAPOLATED_VERSION", "another")
    run_campaign(volume, 2, store=tmp_path)
    assert len(solves) == len(changes) + 1


def test_volumes_may_be_recipes_and_differ_in_shape():
    layers = Recipe("laminate", 0.5, shape=(2, 6, 2), size=3, direction="y")
    volumes = iter([layers, np.ones((2, 3, 3, 3)), np.zeros((2, 2, 2), int).tolist()])
    table = run_campaign(volumes, 3)
    np.testing.assert_allclose(table.strength, [[2], [3], [3], [1]], rtol=2e-3)


def test_unconverged_solves_give_one_warning_even_from_the_store(study, tmp_path):
    for _ in range(2):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = study.run(store=tmp_path, max_iterations=2, workers=2)
        assert [each.category for each in caught] == [ConvergenceWarning]
        assert not table.converged.any()


def test_cores_go_inside_a_solve_when_solves_cannot_use_them(study, solves, monkeypatch):
    run_campaign(study.volumes[0], [2, 3], workers=2)
    run_campaign(study.volumes[0], 2, workers=2)
    room_for_one = SimpleNamespace(available=1.5 * solver.memory_needed(study.volumes[0].shape))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: room_for_one)
    run_campaign(study.volumes[0], [2, 3], workers=2)
    assert [settings["threads"] for settings in solves] == [1, 1, 2, 2, 2]


def test_a_grid_too_large_for_memory_is_refused_before_any_solve(study, solves, monkeypatch):
    monkeypatch.setattr(solver, "memory_needed", lambda shape: 10**15)
    with pytest.raises(InputError, match=r"\(6, 5, 4\) needs about"):
        study.run()
    assert not solves


def test_the_csv_holds_every_digit(study, tmp_path):
    study.clean.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [float(row["strength"]) for row in rows] == study.clean.strength.ravel().tolist()
    assert (rows[6]["volume"], rows[6]["contrast"]) == ("1", "5.5")


@pytest.mark.parametrize(
    ("volumes", "contrasts", "message"),
    [
        ([], 2, "no volumes"),
        ("volumes.npy", 2, "load_microstructure"),
        (np.eye(3), 2, "2-D"),
        (np.arange(8).reshape(2, 2, 2), 2, "8 labels"),
        (np.ones((2, 2, 2)), [2, 0], "positive"),
        (np.ones((2, 2, 2)), [], "contrast"),
    ],
)
def test_bad_input_is_refused(volumes, contrasts, message):
    with pytest.raises(InputError, match=message):
        run_campaign(volumes, contrasts)
