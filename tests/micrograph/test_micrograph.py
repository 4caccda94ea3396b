import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mkslib
from mkslib.microstructure.reconstruction import fraction_error, from_micrograph, pixels_per_voxel
from mkslib.microstructure.reconstruction.stereology import pattern_shares


def section(family, fraction, size=6, edge=96, **features):
    return mkslib.generate(family, fraction, shape=(edge, edge, 16), size=size, **features)[..., 0]


def test_every_axis_has_the_fraction_and_correlation_of_the_image():
    image = section("particles", 0.35)
    stack = from_micrograph(image, "isotropic", count=2)
    assert stack.shape == (2, 27, 27, 27)
    assert (stack[0] != stack[1]).mean() > 0.3
    np.testing.assert_allclose(stack.mean(axis=(1, 2, 3)), image.mean(), atol=27.0**-3)
    flat = mkslib.two_point(image, cutoff=6, periodic=False)
    solid = mkslib.two_point(stack, cutoff=6).mean(axis=0)
    for line in (solid[:, 6, 6], solid[6, :, 6], solid[6, 6]):
        np.testing.assert_allclose(line, (flat[6] + flat[:, 6]) / 2, atol=0.01)


def test_the_matrix_is_told_from_the_particles():
    """An image and its negative share one autocorrelation, and differ in strength."""
    image = section("particles", 0.5, size=7, separation=1, seed=5000)
    built = [from_micrograph(each, "isotropic", count=1)[0] for each in (image, ~image)]
    twin = mkslib.generate("particles", image.mean(), size=7, separation=1, seed=5000)
    expected = mkslib.simulate([twin, ~twin], 5.5).strength
    found = mkslib.simulate(built, 5.5).strength
    assert expected[1] > 1.1 * expected[0]
    assert found[1] / found[0] > np.sqrt(expected[1] / expected[0])


def test_a_seed_repeats_and_more_volumes_keep_the_first():
    image = section("noise", 0.4, size=4)
    two, one, other = (
        from_micrograph(image, "isotropic", edge=10, scale=1, count=count, seed=seed)
        for count, seed in ((2, 0), (1, 0), (1, 1))
    )
    assert np.array_equal(two[:1], one) and not np.array_equal(one, other)


def test_magnification_is_undone():
    image = section("noise", 0.4, size=8)
    fine = image.repeat(5, axis=0).repeat(5, axis=1)
    assert pixels_per_voxel(image, "isotropic") == 1
    assert pixels_per_voxel(fine, "isotropic") in (4, 5, 6)
    assert np.array_equal(from_micrograph(fine, "extruded", scale=5)[0, ..., 0], image)
    volume = from_micrograph(fine, "isotropic", count=1, scale=5)[0]
    assert np.diff(volume, axis=2).mean() == pytest.approx(np.diff(image).mean(), rel=0.1)


def test_an_extruded_image_is_the_exact_prism():
    image = section("grains", 0.4, edge=12)
    stack = from_micrograph(255 * image, "extruded")
    deep = np.repeat(image[..., None], 7, axis=2)
    for axis in (0, 2):
        expected = mkslib.simulate(deep, 4, axis).strength
        assert mkslib.simulate(stack, 4, axis).strength == pytest.approx([expected], rel=2e-3)


def test_the_error_of_the_fraction_is_the_scatter_between_fields_of_view():
    sheet = mkslib.generate("noise", 0.3, shape=(1024, 1024, 1), size=6)[..., 0]
    views = sheet.reshape(16, 64, 16, 64).swapaxes(1, 2).reshape(-1, 64, 64)
    estimate = np.mean([fraction_error(view) for view in views[:20]])
    assert estimate == pytest.approx(views.mean(axis=(1, 2)).std(), rel=0.15)


@pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
@given(
    shape=st.tuples(st.integers(8, 30), st.integers(8, 30)),
    share=st.floats(0, 1),
    assume=st.sampled_from(["isotropic", "extruded"]),
)
def test_any_image_keeps_its_fraction(shape, share, assume):
    image = np.random.default_rng(0).random(shape) < share
    stack = from_micrograph(image, assume, count=1, edge=8)
    assert abs(stack.mean() - image.mean()) <= 0.5 / 8**3 + 1e-12


def test_patterns_ignore_the_orientation():
    image = section("grains", 0.3, aspect=3, edge=30)
    shares = pattern_shares(image, 2)
    np.testing.assert_allclose(shares, pattern_shares(image.T[::-1], 2))
    assert shares.sum() == pytest.approx(1)


def test_an_image_that_belies_the_assumption_gives_a_warning():
    with pytest.warns(mkslib.DataWarning, match="not isotropic"):
        from_micrograph(section("grains", 0.4, aspect=3), "isotropic", count=1, edge=8, scale=1)
    with pytest.warns(mkslib.DataWarning, match="thin features"):
        from_micrograph(section("cells", 0.15, size=12), "extruded", scale=3)


@pytest.mark.parametrize(
    "call",
    [
        from_micrograph,
        lambda image: from_micrograph(image, "spherical"),
        lambda image: mkslib.simulate(image, 2),
        lambda image: mkslib.load_model().predict(image, 2),
        lambda image: mkslib.predict_curve(image, mkslib.Linear(1), mkslib.Linear(2)),
    ],
)
def test_without_an_assumption_both_are_offered(call):
    with pytest.raises(mkslib.InputError, match=r"isotropic.*extruded"):
        call(np.eye(9))


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.ones((9, 9, 9)), {}, "2-D image"),
        (np.arange(81).reshape(9, 9), {}, "threshold"),
        (np.eye(5), {}, "wider field"),
        (np.eye(20), {"scale": 3}, "smaller scale"),
        (np.eye(20), {"count": 0}, "reconstructions"),
        (np.eye(20), {"edge": 4}, "at least 8"),
        (np.eye(20), {"edge": 10**5}, "limit"),
    ],
)
def test_bad_input(image, options, message):
    with pytest.raises(mkslib.InputError, match=message):
        from_micrograph(image, "isotropic", **options)
