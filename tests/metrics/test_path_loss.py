"""The costs of `PathLoss` against its definition."""

import math
import pickle

import numpy as np
import pytest

import weberpcm as wp
from tests.metrics.loss_reference import (
    lattice_walls,
    loose_walls,
    patchwork,
    path_loss,
    walls_between,
)
from weberpcm.metrics import PathLoss, _path_loss

FAR = np.array([500_000, 5_000_000])


@pytest.fixture(autouse=True, params=["ByTileEvaluator", "ByObstacleEvaluator"])
def _each_method(request, monkeypatch):
    method = getattr(_path_loss, request.param)
    monkeypatch.setattr(_path_loss, "ByTileEvaluator", method)
    monkeypatch.setattr(_path_loss, "ByObstacleEvaluator", method)


def on_grid(metric, shape, **options):
    return wp.Problem.from_grid(np.ones(shape), 1, metric=metric, **options)


def wall_loss(walls, a, b, shift=(0, 0)):
    walls = np.array(walls, float) + np.r_[shift, shift, 0]
    problem = wp.Problem.from_points([shift], 1, metric=PathLoss(walls=walls, exponent=0))
    return problem.distance(np.add(a, shift), np.add(b, shift))


def assert_follows_the_definition(problem, rng, tolerance=0.002):
    cells = np.argwhere(problem.weights >= 0)
    for site in rng.choice(cells, 2):
        (start,), asked = problem.to_xy([site]), rng.choice(cells, 100)
        expected = [path_loss(problem, start, end) for end in problem.to_xy(asked)]
        found = problem.cost_map(site)[tuple(asked.T)]
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=tolerance)


def test_a_row_of_cells_worked_out_on_paper():
    problem = on_grid(PathLoss([[0, 4, 0, 1]]), (1, 4), cell_size=5)
    expected = [0, 13.9794 + 10, 20 + 20, 23.5218 + 22.5]
    assert problem.cost_map((0, 0))[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("exponent", [0, 1.6, 2, 3.5])
def test_spreading_is_logarithmic_beyond_one_metre(exponent):
    distances = np.geomspace(1e-3, 1e7, 500)
    points = np.outer(distances, [0.6, -0.8])
    problem = wp.Problem.from_points(points, 1, metric=PathLoss(exponent=exponent))
    expected = 10 * exponent * np.log10(np.maximum(distances, 1))
    np.testing.assert_allclose(problem.cost_map((0, 0)), expected, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize(("frequency", "expected"), [(2.4, 80.05), (5, 86.43), (0.9, 71.53)])
def test_a_frequency_gives_the_free_space_loss_of_the_tables(frequency, expected):
    problem = on_grid(PathLoss(frequency_ghz=frequency), (1, 1))
    assert problem.distance((0, 0), (60, 80)) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("cell_size", [0.03, 0.25, 1, 7.3])
@pytest.mark.parametrize("kind", ["patches", "noise", "background"])
def test_attenuation_is_integrated_along_the_ray(kind, cell_size):
    rng = np.random.default_rng([len(kind), int(100 * cell_size)])
    shape = tuple(rng.integers(20, 70, 2))
    raster = rng.random(shape) if kind == "noise" else patchwork(rng, shape, 25)
    metric = PathLoss(raster + 0.3 * (kind == "background"), exponent=rng.uniform(1.5, 4))
    assert_follows_the_definition(on_grid(metric, shape, cell_size=cell_size), rng)


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 1), (2, 2)])
def test_thin_grids(shape):
    rng = np.random.default_rng(0)
    assert_follows_the_definition(on_grid(PathLoss(rng.random(shape)), shape), rng)


@pytest.mark.parametrize("sides", [(0.5, -0.5), (0.3, -0.7), (-2, 1), (-0.1, -0.1)])
def test_a_georeferenced_raster_with_walls(sides):
    rng = np.random.default_rng(1)
    shape, (dx, dy) = (40, 50), sides
    walls = loose_walls(rng, 60, 1) * np.r_[50 * dx, 40 * dy, 50 * dx, 40 * dy, 1]
    metric = PathLoss(patchwork(rng, shape, 20), walls=walls + np.r_[FAR, FAR, 0], frequency_ghz=5)
    problem = on_grid(metric, shape, transform=(dx, 0, FAR[0], 0, dy, FAR[1]))
    assert_follows_the_definition(problem, rng)


@pytest.mark.parametrize("strength", [200, 5e3, 1e6])
def test_strong_material_far_away_keeps_the_accuracy(strength):
    rng = np.random.default_rng(2)
    raster = strength * (rng.random((12, 3000)) < 0.001)
    assert_follows_the_definition(on_grid(PathLoss(raster), raster.shape, cell_size=0.3), rng, 0.01)


def test_nothing_slips_through_a_diagonal_wall():
    problem = on_grid(PathLoss(10 * np.eye(21), exponent=0), (21, 21))
    rows, cols = np.indices((21, 21))
    # Only a ray exactly through a corner where two cells meet has no length inside either.
    through_a_corner = sum(
        (2 * (k - 15) - 1) * (cols - 4) == (2 * (k - 4) - 1) * (rows - 15) for k in range(22)
    )
    assert problem.cost_map((15, 4))[(cols > rows) & (through_a_corner == 0)].min() > 0.1


def test_masked_cells_have_no_attenuation():
    raster = np.ma.masked_invalid([[1, np.nan, 1]])
    assert on_grid(PathLoss(raster, exponent=0), (1, 3)).cost_map((0, 0))[0, 2] == pytest.approx(1)


def test_distance_joins_any_two_points_in_the_grid_or_outside():
    rng = np.random.default_rng(3)
    metric = PathLoss(patchwork(rng, (30, 40), 20) + 0.1, walls=loose_walls(rng, 30, 20))
    problem = on_grid(metric, (30, 40), cell_size=0.5)
    for a, b in rng.uniform(-10, 30, (150, 2, 2)):
        expected = pytest.approx(path_loss(problem, a, b), abs=0.002)
        assert problem.distance(a, b) == expected
        assert problem.distance(b, a) == expected
        assert problem.distance(a, a) == 0


def test_a_ray_along_a_grid_line_meets_one_row_of_cells():
    rng = np.random.default_rng(4)
    problem = on_grid(PathLoss(rng.integers(0, 4, (5, 6))), (5, 6))
    for a, b in rng.integers(-1, 7, (400, 2, 2)):
        assert problem.distance(a, b) == pytest.approx(path_loss(problem, a, b), abs=0.001)


@pytest.mark.parametrize("shift", [(0, 0), FAR], ids=["origin", "far"])
@pytest.mark.parametrize(
    ("walls", "expected"),
    [
        pytest.param([[2, -1, 2, 1, 5]], 5, id="crossed"),
        pytest.param([[2, -1, 2, 1, 5], [3, 1, 3, -1, 7]], 12, id="two crossed"),
        pytest.param([[2, -1, 2, 1, 5]] * 2, 10, id="drawn twice"),
        pytest.param([[5, -1, 5, 1, 5], [-1, -1, -1, 1, 5]], 0, id="beyond the ends"),
        pytest.param([[2, -1, 2, 0, 5], [2, 0, 2, 1, 5]], 5, id="straight joint"),
        pytest.param([[2, 0, 1, -1, 5], [2, 0, 1, 1, 5]], 5, id="corner"),
        pytest.param([[2, -1, 2, 0, 5], [2, 0, 2, 1, 3]], 3, id="joint of two materials"),
        pytest.param([[2, -1, 2, 0, 5], [2, 0, 2, 1, 5], [2, 0, 3, 0, 9]], 5, id="T"),
        pytest.param([[1, -1, 1, 0, 5], [1, 0, 3, 0, 5], [3, 0, 3, 1, 5]], 5, id="step"),
        pytest.param([[2, 0, 2, 1, 5]], 0, id="free end"),
        pytest.param([[1, 1, 2, 0, 5], [2, 0, 3, 1, 5]], 0, id="grazed corner"),
        pytest.param([[1, 0, 3, 0, 5]], 0, id="collinear within"),
        pytest.param([[-1, 0, 5, 0, 5]], 0, id="collinear beyond"),
        pytest.param([[0, -1, 0, 1, 5], [4, -1, 4, 1, 5]], 0, id="ends on walls"),
        pytest.param([[2, 0, 2, 0, 5]], 0, id="no length"),
        pytest.param(np.empty((0, 5)), 0, id="none"),
    ],
)
def test_what_a_ray_pays_for_walls(walls, expected, shift):
    walls = np.array(walls, float)
    for turn in ([[1, 0], [0, 1]], [[0, 1], [-1, 0]], [[1, 1], [-1, 1]], [[-3, 2], [2, 3]]):
        turned = np.column_stack([walls[:, :2] @ turn, walls[:, 2:4] @ turn, walls[:, 4]])
        end = np.array([4, 0]) @ turn
        assert wall_loss(turned, (0, 0), end, shift) == expected
        assert wall_loss(turned, end, (0, 0), shift) == expected


@pytest.mark.parametrize("shift", [(0, 0), (0.7, -3.3), FAR], ids=["origin", "near", "far"])
@pytest.mark.parametrize("scale", [1, 0.25, 0.1, 0.37])
def test_walls_on_a_lattice_agree_with_whole_number_arithmetic(scale, shift):
    """Most rays here pass through a joint or an end, at coordinates that floats may round."""
    rng = np.random.default_rng(5)
    walls, points = lattice_walls(rng, 60, 14), np.argwhere(np.ones((15, 15)))
    placed = walls * np.r_[[scale] * 4, 1] + np.r_[shift, shift, 0]
    metric = PathLoss(walls=placed, exponent=0)
    problem = wp.Problem.from_points(points * scale + shift, 1, metric=metric)
    for site in rng.choice(points, 6):
        expected = [walls_between(site, point, walls) for point in points]
        np.testing.assert_array_equal(problem.cost_map(site * scale + shift), expected)


@pytest.mark.parametrize("shift", [(0, 0), FAR], ids=["origin", "far"])
def test_no_ray_leaves_a_closed_room_for_free(shift):
    rng = np.random.default_rng(6)
    angles = np.sort(rng.uniform(0, 2 * math.pi, 700))
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(4, 5, (700, 1))
    walls = np.column_stack([corners + shift, np.roll(corners, 1, 0) + shift, np.full(700, 6)])
    metric = PathLoss(walls=walls, exponent=0)
    problem = wp.Problem.from_points(corners * 3 + shift, 1, metric=metric)
    np.testing.assert_array_equal(problem.cost_map(shift), 6)


@pytest.mark.parametrize("count", [3, 40, 1500])
def test_points_among_walls(count):
    rng = np.random.default_rng(count)
    points = rng.uniform(0, 50, (200, 2))
    problem = wp.Problem.from_points(points, 1, metric=PathLoss(walls=loose_walls(rng, count, 50)))
    for site in rng.uniform(-5, 55, (3, 2)):
        expected = [path_loss(problem, site, point) for point in points]
        np.testing.assert_allclose(problem.cost_map(site), expected, atol=0.001)


@pytest.mark.parametrize("objective", ["median", "total", "center"])
def test_the_objective_follows_from_the_definition(objective):
    rng = np.random.default_rng(7)
    weights = rng.random((30, 40)) * (rng.random((30, 40)) < 0.25)
    metric = PathLoss(patchwork(rng, (30, 40), 30), walls=loose_walls(rng, 20, 30))
    problem = wp.Problem.from_grid(weights, 3, metric=metric, cell_size=0.8, objective=objective)
    sites, demand = [(3, 5), (25, 9), (14, 33)], problem.to_xy(np.argwhere(weights))
    costs = np.array([[path_loss(problem, a, b) for b in demand] for a in problem.to_xy(sites)])
    expected = {
        "median": costs.min(axis=0) @ weights[weights > 0],
        "total": costs.sum(axis=0) @ weights[weights > 0],
        "center": costs.min(axis=0).max(),
    }
    assert problem.evaluate(sites) == pytest.approx(expected[objective], rel=1e-6)


def test_a_pickled_problem_gives_the_same_costs():
    rng = np.random.default_rng(8)
    walls = loose_walls(rng, 9, 20)
    metric = PathLoss(patchwork(rng, (20, 20), 9), walls=walls, exponent=3, frequency_ghz=2.4)
    problem = on_grid(metric, (20, 20))
    copy = pickle.loads(pickle.dumps(problem))
    np.testing.assert_array_equal(copy.cost_map((4, 7)), problem.cost_map((4, 7)))
