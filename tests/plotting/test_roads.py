import numpy as np
import pytest
from matplotlib.colors import to_hex

import weberpcm as wp
from weberpcm.plotting._style import BARRIER, COVERED, UNCOVERED


def solved(direction="to_site", **options):
    """Sites at both ends of a street that costs 10 eastward and 30 westward, and a long tail."""
    xy = [(0, 0), (100, 0), (100, 9000), (0, 30), (50, 30)]
    costs = [(10, 30), (1, 1), (1, 1)]
    network = wp.metrics.Network(
        xy, [(0, 1), (1, 2), (3, 4)], costs, direction=direction, joinable=[True, True, False]
    )
    points = [(0, 0), (100, 0), (100, 40)]
    return wp.solve(wp.Problem.from_points(points, 2, metric=network, **options))


def spans(ax, y=0):
    """Return the range of x that each colour of road covers along a line of constant y."""
    found = {}
    for line in ax.lines:
        strokes = line.get_xydata().reshape(-1, 3, 2)[:, :2] if line.get_label() == "road" else []
        if x := [p[0] for stroke in strokes if (stroke[:, 1] == y).all() for p in stroke]:
            found[to_hex(line.get_color())] = min(x), max(x)
    return found


@pytest.mark.parametrize(("direction", "border"), [("to_site", 25), ("from_site", 75)])
def test_a_road_changes_colour_where_two_sites_cost_the_same(direction, border):
    ax = solved(direction).plot()
    expected = np.array([(0, border), (border, 100)])
    assert np.array(sorted(spans(ax).values())) == pytest.approx(expected, abs=1.1)
    assert spans(ax, 30) == {BARRIER: pytest.approx((0, 50))}


def test_roads_show_coverage_and_cost():
    result = solved()
    assert spans(result.plot(max_cost=3)) == {
        COVERED: pytest.approx((0, 100)),
        UNCOVERED: pytest.approx((10, 70), abs=1.1),
    }
    assert len(spans(result.plot(show="cost", max_cost=8))) > 20


def test_the_demand_frames_the_picture_and_nodes_are_not_marked():
    ax = solved().plot()
    assert ax.get_ylim()[1] < 60
    assert "candidate" not in [line.get_label() for line in ax.lines]
    listed = solved(candidates=[(0, 0), (50, 0), (100, 0)]).plot()
    assert "candidate" in [line.get_label() for line in listed.lines]


def test_in_degrees_a_route_follows_the_road_across_the_date_line():
    bend = ([0, 1], [(180, 0.01)])
    network = wp.metrics.Network([(179.99, 0), (-179.99, 0)], [(0, 1)], [4], shapes=bend, crs=4326)
    ax = wp.solve(wp.Problem.from_points(network.xy, 1, metric=network)).plot(routes=2)
    (routes,) = (each for each in ax.collections if each.get_label() == "route")
    assert max(path[:, 1].max() for path in routes.get_segments()) == pytest.approx(0.01)
    drawn = np.vstack([line.get_xydata() for line in ax.lines if line.get_label() == "road"])
    assert np.nanmax(drawn[:, 0]) - np.nanmin(drawn[:, 0]) < 0.021
