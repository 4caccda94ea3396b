import zipfile

import numpy as np
import pytest

from mkslib import InputError
from mkslib._storage import atomic_path, load_archive, save_archive


@pytest.fixture
def stored(tmp_path):
    save_archive(tmp_path / "a.npz", "sample", 2, {"x": np.arange(300)}, {"seed": 1})
    return tmp_path / "a.npz"


def test_arrays_and_provenance_come_back(stored):
    arrays, header = load_archive(stored, {"sample": 3})
    assert arrays["x"].tolist() == list(range(300))
    assert (header["version"], header["provenance"]) == (2, {"seed": 1})


@pytest.mark.parametrize(("newest", "message"), [({"sample": 1}, "upgrade"), ({"b": 2}, "not a b")])
def test_newer_versions_and_other_kinds_are_refused(stored, newest, message):
    with pytest.raises(InputError, match=message):
        load_archive(stored, newest)


def test_every_truncation_is_a_clear_error(stored):
    whole = stored.read_bytes()
    for length in range(0, len(whole), 37):
        stored.write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged"):
            load_archive(stored, {"sample": 2})


def test_an_archive_that_declares_more_than_fits_is_not_unpacked(stored):
    with zipfile.ZipFile(stored, "a") as archive:
        archive.writestr("y.npy", b"")
        archive.getinfo("y.npy").file_size = 2**50
    with pytest.raises(InputError, match="GB of memory"):
        load_archive(stored, {"sample": 2})


def test_a_failed_write_leaves_the_old_file_and_no_scratch(stored):
    before = stored.read_bytes()
    with pytest.raises(OSError, match="full"), atomic_path(stored) as scratch:
        scratch.write_text("half")
        raise OSError("disk full")
    assert stored.read_bytes() == before and list(stored.parent.iterdir()) == [stored]
