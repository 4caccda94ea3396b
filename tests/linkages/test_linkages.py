from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mkslib import InputError
from mkslib.paper.linkages import (
    LeastSquares,
    as_rows,
    design_matrix,
    fit_linkage,
    measure_errors,
    monomials,
    pearson,
    search,
)

SCORES = np.random.default_rng(0).normal(size=(20, 3)) * [40, 1, 0.1]
ROWS = as_rows(SCORES, [1, 2, 4, 7, 10])
VOLUMES = np.arange(20).repeat(5)
EXACT = 1 + (ROWS[:, -1] - 1) * (0.5 + 0.01 * ROWS[:, 0] - 0.002 * ROWS[:, 0] * ROWS[:, 1])


@given(st.integers(0, 5), st.integers(1, 5))
def test_monomials_are_all_those_that_vanish_at_contrast_one(count, degree):
    exponents = monomials(count, degree)
    assert len(np.unique(exponents, axis=0)) == len(exponents) == comb(count + degree, degree - 1)
    assert exponents[:, -1].min() == 1 and exponents.sum(axis=1).max() == degree


def test_a_known_polynomial_is_recovered():
    polynomial, _ = fit_linkage(ROWS, EXACT, 2, 4)
    terms = dict(zip(polynomial.term_names(), polynomial.coefficients.round(9), strict=True))
    assert {name: value for name, value in terms.items() if value} == {
        "c": 0.5,
        "a1 c": 0.01,
        "a1 a2 c": -0.002,
    }
    by_power = np.polynomial.polynomial.polyval(6, polynomial.in_contrast(SCORES, 4))
    np.testing.assert_allclose(by_power, polynomial(as_rows(SCORES, [7])))


@given(st.integers(0, 1000), st.booleans())
def test_closed_form_cross_validation_equals_refitting(seed, grouped):
    rng = np.random.default_rng(seed)
    design, response = rng.normal(size=(30, 4)) * [1, 1e4, 1e-3, 1], rng.normal(size=30)
    groups = rng.integers(0, 8, 30) if grouped else np.arange(30)
    expected = np.empty(30)
    for group in np.unique(groups):
        out = groups == group
        expected[out] = 1 + design[out] @ np.linalg.lstsq(design[~out], response[~out] - 1)[0]
    actual = LeastSquares(design, response).left_out(groups if grouped else None)
    np.testing.assert_allclose(actual, expected, atol=1e-7)


def test_a_fit_that_one_volume_decides_cannot_be_cross_validated():
    design = np.array([[1.0, 0], [1, 0], [1, 0], [1, 1]])
    assert np.isinf(LeastSquares(design, [1, 2, 3, 4]).left_out()).tolist() == [0, 0, 0, 1]


def test_repeated_and_empty_terms_do_no_harm():
    column = np.arange(5.0)
    design = np.column_stack([column, 2 * column, 0 * column])
    fit = LeastSquares(design, 1 + 3 * column)
    np.testing.assert_allclose(design @ fit.coefficients, 3 * column, atol=1e-12)


def test_pruning_keeps_the_correlated_terms():
    exponents = monomials(3, 3)
    design = design_matrix(ROWS, exponents)
    correlation = np.corrcoef(design.T, EXACT)[-1, :-1]
    np.testing.assert_allclose(pearson(design, EXACT), correlation)
    kept = fit_linkage(ROWS, EXACT, 3, 3, 0.4)[0].exponents
    assert 0 < len(kept) < len(exponents)
    np.testing.assert_array_equal(kept, exponents[np.abs(correlation) >= 0.4])


def test_the_search_is_not_fooled_by_what_belongs_to_single_volumes():
    quirk = np.random.default_rng(1).normal(size=20)[VOLUMES] * 0.01 * (ROWS[:, -1] - 1)
    trials = search(ROWS, EXACT + quirk, VOLUMES, degrees=[2, 3, 4])
    assert (trials[0].components, trials[0].degree) == ((1, 2), 3)
    flattered = min(trials, key=lambda trial: trial.row_cv)
    assert flattered.volume_cv > 2 * trials[0].volume_cv


def test_the_search_passes_over_components_that_do_not_matter():
    rows = ROWS[:, [0, 2, 1, 3]]
    best = search(rows, EXACT, VOLUMES)[0]
    assert best.components == (1, 3)
    np.testing.assert_allclose(best.polynomial(rows), EXACT, atol=1e-9)
    assert search(rows, EXACT, VOLUMES, max_components=1)[0].components == (1,)


def test_relative_errors_skip_true_zeros():
    assert measure_errors([0, 2], [1, 3]) == (1, 0.5, 0.5, 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_linkage(ROWS, EXACT[1:], 1, 2), "99 responses"),
        (lambda: fit_linkage(ROWS, EXACT * np.nan, 1, 2), "NaN"),
        (lambda: fit_linkage(ROWS, EXACT, 4, 2), "hold 3 scores"),
        (lambda: fit_linkage(ROWS, EXACT, 1, 0), "degree"),
        (lambda: fit_linkage(ROWS, EXACT, 1, 2, 1), "threshold below"),
        (lambda: fit_linkage(ROWS, EXACT, 1, 2, -0.1), "between 0 and 1"),
        (lambda: search(ROWS, EXACT, VOLUMES[1:]), "99 volume labels"),
        (lambda: search(ROWS, EXACT, 0 * VOLUMES), "add volumes"),
        (lambda: measure_errors([1, 2], [1]), "shapes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
