import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from mkslib import InputError, Linear, Ludwik, PowerLaw, Swift, Tabulated, Voce
from mkslib.mechanics.laws import FORMULAS, as_law, parse_law

STRAINS = np.linspace(0, 0.3, 7)


@pytest.mark.parametrize("a", [0.5, 1, 2.25])
def test_the_power_law_solves_its_differential_equation(a):
    def slope(strain, g):
        return 90 * np.maximum(1 - g / 8, 0) ** a

    solved = solve_ivp(slope, (0, 0.3), [3.0], t_eval=STRAINS, rtol=1e-10, atol=1e-10)
    assert_allclose(PowerLaw(3, 8, 90, a)(STRAINS), solved.y[0], rtol=1e-6)


def test_values_that_can_be_checked_by_hand():
    assert Voce(1, 3, 2)(1) == pytest.approx(3 - 2 / math.e)
    assert Swift(10, 0.01, 0.5)(0.03) == pytest.approx(2)
    assert Ludwik(1, 10, 0.5)(0.04) == pytest.approx(3)
    assert Tabulated([0, 1], [2, 4])([0.5, 9]).tolist() == [3, 4]


@pytest.mark.parametrize("function", [lambda e: 1 + np.sqrt(e), lambda e: 1 + math.sqrt(e)])
def test_any_function_is_a_law(function):
    assert_allclose(as_law(function)(STRAINS), 1 + STRAINS**0.5)


@pytest.mark.parametrize(
    "bad",
    [
        lambda: Linear(0, 1),
        lambda: Linear(1, -1),
        lambda: Linear(np.nan),
        lambda: Voce(3, 2, 1),
        lambda: Linear(1)(-0.1),
        lambda: Tabulated([0.1, 0.2], [1, 2]),
        lambda: Tabulated([0, 0], [1, 2]),
        lambda: Tabulated([0, 1], [1]),
        lambda: as_law(3),
        lambda: as_law(Linear),
        lambda: as_law(lambda e: e)(STRAINS),
        lambda: parse_law("linear:g0=1,g0=2"),
        lambda: parse_law("linear:k=1"),
    ],
)
def test_bad_laws_are_refused(bad):
    with pytest.raises(InputError):
        bad()


@given(st.floats(1e-3, 1e9), st.floats(0, 1e9))
def test_a_written_law_reads_back(g0, h):
    assert parse_law(f" Linear: g0={g0!r}, h={h!r}") == Linear(g0, h)


@given(st.sampled_from(list(FORMULAS)), st.text("g0h=,:1.e-nf ", max_size=16))
def test_any_text_gives_a_law_or_a_clear_error(name, text):
    try:
        assert parse_law(f"{name}:{text}")(0.0) > 0
    except InputError as error:
        assert "\n" not in str(error)
