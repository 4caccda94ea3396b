"""`mkslib run`, on a checkout with one tiny notebook."""

import json

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from mkslib import InputError, paths
from mkslib.cli import main
from mkslib.notebook.study.catalogue import find_notebooks

PARAMETERS = 'output_dir = ""\nseed = 0\nsizes = [1, 2]\nname = "a"\nexact = False'
BODY = """
from pathlib import Path
from mkslib.notebook.study.headline import write_headline
write_headline(Path(output_dir), {"Sum": str(seed + sum(sizes))}, {"notebook": "01_sum"})
print("done")
"""


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "ROOT", tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notebooks").mkdir()

    def write(body, name="01_sum"):
        cells = [new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}), new_code_cell(body)]
        content = new_notebook(cells=cells, metadata={"mkslib": {"small": {"sizes": [1]}}})
        nbformat.write(content, tmp_path / "notebooks" / f"{name}.ipynb")
        return tmp_path / "notebooks" / f"{name}.ipynb"

    write(BODY)
    return write


def test_parameters_reach_the_notebook_and_its_result_the_table(checkout, capsys, tmp_path):
    assert not main(["run", "--small", "-p", "seed", "10", "--json"])
    assert json.loads(capsys.readouterr().out)[0]["value"] == "11"
    assert (tmp_path / "runs" / "small" / "notebooks" / "01_sum.ipynb").is_file()


def test_notebooks_that_share_data_keep_their_order_beside_the_others(checkout, tmp_path):
    start = "from mkslib.notebook.study import Study\nstudy = Study('{}', output_dir)\n"
    checkout(start.format("02_save") + "study.save('x', x=[7])", "02_save")
    checkout(start.format("03_load") + "study.report({'x': study.load('x')['x']})", "03_load")
    assert [each.linked for each in find_notebooks()] == [False, True, True]
    assert not main(["run", "-o", "out"])
    assert len(list((tmp_path / "out" / "data" / "headline").iterdir())) == 2


def test_braces_in_a_folders_name_are_not_filled_in(checkout, tmp_path):
    assert not main(["run", "-o", "{seed} {b} {"])
    assert (tmp_path / "{seed} {b} {" / "notebooks" / "01_sum.ipynb").is_file()


@pytest.mark.parametrize("given", ["[2,5]", "2,5", 5])
def test_what_papermills_p_makes_of_a_list_is_refused_with_the_remedy(checkout, given):
    program = "from mkslib.notebook.study import Study; Study('01_sum')"
    exec(program, {"sizes": (2, 5), "name": "[a]"})
    with pytest.raises(InputError, match=r'-y "sizes: \[(2,)?5\]"'):
        exec(program, {"sizes": given})


def test_a_refresh_replaces_only_the_notebooks_own_files(checkout, tmp_path):
    kept = [tmp_path / "data" / "physics" / "solves.npz", tmp_path / "figures" / "09_other.png"]
    stale = tmp_path / "figures" / "01_old.png"
    for path in [*kept, stale]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("before")
    assert not main(["run", "--refresh"])
    assert [path.read_text() for path in kept] == ["before"] * 2 and not stale.exists()
    assert (tmp_path / "data" / "headline" / "01.json").is_file()
    text = (tmp_path / "notebooks" / "01_sum.ipynb").read_text()
    assert '"done\\n"' in text and "papermill" not in text and str(tmp_path) not in text


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("assert seed, 'too weak'", "a check of its result failed: too weak"),
        ("print(output_dir)", "shows the path"),
    ],
)
def test_a_refresh_that_fails_changes_nothing(checkout, capsys, body, message):
    path = checkout(body)
    before = path.read_bytes()
    assert main(["run", "--refresh", "--quiet"])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and path.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["7"], "no notebook '7'; choose from 01_sum"),
        (["-p", "sead", "1"], "did you mean seed?"),
        (["-p", "seed", "one"], "Cannot read 'one' for seed"),
        (["-p", "sizes", "1;2"], "give a value like [1, 2]"),
        (["-p", "output_dir", "x"], "--output"),
        (["--output", "."], "would overwrite the notebooks"),
        (["--refresh", "--small"], "full size in place"),
        (["--refresh", "-p", "seed", "1"], "edit the parameters cells"),
    ],
)
def test_bad_arguments_give_one_line_before_anything_runs(checkout, capsys, arguments, message):
    assert main(["run", *arguments])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_notebooks_are_chosen_by_number_range_or_name(checkout):
    checkout(BODY, "02_more"), checkout(BODY, "10_last")

    def numbers(*choices):
        return [each.name[:2] for each in find_notebooks(choices)]

    assert numbers() == ["01", "02", "10"]
    assert numbers("last", "1") == ["01", "10"]
    assert numbers("02-10") == numbers("notebooks/02_more.ipynb", "10") == ["02", "10"]


def test_values_take_the_kind_of_their_default(checkout):
    given = {"sizes": "2,5.5", "name": "12", "exact": "true", "other": "1"}
    expected = {"sizes": [2, 5.5], "name": "12", "exact": True}
    assert find_notebooks()[0].parameters(given, small=True) == expected
    assert find_notebooks()[0].parameters({"sizes": "3"}, small=False) == {"sizes": [3]}


def test_a_notebook_without_parameters_is_refused(checkout, tmp_path):
    nbformat.write(new_notebook(), tmp_path / "notebooks" / "02_plain.ipynb")
    with pytest.raises(InputError, match="one cell tagged 'parameters'"):
        find_notebooks()
