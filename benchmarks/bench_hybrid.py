"""The default solver against best known values, longer runs, and itself on one thread."""

import time

import numpy as np
import pytest

import weberpcm as wp
from benchmarks import cases, published
from benchmarks.timing import THREADS, excess, seconds_to, solve_until
from weberpcm._bound.schedule import Proof
from weberpcm._runtime.clock import Clock
from weberpcm._search.drive import drive
from weberpcm._search.hybrid.search import Hybrid
from weberpcm._search.run import Run

MAPS = {
    "paper map": lambda data: wp.datasets.paper_map(),
    "Belgium": cases.belgium,
    "Willow": cases.willow,
}
HARDER = {
    "rooms, 10 sites": lambda: cases.rooms(7),
    "other rooms, 10 sites": lambda: cases.rooms(3),
    "rooms, 25 sites": lambda: cases.rooms(8).replace(n_facilities=25),
    "paper map, 25 sites": lambda: wp.datasets.paper_map().replace(n_facilities=25),
    "paper map, 50 sites": lambda: wp.datasets.paper_map().replace(n_facilities=50),
}


def timed(build, enough, limit, **options):
    """Return the history of a solve, on a clock that starts before the problem is built."""
    began = time.perf_counter()
    problem = build()
    set_up = time.perf_counter() - began
    return solve_until(problem, enough, limit - set_up, **options).history + np.array([set_up, 0])


@pytest.mark.parametrize(
    ("name", "limit", "seeds"), [("paper map", 2, 10), ("Belgium", 2, 10), ("Willow", 20, 5)]
)
def test_best_known(name, limit, seeds, data, report):
    enough = cases.BEST_KNOWN[name] * 1.0002
    runs = [timed(lambda: MAPS[name](data), enough, limit, seed=seed) for seed in range(seeds)]
    seconds = np.array([seconds_to(history, enough) for history in runs])
    report(
        f"{name}: within 0.02% of best known",
        f"{(seconds <= limit).sum()} of {seeds} seeds; median {np.median(seconds):.2f} s, "
        f"slowest {seconds.max():.2f} s",
        f"every seed in {limit} s",
        seconds.max() <= limit,
    )


def test_the_default_run(report):
    result = wp.solve(wp.datasets.paper_map(), n_threads=THREADS)
    report(
        "paper map, no options", f"{result.objective:,.1f} in {result.runtime:.2f} s", "about 2 s"
    )


@pytest.mark.parametrize("name", HARDER)
def test_against_a_far_longer_run(name, report):
    longer = wp.solve(HARDER[name](), time_limit=50, n_threads=THREADS, seed=99).objective
    runs = [timed(HARDER[name], longer, 5, seed=seed) for seed in range(3)]
    above = [excess(history, 5, longer) for history in runs]
    figures = ", ".join(f"{value:.4%}" for value in above)
    report(f"{name}: 5 s above 50 s, 3 seeds", figures, "0.02%", max(above) <= 2e-4)


def test_pmed(data, report):
    seconds = []
    for number in range(1, 41):
        ((p, optimum),) = published.values(data, f"pmed{number}").items()
        costs = published.pmed(data, number)
        history = timed(lambda: wp.Problem.from_matrix(costs, p), optimum, 1)  # noqa: B023
        seconds.append(seconds_to(history, optimum))
    solved = sum(each <= 1 for each in seconds)
    figure = f"{solved} optimal; slowest {max(seconds):.2f} s"
    report("pmed1 to 40", figure, "40 in 1 s each", solved == 40)


def above_published(data, instance, counts, limit, enough):
    points = published.tsplib(data, instance)
    values = published.values(data, instance)
    costs = None if instance == "p654" else published.floor_costs(points, points)

    def build(p):
        return (
            wp.Problem.from_points(points, p) if costs is None else wp.Problem.from_matrix(costs, p)
        )

    return {
        p: (timed(lambda p=p: build(p), values[p] * (1 + enough), limit), values[p])
        for p in counts or values
    }


def test_fl1400_and_pcb3038(data, report):
    above = {
        f"{instance}, p = {p}": excess(history, 10, value)
        for instance in ("fl1400", "pcb3038")
        for p, (history, value) in above_published(data, instance, None, 10, 2e-5).items()
    }
    worst, mean = max(above, key=above.get), np.mean(list(above.values()))
    report(
        f"fl1400 and pcb3038, {len(above)} cases, 10 s each",
        f"mean {mean:.4%}, worst {above[worst]:.4%} ({worst})",
        "0.03% and 0.1%",
        mean <= 3e-4 and above[worst] <= 1e-3,
    )


def test_usa13509(data, report):
    for p, (history, value) in above_published(data, "usa13509", (10, 100, 1000), 60, 1e-3).items():
        seconds = seconds_to(history, value * 1.001)
        report(f"usa13509, p = {p}: within 0.1%", f"{seconds:.1f} s", "60 s", seconds <= 60)


def test_p654(data, report):
    runs = above_published(data, "p654", None, 5, 1e-5).values()
    seconds = [seconds_to(history, value * (1 + 1e-5)) for history, value in runs]
    figure = f"{sum(each <= 5 for each in seconds)} of {len(seconds)}; slowest {max(seconds):.2f} s"
    report("p654 in the plane: within 0.001%", figure, "all in 5 s each", max(seconds) <= 5)


@pytest.mark.parametrize("name", ["paper map", "Belgium", "rooms, 25 sites"])
def test_speed_up(name, data, report):
    problem = MAPS[name](data) if name in MAPS else HARDER[name]()
    one, two = np.transpose(
        [
            [wp.solve(problem, n_threads=count).runtime for count in (1, 2)]
            for _ in range(15 if name in MAPS else 3)
        ]
    )
    ratio = np.median(one / two)
    figure = f"median {ratio:.2f}; fastest against fastest {one.min() / two.min():.2f}"
    report(f"{name}: speed-up on 2 threads", figure, "1.8", ratio >= 1.8)


def after_epochs(problem, seed, epochs, learn):
    run = Run(
        problem._instance, Clock(1e6), seed, THREADS, None, lambda at, _: at.iteration >= epochs
    )
    drive(run, Hybrid(run, None, learn=learn), Proof(run))
    return run.score[0]


@pytest.mark.parametrize(
    "name", ["Belgium, 50 sites", "Belgium, 100 sites", "paper map, 50 sites", "rooms, 25 sites"]
)
def test_what_the_matrix_adds(name, data, report):
    count = int(name.split()[-2])
    problem = HARDER[name]() if name in HARDER else cases.belgium(data).replace(n_facilities=count)
    ends = np.array(
        [[after_epochs(problem, seed, 5, learn) for seed in range(6)] for learn in (True, False)]
    )
    learned, uniform = ends.mean(axis=1) / ends.min() - 1
    report(
        f"{name}: mean excess after 5 epochs, 6 seeds",
        f"learning {learned:.4%}, uniform {uniform:.4%}",
        "a gain",
        learned < uniform,
    )
