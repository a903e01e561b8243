"""The paper's method: its use of threads, its gain over chance, and the paper's own experiment."""

import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache

import numpy as np
import pytest

import weberpcm as wp
from benchmarks.cases import BEST_KNOWN
from weberpcm._runtime.threads import thread_ladder, usable_threads

CORES = usable_threads()
several_cores = pytest.mark.skipif(CORES < 2, reason="only one thread is usable")

# The paper does not name its five objective functions. These are ours, as metric and objective.
FUNCTIONS = [
    ("euclidean", "median"),
    ("manhattan", "total"),
    ("chebyshev", "center"),
    ("euclidean", "coverage"),
    ("path loss", "median"),
]
# For each side of the grid: the population, and the seconds that a run should take on one thread.
SIZES = {10: (1000, 0.03), 32: (1000, 0.06), 100: (200, 0.1), 316: (100, 0.2), 1000: (50, 0.6)}


@lru_cache(maxsize=1)
def build(case):
    """Return the paper map for None, and otherwise that map resampled to a square."""
    paper = wp.datasets.paper_map()
    if case is None:
        return paper
    side, metric, objective = case
    cells = np.ix_(*(np.arange(side) * length // side for length in paper.weights.shape))
    if metric == "path loss":
        metric = wp.metrics.PathLoss(paper.metric.attenuation[cells])
    return wp.Problem.from_grid(
        paper.weights[cells] + 0.1,
        10,
        metric=metric,
        objective=wp.Coverage(40) if objective == "coverage" else objective,
        cell_size=300 / side,
    )


def time_one_thread(case, method, start_at=0.0):
    problem = build(case)
    time.sleep(max(0.0, start_at - time.time()))
    started = time.perf_counter()
    wp.solve(problem, method=method, n_threads=1)
    return time.perf_counter() - started


@pytest.fixture(scope="module")
def ceiling():
    """Return a measure of the efficiency of separate one-thread processes, one on each core."""
    spawn = multiprocessing.get_context("spawn")
    workers = [ProcessPoolExecutor(1, spawn) for _ in range(CORES)]

    def at_once(count, case, method):
        start_at = time.time() + 0.01
        jobs = [pool.submit(time_one_thread, case, method, start_at) for pool in workers[:count]]
        return statistics.harmonic_mean(job.result() for job in jobs)

    def measure(count, case, method):
        at_once(count, case, wp.PCM(population=2, generations=1))
        ratios = [at_once(1, case, method) / at_once(count, case, method) for _ in range(2)]
        return statistics.mean(ratios)

    yield measure
    for pool in workers:
        pool.shutdown()


@several_cores
def test_parallel_efficiency(report, ceiling):
    efficiency = wp.measure_speedup(build(None), (1, 2), repeats=9).efficiency[2]
    best = ceiling(2, None, wp.PCM(generations=25))
    report(
        "efficiency of a whole default PCM run on the paper map, 2 threads",
        f"{efficiency:.3f} (separate processes: {best:.3f})",
        "at least 0.95",
        efficiency >= 0.95,
    )


def test_gain_over_uniform_placements(report):
    problem = build(None)
    allowed = np.argwhere(~problem.forbidden)
    adapted, uniform = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        drawn = [rng.choice(len(allowed), 10, replace=False) for _ in range(10_000)]
        uniform.append(problem.evaluate_many(allowed[np.array(drawn)]).min())
        adapted.append(wp.solve(problem, method="pcm", seed=seed).objective)
    excess = np.array([adapted, uniform]) / BEST_KNOWN["paper map"] - 1
    ours, chance = np.median(excess, axis=1)
    report(
        "above the best known after 10,000 placements on the paper map, median of 10 seeds",
        f"PCM {ours:.2%} ({excess[0].min():.2%} to {excess[0].max():.2%}), "
        f"uniform {chance:.2%} ({excess[1].min():.2%} to {excess[1].max():.2%})",
        "PCM better",
        ours < chance,
    )


@several_cores
def test_the_papers_experiment(report, ceiling):
    counts = thread_ladder()[1:]
    report("cores measured in the paper's experiment", CORES, "paper: 4")
    large = {count: [] for count in counts}
    for side, (population, seconds) in SIZES.items():
        found = {count: [] for count in counts}
        for function in FUNCTIONS:
            case = (side, *function)
            brief = wp.PCM(population=population, generations=2)
            generations = max(2, round(2 * seconds / time_one_thread(case, brief)))
            method = wp.PCM(population=population, generations=generations)
            efficiency = wp.measure_speedup(build(case), counts, 10, method=method).efficiency
            for count in counts:
                found[count].append((efficiency[count], ceiling(count, case, method)))
        for count in counts:
            ours, best = np.transpose(found[count])
            if side**2 >= 1000:
                large[count] += found[count]
            report(
                f"{side} by {side}, population {population}, {count} threads: 5 functions, 10 runs",
                f"speed-up {count * ours.mean():.2f}, efficiency {ours.mean():.2f} "
                f"({ours.min():.2f} to {ours.max():.2f}); separate processes {best.mean():.2f}",
                "paper: 0.93 to 0.97" if side**2 >= 1000 else "paper: 2.8 on 4, efficiency 0.70",
            )
    for count in counts:
        ours, best = np.mean(large[count], axis=0)
        report(
            f"mean efficiency from 1,000 cells up, {count} threads",
            f"{ours:.2f}; separate processes {best:.2f}",
            "paper: 0.95",
        )
