"""Graphs against published optima, SciPy and FasterPAM. Times include the set-up."""

import time

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import weberpcm as wp
from benchmarks import cases, published
from benchmarks.timing import THREADS, excess, in_a_new_process, seconds_to, solve_until

#: The best known values, by weighting and count.
PORTO_ALEGRE = {
    ("nodes", 10): 5_694_752_743,
    ("nodes", 50): 2_992_554_221,
    ("people", 10): 137_259_356_443,
    ("people", 50): 68_916_434_757,
}
LARGE_MATRIX = 5_785_178_641


def solved(graph, count, build, limit, enough=0, **options):
    """Return the history, the gap and the seconds of a solve, counted from before the set-up."""
    began = time.perf_counter()
    problem = wp.Problem.from_graph(graph, count, **build)
    set_up = time.perf_counter() - began
    result = solve_until(problem, enough, limit - set_up, **options)
    return result.history + np.array([set_up, 0]), result.gap, time.perf_counter() - began


def test_pmed(data, report):
    seconds = []
    for number in range(1, 41):
        ((count, optimum),) = published.values(data, f"pmed{number}").items()
        graph = sparse.csr_array(published.pmed_arcs(data, number))
        seconds.append(seconds_to(solved(graph, count, {}, 2, enough=optimum)[0], optimum))
    figure = f"{sum(each <= 1 for each in seconds)} optimal; slowest {max(seconds):.2f} s"
    report("pmed1 to 40 through from_graph", figure, "40 in 1 s each", max(seconds) <= 1)


@pytest.mark.parametrize(("weighting", "count"), PORTO_ALEGRE)
def test_porto_alegre(weighting, count, data, report):
    graph, people = cases.porto_alegre(data)
    build = {"weights": people} if weighting == "people" else {"direction": "from_site"}
    name, enough = (
        f"Porto Alegre, {weighting}, {count} sites",
        PORTO_ALEGRE[weighting, count] * 1.0002,
    )
    seconds = seconds_to(solved(graph, count, build, 10, enough=enough)[0], enough)
    report(f"{name}: within 0.02%", f"{seconds:.1f} s", "5 s", seconds <= 5)
    (history, gap, seconds), peak = in_a_new_process(solved, graph, count, build, 15, gap=0.002)
    figure = f"{history[-1, 1]:,.0f} within {gap or np.inf:.3%} in {seconds:.1f} s, {peak:.0f} MB"
    report(f"{name}: proven", figure, "0.2% in 15 s, 300 MB", (gap or 1) <= 0.002 and peak < 300)


@pytest.mark.parametrize("count", [10, 50])
def test_against_dijkstra_and_fasterpam(count, data, report):
    """The peer gets the matrix from 4,000 sampled sites to all nodes, and one run on it."""
    kmedoids = pytest.importorskip("kmedoids")
    graph, _ = cases.porto_alegre(data)
    began = time.perf_counter()
    sample = np.sort(np.random.default_rng(0).choice(graph.shape[0], 4000, replace=False))
    costs = dijkstra(graph.tocsr().astype(float), indices=sample)
    square = np.ascontiguousarray(costs[:, sample].T, np.float32)
    medoids = kmedoids.fasterpam(square, count, random_state=0, n_cpu=THREADS).medoids
    value, theirs = costs[medoids].min(axis=0).sum(), time.perf_counter() - began
    del costs
    ours = seconds_to(solved(graph, count, {"direction": "from_site"}, 10, enough=value)[0], value)
    above = value / PORTO_ALEGRE["nodes", count] - 1
    report(
        f"Porto Alegre, {count} sites: FasterPAM ends {above:.1%} above after {theirs:.0f} s",
        f"matched in {ours:.2f} s, {theirs / ours:.0f} times sooner",
        "30 times",
        theirs >= 30 * ours,
    )


@pytest.mark.parametrize("name", ["Porto Alegre", "New York"])
def test_a_cost_map_against_scipy(name, data, report):
    graph = cases.new_york(data) if name == "New York" else cases.porto_alegre(data)[0]
    problem = wp.Problem.from_graph(graph, 1, direction="from_site")
    first = np.unique(graph.row * np.int64(graph.shape[0]) + graph.col, return_index=True)[1]
    arcs = sparse.csr_array((graph.data[first] * 1.0, (graph.row[first], graph.col[first])))
    ratios = []
    for site in range(0, graph.shape[0], graph.shape[0] // 20):
        began = time.process_time()
        ours = problem.cost_map(site)
        middle = time.process_time()
        theirs = dijkstra(arcs, indices=site)
        ratios.append((time.process_time() - middle) / (middle - began))
        np.testing.assert_array_equal(ours, theirs)
    ratio = np.median(ratios)
    report(f"{name}: a cost map against SciPy", f"{ratio:.1f} times faster", "2", ratio >= 2)


def test_new_york(data, report):
    graph = cases.new_york(data)
    (history, _, _), peak = in_a_new_process(solved, graph, 50, {}, 30)
    longer = solved(graph, 50, {}, 300, seed=1)[0][-1, 1]
    above = excess(history, 30, longer)
    figure = f"{above:.3%} above {longer:,.0f}, {peak:.0f} MB"
    report(
        "New York, 50 sites: 30 s against 300 s",
        figure,
        "0.1%, 500 MB",
        above <= 1e-3 and peak < 500,
    )


def test_new_york_proven(data, report):
    (_, gap, seconds), peak = in_a_new_process(solved, cases.new_york(data), 50, {}, 120, gap=0.02)
    figure = f"{gap or np.inf:.2%} in {seconds:.0f} s, {peak:.0f} MB"
    report(
        "New York, 50 sites: proven",
        figure,
        "2% in 120 s, 500 MB",
        (gap or 1) <= 0.02 and peak < 500,
    )


def _large_matrix(data):
    graph, _ = cases.porto_alegre(data)
    roads = wp.Problem.from_graph(graph, 1, direction="from_site")
    sample = np.sort(np.random.default_rng(0).choice(graph.shape[0], 4000, replace=False))
    costs = np.empty((graph.shape[0], 4000))
    for start in range(0, 4000, 100):
        costs[:, start : start + 100] = np.transpose(
            [roads.cost_map(k) for k in sample[start:][:100]]
        )
    began = time.perf_counter()
    problem = wp.Problem.from_matrix(costs, 10)
    set_up = time.perf_counter() - began
    results = [wp.solve(problem, seed=seed, n_threads=THREADS) for seed in range(5)]
    return set_up, [(result.objective, result.runtime) for result in results], costs.nbytes / 1e6


def test_the_large_matrix(data, report):
    (set_up, results, size), peak = in_a_new_process(_large_matrix, data)
    worst, seconds = np.max(results, axis=0)
    above = worst / LARGE_MATRIX - 1
    report(
        "29,820 by 4,000 costs, 10 sites: default solves, 5 seeds",
        f"at most {above:.4%} above, in {seconds:.1f} s; built in {set_up:.1f} s; "
        f"{peak / size:.2f} times the array's memory",
        "0.05%; 2 s; 2.5 times",
        above <= 5e-4 and set_up <= 2 and peak <= 2.5 * size,
    )
