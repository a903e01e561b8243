"""A matrix that is drawn as a map, forced at small sizes."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import weberpcm as wp
from tests.search import reference


@pytest.fixture(autouse=True)
def _drawn(monkeypatch):
    monkeypatch.setattr("weberpcm.metrics._matrix._DRAWN_FROM", 0)
    monkeypatch.setattr("weberpcm._search.exact.enumeration._MOST_SITES", 0)


@pytest.mark.parametrize("objective", ["median", "total", "center", wp.Coverage(0.3)], ids=str)
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_the_drawing_changes_no_cost_and_no_bound(dtype, objective):
    rng = np.random.default_rng(1)
    costs, weights = rng.random((90, 25)).astype(dtype), rng.integers(0, 5, 90)
    problem = wp.Problem.from_matrix(costs, 3, weights=weights, objective=objective, existing=[7])
    problem = pickle.loads(pickle.dumps(problem))
    assert problem._instance.sites.spatial
    assert problem.existing.tolist() == [7]
    np.testing.assert_array_equal([problem.cost_map(k) for k in range(25)], costs.T)
    costs = costs.astype(float)
    best = reference.brute_force(np.delete(costs, 7, 1), weights, 3, objective, costs[:, 7:8])
    result = wp.solve(problem, gap=0)
    assert result.lower_bound <= best * (1 + 1e-12)
    assert result.objective == pytest.approx(best)
    assert wp.solve(problem, method=wp.PCM(generations=3)).probabilities[7] == 0


@pytest.mark.parametrize("metric", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_no_swap_that_pays_is_left(seed, metric, monkeypatch):
    monkeypatch.setattr("weberpcm._search.hybrid.settings.MATRIX_ENTRIES", (0, 0))
    monkeypatch.setattr("weberpcm._search.hybrid.settings.COLUMNS", 2)
    rng = np.random.default_rng(seed)
    points = rng.random((1500, 5))
    costs = cdist(points, points[:400]) if metric else rng.random((1500, 400))
    result = wp.solve(wp.Problem.from_matrix(costs, 4))
    for k in range(4):
        others = costs[:, np.delete(result.sites, k)].min(axis=1, keepdims=True)
        assert np.minimum(costs, others).sum(axis=0).min() >= result.objective * (1 - 1e-6)


@pytest.mark.parametrize("odd", [7, 0.1, 2**24 + 1, 1e-60])
def test_a_copy_in_blocks_keeps_every_cost(odd, monkeypatch):
    monkeypatch.setattr("weberpcm.metrics._matrix._BLOCK", 8)
    monkeypatch.setattr("weberpcm.metrics._matrix._THREADS_FROM", 0)
    costs = np.random.default_rng(0).integers(100, size=(37, 21)).astype(type(odd))
    costs[30, 19] = odd
    problem = wp.Problem.from_matrix(costs, 2)
    np.testing.assert_array_equal([problem.cost_map(k) for k in range(21)], costs.T)
    assert problem._instance.metric.by_site.itemsize == (4 if odd == 7 else 8)


@pytest.mark.parametrize("bad", [np.nan, -1, -np.inf, 1e300])
@pytest.mark.parametrize("column", [0, 19])
def test_a_bad_cost_in_any_block_is_named(bad, column, monkeypatch):
    monkeypatch.setattr("weberpcm.metrics._matrix._BLOCK", 8)
    costs = np.ones((37, 21))
    costs[30, column] = bad
    with pytest.raises(wp.InputError, match=f"30, {column}"):
        wp.Problem.from_matrix(costs, 2)
