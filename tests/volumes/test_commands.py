import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mkslib
from mkslib.cli import main


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        assert main(list(map(str, words))) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in words else out

    return run


def test_info_describes_every_format(any_format, write, laminate, run):
    report = run("info", write(any_format, laminate), "--json")
    assert report["shape"] == [6, 9, 14]
    assert [(row["label"], row["voxels"]) for row in report["labels"]] == [
        (label, (laminate == label).sum()) for label in (1, 2)
    ]
    assert report["loads_as"]["hard_fraction"] == pytest.approx((laminate == 2).mean())


def test_info_as_text(write, laminate, run):
    text = run("info", write("v6.dream3d", laminate, spacing=(0.8,) * 3))
    for words in ("DREAM.3D", "6 x 9 x 14 (x, y, z)", "0.8 x 0.8 x 0.8", "FeatureIds", "label 2"):
        assert words in text
    assert f"{(laminate == 1).mean():.5f}" in text


def test_info_shows_a_file_that_needs_a_choice(tmp_path, laminate, run):
    path = tmp_path / "ms.npz"
    np.savez(path, **{"grains": np.arange(60).reshape(3, 4, 5), "pha\x1bses": laminate})
    text = run("info", path)
    assert "grains" in text and "pha?ses" in text and "--array" in text
    text = run("info", path, "--array", "grains")
    assert "and 36 more, up to 59" in text and "--hard" in text
    report = run("info", path, "--array", "grains", "--hard", "1,2,3", "--json")
    assert report["loads_as"]["hard_fraction"] == 0.05
    (line,) = run("info", path, "--array", "grains", "--hard", 99, status=1).splitlines()
    assert "not among the labels" in line


def test_info_on_a_continuous_field(write, run):
    path = write("plain.npy", np.linspace(0, 1, 102**3).reshape((102,) * 3))
    assert "--threshold" in run("info", path)


@pytest.mark.parametrize(
    "name",
    [
        *("plain.npz", "v5.mat", "v73.mat", "plain.h5", "nx.dream3d", "binary.vtk"),
        *("raw_ZLib.vti", "plain.tif", "png_slices", "voxels.inp"),
    ],
)
def test_commands_give_the_same_result_from_any_format(name, write, laminate, run, tmp_path):
    laws = ["--soft-law", "linear:g0=1,h=4", "--hard-law", "linear:g0=3,h=4"]
    reference, path = (write(each, laminate[:3, :4, :5]) for each in ("plain.npy", name))
    for command, *options in (
        ["simulate", "--contrast", 3],
        ["predict", "--contrast", 3],
        ["curve", *laws],
        ["campaign", "--contrast", 3, "--workers", 1],
    ):
        # A campaign's table names its input.
        found, expected = (
            run(command, each, *options).replace(str(each), "FILE").split()
            for each in (path, reference)
        )
        assert found == expected


@pytest.mark.parametrize("dialect", ["abaqus", "calculix"])
def test_an_exported_deck_reads_back(dialect, write, laminate, run, tmp_path):
    deck = tmp_path / "job.inp"
    run("export", write("plain.tif", laminate), "--contrast", 3, "--solver", dialect, "-o", deck)
    assert_array_equal(mkslib.load_microstructure(deck), laminate == 2)


def test_simulate_writes_fields_with_the_spacing_of_its_input(write, laminate, run, tmp_path):
    path, fields = write("binary.vtk", laminate[:3, :4, :5], spacing=(2, 2, 2)), tmp_path / "f.vti"
    run("simulate", path, "--contrast", 3, "--fields", fields)
    report = run("info", fields, "--json")
    assert report["spacing"] == [2, 2, 2]
    assert {array["name"]: array["components"] for array in report["arrays"]} == {
        "phase": 1,
        "equivalent_strain_rate": 1,
        "strain_rate": 6,
        "deviatoric_stress": 6,
    }


def test_info_on_a_tensile_test(run, tmp_path):
    strain = np.r_[np.linspace(0, 0.0015, 30), np.linspace(0.0016, 0.1, 99)]
    table = np.column_stack([strain, np.minimum(2e5 * strain, 300 + 100 * (strain - 0.0015))])
    np.savetxt(
        path := tmp_path / "a.csv", table, "%g", ",", header="strain,stress (MPa)", comments=""
    )
    assert "tensile test" in run("info", path)
    assert run("info", path, "--json")["proof_stress"] == pytest.approx(300, rel=0.01)
