"""What a problem reports, against the definitions."""

import copy
import pickle

import numpy as np
import pytest
import shapely

import weberpcm as wp
from tests.plain_reference import METRICS, PLANAR, great_circle, objective_of, result_for

POINTS = np.array([[0.0, 0], [4, 0], [4, 3], [9, 9]])
BUILDERS = {
    "grid": lambda **options: wp.Problem.from_grid(np.ones((4, 5)), 2, **options),
    "plane": lambda **options: wp.Problem.from_points(POINTS, 2, **options),
    "candidates": lambda **options: wp.Problem.from_points(POINTS, 2, candidates=POINTS, **options),
    "matrix": lambda **options: wp.Problem.from_matrix(
        np.arange(12).reshape(3, 4) % 5, 2, **options
    ),
}
SITES = {
    "grid": [(0, 0), (3, 1), (2, 4)],
    "plane": POINTS,
    "candidates": POINTS,
    "matrix": [3, 0, 1],
}


def objectives(costs):
    return "median", "total", "center", wp.Coverage(np.quantile(costs, 0.2) * 1.0001)


@pytest.mark.parametrize("name", PLANAR)
@pytest.mark.parametrize("shape", [(1, 9), (23, 40)])
def test_objectives_on_a_grid(name, shape):
    rng = np.random.default_rng(shape)
    metric, reference = PLANAR[name]
    weights = rng.random(shape) * (rng.random(shape) < 0.7)
    cells = np.argwhere(np.ones(shape))
    centres = (cells[:, ::-1] + 0.5) * 2.5
    chosen = rng.choice(len(cells), 6, replace=False)
    costs = [reference(site, centres) for site in centres[chosen]]
    for objective in objectives(costs):
        problem = wp.Problem.from_grid(
            weights,
            4,
            metric=metric,
            cell_size=2.5,
            objective=objective,
            existing=cells[chosen[4:]],
        )
        wanted = objective_of(objective, costs, weights.ravel())
        assert problem.evaluate(cells[chosen[:4]]) == pytest.approx(wanted, rel=1e-7)
    np.testing.assert_allclose(problem.cost_map(cells[chosen[0]]), costs[0].reshape(shape), 1e-7)


@pytest.mark.parametrize("name", METRICS)
def test_objectives_of_points(name):
    rng = np.random.default_rng(1)
    metric, reference = METRICS[name]
    points, weights = rng.uniform((-180, -90), (180, 90), (400, 2)), rng.integers(0, 5, 400)
    placements = rng.uniform(-90, 90, (5, 7, 2))
    costs = np.array([[reference(site, points) for site in sites] for sites in placements])
    for objective in objectives(costs):
        problem = wp.Problem.from_points(
            points, 3, weights=weights, metric=metric, objective=objective
        )
        found = problem.evaluate_many(placements, n_threads=2)
        np.testing.assert_allclose(
            found, [objective_of(objective, c, weights) for c in costs], 1e-7
        )
        assert found.tolist() == [problem.evaluate(sites) for sites in placements]


def test_objectives_of_a_rectangular_matrix_with_gaps():
    rng = np.random.default_rng(2)
    costs, weights = rng.uniform(0, 1e9, (130, 9)), rng.integers(0, 5, 130)
    costs[:, 1:][rng.random((130, 8)) < 0.3] = np.inf
    for objective in objectives(costs):
        for given in costs, np.ma.masked_invalid(costs):
            problem = wp.Problem.from_matrix(given, 2, weights=weights, objective=objective)
            for sites in [0], [0, 4], [1, 2], range(9):
                wanted = objective_of(objective, costs.T[list(sites)], weights)
                assert problem.evaluate(sites) == pytest.approx(wanted, rel=1e-13)
    assert np.array_equal(problem.cost_map(3), costs[:, 3])


def test_sites_give_the_same_objective_in_any_container():
    problem, sites = BUILDERS["grid"](), SITES["grid"]
    forms = sites, tuple(sites), *(np.array(sites, kind) for kind in (np.int8, np.uint8, float))
    assert len({problem.evaluate(form) for form in forms}) == 1


def test_threads_do_not_change_a_bit_of_evaluate_many():
    rng = np.random.default_rng(3)
    problem = wp.Problem.from_grid(rng.random((90, 90)), 3)
    placements = np.argwhere(np.ones((90, 90)))[rng.choice(8100, (40, 3), replace=False)]
    assert np.array_equal(
        problem.evaluate_many(placements, 1), problem.evaluate_many(placements, 3)
    )
    assert problem.evaluate_many([]).shape == (0,)


def test_existing_sites_of_a_matrix_are_indices_and_serve_demand():
    problem = wp.Problem.from_matrix(1 - np.eye(7), 1, existing=[0, 1, 2, 3, 4])
    assert problem.existing.tolist() == [0, 1, 2, 3, 4]
    assert (problem.evaluate([]), problem.evaluate([6])) == (2, 1)
    assert wp.Problem.from_matrix(1 - np.eye(2), 0, existing=[0, 1]).evaluate([]) == 0


def test_an_existing_site_may_stand_where_new_ones_may_not():
    problem = wp.Problem.from_grid([[1, 1, 1]], 1, forbidden=[[1, 0, 0]], existing=[(0, 0)])
    assert problem.evaluate([(0, 2)]) == 1
    problem = BUILDERS["candidates"](existing=[(9, 8)])
    assert (problem.existing.tolist(), problem.evaluate([(4, 0)])) == ([[9, 8]], 8)


def test_a_georeference_places_the_cells():
    transform = (10, 0, 500_000, 0, -20, 5_000_000)
    problem = wp.Problem.from_grid(np.ones((2, 3)), 1, transform=transform, crs=32631)
    assert (problem.transform, problem.crs) == (transform, "EPSG:32631")
    assert problem.to_xy([(1, 2)]).tolist() == [[500_025, 4_999_970]]
    assert problem.to_sites([(500_030, 4_999_960), (500_000, 5e6)]).tolist() == [[1, 2], [0, 0]]
    np.testing.assert_allclose(problem.cost_map((0, 0))[1], np.hypot(20, [0, 10, 20]))


@pytest.mark.parametrize("origin", [(0, 0), (500_000, 5_000_000)])
def test_a_cell_exactly_at_the_limit_is_covered_wherever_the_map_lies(origin):
    transform = (0.1, 0, origin[0], 0, 0.1, origin[1])
    problem = wp.Problem.from_grid(
        np.ones((21, 21)), 1, transform=transform, objective=wp.Coverage(0.5)
    )
    # Gauss's circle problem: 81 lattice points lie within 5 of the origin.
    for site in np.argwhere(np.ones((6, 6))) + 5:
        assert problem.evaluate([site]) == 21 * 21 - 81
        assert result_for(problem, [site]).coverage(0.5) == 81 / 21**2


@pytest.mark.parametrize("length", [1e-11, 1e16])
@pytest.mark.parametrize("weight", [1e-290, 1e199])
def test_huge_and_tiny_units_only_scale_the_objective(length, weight):
    weights, sites = np.random.default_rng(4).random((9, 30)), [(1, 2), (7, 20), (3, 11)]
    plain = wp.Problem.from_grid(weights, 3).evaluate(sites)
    scaled = wp.Problem.from_grid(weights * weight, 3, cell_size=length).evaluate(sites)
    assert scaled / length / weight == pytest.approx(plain, rel=1e-12)


def test_a_grid_in_degrees_may_cross_the_date_line():
    problem = wp.Problem.from_grid(
        np.ones((2, 4)),
        1,
        metric="haversine",
        transform=(1, 0, 178, 0, -1, 61),
        forbidden=shapely.box(-179, 60, -170, 70),
    )
    centres = np.array([(x, y) for y in (60.5, 59.5) for x in (178.5, 179.5, -179.5, -178.5)])
    np.testing.assert_allclose(problem.cost_map((0, 0)).ravel(), great_circle(centres[0], centres))
    assert np.argwhere(problem.forbidden).tolist() == [[0, 3]]
    assert problem.to_sites([(-179.5, 59.5), (180.5, 59.5)]).tolist() == [[1, 2], [1, 2]]


@pytest.mark.parametrize("longitude", [180, -180, 181, -179])
def test_a_zone_cut_by_the_date_line_forbids_both_sides_and_the_cut(longitude):
    halves = [shapely.box(175, -5, 180, 5), shapely.box(-180, -5, -175, 5)]
    problem = wp.Problem.from_points([(179, 0), (-179, 0)], 1, metric="haversine", forbidden=halves)
    with pytest.raises(wp.InputError, match="forbidden"):
        problem.evaluate([(longitude, 0)])
    assert problem.forbidden.equals(shapely.MultiPolygon(halves))


SQUARE = shapely.box(0.5, 0.5, 3, 2)
OUTLINE = shapely.get_coordinates(SQUARE)


@pytest.mark.parametrize(
    "form",
    [
        lambda: SQUARE,
        lambda: [OUTLINE.tolist()],
        lambda: OUTLINE[None, :4],
        lambda: iter([SQUARE, shapely.box(8, 8, 9, 9)]),
        lambda: SQUARE.__geo_interface__,
        lambda: {"features": [{"type": "Feature", "geometry": SQUARE.__geo_interface__}]},
    ],
)
def test_polygons_in_any_form_forbid_their_inside_but_not_their_edge(form):
    assert np.argwhere(BUILDERS["grid"](forbidden=form()).forbidden).tolist() == [[1, 1], [1, 2]]
    plane = BUILDERS["plane"](forbidden=form())
    assert plane.evaluate([(3, 1)]) > 0
    with pytest.raises(wp.InputError, match=r"sites\[0\] is \(1.0, 1.0\), which is forbidden"):
        plane.evaluate([(1, 1)])


def test_a_candidate_is_known_again_after_rounding():
    problem = wp.Problem.from_points(POINTS, 1, candidates=[(0.3, 0), (5, 5)])
    assert problem.evaluate([(0.1 * 3, 0)]) == problem.evaluate([(0.3, 0)])
    assert problem.to_sites([(4, 4)]).tolist() == [[5, 5]]


@pytest.mark.parametrize("kind", BUILDERS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_is_the_same_problem(kind, clone):
    problem = BUILDERS[kind](objective="center", existing=SITES[kind][2:3], constraint=np.size)
    twin = clone(problem)
    assert repr(twin) == repr(problem)
    assert twin.evaluate(SITES[kind][:2]) == problem.evaluate(SITES[kind][:2])
    assert np.array_equal(twin._instance.sites.listed(), problem._instance.sites.listed())
    assert twin._instance.constraint is np.size
    assert not twin.weights.flags.writeable


def test_a_pickle_holds_the_input_and_no_cache():
    problem = wp.Problem.from_grid(np.ones((100, 100)), 2)
    problem.cost_map((0, 0))
    assert len(pickle.dumps(problem)) < 10.2 * 100 * 100


@pytest.mark.parametrize("kind", BUILDERS)
def test_a_problem_cannot_be_changed(kind):
    problem = BUILDERS[kind](existing=SITES[kind][2:3])
    before = problem.evaluate(SITES[kind][:1])
    with pytest.raises(AttributeError, match="immutable"):
        problem.n_facilities = 3
    with pytest.raises(AttributeError, match="immutable"):
        del problem._instance
    given = problem.weights, problem.points, problem.candidates, problem.forbidden
    assert not any(array.flags.writeable for array in given if array is not None)
    problem.existing[:] = 0
    problem.cost_map(SITES[kind][0])[:] = 0
    assert problem.evaluate(SITES[kind][:1]) == before


def test_later_changes_to_the_input_do_not_reach_the_problem():
    points, weights, existing = POINTS.copy(), np.ones(4), np.array([[9.0, 9]])
    problem = wp.Problem.from_points(points, 1, weights=weights, existing=existing)
    points[:], weights[:], existing[:] = 1, 2, 3
    assert problem.evaluate([(0, 0)]) == 9


@pytest.mark.parametrize("kind", BUILDERS)
def test_replace_changes_one_thing_and_keeps_the_rest(kind):
    existing, sites = SITES[kind][2:3], SITES[kind][:1]
    problem = BUILDERS[kind](existing=existing)
    changed = problem.replace(objective="total")
    direct = BUILDERS[kind](existing=existing, objective="total")
    assert changed.evaluate(sites) == direct.evaluate(sites) != problem.evaluate(sites)
    assert problem.replace(n_facilities=1).n_facilities == 1


def test_spacing_takes_out_the_sites_near_existing_ones_but_not_those_exactly_that_far():
    problem = wp.Problem.from_grid(np.ones((21, 21)), 1, existing=[(10, 10)], min_spacing=5)
    # 69 lattice points lie strictly within 5 of the origin.
    assert problem._instance.sites.count == 21 * 21 - 69


def test_unreachable_demand_is_refused_or_left_out():
    costs, weights = [[1, 2], [np.inf, np.inf], [4, 3], [np.inf, np.inf]], [1, 5, 2, 0]
    with pytest.raises(wp.InfeasibleError, match=r"weight of 5 .*62\.5.*client 1.*ignore"):
        wp.Problem.from_matrix(costs, 1, weights=weights)
    problem = wp.Problem.from_matrix(costs, 1, weights=weights, unreachable="ignore")
    assert (problem.evaluate([1]), problem.unreachable_weight, problem.total_weight) == (8, 5, 8)
    with pytest.raises(wp.InfeasibleError, match=r"100\.000%"):
        wp.Problem.from_matrix([[np.inf]], 1, unreachable="ignore")


@pytest.mark.parametrize("seed", range(4))
def test_reach_is_that_of_any_column(seed):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((200, 40)) < 0.04, 1, np.inf)
    weights = rng.random(200)
    problem = wp.Problem.from_matrix(costs, 1, weights=weights, unreachable="ignore")
    assert problem.unreachable_weight == pytest.approx(weights[np.isinf(costs).all(axis=1)].sum())
