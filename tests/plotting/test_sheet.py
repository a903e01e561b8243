"""Orientation, extent, scale bar and legend."""

import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest

import weberpcm as wp
from tests.plotting.drawn import colours_at, labelled, numbers, placed, scale_bar

ONES = np.ones((20, 30))


@pytest.mark.parametrize(
    ("where", "first_row_on_top"),
    [
        ({}, True),
        ({"transform": (10, 0, 5e5, 0, -10, 5e6), "crs": "EPSG:32631"}, True),
        ({"transform": (10, 0, 5e5, 0, 10, 5e6)}, False),
        ({"transform": (-1, 0, 20, 0, 1, 0), "metric": "haversine"}, False),
    ],
)
def test_a_cell_is_drawn_where_it_lies_with_north_up(where, first_row_on_top):
    weights = ONES.copy()
    weights[2, 25] = 9
    problem = wp.Problem.from_grid(weights, 1, **where)
    ax = placed(problem, [(15, 4)]).plot()
    cells = problem.to_xy([(2, 25), (17, 25), (2, 4), (2, 24), (3, 25)])
    heavy, *others = colours_at(ax, cells).sum(axis=1)
    assert heavy < min(others) - 1
    (_, first), (_, last) = ax.transData.transform(cells[:2])
    assert (first > last) == first_row_on_top
    assert not ax.xaxis_inverted()


def test_y_down_overrides_the_orientation():
    assert not placed(wp.Problem.from_grid(ONES, 1), [(1, 1)]).plot(y_down=False).yaxis_inverted()
    points = wp.Problem.from_points([(0, 0), (1, 2)], 1)
    assert placed(points, [(0, 0)]).plot(y_down=True).yaxis_inverted()


def test_regions_at_the_origin_have_y_up():
    problem = wp.Problem.from_regions([[(0, 0), (9, 0), (0, 6)]], 1, cell_size=1)
    assert not placed(problem, [(1, 1)]).plot().yaxis_inverted()


@pytest.mark.parametrize(
    ("where", "options", "text", "length"),
    [
        ({}, {}, "5 map units", 5),
        ({"cell_size": 300}, {"unit": "m"}, "2 km", 2000),
        ({"cell_size": 0.1, "metric": wp.metrics.PathLoss()}, {}, "0.5 m", 0.5),
        ({"cell_size": 1000, "crs": "EPSG:2263"}, {}, "5,000 ft", 5000),
    ],
)
def test_the_scale_bar_is_as_long_as_it_says(where, options, text, length):
    ax = placed(wp.Problem.from_grid(ONES, 1, **where), [(1, 1)]).plot(**options)
    assert scale_bar(ax) == (text, pytest.approx(length))


def test_a_map_in_degrees_is_true_at_its_middle_latitude():
    where = {"transform": (0.1, 0, 10, 0, -0.1, 61), "metric": "haversine"}
    ax = placed(wp.Problem.from_grid(ONES, 1, **where), [(1, 1)]).plot()
    text, degrees = scale_bar(ax)
    assert text == "20 km"
    assert pyproj.Geod(ellps="WGS84").inv(0, 60, degrees, 60)[2] == pytest.approx(20e3, rel=0.005)
    assert ax.get_aspect() == pytest.approx(2)


def test_points_across_the_date_line_stay_together():
    problem = wp.Problem.from_points([(178, 0), (-177, 1), (179, 2)], 1, metric="haversine")
    ax = placed(problem, [(-179, 1)]).plot()
    left, right = ax.get_xlim()
    assert 5 < right - left < 6
    x = labelled(ax, "demand").get_offsets()[:, 0]
    assert sorted(x - numbers(ax)["1"][0]) == pytest.approx([-3, -2, 2])
    assert max(np.ptp(line[:, 0]) for line in labelled(ax, "route").get_segments()) < 3.001
    name = ax.xaxis.get_major_formatter()
    assert [name(value) for value in (179, 180, 181)] == ["179°E", "180°", "179°W"]


def test_a_route_over_the_edge_of_a_world_map_does_not_cross_the_page():
    points = [(lon, 10) for lon in range(-175, 180, 10)]
    ax = placed(wp.Problem.from_points(points, 1, metric="haversine"), [(170, 0)]).plot(
        routes=[(-175, 10)]
    )
    pieces = labelled(ax, "route").get_segments()
    assert ax.get_xlim() == (-180, 180)
    assert len(pieces) == 2
    assert sum(np.ptp(piece[:, 0]) for piece in pieces) == pytest.approx(15, abs=1)


@pytest.mark.parametrize("shape", [(200, 10), (3, 200), (30, 30)])
def test_nothing_covers_the_map_or_leaves_the_page(shape):
    weights = np.random.default_rng(0).lognormal(8, 2, shape)
    problem = wp.Problem.from_grid(weights, 1, existing=[(0, 0)], cell_size=1e4)
    ax = placed(problem, [(2, 2)]).plot(max_cost=123_456, routes=3, unit="m")
    ax.figure.canvas.draw()
    parts = [ax.bbox, ax.get_legend().get_window_extent(), ax.child_axes[0].get_tightbbox()]
    parts += [artist.get_window_extent() for artist in ax.artists]
    assert len(parts) == 4
    assert all(a.count_overlaps(parts[:k]) == 0 for k, a in enumerate(parts))
    whole = ax.get_tightbbox()
    assert ax.figure.bbox.contains(*whole.min)
    assert ax.figure.bbox.contains(*whole.max)


def test_given_axes_are_used():
    figure, (left, right) = plt.subplots(1, 2)
    result = placed(wp.Problem.from_grid(ONES, 1), [(1, 1)])
    assert result.plot(right, title="$1 or $2") is right
    assert right.get_title("left") == "$1 or $2"
    assert not left.has_data()
    assert plt.get_fignums() == [figure.number]
