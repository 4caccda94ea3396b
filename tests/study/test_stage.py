import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from mkslib import InputError, load_model
from mkslib.notebook.study import Study, Table
from mkslib.notebook.study.headline import headline_path, read_headline


@pytest.fixture(autouse=True)
def _keep_the_style():
    with plt.rc_context():
        yield


def test_parameters_pass_down_the_chain(tmp_path):
    Study("01_a", tmp_path, size=(3, 4)).save("first", values=[1, 2])
    second = Study("02_b", tmp_path, size=[3, 4], degree=2)
    second.save("second", values=2 * second.load("first")["values"])
    third = Study("03_c", tmp_path)
    assert third.load("second")["values"].tolist() == [2, 4]
    assert third.parameters == {"size": [3, 4], "degree": 2}


def test_data_of_other_parameters_are_refused(tmp_path):
    Study("01_a", tmp_path, seed=0).save("first", values=[1])
    with pytest.raises(InputError, match="made with seed=0, but 02_b has seed=1; run 01_a"):
        Study("02_b", tmp_path, seed=1).load("first")


def test_data_whose_own_input_was_made_again_are_refused(tmp_path):
    Study("01_a", tmp_path, seed=0).save("first", values=[1])
    second = Study("02_b", tmp_path)
    second.save("second", **second.load("first"))
    Study("01_a", tmp_path, seed=1).save("first", values=[2])
    with pytest.raises(InputError, match=r"data/first\.npz has seed=1; run 02_b"):
        Study("03_c", tmp_path).load("second")


def test_the_committed_data_stand_in_until_a_run_replaces_what_they_came_from(tmp_path):
    assert Study("07_c", tmp_path, edge=27).load_model().provenance["volumes"] == 114
    Study("01_microstructures", tmp_path, edge=9).save("volumes", calibration=[0])
    with pytest.raises(InputError, match="edge=27"):
        Study("07_c", tmp_path).load_model()


def test_missing_and_foreign_data_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"no data/absent\.npz"):
        Study("02_b", tmp_path).load("absent")
    model = load_model(Path(__file__).parents[1] / "samples" / "paper_model_v1.npz")
    model.save(tmp_path / "data" / "paper_model.npz")
    with pytest.raises(InputError, match="not made by a notebook"):
        Study("06_b", tmp_path).load_model()


def test_the_first_stored_formats_still_open():
    folder = Path(__file__).parents[1] / "samples" / "study_v1"
    assert Study("02_b", folder, seed=7).load("first")["values"].tolist() == [1, 2]
    row = {"notebook": "01", "quantity": "Terms", "value": "35", "paper": "15"}
    assert read_headline(folder, ["01_a", "02_b"]) == [row]


def test_a_headline_from_a_later_release_is_refused(tmp_path):
    Study("01_a", tmp_path).report({"Terms": "35"})
    assert read_headline(tmp_path, ["01_a"])[0]["paper"] == ""
    headline_path(tmp_path, "01_a").write_text(json.dumps({"version": 99}))
    with pytest.raises(InputError, match="later release"):
        read_headline(tmp_path, ["01_a"])


def test_a_table_escapes_its_markdown():
    assert Table(["|r|"], [[0.123456]])._repr_markdown_() == "| \\|r\\| |\n| :-- |\n| 0.1235 |"
