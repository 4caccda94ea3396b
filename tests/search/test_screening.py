import gc
import weakref

import numpy as np
import pytest

import mkslib
from mkslib.analysis.search import screen
from mkslib.microstructure.generators import Recipe, build_stack

LAWS = mkslib.Swift(500, 0.01, 0.2), mkslib.Swift(1400, 0.01, 0.08)
RECIPES = [Recipe("noise", share, shape=8, size=3) for share in (0.3, 0.7, 0.1, 0.5)]
STACK = build_stack(RECIPES)

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.CalibrationWarning")


def order(ranking):
    return [each.index for each in ranking.candidates]


@pytest.mark.parametrize("volumes", [STACK, RECIPES, list(STACK + 1)])
def test_the_values_are_those_of_model_and_solver(volumes):
    ranking = screen(volumes, *LAWS, strain=0.05, axis="y", top=3, confirm=1)
    assert (order(ranking), ranking.evaluated) == ([1, 3, 0], 4)
    for curve, value in ((mkslib.predict_curve, "predicted"), (mkslib.simulate_curve, "simulated")):
        expected = curve(STACK[1], *LAWS, 0.05, "y", steps=10).stress[-1]
        assert getattr(ranking.best, value) == pytest.approx(expected, rel=1e-5)
    assert ranking.candidates[1].simulated is None


@pytest.mark.parametrize("volume", [STACK[0], RECIPES[0], mkslib.Volume(STACK[0])])
def test_one_volume_needs_no_list(volume):
    alone, listed = (screen(each, *LAWS, confirm=0) for each in (volume, [STACK[0]]))
    assert alone.evaluated == 1 and alone.best.predicted == listed.best.predicted


def test_each_objective_has_its_winner():
    target = mkslib.simulate_curve(STACK[3], *LAWS, steps=10)
    assert screen(STACK, *LAWS, target=target).best.index == 3
    assert screen(STACK, *LAWS, lowest=True, confirm=0).best.index == 2
    assert screen(STACK, *LAWS, "elongation", confirm=0).best.index == 2


def test_a_floor_rules_out_the_winner():
    ranking = screen(STACK, *LAWS, "elongation", min_stress=550, confirm=0)
    assert order(ranking) == [3, 1, 0, 2]
    assert [each.feasible for each in ranking.candidates] == [True, True, False, False]
    with pytest.warns(mkslib.DataWarning, match="misses"):
        assert not screen(STACK, *LAWS, min_elongation=0.5, confirm=1).best.feasible


def test_the_solver_has_the_last_word(monkeypatch):
    solve = mkslib.solver.simulate_curve
    monkeypatch.setattr("mkslib.solver.simulate_curve", lambda ms, *a, **k: solve(~ms, *a, **k))
    assert order(screen(STACK, *LAWS, confirm=3)) == [0, 3, 1, 2]


def test_large_strains_are_flagged():
    assert not screen(STACK, *LAWS, strain=0.05, confirm=0).best.doubtful
    with pytest.warns(mkslib.CalibrationWarning, match="geometry"):
        assert screen(STACK, *LAWS, strain=0.3, confirm=1).best.doubtful


def test_a_contrast_beyond_the_model_is_flagged():
    volume = mkslib.generate("grains", 0.4)
    flags = [
        screen(volume, mkslib.Linear(1), mkslib.Linear(hard), confirm=0).best.unfamiliar
        for hard in (3, 1e4)
    ]
    assert flags == [False, True]


def test_a_folder_of_mixed_and_broken_files(tmp_path):
    np.save(tmp_path / "stack.npy", STACK + 1)
    mkslib.save_microstructure(tmp_path / "wide.vti", mkslib.generate("noise", 0.9, shape=9))
    np.save(tmp_path / "image.npy", STACK[0, 0])
    (tmp_path / "cut.npy").write_bytes((tmp_path / "stack.npy").read_bytes()[:500])
    (tmp_path / ".hidden").touch()
    with pytest.warns(mkslib.DataWarning) as caught:
        ranking = screen([tmp_path, tmp_path / "absent.npy"], *LAWS, confirm=0)
    assert [(each.source[-8:], each.hard) for each in ranking.candidates[:2]] == [
        ("wide.vti", (1,)),
        ("tack.npy", (2,)),
    ]
    assert ranking.evaluated == 5
    assert sum("Skipped" in str(each.message) for each in caught) == 3
    for skipped, word in zip(ranking.skipped, ("truncated", "extruded", "no such"), strict=True):
        assert word in skipped.reason


@pytest.mark.parametrize("volumes", [[], 7, np.eye(9), "absent", [np.arange(27).reshape(3, 3, 3)]])
def test_nothing_to_screen_is_an_error(volumes):
    with pytest.raises(mkslib.InputError, match="screen"):
        screen(volumes, *LAWS)


def test_workers_and_batches_change_nothing(monkeypatch):
    whole = screen(STACK, *LAWS, confirm=0, workers=1)
    monkeypatch.setattr("mkslib.analysis.search.screening._BATCH", 1)
    seen = []
    pieces = screen(STACK, *LAWS, confirm=0, workers=2, record=seen.append)
    assert order(pieces) == order(whole) and [each.index for each in seen] == [0, 1, 2, 3]
    assert pieces.best.predicted == pytest.approx(whole.best.predicted, rel=1e-5)


def test_volumes_are_read_late_and_let_go(monkeypatch):
    monkeypatch.setattr("mkslib.analysis.search.screening._BATCH", 4)
    judged, ahead, held = [], [], []

    def volumes():
        for index in range(60):
            ahead.append(index - len(judged))
            if index == 59:
                gc.collect()
                held.extend(each for each in judged if each() is not None)
            yield STACK[index % 4]

    def record(candidate):
        judged.append(weakref.ref(candidate.volume))

    screen(volumes(), *LAWS, top=2, confirm=0, workers=2, record=record)
    assert len(judged) == 60 and max(ahead) <= 20 and len(held) <= 10
