import ast
import re

import nbformat
import pytest

from mkslib import paths
from mkslib.notebook.study.catalogue import find_notebooks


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


@pytest.mark.parametrize("notebook", find_notebooks(), ids=lambda each: each.name)
def test_assertions_have_messages_and_imports_are_public(notebook):
    cells = nbformat.read(notebook.path, as_version=4).cells
    source = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    nodes = list(ast.walk(ast.parse(source)))
    assert [ast.unparse(n) for n in nodes if isinstance(n, ast.Assert) and not n.msg] == []
    ours = {n.module for n in nodes if isinstance(n, ast.ImportFrom) and "mkslib" in n.module}
    folders = {f"mkslib.{each.parent.name}" for each in paths.ROOT.glob("mkslib/*/__init__.py")}
    assert ours <= {"mkslib", *folders}
    if "02" <= notebook.name[:2] <= "07" and notebook.name[:2] != "04":  # 04 only runs the solver.
        assert re.search(r"\bpaper\.\w+", source)


def test_the_shipped_paper_model_is_the_one_that_the_notebooks_made():
    shipped = paths.ROOT / "mkslib" / "surrogate" / "shipped" / "paper.npz"
    assert shipped.read_bytes() == (paths.ROOT / "data" / "paper_model.npz").read_bytes()
