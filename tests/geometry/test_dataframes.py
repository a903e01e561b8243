"""pandas and GeoPandas objects as input."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import weberpcm as wp

XY = np.array([[4.35, 50.85], [4.4, 51.22], [5.57, 50.63]])
TOWNS = gpd.GeoDataFrame(
    {"people": [12, 5, 2]}, geometry=shapely.points(XY), index=["b", "a", "l"], crs=4326
)


@pytest.mark.parametrize(
    "names",
    [("x", "y"), (" X", "Y"), ("Lon", "Lat"), ("longitude", "lat"), ("Easting", "Northing")],
)
@pytest.mark.parametrize("others", [{}, {"name": list("abc")}])
def test_coordinates_are_found_by_name_in_any_order(names, others):
    frame = pd.DataFrame({names[1]: XY[:, 1], names[0]: XY[:, 0]} | others)
    problem = wp.Problem.from_points(frame, 1, candidates=frame, existing=frame[2:])
    assert problem.points.tolist() == problem.candidates.tolist() == XY.tolist()
    assert problem.evaluate(frame[:2]) == 0


@pytest.mark.parametrize(
    "points",
    [
        pd.DataFrame(XY),
        pd.DataFrame(XY).astype("Float64"),
        pd.Series(map(tuple, XY)),
        TOWNS.geometry,
        TOWNS.geometry.force_3d(7),
        TOWNS.geometry.array,
        list(TOWNS.geometry),
        shapely.multipoints(XY),
    ],
    ids=lambda value: type(value).__name__,
)
def test_points_in_any_container(points):
    assert wp.Problem.from_points(points, 1, metric="haversine").points.tolist() == XY.tolist()


@pytest.mark.parametrize("weights", ["people", TOWNS.people.sort_index(), [12, 5, 2]])
def test_weights_follow_the_index(weights):
    problem = wp.Problem.from_points(TOWNS, 1, weights=weights, metric="haversine")
    assert problem.weights.tolist() == [12, 5, 2]


def test_weights_follow_the_index_of_a_cost_matrix():
    costs = pd.DataFrame([[1, 2], [30, 10]], index=["light", "heavy"], columns=["p", "q"])
    problem = wp.Problem.from_matrix(costs, 1, weights=pd.Series({"heavy": 100, "light": 1}))
    assert problem.evaluate([1]) == 1002


def test_the_name_of_a_column_of_costs_is_not_taken_for_weights():
    with pytest.raises(wp.InputError, match="every column of costs is a candidate"):
        wp.Problem.from_matrix(pd.DataFrame({"p": [1, 2], "people": [5, 6]}), 1, weights="people")


def test_every_layer_is_reprojected_to_the_points():
    metres = TOWNS.to_crs(31370)
    zone = metres[:1].buffer(1000).to_crs(3857)
    problem = wp.Problem.from_points(
        metres, 1, candidates=TOWNS, existing=TOWNS[2:], forbidden=zone
    )
    np.testing.assert_allclose(problem.candidates, metres.get_coordinates())
    assert problem.crs == "EPSG:31370"
    wanted = metres.geometry["a"].distance(metres.geometry["b"])
    assert problem.evaluate(TOWNS[1:2]) == pytest.approx(wanted)
    np.testing.assert_allclose(problem.to_xy(TOWNS), problem.points)
    with pytest.raises(wp.InputError, match="not an allowed candidate"):
        problem.evaluate(TOWNS[:1])


def test_crs_reprojects_the_points():
    problem = wp.Problem.from_points(TOWNS, 1, crs=31370)
    np.testing.assert_allclose(problem.points, TOWNS.to_crs(31370).get_coordinates())


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (TOWNS, {}, 'in degrees; pass metric="haversine"'),
        (TOWNS, {"crs": 4326}, 'in degrees; pass metric="haversine"'),
        (TOWNS.to_crs(3857), {"crs": "EPSG:4326"}, 'in degrees; pass metric="haversine"'),
        (XY, {"candidates": TOWNS}, 'candidates are in WGS 84, in degrees; pass metric="hav'),
        (TOWNS.to_crs(3857), {"metric": "haversine"}, "not in degrees"),
        (TOWNS, {"crs": "nowhere"}, "'nowhere' is not a known CRS"),
        (TOWNS.to_crs(3857).buffer(5), {}, "from_regions"),
        (gpd.GeoSeries([shapely.Point(0, 0), None]), {}, r"points\[1\] is None"),
        (TOWNS[:0], {"metric": "haversine"}, "points is empty"),
        (pd.DataFrame(np.ones((2, 3)), columns=list("abc")), {}, r"columns \['a', 'b', 'c'\]"),
        (pd.DataFrame({"x": [1, None], "y": [1, 2]}, dtype="Int64"), {}, r"points\[1, 0\] is nan"),
        (pd.DataFrame({"x": ["n/a"], "y": [1]}), {}, "n/a"),
        (pd.DataFrame(XY), {"weights": "people"}, r"weights is 'people'.*\[0, 1\]"),
        (pd.DataFrame(XY), {"weights": TOWNS.people}, "no label 0.*to_numpy"),
        (pd.DataFrame(XY), {"weights": pd.Series(1, [0, 1, 2, 2])}, "repeats labels"),
    ],
)
def test_a_bad_frame_is_refused(points, options, message):
    with pytest.raises(wp.InputError, match=message):
        wp.Problem.from_points(points, 1, **options)
