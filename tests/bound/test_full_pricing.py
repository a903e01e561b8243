"""For any bids, a sweep proves no more than the Lagrangian over every site, and nearly as much."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import weberpcm as wp
from tests.bound.bound_reference import start
from weberpcm._bound.certify.by_box import PlaneSweep, RunSweep
from weberpcm._bound.certify.by_site import SiteSweep
from weberpcm._bound.formulation import cost_task, cover_task
from weberpcm._bound.relaxation import Ledger

RULES = ["median", "total", "coverage"]
COUNT = 4


def great_circles(sites, points):
    (lon, lat), (other_lon, other_lat) = np.radians(sites).T[..., None], np.radians(points).T
    half = np.sin((lat - other_lat) / 2) ** 2
    half += np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    return 2 * 6_371_008.8 * np.arcsin(np.sqrt(half))


def lopsided(sites, points):
    dx, dy = np.moveaxis(points - sites[:, None], 2, 0)
    return np.maximum(dx / 3, -2 * dx) + np.maximum(dy, -dy / 2)


COSTS = {
    "euclidean": ("euclidean", cdist),
    "chebyshev": ("chebyshev", lambda sites, points: cdist(sites, points, "chebyshev")),
    "block": (wp.metrics.BlockNorm([(3, 0), (0, 1), (-0.5, 0), (0, -2)]), lopsided),
    "haversine": ("haversine", great_circles),
}


def scatter(rng, name, *sizes):
    frames = [(1, 0), (40, np.array([5e5, 5e6])), (1e-9, 0), (1e12, 0), (1e-3, 1e6)]
    if name == "haversine":
        frames = [(20, np.array([170, 69])), (0.01, np.array([4, 50]))]
    scale, origin = frames[rng.integers(len(frames))]
    return [origin + scale * rng.random((size, 2)) for size in sizes]


def swept(problem, make, costs, rng, copies=1, turns=3):
    """Yield the proven and the true Lagrangian for a few bids in turn. ``costs`` has every site."""
    run = start(problem)
    instance = run.instance
    covering = isinstance(instance.objective, wp.Coverage)
    task = (
        cover_task(run, instance.demand, instance.objective.limit) if covering else cost_task(run)
    )
    costs, weights = costs[:, task.demand.indices[: task.demand.n]], task.weights
    ledger = Ledger(lambda: math.inf, lambda: math.inf)
    # Bids far from the best prove less than nothing, which is as good a test.
    sweep, level = make(run, task, ledger), 1.0 if covering else np.quantile(costs, 0.08)
    bids = level * rng.uniform(0.5, 1, len(weights))
    for _ in range(turns):
        bids = np.minimum(bids * rng.uniform(0.9, 1.1, len(weights)), task.fallback)
        if instance.objective == "total":
            bids, worths = 0 * bids, -costs @ weights
        elif covering:
            worths = (costs <= instance.objective.limit) @ (weights * bids)
        else:
            worths = np.maximum(bids - costs, 0) @ weights
        best = np.sort(np.repeat(worths, copies))[-COUNT:].sum()
        ledger.lower = -math.inf
        list(sweep.prove(bids, np.empty((0, 2)), 1e-3 * abs(best) / COUNT))
        yield ledger.lower, weights @ bids - best, abs(best)


def objective_for(rule, costs):
    return wp.Coverage(np.quantile(costs, 0.05, method="lower")) if rule == "coverage" else rule


SWEEPS = {
    "each": lambda *given: SiteSweep(*given, vouching=False),
    "vouching": lambda *given: SiteSweep(*given, vouching=True),
    "runs": RunSweep,
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("name", "sweep"),
    [(name, sweep) for name in COSTS for sweep in SWEEPS if (name, sweep) != ("haversine", "runs")],
)
def test_listed_sites(name, sweep, rule, seed):
    rng = np.random.default_rng([seed, len(name), len(sweep), len(rule)])
    points, sites = scatter(rng, name, 300, 3000)
    metric, costs = COSTS[name][0], COSTS[name][1](sites, points)
    problem = wp.Problem.from_points(
        points, COUNT, weights=rng.lognormal(0, 1, 300), candidates=sites, metric=metric,
        objective=objective_for(rule, costs),
    )  # fmt: skip
    for proven, true, worth in swept(problem, SWEEPS[sweep], costs, rng):
        assert true - (1e-2 if rule == "coverage" else 1.1e-3) * worth <= proven <= true


@pytest.mark.parametrize("rule", ["median", "coverage"])
def test_a_site_does_not_vouch_for_those_behind_a_wall(rule, seed):
    rng = np.random.default_rng(seed)
    blocked = np.zeros((24, 30), bool)
    blocked[:, 12] = blocked[8, 14:] = blocked[15, :10] = True
    weights, metric = rng.lognormal(0, 2, blocked.shape) * ~blocked, wp.metrics.Barriers(blocked)
    plain = wp.Problem.from_grid(weights, COUNT, metric=metric)
    costs = np.array([plain.cost_map(site).ravel() for site in np.argwhere(~blocked)])
    objective = wp.Coverage(6) if rule == "coverage" else rule
    problem = wp.Problem.from_grid(weights, COUNT, metric=metric, objective=objective)
    for proven, true, worth in swept(problem, SWEEPS["vouching"], np.minimum(costs, 1e9), rng):
        assert true - (1e-2 if rule == "coverage" else 1.1e-3) * worth <= proven <= true


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", COSTS)
def test_sites_anywhere(name, rule, seed):
    rng = np.random.default_rng([seed, len(name), len(rule)])
    points, sites = scatter(rng, name, 70, 12_000)
    metric, costs = COSTS[name][0], COSTS[name][1](np.r_[points, sites], points)
    problem = wp.Problem.from_points(
        points, COUNT, metric=metric, objective=objective_for(rule, costs[70:])
    )
    for proven, sampled, worth in swept(problem, PlaneSweep, costs, rng, COUNT, turns=1):
        assert sampled - (0.2 if rule == "coverage" else 0.02) * worth <= proven <= sampled
