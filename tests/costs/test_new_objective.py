"""An objective is one class and one entry in the registry; nothing else has to know of it."""

import itertools
import math

import numpy as np
import pytest

import weberpcm as wp
from weberpcm._costs import objectives
from weberpcm._costs.pricing_terms import Payment


class Capped(objectives.Objective):
    name = "capped"
    meaning = "weighted sum of costs, each at most 0.2"

    @property
    def payment(self):
        return Payment(limit=math.inf, step=0.0, slope=1.0, ceiling=0.2)


@pytest.mark.parametrize("enumerated", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_registered_objective_is_scored_and_solved(seed, enumerated, monkeypatch):
    monkeypatch.setitem(objectives.NAMED, "capped", Capped())
    if not enumerated:
        monkeypatch.setattr("weberpcm._search.exact.enumeration._MOST_SITES", 0)
    rng = np.random.default_rng(seed)
    points, weights = rng.random((200, 2)), rng.random(200)
    costs = np.minimum(np.linalg.norm(points[:, None] - points[:25], axis=2), 0.2)
    best = min(
        weights @ costs[:, list(c)].min(axis=1) for c in itertools.combinations(range(25), 3)
    )
    problem = wp.Problem.from_points(
        points, 3, weights=weights, candidates=points[:25], objective="capped"
    )
    result = wp.solve(problem, gap=0.01)
    assert result.objective == pytest.approx(best)
    assert result.lower_bound <= best * (1 + 1e-12)
