import io

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from mkslib.microstructure.segmentation.histogram import splits_one_peak
from mkslib.microstructure.segmentation.margins import find_air, find_data_bar


def blobs(shape, fraction=0.35, size=2.5, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), size)
    return field > np.quantile(field, 1 - fraction)


def grey(labels, levels=(80, 170), noise=8):
    values = np.take(levels, labels.astype(int))
    values = values + np.random.default_rng(1).normal(0, noise, labels.shape)
    return values.clip(0, 255).astype(np.uint8)


def with_bar(image, ground, ink, height=30, frame=False):
    bar = Image.new("L", (len(image), height), ground)
    draw = ImageDraw.Draw(bar)
    draw.text((5, 8), "20 kV  WD 9.8 mm  x5000", fill=ink)
    draw.rectangle((len(image) - 50, 12, len(image) - 10, 15), fill=ink)
    if frame:
        draw.rectangle((0, 0, len(image) - 1, height - 1), outline=ink)
    return np.hstack([image, np.asarray(bar).T])


def radius(shape, centre=(0.5, 0.5)):
    x, y = np.indices(shape)[:2]
    return np.hypot(x / shape[0] - centre[0], y / shape[1] - centre[1])


@pytest.mark.parametrize("noise", [0, 2, 25])
@pytest.mark.parametrize("ground, ink", [(0, 255), (255, 0), (40, 230)])
@pytest.mark.parametrize("frame", [False, True])
def test_a_bar_is_found_on_any_edge(noise, ground, ink, frame):
    picture = grey(blobs((240, 160)), noise=noise)
    image = with_bar(picture, ground, ink, frame=frame)
    for turns in range(4):
        turned = np.rot90(image, turns)
        assert np.array_equal(turned[find_data_bar(turned)], np.rot90(picture, turns))


def test_a_bar_survives_jpeg_and_stacking():
    file = io.BytesIO()
    Image.fromarray(with_bar(grey(blobs((240, 163))), 0, 255).T).save(file, "JPEG", quality=80)
    image = np.asarray(Image.open(file)).T
    assert 160 <= find_data_bar(image)[1].stop <= 164
    assert find_data_bar(np.dstack([image] * 3)) == (*find_data_bar(image), slice(0, 3))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("kind", ["grey", "noisy", "labels", "porous"])
def test_the_box_lies_in_the_cylinder(axis, kind):
    shape = (70, 64, 24)
    specimen = radius(shape, (0.47, 0.52)) < 0.42
    specimen[:, :, :3] = False
    labels = np.where(specimen, 1 + blobs(shape, 0.25, 1.5), 0)
    scan = {
        "grey": grey(labels, (15, 120, 200)),
        "noisy": grey(labels, (40, 130, 170), 18),
        "labels": (labels + 2) % 3,
        "porous": labels == 1,
    }[kind]
    scan, specimen = (np.moveaxis(each, 2, axis) for each in (scan, specimen))
    kept = specimen[find_air(scan)]
    assert kept.all() and kept.size > 0.45 * specimen.sum()


def materials():
    shape = (96, 96, 4)
    x, y, _ = np.indices(shape)
    yield "laminate", y // 12 % 2
    yield "one layer", (y > 75).astype(int)
    yield "three layers", np.digitize(y, [20, 80])
    yield "sandwich", np.digitize(abs(y - 48), [10, 30])
    yield "wavy bands", ((y + 3 * np.sin(x / 7)) // 14 % 2).astype(int)
    yield "band of particles", blobs(shape) * (abs(y - 48) < 25)
    yield "particle", radius(shape) < 0.4
    yield "coated particle", 2 - np.digitize(radius(shape), [0.3, 0.42])
    yield "hollow particle", abs(radius(shape) - 0.3) < 0.1
    yield "cluster", blobs(shape, 0.3) * (radius(shape) < 0.45)
    for seed in range(6):
        yield "blobs", blobs(shape, 0.03 + 0.18 * seed, 2 + seed, seed)


@pytest.mark.parametrize("name, labels", list(materials()))
def test_no_false_alarm(name, labels):
    shading = 1 - 1.2 * radius(labels.shape) ** 2
    pictures = [grey(labels, (70, 150, 220), noise) for noise in (1, 10)]
    for values in (labels, grey(labels, (0, 255, 128), 0), *pictures, pictures[0] * shading):
        for each in (values, values[:, :, 0]):
            assert find_data_bar(each) is None
            assert find_air(each) is None


def test_a_threshold_in_a_peak_is_told_from_one_in_a_valley():
    labels = blobs((200, 200), 0.1)
    assert not splits_one_peak(grey(labels), 125)
    assert splits_one_peak(grey(labels), 82)
    assert splits_one_peak(grey(labels, noise=40), 110)
    assert splits_one_peak(grey(labels, noise=40) // 8 * 8, 108)
    assert not splits_one_peak(labels * 255, 1)
