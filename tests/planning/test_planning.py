"""How many sites: `fewest_facilities` and `tradeoff`."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import weberpcm as wp
from tests.search import reference

RNG = np.random.default_rng(0)
POINTS, CANDIDATES = RNG.random((120, 2)) * 100, RNG.random((90, 2)) * 100
WEIGHTS = RNG.integers(1, 50, 120).astype(float)
COSTS = cdist(POINTS, CANDIDATES)


def scattered(**more):
    return wp.Problem.from_points(POINTS, 1, weights=WEIGHTS, candidates=CANDIDATES, **more)


@pytest.fixture(params=["bit search", "count search"])
def either_way(request, monkeypatch):
    """Small problems are solved by bit masks, so make the count search face them too."""
    if request.param == "count search":
        monkeypatch.setattr("weberpcm._search.exact.set_cover._MOST_WORK", 0)


@pytest.mark.parametrize("max_cost", [18, 25, 45])
def test_the_fewest_that_cover_all_equal_the_set_cover(max_cost):
    problem = scattered()
    result = wp.fewest_facilities(problem, max_cost)
    assert len(result.sites) == reference.fewest_covering(COSTS, max_cost)
    assert result.coverage(max_cost) == 1
    assert result.proven_fewest
    assert result.objective == problem.evaluate(result.sites)


@pytest.mark.parametrize("share", [0.5, 0.9])
def test_one_site_fewer_misses_the_share(share):
    result = wp.fewest_facilities(wp.Problem.from_matrix(COSTS, 3, weights=WEIGHTS), 15, share)
    assert result.coverage(15) >= share
    uncovered = reference.least_uncovered(COSTS, WEIGHTS, len(result.sites) - 1, 15)
    assert 1 - uncovered / WEIGHTS.sum() < share
    assert result.proven_fewest


def best_of_the_fewest(points, weights, candidates, existing, spacing, max_cost, share):
    """Return the count, the covered weight and the sum of costs, by trying every set."""
    for count in range(0 if len(existing) else 1, len(candidates) + 1):
        scores = []
        for new in map(list, itertools.combinations(candidates, count)):
            sites = np.array(new + list(existing))
            costs = cdist(points, sites).min(axis=1)
            covered = weights[costs <= max_cost].sum()
            if covered >= share * weights.sum() and pdist(sites).min(initial=np.inf) >= spacing:
                scores.append((-covered, weights @ costs))
        if scores:
            return count, -min(scores)[0], min(scores)[1]
    return None


@pytest.mark.parametrize("seed", range(40))
def test_the_fewest_of_a_few_sites_equal_brute_force(seed, monkeypatch):
    if seed % 4 == 3:
        monkeypatch.setattr("weberpcm._search.exact.set_cover._MOST_WORK", 20)
    rng = np.random.default_rng(seed)
    points, candidates, existing = (rng.random((n, 2)) for n in (25, 9, rng.integers(2)))
    weights, spacing = rng.integers(1, 30, 25).astype(float), rng.choice([0, 0.25])
    max_cost, share = rng.uniform(0.25, 0.55), rng.choice([0.5, 0.875, 1])
    problem = wp.Problem.from_points(
        points, 1, weights=weights, candidates=candidates, existing=existing, min_spacing=spacing
    )
    best = best_of_the_fewest(points, weights, candidates, existing, spacing, max_cost, share)
    if best is None:
        with pytest.raises(wp.InfeasibleError):
            wp.fewest_facilities(problem, max_cost, share)
        return
    result = wp.fewest_facilities(problem, max_cost, share)
    found = len(result.sites), result.coverage(max_cost) * weights.sum(), result.objective
    assert found == pytest.approx(best)
    assert result.proven_fewest


def test_a_share_that_is_met_exactly_counts(either_way):
    problem = wp.Problem.from_matrix(np.where(np.eye(10), 0, 9), 1)
    assert [len(wp.fewest_facilities(problem, 1, k / 10).sites) for k in (3, 7, 9)] == [3, 7, 9]


def test_existing_sites_may_be_enough():
    result = wp.fewest_facilities(scattered(existing=[(50, 50)]), 80)
    assert (len(result.sites), result.proven_fewest) == (0, True)


def test_two_sites_in_the_plane_cover_two_rings():
    ring = np.exp(2j * np.pi * np.arange(12) / 12)
    points = np.c_[np.r_[ring, ring + 10].real, np.r_[ring, ring + 10].imag]
    assert len(wp.fewest_facilities(wp.Problem.from_points(points, 1), 1.01).sites) == 2


def test_each_island_adds_a_site(either_way):
    blocked = np.zeros((6, 11), bool)
    blocked[:, [3, 7]] = True
    problem = wp.Problem.from_grid(~blocked, 1, metric=wp.metrics.Barriers(blocked))
    assert len(wp.fewest_facilities(problem, 50).sites) == 3
    assert len(wp.fewest_facilities(problem, 50, 0.6).sites) == 2


def test_a_client_out_of_range_is_named_with_the_least_radius():
    problem = wp.Problem.from_matrix([[1, 2], [10, 10], [7, 8]], 1)
    with pytest.raises(wp.InfeasibleError, match=r"33\.33%.*client 1 is 10 .* works is 10\."):
        wp.fewest_facilities(problem, 5)
    with pytest.raises(wp.InfeasibleError, match=r"works is 7\."):
        wp.fewest_facilities(problem, 5, 0.6)


def test_the_least_radius_named_does_work():
    with pytest.raises(wp.InfeasibleError) as error:
        wp.fewest_facilities(scattered(), 1)
    radius = float(str(error.value).split("works is ")[1].split(". ")[0])
    assert radius == pytest.approx(COSTS.min(axis=1).max(), rel=1e-5)
    assert wp.fewest_facilities(scattered(), radius).coverage(radius) == 1


def test_spacing_that_rules_the_target_out_names_what_was_reached():
    with pytest.raises(wp.InfeasibleError, match=r"the most was \d+\.\d+%, with \d+ sites"):
        wp.fewest_facilities(scattered(min_spacing=60), 18)


def test_a_constraint_that_skips_a_count_does_not_end_the_search():
    odd = wp.Problem.from_matrix(np.where(np.eye(6), 0, 9), 1, constraint=lambda s: 1 - len(s) % 2)
    result = wp.fewest_facilities(odd, 1, 0.6)
    assert (len(result.sites), result.proven_fewest) == (5, True)


def test_no_time_at_all_still_meets_the_target_and_proves_nothing():
    result = wp.fewest_facilities(scattered(), 18, time_limit=1e-6)
    assert result.coverage(18) == 1
    assert not result.proven_fewest


@pytest.mark.parametrize("share", [0, 95, "all"])
def test_a_bad_share_is_refused(share):
    with pytest.raises(wp.InputError, match="share"):
        wp.fewest_facilities(scattered(), 18, share)


@pytest.mark.parametrize("objective", ["median", "center", wp.Coverage(20)], ids=str)
def test_a_curve_holds_the_optimum_of_each_count(objective):
    problem = wp.Problem.from_matrix(COSTS[:, :12], 1, weights=WEIGHTS, objective=objective)
    curve = wp.tradeoff(problem, [3, 1, 2])
    assert curve.counts == (1, 2, 3)
    best = [reference.brute_force(COSTS[:, :12], WEIGHTS, p, objective) for p in curve.counts]
    assert curve.objectives == pytest.approx(best)


@pytest.mark.parametrize("options", [{"time_limit": 1e-6}, {"method": wp.PCM(generations=2)}])
def test_a_curve_never_rises_even_when_rushed(options, monkeypatch):
    monkeypatch.setattr("weberpcm._planning.series._GRACE_SECONDS", np.inf)
    curve = wp.tradeoff(wp.Problem.from_grid(np.ones((30, 30)), 1), range(1, 9), **options)
    assert (np.diff(curve.objectives) < 0).all()


def test_a_count_that_spacing_rules_out_keeps_the_result_before():
    line = wp.Problem.from_grid(np.ones((1, 9)), 1, min_spacing=5)
    curve = wp.tradeoff(line, range(1, 4))
    assert [len(result.sites) for result in curve.results] == [1, 2, 2]
    assert pdist(curve.results[-1].xy).min() >= 5
    assert "no better than 2 sites" in repr(curve)


def test_a_curve_can_start_from_the_existing_sites():
    curve = wp.tradeoff(scattered(existing=[(50, 50)]), [0, 1])
    assert curve.objectives[0] == pytest.approx(WEIGHTS @ cdist(POINTS, [(50, 50)])[:, 0])


@pytest.mark.parametrize("counts", [[], 5, [1.5], [0]])
def test_bad_counts_are_refused(counts):
    with pytest.raises(wp.InputError):
        wp.tradeoff(scattered(), counts)


def test_a_curve_of_the_total_is_refused():
    with pytest.raises(wp.InputError, match="every site adds cost"):
        wp.tradeoff(scattered(objective="total"), [1, 2])


def test_a_curve_outlasts_counts_that_do_not_fit_beside_the_existing_sites():
    line = wp.Problem.from_grid(np.ones((1, 6)), 1, existing=[(0, 0)], min_spacing=4)
    assert [len(result.sites) for result in wp.tradeoff(line, [1, 3]).results] == [1, 1]


def test_spacing_that_costs_a_site_is_proven_to(either_way):
    # The sites at 0 and 2.5 would cover the first four points, but stand too close.
    x = np.r_[-1, 1, 1.5, 3.5, 10 * np.arange(1, 7)]
    sites = np.r_[-1.5, 1.25, 4, 0, 2.5, 10 * np.arange(1, 7), 100 + 5 * np.arange(40)]
    points, candidates = np.c_[x, 0 * x], np.c_[sites, 0 * sites]
    free = wp.Problem.from_points(points, 1, candidates=candidates)
    found = [wp.fewest_facilities(p, 1) for p in (free, free.replace(min_spacing=2.6))]
    assert [(len(result.sites), result.proven_fewest) for result in found] == [(8, True), (9, True)]


def test_a_start_that_is_too_large_for_the_constraint_does_no_harm():
    costs = np.where(np.eye(20), 0, 9)[:3]
    problem = wp.Problem.from_matrix(costs, 1, constraint=lambda sites: max(0, len(sites) - 4))
    assert wp.fewest_facilities(problem, 1, start=range(19)).sites.tolist() == [0, 1, 2]


def test_in_the_plane_the_least_radius_is_that_of_the_nearest_allowed_point():
    lake = [[(-300, -1), (307, -1), (307, 90), (-300, 90)]]
    problem = wp.Problem.from_points([(0, 0)], 1, forbidden=lake)
    assert wp.fewest_facilities(problem, 1.001).coverage(1.001) == 1
    with pytest.raises(wp.InfeasibleError, match=r"works is 1(\.0000\d+)?\. "):
        wp.fewest_facilities(problem, 0.9)


def test_the_bound_of_a_trial_by_radius_is_not_reported_as_one_on_coverage(either_way):
    problem = wp.Problem.from_matrix([[1, 2], [2, 9]], 1, objective=wp.Coverage(3))
    result = wp.fewest_facilities(problem, 3, time_limit=1e-6)
    assert result.objective == 0
    assert not result.lower_bound


@pytest.mark.parametrize("option", [{"gap": 5}, {"callback": 5}, {"start": 5}], ids=str)
def test_bad_options_are_refused_before_any_search(option):
    with pytest.raises(wp.InputError, match=next(iter(option))):
        wp.fewest_facilities(scattered(), 1, **option)


def test_ctrl_c_during_the_proof_keeps_the_sites(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("weberpcm._search.exact.set_cover._MOST_WORK", 0)
    monkeypatch.setattr("weberpcm._planning.infeasibility.all_miss", interrupt)
    with pytest.raises(wp.Interrupted) as stopped:
        wp.fewest_facilities(wp.Problem.from_matrix(np.where(np.eye(3), 0, 9), 1), 1)
    result = stopped.value.result
    assert (len(result.sites), result.stop_reason) == (3, "interrupted")


def test_no_time_at_all_gives_a_count_of_the_right_order():
    result = wp.fewest_facilities(wp.Problem.from_grid(np.ones((100, 100)), 1), 6, time_limit=1e-6)
    assert result.coverage(6) == 1
    # Squares of 9 by 9 cells fit in a site's reach, and 144 of them cover the map.
    assert len(result.sites) < 2 * 144


def test_a_refusal_and_a_picture_show_the_users_own_max_cost():
    problem = wp.Problem.from_points(
        [(0, 0)], 1, candidates=[(99, 0)], metric=wp.metrics.PathLoss()
    )
    with pytest.raises(wp.InfeasibleError, match="is within 30:"):
        wp.fewest_facilities(problem, 30)
    assert "within 45" in wp.fewest_facilities(scattered(), 45, 0.3).plot().get_title("left")
