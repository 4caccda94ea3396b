"""Files in the forms that instruments and programs save, against the truths they were made from."""

import json
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mkslib import DataWarning, InputError
from mkslib.io.volumes.files import load_microstructure, load_volume
from mkslib.io.volumes.grid import resample_to

CAUSES = {"channels": "channel", "unindexed": "unindexed", "bar": "data bar", "air": "air round"}


def test_every_laboratory_file(shared):
    lab = shared / "lab"
    cases = json.loads((lab / "expected.json").read_text(encoding="utf-8"))
    cases = {name: case for name, case in cases.items() if case["call"] == "load_microstructure"}
    assert len(cases) == 31
    for name, case in cases.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mask = load_microstructure(lab / case["file"], **case["options"])
        said = " ".join(str(each.message) for each in caught)
        with np.load(lab / "truth.npz") as truths:
            truth = truths[name]
        cause = case.get("cause") if name != "ilastik_probabilities" else None
        assert re.search(CAUSES.get(cause, cause) or "^$", said), (name, said)
        if "fraction_within" in case:
            assert mask.mean() == pytest.approx(case["fraction"], abs=case["fraction_within"]), name
            continue
        if case.get("any_grid"):
            assert np.divide(*mask.shape) == pytest.approx(np.divide(*truth.shape), rel=0.02)
            mask = resample_to(mask, truth.shape)
        if cause == "layer":
            mask = mask[..., 0]
        assert mask.shape == truth.shape, name
        assert np.mean(mask != truth) <= case.get("mismatch", 0), name


def test_real_ebsd_maps(shared):
    folder = shared / "files/ebsd"
    with pytest.warns(DataWarning, match="2945 of 23909 points"):
        copper = load_volume(folder / "EBSD.ang")
    assert (copper.names, copper.fractions, copper.shape[1]) == ({1: "Copper"}, {1: 1}, 231)
    assert np.multiply(copper.shape, copper.spacing) == pytest.approx([20.8, 40], abs=0.1)
    titanium = load_volume(folder / "Ti64-200x200.ang")
    assert (titanium.names, titanium.shape) == ({1: "Titanium"}, (200, 200))
    assert titanium.spacing == pytest.approx((0.4999, 0.4999))
    with pytest.raises(InputError, match="all its 160 points are unindexed"):
        load_volume(folder / "Test_1.ang")


def test_a_real_scan_with_no_header(shared):
    path = shared / "files/cast_iron/ggg40_100.raw"
    graphite = load_microstructure(path, 87, shape=(100, 100, 100), dtype="uint8")
    assert graphite.sum() == 113944
    assert [graphite.take(0, axis).sum() for axis in range(3)] == [1116, 1522, 650]
    assert_array_equal(load_volume(path).labels == 87, graphite)
