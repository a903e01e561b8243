"""A quick, weak bound for tasks whose first real one has to wait for the costs of every site."""

from __future__ import annotations

import numpy as np

from weberpcm._bound.certify import choice
from weberpcm._bound.dual.column_generation import Dual
from weberpcm._bound.formulation import straightened
from weberpcm._bound.relaxation import Ledger, Task
from weberpcm._bound.work import Steps
from weberpcm._search.run import Run

_ROUNDS = 3
# The share of this bound that its sweep may give up for speed.
_LOSS = 0.1


def first_bound(run: Run, task: Task, ledger: Ledger) -> Steps[None]:
    """Where a sweep is slow, record the bound that straight-line distances alone give."""
    if not choice.is_slow(task):
        return
    if task.sites.located and (straight := straightened(run, task)) is not None:
        own = Ledger(ledger.upper, ledger.goal)
        if task.objective.all_sites:
            tolerance = _LOSS * task.limit * task.demand.total_weight / 2
            sweep = choice.sweep_for(run, straight, own)
            yield from sweep.prove(np.zeros(task.demand.n), np.empty((0, 2)), tolerance)
        else:
            yield from Dual(run, straight, own).glance(_ROUNDS, _LOSS)
        ledger.record(own.lower)
    run.prove(0.0)
