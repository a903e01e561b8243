"""Opening costs: published optima with a free count, and a free count on a raster and on roads."""

import time

import numpy as np
import pytest

import weberpcm as wp
from benchmarks import cases, published
from benchmarks.timing import THREADS, seconds_to, solve_until

FAMILIES = {
    "OR-Library": ("orlib_cap", 0, 2),
    "Bilde-Krarup": ("ufl_bk", 0, 2),
    "Kratica": ("ufl_m", 0, 2),
    "Körkel-Ghosh": ("ufl_kg", 1e-4, 10),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_published_values(name, data, report):
    family, within, limit = FAMILIES[name]
    seconds = []
    for row in published.rows(data, family, "uflp"):
        # The values are printed to about nine digits.
        given, enough = published.arrays(data, row), row["value"] * (1 + within + 1e-8)
        began = time.perf_counter()
        problem = published.problem_of(row, given)
        set_up = time.perf_counter() - began
        seconds.append(set_up + seconds_to(solve_until(problem, enough, limit).history, enough))
    seconds = np.array(seconds)
    report(
        f"{name}: " + (f"within {within:.2%}" if within else "optimal"),
        f"{(seconds <= limit).sum()} of {len(seconds)}; slowest {seconds.max():.2f} s",
        f"all, {limit} s each",
        seconds.max() <= limit,
    )


@pytest.mark.parametrize("name", ["OR-Library", "Bilde-Krarup"])
def test_proofs(name, data, report):
    rows, seconds = published.rows(data, FAMILIES[name][0], "uflp"), []
    for row in rows:
        problem = published.problem_of(row, published.arrays(data, row))
        result = wp.solve(problem, gap=0, time_limit=10, n_threads=THREADS)
        assert result.lower_bound <= row["value"] * (1 + 1e-8)
        if result.gap <= 1e-9:
            seconds.append(result.runtime)
    report(f"{name}: gap=0", f"{len(seconds)} of {len(rows)} proven; slowest {max(seconds):.2f} s")


def belgium(data):
    return cases.belgium(data).replace(n_facilities=None, opening_cost=8e9)


def belgium_by_cell(data):
    problem = cases.belgium(data)
    prices = 8e9 * np.random.default_rng(0).uniform(0.5, 3, problem.weights.shape)
    return problem.replace(n_facilities=None, opening_cost=prices)


def porto_alegre(data):
    graph, people = cases.porto_alegre(data)
    return wp.Problem.from_graph(graph, None, weights=people, opening_cost=4e9)


@pytest.mark.parametrize("build", [belgium, belgium_by_cell, porto_alegre])
def test_a_free_count_on_a_map(build, data, report):
    problem, name = build(data), build.__name__.replace("_", " ")
    free = wp.solve(problem, n_threads=THREADS)
    fixed = wp.solve(problem.replace(n_facilities=len(free.sites)), n_threads=THREADS)
    excess = free.objective / fixed.objective - 1
    report(
        f"{name}, free count, no options",
        f"{len(free.sites)} sites in {free.runtime:.1f} s; {excess:+.3%}"
        f" against that count fixed, which takes {fixed.runtime:.1f} s",
    )
    proven = wp.solve(problem, gap=0.01, time_limit=30, n_threads=THREADS)
    report(f"{name}, free count, gap=0.01", f"{proven.gap:.2%} in {proven.runtime:.1f} s")
