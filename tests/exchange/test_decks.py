"""Decks against the input rules of Abaqus, and campaigns without a solver."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mkslib import DataWarning, InputError, load_microstructure
from mkslib.cli import main
from mkslib.io.fe import collect_results, write_deck, write_decks

MS = np.random.default_rng(0).random((4, 3, 5)) < 0.5
SHEAR = [[0, 1, 0], [0, 0, 0], [0, 0, 0]]


def cards(path):
    """Each keyword line with its data lines, split at commas."""
    found = []
    for line in path.read_text("ascii").splitlines():
        if not line.startswith("*"):
            found[-1][1].append(line.split(", "))
        elif not line.startswith("**"):
            found.append((line, []))
    return found


def data(deck, keyword):
    return [row for line, rows in deck if line.split(",")[0] == keyword for row in rows]


def equations(deck):
    entries = iter([float(entry) for row in data(deck, "*EQUATION") for entry in row])
    for count in entries:
        yield np.reshape([next(entries) for _ in range(3 * int(count))], (-1, 3))


@given(shape=st.tuples(*[st.integers(1, 4)] * 3))
def test_equations_admit_the_imposed_strain_plus_any_periodic_field(tmp_path_factory, shape):
    path = tmp_path_factory.getbasetemp() / "periodic.inp"
    loading = np.array([[1, 2, 3], [2, -4, 5], [3, 5, 3]])
    deck = cards(write_deck(path, np.ones(shape, bool), 2, loading=loading))
    points = np.array(data(deck, "*NODE"), float)[:, 1:].astype(int)
    wave = np.random.default_rng(0).normal(size=(*shape, 3))
    strain = 0.002 * loading / np.sqrt(2 / 3 * np.sum(loading**2))
    shift = points @ strain + wave[tuple((points % shape).T)] - wave[0, 0, 0]

    eliminated, kept = [], set()
    for terms in equations(deck):
        nodes, freedoms = terms[:, :2].T.astype(int)
        assert terms[:, 2] @ shift[nodes - 1, freedoms - 1] == pytest.approx(0, abs=1e-12)
        first, *others = zip(nodes, freedoms, strict=True)
        eliminated.append(first)
        kept.update(others)
    fixed = set()
    for node, first, last, *value in data(deck, "*BOUNDARY"):
        for freedom in range(int(first), int(last) + 1):
            assert shift[int(node) - 1, freedom - 1] == pytest.approx(float(*value), abs=1e-12)
            fixed.add((int(node), freedom))
    assert len(set(eliminated)) == len(eliminated)
    assert not set(eliminated) & (kept | fixed)
    assert shift.size - len(eliminated) - len(fixed) == wave.size - 3


def test_the_abaqus_deck_is_the_papers_model(tmp_path):
    deck = cards(write_deck(tmp_path / "job.inp", MS, 5.5))
    assert "*ELEMENT, TYPE=C3D8, ELSET=CELL" in dict(deck)
    assert np.array(data(deck, "*ELASTIC"), float).tolist() == [[1e6, 0.3], [5.5e6, 0.3]]
    assert np.array(data(deck, "*PLASTIC"), float).tolist() == [[1, 0], [5.5, 0]]
    assert data(deck, "*EL PRINT") == [["S", "PEEQ"]]
    points = np.array(data(deck, "*NODE"), float)[:, 1:]
    corners = points[np.array(data(deck, "*ELEMENT"), int)[:, 1:] - 1]
    assert np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1]) == pytest.approx(1)
    hard = [int(label) - 1 for row in dict(deck)["*ELSET, ELSET=HARD"] for label in row]
    assert sorted(corners[hard, 0].tolist()) == np.argwhere(MS).tolist()


@pytest.mark.parametrize("solver", ["abaqus", "calculix"])
def test_lines_keep_to_the_input_rules(tmp_path, solver):
    path = write_deck(tmp_path / "job.inp", MS, 1 / 3, solver, title="long " * 99)
    assert max(map(len, path.read_text().splitlines())) <= 132
    for line, rows in cards(path)[1:]:
        assert all(len(row) <= (12 if line == "*EQUATION" else 16) for row in rows)
        assert all(len(entry) <= 20 for row in rows for entry in row)


@pytest.mark.parametrize("solver", ["abaqus", "calculix"])
def test_a_deck_reads_back_as_its_volume(tmp_path, solver):
    one = write_deck(tmp_path / "job.inp", MS, 5, solver)
    (included,) = write_decks(tmp_path / "jobs", MS, 5, solver)
    for path in (one, included):
        assert np.array_equal(load_microstructure(path, hard="HARD"), MS)


@given(title=st.text() | st.sampled_from(["a\n*STEP", "a\r*INCLUDE, INPUT=b", "a\u2028*NODE"]))
def test_a_title_stays_a_comment(tmp_path_factory, title):
    path = tmp_path_factory.getbasetemp() / "titled.inp"
    plain = cards(write_deck(path, MS[:1, :1, :2], 2))
    assert cards(write_deck(path, MS[:1, :1, :2], 2, title=title)) == plain


def test_another_persons_deck_is_not_replaced(tmp_path):
    (path := tmp_path / "mine.inp").write_text("*HEADING\nmine\n")
    with pytest.raises(InputError, match="use another name"):
        write_deck(path, MS, 2)
    assert path.read_text() == "*HEADING\nmine\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "ansys"}, "'abaqus' or 'calculix'"),
        ({"element": "C3D20"}, "use C3D8, "),
        ({"strain": 1e-6}, "before the flow is steady"),
        ({"contrast": -1}, "positive"),
        ({"ms": [MS, MS]}, "write_decks"),
    ],
)
def test_bad_settings_write_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        write_deck(tmp_path / "job.inp", **{"ms": MS, "contrast": 2} | options)
    assert not list(tmp_path.iterdir())


def test_a_campaign_names_its_failed_jobs(tmp_path, job):
    decks = write_decks(tmp_path, job.ms, [5, 2.5, 7], loading=SHEAR)
    assert all(re.fullmatch(r"[a-z]\w*", deck.stem) for deck in decks)
    decks[0].with_suffix(".rpt").write_text(job.rpt(job.columns()))
    decks[1].with_suffix(".dat").write_text(job.dat(job.columns(0.4), 0.4))
    with pytest.raises(InputError, match=r"2 of 3 jobs.*v0000_c5.dat ends at step time 0.4"):
        collect_results(tmp_path)
    with pytest.warns(DataWarning, match="2 of 3 jobs"):
        (row,) = collect_results(tmp_path, complete=False).rows()
    assert [row["contrast"], row["chi_soft"]] == pytest.approx([2.5, job.answer[1]], 1e-4)


def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path, job):
    write_decks(tmp_path / "jobs", job.ms, 5)
    (tmp_path / "outside.rpt").write_text(job.rpt(job.columns()))
    with np.load(tmp_path / "jobs/campaign.npz") as stored:
        arrays = dict(stored) | {"jobs": np.array([["../outside"]])}
    np.savez(tmp_path / "jobs/campaign.npz", **arrays)
    with pytest.raises(InputError, match=r"There is no .*v0000_c5\.dat"):
        collect_results(tmp_path / "jobs")


def test_a_folder_keeps_to_one_campaign(tmp_path):
    assert write_decks(tmp_path, MS, 2) == write_decks(tmp_path, MS, 2)
    for volume, options in ((~MS, {}), (MS, {"axis": "y"})):
        with pytest.raises(InputError, match="another campaign"):
            write_decks(tmp_path, volume, 2, **options)


def test_a_stored_campaign_of_version_1(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "samples/fe_campaign_v1", tmp_path / "v1")
    (row,) = collect_results(folder).rows()
    assert list(row.values()) == pytest.approx([0, 0.5, 3, 2, 1, 1], abs=1e-5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("export ms.npy --contrast 2 3 -o one.inp", "give a folder"),
        ("export ms.npy --contrast 2 -o ms.npy", "is a file"),
        ("import absent", "There is no file absent"),
        ("import .", "has no campaign.npz"),
        ("import ms.npy", "add --microstructure"),
    ],
)
def test_commands_fail_in_one_line(tmp_path, monkeypatch, capsys, command, message):
    monkeypatch.chdir(tmp_path)
    np.save("ms.npy", MS)
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
