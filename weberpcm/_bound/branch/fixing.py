"""Close the gap of a small task: rule out sites by their worth, and branch on the rest."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from weberpcm._bound.branch.on_sites import MOST_COSTS, Tree, budget
from weberpcm._bound.branch.on_zones import Zoning
from weberpcm._bound.certify.savings import Appraiser
from weberpcm._bound.dual.column_generation import Dual
from weberpcm._bound.relaxation import ROUNDING, Ledger, Task
from weberpcm._bound.work import Steps, in_batches
from weberpcm._costs.capped_query import CappedQuery
from weberpcm._geometry.identity import distinct
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm._search.run import Run

_MOST_CHECKED = 2e8
_MOST_PRICING = 3e9


def close_gap(run: Run, dual: Dual, ledger: Ledger, grain: float) -> Steps[None]:
    """Branch until the ledger is settled or the budget is spent, if few enough sites matter."""
    task, bids, sites = dual.task, dual.level.bids, dual.task.sites
    n, goal = task.demand.n, min(ledger.goal(), ledger.upper())
    if not sites.finite or sites.count * dual.query_work > _MOST_PRICING or goal == math.inf:
        return
    listed = sites.listed()
    appraiser = Appraiser(task, bids, run.threads, run.clock)
    worths = yield from in_batches(task, appraiser, appraiser.of, listed)
    bound = task.bound(bids, worths, np.ones(len(listed), np.int64))
    ledger.record(bound)
    # A site that is not among the best can only be opened in place of the least of them.
    if_open = bound + np.maximum(np.sort(worths)[-task.count :][0] - worths, 0) * (1 - ROUNDING)
    hopeful = (np.ceil(if_open / grain) * grain if grain else if_open) < goal
    if ledger.settled or not hopeful.any():
        return
    ruled_out = if_open[~hopeful].min(initial=math.inf)
    listed = listed[hopeful]
    if len(listed) * n <= MOST_COSTS:
        yield from _branch_on_sites(run, task, ledger, listed, bids, grain, ruled_out)
    elif sites.located and len(listed) * dual.query_work <= _MOST_PRICING / 10:
        yield from Zoning(run, dual, ledger, listed, min(ruled_out, goal)).steps()


def _branch_on_sites(
    run: Run,
    task: Task,
    ledger: Ledger,
    listed: Floats,
    bids: Floats,
    grain: float,
    ruled_out: float,
) -> Steps[None]:
    goal = min(ledger.goal(), ledger.upper())
    costs = yield from table_of(run, task.demand, listed)
    if task.objective.covering:
        costs, fallback = (costs > task.limit).astype(np.float64), task.fallback
    else:
        fallback = (yield from table_of(run, task.demand, run.instance.existing)).min(
            0, initial=np.inf
        )
        # A point that would alone pass the goal may as well pay no more than that.
        fallback = np.minimum(
            fallback, np.ceil(2 * goal / task.weights) if grain else 2 * goal / task.weights
        )
    tree = Tree(run, costs, fallback, task.weights, task.count, bids, grain)
    work, offered = 0.0, ledger.upper()
    while tree.growing and work < budget(run) and not ledger.settled:
        step = tree.grow(min(goal, ledger.goal()))
        if tree.value < offered:
            offered = tree.value
            offer(run, ledger, listed[tree.best])
        ledger.record(min(tree.bound, ruled_out))
        if ledger.all_or_nothing and tree.value < goal:
            return
        work += step
        yield step


def offer(run: Run, ledger: Ledger, sites: Floats) -> None:
    """Offer some sites, filled up with others where they are too few."""
    count = run.instance.n_new
    if len(sites) < count:
        sites = distinct(np.concatenate([sites, run.instance.sites.listed(slice(count))]))[:count]
    if len(sites) == count:
        ledger.offer(sites)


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
