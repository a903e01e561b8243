"""Coverage, the worst case and the fewest sites, against spopt and integer optima."""

import csv
import time

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import weberpcm as wp
from benchmarks import peers, published
from benchmarks.timing import THREADS, excess, solve_until
from tests.search import reference


def test_san_francisco(data, report):
    import pandas as pd

    table = pd.read_csv(next((data / "san_francisco").glob("*distance*.csv")))
    costs = table.pivot(index="DestinationName", columns="name", values="distance").to_numpy()
    people = table.groupby("DestinationName")["demand"].first().to_numpy()

    def solved(objective):
        return wp.solve(wp.Problem.from_matrix(costs, 4, weights=people, objective=objective))

    questions = {
        "median": (
            lambda: solved("median").objective,
            2_848_268_129.7145,
            ("PMedian", costs, people, 4),
        ),
        "center": (lambda: solved("center").objective, 7_403.063811, ("PCenter", costs, 4)),
        "coverage": (
            lambda: people.sum() - solved(wp.Coverage(5000)).objective,
            875_247,
            ("MCLP", costs, people, 5000, 4),
        ),
        "fewest": (
            lambda: len(wp.fewest_facilities(wp.Problem.from_matrix(costs, 1), 5000).sites),
            8,
            ("LSCP", costs, 5000),
        ),
    }
    for name, (answer, value, instance) in questions.items():
        ratios = []
        for _ in range(5):
            began = time.perf_counter()
            found = answer()
            seconds = time.perf_counter() - began
            ratios.append(peers.spopt_solve(*instance)[1] / seconds)
        assert found == pytest.approx(value, rel=1e-9)
        ratio = np.median(ratios)
        figure = f"exact in {seconds * 1e3:.1f} ms, {ratio:.0f} times faster"
        report(f"San Francisco, {name}, against spopt", figure, "exact; 10 times", ratio >= 10)


@pytest.mark.parametrize(("goal", "target"), [("coverage", 1e-3), ("center", 5e-3)])
def test_500_by_500(goal, target, report):
    above = []
    for seed, (p, radius) in enumerate([(10, 17), (20, 11), (40, 7.5)]):
        rng = np.random.default_rng(seed)
        points, candidates = rng.random((2, 500, 2)) * 100
        weights, costs = rng.integers(1, 100, 500), cdist(points, candidates)
        objective = "center" if goal == "center" else wp.Coverage(radius)
        problem = wp.Problem.from_points(
            points, p, weights=weights, candidates=candidates, objective=objective
        )
        result = wp.solve(problem, time_limit=2, n_threads=THREADS)
        if goal == "center":
            best = reference.least_radius(costs, p, result.objective)
        else:
            best = reference.least_uncovered(costs, weights, p, radius)
        above.append(max(0.0, excess(result.history, 2, best)))
    figures = ", ".join(f"{value:.3%}" for value in above)
    measure = f"{goal}, 500 by 500, 10, 20 and 40 sites: above the optimum in 2 s"
    report(measure, figures, f"{target:.1%}", max(above) <= target)


def test_published_centers(data, report):
    with open(data / "benchmarks" / "values.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["problem"] == "pcenter"]
    above = {}
    for row in rows:
        name, count, value = row["instance"], int(row["p"]), float(row["value"])
        if row["family"] == "pmed":
            costs = published.pmed(data, name.removeprefix("pmed"))
            problem = wp.Problem.from_matrix(costs, count, objective="center")
        else:
            xy = published.tsplib(data, name)
            problem = wp.Problem.from_points(xy, count, candidates=xy, objective="center")
        # The values are given to two decimals.
        found = solve_until(problem, value + 0.005, 10).objective
        above[f"{name}, p = {count}"] = round(found, 2) / value - 1
    mean, worst = np.mean(list(above.values())), max(above, key=above.get)
    reached = sum(each <= 0 for each in above.values())
    figure = f"mean {mean:.3%}; {reached} reached; worst {above[worst]:.2%} ({worst})"
    report(f"{len(above)} published p-center values, 10 s each", figure, "mean 0.1%", mean <= 1e-3)
