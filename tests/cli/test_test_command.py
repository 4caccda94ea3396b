import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mkslib
from mkslib import Linear, Phase, Pore, Strain, Tension, Volume
from mkslib.io.phase_files import save_phases
from mkslib.io.volumes.files import save_volume
from mkslib.microstructure.segmentation import draw_micrograph

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
LABELS = np.random.default_rng(0).choice([0, 1, 300], (6, 5, 4), p=[0.6, 0.3, 0.1])
TWO = "--phase 0=linear:g0=300,h=900 --phase 1=linear:g0=900,h=2000 --young 2e5"
THREE = f"three.npz {TWO} --pore 300 --no-converge"
SOFT, HARD = Phase(Linear(300, 900), 2e5), Phase(Linear(900, 2000), 2e5)
SMALL = "--edge 12 --reconstructions 2 --strain 0.02 --no-converge"


@pytest.fixture(autouse=True)
def three(terminal):
    save_volume("three.npz", volume := Volume(LABELS, (1, 2, 1)))
    return volume


def section(seed):
    return mkslib.generate("noise", 0.3, shape=(96, 96, 1), size=12, seed=seed)[:, :, 0]


def draw(name, mask):
    Image.fromarray(draw_micrograph(mask).T).save(name)


@pytest.mark.parametrize(
    ("words", "load"),
    [
        ("", Tension(0.1)),
        ("--strain -0.01 0.02 --direction 1,1,0", Tension([-0.01, 0.02], [1, 1, 0])),
        ("--strain 0.01 --axis 2", Tension(0.01, "z")),
        (
            "--strain-tensor xx=0.01,zy=0",
            Strain([[0.01, None, None], [None, None, 0], [None, 0, None]]),
        ),
    ],
)
def test_the_test_is_that_of_the_python_interface(terminal, three, words, load):
    document = terminal.json(f"test {THREE} {words} -o test.csv")
    expected = mkslib.simulate_test(three, {0: SOFT, 1: HARD, 300: Pore()}, load, converge=False)
    assert document["stress"] == expected.stress.tolist() and "budget" not in document
    assert document["proof_stress"] == expected.proof_stress
    table = np.genfromtxt("test.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["strain_yy"], expected.strain_tensor[:, 1, 1])


def test_options_amend_a_file_of_phases(terminal, three):
    save_phases("steel.toml", {0: SOFT, 1: HARD, 300: HARD})
    words = "--phase 1=elastic --pore 300 --young 1=4e5 --young 1e5 --kinematic 0=500"
    document = terminal.json(f"test three.npz --phases steel.toml {words} --strain 0.01")
    phases = {0: Phase(SOFT.law, 1e5, kinematic=500), 1: Phase(None, 4e5), 300: Pore()}
    expected = mkslib.simulate_test(three, phases, 0.01)
    assert document["stress_high"] == expected.interval()[1].tolist()
    assert document["intervals"]["young"] == list(expected.interval("young"))
    assert document["budget"] == {"grid": 1}


def test_a_headerless_scan_with_its_fields(terminal):
    scan = np.where(LABELS == 300, 87, 182).astype(np.uint8)
    Path("scan.raw").write_bytes(scan.tobytes("F"))
    words = "--phase 182=linear:g0=300,h=900 --young 2e5 --pore 87 --strain 0.02 --no-converge"
    text = terminal.text(f"test scan.raw --shape 6 5 4 --spacing 2 {words} --fields last.vti")
    expected = mkslib.simulate_test(
        scan, {182: SOFT, 87: Pore()}, 0.02, converge=False, fields=True
    )
    assert text.startswith(expected.summary())
    read = mkslib.load_volume("last.vti", array="phase")
    assert np.array_equal(read.labels, scan) and read.spacing == (2, 2, 2)
    flowed = mkslib.load_microstructure("last.vti", array="plastic_strain", threshold=0.02)
    np.testing.assert_array_equal(flowed, expected.fields.plastic_strain > 0.02)


def test_large_labels_reach_paraview(terminal):
    terminal.text(f"test {THREE} --strain 0.01 --fields last.vti")
    np.testing.assert_array_equal(mkslib.load_volume("last.vti", array="phase").labels, LABELS)


def test_the_model_can_stand_in_for_the_solver(terminal):
    np.save("two.npy", volume := mkslib.generate("noise", 0.3, shape=12))
    document = terminal.json(f"test two.npy {TWO} --predict")
    assert document["stress"] == mkslib.predict_test(volume, [SOFT, HARD]).stress.tolist()
    assert document["source"] == "predicted" and "model" in document["budget"]


def test_a_measured_curve_is_compared_and_sets_the_strain(terminal):
    np.save("one.npy", np.zeros((2, 2, 2), int))
    strain = np.append(np.linspace(0, 0.0015, 30), np.linspace(0.002, 0.05, 200))
    stress = np.minimum(2e5 * strain, (300 + 900 * strain) / (1 + 900 / 2e5)) / 1.1
    header = "true strain,true stress (MPa)"
    np.savetxt("lab.csv", np.transpose([strain, stress]), delimiter=",", header=header, comments="")
    document = terminal.json(f"test one.npy {TWO} --measured lab.csv --plot test.svg")
    [measured] = document["measured"]
    assert measured["mean_difference"] == pytest.approx(0.1, abs=0.002)
    assert measured["within_interval"] == 0 and document["strain"][-1] == pytest.approx(0.06)
    assert "lab.csv" in Path("test.svg").read_text()
    terminal.text(f"test one.npy {TWO} --measured lab.csv --measured true:./lab.csv --plot two.svg")
    assert Path("two.svg").read_text().count("lab.csv") == 2
    assert "+10.0% on average" in terminal.text(f"test one.npy {TWO} --measured lab.csv")
    assert "share no plastic" in terminal.text(
        f"test one.npy {TWO} --measured lab.csv --strain -1e-2"
    )
    assert "also an input" in terminal.error(f"test one.npy {TWO} --measured lab.csv -o lab.csv")


def test_grey_images_are_segmented_and_budgeted(terminal):
    for seed in (1, 2):
        draw(f"{seed}.png", section(seed))
    one = terminal.json(f"test 1.png --assume isotropic {TWO} {SMALL}")
    assert "--plot" in terminal.err
    assert one["fractions"]["1"] == pytest.approx(0.3, abs=0.02)
    assert {"window", "depth", "segmentation"} <= set(one["budget"])
    text = terminal.text(f"test 1.png 2.png --assume isotropic {TWO} {SMALL} --plot both.png")
    assert "Rebuilt 2 images" in text and "Shares of the variance" in text
    assert Image.open("both.png").width > 2000


def test_perpendicular_sections_mean_rolled_sheet(terminal):
    np.save("side.npy", section(1).repeat(2, axis=0))
    np.save("top.npy", section(2).repeat(2, axis=0))
    document = terminal.json(f"test side.npy --section xy=top.npy {TWO} {SMALL} --plot sheet.png")
    assert document["assume"] == "rolled" and document["files"] == ["side.npy", "top.npy"]


def test_strokes_name_the_labels(terminal):
    draw("1.png", mask := section(1))
    strokes = np.full(mask.shape, -1)
    strokes[::12] = ~mask[::12]
    np.save("strokes.npy", strokes)
    document = terminal.json(f"test 1.png --strokes strokes.npy --assume extruded {TWO} {SMALL}")
    assert document["fractions"]["0"] == pytest.approx(0.3, abs=0.03)


def test_a_campaign_of_tests(terminal):
    np.save("stack.npy", stack := np.stack([LABELS, LABELS[::-1, :, ::-1] % 2]))
    words = f"campaign stack.npy {TWO} --pore 300 --no-converge --strain 0.01 --store runs"
    rows = json.loads(terminal.text(f"{words} --direction x --direction z --json"))
    assert [(row["index"], row["load"]) for row in rows] == [(0, 0), (0, 1), (1, 0), (1, 1)]
    expected = mkslib.simulate_test(stack[1], [SOFT, HARD], Tension(0.01, "z"), converge=False)
    assert rows[3]["proof_stress"] == expected.proof_stress
    alone = terminal.json(f"test stack.npy --volume 1 {TWO} --no-converge --strain 0.01 --axis z")
    assert alone["proof_stress"] == expected.proof_stress
    assert "proof_stress" in terminal.text(f"{words} --axis z")
    assert len(list(Path("runs").glob("*/*.json"))) == 4
    assert "a campaign for each" in terminal.error(f"{words} --contrast 3")
    assert "--contrast, or phases" in terminal.error("campaign stack.npy")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("three.npz", "Say what the labels are made of"),
        (f"three.npz {TWO}", "no phase: 300"),
        ("three.npz --phase 0=elastic", "--young"),
        ("three.npz --phase linear:g0=300", "LABEL=LAW"),
        ("three.npz --phases absent.toml", "no file absent.toml"),
        (f"{THREE} --young 210", "210000 MPa"),
        (f"{THREE} --young 7=1e5", "none of 0, 1, 300"),
        (f"{THREE} --poisson 0.5", "0.499"),
        (f"{THREE} --pore 1", "two different phases"),
        (f"{THREE} --strain 10", "if you mean 10%"),
        (f"{THREE} --direction up", "'up'"),
        (f"{THREE} --direction x --direction y", "campaign"),
        (f"{THREE} --strain-tensor xy=0.1,yx=0", "once each"),
        (f"{THREE} --strain-tensor xx=0.1 --strain 0.1", "whole load"),
        (f"{THREE} --strain-tensor xx=0.1 --engineering", "for a pull"),
        (f"{THREE} --predict --strain 0.01 -0.01", "does not cover a load that turns back"),
        (f"{THREE} --predict --fields a.vti", "for the solver"),
        (f"{THREE} --assume isotropic", "needs no assumption"),
        (f"{THREE} --edge 20", "--assume"),
        (f"{THREE} --section top.png", "xy=FILE"),
        (f"{THREE} --plot a.gif", ".png"),
        (f"image.npy {TWO}", "--assume isotropic"),
    ],
)
def test_bad_input_is_one_line(terminal, words, message):
    np.save("image.npy", LABELS[0] % 2)
    assert message in terminal.error(f"test {words}")


def test_the_papers_commands_can_converge(terminal):
    np.save("two.npy", ms := mkslib.generate("noise", 0.3, shape=8, size=4))
    solved = terminal.json("simulate two.npy --contrast 3 --converge --level 0.8")
    assert solved["strength_low"] == mkslib.simulate(ms, 3, converge=True).interval(level=0.8)[0]
    assert "strength_low" not in terminal.json("simulate two.npy --contrast 3")
    guess = mkslib.load_model().predict(ms, 3, converge=True)
    assert terminal.json("predict two.npy --contrast 3 --converge")["strength"] == guess.strength
    words = "curve two.npy --soft-law linear:g0=300,h=900 --hard-law linear:g0=900,h=2000 --steps 4"
    for option, follow in (("", mkslib.predict_curve), ("--full-field", mkslib.simulate_curve)):
        curve = follow(ms, SOFT.law, HARD.law, steps=4, converge=True)
        document = terminal.json(f"{words} --converge {option} --plot curve.png")
        np.testing.assert_allclose(document["stress_high"], curve.interval()[1])
