"""Likely slips get a warning from the model and the solver alike, and sound input gets none."""

import warnings

import numpy as np
import pytest

import mkslib
from mkslib import Linear, Tabulated

CELL = np.zeros((4, 4, 4), bool)
CELL[:3, :3, :2] = True
SOFT, HARD = Linear(300, 1000), Linear(900, 1000)
both = pytest.mark.parametrize("solve", [mkslib.predict_curve, mkslib.simulate_curve])


def said(function, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*args, **options)
    return " ".join(str(each.message) for each in caught if each.category is mkslib.DataWarning)


@both
def test_a_table_that_covers_the_overall_strain_but_not_the_phases(solve):
    table = Tabulated([0, 0.105], [300, 400])
    assert "soft phase strains past the end" in said(solve, CELL, table, HARD, 0.1, steps=2)
    assert "hard phase strains past the end" in said(solve, ~CELL, HARD, table, 0.1, steps=2)
    assert "past the end" in said(solve, [CELL | True, CELL], table, HARD, 0.1, steps=2)


@both
@pytest.mark.parametrize(
    ("cell", "table"),
    [
        (CELL, Tabulated([0, 1], [300, 400])),
        (CELL, Tabulated([0], [300])),
        (CELL, Tabulated([0, 0.01, 0.02], [300, 400, 400])),
        (CELL | True, Tabulated([0, 0.01], [300, 400])),
        (CELL & False, Tabulated([0, 0.1], [300, 400])),
    ],
    ids=["long", "one point", "ends level", "absent phase", "just long enough"],
)
def test_a_table_that_will_do(solve, cell, table):
    assert said(solve, cell, table, HARD, 0.1, steps=2) == ""


@both
@pytest.mark.parametrize("strain", [5, [0, 2, 5]])
def test_a_strain_in_percent(solve, strain):
    assert "5 percent, give 0.05" in said(solve, CELL, SOFT, HARD, strain, steps=2)


@both
def test_a_very_soft_law_is_no_pore(solve):
    assert "pores" in said(solve, CELL, Linear(1), HARD, 0.001, steps=1)
    assert "pores" in said(solve, CELL, HARD, Linear(1), 0.001, steps=1)


@pytest.mark.parametrize("solve", [mkslib.simulate, lambda *a: mkslib.load_model().predict(*a)])
def test_an_extreme_contrast_is_no_pore(solve):
    assert "pores" in said(solve, CELL, [2, 1e3])
    assert "pores" in said(solve, CELL, 1e-3)
    assert said(solve, CELL, [0.01, 100]) == ""


@pytest.mark.parametrize(
    "work",
    [
        lambda volume: mkslib.simulate(volume, 2),
        lambda volume: mkslib.load_model().predict(volume, 2),
        lambda volume: mkslib.run_campaign([volume], 2, progress=False),
        lambda volume: mkslib.screen([volume], mkslib.Linear(1), mkslib.Linear(2), confirm=0),
    ],
)
def test_a_spacing_that_would_be_lost_is_warned_of_once(work):
    labels = mkslib.generate("grains", 0.3, shape=12)
    for spacing, count in {(2, 2, 2): 0, (1, 1, 3): 1}.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            work(mkslib.Volume(labels, spacing))
        assert sum("taken as cubes" in str(each.message) for each in caught) == count
