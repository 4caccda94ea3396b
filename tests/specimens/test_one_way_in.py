"""Every function takes the same microstructures, numbers, paths and names."""

import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import tifffile

import mkslib
from mkslib import DataWarning, Linear, Phase, Tabulated, Volume
from mkslib.cli import main
from mkslib.io.fe import write_decks
from mkslib.io.results_table import load_results_table

PHASES = [Phase(Linear(300, 900), 1e5), Phase(Linear(900, 900), 2e5)]
IMAGE = mkslib.generate("grains", 0.35, shape=(40, 40, 1), size=9)[:, :, 0]
BAR = np.zeros((1, 1, 1), int)
QUIET = {"workers": 1, "progress": False}


@pytest.mark.parametrize("plane", ["xy", "zx"])
def test_stiffness_locus_and_directions_take_what_a_test_takes(tmp_path, plane):
    mkslib.save_volume(path := tmp_path / "field.png", IMAGE)
    specimen = mkslib.as_specimen(IMAGE, "extruded")
    along = mkslib.predict_test(specimen, PHASES, mkslib.Tension(0.02, plane[0]))
    for source, options in ((path, {"assume": "extruded"}), (specimen, {})):
        compliance = np.linalg.inv(mkslib.stiffness(source, PHASES, **options))
        assert 1 / np.diag(compliance)["xyz".index(plane[0])] == pytest.approx(
            along.young, rel=0.02
        )
        first = mkslib.directional_tests(
            source, PHASES, plane, count=1, strain=0.02, **options
        ).tests[0]
        assert first.proof_stress == pytest.approx(along.proof_stress, rel=0.02)
        assert "window" in first.budget
        assert np.isfinite(
            mkslib.yield_locus(source, PHASES, plane, count=2, **options).stress
        ).all()


def test_the_locus_of_a_solid_that_hardens_steeply():
    law = mkslib.Ludwik(100, 800, 0.1)
    stress = mkslib.yield_locus(BAR, [Phase(law, 70e3)], count=4).stress
    assert np.sqrt((stress**2).sum(1) - stress.prod(1)) == pytest.approx(law(0.002), rel=0.02)


def test_numpy_numbers_are_loads():
    ends = [
        mkslib.simulate_test(BAR, PHASES, load).strain[-1]
        for load in (np.float32(0.5), np.array(0.5))
    ]
    assert ends == pytest.approx([0.5, 0.5])
    assert (
        len(mkslib.run_test_campaign([BAR], PHASES, np.array([0.01, 0.02]), **QUIET).tests[0]) == 2
    )


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    mkslib.load_model("paper").save("~/model.npz")
    mkslib.load_model("~/model.npz")
    mkslib.run_campaign(BAR, 2, **QUIET).to_csv("~/results.csv")
    load_results_table("~/results.csv")
    write_decks("~/decks", [IMAGE[:2, :2, None]], [2])
    (home / "law.csv").write_text("Plastic strain,Stress\n0,1\n1,2\n")
    assert mkslib.load_flow_curve("~/law.csv")(0.5) == 1.5
    assert (
        main(["generate", "grains", "--fraction", "0.3", "--shape", "6", "--output=~/cell.npy"])
        == 0
    )
    assert [each.name for each in tmp_path.iterdir()] == ["home"] and (home / "cell.npy").exists()


def test_equal_tables_are_one_law():
    first, second, other = (Tabulated([0, 1], [300, top]) for top in (800, 800, 801))
    assert first == second != other and len({first, second, other}) == 2


def test_a_campaign_takes_a_law_that_holds_only_so_far():
    phase = Phase(lambda strain: 300 + 2000 * strain - 1000 * strain**2, 2e5)
    [[test]] = mkslib.run_test_campaign([BAR], [phase], 0.05, **QUIET).tests
    assert test.stress[-1] == mkslib.simulate_test(BAR, [phase], 0.05).stress[-1]


def test_a_campaign_warns_again_from_its_store(tmp_path):
    short = [Phase(Tabulated([0, 0.01], [300, 350]), 2e5)]
    for _ in range(2):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mkslib.run_test_campaign([BAR], short, 0.05, store=tmp_path, **QUIET)
        assert ["past the end" in str(each.message) for each in caught] == [True]


def test_a_file_that_is_busy_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    replace, tries = os.replace, []

    def busy_twice(source, target):
        if len(tries) < 2:
            tries.append(target)
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", busy_twice)
    mkslib.save_volume(tmp_path / "cell.npy", IMAGE)
    assert [each.name for each in tmp_path.iterdir()] == ["cell.npy"]


def test_a_linkage_says_when_its_contrasts_are_scores():
    scores = np.random.default_rng(0).normal(size=(20, 3))
    with pytest.warns(DataWarning, match="contrasts="):
        mkslib.Linkage(degree=1).fit(scores, 2 + scores[:, 0])


@pytest.mark.parametrize("name", ["$a_$", "_first", "lot $5 to $6"])
def test_names_are_drawn_as_text(name):
    from mkslib import plots

    test = mkslib.simulate_test(BAR, PHASES, 0.01)
    for ax in (test.plot(labels=name), plots.section(Volume(IMAGE, names={0: name}))):
        ax.figure.canvas.draw()
        assert name in ax.get_legend().get_texts()[0].get_text().replace("\\$", "$")
        plt.close(ax.figure)


def test_wildcards_are_expanded_and_no_output_replaces_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scan").mkdir()
    noise = np.random.default_rng(0).normal(0, 8, IMAGE.shape)
    for z in range(2):
        tifffile.imwrite(f"scan/s{z}.tif", (70 + 100 * IMAGE + noise).astype(np.uint8))
    assert main(["segment", "scan/*.tif", "-o", "out"]) == 0
    assert len(list((tmp_path / "out").iterdir())) == 4
    assert main(["segment", "scan", "--slices", "-o", "scan/s1.tif"]) == 1
    assert main(["segment", "scan/s0.tif", "-o", "x.png", "--plot", "x.png"]) == 1
    errors = capsys.readouterr().err
    assert "also an input" in errors and "Two outputs" in errors
