import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from mkslib import load_microstructure

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")

LABELS = arrays("u1", array_shapes(min_dims=3, max_dims=3, max_side=4), elements=st.integers(1, 2))
# Each leaves the meaning of a deck as it is.
RETYPINGS = [
    str.upper,
    str.lower,
    lambda text: text.replace(", ", ","),
    lambda text: text.replace(",", " ,\t").replace("=", " = "),
    lambda text: text.replace("\n", "\n** *Element, 1\n"),
    lambda text: re.sub(r"(?m)^(\d.*\d)$", r"\1,", text),
    lambda text: re.sub(r"(?i)(\*solid section\s*,)", "\\1\n", text, count=1),
    lambda text: re.sub(r"(?i)(set\d)", r'"\1, a"', text),
    lambda text: text + "*Node\n999999, -5., 0., 0.\n*Element Output\nS, PEEQ\n",
]


@given(LABELS, st.integers(0, 99), st.sets(st.integers(0, len(RETYPINGS) - 1)), st.booleans())
def test_numbering_and_typing_do_not_matter(write, labels, seed, retypings, windows):
    path = write("voxels.inp", labels, rng=np.random.default_rng(seed), spacing=(1e-6,) * 3)
    text = path.read_text()
    for index in sorted(retypings):
        text = RETYPINGS[index](text)
    path.write_text(text, *(("utf-8-sig", None, "\r\n") if windows else ()))
    assert_array_equal(load_microstructure(path, 2), labels == 2, strict=True)


@given(LABELS, st.lists(st.floats(0, 1), max_size=4))
def test_a_deck_may_be_cut_into_nested_includes_at_any_line(write, labels, cuts):
    path = write("voxels.inp", labels)
    lines = path.read_text().splitlines(keepends=True)
    for number, cut in enumerate(cuts):
        keep = int(cut * len(lines))
        target = path.with_name(f"part {number - 1}.inp") if number else path
        target.write_text("".join(lines[:keep]) + f'*Include, input="part {number}.inp"\n')
        lines = lines[keep:]
        path.with_name(f"part {number}.inp").write_text("".join(lines))
    assert_array_equal(load_microstructure(path, 2), labels == 2, strict=True)


def test_include_cycles_are_refused(tmp_path, refusal):
    first, second = tmp_path / "a.inp", tmp_path / "b.inp"
    first.write_text("*Include, input=b.inp\n")
    assert "'b.inp', which is missing" in refusal(first)
    for line in ("*INCLUDE, INPUT=./a.inp", "*Node, input=A.INP"):
        second.write_text(line)
        assert "cycle (a.inp -> b.inp -> a.inp)" in refusal(first)
    second.unlink()
    second.symlink_to(first)
    assert "cycle" in refusal(first)


def test_includes_that_double_at_each_level_are_refused(tmp_path, refusal):
    for level in range(30):
        (tmp_path / f"{level}.inp").write_text(f"*Include, input={level + 1}.inp\n" * 2)
    (tmp_path / "30.inp").write_text("** " + "x" * 10**6)
    assert "too many" in refusal(tmp_path / "0.inp")


def test_instances_are_moved_and_then_turned(write, laminate):
    path = write("voxels.inp", laminate)
    path.write_text(
        f"*Part, name=P\n{path.read_text()}*End Part\n*Assembly, name=A\n"
        "*Instance, name=I1, part=P\n0, 0, 0\n0, 0, 0, 0, 0, 1, 90\n*End Instance\n"
        "*Instance, name=I2, part=P\n6, 0, 0\n0, 0, 0, 0, 0, 1, 90\n*End Instance\n*End Assembly\n"
    )
    expected = np.rot90(np.concatenate([laminate, laminate]))
    assert_array_equal(load_microstructure(path), expected == 2)


def test_a_generated_mesh(tmp_path):
    path = tmp_path / "generated.inp"
    path.write_text(
        "*Node\n1, 0, 0, 0\n4, 3, 0, 0\n21, 0, 2, 0\n24, 3, 2, 0\n"
        "101, 0, 0, 1\n104, 3, 0, 1\n121, 0, 2, 1\n124, 3, 2, 1\n"
        "*Ngen, nset=front\n1, 4\n101, 104\n*Ngen, nset=back\n21, 24, 1\n121, 124\n"
        "*Nfill\nfront, back, 2, 10\n"
        "*Element, type=C3D8R\n1, 1, 2, 12, 11,\n101, 102, 112, 111\n"
        "*Elgen, elset=all\n1, 3, 1, 1, 2, 10, 3\n"
        "*Elset, elset=odd, generate\n1, 5, 2\n*Elset, elset=hard\nodd, 2\n"
        "*Elset, elset=soft\n4, 6\n"
    )
    assert load_microstructure(path)[..., 0].T.tolist() == [[1, 1, 1], [0, 1, 0]]


def test_the_hard_material_is_found_by_name_or_by_yield_stress(write, laminate):
    path = write("voxels.inp", laminate)
    text = path.read_text()
    for hard in ("phase1", "Set1", 1):
        assert_array_equal(load_microstructure(path, hard), laminate == 1)
    path.write_text(text.replace("Phase1", "Hard").replace("Phase2", "Ferrite"))
    assert_array_equal(load_microstructure(path), laminate == 1)
    for first in ("900.", ".9E3", "9.D2", "+900"):
        path.write_text(
            f"{text}*Material, name=Phase1\n*Plastic\n{first}, 0.\n"
            "*Material, name=Phase2\n*Plastic\n300., 0.\n"
        )
        assert_array_equal(load_microstructure(path), laminate == 1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("C3D8", "C3D4", "C3D4 elements"),
        ("\n14, 1, 1, 1\n", "\n14, 1.3, 1, 1\n", "not equal bricks"),
        ("\n14, 1, 1, 1\n", "\n", "node 14"),
        ("\n14, 1, 1, 1\n", "\n14, one, 1, 1\n", "other than numbers"),
        ("\n1, 1, 10, 13, 4, 2, 11, 14, 5\n", "\n1, 1, 10\n", "without its 8 nodes"),
        ("\n1, 1, 10, 13, 4, 2, 11, 14, 5\n", "\n", "never defines"),
        ("*Solid Section, elset=Set1, material=Phase1", "", "each of its 8 needs exactly one"),
        ("*Element", "*Ncopy, shift\n1, 0, 0\n*Element", "*NCOPY"),
    ],
)
def test_decks_that_are_not_whole_voxel_meshes(old, new, words, write, laminate, refusal):
    path = write("voxels.inp", laminate[:2, :2, :2])
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    assert words in refusal(path)
