"""Ctrl-C, and exceptions from the user's own code."""

import sys

import numpy as np
import pytest

import weberpcm as wp

METHODS = pytest.mark.parametrize("method", ["hybrid", "pcm"])
GRID = np.random.default_rng(0).random((20, 30))

# Each call would run for minutes. The delay is counted in CPU time of the calling thread, which
# other work on the machine does not stretch.
INTERRUPT = """
import os, signal, threading, time, numpy as np, weberpcm as wp
from tests.runtime.maps import METRICS, example

signal.signal(signal.SIGINT, signal.default_int_handler)
clock = time.pthread_getcpuclockid(threading.get_ident())

def press(sent):
    started = time.clock_gettime(clock)
    while time.clock_gettime(clock) < started + 0.2:
        time.sleep(0.01)
    sent.append(time.clock_gettime(clock))
    os.kill(os.getpid(), signal.SIGINT)

def interrupt(call, *arguments, **options):
    sent = []
    threading.Thread(target=press, args=[sent]).start()
    try:
        call(*arguments, **options)
    except KeyboardInterrupt:
        print(time.clock_gettime(clock) - sent[0])

small = wp.Problem.from_grid(np.ones((200, 200)), 1, metric=wp.metrics.Lp(3))
wp.solve(example("euclidean", 12), gap=0.5)
interrupt(small.evaluate_many, np.zeros((300_000, 1, 2), int), n_threads=2)
interrupt(wp.solve, example("euclidean", 60, 30), gap=0, time_limit=100, n_threads=1)
for split in (True, False):
    tight = wp.Problem.from_grid(np.ones((40, 40)), 9, capacity=180, split=split)
    wp.solve(tight.replace(n_facilities=10), time_limit=1e-3)
    interrupt(wp.solve, tight, time_limit=100, n_threads=2)
for metric in METRICS:
    problem = example(metric, 500, 30)
    interrupt(wp.solve, problem, method=wp.PCM(population=100_000), n_threads=2)
    interrupt(wp.solve, problem, time_limit=100, n_threads=2)
assert small.evaluate([(0, 0)]) > 0
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads a thread's CPU clock")
def test_ctrl_c_inside_a_long_kernel_is_answered_within_a_second(python):
    delays = [float(delay) for delay in python(INTERRUPT).split()]
    assert len(delays) == 12
    assert max(delays) < 1, delays


@METHODS
def test_ctrl_c_keeps_the_best_result_so_far(method):
    def press(progress):
        if progress.sites is not None:
            seen.append(progress.objective)
            raise KeyboardInterrupt

    seen, problem = [], wp.Problem.from_grid(GRID, 3)
    with pytest.raises(wp.Interrupted) as caught:
        wp.solve(problem, method=method, callback=press)
    result = caught.value.result
    assert result.stop_reason == "interrupted"
    assert result.objective == seen[0] == problem.evaluate(result.sites)


@METHODS
@pytest.mark.parametrize("place", ["callback", "metric", "constraint"])
def test_an_exception_in_the_users_code_reaches_the_caller(method, place):
    def fail(*_):
        raise LookupError("mine")

    def metric(site, points):
        calls.append(site)
        return fail() if len(calls) > 25 else np.hypot(*(points - site).T)

    calls = []
    wish = {"metric": {"metric": wp.metrics.Custom(metric)}, "constraint": {"constraint": fail}}
    problem = wp.Problem.from_grid(GRID, 3, **wish.get(place, {}))
    with pytest.raises(LookupError, match="mine"):
        wp.solve(problem, method=method, callback=fail if place == "callback" else None)
    assert wp.solve(wp.Problem.from_grid([[0, 1]], 1), method=method).objective == 0
