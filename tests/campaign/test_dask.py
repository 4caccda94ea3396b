"""Campaigns on a real Dask cluster, with every socket on loopback and no dashboard."""

import logging
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from mkslib import InputError, Phase, Pore
from mkslib.analysis.campaign import jobs, run_test_campaign

distributed = pytest.importorskip("distributed", reason="needs the optional package distributed")

LOOPBACK = "127.0.0.1"

# A worker with no nanny, so nothing restarts it. It hangs in the solve of the given number.
WORKER = """
import asyncio, itertools, logging, sys
import distributed
from mkslib import solver

distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"
logging.disable()
simulate, count = solver.simulate, itertools.count(1)

def hang_once(*arguments, **settings):
    if next(count) == int(sys.argv[2]):
        print("hanging", flush=True)
        input()
    return simulate(*arguments, **settings)

async def work():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with distributed.Worker(sys.argv[1], nthreads=1, local_directory=".", **settings) as me:
        await me.finished()

solver.simulate = hang_once
asyncio.run(work())
"""


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Dask would otherwise look up this machine's address by the route to a public host."""
    monkeypatch.setattr(distributed.utils, "_get_ip", lambda *_, **__: LOOPBACK)
    logging.disable()
    yield
    logging.disable(logging.NOTSET)


@pytest.fixture
def cluster():
    with distributed.LocalCluster(
        n_workers=0,
        host=LOOPBACK,
        protocol="tcp://",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
    ) as cluster:
        assert cluster.scheduler.http_server.address == LOOPBACK
        yield cluster


@pytest.fixture
def background():
    executor = ThreadPoolExecutor(1)
    yield executor.submit
    executor.shutdown(wait=False)


def test_losing_a_worker_changes_nothing(
    study, solves, cluster, start_python, background, tmp_path
):
    address, store = cluster.scheduler_address, tmp_path / "store"
    doomed = start_python(WORKER, address, 6)
    campaign = background(study.run, store=store, scheduler=address)
    assert doomed.stdout.readline() == "hanging\n"
    start_python(WORKER, address, 0)
    doomed.kill()

    study.assert_clean(campaign.result(timeout=120))
    study.assert_clean(study.run(store=store))
    with distributed.Client(address, set_as_default=False) as client:
        study.assert_clean(study.run(scheduler=client))
        assert len(client.nthreads()) == 1
    assert not solves


def test_losing_the_scheduler_is_an_error_that_can_be_resumed(
    study, solves, cluster, start_python, background, tmp_path, monkeypatch
):
    monkeypatch.setattr(jobs, "CONNECT_TIMEOUT", 3)
    address, store = cluster.scheduler_address, tmp_path / "store"
    worker = start_python(WORKER, address, 16)
    campaign = background(study.run, store=store, scheduler=address)
    assert worker.stdout.readline() == "hanging\n"
    cluster.close()

    with pytest.raises(ConnectionError, match="run again to resume"):
        campaign.result(timeout=120)
    study.assert_clean(study.run(store=store))
    # The sixteenth job was handed out only once eight results were in.
    assert len(solves) <= study.size - 8


def test_tensile_tests_run_on_a_worker(study, cluster, start_python, tmp_path):
    start_python(WORKER, cluster.scheduler_address, 0)
    given = study.volumes[:2], [Phase(lambda strain: 300 + 900 * strain, 2e5), Pore()], 0.01
    there = run_test_campaign(*given, converge=False, scheduler=cluster, store=tmp_path / "store")
    here = run_test_campaign(*given, converge=False, workers=1)
    assert there.to_frame().equals(here.to_frame())
    assert len(list(tmp_path.glob("store/*/*.json"))) == 2


def test_a_scheduler_that_does_not_answer_is_named(study, monkeypatch):
    monkeypatch.setattr(jobs, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot reach.*{address}"):
            study.run(scheduler=address)


def test_without_dask_the_error_says_what_to_install(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        study.run(scheduler=object())
