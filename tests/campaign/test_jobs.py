"""The runner and its store, with jobs that need no solver."""

import json
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mkslib import DataWarning, InputError
from mkslib.analysis.campaign import job_key, jobs, run_jobs
from mkslib.analysis.campaign.store import Store

SAMPLE = Path(__file__).parents[1] / "samples" / "campaign_store_v1"


@dataclass
class Square:
    number: int
    before: Callable

    @property
    def key(self):
        return job_key(square=self.number)

    def run(self):
        self.before(self.number)
        return {"square": np.float64(self.number**2), "pair": np.array([self.number, 1])}


def squares(numbers, before):
    return [Square(number, before) for number in numbers]


def expected(numbers):
    return [{"square": number**2, "pair": [number, 1]} for number in numbers]


@pytest.mark.parametrize("workers", [1, 3])
@given(numbers=st.lists(st.integers(0, 9), max_size=20))
def test_results_keep_their_order_and_equal_jobs_run_once(workers, numbers):
    ran = []
    assert run_jobs(squares(numbers, ran.append), workers=workers) == expected(numbers)
    assert sorted(ran) == sorted(set(numbers))


def test_only_missing_jobs_run(tmp_path):
    ran = []
    run_jobs(squares([1, 2], ran.append), store=tmp_path, workers=1)
    assert run_jobs(squares([3, 2, 1], ran.append), store=tmp_path) == expected([3, 2, 1])
    assert ran == [1, 2, 3]


def test_workers_run_at_the_same_time():
    meeting = threading.Barrier(3, timeout=20)
    assert run_jobs(squares(range(6), lambda _: meeting.wait()), workers=3) == expected(range(6))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_failure_keeps_earlier_results_and_frees_its_claims(tmp_path, workers, error):
    def fail_late(number):
        if number == 9:
            raise error

    with pytest.raises(error):
        run_jobs(squares(range(10), fail_late), store=tmp_path, workers=workers)
    assert Store(tmp_path).claim(job_key(square=9))
    # When the last job starts, at most three others are still in the workers' hands.
    assert len(list(tmp_path.glob("*/[!.]*.json"))) >= (9 if workers == 1 else 6)


def test_a_job_under_way_is_kept_when_another_fails(tmp_path):
    started, failed = threading.Event(), threading.Event()

    def act(number):
        if number == 0:
            started.wait(20)
            failed.set()
            raise ZeroDivisionError
        started.set()
        failed.wait(20)

    with pytest.raises(ZeroDivisionError):
        run_jobs(squares([0, 1], act), store=tmp_path, workers=2)
    assert [Store(tmp_path).load(job_key(square=1))] == expected([1])


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: b"",
        lambda text: text[: len(text) // 2],
        lambda text: bytes(len(text)),
        lambda text: b"\xff\xfe\x00" + text,
        lambda text: b"[1]",
        lambda text: text.replace(b"49.0", b"48.0"),
        lambda text: text.replace(b'square\\": 7', b'square\\": 8'),
    ],
    ids=["empty", "truncated", "zeros", "binary", "other JSON", "wrong digit", "other key"],
)
def test_a_damaged_result_is_computed_again_and_repaired(tmp_path, damage):
    ran = []
    work = squares([6, 7], ran.append)
    run_jobs(work, store=tmp_path, workers=1)
    path = Store(tmp_path).path(work[1].key)
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    with pytest.warns(DataWarning, match=path.name):
        assert run_jobs(work, store=tmp_path) == expected([6, 7])
    assert ran == [6, 7, 7]
    assert path.read_bytes() == whole


def test_two_threads_share_a_store_without_repeating_work(tmp_path):
    meeting, ran = threading.Barrier(2, timeout=20), []

    def meet_first(number):
        ran.append(number)
        if number < 2:
            meeting.wait()

    def run(_):
        return run_jobs(squares(range(20), meet_first), store=tmp_path, workers=1)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, range(2))) == [expected(range(20))] * 2
    assert sorted(ran) == list(range(20))


def test_a_suspended_run_does_not_hold_up_another(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "PATIENCE", 0.1)
    suspended, ran = Store(tmp_path), []
    assert suspended.claim(job_key(square=0))
    assert run_jobs(squares(range(3), ran.append), store=tmp_path, workers=1) == expected(range(3))
    assert ran == [1, 2, 0]
    suspended.close()


def test_the_sample_of_version_1_is_read_without_writing(tmp_path):
    store, ran = shutil.copytree(SAMPLE, tmp_path / "store"), []
    before = sorted(store.rglob("*"))
    assert run_jobs(squares([2, 3], ran.append), store=store) == expected([2, 3])
    assert ran == []
    assert sorted(store.rglob("*")) == before


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    store = shutil.copytree(SAMPLE, tmp_path / "store")
    path = Store(store).path(job_key(square=2))
    newer = json.dumps(json.loads(path.read_text()) | {"version": 2})
    path.write_text(newer)
    with pytest.raises(InputError, match="upgrade"):
        run_jobs(squares([2], print), store=store)
    assert path.read_text() == newer


def test_keys_follow_the_content_of_arrays():
    array = np.arange(24).reshape(4, 6)
    assert job_key(a=array, b=1) == job_key(b=1, a=np.asfortranarray(array))
    variants = [array, array.reshape(6, 4), array[::-1], array.view(float)]
    assert len({job_key(a=each) for each in variants}) == 4


def test_bad_settings_are_refused(tmp_path):
    (tmp_path / "file").write_text("kept")
    for settings, message in [
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "scheduler": object()}, "either workers or a scheduler"),
        ({"store": tmp_path / "file"}, "is a file"),
        ({"store": tmp_path / "file" / "below"}, "Cannot write to the store"),
    ]:
        with pytest.raises(InputError, match=message):
            run_jobs(squares([1], print), **settings)
    assert (tmp_path / "file").read_text() == "kept"
