import hashlib
import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from mkslib import InputError, generate
from mkslib.microstructure.generators import (
    FAMILIES,
    Recipe,
    build_stack,
    calibration_recipes,
    random_recipe,
    verification_recipes,
)
from mkslib.microstructure.generators.distances import scatter

recipes = st.builds(
    Recipe,
    st.sampled_from(list(FAMILIES)),
    st.floats(0, 1),
    shape=st.tuples(*[st.integers(1, 12)] * 3),
    size=st.floats(1, 40),
    aspect=st.floats(0.01, 100),
    direction=st.sampled_from(["x", 1, "Z", "random", (1, 1, 0), (0.3, -2, 1)]),
    spread=st.floats(0, 1),
    separation=st.floats(0, 1),
    phase=st.sampled_from(["hard", "soft"]),
    seed=st.integers(0, 2**40),
)


def interfaces(volume, shift):
    return np.mean(volume != np.roll(volume, shift, axis=(0, 1, 2)))


def digest(recipes):
    return hashlib.sha256(np.packbits(build_stack(recipes)).tobytes()).hexdigest()[:16]


@pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")
@settings(max_examples=300)
@given(recipes)
def test_any_recipe_meets_its_fraction_and_survives_json(recipe):
    volume = recipe.build()
    assert volume.dtype == bool and volume.shape == recipe.shape
    assert volume.sum() == round(recipe.fraction * volume.size)
    again = Recipe.from_dict(json.loads(json.dumps(recipe.to_dict())))
    assert again == recipe and hash(again) == hash(recipe)
    assert np.array_equal(again.build(), volume)


PINNED = {
    "grains": "3c982736c60212ea",
    "particles": "5628caca50f2d744",
    "fibres": "de512edf6c18d2dd",
    "plates": "fd33d9d5859a18ae",
    "cells": "6a63d83a00bb630a",
    "noise": "ac200ba2f9f185a4",
    "network": "0caf93a1a6abaa4f",
    "laminate": "390609a377a929bc",
    "bands": "cf6244d3a833e65f",
}


@pytest.mark.parametrize("family", FAMILIES)
def test_voxels_never_change(family):
    """Training sets are stored as seeds, so other voxels would silently invalidate them."""
    assert digest(random_recipe(seed, family) for seed in range(8)) == PINNED[family]


def test_ensembles_never_change():
    assert digest(map(random_recipe, range(30))) == "265bdd1199295307"
    assert digest(calibration_recipes() + verification_recipes()) == "04e2fdfd366fde08"


@pytest.mark.parametrize("family", FAMILIES)
def test_opposite_faces_join_like_any_other_planes(family):
    stack = build_stack(
        Recipe(family, 0.4, shape=(24, 25, 26), size=10, direction=(1, 1, 1), seed=seed)
        for seed in range(12)
    )
    for axis in (1, 2, 3):
        changes = np.moveaxis(stack != np.roll(stack, 1, axis), axis, 0).mean(axis=(1, 2, 3))
        assert changes[0] < 1.3 * changes[1:].mean() < 0.45


@pytest.mark.parametrize("family", FAMILIES)
def test_size_seed_and_phase_take_effect(family):
    fine, coarse = (generate(family, 0.3, size=size, direction=(1, 1, 1)) for size in (3, 9))
    assert interfaces(fine, (1, 0, 0)) > 1.4 * interfaces(coarse, (1, 0, 0))
    assert not np.array_equal(fine, generate(family, 0.3, size=3, direction=(1, 1, 1), seed=1))
    assert np.array_equal(~fine, generate(family, 0.7, size=3, direction=(1, 1, 1), phase="soft"))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("along", "across"), [((0, 1, 0), (1, 0, 0)), ((1, 0, 1), (1, 0, -1))], ids=["y", "inclined"]
)
def test_features_follow_the_direction(family, along, across):
    volume = generate(family, 0.3, aspect=6, direction=along)
    ratio = interfaces(volume, along) / (interfaces(volume, across) + 1e-9)
    assert ratio > 2 if family in ("plates", "laminate", "bands") else ratio < 0.5


def test_particles_have_the_size_asked_for():
    volume = generate("particles", 0.05, shape=48, size=6, spread=0, separation=1)
    sizes = np.bincount(ndimage.label(volume)[0].ravel())[1:]
    assert np.median(sizes) == pytest.approx(np.pi / 6 * 6**3, rel=0.1)


def test_separated_particles_do_not_cluster():
    def largest_cluster(separation):
        volume = generate("particles", 0.35, shape=48, size=8, separation=separation)
        return np.bincount(ndimage.label(volume)[0].ravel())[1:].max() / volume.sum()

    assert largest_cluster(1) < 0.1 and largest_cluster(0) > 0.4


@pytest.mark.parametrize("planes", [1, 9, 13, 26])
def test_whole_planes_make_an_exact_laminate(planes):
    volume = generate("laminate", planes / 27, direction="y", spread=0)
    assert (volume == volume[:1, :, :1]).all()


@pytest.mark.parametrize("cylinder", [False, True])
def test_distances_match_a_search_of_all_periodic_images(cylinder):
    rng, shape, count, reach = np.random.default_rng(0), (5, 6, 7), 6, 1.5
    sites, shifts = rng.integers(210, size=(count, 3)), rng.random((count, 3)) - 0.5
    axes, semi = rng.normal(size=(count, 3)), rng.uniform(0.7, 4, (count, 2))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    nearest, second, _, chosen = scatter(
        shape, np.arange(count), sites, shifts, axes, semi, cylinder, reach
    )
    voxels = np.indices(shape).reshape(3, -1).T
    images = np.array(list(itertools.product(range(-2, 3), repeat=3))) * shape
    offset = voxels[:, None, None] + images[:, None] - (voxels[chosen[:, 0]] + shifts)
    height = np.sum(offset * axes, axis=-1) ** 2
    parts = height / semi[:, 0] ** 2, (np.sum(offset**2, axis=-1) - height) / semi[:, 1] ** 2
    distance = (np.maximum if cylinder else np.add)(*parts).min(axis=1)
    expected = np.minimum(np.sort(distance, axis=1), reach**2)
    np.testing.assert_allclose(nearest.ravel(), expected[:, 0], atol=1e-12)
    np.testing.assert_allclose(second.ravel(), expected[:, 1], atol=1e-12)


def test_the_papers_ensembles():
    calibration, verification = calibration_recipes(), verification_recipes()
    fractions = [recipe.fraction for recipe in calibration + verification]
    np.testing.assert_allclose(fractions, np.tile(np.arange(1, 20) / 20, 8))
    assert len({recipe.seed for recipe in calibration + verification}) == 152
    assert build_stack(calibration_recipes(shape=9, fractions=3)).shape == (18, 9, 9, 9)


def test_random_recipes_cover_the_range():
    drawn = [random_recipe(seed) for seed in range(400)]
    assert {recipe.family for recipe in drawn} == set(FAMILIES)
    fractions = [recipe.fraction for recipe in drawn]
    assert 0.01 <= min(fractions) < 0.02 and 0.98 < max(fractions) <= 0.99


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"family": "foam"}, "foam.*grains"),
        ({"fraction": 30}, "between 0 and 1, not 30"),
        ({"fraction": np.nan}, "finite"),
        ({"shape": (8, 8)}, r"\(x, y, z\)"),
        ({"shape": 0}, "at least 1"),
        ({"shape": 100_000}, "GB"),
        ({"size": 0}, "size"),
        ({"aspect": -1}, "aspect"),
        ({"direction": (0, 0, 0)}, "direction"),
        ({"direction": "up"}, "direction"),
        ({"phase": "both"}, "both"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        generate(**{"family": "grains", "fraction": 0.3, **change})


def test_a_recipe_with_an_unknown_field_is_refused():
    with pytest.raises(InputError, match="colour"):
        Recipe.from_dict({"family": "noise", "fraction": 0.5, "colour": 1})
