"""How many threads run, and that several callers can share a process."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import weberpcm as wp
from tests.runtime.maps import METRICS, example
from weberpcm._runtime import cgroups, parallel
from weberpcm._runtime.threads import threads_for, usable_threads

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
needs_openmp = pytest.mark.skipif(not parallel.OPENMP, reason="this build has no OpenMP")

# Prints how many threads the solves start. OpenMP keeps its threads, so they can be counted after.
COUNT_THREADS = """
import os
{before}
import numpy as np, scipy.linalg, scipy.optimize, scipy.spatial, weberpcm as wp

problem = wp.Problem.from_grid(np.ones(({side}, {side})), 3)
threads = len(os.listdir("/proc/self/task"))
problem.evaluate_many([[(0, 0), (1, 1), (2, 2)]] * 30, n_threads={asked})
for method in {methods}:
    wp.solve(problem, method=method, gap={gap}, n_threads={asked}, callback=lambda _: True)
print(len(os.listdir("/proc/self/task")) - threads)
"""


def counting(before="", side=60, asked=None, methods=("pcm", "hybrid"), gap=None):
    return COUNT_THREADS.format(before=before, side=side, asked=asked, methods=methods, gap=gap)


@linux_only
@needs_openmp
def test_the_threads_that_are_asked_for_are_started(python):
    assert python(counting(side=100, asked=3, methods=("pcm",))) == "2"


@linux_only
def test_omp_num_threads_is_obeyed(python):
    assert python(counting(), OMP_NUM_THREADS="1") == "0"


@linux_only
def test_an_affinity_mask_is_obeyed(python):
    pin = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    assert python(counting(before=pin), OMP_NUM_THREADS="8") == "0"


@linux_only
def test_a_tiny_problem_starts_no_threads(python):
    assert python(counting(side=5, asked=16, gap=0.1)) == "0"


def test_threads_grow_with_the_work():
    assert [threads_for(work, 8) for work in (0, 1e3, 6e5, 1e12)] == [1, 1, 3, 8]


@pytest.fixture
def machine(monkeypatch):
    """Pretend to have 16 cores, and no other limit."""
    monkeypatch.setattr(parallel, "OPENMP", 201511)
    monkeypatch.setattr(parallel, "openmp_threads", lambda: 16)
    monkeypatch.setattr(cgroups, "cpu_quota", lambda: np.inf)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    return monkeypatch


@pytest.mark.parametrize(
    ("value", "expected"),
    [("3", 3), ("4,2", 4), (" 5 ", 5), ("99", 16), ("", 16), ("0", 16), ("x", 16)],
)
def test_omp_num_threads_is_read_as_openmp_reads_it(machine, value, expected):
    machine.setenv("OMP_NUM_THREADS", value)
    assert usable_threads() == expected


@pytest.mark.parametrize(("quota", "expected"), [(0.1, 1), (2.0, 2), (2.5, 3), (40, 16)])
def test_a_cpu_quota_is_obeyed(machine, quota, expected):
    machine.setattr(cgroups, "cpu_quota", lambda: quota)
    assert usable_threads() == expected


def test_a_request_is_granted_within_reason(machine):
    assert usable_threads(20) == 20
    assert usable_threads(10**9) == max(64, os.cpu_count())


def test_a_build_without_openmp_keeps_to_one_thread_and_says_so(machine, capsys):
    machine.setattr(parallel, "OPENMP", 0)
    wp.show_versions()
    assert "1 (this build has no OpenMP)" in capsys.readouterr().out
    assert usable_threads(8) == 1


@linux_only
def test_a_forked_child_can_solve_after_its_parent(python):
    script = """
        import os, signal, numpy as np, weberpcm as wp

        def solve():
            problem = wp.Problem.from_grid(np.ones((60, 60)), 3)
            return [
                wp.solve(problem, method=method, n_threads=2, callback=lambda _: True).objective
                for method in ("pcm", "hybrid")
            ]

        expected = solve()
        if (child := os.fork()) == 0:
            signal.alarm(60)
            os._exit(solve() != expected)
        print(os.waitpid(child, 0)[1], solve() == expected)
    """
    assert python(script) == "0 True"


@linux_only
def test_a_child_forked_after_another_library_used_openmp_can_solve(python):
    script = """
        import ctypes, os, signal

        nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(nothing, None, 2, 0)
        if (child := os.fork()) == 0:
            signal.alarm(60)
            import numpy as np, weberpcm as wp

            problem = wp.Problem.from_grid(np.ones((60, 60)), 3)
            wp.solve(problem, method="pcm", n_threads=2, callback=lambda _: True)
            os._exit(wp._runtime.threads.usable_threads(2) != 1)
        print(os.waitpid(child, 0)[1])
    """
    assert python(script) == "0"


@pytest.mark.parametrize("method", ["hybrid", wp.PCM(generations=2)], ids=["hybrid", "pcm"])
@pytest.mark.parametrize("metric", METRICS)
def test_several_python_threads_solve_one_problem_at_once(method, metric, monkeypatch):
    def outcome(problem, seed, threads):
        result = wp.solve(problem, method=method, seed=seed, gap=0.5, n_threads=threads)
        return result.sites.tolist(), result.objective

    # The shared problem is fresh, so the threads also race to fill its caches.
    alone, shared = (example(metric, 10, 4) for _ in range(2))
    monkeypatch.setattr("weberpcm._runtime.threads._WORK_PER_THREAD", 1)
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda seed: outcome(shared, seed, 2), range(3)))
    assert together == [outcome(alone, seed, 1) for seed in range(3)]
