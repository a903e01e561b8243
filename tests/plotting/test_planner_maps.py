"""Pictures stay readable with many existing sites, scattered nodata, roads and cut-off demand."""

import numpy as np
import pytest

import weberpcm as wp


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_only_new_sites_are_numbered_among_many_existing_ones():
    existing = [(row, col) for row in range(10) for col in range(6)]
    result = wp.solve(wp.Problem.from_grid(np.ones((10, 30)), 2, existing=existing))
    ax = result.plot()
    assert [text.get_text() for text in ax.texts] == ["1", "2"]
    assert [len(line.get_xdata()) for line in ax.lines if line.get_label() == "existing site"] == [
        60
    ]
    assert "served by an existing site" in legend_of(ax)
    assert " ".join(ax.get_title("left").split()).endswith(", 10 before")


@pytest.mark.parametrize(("step", "hatched"), [(3, False), (20, True)])
def test_scattered_nodata_is_not_hatched(step, hatched):
    nodata = np.zeros((40, 40), bool)
    nodata[1::step, 1::step] = True
    problem = wp.Problem.from_grid(1.0 * ~nodata, 0, forbidden=nodata, existing=[(0, 0)])
    assert ("no new site here" in legend_of(wp.solve(problem).plot())) == hatched


def test_a_friction_map_shows_its_road_and_not_its_plain():
    friction = np.ones((30, 30))
    friction[20:] = friction[8] = 0.1
    metric = wp.metrics.TravelCost(friction)
    problem = wp.Problem.from_grid(np.ones((30, 30)), 0, metric=metric, existing=[(0, 0)])
    ax = wp.solve(problem).plot(show="cost")
    (roads,) = [image for image in ax.images if image.get_label() == "road"]
    assert set(np.nonzero(roads.get_array()[..., 3])[0]) == {8}


def test_demand_that_is_cut_off_has_no_route_and_its_own_share():
    wall = np.zeros((4, 11), bool)
    wall[:, 8] = True
    options = {"metric": wp.metrics.Barriers(wall), "objective": wp.Coverage(100)}
    result = wp.solve(wp.Problem.from_grid(1.0 * ~wall, 0, existing=[(0, 0)], **options))
    legend = legend_of(result.plot(routes=40))
    assert {"not reached: 20.0%", "within 100: 80.0%", "beyond: 0%"} <= set(legend)
