"""How close a gap `solve` proves, and how soon, the search included."""

import time

import pytest

import weberpcm as wp
from benchmarks import cases, published
from benchmarks.timing import THREADS


def prove(report, name, problem, gap, seconds, is_target=True):
    result = wp.solve(problem, gap=gap, time_limit=seconds, n_threads=THREADS)
    proven = "no bound" if result.gap is None else f"{result.gap:.3%}"
    report(
        f"proven gap, {name}",
        f"{proven} in {result.runtime:.1f} s",
        f"{gap:.1%} in {seconds} s" if is_target else "",
        result.gap is not None and result.gap <= gap if is_target else None,
    )
    return result


def test_paper_map(report):
    result = prove(report, "paper map", wp.datasets.paper_map(), 0.001, 30)
    assert result.lower_bound <= cases.BEST_KNOWN["paper map"]


def test_belgium(data, report):
    result = prove(report, "Belgium", cases.belgium(data), 0.005, 60)
    assert result.lower_bound <= cases.BEST_KNOWN["Belgium"]


def test_belgium_coverage(data, report):
    problem = cases.belgium(data).replace(objective=wp.Coverage(20_000))
    prove(report, "Belgium, people beyond 20 km of 20 sites", problem, 0.01, 60)


@pytest.mark.parametrize(("name", "seconds"), [("rooms", 20), ("Willow", 60), ("Milan", 60)])
def test_rough_maps(name, seconds, data, report):
    problem = cases.rooms() if name == "rooms" else getattr(cases, name.lower())(data)
    prove(report, name, problem, 0.005, seconds, is_target=False)


@pytest.mark.parametrize(
    ("instance", "count", "anywhere"),
    [("pcb3038", 100, False), ("usa13509", 50, False), ("p654", 20, True)],
)
def test_points(instance, count, anywhere, data, report):
    points = published.tsplib(data, instance)
    problem = wp.Problem.from_points(points, count, candidates=None if anywhere else points)
    name = f"{instance}, {count} sites{' anywhere' * anywhere}"
    prove(report, name, problem, 0.001, 10, is_target=False)


def test_or_library(data, report):
    seconds, proven = [], 0
    for number in range(1, 41):
        ((count, optimum),) = published.values(data, f"pmed{number}").items()
        problem = wp.Problem.from_matrix(published.pmed(data, number), count)
        began = time.perf_counter()
        result = wp.solve(problem, gap=0, time_limit=20, n_threads=THREADS)
        seconds.append(time.perf_counter() - began)
        assert result.lower_bound <= optimum
        proven += result.lower_bound == result.objective
    figure = f"{proven} of 40, in {sum(seconds) / 40:.1f} s each and {max(seconds):.1f} s at most"
    report("OR-Library cases proven optimal", figure)
