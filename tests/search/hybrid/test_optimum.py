"""The hybrid against optima that are known some other way."""

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist

import weberpcm as wp
from benchmarks import published
from tests.search import reference

METRICS = {"euclidean": "euclidean", "manhattan": "cityblock", "chebyshev": "chebyshev"}
OBJECTIVES = ["median", "total", "center", wp.Coverage(22.5)]


@pytest.fixture(params=["enumerated", "searched"])
def either_way(request, monkeypatch):
    """Small problems are solved by enumeration, so make the search face them too."""
    if request.param == "searched":
        monkeypatch.setattr("weberpcm._search.choice.solve_outright", lambda run: False)


def scatter(seed, n, m):
    rng = np.random.default_rng(seed)
    return rng.random((n, 2)) * 100, rng.integers(0, 20, n).astype(float), rng.random((m, 2)) * 100


@pytest.mark.parametrize("seed", range(24))
def test_small_mixed_cases_equal_brute_force(seed, either_way):
    rng = np.random.default_rng(seed)
    points, weights, candidates = scatter(seed, 30, 13)
    metric, objective = list(METRICS)[seed % 3], OBJECTIVES[seed % 4]
    existing = rng.random((rng.integers(3), 2)) * 100
    spacing, p = rng.choice([0, 20, 30]), int(rng.integers(1, 5))
    left = rng.random() < 0.3

    def allows(columns):
        sites = candidates[columns]
        apart = np.r_[pdist(sites), cdist(sites, existing).ravel()]
        return (apart >= spacing).all() and not (left and sites[:, 0].mean() > 45)

    costs, fixed = (cdist(points, sites, METRICS[metric]) for sites in (candidates, existing))
    best = reference.brute_force(costs, weights, p, objective, fixed, allows)

    def solved():
        problem = wp.Problem.from_points(
            points,
            p,
            weights=weights,
            candidates=candidates,
            metric=metric,
            objective=objective,
            existing=existing,
            min_spacing=spacing or None,
            constraint=(lambda sites: max(0.0, sites[:, 0].mean() - 45)) if left else None,
        )
        return wp.solve(problem, n_threads=1)

    if best == np.inf:
        with pytest.raises(wp.InfeasibleError):
            solved()
    else:
        result = solved()
        assert result.objective == pytest.approx(best, rel=1e-9)
        assert allows(cdist(result.sites, candidates).argmin(axis=1))


@pytest.mark.parametrize("objective", [*OBJECTIVES[:3], wp.Coverage(2.1)], ids=str)
def test_a_small_grid_equals_brute_force(objective, either_way):
    rng = np.random.default_rng(1)
    weights, forbidden = rng.integers(0, 9, (5, 6)).astype(float), rng.random((5, 6)) < 0.3
    cells = np.argwhere(np.ones((5, 6)))
    costs = cdist(cells, cells[~forbidden.ravel()])
    problem = wp.Problem.from_grid(weights, 3, forbidden=forbidden, objective=objective)
    best = reference.brute_force(costs, weights.ravel(), 3, objective)
    assert wp.solve(problem).objective == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("objective", ["median", "center", wp.Coverage(30)], ids=str)
def test_a_matrix_with_gaps_equals_brute_force(objective, either_way):
    rng = np.random.default_rng(2)
    costs = np.where(rng.random((25, 14)) < 0.45, np.inf, rng.random((25, 14)) * 100)
    best = reference.brute_force(costs, np.ones(25), 4, objective)
    problem = wp.Problem.from_matrix(costs, 4, objective=objective)
    assert wp.solve(problem).objective == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_the_median_equals_the_integer_optimum(seed):
    points, weights, candidates = scatter(seed, 80, 60)
    problem = wp.Problem.from_points(points, 9, weights=weights, candidates=candidates)
    best = reference.least_median(cdist(points, candidates), weights, 9)
    assert wp.solve(problem).objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(2))
def test_coverage_and_center_equal_the_integer_optimum(seed):
    points, weights, candidates = scatter(seed, 150, 120)
    costs = cdist(points, candidates)
    problem = wp.Problem.from_points(points, 10, weights=weights, candidates=candidates)
    uncovered = wp.solve(problem.replace(objective=wp.Coverage(15))).objective
    assert uncovered == pytest.approx(reference.least_uncovered(costs, weights, 10, 15))
    radius = wp.solve(problem.replace(objective="center")).objective
    assert radius == pytest.approx(reference.least_radius(costs[weights > 0], 10, radius))


def test_among_equal_coverage_the_lower_mean_wins(either_way):
    costs = np.array([[4, 1, 3, 9], [4, 2, 3, 9], [9, 9, 9, 1]], float)
    assert wp.solve(wp.Problem.from_matrix(costs, 1, objective=wp.Coverage(5))).sites == [1]


def test_full_coverage_still_lowers_the_mean():
    problem = wp.Problem.from_grid(np.ones((30, 60)), 2)
    covering = wp.solve(problem.replace(objective=wp.Coverage(500)))
    assert covering.mean_cost == pytest.approx(wp.solve(problem).mean_cost, rel=1e-6)


def test_the_paper_map_reaches_its_best_known_value():
    assert wp.solve(wp.datasets.paper_map()).objective == pytest.approx(4_580_305.6, rel=1e-5)


def test_the_weber_point_matches_a_smooth_minimiser():
    points, weights, _ = scatter(3, 40, 1)
    best = minimize(lambda xy: weights @ cdist(points, [xy])[:, 0], [50, 50], method="Powell")
    result = wp.solve(wp.Problem.from_points(points, 1, weights=weights))
    assert result.objective == pytest.approx(best.fun, rel=1e-7)


def test_the_fermat_point_of_a_triangle_is_found():
    corners = [(0, 0), (1, 0), (0.5, 3**0.5 / 2)]
    result = wp.solve(wp.Problem.from_points(corners, 1))
    assert result.objective == pytest.approx(3**0.5, rel=1e-7)
    assert result.sites[0] == pytest.approx((0.5, 3**0.5 / 6), abs=1e-3)


def test_an_optimum_on_a_demand_point_is_exact():
    points = [(0, 0), (10, 0), (3, 7), (4, 2)]
    result = wp.solve(wp.Problem.from_points(points, 1, weights=[1, 5, 1, 1]))
    assert result.sites.tolist() == [[10, 0]]


def test_clustered_points_do_not_hold_the_search_in_its_first_layout(data):
    points = published.tsplib(data, "fl1400")
    problem = wp.Problem.from_matrix(published.floor_costs(points, points), 300)
    enough = published.values(data, "fl1400")[300] * 1.0005

    def done(progress):
        return progress.objective <= enough or progress.iteration >= 200

    assert wp.solve(problem, time_limit=1e6, seed=1, callback=done).objective <= enough


def test_the_center_in_the_plane_is_the_least_enclosing_circle():
    points = scatter(4, 50, 1)[0]
    result = wp.solve(wp.Problem.from_points(points, 1, objective="center"))
    radius = shapely.minimum_bounding_radius(shapely.MultiPoint(points))
    assert result.objective == pytest.approx(radius, rel=1e-5)


def test_an_optimum_inside_a_zone_moves_to_its_edge():
    points = [(-1, 0), (1, 0), (0, 1), (0, -1)]
    zone = shapely.box(-3, -0.25, 3, 2)
    result = wp.solve(wp.Problem.from_points(points, 1, forbidden=zone))
    assert result.sites[0] == pytest.approx((0, -0.25), abs=1e-3)
    assert result.objective == pytest.approx(2 + 2 * np.hypot(1, 0.25), rel=1e-6)


def test_a_site_crosses_the_date_line():
    points = [(179, 1), (179, -1), (-179, 1), (-179, -1)]
    x, y = wp.solve(wp.Problem.from_points(points, 1, metric="haversine")).sites[0]
    assert (abs(x), y) == pytest.approx((180, 0), abs=1e-2)


def test_ten_copies_of_two_points_take_three_distinct_sites(recwarn):
    result = wp.solve(wp.Problem.from_points([(0, 0), (3, 4)] * 10, 3))
    assert result.objective == 0
    assert len(np.unique(result.sites, axis=0)) == 3
    assert not recwarn


@pytest.mark.parametrize("seed", range(3))
def test_as_many_facilities_as_sites_takes_each_once(seed):
    forbidden = np.arange(16).reshape(4, 4) >= 5
    result = wp.solve(wp.Problem.from_grid(np.ones((4, 4)), 5, forbidden=forbidden), seed=seed)
    assert sorted(result.sites.tolist()) == np.argwhere(~forbidden).tolist()


def test_a_python_metric_finds_what_the_built_in_one_does():
    weights = np.random.default_rng(5).random((20, 25))
    custom = wp.metrics.Custom(lambda site, points: np.abs(points - site).sum(axis=1))
    found, built_in = (
        wp.solve(wp.Problem.from_grid(weights, 4, metric=metric)).objective
        for metric in (custom, "manhattan")
    )
    assert found == pytest.approx(built_in, rel=1e-6)


def test_under_the_total_all_sites_gather_at_the_weber_point():
    problem = wp.Problem.from_points(
        [(0, 0), (1, 0), (0, 1)], 3, weights=[9, 1, 1], objective="total"
    )
    result = wp.solve(problem)
    assert result.objective == pytest.approx(6, rel=1e-7)
    assert len(np.unique(result.sites, axis=0)) == 3


def test_the_center_of_two_points_on_the_globe_halves_their_distance():
    points = [(179, 10), (-179, 10)]
    problem = wp.Problem.from_points(points, 1, metric="haversine", objective="center")
    assert wp.solve(problem).objective == pytest.approx(problem.distance(*points) / 2, rel=1e-5)
