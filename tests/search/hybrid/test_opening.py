"""Opening costs, with a fixed count and with a free one, against an integer program."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist, pdist

import weberpcm as wp
from tests.milp_reference import Case, mixed_case


def towns(seed, n=60, m=30):
    """Clients, candidates, weights and opening costs at which about six sites pay."""
    rng = np.random.default_rng(seed)
    points, candidates = rng.uniform(0, 100, (n, 2)), rng.uniform(0, 100, (m, 2))
    return points, candidates, rng.uniform(1, 9, n), rng.uniform(3, 12, m) * n


def reaches(problem, optimum, **options):
    """Tell whether a default search ends at the optimum, without waiting for it to settle."""
    result = wp.solve(
        problem, callback=lambda now: now.objective <= optimum * (1 + 1e-9), **options
    )
    return result.objective == pytest.approx(optimum, rel=1e-7)


def all_subsets(m):
    return (list(c) for k in range(1, m + 1) for c in itertools.combinations(range(m), k))


@pytest.mark.parametrize("sizes", [{}, {"clients": (12, 24), "columns": (19, 26)}])
@pytest.mark.parametrize("seed", range(14))
def test_mixed_cases_reach_the_optimum(seed, sizes):
    case = mixed_case(seed, capacities=False, **sizes)
    if (optimum := case.optimum().value) == np.inf:
        with pytest.raises(wp.InfeasibleError):
            wp.solve(case.problem())
        return
    assert reaches(case.problem(), optimum, n_threads=1)


@pytest.mark.parametrize("count", [None, 9])
@pytest.mark.parametrize("max_cost", [None, 20.0])
def test_candidates_with_their_own_costs(count, max_cost):
    points, candidates, weights, opening = towns(1)
    opening = opening if max_cost is None else opening / 40
    case = Case(cdist(points, candidates), count, weights, max_cost, opening_cost=opening)
    problem = wp.Problem.from_points(points, count, candidates=candidates, **case.options())
    assert reaches(problem, case.optimum().value)


@pytest.mark.parametrize("count", [None, 4])
def test_nodes_of_a_graph(count):
    points, _, weights, opening = towns(2, m=60)
    lengths = cdist(points, points)
    graph = sparse.csr_array(lengths * (lengths < 30))
    case = Case(shortest_path(graph), count, weights, opening_cost=opening)
    assert reaches(wp.Problem.from_graph(graph, count, **case.options()), case.optimum().value)


@pytest.mark.parametrize("count", [None, 4])
def test_a_few_cheap_cells_are_found_on_a_large_raster(count):
    cheap = [(31, 47), (44, 203), (170, 58), (152, 219)]
    opening = np.full((200, 260), 1e7)
    opening[tuple(np.transpose(cheap))] = 1e4
    result = wp.solve(wp.Problem.from_grid(np.ones((200, 260)), count, opening_cost=opening))
    assert sorted(map(tuple, result.sites.tolist())) == sorted(cheap)


def test_a_site_slides_to_where_travel_and_opening_balance():
    weights, cells = np.ones((90, 110)), np.indices((90, 110)).reshape(2, -1).T
    opening = 2000.0 * cells[:, 1].reshape(90, 110) + 1e6
    near = cells[np.abs(cells[:, 0] - 45) < 3]
    best = (cdist(near, cells).sum(axis=1) + opening[tuple(near.T)]).min()
    result = wp.solve(wp.Problem.from_grid(weights, None, opening_cost=opening))
    assert result.objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("clusters", [1, 3, 40])
def test_each_far_cluster_in_the_plane_gets_its_own_site(clusters):
    # Each cluster is a square, whose best site is its centre.
    centres = 1000.0 * np.column_stack(np.divmod(np.arange(clusters), 7))
    points = (centres[:, None] + [(1, 0), (0, 1), (-1, 0), (0, -1)]).reshape(-1, 2)
    assert reaches(wp.Problem.from_points(points, None, opening_cost=50), 54 * clusters)


@pytest.mark.parametrize("method", ["hybrid", "pcm"])
@pytest.mark.parametrize("size", [1, 2])
def test_a_point_or_two_in_the_plane_get_a_site_each(size, method):
    problem = wp.Problem.from_points([(0, 0), (9, 0)][:size], None, opening_cost=1)
    result = wp.solve(problem, method=method, gap=0.01)
    assert result.objective == pytest.approx(size)
    assert 0.99 * size <= result.lower_bound <= size


def test_a_free_count_is_as_good_as_the_best_fixed_one():
    weights = np.random.default_rng(0).gamma(0.3, size=(40, 50))
    problem = wp.Problem.from_grid(weights, None, opening_cost=700)
    free = wp.solve(problem)
    counts = len(free.sites) + np.array([-1, 0, 1])
    fixed = min(wp.solve(problem.replace(n_facilities=int(p))).objective for p in counts)
    assert free.objective <= fixed * 1.001


@pytest.mark.parametrize("method", ["hybrid", "pcm"])
@pytest.mark.parametrize("options", [{"existing": [(5, 5)]}, {"objective": wp.Coverage(4)}])
def test_no_site_opens_where_none_pays(options, method):
    problem = wp.Problem.from_grid(np.ones((20, 20)), None, opening_cost=1e5, **options)
    result = wp.solve(problem, method=method, gap=0)
    alone = np.hypot(*(np.indices((20, 20)) - 5)).sum() if "existing" in options else 400
    assert result.sites.shape == (0, 2)
    assert result.objective == pytest.approx(alone)
    assert result.lower_bound == pytest.approx(alone, rel=1e-5)


def test_each_island_gets_a_site_however_dear():
    blocked = np.zeros((30, 90), bool)
    blocked[:, 9::10] = True
    metric = wp.metrics.Barriers(blocked)
    result = wp.solve(wp.Problem.from_grid(~blocked, None, metric=metric, opening_cost=1e9))
    assert sorted(result.sites[:, 1]) == list(range(4, 90, 10))


def test_sites_that_cost_nothing_all_open_where_they_help():
    points = towns(3)[0]
    result = wp.solve(wp.Problem.from_points(points, None, candidates=points, opening_cost=0))
    assert (result.objective, len(result.sites)) == (0, 60)


@pytest.mark.parametrize("enumerated", [True, False])
@pytest.mark.parametrize(
    ("spacing", "constraint"),
    [
        (45, None),
        (None, lambda sites: max(0, len(sites) - 2)),
        (None, lambda sites: max(0, 9 - len(sites))),
        (20, lambda sites: float((sites[:, 0] < 30).sum())),
    ],
)
def test_rules_hold_at_the_best_count(spacing, constraint, enumerated, monkeypatch):
    if not enumerated:
        monkeypatch.setattr("weberpcm._search.exact.enumeration._MOST_PLACEMENTS", 0)
    points, candidates, weights, opening = towns(4, m=11)
    costs = cdist(points, candidates)
    best = min(
        weights @ costs[:, chosen].min(axis=1) + opening[chosen].sum()
        for chosen in all_subsets(11)
        if pdist(candidates[chosen]).min(initial=np.inf) >= (spacing or 0)
        and not (constraint and constraint(candidates[chosen]))
    )
    rules = {"min_spacing": spacing, "constraint": constraint, "opening_cost": opening}
    problem = wp.Problem.from_points(points, None, weights=weights, candidates=candidates, **rules)
    assert reaches(problem, best)


@pytest.fixture(scope="module")
def depots():
    points, candidates, weights, opening = towns(5)
    case = Case(cdist(points, candidates), None, weights, opening_cost=opening)
    problem = wp.Problem.from_points(points, None, candidates=candidates, **case.options())
    return problem, candidates, case.optimum()


@pytest.mark.parametrize("size", [1, 30])
def test_a_start_may_have_any_number_of_sites(depots, size):
    problem, candidates, optimum = depots
    assert reaches(problem, optimum.value, start=candidates[:size])


def test_a_start_stands_when_there_is_no_time(depots):
    problem, candidates, optimum = depots
    result = wp.solve(problem, start=candidates[optimum.sites], time_limit=1e-6)
    assert result.objective == pytest.approx(optimum.value)


@pytest.mark.parametrize("count", [None, 5])
def test_the_papers_method_weighs_opening_costs(depots, count):
    problem = depots[0].replace(n_facilities=count)
    result = wp.solve(problem, method="pcm")
    assert result.objective == pytest.approx(problem.evaluate(result.sites))
    assert result.objective <= 1.01 * wp.solve(problem).objective


def test_workers_share_placements_of_different_lengths():
    weights = np.random.default_rng(0).gamma(0.3, size=(8, 12))
    problem = wp.Problem.from_grid(weights, None, opening_cost=15)
    with ThreadPoolExecutor(2) as executor:
        result = wp.solve(problem, executor=executor, n_threads=1)
    assert result.objective == pytest.approx(wp.solve(problem).objective, rel=2e-3)


def test_threads_do_not_change_the_sites():
    rng = np.random.default_rng(1)
    opening = rng.uniform(300, 600, (40, 40))
    problem = wp.Problem.from_grid(rng.gamma(0.3, size=(40, 40)), None, opening_cost=opening)
    one, two = (wp.solve(problem, n_threads=threads) for threads in (1, 2))
    assert np.array_equal(one.sites, two.sites)


def on_a_map(name, rng, count, covering):
    """A raster with a wall on which 12 cells are allowed, and costs of very different scales."""
    wall = np.zeros((14, 18), bool)
    wall[3:, 9] = True
    metric = {
        "barriers": wp.metrics.Barriers(wall),
        "path loss": wp.metrics.PathLoss(8.0 * wall),
        "terrain": wp.metrics.TravelCost(np.where(wall, np.inf, rng.uniform(1, 2, wall.shape))),
        "custom": wp.metrics.Custom(lambda site, xy: np.abs(xy - site).max(axis=1) ** 1.5),
    }.get(name, name)
    forbidden = np.ones(wall.shape, bool)
    forbidden.flat[rng.choice(np.flatnonzero(~wall), 12, replace=False)] = False
    unit = 10.0 ** rng.choice([-6, 0, 9])
    opening = rng.uniform(0.3, 2, wall.shape) * rng.choice(
        [0, 1, 1e6], wall.shape, p=[0.1, 0.8, 0.1]
    )
    return wp.Problem.from_grid(
        unit * rng.gamma(0.5, 2, wall.shape) * ~wall,
        count,
        metric=metric,
        forbidden=forbidden,
        objective=wp.Coverage(12.5 if name == "path loss" else 4.6) if covering else "median",
        opening_cost=unit * opening * (10 if covering else 60),
    )


@pytest.mark.parametrize(("count", "covering"), [(None, False), (None, True), (4, False)])
@pytest.mark.parametrize("name", ["barriers", "path loss", "terrain", "custom"])
def test_search_and_bound_meet_enumeration_under_every_metric(name, count, covering, monkeypatch):
    problem = on_a_map(name, np.random.default_rng([len(name), covering]), count, covering)
    monkeypatch.setattr("weberpcm._search.exact.enumeration._MOST_COSTS", np.inf)
    optimum = wp.solve(problem)
    monkeypatch.setattr("weberpcm._search.exact.enumeration._MOST_PLACEMENTS", 0)
    result = wp.solve(problem, gap=1e-5)
    assert optimum.stop_reason == "optimal"
    assert result.objective == pytest.approx(optimum.objective, rel=1e-5)
    assert 0.9999 * optimum.objective <= result.lower_bound <= optimum.objective * (1 + 1e-12)
