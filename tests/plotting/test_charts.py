"""The chart of loads, and the trade-off curve."""

import numpy as np
import pytest

import weberpcm as wp
from tests.plotting.drawn import labelled, numbers, placed

COSTS = [[1, 9, 9], [4, 9, 9], [9, 9, 2]]


def test_a_matrix_gets_a_bar_for_each_site_split_at_the_threshold():
    problem = wp.Problem.from_matrix(COSTS, 1, weights=[10, 20, 5], existing=[0])
    ax = placed(problem, [2]).plot(max_cost=3, names=["North", "Mill", "Quay"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["1: Quay", "2: North"]
    bars = {each.get_label(): each.datavalues.tolist() for each in ax.containers}
    assert bars == {"new site": [5], "existing site": [10], "beyond 3": [0, 20]}
    assert ax.containers[2][1].get_x() == 10


def test_a_matrix_with_places_is_a_map_of_its_own_assignment():
    problem = wp.Problem.from_matrix(COSTS, 1, existing=[0])
    clients, columns = [(9, 1), (9, 2), (0, 1)], [(0, 0), (5, 0), (9, 0)]
    ax = placed(problem, [2]).plot(points=clients, candidates=columns, crs="EPSG:4326")
    assert numbers(ax) == {"1": (9, 0), "2": (0, 0)}
    ends = [
        line[[0, -1]].round(6).ravel().tolist() for line in labelled(ax, "route").get_segments()
    ]
    assert sorted(ends) == [[0, 1, 9, 0], [9, 1, 0, 0], [9, 2, 0, 0]]
    assert ax.get_title("left").endswith("mean cost 2.33, 4.67 before")


def test_many_sites_get_upright_bars():
    problem = wp.Problem.from_matrix(1 - np.eye(50), 50, weights=np.arange(1, 51))
    (bars,) = placed(problem, range(50)).plot().containers
    assert [(bar.get_center()[0], bar.get_height()) for bar in bars] == [
        (k, k) for k in range(1, 51)
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"show": "areas"}, "has no map"),
        ({"names": ["a"]}, "1 entries, but the matrix has 3"),
        ({"points": np.ones((3, 2))}, "pass both points and candidates"),
        ({"points": np.ones((3, 2)), "candidates": np.ones((4, 2))}, "a place for each column"),
    ],
)
def test_a_matrix_refuses_what_does_not_fit_it(options, message):
    with pytest.raises(wp.InputError, match=message):
        placed(wp.Problem.from_matrix(COSTS, 1), [0]).plot(**options)


@pytest.mark.parametrize(
    ("objective", "label", "values"),
    [
        ("median", "mean distance (km)", [10 / 3, 1 / 3, 0]),
        ("center", "worst distance (km)", [9, 1, 0]),
        (wp.Coverage(1500), "demand within 1.5 km (%)", [200 / 3, 100, 100]),
    ],
)
def test_the_curve_shows_what_the_objective_measures(objective, label, values):
    towns = [(0, 0), (1000, 0), (10_000, 0)]
    problem = wp.Problem.from_points(towns, 1, candidates=towns, crs=3035, objective=objective)
    ax = wp.tradeoff(problem, [1, 2, 3]).plot()
    assert ax.get_ylabel() == label
    assert ax.lines[0].get_xydata() == pytest.approx(np.c_[[1, 2, 3], values])
