"""Millions of cells. Each case runs in a fresh process, whose peak memory is its own."""

import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import weberpcm as wp
from benchmarks import cases
from benchmarks.timing import THREADS, in_a_new_process, peak_megabytes


def split(problem, parts):
    """The same map with each cell cut into ``parts`` by ``parts``."""

    def finer(values):
        return values.repeat(parts, axis=0).repeat(parts, axis=1)

    metric = problem.metric
    if isinstance(metric, wp.metrics.PathLoss):
        metric = wp.metrics.PathLoss(finer(metric.attenuation))
    return wp.Problem.from_grid(
        finer(problem.weights / parts**2),
        problem.n_facilities,
        metric=metric,
        forbidden=finer(problem.forbidden),
        cell_size=problem.transform[0] / parts,
    )


def towns(side, p):
    """A square raster of 300 towns on thinly peopled land; the same land at any ``side``."""
    rng = np.random.default_rng(0)
    axis = (np.arange(side) + 0.5) / side
    widths = 0.003 + 0.02 * rng.random(300)
    down, across = (np.exp(-(((axis[:, None] - rng.random(300)) / widths) ** 2)) for _ in "yx")
    return wp.Problem.from_grid((down * rng.pareto(2, 300)) @ across.T + 0.01, p)


def scattered(count, p):
    rng = np.random.default_rng(0)
    points = rng.random((300, 2))[rng.integers(300, size=count)] + rng.normal(0, 0.02, (count, 2))
    return wp.Problem.from_points(points, p, weights=rng.random(count))


def wavy(site, points):
    lengths = np.hypot(*(points - site).T)
    return lengths * (1.2 + 0.2 * np.sin(points[:, 0] / 9 + site[1] / 7)) + np.log1p(lengths)


def _measure(build, arguments, limit, carried):
    wp.solve(wp.Problem.from_grid(np.ones((20, 20)), 3), time_limit=0.01)
    idle, began = peak_megabytes(), time.perf_counter()
    problem = build(*arguments)
    result = wp.solve(problem, n_threads=THREADS)
    figures = {"seconds": time.perf_counter() - began, "peak": peak_megabytes()}
    figures["added"] = figures["peak"] - idle
    if carried is not None:
        figures["above"] = result.objective / problem.evaluate(carried) - 1
    if limit:
        problem = build(*arguments)
        began = time.perf_counter()
        wp.solve(problem, time_limit=limit, n_threads=THREADS)
        figures["limited"] = time.perf_counter() - began
    return figures


def measure(build, *arguments, limit=None, carried=None):
    return in_a_new_process(_measure, build, arguments, limit, carried)[0]


def report_limit(report, name, figures):
    seconds = figures["limited"]
    report(f"{name}: time_limit=2", f"{seconds:.2f} s", "3.2 s", seconds <= 3.2)


@pytest.mark.parametrize(("name", "parts"), [("Belgium", 8), ("paper map", 7)])
def test_split_maps(name, parts, data, report):
    coarse = cases.belgium(data) if name == "Belgium" else wp.datasets.paper_map()
    carried = wp.solve(coarse, time_limit=3).sites * parts + parts // 2
    figures = measure(split, coarse, parts, limit=2, carried=carried)
    name = f"{name} split {parts} by {parts}"
    report(
        name,
        "{seconds:.1f} s, {peak:.0f} MB, {above:+.4%} against the coarse optimum".format(**figures),
        "30 s, 1 GB, +0.05%",
        figures["seconds"] <= 30 and figures["peak"] < 1000 and figures["above"] <= 5e-4,
    )
    report_limit(report, name, figures)


@pytest.mark.parametrize(
    ("name", "build", "size"),
    [("25 million cells", towns, 5000), ("a million points", scattered, 10**6)],
)
def test_the_largest(name, build, size, report):
    figures = measure(build, size, 100, limit=2)
    report(f"{name}, 100 sites", "{seconds:.1f} s, {peak:.0f} MB".format(**figures), "solves", True)
    report_limit(report, name, figures)


def test_growth(report):
    """Memory is the peak of the whole process. The chart goes to out/scale.png."""
    import matplotlib.pyplot as plt

    series = {
        "cells, 20 sites": {side**2: measure(towns, side, 20) for side in (100, 316, 1000, 3162)},
        "sites, a million cells": {p: measure(towns, 1000, p) for p in (10, 100, 1000)},
    }
    figure, axes = plt.subplots(2, 2, figsize=(8, 5), sharex="col", layout="constrained")
    for column, (name, runs) in zip(axes.T, series.items(), strict=True):
        sizes = np.array(list(runs))
        for ax, key, unit in zip(column, ("seconds", "peak"), ("seconds", "peak MB"), strict=True):
            values = np.array([run[key] for run in runs.values()])
            ax.loglog(sizes, values, "o-", label="measured")
            ax.loglog(
                sizes, values[0] * 12 ** np.log10(sizes / sizes[0]), ":", label="12 times for 10"
            )
            ax.set(ylabel=unit)
            ax.grid(alpha=0.3)
            steps = values[1:] / values[:-1]
            figures = ", ".join(f"{step:.1f}" for step in steps)
            report(
                f"ten times the {name}: {unit}", f"{figures} times", "12 times", steps.max() <= 12
            )
        column[-1].set_xlabel(name)
    axes[0, 0].legend()
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/scale.png", dpi=100)


@pytest.mark.parametrize("name", ["Willow", "Milan", "Porto Alegre", "New York", "Custom"])
def test_time_limit_under_costly_metrics(name, data, report):
    problem = {
        "Willow": lambda: cases.willow(data),
        "Milan": lambda: cases.milan(data),
        "Porto Alegre": lambda: wp.Problem.from_graph(cases.porto_alegre(data)[0], 50),
        "New York": lambda: wp.Problem.from_graph(cases.new_york(data), 50),
        "Custom": lambda: wp.Problem.from_grid(
            np.random.default_rng(0).random((700, 700)), 20, metric=wp.metrics.Custom(wavy)
        ),
    }[name]()
    options = {"time_limit": 3, "n_threads": THREADS}
    began = time.perf_counter()
    result = wp.solve(problem, **options)
    seconds = [time.perf_counter() - began]
    for question, arguments in (
        (partial(wp.solve, gap=0.001), []),
        (wp.tradeoff, [(5, 10, 20)]),
        (wp.fewest_facilities, [1.5 * result.mean_cost, 0.9]),
    ):
        began = time.perf_counter()
        question(problem, *arguments, **options)
        seconds.append(time.perf_counter() - began)
    figure = ", ".join(f"{each:.1f} s" for each in seconds)
    measure = f"{name}: solve, with gap=, tradeoff and fewest_facilities; time_limit=3"
    report(measure, f"{figure}; objective {result.objective:,.0f}", "4.3 s", max(seconds) <= 4.3)
