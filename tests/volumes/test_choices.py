import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from mkslib import DataWarning, load_microstructure
from mkslib.io.volumes.files import open_microstructure

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")


def test_hard_takes_one_label_or_several(write, refusal):
    labels = np.arange(24).reshape(2, 3, 4) % 3 * 5 - 5
    path = write("plain.npy", labels)
    assert "3 labels (-5, 0, 5)" in refusal(path)
    assert_array_equal(load_microstructure(path, 0), labels == 0)
    for hard in ([-5, 5], (5, -5), {5, -5}, np.array([-5, 5]), ["5", "-5"], range(-5, 6, 10)):
        assert_array_equal(load_microstructure(path, hard), labels != 0)
    for hard in (7, [0, 7], [], "ferrite"):
        assert "not among the labels" in refusal(path, hard=hard)


def test_a_lone_label_other_than_0_or_1_needs_a_choice(write, refusal):
    path = write("plain.npy", np.full((2, 2, 2), 2))
    assert "either phase" in refusal(path)
    assert load_microstructure(path, 2).all() and not load_microstructure(path, 1).any()


def test_thresholds(write, laminate, refusal):
    grey = np.random.default_rng(0).normal(100.0 * laminate, 8).astype(np.uint8)
    path = write("plain.tif", grey)
    for threshold in (150, "150", "otsu"):
        assert_array_equal(load_microstructure(path, threshold=threshold), laminate == 2)
    assert_array_equal(load_microstructure(path, 0, threshold=100), grey <= 100)
    assert "single phase" in refusal(path, threshold=0.5)
    assert "no meaning" in refusal(path, threshold=150, hard=200)
    assert "'otsu'" in refusal(path, threshold="auto")


@given(arrays("u1", (3, 4, 5)).filter(lambda grey: grey.min() < grey.max()))
def test_otsu_leaves_the_least_variance_within_the_phases(write, grey):
    def spread(mask):
        return sum(part.var() * part.size for part in (grey[mask], grey[~mask]))

    found = spread(load_microstructure(write("plain.npy", grey), threshold="otsu"))
    assert found == pytest.approx(min(spread(grey > level) for level in np.unique(grey)[:-1]))


@given(st.permutations(range(4)), st.sampled_from(["plain.npy", "fortran.npy", "plain.h5"]))
def test_axes_undo_any_order(write, order, name):
    stack = np.random.default_rng(0).integers(2, size=(2, 3, 4, 5))
    path, axes = write(name, stack.transpose(order)), "".join("nxyz"[i] for i in order)
    assert_array_equal(load_microstructure(path, axes=axes), stack == 1, strict=True)


def test_axes_and_spacing_are_checked(write, laminate, refusal):
    path = write("plain.npy", laminate)
    for axes in ("xy", "xxz", "nxy"):
        assert "does not fit the shape 6 x 9 x 14" in refusal(path, axes=axes)
    for spacing in (0, -1, np.nan, (1, 2), "wide"):
        assert "spacing" in refusal(path, spacing=spacing)
    assert "size limit" in refusal(path, spacing=(1e-6, 1, 1), resample=True)
    with pytest.warns(DataWarning, match="does not state its voxel size"):
        load_microstructure(path, resample=True)
    stretched = load_microstructure(path, spacing=(3, 1, 1), resample=True)
    assert_array_equal(stretched, (laminate == 2).repeat(3, axis=0))


def test_several_arrays_are_listed(tmp_path, laminate, refusal):
    path = tmp_path / "ms.npz"
    np.savez(path, before=laminate, after=3 - laminate)
    for array in (None, "during"):
        assert "'before' (6 x 9 x 14, uint8), 'after'" in refusal(path, array=array)
    assert_array_equal(load_microstructure(path, array="after"), laminate == 1)


def test_hdf5_attributes_name_axes_and_spacing(tmp_path, laminate):
    with h5py.File(tmp_path / "ms.h5", "w") as file:
        file["fiji"] = file["labelled"] = laminate.T
        file["fiji"].attrs["element_size_um"] = [2, 1, 1]
        for dimension, label in zip(file["labelled"].dims, "zyx", strict=True):
            dimension.label = label
    assert_array_equal(load_microstructure(tmp_path / "ms.h5", array="labelled"), laminate == 2)
    mask = load_microstructure(tmp_path / "ms.h5", array="fiji", resample=True)
    assert_array_equal(mask, (laminate == 2).repeat(2, axis=2))


def test_hdf5_values_that_are_absent_are_not_zeros(tmp_path, refusal):
    with h5py.File(tmp_path / "ms.h5", "w") as file:
        file.create_dataset("unwritten", (3, 3, 3), "u1")
        file.create_dataset("elsewhere", (3, 3, 3), "u1", external=str(tmp_path / "raw"))
    assert "no values" in refusal(tmp_path / "ms.h5", array="unwritten")
    assert "other files" in refusal(tmp_path / "ms.h5", array="elsewhere")


@given(
    st.recursive(
        st.sampled_from(["", "text", 1j, 2.5, np.zeros((0, 0)), scipy.sparse.csc_array(np.eye(2))]),
        lambda inner: st.dictionaries(st.sampled_from(["a", "long_name"]), inner, min_size=1),
    ),
    st.booleans(),
)
def test_a_volume_is_found_among_any_matlab_members(write, other, compressed):
    mask = np.random.default_rng(0).random((3, 4, 5)) < 0.5
    cell = np.empty(2, object)
    cell[0], cell[1] = other, mask
    path = write("v5.mat", mask)
    scipy.io.savemat(path, {"x": other, "s": {"a": other, "c": cell}}, do_compression=compressed)
    opened = open_microstructure(path)
    assert opened.array == "s.c{2}"
    assert_array_equal(opened.load(), mask)


@pytest.mark.parametrize("name", ["plain.npy", "packed.npz", "plain.h5"])
def test_a_stack_is_read_a_volume_at_a_time(name, write):
    stack = np.ones((200, 16, 16, 16), np.int64)
    stack[-1, 0] = 2
    path = write(name, stack)
    open_microstructure(path)
    tracemalloc.start()
    counts = [mask.sum() for mask in open_microstructure(path)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counts == [0] * 199 + [256]
    assert peak < stack.nbytes / 5
