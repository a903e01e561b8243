"""What the solver's benchmarks share."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import weberpcm as wp

THREADS = 2


def peak_megabytes():
    """Linux hands a parent's peak on to its children, except in this file."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def in_a_new_process(function, *arguments, **options):
    """Return what a function gives, and the peak memory of its process in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments, **options).result()


def _with_peak(function, *arguments, **options):
    return function(*arguments, **options), peak_megabytes()


def solve_until(problem, enough, time_limit, **options):
    """Solve within a time limit, but stop as soon as the objective is at most ``enough``."""
    return wp.solve(
        problem,
        time_limit=time_limit,
        n_threads=THREADS,
        callback=lambda progress: progress.objective <= enough,
        **options,
    )


def seconds_to(history, value):
    """When a history of seconds and objectives first reached a value; inf if it never did."""
    history = np.asarray(history)
    return history[history[:, 1] <= value * (1 + 1e-9), 0].min(initial=np.inf)


def excess(history, seconds, reference):
    """How far above a reference, as a share of it, a history stood after some seconds."""
    history = np.asarray(history)
    return history[history[:, 0] <= seconds, 1].min(initial=np.inf) / reference - 1
