"""Demand out of reach counts as not covered, in every figure and question."""

from itertools import combinations

import numpy as np
import pytest

import weberpcm as wp


def sparse_matrix(seed):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((40, 9)) < 0.3, rng.integers(1, 60, (40, 9)), np.inf)
    costs[:4] = np.inf
    return costs, rng.integers(1, 20, 40)


def uncovered(costs, weights, sites):
    return weights[costs[:, list(sites)].min(axis=1) > 30].sum()


def least_uncovered(costs, weights, count):
    return min(uncovered(costs, weights, sites) for sites in combinations(range(9), count))


@pytest.fixture(params=["enumeration", "search"])
def route(request, monkeypatch):
    if request.param == "search":
        monkeypatch.setattr("weberpcm._search.exact.enumeration._MOST_SITES", 0)
        monkeypatch.setattr("weberpcm._search.exact.set_cover._MOST_SITES", 0)


@pytest.mark.parametrize("unreachable", ["error", "ignore"])
@pytest.mark.parametrize("seed", range(3))
def test_coverage_and_its_bound_match_brute_force(seed, unreachable, route):
    costs, weights = sparse_matrix(seed)
    problem = wp.Problem.from_matrix(
        costs, 3, weights=weights, objective=wp.Coverage(30), unreachable=unreachable
    )
    seen = []
    result = wp.solve(problem, gap=0, n_threads=1, callback=lambda at: seen.append(at.objective))
    best = least_uncovered(costs, weights, 3)
    assert result.objective == result.history[-1, 1] == seen[-1] == best
    assert result.lower_bound == pytest.approx(best)
    assert problem.evaluate(result.sites) == problem.evaluate_many([result.sites])[0] == best
    assert result.coverage(30) == pytest.approx(1 - best / weights.sum())
    paid = costs[:, result.sites].min(axis=1)
    reached = paid < np.inf
    assert result.mean_cost == pytest.approx(np.average(paid[reached], weights=weights[reached]))
    assert result.worst_cost == paid[reached].max()
    assert result.unreachable_weight == weights[~reached].sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_fewest_sites_cover_a_share_of_all_the_weight(seed, route):
    costs, weights = sparse_matrix(seed)
    problem = wp.Problem.from_matrix(costs, 1, weights=weights, objective=wp.Coverage(30))
    for count in (2, 4):
        share = 1 - least_uncovered(costs, weights, count) / weights.sum()
        result = wp.fewest_facilities(problem, 30, share, n_threads=1)
        assert (len(result.sites), result.proven_fewest) == (count, True)
        assert result.coverage(30) == pytest.approx(share)
    with pytest.raises(wp.InfeasibleError, match="no site reaches client"):
        wp.fewest_facilities(problem, 30, 0.99)


def test_without_new_sites_what_the_existing_ones_miss_is_out_of_reach():
    river = np.zeros((4, 10), bool)
    river[:, 7] = True
    options = {"metric": wp.metrics.Barriers(river), "existing": [(0, 0)]}
    with pytest.raises(wp.InfeasibleError, match=r"no existing site can reach a weight of 8 "):
        wp.solve(wp.Problem.from_grid(~river, 0, **options))
    problem = wp.Problem.from_grid(~river, 0, unreachable="ignore", **options)
    before, after = wp.tradeoff(problem, [0, 1], n_threads=1).results
    assert (before.unreachable_weight, before.coverage(99)) == (8, 28 / 36)
    assert (after.unreachable_weight, after.coverage(99)) == (0, 1)
