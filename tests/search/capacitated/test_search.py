"""The search under capacities, against integer programs and on every kind of problem."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist, pdist

import weberpcm as wp
from tests.milp_reference import Case, mixed_case
from weberpcm._search.capacitated import settings
from weberpcm._search.exact import capacitated as program

RNG = np.random.default_rng(0)
CELLS = RNG.random((24, 30)) ** 3 * np.arange(1, 31) ** 2
POINTS, WEIGHTS = RNG.random((120, 2)) ** 2 * 100, RNG.integers(1, 10, 120).astype(float)
COSTS = cdist(POINTS, POINTS)
LINKS = csr_array(np.where(np.sort(COSTS)[:, [8]] >= COSTS, COSTS, 0))
BLOCKED = np.zeros(CELLS.shape, bool)
BLOCKED[4:20, 14] = True


def on_cells(metric):
    cells = CELLS * ~BLOCKED
    return lambda **more: wp.Problem.from_grid(
        cells, 5, metric=metric, capacity=cells.sum() / 4.7, **more
    )


def on_points(make, given, **fixed):
    room = WEIGHTS.sum() / 5.6
    return lambda **more: make(given, 6, weights=WEIGHTS, capacity=room, **fixed, **more)


PROBLEMS = {
    "grid": on_cells("euclidean"),
    "barriers": on_cells(wp.metrics.Barriers(BLOCKED)),
    "terrain": on_cells(wp.metrics.TravelCost(1 + 3.0 * BLOCKED)),
    "plane": on_points(wp.Problem.from_points, POINTS),
    "globe": on_points(wp.Problem.from_points, POINTS / 1e5, metric="haversine"),
    "candidates": on_points(wp.Problem.from_points, POINTS, candidates=POINTS[:50] + 1),
    "matrix": on_points(wp.Problem.from_matrix, COSTS[:, :60]),
    "graph": on_points(wp.Problem.from_graph, LINKS.maximum(LINKS.T)),
}


def after(rounds):
    return lambda progress: progress.iteration >= rounds


def check(problem, result):
    """The flows fit the capacities, and give the reported objective."""
    loads = np.ravel(problem.weights) @ result.flows
    assert loads[: len(result.sites)].max() <= problem.capacity * (1 + 1e-9)
    value = problem.evaluate(result.sites, assignment=result.assignment)
    assert result.objective == pytest.approx(value, rel=1e-9)


@pytest.fixture
def quick(monkeypatch):
    """Little work, for tests of what holds however short the search is."""
    monkeypatch.setattr(settings, "MOST_WORK", 3e5)


@pytest.fixture
def without_program(monkeypatch):
    monkeypatch.setattr(program, "_MOST_PAIRS", 0)


def solved(case, **options):
    try:
        return wp.solve(case.problem(), n_threads=1, **options)
    except wp.InfeasibleError:
        return None


@pytest.mark.parametrize("seed", range(15))
def test_small_problems_are_proven_optimal(seed):
    case = mixed_case(seed)
    result, optimum = solved(case), case.optimum().value
    assert (result.objective if result else np.inf) == pytest.approx(optimum)
    assert result is None or result.stop_reason == "optimal"


@pytest.mark.parametrize("seed", range(25, 45))
def test_the_search_alone_finds_the_optimum_of_small_problems(seed, without_program):
    case = mixed_case(seed)
    optimum = case.optimum().value
    result = solved(case, callback=lambda progress: progress.objective <= optimum * (1 + 1e-9))
    assert (result.objective if result else np.inf) == pytest.approx(optimum)


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_seed_gives_the_same_bits_on_any_number_of_threads(kind, split, quick):
    problem = PROBLEMS[kind](split=split)
    one, three = (wp.solve(problem, seed=3, n_threads=n, callback=after(2)) for n in (1, 3))
    assert np.array_equal(one.sites, three.sites)
    assert one.objective == three.objective
    check(problem, one)


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("kind", ["grid", "plane", "graph"])
def test_coverage_is_better_than_at_the_sites_that_ignore_capacities(kind, split, quick):
    problem = PROBLEMS[kind](split=split, objective=wp.Coverage(7 if kind == "grid" else 20))
    problem = problem.replace(capacity=(0.9 if kind == "grid" else 0.7) * problem.capacity)
    result = wp.solve(problem, callback=after(2))
    check(problem, result)
    blind = wp.solve(problem.replace(capacity=None), callback=after(2)).sites
    assert result.objective < problem.replace(split=True).evaluate(blind)


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("kind", ["grid", "plane", "matrix"])
def test_no_time_at_all_still_gives_a_result_no_worse_than_the_start(kind, split, quick):
    problem = PROBLEMS[kind](split=split)
    first = wp.solve(problem, time_limit=1e-9)
    check(problem, first)
    assert first.stop_reason == "time_limit"
    good = wp.solve(problem, callback=after(1)).sites
    assert wp.solve(problem, start=good, time_limit=1e-9).objective <= problem.evaluate(good)


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("kind", ["grid", "plane", "candidates"])
def test_spacing_and_a_constraint_hold(kind, split, quick):
    spacing = 7 if kind == "grid" else 22

    def beyond(sites):
        return max(0.0, 3 - sites[:, 0].min())

    problem = PROBLEMS[kind](split=split, min_spacing=spacing, constraint=beyond)
    result = wp.solve(problem, callback=after(2))
    check(problem, result)
    assert pdist(result.sites).min() >= spacing
    assert result.sites[:, 0].min() >= 3


def islands(count, **options):
    """Copies of one small case, far apart, whose optimum is that of the case times the count."""
    points, weights = POINTS[:14], WEIGHTS[:14]
    case = Case(COSTS[:14, :14], 3, weights, capacity=np.ceil(weights.sum() / 2.8), **options)
    points = np.concatenate([points + 1000 * np.array(divmod(k, 7)) for k in range(count)])
    given = case.options() | {"weights": np.tile(weights, count)}
    return case, wp.Problem.from_points(points, 3 * count, candidates=points, **given)


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("free", [True, False])
def test_regions_together_reach_the_optimum_of_many_islands(split, free):
    # Opening costs so high make 3 sites on each island the best count.
    case, problem = islands(40, split=split, opening_cost=5000.0)
    problem = problem.replace(n_facilities=None) if free else problem
    best = 40 * case.optimum().value
    result = wp.solve(problem, callback=lambda progress: progress.objective <= best * (1 + 1e-9))
    assert result.objective == pytest.approx(best)


def test_regions_keep_the_spacing_between_them_and_repeat_on_any_threads(quick):
    points = np.random.default_rng(1).random((700, 2))
    problem = wp.Problem.from_points(points, 70, candidates=points, capacity=11, min_spacing=0.08)
    one, three = (wp.solve(problem, n_threads=n, callback=after(3)) for n in (1, 3))
    assert np.array_equal(one.assignment, three.assignment)
    assert pdist(one.sites).min() >= 0.08
    check(problem, one)


@pytest.mark.parametrize("split", [True, False])
def test_merged_cells_lead_to_the_known_best_sites(split, quick):
    # Four sites with a quarter of the room each serve an even square best from its quarters.
    problem = wp.Problem.from_grid(np.ones((62, 62)), 4, capacity=31 * 31, split=split)
    result = wp.solve(problem, callback=after(2))
    assert result.sites.tolist() == [[15, 15], [15, 46], [46, 15], [46, 46]]
    check(problem, result)


def test_a_heavy_point_draws_several_sites_in_the_plane(quick):
    weights = np.r_[3000, WEIGHTS[1:]]
    problem = wp.Problem.from_points(POINTS, 4, weights=weights, capacity=1000, split=True)
    result = wp.solve(problem, callback=after(3))
    assert np.sort(cdist(result.sites, POINTS[:1])[:, 0])[2] < 0.05


def test_demand_passes_many_full_sites_to_reach_one_with_room(quick, monkeypatch):
    monkeypatch.setattr(settings, "DENSE_ENTRIES", 0)
    costs = np.abs(np.arange(30.0)[:, None] - np.r_[np.arange(20.0) + 0.5, 500, 600])
    case = Case(costs, 1, np.ones(30), None, np.arange(20), 30.0, 1.0)
    assert solved(case, callback=after(3)).objective == pytest.approx(case.optimum().value)


@pytest.mark.parametrize("exact", [True, False])
def test_points_that_do_not_pack_are_told_to_split(exact, monkeypatch, quick):
    monkeypatch.setattr(program, "_MOST_PAIRS", 600 * exact)
    problem = wp.Problem.from_matrix(COSTS[:3, :4], 2, weights=[2, 2, 2], capacity=3)
    words = "exists" if exact else "was found"
    with pytest.raises(wp.InfeasibleError, match=f"no packing .* {words}.* split=True"):
        wp.solve(problem)
    assert wp.solve(problem.replace(split=True)).loads.tolist() == pytest.approx([3, 3])


def test_a_new_site_crosses_many_existing_ones_to_demand_that_travels_far(quick):
    """A village of 10 has room for 1, and the town with spare room is 200 cells away."""
    weights = np.zeros((24, 240))
    weights[:, :30], weights[10:14, 230:234] = 1, 10 / 16
    existing = [(r, c) for r in range(1, 24, 3) for c in range(1, 15, 3)] + [(12, 232)]
    limits = {"capacity": 400, "existing_capacity": [8] * 40 + [1]}
    problem = wp.Problem.from_grid(weights, 3, existing=existing, **limits)
    result = wp.solve(problem, n_threads=1, callback=after(3))
    assert result.objective < 1.02 * problem.evaluate([(6, 22), (17, 22), (11, 231)])


def test_islands_each_need_room_of_their_own():
    weights, blocked = np.tile([7.5, 7.5, 0, 3, 3, 0, 1, 1], (2, 1)), np.zeros((2, 8), bool)
    blocked[:, [2, 5]] = True
    problem = wp.Problem.from_grid(weights, 5, metric=wp.metrics.Barriers(blocked), capacity=10)
    with pytest.raises(wp.InfeasibleError, match=r"46 .* 50, .* separate areas.* at least 6"):
        wp.solve(problem)
    beside = problem.replace(existing=[(0, 3)], existing_capacity=2)
    assert wp.solve(beside, callback=after(1)).loads.sum() == pytest.approx(46)


def test_splitting_is_not_advised_where_it_would_not_help():
    costs = np.array([[1, np.inf], [1, np.inf], [np.inf, 1]])
    with pytest.raises(wp.InfeasibleError, match="has room for the demand") as raised:
        wp.solve(wp.Problem.from_matrix(costs, 2, capacity=[1.5, 5]))
    assert "split=" not in str(raised.value)


@pytest.mark.parametrize("split", [True, False])
def test_the_papers_method_scores_placements_with_their_allocation(split):
    case = Case(COSTS[:12, :5], 2, WEIGHTS[:12], capacity=WEIGHTS[:12].sum() / 1.9, split=split)
    result = wp.solve(case.problem(), method=wp.PCM(population=60, generations=1))
    assert result.objective == pytest.approx(case.optimum().value)
    assert result.objective > wp.solve(case.problem().replace(capacity=None)).objective


@pytest.mark.parametrize("split", [True, False])
def test_a_cluster_repeats_and_returns_the_allocation(split, quick):
    problem = PROBLEMS["candidates"](split=split)
    with ThreadPoolExecutor(2) as pool:
        one, two = (wp.solve(problem, executor=pool, callback=after(2)) for _ in range(2))
    assert one.objective == two.objective < wp.solve(problem, time_limit=1e-9).objective
    check(problem, one)
