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

signal.signal(signal.SIGINT, signal.default_int_handler)
clock = time.pthread_getcpuclockid(threading.get_ident())
large = wp.Problem.from_grid(np.ones((1000, 1000)), 30)
small = wp.Problem.from_grid(np.ones((200, 200)), 1, metric=wp.metrics.Lp(3))
many = np.zeros((1_000_000, 1, 2), int)

def press():
    global sent
    started = time.clock_gettime(clock)
    while time.clock_gettime(clock) < started + 0.6:
        time.sleep(0.01)
    sent = time.clock_gettime(clock)
    os.kill(os.getpid(), signal.SIGINT)

threading.Thread(target=press).start()
try:
    {call}
except KeyboardInterrupt:
    print(time.clock_gettime(clock) - sent, small.evaluate([(0, 0)]) > 0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads a thread's CPU clock")
@pytest.mark.parametrize(
    "call",
    [
        "small.evaluate_many(many, n_threads=2)",
        "wp.solve(large, method=wp.PCM(population=100_000), n_threads=2)",
        "wp.solve(large, time_limit=100, n_threads=2)",
        "wp.solve(large, gap=0, time_limit=100, n_threads=1)",
    ],
)
def test_ctrl_c_inside_a_long_kernel_is_answered_within_a_second(python, call):
    delay, usable = python(INTERRUPT.format(call=call)).split()
    assert float(delay) < 1
    assert usable == "True"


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
