import socket

import numpy as np
import pytest
from distributed import LocalCluster

from tests.io.map_files import tiff
from weberpcm.cli import _run


@pytest.fixture
def cluster():
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as started:
        yield started


def test_the_search_runs_on_the_cluster(cli, cluster):
    path = tiff("r.tif", np.random.default_rng(0).random((12, 12)))
    report = cli.json("solve", path, "-p 6 --scheduler", cluster.scheduler_address)
    assert cluster.workers[0].state.executed_count > 0
    assert report["objective"] == pytest.approx(cli.json("solve r.tif -p 6")["objective"], rel=0.01)
    flags = "-p 6 --method pcm --scheduler", cluster.scheduler_address
    assert "--scheduler spreads the hybrid search only" in cli.error("solve r.tif", *flags)


def test_an_address_without_a_scheduler_gets_one_line(cli, monkeypatch):
    monkeypatch.setattr(_run, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        message = cli.error("solve", tiff("r.tif", [[1]]), "-p 1 --scheduler", address)
    assert f"--scheduler {address}" in message
