"""The quick ways to count labels agree with the plain ones."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from mkslib.microstructure.volumes import crossings, label_counts, numbered_labels, without_repeats

SHAPES = array_shapes(min_dims=3, max_dims=3, max_side=4)
VOLUMES = st.sampled_from([(0, 1), (0, 3), (-2, 20)]).flatmap(
    lambda ends: arrays(np.int16, SHAPES, elements=st.integers(*ends))
)


@given(VOLUMES)
def test_labels_are_numbered_and_counted(labels):
    wanted, counts = np.unique(labels, return_counts=True)
    present, index = numbered_labels(labels.T)
    assert_array_equal(present, wanted)
    assert_array_equal(present[index], labels.T)
    assert_array_equal(label_counts(index, len(present)), counts)


@given(VOLUMES)
def test_only_axes_with_no_crossings_lose_their_layers(labels):
    wanted = [np.sum(labels != np.roll(labels, 1, axis)) for axis in range(3)]
    assert crossings(labels).tolist() == wanted
    assert_array_equal(without_repeats(labels).shape, np.where(wanted, labels.shape, 1))
