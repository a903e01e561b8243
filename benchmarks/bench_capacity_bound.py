"""How close a gap `solve` proves under capacities, and how soon, the search included."""

import numpy as np
import pytest

import weberpcm as wp
from benchmarks import cases, published
from benchmarks.bench_bound import prove
from benchmarks.timing import THREADS


def test_belgium(data, report):
    problem = cases.belgium(data)
    problem = problem.replace(capacity=1.03 * problem.weights.sum() / 20)
    prove(report, "Belgium, 3% spare capacity", problem, 0.01, 60)


@pytest.mark.parametrize(
    ("family", "kind", "seconds"),
    [
        ("pmedcap1", "cpmp", 5),
        ("cpmp_sjc", "cpmp", 10),
        ("orlib_cap", "cflp", 10),
        ("holmberg", "sscflp", 2),
        ("yang", "sscflp", 5),
    ],
)
def test_published_optima(family, kind, seconds, data, report):
    below, times, proven = [], [], 0
    for row in published.rows(data, family, kind):
        problem = published.problem_of(row, published.arrays(data, row))
        result = wp.solve(problem, gap=0, time_limit=seconds, n_threads=THREADS)
        bound = result.lower_bound or 0.0
        # The published values are rounded, to two decimals at worst.
        assert bound <= row["value"] + 0.01, row["instance"]
        below.append(max(0.0, 1 - bound / row["value"]))
        times.append(result.runtime)
        proven += result.gap is not None and result.gap <= 1e-9
    report(
        f"bound below the optimum, {family}, at most {seconds} s each",
        f"mean {np.mean(below):.3%} and worst {max(below):.3%}; {proven} of {len(below)} proven "
        f"optimal; {np.mean(times):.1f} s on average",
    )
