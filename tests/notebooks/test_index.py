"""Notebook 00 indexes the whole paper, and every link between notebooks leads to a cell."""

import re
from functools import cache

import nbformat
import pytest

from mkslib.notebook.study.catalogue import find_notebooks

NOTEBOOKS = [each.path for each in find_notebooks()]
OVERVIEW = NOTEBOOKS[0]
EQUATIONS = [str(number) for number in range(1, 22)]
FIGURES = ["1", "2a", "2b", "2c", "2d", "3", "4", "5a", "5b", "5c"]


@cache
def cells_of(path):
    return nbformat.read(path, as_version=4).cells


def links_in(path):
    """The text, file and fragment of each link that stays within the project."""
    prose = "\n".join(cell.source for cell in cells_of(path) if cell.cell_type == "markdown")
    found = re.findall(r"\[([^\]]+)\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose)
    return [(text, path.parent / (name or path.name), fragment) for text, name, fragment in found]


def cells_from(path, fragment):
    """The cells from a heading on. Jupyter's anchor is its text, with hyphens for spaces."""
    cells = cells_of(path)
    places = [
        index
        for index, cell in enumerate(cells)
        if cell.cell_type == "markdown"
        for title in re.findall(r"^#{1,3} (.+)", cell.source, re.MULTILINE)
        if title.replace(" ", "-") == fragment
    ]
    assert len(places) == 1, f"{path.name} has {len(places)} headings for #{fragment}"
    return cells[places[0] :]


def entries(kind):
    matches = ((re.fullmatch(rf"{kind} (\w+)", text), *rest) for text, *rest in links_in(OVERVIEW))
    return [(match[1], path, fragment) for match, path, fragment in matches if match]


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_link_has_its_target(notebook):
    for _, path, fragment in links_in(notebook):
        assert path.exists(), f"{notebook.name} links to {path.name}"
        if fragment and path.suffix == ".ipynb":
            # Other characters are spelt differently in Jupyter's anchors and in the site's.
            assert re.fullmatch(r"[A-Za-z0-9-]+", fragment)
            cells_from(path, fragment)


def test_the_overview_leads_to_every_notebook():
    assert {path for _, path, _ in links_in(OVERVIEW)} >= set(NOTEBOOKS)


def test_each_equation_leads_to_the_cell_that_states_it():
    assert [number for number, *_ in entries("Equation")] == EQUATIONS
    for number, path, fragment in entries("Equation"):
        assert re.search(rf"\\tag{{{number}a?}}", cells_from(path, fragment)[0].source), number


def test_each_figure_leads_to_a_cell_that_draws_it():
    assert [number for number, *_ in entries("Figure")] == FIGURES
    for number, path, fragment in entries("Figure"):
        assert fragment == f"Figure-{number}"
        outputs = cells_from(path, fragment)[1].outputs
        assert any("image/png" in each.get("data", {}) for each in outputs), number


def test_the_paper_has_no_other_equation_or_figure(shared):
    source = (shared / "paper" / "paper.tex").read_text(encoding="utf-8")
    # A group of subequations has one number. No `align` of the paper has a second line.
    displays = re.findall(r"\\begin{(subequations|align|equation)}.*?\\end{\1}", source, re.DOTALL)
    assert len(displays) == len(EQUATIONS)
    assert source.count(r"\begin{figure}") == len({number[0] for number in FIGURES})
