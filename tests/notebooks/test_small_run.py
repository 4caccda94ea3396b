"""Every notebook runs under papermill at its small size, in order, in one fresh folder."""

import shutil

import numpy as np
import pytest

from mkslib import InputError, generate, load_model
from mkslib.notebook.study.catalogue import find_notebooks
from mkslib.notebook.study.headline import read_headline
from mkslib.notebook.study.runs import execute


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("small")


@pytest.fixture(scope="module")
def executed(folder):
    """Runs a notebook once, after the stages of the paper's study that come before it."""
    done = {}

    def run(number):
        for each in find_notebooks():
            index = int(each.name[:2])
            if index not in done and (index == number or 1 <= index < number <= 8):
                done[index] = execute(each, folder, each.parameters({}, small=True))
        return done[number]

    return run


@pytest.mark.parametrize("notebook", find_notebooks(), ids=lambda each: each.name)
def test_it_runs_and_its_checks_hold(notebook, executed):
    text = executed(int(notebook.name[:2])).read_text(encoding="utf-8")
    assert '"image/png"' in text, "there is no figure to see without a kernel"
    assert "widget-view" not in text


def test_the_run_made_its_own_model(folder, executed):
    executed(5)
    assert load_model(folder / "data" / "paper_model.npz").provenance["volumes"] == 6 * 7
    assert read_headline(folder, ["04_simulations"])[0]["value"] == str(6 * 7 * 6)


def test_upstream_data_of_other_parameters_stop_a_notebook(tmp_path):
    (notebook,) = find_notebooks(["03"])
    with pytest.raises(InputError, match="made with seed=0, but 03_pca has seed=1; run 01"):
        execute(notebook, tmp_path, {"seed": 1})


def test_a_results_table_replaces_the_solver_and_meets_the_same_checks(folder, executed, tmp_path):
    executed(4)
    (notebook,) = find_notebooks(["04"])
    (tmp_path / "data").mkdir()
    shutil.copy(folder / "data" / "volumes.npz", tmp_path / "data")
    table = tmp_path / "abaqus.csv"
    rows = np.genfromtxt(folder / "data" / "responses.csv", delimiter=",", names=True)
    rows = rows[np.isin(rows["contrast"], [4, 8])]

    def run():
        np.savetxt(table, rows, "%.8g", ",", header=",".join(rows.dtype.names), comments="")
        execute(notebook, tmp_path, notebook.parameters({"results_table": str(table)}, True))

    run()
    with np.load(tmp_path / "data" / "responses.npz") as imported:
        assert imported["contrasts"].tolist() == [1, 4, 8]
        np.testing.assert_allclose(imported["strength"][:, 1:].ravel(), rows["strength"])
    rows["chi_soft"] *= 1.2
    with pytest.raises(InputError, match="power balance"):
        run()


def test_the_readers_own_volumes_calibrate_the_model(tmp_path):
    (own := tmp_path / "own").mkdir()
    for number, fraction in enumerate(np.linspace(0.1, 0.9, 24)):
        volume = generate("noise", fraction, shape=(9, 8, 7), size=3, seed=number)
        np.save(own / f"{number:02}.npy", volume)
    notebooks = find_notebooks(["01-05"])
    for each in notebooks:
        execute(each, tmp_path, each.parameters({"volumes_folder": str(own)}, small=True))
    assert load_model(tmp_path / "data" / "paper_model.npz").provenance["volumes"] == 24
    with pytest.raises(InputError, match="volumes_folder"):
        execute(notebooks[-1], tmp_path, notebooks[-1].parameters({}, small=True))
