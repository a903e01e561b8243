"""A quick, weak bound for metrics under which full pricing takes seconds."""

from __future__ import annotations

import numpy as np

from weberpcm._bound.certify import choice
from weberpcm._bound.dual.column_generation import ColumnGeneration
from weberpcm._bound.formulation import by_distance
from weberpcm._bound.relaxation import BoundState, Relaxation
from weberpcm._bound.work import Steps
from weberpcm._search.run import Run

_ROUNDS = 3
# The share of this bound that its full pricing may give up for speed.
_LOSS = 0.1


def first_bound(run: Run, relaxation: Relaxation, state: BoundState) -> Steps[None]:
    """Where full pricing is slow, record the bound that straight-line distances give."""
    if not choice.is_slow(relaxation):
        return
    if relaxation.sites.located and (straight := by_distance(run, relaxation)) is not None:
        own = BoundState(state.upper, state.goal)
        if relaxation.objective.all_sites:
            tolerance = _LOSS * relaxation.limit * relaxation.demand.total_weight / 2
            full_pricing = choice.full_pricing_for(run, straight, own)
            yield from full_pricing.prove(
                np.zeros(relaxation.demand.n), np.empty((0, 2)), tolerance
            )
        else:
            yield from ColumnGeneration(run, straight, own).rough_bound(_ROUNDS, _LOSS)
        state.record(own.lower)
    run.prove(0.0)
