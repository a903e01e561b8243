import geopandas
import numpy as np
import pytest
import shapely

import weberpcm as wp


def cell_boxes(problem):
    dx, _, x0, _, dy, y0 = problem.transform
    rows, cols = np.indices(problem.weights.shape)
    return shapely.box(x0 + cols * dx, y0 + rows * dy, x0 + (cols + 1) * dx, y0 + (rows + 1) * dy)


@pytest.mark.parametrize("seed", range(20))
def test_each_cell_gets_its_share_of_the_area(seed):
    rng = np.random.default_rng(seed)
    blobs = shapely.buffer(shapely.points(rng.uniform(0, 9, (3, 6, 2))), 2, quad_segs=2)
    regions = [shapely.union_all(row[:4]) - shapely.union_all(row[4:]).buffer(-1) for row in blobs]
    weights = rng.uniform(1, 100, 3)
    problem = wp.Problem.from_regions(regions, 1, weights=weights, cell_size=rng.uniform(0.4, 3))
    expected = sum(
        weight * shapely.area(shapely.intersection(cell_boxes(problem), region)) / region.area
        for region, weight in zip(regions, weights, strict=True)
    )
    np.testing.assert_allclose(problem.weights, expected, atol=1e-10)
    assert ((problem.weights > 0) == (expected > 0)).all()
    assert problem.total_weight == pytest.approx(weights.sum(), rel=1e-12)


@pytest.mark.parametrize("shift", [(0, 0), (500_000, 5_000_000)])
def test_a_triangle_of_plain_vertices_halves_its_diagonal_cells(shift):
    triangle = np.array([(0, 0), (0.3, 0), (0, 0.3)]) + shift
    problem = wp.Problem.from_regions([triangle], 1, weights=[9], cell_size=0.1)
    np.testing.assert_allclose(problem.weights, [[2, 2, 1], [2, 1, 0], [1, 0, 0]], rtol=1e-6)


def test_a_region_far_smaller_than_a_cell_keeps_its_weight():
    regions = [shapely.box(0, 0, 2, 1), shapely.box(1.5, 0.5, 1.5 + 1e-9, 0.5 + 1e-9)]
    problem = wp.Problem.from_regions(regions, 1, weights=[2, 7], cell_size=1)
    np.testing.assert_allclose(problem.weights, [[1, 8]])


def test_the_mean_distance_in_a_unit_square_tends_to_its_closed_form():
    errors = []
    for side in (5, 25, 125):
        problem = wp.Problem.from_regions(shapely.box(0, 0, 1, 1), 1, cell_size=1 / side)
        errors.append(abs(problem.evaluate([(side // 2, side // 2)]) - 0.382598))
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 2e-5


def test_a_frame_gives_its_column_and_its_crs():
    boxes = [shapely.box(0, 0, 10, 10), shapely.box(10, 0, 30, 10)]
    frame = geopandas.GeoDataFrame({"people": [5, 8]}, geometry=boxes, crs=32631)
    problem = wp.Problem.from_regions(frame, 1, weights="people", cell_size=10)
    np.testing.assert_allclose(problem.weights, [[5, 4, 4]])
    assert problem.crs == "EPSG:32631"


def test_degrees_need_the_globe_where_cells_shrink_towards_the_pole():
    frame = geopandas.GeoSeries([shapely.box(0, 0, 30, 60)], crs=4326)
    with pytest.raises(wp.InputError, match=r"regions are in .* degrees"):
        wp.Problem.from_regions(frame, 1, cell_size=30)
    problem = wp.Problem.from_regions(frame, 1, cell_size=30, metric="haversine")
    assert problem.weights[0, 0] == pytest.approx(0.5 / np.sin(np.pi / 3))


@pytest.mark.parametrize(
    ("regions", "options", "message"),
    [
        ([], {}, "regions is empty"),
        ([shapely.box(0, 0, 1, 1), shapely.Point(0, 0)], {}, r"regions\[1\] is a Point"),
        ([shapely.Polygon()], {}, r"regions\[0\] is empty"),
        ([shapely.box(0, 0, 1, 1)], {"weights": [1, 2]}, "there are 1 regions"),
        ([shapely.box(0, 0, 1, 1)], {"weights": [-1]}, r"weights\[0\] is -1"),
        ([shapely.box(0, 0, 1, 1)], {"cell_size": 0}, "cell_size is 0"),
    ],
)
def test_bad_input_is_named(regions, options, message):
    with pytest.raises(wp.InputError, match=message):
        wp.Problem.from_regions(regions, 1, **{"cell_size": 1} | options)


def test_a_grid_that_cannot_fit_is_refused_before_it_is_made():
    with pytest.raises(MemoryError, match="cell_size above"):
        wp.Problem.from_regions(shapely.box(0, 0, 1e6, 1e6), 1, cell_size=0.01)
