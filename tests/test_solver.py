"""What `solve` promises about its options, whatever the problem."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import weberpcm as wp

RNG = np.random.default_rng(0)
WEIGHTS = RNG.random((40, 50)) ** 3
POINTS = RNG.random((150, 2)) * 100
WALLS = np.where(RNG.random((40, 50)) < 0.05, 5.0, 0.0)
PROBLEMS = {
    "grid": lambda **more: wp.Problem.from_grid(WEIGHTS, 5, **more),
    "walls": lambda **more: wp.Problem.from_grid(
        WEIGHTS[:25, :30], 3, metric=wp.metrics.PathLoss(WALLS[:25, :30]), **more
    ),
    "plane": lambda **more: wp.Problem.from_points(POINTS, 5, **more),
    "matrix": lambda **more: wp.Problem.from_matrix(cdist(POINTS, POINTS[:70]), 7, **more),
}


def after(rounds):
    return lambda progress: progress.iteration >= rounds


@pytest.mark.parametrize("objective", ["median", "total", "center", wp.Coverage(12)], ids=str)
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_seed_gives_the_same_bits_on_any_number_of_threads(kind, objective):
    problem = PROBLEMS[kind](objective=objective)
    one, three = (wp.solve(problem, seed=3, n_threads=n, callback=after(3)) for n in (1, 3))
    assert np.array_equal(one.sites, three.sites)
    assert one.objective == three.objective == problem.evaluate(one.sites)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_the_result_is_no_worse_than_the_start(kind):
    problem = PROBLEMS[kind]()
    good = wp.solve(problem, callback=after(2))
    hurried = wp.solve(problem, start=good.sites, seed=1, time_limit=1e-6)
    assert hurried.objective <= good.objective
    assert hurried.stop_reason == "time_limit"


@pytest.mark.parametrize("kind", PROBLEMS)
def test_no_time_at_all_still_gives_a_placement(kind):
    problem = PROBLEMS[kind]()
    result = wp.solve(problem, time_limit=1e-9)
    assert result.objective == problem.evaluate(result.sites)
    assert len(result.sites) == problem.n_facilities


def test_a_time_limit_is_used_up():
    result = wp.solve(PROBLEMS["matrix"](), time_limit=0.2)
    assert (result.stop_reason, result.runtime >= 0.2) == ("time_limit", True)


def test_the_callback_sees_each_round_and_can_stop_the_run():
    seen = []
    result = wp.solve(PROBLEMS["grid"](), callback=lambda at: seen.append(at) or len(seen) == 3)
    assert [progress.iteration for progress in seen] == [1, 2, 3]
    assert result.stop_reason == "callback"
    assert np.array_equal(seen[-1].sites, result.sites)


def test_the_history_falls_to_the_objective():
    result = wp.solve(PROBLEMS["grid"]())
    assert result.stop_reason == "converged"
    assert (np.diff(result.history[:, 1]) < 0).all()
    assert result.history[-1, 1] == result.objective
    assert result.lower_bound is result.gap is None


def test_the_matrix_learns_where_the_good_sites_are():
    result = wp.solve(PROBLEMS["grid"]())
    assert result.probabilities.sum() == pytest.approx(5)
    assert result.probabilities[tuple(result.sites.T)].min() > 2 * result.probabilities.mean()


def test_progress_is_shown_only_on_request(capsys):
    wp.solve(PROBLEMS["matrix"](), callback=after(1))
    assert capsys.readouterr() == ("", "")
    wp.solve(PROBLEMS["matrix"](), callback=after(1), progress=True)
    assert "best" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["grid", "plane"])
@pytest.mark.parametrize("objective", ["median", "total", "center", wp.Coverage(12)], ids=str)
def test_spacing_holds_between_new_and_existing_sites(kind, objective):
    problem = PROBLEMS[kind](objective=objective, existing=[(20, 25)], min_spacing=21)
    result = wp.solve(problem, callback=after(3))
    assert pdist(np.vstack([result.xy, problem.to_xy(problem.existing)])).min() >= 21


@pytest.mark.parametrize("kind", ["grid", "plane"])
def test_a_constraint_holds_and_costs_little_more_than_a_mask(kind):
    problem = PROBLEMS[kind](constraint=lambda sites: np.maximum(sites[:, 0] - 15, 0).sum())
    result = wp.solve(problem)
    if kind == "grid":
        masked = PROBLEMS[kind](forbidden=np.indices(WEIGHTS.shape)[0] > 15)
    else:
        masked = PROBLEMS[kind](forbidden=[[(15, -99), (199, -99), (199, 199), (15, 199)]])
    assert result.sites[:, 0].max() <= 15
    assert result.objective <= 1.003 * wp.solve(masked).objective


def test_a_constraint_that_nothing_meets_is_not_called_impossible():
    problem = wp.Problem.from_grid(WEIGHTS[:12, :12], 4, constraint=lambda sites: 1.0)
    with pytest.raises(wp.InfeasibleError, match=r"satisfies the constraint\. One may still exist"):
        wp.solve(problem, time_limit=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "greedy"}, "greedy"),
        ({"time_limit": 0}, "time_limit"),
        ({"gap": 5}, "0.01 means 1%"),
        ({"gap": -1}, "gap"),
        ({"seed": -1}, "seed"),
        ({"n_threads": 0}, "n_threads"),
        ({"callback": 3}, "callback"),
        ({"start": [(0, 0)]}, "start has 1 sites but n_facilities is 5"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(wp.InputError, match=message):
        wp.solve(PROBLEMS["grid"](), **options)


def test_the_total_of_a_small_problem_is_proven_whatever_the_count():
    costs = np.random.default_rng(0).random((20, 60))
    result = wp.solve(wp.Problem.from_matrix(costs, 30, objective="total"), gap=0)
    assert result.objective == pytest.approx(np.sort(costs.sum(axis=0))[:30].sum())
    assert 0 <= result.gap < 1e-6


def test_one_heavy_point_does_not_hide_the_light_ones_from_coverage():
    rows = ["220202200010", "021202111101", "101000112002", "122221101210", "121121222110"]
    weights = np.array([list(row) for row in rows], float)
    weights[3, 10] = 1e6
    problem = wp.Problem.from_grid(weights, 8, metric="chebyshev", objective=wp.Coverage(1))
    assert wp.solve(problem).objective == 0


def test_in_the_plane_a_site_follows_a_ridge_to_its_end():
    points = [(0, 5), (0, 10), (5, 10), (10, 0), (5, 5), (5, 0), (10, 5)]
    weights = [4.7487, 13.6612, 2.2573, 0.0718, 10.7154, 7.1777, 0.0117]
    problem = wp.Problem.from_points(points, 2, weights=weights, metric="chebyshev")
    # Chebyshev optima lie where the diagonals through the points cross.
    crossings = np.argwhere(np.ones((5, 5))) * 2.5
    best = problem.evaluate_many(crossings[np.argwhere(np.ones((25, 25)))]).min()
    assert wp.solve(problem).objective == pytest.approx(best, rel=1e-6)


def test_in_the_plane_spacing_may_leave_a_site_without_demand():
    result = wp.solve(wp.Problem.from_points([(0, 0), (3, 0)], 2, min_spacing=1000))
    assert result.objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("shape", "count", "spacing"), [((1, 101), 11, 10), ((41, 41), 9, 20), ((61, 61), 5, 42)]
)
def test_sites_that_only_just_fit_are_found(shape, count, spacing):
    problem = wp.Problem.from_grid(np.ones(shape), count, min_spacing=spacing)
    result = wp.solve(problem, callback=lambda progress: progress.sites is not None)
    assert pdist(result.xy).min() >= spacing


def test_a_search_that_still_improves_at_its_last_epoch_has_not_converged(monkeypatch):
    monkeypatch.setattr("weberpcm._search.hybrid.settings.MOST_EPOCHS", 1)
    assert wp.solve(PROBLEMS["grid"]()).stop_reason == "epochs"


def test_an_optimal_result_has_a_gap_of_zero_without_being_asked():
    result = wp.solve(wp.Problem.from_matrix(cdist(POINTS, POINTS[:10]), 2))
    assert (result.stop_reason, result.gap) == ("optimal", 0)
