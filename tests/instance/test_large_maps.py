"""The memory of a problem: the estimate is honest, and what cannot fit is refused."""

import tracemalloc

import numpy as np
import pytest

import weberpcm as wp
from tests.plain_reference import result_for
from weberpcm._instance import builders
from weberpcm._runtime import memory
from weberpcm.metrics import _matrix

RNG = np.random.default_rng(0)
WEIGHTS = np.maximum(RNG.random((300, 400)) - 0.01, 0)
POINTS = RNG.uniform(-80, 80, (60_000, 2))
CASES = {
    "grid": lambda: (wp.Problem.from_grid(WEIGHTS, 1), [(0, 0)]),
    "globe": lambda: (
        wp.Problem.from_grid(WEIGHTS, 1, metric="haversine", cell_size=0.1),
        [(0, 0)],
    ),
    "plane": lambda: (wp.Problem.from_points(POINTS, 1), POINTS[:1]),
    "candidates": lambda: (wp.Problem.from_points(POINTS, 1, candidates=POINTS), POINTS[:1]),
    "matrix": lambda: (wp.Problem.from_matrix(WEIGHTS, 1), [0]),
}


@pytest.mark.parametrize("case", CASES)
def test_the_estimate_covers_the_peak_and_is_less_than_twice_as_much(case, monkeypatch):
    # Small pieces make this map behave as a large one does.
    monkeypatch.setattr("weberpcm._instance.map_data._PIECE", 4096)
    estimates = []
    for module in (builders, _matrix):
        monkeypatch.setattr(module, "require_memory", lambda size, *_: estimates.append(size))
    CASES[case]()
    tracemalloc.start()
    try:
        result = result_for(*CASES[case]())
        assert result.costs.shape == result.assignment.shape
        assert result.loads.sum() == pytest.approx(result.problem.total_weight)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= estimates[-1] < 2 * peak


@pytest.mark.parametrize(
    ("build", "shape", "message"),
    [
        (wp.Problem.from_grid, (10**5, 10**4), "1,000,000,000 cells .* Merge cells"),
        (wp.Problem.from_points, (10**9, 2), "1,000,000,000 points .* Merge nearby"),
        (wp.Problem.from_matrix, (10**5, 10**5), r"\(100000, 100000\) .* 100.0 GB.* from_points"),
    ],
)
def test_a_problem_that_cannot_fit_is_refused_before_it_is_copied(
    build, shape, message, monkeypatch
):
    monkeypatch.setattr(memory, "available_memory", lambda: 8e9)
    with pytest.raises(MemoryError, match=message):
        build(np.broadcast_to(1.0, shape), 1)


def test_more_cells_than_an_index_can_count_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: np.inf)
    with pytest.raises(wp.InputError, match="the limit is 2,147,483,584"):
        wp.Problem.from_grid(np.broadcast_to(1.0, (10**5, 10**5)), 1)
