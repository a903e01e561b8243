"""Bad input gets an error that names the value and the place."""

import numpy as np
import pytest
import shapely

import weberpcm as wp

nan, inf = np.nan, np.inf
POINTS = [(0, 0), (4, 0), (4, 3)]


def grid(weights=((1, 1, 1), (1, 1, 1)), n=1, **options):
    return wp.Problem.from_grid(weights, n, **options)


def points(points=POINTS, n=1, **options):
    return wp.Problem.from_points(points, n, **options)


def matrix(costs=((1, 2, 3), (3, 2, 1)), n=1, **options):
    return wp.Problem.from_matrix(costs, n, **options)


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (grid, {"weights": [[1, 1], [nan, nan]]}, r"weights\[1, 0\] is nan"),
        (grid, {"weights": [[1, -2]]}, r"weights\[0, 1\] is -2"),
        (grid, {"weights": [[1, inf]]}, r"weights\[0, 1\] is inf"),
        (grid, {"weights": [[1, 1e300]]}, r"weights\[0, 1\] is 1e\+300"),
        (grid, {"weights": [[1, 10**400]]}, "real numbers"),
        (grid, {"weights": [[0, 0]]}, "all zero"),
        (grid, {"weights": np.ma.masked_all((2, 2))}, "all zero"),
        (grid, {"weights": np.ones((0, 3))}, r"shape \(0, 3\)"),
        (grid, {"weights": [1, 2]}, r"shape \(2,\).*2-D"),
        (grid, {"weights": np.ones((1, 2, 2))}, r"shape \(1, 2, 2\)"),
        (grid, {"weights": [[1, 2], [3]]}, "regular array"),
        (grid, {"weights": [[1j]]}, "complex"),
        (grid, {"weights": "people.tif"}, "people.tif"),
        (grid, {"weights": None}, "weights is None"),
        (grid, {"weights": np.ones((2, 2), "datetime64[s]")}, "dates"),
        (grid, {"forbidden": np.zeros((3, 2), bool)}, r"\(3, 2\).*\(2, 3\); is it transposed"),
        (grid, {"forbidden": [[0, 2, 0]] * 2}, r"forbidden\[0, 1\] is 2"),
        (grid, {"forbidden": np.ones((2, 3), bool)}, "is 1, but only 0 sites"),
        (grid, {"forbidden": shapely.LineString(POINTS)}, "no area; buffer it"),
        (grid, {"forbidden": [[(0, 0), (1, 1), (1, 0), (0, 1)]]}, "Self-intersection"),
        (grid, {"forbidden": [shapely.box(0, 0, 1, 1), None]}, r"forbidden\[1\] is not a polygon"),
        (grid, {"forbidden": {"type": "Polygon", "coordinates": 3}}, "not a polygon"),
        (grid, {"cell_size": 0}, "cell_size is 0"),
        (grid, {"cell_size": nan}, "cell_size is nan"),
        (grid, {"cell_size": (1, 2)}, r"cell_size is \(1, 2\)"),
        (grid, {"cell_size": 10**400}, "cell_size is 1000"),
        (grid, {"cell_size": 1e-30}, "too small"),
        (grid, {"cell_size": 1e30}, "below 1e18"),
        (grid, {"transform": (1, 0.1, 0, 0, 1, 0)}, "without rotation"),
        (grid, {"transform": (1, 0, 0)}, r"transform is \[1.0, 0.0, 0.0\]"),
        (grid, {"transform": (1, 0, 0, 0, 1, 0, 5)}, "transform is"),
        (grid, {"transform": [(1, 0), 0]}, "transform must be a regular array"),
        (grid, {"transform": (0, 0, 0, 0, 1, 0)}, "too small"),
        (grid, {"transform": (1, 0, 0, 0, 1, 0), "cell_size": 2}, "only one"),
        (grid, {"metric": "euclid"}, "metric is 'euclid'.*'euclidean'"),
        (grid, {"metric": np.hypot}, r"Custom\(function\)"),
        (grid, {"metric": np.ones((2, 2))}, "metric is array"),
        (grid, {"metric": "haversine", "cell_size": 1000}, "degrees"),
        (grid, {"crs": "EPSG:4326"}, "the cells are in WGS 84, in degrees"),
        (grid, {"crs": 4269}, "the cells are in NAD83, in degrees"),
        (grid, {"crs": 3857, "metric": "haversine"}, "not in degrees"),
        (grid, {"n": 0}, "n_facilities is 0"),
        (grid, {"n": 1.5}, "n_facilities is 1.5"),
        (grid, {"n": True}, "n_facilities is True"),
        (grid, {"n": 6, "forbidden": [[1, 0, 0], [0, 0, 0]]}, "is 6, but only 5 sites"),
        (grid, {"n": 6, "existing": [(0, 0)]}, "only 5 sites are allowed beside the existing"),
        (grid, {"objective": "mean"}, "objective is 'mean'"),
        (grid, {"objective": wp.Coverage}, r"Coverage\(max_cost\)"),
        (grid, {"existing": np.ones((2, 3), bool)}, "existing is a mask"),
        (grid, {"existing": (0, 1)}, "list of sites"),
        (grid, {"existing": [(0, 0), (2, 0)]}, r"existing\[1\] is \(2, 0\), outside the grid"),
        (grid, {"existing": [(0.5, 0)]}, r"existing\[0, 0\] is 0.5"),
        (grid, {"min_spacing": -1}, "min_spacing is -1"),
        (grid, {"constraint": 0}, "constraint is 0"),
        (grid, {"unreachable": "skip"}, "unreachable is 'skip'"),
        (points, {"points": []}, "points is empty"),
        (points, {"points": None}, "points is None"),
        (points, {"points": np.array(None)}, r"points has shape \(\)"),
        (points, {"points": np.ones((2, 3))}, r"points has shape \(2, 3\)"),
        (points, {"points": [(0, 0), (nan, 1)]}, r"points\[1, 0\] is nan"),
        (points, {"points": [(0, 1e20)]}, "below 1e18"),
        (points, {"points": [(0, 0), (0, 1e-25)]}, "span only 1e-25"),
        (points, {"points": [shapely.Point(0, 0), shapely.Point()]}, r"points\[1\] is POINT EMPTY"),
        (points, {"points": [shapely.Point(0, 0), (1, 1)]}, r"points\[1\] is \(1, 1\)"),
        (points, {"points": [shapely.box(0, 0, 1, 1)]}, "from_regions"),
        (points, {"points": [(35, 139)], "metric": "haversine"}, r"\[0, 1\] is 139.*swapped"),
        (points, {"weights": [1, 2]}, r"\(2,\) but points has 3 rows"),
        (points, {"weights": "people"}, "weights is 'people'"),
        (points, {"candidates": []}, "candidates is empty"),
        (points, {"candidates": POINTS, "n": 4}, "is 4, but only 3 sites"),
        (points, {"n": 10**6}, "far more than the 3 points"),
        (points, {"forbidden": np.zeros(3, bool)}, "must be polygons"),
        (points, {"existing": [(inf, 0)]}, r"existing\[0, 0\] is inf"),
        (matrix, {"costs": [1, 2]}, r"costs has shape \(2,\)"),
        (matrix, {"costs": np.ones((2, 0))}, r"costs has shape \(2, 0\)"),
        (matrix, {"costs": [[1, nan]]}, r"costs\[0, 1\] is nan"),
        (matrix, {"costs": [[1, -inf]]}, r"costs\[0, 1\] is -inf"),
        (matrix, {"costs": [[inf, 1e300]]}, r"costs\[0, 1\] is 1e\+300; write inf"),
        (matrix, {"costs": [[2e-60, 1e-60, inf]]}, "largest of costs is 2e-60"),
        (matrix, {"weights": [1, 1, 1]}, r"\(3,\) but costs has 2 rows"),
        (matrix, {"existing": [True, False, False]}, "existing is a mask"),
        (matrix, {"existing": [-1]}, r"existing\[0\] is -1, but the columns are 0 to 2"),
        (matrix, {"min_spacing": 1}, "min_spacing needs coordinates"),
    ],
)
def test_a_bad_problem_is_refused(build, arguments, message):
    with pytest.raises(wp.InputError, match=message):
        build(**arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grid().evaluate([(0, 1), (1, 1), (0, 1)]), r"holds \(0, 1\) more than once"),
        (lambda: grid().evaluate([(0, -1)]), "outside the grid"),
        (lambda: grid().evaluate([(0, nan)]), r"sites\[0, 1\] is nan"),
        (lambda: grid().evaluate(None), "sites is None"),
        (lambda: grid(forbidden=np.eye(2, 3)).evaluate([(1, 1)]), r"\(1, 1\), which is forbidden"),
        (lambda: grid().evaluate_many([(0, 0), (1, 1)]), r"\(placements, sites, 2\)"),
        (lambda: grid().evaluate_many([[(0, 0)], [(5, 0)]]), r"placements\[1\]\[0\] is \(5, 0\)"),
        (lambda: grid().evaluate_many([[(0, 0), (0, 0)]]), r"placements\[0\] holds \(0, 0\)"),
        (lambda: grid().evaluate_many([[(0, 0)]], n_threads=0), "n_threads is 0"),
        (lambda: grid().cost_map((9, 9)), "outside the grid"),
        (lambda: grid().distance((0, 0), (nan, 0)), "is nan"),
        (lambda: grid().distance(0, 1), "shape"),
        (lambda: grid().to_sites([(-0.1, 0)]), "outside the grid"),
        (lambda: grid().replace(metric="manhattan"), "cannot change metric"),
        (lambda: points(candidates=POINTS).evaluate([(1, 1)]), "not an allowed candidate"),
        (lambda: points(candidates=POINTS).evaluate([(0, 0), (0, 0)]), "more than once"),
        (lambda: matrix().evaluate([1, 1]), "holds 1 more than once"),
        (lambda: matrix().evaluate([3]), "columns are 0 to 2"),
        (lambda: matrix().evaluate_many([[True, False]]), "mask"),
        (lambda: matrix().distance((0, 0), (1, 0)), "no coordinates"),
        (lambda: matrix().to_xy([0]), "no coordinates"),
        (lambda: wp.Coverage(-1), "max_cost is -1"),
        (lambda: wp.Coverage("5 km"), "max_cost is '5 km'"),
    ],
)
def test_a_bad_question_is_refused(call, message):
    with pytest.raises(wp.InputError, match=message):
        call()


@pytest.mark.parametrize("value", [True, np.False_, None, -1, nan, "0", np.zeros(2)])
def test_a_constraint_must_return_the_size_of_the_violation(value):
    with pytest.raises(wp.InputError, match="constraint returned"):
        wp.solve(grid(constraint=lambda _: value))


def test_spacing_that_leaves_too_few_sites_is_infeasible():
    with pytest.raises(wp.InfeasibleError, match="only 0 sites are allowed at min_spacing=9"):
        grid(existing=[(0, 0)], min_spacing=9)


def test_the_constructors_are_the_only_way_in():
    with pytest.raises(TypeError, match="from_grid"):
        wp.Problem(np.ones((2, 2)), 1)
