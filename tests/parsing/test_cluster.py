"""A real scheduler and two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import date
from unittest.mock import Mock

import pytest

from stackdust.archive.layout import Home
from stackdust.demo.estate import estate
from stackdust.demo.files import write_inbox
from stackdust.parsing import cluster, workers
from stackdust.pipelines import job
from stackdust.warehouse.refresh import PipelineRun
from tests.pipelines.crashes import state
from tests.support import QUARRY, REFERENCE, Nights, assert_same_results, ingest, published, reference

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def dask(tmp_path):
    with ExitStack() as cleanup:

        def start(module, *arguments):
            process = cleanup.enter_context(
                subprocess.Popen(
                    [sys.executable, "-m", f"distributed.cli.{module}", *LOOPBACK, *arguments],
                    cwd=tmp_path,
                    stderr=subprocess.DEVNULL,
                )
            )
            cleanup.callback(process.kill)
            return process

        note = tmp_path / "scheduler.json"
        scheduler = start("dask_scheduler", "--port", "0", "--scheduler-file", note)
        while not (note.exists() and note.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(note.read_text())["address"]
        started = [start("dask_worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, started


def test_a_cluster_that_loses_a_worker_gives_the_tables_of_a_local_run(dask, home, tmp_path, monkeypatch):
    (address, started), inbox, day = dask, tmp_path / "inbox", date(2026, 1, 1)
    write_inbox(inbox, estate(40, day, 1), day, 1)
    monkeypatch.setattr(cluster, "CHUNK_FILES", 5)
    told = []

    def kill_a_worker_midway(stage):
        if stage.startswith("Reading files:"):
            told.append(stage)
            started[0].kill()

    job.ingest(PipelineRun(home, inbox, kill_a_worker_midway, cluster.on_cluster(address)))
    ingest(local := Home.at(tmp_path / "local"), inbox)
    assert (len(told) > 10, started[0].poll() is not None, state(home) == state(local)) == (True, True, True)


def test_an_unreachable_cluster_is_a_clear_error_and_loses_nothing(cli, home, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_S", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        status, printed = cli(
            "ingest", REFERENCE, "--home", home.root, "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        )
    assert (status, "Dask cluster at tcp://127.0.0.1" in printed, home.warehouse.exists()) == (2, True, False)
    Nights(home, tmp_path / "emptied").publish()
    assert published(home).verdicts[QUARRY] == "compliant"


def test_reading_on_all_cores_gives_the_same(nights, clean, monkeypatch):
    for name, value in {"_WORTH_PROCESSES": 1, "CHUNK_FILES": 2, "_cores": lambda: 2}.items():
        monkeypatch.setattr(workers, name, value)
    assert_same_results(nights.drop(reference()).results(), clean)


def test_a_result_arrives_however_slow_its_download():
    def download(timeout):
        if timeout < 3 * cluster.PATIENCE_S:
            raise TimeoutError
        return "records"

    client = Mock(nthreads=Mock(return_value={"worker": 1}), wait_for_workers=Mock(side_effect=[None] * 5))
    assert cluster._result(client, Mock(result=download)) == "records"


def test_a_scheduler_that_hangs_is_given_up():
    def hang(*_, callback_timeout=None, **__):
        assert callback_timeout, "this would wait for ever"
        raise TimeoutError

    with pytest.raises(TimeoutError):
        cluster._result(Mock(nthreads=hang, wait_for_workers=hang), Mock(result=Mock(side_effect=TimeoutError)))
