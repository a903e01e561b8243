"""The search under capacities, against published values and two integer-programming peers."""

import time

import numpy as np
import pytest

import weberpcm as wp
from benchmarks import cases, peers, published
from benchmarks.timing import THREADS, in_a_new_process, seconds_to, solve_until
from tests.milp_reference import Case, mixed_case

# The published values are rounded, to two decimals at worst.
ROUNDING = 3e-7
BELGIUM = 3.474932e11


def excess_of(data, row, seconds, enough):
    """Return the share above the published value, and the seconds, the set-up included.

    The run ends early once it is within the share ``enough``.
    """
    given = published.arrays(data, row)
    began = time.perf_counter()
    problem = published.problem_of(row, given)
    left = seconds - (time.perf_counter() - began)
    result = solve_until(problem, row["value"] * (1 + enough + ROUNDING), left)
    assert result.objective == pytest.approx(problem.evaluate(result.sites, result.assignment))
    if row["proven_optimal"] == "yes":
        assert result.objective >= row["value"] * (1 - 1e-6), row["instance"]
    return result.objective / row["value"] - 1, time.perf_counter() - began


def test_small_cases(report):
    equal = 0
    for seed in range(count := 300):
        case = mixed_case(seed, clients=(6, 50), columns=(4, 20))
        try:
            value = wp.solve(case.problem(), n_threads=THREADS).objective
        except wp.InfeasibleError:
            value = np.inf
        equal += value == pytest.approx(case.optimum().value)
    figure = f"{equal} of {count} equal"
    report("small mixed cases, against an integer program", figure, "all", equal == count)


@pytest.mark.parametrize(
    ("family", "kind", "seconds", "measure", "target"),
    [
        ("pmedcap1", "cpmp", 5, np.max, 0),
        ("cpmp_sjc", "cpmp", 30, np.max, 0.001),
        ("orlib_cap", "cflp", 10, np.max, 0.0001),
        ("holmberg", "sscflp", 2, np.mean, 0.0002),
        ("yang", "sscflp", 30, np.mean, 0.003),
    ],
    ids=["pmedcap1", "sjc", "orlib", "holmberg", "yang"],
)
def test_known_optima(family, kind, seconds, measure, target, data, report):
    rows = published.rows(data, family, kind)
    above, times = np.transpose([excess_of(data, row, seconds, 0) for row in rows])
    report(
        f"{family}, at most {seconds} s each",
        f"{(above <= ROUNDING).sum()} of {len(rows)} optimal; mean {above.mean():.3%} and worst "
        f"{above.max():.3%} above; {times.mean():.1f} s on average",
        f"{'mean' if measure is np.mean else 'worst'} {target:.2%}",
        measure(above) <= target + ROUNDING,
    )


@pytest.mark.parametrize(
    ("family", "seconds", "target"),
    [("cpmp_p3038", 120, 0.005), ("cpmp_gb21", 300, 0.02)],
    ids=["p3038", "gb21"],
)
def test_many_sites(family, seconds, target, data, report):
    for row in published.rows(data, family):
        (above, taken), peak = in_a_new_process(excess_of, data, row, seconds, target)
        report(
            row["instance"],
            f"{above:+.2%} against the best published after {taken:.0f} s, {peak:.0f} MB",
            f"{target:.1%} in {seconds} s, under 2 GB",
            above <= target + ROUNDING and peak < 2000,
        )


def test_belgium(data, report):
    problem = cases.belgium(data)
    problem = problem.replace(capacity=1.03 * problem.weights.sum() / 20)
    results = [wp.solve(problem, seed=seed, n_threads=THREADS) for seed in range(3)]
    slowest = max(result.runtime for result in results)
    worst = max(result.objective for result in results) / BELGIUM - 1
    figure = f"slowest of 3 seeds {slowest:.1f} s, worst {worst:+.3%} against the best known"
    report("Belgium, 3% spare capacity, a default solve", figure, "15 s", slowest <= 15)


def beside(report, name, row, given, value, seconds):
    """Report how much sooner than a peer's ``seconds`` the search reaches the peer's value."""
    assert value == pytest.approx(row["value"], rel=2e-4)
    ours = []
    for seed in range(3):
        began = time.perf_counter()
        problem = published.problem_of(row, given)
        set_up, enough = time.perf_counter() - began, value * (1 + ROUNDING)
        ours.append(
            set_up + seconds_to(solve_until(problem, enough, 30, seed=seed).history, enough)
        )
    ratio = seconds / np.median(ours)
    figure = f"{np.median(ours):.2f} s against {seconds:.1f} s: {ratio:.0f} times sooner"
    report(name, figure, "10 times", ratio >= 10)


def test_against_spopt(data, report):
    row = next(row for row in published.rows(data, "cpmp_sjc") if row["instance"] == "SJC1")
    given = published.arrays(data, row)
    distances = np.linalg.norm(given["xy"][:, None] - given["xy"], axis=2)
    # spopt weights each cost by the demand that takes capacity, so that is divided out first.
    arguments = distances / given["demand"][:, None], given["demand"], given["p"]
    sites, seconds = peers.spopt_solve("PMedian", *arguments, facility_capacities=given["capacity"])
    ones = np.ones(len(distances))
    case = Case(distances, given["p"], ones, capacity=given["capacity"], usage=given["demand"])
    beside(report, "SJC1, against spopt", row, given, case.optimum(sites).value, seconds)


def test_against_highs(data, report):
    rows = published.rows(data, "orlib_cap", "cflp")
    row = next(row for row in rows if row["instance"] == "capa@12000")
    given, began = published.arrays(data, row), time.perf_counter()
    terms = {"capacity": given["capacity"], "usage": given["demand"], "split": True}
    ones = np.ones(len(given["cost"]))
    case = Case(given["cost"], None, ones, opening_cost=given["opening"], **terms)
    # HiGHS is stopped early, so it needs at least this long for the optimum, or for its proof.
    value, seconds = case.optimum(seconds=60).value, time.perf_counter() - began
    name = f"capa@12000, against HiGHS, which ends {value / row['value'] - 1:.2%} above the optimum"
    beside(report, name, row, given, row["value"], seconds)
