"""Searches over tensile tests, and on converged values."""

import json

import numpy as np
import pytest

import mkslib
from mkslib.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")

LAWS = mkslib.Swift(500, 0.01, 0.2), mkslib.Swift(1400, 0.01, 0.08)
PHASES = [mkslib.Phase(law, 210e3) for law in LAWS]
STACK = np.array([mkslib.generate("noise", f, shape=8, size=4) for f in (0.3, 0.7, 0.1)])


@pytest.mark.parametrize(
    ("by", "winner", "strain"),
    [("proof_stress", 1, 0.1), ("tensile_strength", 1, 0.5), ("uniform_elongation", 2, 0.5)],
)
def test_the_values_are_those_of_the_converged_certificate(by, winner, strain):
    best = mkslib.screen(STACK, *PHASES, by, axis="y", confirm=1, workers=1).best
    assert best.index == winner
    for method, value in (
        (mkslib.predict_test, best.predicted),
        (mkslib.simulate_test, best.simulated),
    ):
        test = method(STACK[winner], PHASES, mkslib.Tension(strain, "y"))
        assert value == pytest.approx(getattr(test, by), rel=0.03 if "elong" in by else 2e-3)


def test_flow_curves_are_converged_on_request():
    best = mkslib.screen(STACK, *LAWS, converge=True, confirm=0).best
    curve = mkslib.predict_curve(STACK[1], *LAWS, converge=True)
    assert best.predicted == pytest.approx(curve.stress[-1], rel=1e-3)
    assert best.predicted < mkslib.screen(STACK, *LAWS, confirm=0).best.predicted


def test_a_test_can_be_the_target_of_a_design():
    target = mkslib.predict_test(STACK[0], PHASES)
    ranking = mkslib.design(*PHASES, target=target, shape=8, evaluations=48, confirm=0)
    assert ranking.best.predicted < 0.03
    assert "distance" in repr(ranking) and len(ranking.to_frame()) == len(ranking.candidates)


def test_a_certificate_needs_two_phases():
    with pytest.raises(mkslib.InputError, match="Phase"):
        mkslib.screen(STACK, *LAWS, "proof_stress")
    with pytest.raises(mkslib.InputError, match="two of a kind"):
        mkslib.screen(STACK, LAWS[0], PHASES[1])


def test_the_command_takes_moduli(tmp_path, capsys):
    np.save(tmp_path / "stack.npy", STACK)
    laws = "--soft-law swift:k=500,e0=0.01,n=0.2 --hard-law swift:k=1400,e0=0.01,n=0.08"
    options = f"{laws} --young 210000 --by proof_stress --confirm 0 --json".split()
    assert not main(["screen", str(tmp_path / "stack.npy"), *options])
    best = json.loads(capsys.readouterr().out)["candidates"][0]
    expected = mkslib.predict_test(STACK[1], PHASES).proof_stress
    assert best["predicted"] == pytest.approx(expected, rel=2e-3)
