import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from mkslib import DataWarning, InputError, load_microstructure
from mkslib.io.volumes.files import load_volume
from mkslib.io.volumes.inspection import survey

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")

NAMES = {1: "Iron (Alpha)", 2: "Iron fcc, γ"}  # noqa: RUF001
MAPS = arrays(
    "i2", array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=9), elements=st.integers(1, 2)
)
STEPS = st.sampled_from([0.02, 1 / 3, 0.5, 7])


def points(labels, step=0.5, origin=0, hexagonal=False):
    return [
        (
            origin + step * (x + hexagonal * (y % 2) / 2),
            origin + step * y * 0.75 ** (hexagonal / 2),
            labels[x, y],
        )
        for y in range(labels.shape[1])
        for x in range(labels.shape[0] - hexagonal * (y % 2))
    ]


def ang(path, shape, rows, names=NAMES, line="1.1 0.2 3.3 {x:.5f} {y:.5f} 90.5 {ci} {phase} 1 0.7"):
    # EDAX lists the phases from the last to the first.
    header = [
        f"# Phase {n}\n# MaterialName \t{name}\n# Formula \tF{n}"
        for n, name in reversed(names.items())
    ]
    header += [
        "# GRID: Grid",
        *([f"# NCOLS_ODD: {shape[0]}\n# NROWS: {shape[1]}"] if shape else []),
        "#",
    ]
    lines = [line.format(x=x, y=y, phase=phase, ci=0.5 if phase else -1) for x, y, phase in rows]
    path.write_text("\n".join(header + lines) + "\n", "utf-8")
    return path


def ctf(path, shape, rows):
    header = ["Channel Text File", "Prj\tPhase x y", "JobMode\tGrid"]
    header += [f"XCells\t{shape[0]}\nYCells\t{shape[1]}"] if shape else []
    header += [
        "Phases\t2",
        *(f"2.87;2.87;2.87\t90;90;90\t{name}\t11\t229" for name in NAMES.values()),
    ]
    lines = [f"{phase}\t{x:.4f}\t{y:.4f}\t9\t0\t24.1\t83.9\t16.3" for x, y, phase in rows]
    headings = "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3"
    path.write_text("\n".join([*header, headings, *lines]) + "\n", "utf-8")
    return path


def h5oina(path, shape, rows):
    x, y, phases = np.transpose(rows)
    with h5py.File(path, "w") as file:
        file["Format Version"] = [b"4.0"]
        data = {"Phase": phases.astype("u1"), "X": x, "Y": y, "Euler": np.ones((len(x), 3))}
        step = np.diff(np.unique(x)).min()
        header = {"X Cells": shape[0], "Y Cells": shape[1], "X Step": step, "Y Step": step}
        header |= {f"Phases/{label}/Phase Name": name.encode() for label, name in NAMES.items()}
        file.update({f"1/EBSD/Data/{key}": value for key, value in data.items()})
        file.update({f"1/EBSD/Header/{key}": [value] for key, value in header.items()})
    return path


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    def scan(writer, *arguments, **options):
        return writer(
            tmp_path_factory.mktemp("map") / f"map.{writer.__name__}", *arguments, **options
        )

    return scan


@pytest.fixture
def section(laminate):
    return laminate[:, :, 0].astype(int)


@given(MAPS, STEPS, st.sampled_from([0, -3.7, 1000]), st.sampled_from([ang, ctf, h5oina]))
def test_any_square_map_reads_as_written(scan, labels, step, origin, writer):
    volume = load_volume(scan(writer, labels.shape, points(labels, step, origin)))
    assert_array_equal(volume.labels, labels)
    assert volume.spacing == pytest.approx((step, step), rel=1e-3)
    assert volume.names == {label: NAMES[label] for label in np.unique(labels)}


@given(
    MAPS, st.sampled_from([ang, ctf]), st.randoms(use_true_random=True), st.sets(st.integers(0, 3))
)
def test_order_and_typing_do_not_matter(scan, labels, writer, random, retypings):
    rows = points(labels)
    path = scan(writer, None, random.sample(rows, len(rows)))
    text = path.read_text("utf-8")
    for index in sorted(retypings):
        text = text.replace(*[(".", ","), ("\n", " \n"), ("\n", "\n\n"), ("\n", "\r\n")][index])
    path.write_bytes(text.encode("utf-8-sig"))
    assert_array_equal(load_volume(path).labels, labels)


@given(MAPS, STEPS, st.sampled_from([ang, ctf]))
def test_a_pixel_has_the_phase_of_the_nearest_point_in_its_row(scan, labels, step, writer):
    rows = np.array(points(labels, step, hexagonal=True))
    volume = load_volume(scan(writer, labels.shape, points(labels, step, hexagonal=True)))
    assert volume.spacing == pytest.approx((step * 0.75**0.5,) * 2, rel=5e-3)
    assert volume.shape == (round(len(labels) / 0.75**0.5), labels.shape[1])
    for (i, j), label in np.ndenumerate(volume.labels):
        x, _, phases = rows[rows[:, 1] == np.unique(rows[:, 1])[j]].T
        distance = np.abs(x / step + 0.5 - (i + 0.5) * len(labels) / volume.shape[0])
        assert label in phases[distance <= distance.min() + 1e-6]


@pytest.mark.parametrize("writer", [ang, ctf, h5oina])
@pytest.mark.parametrize("left_out", [False, True])
def test_unindexed_points_are_counted_and_filled(writer, left_out, scan):
    labels = np.repeat([1, 2], 40).reshape(10, 8)
    holed = labels.copy()
    holed[[1, 7, 8], [2, 3, 3]] = 0
    path = scan(writer, labels.shape, [row for row in points(holed) if row[2] or not left_out])
    with pytest.warns(DataWarning, match=r"3 of 80 points .*unindexed"):
        assert_array_equal(load_microstructure(path, "iron (alpha)"), labels == 1)
    kept = load_volume(path, fill=False)
    assert_array_equal(kept.labels, holed)
    assert kept.names[0] == "unindexed"


@pytest.mark.parametrize(
    "line",
    [
        "1 2 3 {x} {y} 90.5 0.5 {phase}",
        "1 2 3 {x} {y} 90.5 0.5 {phase}.000 1 0.7 0 0 0 0",
        "1 2 3 {x} {y} 90.5 0.5 0.731 {phase}",
        "1 2 3 {x} {y} 90.5 0.5 P{phase} 1",
    ],
)
def test_the_column_of_phases_is_found(line, scan, section):
    path = scan(ang, section.shape, points(section), {1: "P1", 2: "P2"}, line)
    assert_array_equal(load_microstructure(path, "F1"), section == 1)


def test_when_phase_0_is_a_phase(scan, section):
    line = "1 2 3 {x} {y} 90.5 0.5 {phase}"
    lone = load_volume(scan(ang, None, points(0 * section), {1: "Copper"}, line))
    assert (lone.fractions, lone.names) == ({1: 1}, {1: "Copper"})
    counted_from_0 = scan(ang, None, points(section - 1), {0: "a", 1: "b"}, line)
    assert_array_equal(load_volume(counted_from_0).labels, section - 1)


def test_coordinates_of_five_digits(scan):
    labels = 1 + np.arange(1200).reshape(600, 2) // 7 % 2
    rows = [(np.floor(10 * x) / 10, y, phase) for x, y, phase in points(labels, 0.3821, 1000)]
    assert_array_equal(load_volume(scan(ctf, labels.shape, rows)).labels, labels)


@pytest.mark.parametrize(
    ("writer", "hexagonal"), [(ang, False), (ang, True), (ctf, False), (h5oina, False)]
)
def test_a_cut_or_damaged_map_gives_one_line(writer, hexagonal, scan, section):
    path = scan(writer, (4, 3), points(section[:4, :3], hexagonal=hexagonal))
    data, whole, rng = path.read_bytes(), load_volume(path).labels, np.random.default_rng(0)
    cuts = [data[:length] for length in range(1, len(data), len(data) // 200)]
    changed = [data[:at] + rng.bytes(1) + data[at + 1 :] for at in rng.integers(len(data), size=60)]
    for each in cuts + changed:
        path.write_bytes(each)
        try:
            with warnings.catch_warnings(action="ignore"):
                labels = load_volume(path).labels
        except InputError as error:
            assert len(str(error).splitlines()) == 1
        else:
            assert len(each) == len(data) or np.array_equal(labels, whole), len(each)


def test_points_that_are_no_map(scan, section, refusal):
    scattered = [(*place, 1) for place in np.random.default_rng(0).random((50, 2))]
    for writer in (ang, ctf):
        assert "do not lie on a" in refusal(scan(writer, None, scattered))
        assert "grid" in refusal(scan(writer, None, [*points(section), (1e9, 0, 1)]))
        assert "at one place" in refusal(scan(writer, None, points(section) * 2))
        assert "all its 54 points are unindexed" in refusal(scan(writer, None, points(0 * section)))
        assert "truncated" in refusal(scan(writer, None, points(section)[:-2]))
        assert "truncated" in refusal(scan(writer, section.shape, points(section)[:8:-1]))


@pytest.mark.parametrize("writer", [ang, ctf, h5oina])
def test_a_map_is_known_by_its_contents(writer, scan, section, refusal):
    path = scan(writer, section.shape, points(section))
    report = survey(path := path.rename(path.with_suffix(".export")))
    assert "map" in report["format"] and [row["name"] for row in report["labels"]] == [
        *NAMES.values()
    ]
    assert "rename it" in refusal(path.rename(path.with_suffix(".tif")))


def test_the_drawn_sample(request):
    with pytest.warns(DataWarning, match="unindexed"):
        volume = load_volume(request.config.rootpath / "data/samples/drawn_dual_phase.ang")
    assert (volume.shape, volume.names) == ((92, 92), {1: "Ferrite", 2: "Martensite"})
