"""Every result gives a table and a summary, and curves a plot."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mkslib

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")
STACK = np.array([mkslib.generate("noise", f, shape=8, size=4) for f in (0.2, 0.4, 0.6)])
LAWS = mkslib.Linear(1, 4), mkslib.Linear(3, 20)


@pytest.mark.parametrize("respond", [mkslib.simulate, mkslib.load_model("physics").predict])
@pytest.mark.parametrize("ms", [STACK, STACK[0]], ids=["stack", "volume"])
@pytest.mark.parametrize("contrast", [[2, 3, 5], 4])
def test_a_row_says_which_volume_and_contrast_it_is(respond, ms, contrast):
    result = respond(ms, contrast)
    frame = result.to_frame()
    assert len(frame) == np.size(result.strength) and ("volume" in frame) == (ms.ndim == 4)
    last = frame.iloc[-1 if len(frame) == 1 else -2]
    alone = respond(STACK[int(last.get("volume", 0))], last["contrast"])
    assert last["strength"] == pytest.approx(alone.strength, rel=1e-4)
    assert f"{last['strength']:.4g}" in repr(result)


def test_intervals_are_columns_where_there_are_any():
    assert "strength_low" not in mkslib.simulate(STACK[0], 3).to_frame()
    result = mkslib.simulate(STACK[0], [2, 3], converge=True)
    np.testing.assert_array_equal(result.to_frame()["strength_high"], result.interval()[1])


@pytest.mark.parametrize("follow", [mkslib.predict_curve, mkslib.simulate_curve])
def test_curves_give_a_table_a_summary_and_a_plot(follow):
    curves, one = follow(STACK, *LAWS, steps=20), follow(STACK[1], *LAWS, steps=20)
    frame = curves.to_frame()
    np.testing.assert_array_equal(frame[frame.volume == 1]["stress"], curves.stress[1])
    assert list(one.to_frame()) == list(frame)[1:]
    for result in (curves, one):
        assert f"{result.stress.max():.4g}" in repr(result) and repr(result).count("\n") < 9
    lines = one.plot(curves, labels=["one"]).lines
    plt.close("all")
    np.testing.assert_array_equal(lines[0].get_ydata(), one.stress)
    np.testing.assert_array_equal(lines[-1].get_ydata().reshape(3, -1)[:, :-1], curves.stress)


def test_a_summary_shows_the_flags_and_stays_short():
    result = mkslib.simulate(STACK, np.linspace(2, 5, 10), max_iterations=2)
    assert "NOT CONVERGED" in repr(result) and repr(result).count("\n") < 17
    assert "NOT CONVERGED" not in repr(replace(result, converged=True))
    guess = mkslib.load_model("physics").predict(STACK, [2, 3])
    flagged = replace(guess, unfamiliar=np.array([False, True, False]))
    assert "UNFAMILIAR" in repr(flagged)
    assert flagged.to_frame().query("unfamiliar")["volume"].tolist() == [1, 1]


def test_a_campaigns_table_is_its_rows():
    table = mkslib.run_campaign(STACK, [2, 3], workers=1, progress=False)
    assert table.to_frame().to_dict("records") == list(table.rows())
