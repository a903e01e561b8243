"""The problems that come with the package, and the reference values of path loss."""

import json

import numpy as np
import pytest

import weberpcm as wp
from benchmarks import cases
from tests.metrics.loss_reference import path_loss


def test_the_best_sites_of_the_paper_map_give_the_known_value():
    objective = wp.datasets.paper_map().evaluate(cases.PAPER_MAP_SITES)
    assert objective == pytest.approx(4_580_305.6, rel=1e-7)


def test_the_paper_map_has_the_size_that_the_paper_gives():
    problem = wp.datasets.paper_map()
    assert (problem.weights.shape, problem.n_facilities) == ((200, 400), 10)
    assert np.count_nonzero(~problem.forbidden) == 73_134


def test_the_paper_map_follows_its_description(data):
    described = json.loads((data / "paper_map.json").read_text())
    weights, attenuation = np.zeros((2, 200, 400))
    for top, bottom, left, right, weight in sorted(described["demand"], key=lambda row: row[4]):
        weights[top:bottom, left:right] = weight
    for top, bottom, left, right, loss in described["obstacles"]:
        attenuation[top:bottom, left:right] = loss
    problem = wp.datasets.paper_map()
    np.testing.assert_array_equal(problem.weights, weights)
    np.testing.assert_array_equal(problem.metric.attenuation, attenuation)


def test_a_real_scan_follows_the_definition(data):
    problem, rng = cases.willow(data), np.random.default_rng(0)
    cells = rng.choice(np.argwhere(problem.weights), 300)
    start, *ends = problem.to_xy(cells)
    expected = [path_loss(problem, start, end) for end in ends]
    np.testing.assert_allclose(problem.cost_map(cells[0])[tuple(cells[1:].T)], expected, atol=0.002)
