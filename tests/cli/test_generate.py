from pathlib import Path

import numpy as np
import pytest

import mkslib
from mkslib.microstructure.generators import FAMILIES, Recipe, build_stack, verification_recipes


def test_every_option_reaches_the_generator(terminal):
    terminal.text(
        "generate fibres --fraction 0.3 --shape 9 10 11 --size 2.5 --aspect 5 --direction -1,1,0 "
        "--spread 0.1 --separation 0.9 --phase soft --seed 4 -o out.npy"
    )
    features = {"size": 2.5, "aspect": 5, "direction": (-1, 1, 0), "spread": 0.1}
    expected = mkslib.generate(
        "fibres", 0.3, shape=(9, 10, 11), **features, separation=0.9, phase="soft", seed=4
    )
    np.testing.assert_array_equal(mkslib.load_microstructure("out.npy"), expected)


@pytest.mark.parametrize("words", ["noise --fraction 0.25 0.5 --count 2", "random --count 4"])
def test_the_json_holds_the_recipes_of_a_stack(terminal, words):
    document = terminal.json(f"generate {words} --shape 8 -o out.npz")
    stack = mkslib.load_microstructure("out.npz")
    assert len({volume.tobytes() for volume in stack}) == 4
    np.testing.assert_array_equal(stack, build_stack(map(Recipe.from_dict, document["recipes"])))


def test_an_ensemble_of_the_paper(terminal):
    assert "38 volumes" in terminal.text("generate verification --shape 5 -o out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), build_stack(verification_recipes(shape=5)))


def test_the_help_names_every_family(terminal):
    text = terminal.text("generate --help")
    assert all(family in text for family in FAMILIES)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("foam --fraction 0.3", "Unknown family"),
        ("noise", "--fraction"),
        ("noise --fraction 30", "between 0 and 1"),
        ("noise --fraction 0.3 --count 0", "count"),
        ("noise --fraction 0.3 --shape 4 4", "shape"),
        ("noise --fraction 0.3 --shape 100000", "size limit"),
        ("noise --fraction 0.3 --direction a,b,c", "direction"),
        ("noise --fraction 0.3 0.4 -o out.vti", "stack"),
        ("calibration --size 3", "--size"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(terminal, words, message):
    assert message in terminal.error(f"generate -o out.npy {words}")
    assert not list(Path().iterdir())
