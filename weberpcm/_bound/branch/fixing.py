"""Close the duality gap: fix sites closed by their reduced costs, and branch on the rest."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from weberpcm._bound.branch.on_sites import MOST_COSTS, Tree, budget
from weberpcm._bound.branch.on_zones import ZoneTree
from weberpcm._bound.certify.savings import SavingsEvaluator
from weberpcm._bound.dual.column_generation import ColumnGeneration
from weberpcm._bound.relaxation import ROUNDING, BoundState, Relaxation
from weberpcm._bound.work import Steps, in_batches
from weberpcm._costs.capped_query import CappedQuery
from weberpcm._geometry.identity import distinct
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm._search.run import Run

_MOST_CHECKED = 2e8
_MOST_PRICING = 3e9


def close_gap(run: Run, dual: ColumnGeneration, state: BoundState, quantum: float) -> Steps[None]:
    """Branch until the goal is settled or the budget is spent, if few enough sites are left."""
    relaxation, multipliers, sites = dual.relaxation, dual.level.multipliers, dual.relaxation.sites
    n, goal = relaxation.demand.n, min(state.goal(), state.upper())
    if not sites.finite or sites.count * dual.query_work > _MOST_PRICING or goal == math.inf:
        return
    listed = sites.listed()
    evaluator = SavingsEvaluator(relaxation, multipliers, run.threads, run.clock)
    savings = yield from in_batches(relaxation, evaluator, evaluator.of, listed)
    bound = relaxation.bound(multipliers, savings, np.ones(len(listed), np.int64))
    state.record(bound)
    # A site that is not among the best can only be opened in place of the least of them.
    if_open = bound + np.maximum(np.sort(savings)[-relaxation.count :][0] - savings, 0) * (
        1 - ROUNDING
    )
    promising = (np.ceil(if_open / quantum) * quantum if quantum else if_open) < goal
    if state.settled or not promising.any():
        return
    ruled_out = if_open[~promising].min(initial=math.inf)
    listed = listed[promising]
    if len(listed) * n <= MOST_COSTS:
        yield from _branch_on_sites(run, relaxation, state, listed, multipliers, quantum, ruled_out)
    elif sites.located and len(listed) * dual.query_work <= _MOST_PRICING / 10:
        yield from ZoneTree(run, dual, state, listed, min(ruled_out, goal)).steps()


def _branch_on_sites(
    run: Run,
    relaxation: Relaxation,
    state: BoundState,
    listed: Floats,
    multipliers: Floats,
    quantum: float,
    ruled_out: float,
) -> Steps[None]:
    goal = min(state.goal(), state.upper())
    costs = yield from table_of(run, relaxation.demand, listed)
    if relaxation.objective.covering:
        costs, fallback = (costs > relaxation.limit).astype(np.float64), relaxation.fallback
    else:
        fallback = (yield from table_of(run, relaxation.demand, run.instance.existing)).min(
            0, initial=np.inf
        )
        # A point that would alone pass the goal may as well pay no more than that.
        fallback = np.minimum(
            fallback,
            np.ceil(2 * goal / relaxation.weights) if quantum else 2 * goal / relaxation.weights,
        )
    tree = Tree(run, costs, fallback, relaxation.weights, relaxation.count, multipliers, quantum)
    work, offered = 0.0, state.upper()
    while tree.growing and work < budget(run) and not state.settled:
        step = tree.grow(min(goal, state.goal()))
        if tree.value < offered:
            offered = tree.value
            offer(run, state, listed[tree.best])
        state.record(min(tree.bound, ruled_out))
        if state.all_or_nothing and tree.value < goal:
            return
        work += step
        yield step


def offer(run: Run, state: BoundState, sites: Floats) -> None:
    """Offer some sites, filled up with others where they are too few."""
    count = run.instance.n_new
    if len(sites) < count:
        sites = distinct(np.concatenate([sites, run.instance.sites.listed(slice(count))]))[:count]
    if len(sites) == count:
        state.offer(sites)


def table_of(run: Run, demand: Tiles, sites: Floats) -> Steps[Floats]:
    """Return the reported cost from each site, in rows, to each point."""
    table = np.empty((len(sites), demand.n))
    for k, row in enumerate(_rows(run, demand, sites)):
        table[k] = row
        yield _row_work(run, demand)
    return table


def has_whole_objectives(run: Run) -> Steps[bool]:
    """Tell whether every placement's objective is known to be a whole number."""
    instance = run.instance
    demand, sites = instance.demand, instance.sites
    if not instance.objective.worst_case and (demand.weights != np.floor(demand.weights)).any():
        return False
    if instance.objective.covering:
        return True
    if not sites.finite or sites.count * demand.n * instance.metric.effort > _MOST_CHECKED:
        return False
    for row in _rows(run, demand, np.concatenate([instance.existing, sites.listed()])):
        if (row != np.floor(row)).any():
            return False
        yield _row_work(run, demand)
    return True


def _rows(run: Run, demand: Tiles, sites: Floats) -> Iterator[Floats]:
    query = CappedQuery(run.instance.metric.evaluator(demand))
    return (query.cost_row(x, y) for x, y in sites)


def _row_work(run: Run, demand: Tiles) -> float:
    return demand.n * (10 + run.instance.metric.effort) + 3e4
