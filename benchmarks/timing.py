"""What the solver's benchmarks share."""

import numpy as np

import weberpcm as wp

THREADS = 2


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
