"""The bytes and the overhead of a round, on two workers of one thread each."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import weberpcm as wp
from benchmarks.bench_scale import towns
from tests.search.distributed.cluster_tools import Inline
from weberpcm._search.distributed.search import Cluster

CASES = {
    "paper map": wp.datasets.paper_map,
    "a million cells, 20 sites": lambda: towns(1000, 20),
}
ROUNDS = 3


@pytest.fixture(scope="module", params=["thread pool", "process pool", "Dask on loopback"])
def workers(request):
    if request.param == "thread pool":
        with ThreadPoolExecutor(2) as executor:
            yield request.param, executor
    elif request.param == "process pool":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
            yield request.param, executor
    else:
        from distributed import Client, LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": None}
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield request.param, client


@pytest.mark.parametrize("case", CASES)
def test_bytes(case, report):
    problem, inline = CASES[case](), Inline(1)
    wp.solve(problem, executor=inline, callback=lambda progress: progress.iteration == 2)
    sent, answered = inline.bytes[-1]
    report(f"{case}: the problem, once a worker", f"{len(pickle.dumps(problem)) / 1e3:,.0f} kB")
    report(
        f"{case}: a round, each worker", f"{sent / 1e3:.0f} kB out, {answered / 1e3:.0f} kB back"
    )


@pytest.mark.parametrize("case", CASES)
def test_overhead(case, workers, report, monkeypatch):
    """Overhead is a round's time less that which its slowest worker spent in epochs."""

    def timed_epoch(cluster):
        began = cluster.run.clock.elapsed
        epoch(cluster)
        searching = max(answer.seconds for answer in cluster.reports.values())
        rounds.append((cluster.run.clock.elapsed - began - searching, searching))

    epoch, rounds = Cluster.epoch, []
    monkeypatch.setattr(Cluster, "epoch", timed_epoch)
    name, executor = workers
    # The workers' imports are no part of a solve.
    wp.solve(towns(30, 3), executor=executor, n_threads=1, callback=lambda _: True)
    rounds.clear()
    wp.solve(
        CASES[case](), executor=executor, n_threads=1, callback=lambda _: len(rounds) == ROUNDS
    )
    overhead, searching = np.median(rounds[1:], axis=0)
    report(
        f"{case}, {name}: overhead",
        f"first round {rounds[0][0] * 1e3:.0f} ms; later ones {overhead * 1e3:.0f} ms "
        f"beside {searching * 1e3:.0f} ms of search ({overhead / (overhead + searching):.1%})",
    )
