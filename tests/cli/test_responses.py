"""predict, simulate and campaign, and the reader's options that they share."""

import csv
from pathlib import Path

import numpy as np
import pytest

import mkslib
from mkslib.io.results_table import load_results_table
from mkslib.results.responses import RESPONSES

COMMANDS = ["predict", "simulate", "campaign"]

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.CalibrationWarning")


def read_csv(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture
def grains(terminal):
    volumes = np.stack([mkslib.generate("grains", share, aspect=2) for share in (0.3, 0.6)])
    np.save("grains.npy", volumes)
    return volumes


def test_predict_gives_the_models_numbers(terminal, grains):
    document = terminal.json("predict grains.npy --contrast 2 5.5 8 --axis y --model paper")
    expected = mkslib.load_model("paper").predict(grains, [2, 5.5, 8], axis=1)
    for name in RESPONSES:
        assert document[name] == getattr(expected, name).tolist()
    assert (document["model"], document["axis"], document["hard"]) == ("paper", 1, [1])
    assert "strength_low" not in document


def test_predict_gives_intervals_and_flags_where_the_model_has_them(terminal, stack, toy_model):
    document = terminal.json("predict stack.npy --contrast 2,4 --level 0.5")
    np.testing.assert_allclose(document["chi_hard_high"], np.add(document["chi_hard"], 0.5))
    assert document["unfamiliar"] == [[False, False], [False, False], [True, True]]
    header, *_, last = terminal.text("predict stack.npy --contrast 2").splitlines()
    assert header.split()[-3:] == ["strength_low", "strength_high", "unfamiliar"]
    assert last.endswith("yes")


def test_a_contrast_outside_the_calibration_is_a_warning(terminal, grains):
    terminal.json("predict grains.npy --contrast 50 --model paper")
    assert "mkslib: warning: The contrast between the phases reaches 50" in terminal.err


@pytest.mark.parametrize(
    ("words", "shape"),
    [("one.npy 3", ()), ("one.npy 3,4", (2,)), ("stack.npy 3", (3,)), ("stack.npy 3,4", (3, 2))],
)
def test_json_drops_axes_as_python_does(terminal, stack, words, shape):
    file, contrast = words.split()
    document = terminal.json(f"simulate {file} --contrast {contrast}")
    assert np.shape(document["strength"]) == shape
    assert np.shape(document["stress"]) == (*shape, 3, 3)


def test_simulate_agrees_in_every_form_of_output(terminal, stack):
    shear = [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    expected = mkslib.simulate(stack, [2, 5], loading=shear).strength.ravel()
    text = terminal.text("simulate stack.npy --contrast 2 5 -o out.csv --loading", *np.ravel(shear))
    shown = [float(line.split()[3]) for line in text.splitlines()[1:]]
    np.testing.assert_allclose(shown, expected, rtol=1e-4)
    assert [float(row["strength"]) for row in read_csv("out.csv")] == expected.tolist()


def test_no_convergence_is_a_warning_and_a_flag(terminal, stack):
    assert not terminal.json("simulate one.npy --contrast 9 --max-iterations 2")["converged"]
    assert "mkslib: warning:" in terminal.err


def test_fields_are_written_for_the_chosen_volume(terminal, stack):
    terminal.text("simulate stack.npy --contrast 5 --volume 2 --fields flow.vti")
    assert terminal.out.splitlines()[1].split()[0] == "2"
    rate = mkslib.simulate(stack[2], 5, fields=True).fields.equivalent_strain_rate
    read = mkslib.load_microstructure("flow.vti", array="equivalent_strain_rate", threshold=1)
    np.testing.assert_array_equal(read, rate > 1)
    assert "--volume" in terminal.error("simulate stack.npy --contrast 5 --fields flow.vti")
    assert "one contrast" in terminal.error("simulate one.npy --contrast 5 6 --fields flow.vti")


@pytest.mark.parametrize(
    ("words", "said", "hard"),
    [
        ("--array two", "label 7", lambda values: values == 2),
        ("--array two --hard 0", "label 0", lambda values: values != 2),
        ("--array four --hard 1 3", "labels 1, 3", lambda values: values % 2 == 1),
        ("--array four --threshold 1.5", "above 1.5", lambda values: values > 1),
        ("--array four --threshold 0.5 --hard 0", "up to 0.5", lambda values: values == 0),
    ],
)
def test_the_reader_says_what_it_took_as_hard(terminal, toy_model, words, said, hard):
    values = np.random.default_rng(0).integers(0, 4, (5, 5, 5))
    np.savez("both.npz", four=values, two=7 * (values == 2))
    document = terminal.json(f"predict both.npz --contrast 2 {words}")
    assert document["hard_fraction"] == hard(values).mean()
    assert said in terminal.err


def test_the_grid_can_be_reordered_and_resampled(terminal, stack, toy_model):
    command = "predict one.npy --contrast 2 --axes zyx --spacing 2 1 1"
    assert terminal.json(command)["shape"] == [6, 7, 8]
    assert "--resample" in terminal.err
    assert terminal.json(f"{command} --resample")["shape"] == [12, 7, 8]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.npy --contrast 2", "absent.npy"),
        ("one.npy --contrast 0", "positive"),
        ("one.npy --contrast -1e3", "positive"),
        ("one.npy --contrast nan", "finite"),
        ("one.npy --contrast 2 --hard 5", "5"),
        ("one.npy --contrast 2 --loading 1,1,1", "changes volume"),
        ("stack.npy --contrast 2 --volume 3", "from 0 to 2"),
        ("one.npy --contrast 2 -o out.txt", ".csv"),
        ("one.npy --contrast 2 -o one.npy/out.csv", "not a folder"),
    ],
)
def test_bad_input_is_one_line(terminal, stack, toy_model, command, words, message):
    assert message in terminal.error(f"{command} {words}")


def test_a_campaign_spans_files_resumes_and_feeds_calibration(terminal, stack, monkeypatch):
    np.save("=sum.npy", stack[1, :4])
    command = "campaign stack.npy =sum.npy --contrast 2 5 --store kept -o table.csv"
    assert "8 rows" in terminal.text(command)
    assert terminal.err.count("as hard") == 2
    table = load_results_table("table.csv")
    assert table.strength[3, 1] == mkslib.simulate(stack[1, :4], 5).strength
    assert read_csv("table.csv")[-1]["file"] == "'=sum.npy"

    monkeypatch.setattr("mkslib.solver.simulate", lambda *_, **__: pytest.fail("solved again"))
    rows = terminal.json(command)
    assert [row["strength"] for row in rows] == table.strength.ravel().tolist()
    assert [(row["file"], row["index"]) for row in rows[5:7]] == [("stack.npy", 2), ("=sum.npy", 0)]
