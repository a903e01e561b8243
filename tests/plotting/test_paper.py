"""The paper's three figures."""

import numpy as np
import pytest

import weberpcm as wp
from tests.plotting.drawn import colours_at, labelled, legend, placed
from weberpcm.plotting import plot_coverage, plot_probabilities, plot_problem


def test_the_map_is_darker_for_more_demand_and_white_for_none():
    ax = plot_problem(wp.datasets.paper_map())
    none, one, two, five = colours_at(ax, [(380, 20), (370, 130), (300, 50), (220, 150)]).mean(1)
    assert 1 == none > one > two > five
    assert legend(ax) == ["wall or obstacle", "no new site here"]


def test_the_matrices_share_a_scale_on_which_uniform_is_one():
    problem = wp.Problem.from_grid(np.ones((2, 3)), 2, forbidden=[[1, 0, 0], [0, 0, 0]])
    start, end = np.array([[0, 0.4, 0.4], [0.4] * 3]), np.array([[0, 1.6, 0.1], [0.1] * 3])
    figure = plot_probabilities(problem, {"start": start, "end": end})
    assert [ax.get_title("left") for ax in figure.axes[:2]] == ["start", "end"]
    first, last = (ax.images[0] for ax in figure.axes[:2])
    assert np.allclose(first.get_array(), start > 0)
    assert np.allclose(last.get_array(), end * 2.5)
    assert first.get_clim() == last.get_clim() == pytest.approx((0.25, 4))


def test_the_matrix_of_a_search_among_candidates_is_drawn_on_them():
    points = np.random.default_rng(0).random((60, 2))
    problem = wp.Problem.from_points(points, 4, candidates=points[:40])
    matrix = wp.solve(problem, method=wp.PCM(generations=3)).probabilities
    (dots,) = plot_probabilities(problem, {"end": matrix}).axes[0].collections
    assert dots.get_offsets()[-1].tolist() == points[matrix.argmax()].tolist()
    assert dots.get_array().mean() == pytest.approx(1)


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ({"end": None}, r"matrices\['end'\] is no probability matrix"),
        ({"end": np.ones((3, 2))}, "is it transposed"),
        ([np.ones((2, 3))], "must map titles to arrays"),
    ],
)
def test_bad_matrices_are_refused(matrices, message):
    with pytest.raises(wp.InputError, match=message):
        plot_probabilities(wp.Problem.from_grid(np.ones((2, 3)), 1), matrices)


def test_coverage_is_cost_times_weight():
    result = placed(wp.Problem.from_grid([[1, 2, 0, 5]], 1), [(0, 0)])
    assert labelled(plot_coverage(result), "demand").get_array().tolist() == [[0, 2, None, 15]]


def test_a_matrix_has_no_map():
    problem = wp.Problem.from_matrix([[1, 2]], 1)
    with pytest.raises(wp.InputError, match="no coordinates"):
        plot_problem(problem)
    with pytest.raises(wp.InputError, match="no coordinates"):
        plot_coverage(placed(problem, [0]))
