"""What stands in for the search over counts once the time is up."""

import numpy as np
import pytest

import weberpcm as wp
from weberpcm._planning.greedy_cover import greedy_cover
from weberpcm._runtime.clock import Clock


def covered(problem, placement, limit):
    sites = problem._instance.sites.to_sites(placement)
    costs = np.min([problem.cost_map(site) for site in sites], axis=0)
    return problem.weights[costs <= limit].sum()


@pytest.mark.parametrize("few", [0, 100])
def test_a_greedy_cover_meets_its_target_beside_demand_out_of_reach(few, monkeypatch):
    monkeypatch.setattr("weberpcm._planning.greedy_cover._FEW_SITES", few)
    blocked, forbidden = np.zeros((2, 16, 40), bool)
    blocked[:, 14] = forbidden[:, :14] = True
    metric = wp.metrics.Barriers(blocked)
    problem = wp.Problem.from_grid(
        ~blocked, 1, metric=metric, forbidden=forbidden, objective=wp.Coverage(4.5)
    )
    instance = problem._instance
    placement = greedy_cover(instance, instance.sites.listed()[:1], 10, instance.metric)
    assert covered(problem, placement, 4.5) >= 16 * 25 - 10


def test_a_surrogate_leads_a_greedy_cover_to_the_fast_ground(monkeypatch):
    monkeypatch.setattr("weberpcm.metrics._paths.terrain.prepared._CELLS_A_SITE", 0)
    friction = np.ones((45, 45))
    friction[7::15] = 0.05
    metric = wp.metrics.TravelCost(friction)
    problem = wp.Problem.from_grid(np.ones((45, 45)), 1, metric=metric, objective=wp.Coverage(9))
    instance = problem._instance
    surrogate = instance.metric.surrogate(1, 1, Clock())
    placement = greedy_cover(instance, instance.sites.listed()[:1], 100, surrogate)
    assert covered(problem, placement, 9) >= 45 * 45 - 100
    # One site on each of the three roads covers nearly everything.
    assert len(placement) <= 5


def test_a_target_out_of_range_is_refused_without_time_to_check_it(monkeypatch):
    monkeypatch.setattr("weberpcm._planning.series.LEAST_SECONDS", 1e-9)
    points = np.random.default_rng(0).random((200, 2))
    problem = wp.Problem.from_points(np.vstack([points, (9, 0)]), 1, candidates=points)
    with pytest.raises(wp.InfeasibleError, match="even with every allowed site"):
        wp.fewest_facilities(problem, 0.5, time_limit=1e-9)


def test_other_existing_sites_give_another_reach():
    costs = np.array([[1, np.inf], [np.inf, 1]])
    metric = wp.metrics.Custom(lambda site, xy: costs[xy[:, 0].astype(int), int(site[0])])
    problem = wp.Problem.from_points(
        [(0, 0), (1, 0)], 1, candidates=[(0, 0)], metric=metric, unreachable="ignore"
    )
    assert problem.replace(objective="center").unreachable_weight == 1
    assert problem.replace(n_facilities=0, existing=[(1, 0), (0, 0)]).unreachable_weight == 0
