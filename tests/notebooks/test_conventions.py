import re

import nbformat
import pytest

from mkslib import places
from mkslib.study.catalogue import find_notebooks


@pytest.mark.parametrize("notebook", find_notebooks(), ids=lambda each: each.name)
def test_a_committed_notebook_is_complete_and_clean(notebook):
    content = nbformat.read(notebook.path, as_version=4)
    nbformat.validate(content)
    code = [cell for cell in content.cells if cell.cell_type == "code"]
    assert content.cells[0].source.startswith(f"# {notebook.name[:2]} · ")
    assert next(iter(notebook.defaults.items())) == ("output_dir", "")
    assert {*notebook.small, *notebook.outside} <= set(notebook.defaults)
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert any(re.search(r"^\s*assert ", cell.source, re.MULTILINE) for cell in code[-3:])
    assert any("image/png" in each.get("data", {}) for cell in code for each in cell.outputs)
    assert "papermill" not in content.metadata


def test_the_shipped_paper_model_is_the_one_that_the_notebooks_made():
    shipped = places.ROOT / "mkslib" / "models" / "shipped" / "paper.npz"
    assert shipped.read_bytes() == (places.ROOT / "data" / "paper_model.npz").read_bytes()
