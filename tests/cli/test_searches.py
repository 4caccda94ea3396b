"""screen and design."""

import csv
from pathlib import Path

import numpy as np
import pytest

import mkslib
from mkslib.microstructure.generators import Recipe

LAWS = "--soft-law linear:g0=1,h=4 --hard-law linear:g0=3,h=9"
SOFT, HARD = mkslib.Linear(1, 4), mkslib.Linear(3, 9)


def read_csv(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_screen_ranks_a_folder_past_a_broken_file(terminal, stack, toy_model):
    Path("broken.npy").write_text("no array")
    command = f"screen . {LAWS} --top 2 --confirm 1 --all all.csv -o top.csv --save best.vti"
    document = terminal.json(command)
    assert "warning: Skipped broken.npy" in terminal.err
    assert (document["evaluated"], document["skipped"][0]["source"]) == (4, "broken.npy")
    best = document["candidates"][0]
    assert (best["source"], best["index"], best["hard"]) == ("stack.npy", 2, [2])
    assert best["predicted"] == pytest.approx(1.4 + 2.5 * stack[2].mean())
    assert best["simulated"] == mkslib.simulate_curve(stack[2], SOFT, HARD, steps=10).stress[-1]
    assert [row["index"] for row in read_csv("all.csv")] == ["0", "0", "1", "2"]
    assert [bool(row["simulated"]) for row in read_csv("top.csv")] == [True, False]
    np.testing.assert_array_equal(mkslib.load_microstructure("best.vti"), stack[2])


def test_the_table_has_both_values_side_by_side(terminal, stack, toy_model):
    header, first, *_ = terminal.text(f"screen stack.npy {LAWS} --hard 1").splitlines()
    assert "predicted  simulated" in header
    assert first.split()[:4] == ["1", "stack.npy", "0", "1"]


def test_a_saved_curve_is_a_target(terminal, stack, toy_model):
    terminal.text(f"curve stack.npy {LAWS} --volume 1 --full-field --steps 8 -o target.csv")
    best = terminal.json(f"screen stack.npy {LAWS} --target target.csv")["candidates"][0]
    assert best["index"] == 1 and best["simulated"] < 1e-6
    for words in ("--target target.csv -o", "--target plastic:target.csv --all"):
        assert "also an input" in terminal.error(f"screen one.npy {LAWS} {words} target.csv")
    terminal.text(f"curve stack.npy {LAWS} -o three.csv")
    assert "3 curves" in terminal.error(f"screen one.npy {LAWS} --target three.csv")


def test_design_keeps_its_limits_and_gives_the_recipe(terminal, toy_model):
    document = terminal.json(
        f"design {LAWS} --max-fraction 0.3 --family fibres,noise --direction y 1,1,0 --size 2 3 "
        "--shape 8 --evaluations 20 --confirm 2 --save best.npy"
    )
    recipe = Recipe.from_dict(document["candidates"][0]["recipe"])
    np.testing.assert_array_equal(recipe.build(), np.load("best.npy"))
    assert recipe.family in ("fibres", "noise") and recipe.direction in ("y", (1, 1, 0))
    assert 0.28 < np.load("best.npy").mean() <= 0.3 and 2 <= recipe.size <= 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("screen absent", "no such file"),
        ("screen one.npy --target one.csv", "engineering:one.csv"),
        ("screen one.npy --by distance", "--target"),
        ("screen one.npy --top 0", "to keep"),
        ("screen . --save one.npy", "also an input"),
        ("screen . --all a.csv -o a.csv", "both name"),
        ("design --save best.txt", ".npy"),
        ("design --fraction 0.2 --max-fraction 0.3", "not both"),
        ("design --max-fraction 30", "between 0 and 1"),
        ("design --direction a,b,c", "direction"),
    ],
)
def test_bad_input_is_one_line(terminal, stack, toy_model, words, message):
    assert message in terminal.error(f"{words} {LAWS}")
