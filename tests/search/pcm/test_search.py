"""The paper's method, through `solve`."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import weberpcm as wp

SHORT = wp.PCM(population=20, generations=15)


def hills(shape=(40, 60), seed=0):
    rng = np.random.default_rng(seed)
    cells = np.argwhere(np.ones(shape))
    peaks = cdist(cells, rng.random((4, 2)) * shape) / (0.08 * max(shape))
    return np.exp(-(peaks**2)).sum(axis=1).reshape(shape)


def problems():
    rng = np.random.default_rng(1)
    points, candidates = rng.random((2, 150, 2))
    custom = wp.metrics.Custom(lambda site, xy: np.abs(xy - site).sum(axis=1) ** 0.5)
    globe = points * (360, 160) - (180, 80)
    walls = np.zeros((40, 60), bool)
    walls[5:35, 30] = walls[20, 10:30] = True
    detour = wp.metrics.Barriers(walls)
    return {
        "path loss": wp.Problem.from_grid(hills(), 3, metric=wp.metrics.PathLoss(5.0 * walls)),
        "barriers": wp.Problem.from_grid(hills() * ~walls, 3, metric=detour),
        "terrain": wp.Problem.from_grid(hills(), 3, metric=wp.metrics.TravelCost(1.0 + 9 * walls)),
        "grid": wp.Problem.from_grid(hills(), 3, forbidden=hills() > 0.9),
        "existing": wp.Problem.from_grid(hills(), 3, existing=[(5, 5), (30, 50)], min_spacing=12),
        "total": wp.Problem.from_grid(hills(), 3, objective="total"),
        "center": wp.Problem.from_points(points, 3, objective="center"),
        "coverage": wp.Problem.from_grid(hills(), 3, objective=wp.Coverage(6)),
        "candidates": wp.Problem.from_points(points, 3, candidates=candidates),
        "plane": wp.Problem.from_points(points, 3, min_spacing=0.5),
        "globe": wp.Problem.from_points(globe, 3, metric="haversine", min_spacing=4e6),
        "matrix": wp.Problem.from_matrix(rng.random((30, 70)), 3, existing=[4]),
        "custom": wp.Problem.from_grid(hills((12, 14)), 3, metric=custom),
    }


PROBLEMS = problems()


@pytest.fixture(params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param]


def test_every_kind_of_problem_gets_a_true_result(problem):
    result = wp.solve(problem, method=SHORT)
    assert len(result.sites) == 3
    assert result.objective == problem.evaluate(result.sites)
    assert result.stop_reason == "generations"
    if problem.points is not None and problem.candidates is None:
        assert result.probabilities is None
    else:
        assert result.probabilities.sum() == pytest.approx(3)


def test_threads_change_no_bit(problem, monkeypatch):
    monkeypatch.setattr("weberpcm._runtime.threads._WORK_PER_THREAD", 1)
    one, three = (wp.solve(problem, method=SHORT, n_threads=count) for count in (1, 3))
    assert np.array_equal(one.sites, three.sites)
    assert np.array_equal(one.history[:, 1], three.history[:, 1])
    assert np.array_equal(one.probabilities, three.probabilities)


def test_a_start_is_never_made_worse(problem):
    start = wp.solve(problem, method=SHORT)
    again = wp.solve(problem, method=wp.PCM(population=2, generations=1), start=start.sites)
    assert again.objective <= start.objective


def test_the_matrix_learns_from_a_start():
    problem = wp.Problem.from_matrix(np.ones((2, 500)), 1)
    result = wp.solve(problem, method=wp.PCM(population=2, generations=1), start=[123])
    assert result.probabilities[123] > np.median(result.probabilities)


@pytest.mark.parametrize("objective", ["median", "total", "center", wp.Coverage(0.2)])
def test_a_small_problem_reaches_the_optimum(objective):
    costs = np.random.default_rng(2).random((25, 10))
    problem = wp.Problem.from_matrix(costs, 3, objective=objective)
    best = problem.evaluate_many(list(itertools.combinations(range(10), 3))).min()
    assert wp.solve(problem, method="pcm").objective == best


def test_adapting_beats_drawing_uniformly():
    problem = wp.Problem.from_grid(hills(), 4)
    adapted, uniform = (
        np.median([wp.solve(problem, method=method, seed=seed).objective for seed in range(3)])
        for method in (wp.PCM(generations=60), wp.PCM(generations=60, strength=0))
    )
    assert adapted < uniform


@pytest.mark.parametrize("metric", ["euclidean", wp.metrics.PathLoss()], ids=["plain", "radio"])
def test_the_defaults_beat_chance_on_a_fine_map_too(metric):
    weights = np.kron(hills((15, 25)) + 0.2, np.pad([[1]], 5))
    problem = wp.Problem.from_grid(weights, 10, metric=metric)
    adapted, uniform = (
        wp.solve(problem, method=method).objective for method in ("pcm", wp.PCM(strength=0))
    )
    assert adapted < 0.98 * uniform


@pytest.mark.parametrize("objective", ["median", "total", "center", wp.Coverage(5)], ids=str)
@pytest.mark.parametrize("on_grid", [True, False], ids=["grid", "points"])
@pytest.mark.parametrize(
    "metric",
    [
        "chebyshev",
        wp.metrics.Lp(3),
        wp.metrics.BlockNorm([(2, 0), (-1, 1), (-1, -1)]),
        wp.metrics.PathLoss(walls=[(4.2, 1, 4.2, 7, 6)]),
        wp.metrics.Barriers([[(4.1, 1), (4.3, 1), (4.3, 7), (4.1, 7)]]),
        wp.metrics.Custom(lambda site, xy: np.abs(xy - site).sum(axis=1) ** 2),
    ],
    ids=lambda metric: type(metric).__name__,
)
def test_metrics_objectives_and_constraints_combine(metric, on_grid, objective):
    question = {
        "metric": metric,
        "objective": objective,
        "existing": [(1, 1)],
        "min_spacing": 3,
        "constraint": lambda sites: float(np.maximum(sites[:, 0] - 6, 0).sum()),
    }
    if on_grid:
        problem = wp.Problem.from_grid(hills((9, 9)), 2, **question)
    else:
        problem = wp.Problem.from_points(np.argwhere(hills((9, 9)) > 0.05), 2, **question)
    result = wp.solve(problem, method=wp.PCM(population=10, generations=3))
    assert result.objective == problem.evaluate(result.sites)
    assert pdist(np.vstack([result.sites, [(1, 1)]])).min() >= 3
    assert result.sites[:, 0].max() <= 6


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_metres_and_kilometres_give_the_same_run(metric):
    metres, kilometres = (
        wp.solve(wp.Problem.from_grid(hills(), 4, metric=metric, cell_size=size), method=SHORT)
        for size in (300, 0.3)
    )
    assert np.array_equal(metres.sites, kilometres.sites)
    assert np.array_equal(metres.probabilities, kilometres.probabilities)


@pytest.mark.parametrize(
    "change",
    [
        {"population": 9},
        {"generations": 31},
        {"stagnation": 2},
        {"strength": 0.123},
        {"neighbourhood": 1},
        {"falloff": 7},
        {"rollback": "partial"},
        {"rollback": "full"},
        {"rollback": "none"},
        {"rollback_after": 3},
        {"rollback_weight": 5},
        {"initial": hills()},
    ],
    ids=lambda change: next(iter(change)),
)
def test_every_parameter_changes_the_run(change):
    base = {"population": 8, "generations": 30, "rollback": "constant", "rollback_after": 2}
    problem = wp.Problem.from_grid(hills(), 3)
    plain, changed = (wp.solve(problem, method=wp.PCM(**given)) for given in (base, base | change))
    assert not np.allclose(plain.probabilities, changed.probabilities)


def test_seeds_differ_and_may_be_of_any_size():
    problem = wp.Problem.from_grid(hills(), 3)
    found = {wp.solve(problem, method=SHORT, seed=seed).objective for seed in (0, 1, 2**64, 10**40)}
    assert len(found) == 4


def test_the_default_run_draws_ten_thousand_placements():
    seen = []
    problem = wp.Problem.from_matrix(np.eye(4), 2, constraint=lambda sites: seen.append(1) or 0)
    result = wp.solve(problem, method="pcm")
    assert 10_000 <= len(seen) <= 10_000 + 2 * len(result.history)


def test_stagnation_stops_after_that_many_idle_generations():
    seen = []
    problem = wp.Problem.from_matrix(np.ones((3, 9)), 2)
    result = wp.solve(problem, method=wp.PCM(stagnation=4), callback=seen.append)
    assert (result.stop_reason, len(seen)) == ("stagnation", 5)


def test_a_time_limit_lifts_the_default_count_but_not_a_stated_one():
    problem = wp.Problem.from_matrix(np.eye(4), 2)
    assert wp.solve(problem, method="pcm", time_limit=0.2).stop_reason == "time_limit"
    assert wp.solve(problem, method=SHORT, time_limit=60).stop_reason == "generations"


def test_a_time_limit_cuts_a_generation_short():
    seen = []
    problem = wp.Problem.from_grid(hills(), 2, constraint=lambda sites: seen.append(1) or 0)
    result = wp.solve(problem, method="pcm", time_limit=1e-9)
    assert result.objective == problem.evaluate(result.sites)
    assert len(seen) == 2


def test_the_callback_sees_the_matrix_change_and_can_stop_the_run():
    frames = []

    def watch(progress):
        frames.append(progress.probabilities)
        return progress.iteration == 3

    result = wp.solve(wp.Problem.from_grid(hills(), 3), method="pcm", callback=watch)
    assert (result.stop_reason, len(frames)) == ("callback", 3)
    assert not np.array_equal(frames[0], frames[1])
    assert np.array_equal(pickle.loads(pickle.dumps(result)).probabilities, frames[2])


def test_spacing_holds_among_new_and_existing_sites():
    problem = wp.Problem.from_grid(hills(), 5, existing=[(20, 30)], min_spacing=20)
    assert pdist(np.vstack([wp.solve(problem, method=SHORT).sites, [(20, 30)]])).min() >= 20


def test_the_size_of_a_violation_leads_to_a_rare_allowed_placement():
    # One uniform draw in ten million has all four sites in this corner.
    problem = wp.Problem.from_grid(
        hills(), 4, constraint=lambda sites: float(np.maximum(sites - (4, 7), 0).sum())
    )
    assert (wp.solve(problem, method="pcm").sites <= (4, 7)).all()


@pytest.mark.parametrize("wish", [{"min_spacing": 100}, {"constraint": lambda sites: 1}])
def test_an_impossible_wish_is_infeasible(wish):
    with pytest.raises(wp.InfeasibleError, match="no placement of 2 sites was found"):
        wp.solve(wp.Problem.from_grid(hills(), 2, **wish), method=SHORT)


def test_the_weight_out_of_reach_leads_to_a_placement_that_reaches_all():
    # Six groups of clients, each reached by two of 200 columns.
    costs = np.full((6, 200), np.inf)
    costs[np.arange(12) // 2, np.arange(12) * 16] = 1
    assert wp.solve(wp.Problem.from_matrix(costs, 6), method="pcm").objective == 6


def test_every_island_gets_a_site_however_small():
    # Three single cells are walled off, and far too few for chance to hit them all.
    blocked = np.zeros((40, 60), bool)
    for col in (10, 30, 50):
        blocked[9:12, col - 1 : col + 2] = True
        blocked[10, col] = False
    problem = wp.Problem.from_grid(~blocked, 4, metric=wp.metrics.Barriers(blocked))
    sites = wp.solve(problem, method=wp.PCM(population=4, generations=2)).sites.tolist()
    assert all([10, col] in sites for col in (10, 30, 50))


def test_all_allowed_sites_are_used_when_all_are_needed():
    result = wp.solve(wp.Problem.from_grid(np.ones((1, 5)), 5), method=SHORT)
    assert sorted(result.sites[:, 1]) == [0, 1, 2, 3, 4]


def test_copies_of_a_candidate_can_each_hold_a_site():
    points = np.repeat([[0.0, 0.0], [1.0, 1.0]], 10, axis=0)
    result = wp.solve(wp.Problem.from_points(points, 3, candidates=points), method=SHORT)
    assert (result.objective, len(result.sites)) == (0, 3)
    assert result.probabilities.sum() == pytest.approx(3)


def test_the_plane_offers_sites_between_the_points():
    ring = np.exp(2j * np.pi * np.arange(60) / 60)
    problem = wp.Problem.from_points(np.column_stack([ring.real, ring.imag]), 1)
    assert np.hypot(*wp.solve(problem, method=SHORT).sites[0]) < 0.2


def test_no_new_sites_needs_no_search():
    problem = wp.Problem.from_matrix([[1, 2], [3, 1]], 0, existing=[0])
    result = wp.solve(problem, method="pcm")
    assert (result.objective, len(result.sites)) == (4, 0)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("population", 1),
        ("population", 2.5),
        ("generations", 0),
        ("stagnation", True),
        ("strength", -1),
        ("strength", 1e300),
        ("neighbourhood", -1),
        ("falloff", 0),
        ("rollback", "half"),
        ("rollback_after", 0),
        ("rollback_weight", float("nan")),
        ("initial", [1, -1]),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(wp.InputError, match=rf"{name}(\[1\])? is "):
        wp.PCM(**{name: value})


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("genetic", "method is 'genetic'"),
        (wp.PCM, "method is <class"),
        (wp.PCM(initial=np.ones((3, 2))), "is it transposed"),
        (wp.PCM(initial=np.zeros((2, 3))), "0 at every allowed site"),
    ],
)
def test_a_bad_method_is_refused(method, message):
    with pytest.raises(wp.InputError, match=message):
        wp.solve(wp.Problem.from_grid(np.ones((2, 3)), 1), method=method)


def test_a_population_too_large_for_memory_is_refused():
    with pytest.raises(MemoryError, match="a population of 1,000,000,000,000 needs about"):
        wp.solve(wp.Problem.from_matrix(np.eye(3), 1), method=wp.PCM(population=10**12))
