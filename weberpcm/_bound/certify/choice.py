"""Turn bids into a bound, by putting a ceiling on the worth of every allowed site."""

from __future__ import annotations

from weberpcm._bound.certify.by_box import PlaneSweep, RunSweep
from weberpcm._bound.certify.by_site import SiteSweep
from weberpcm._bound.certify.distance_metric import DistanceMetric
from weberpcm._bound.certify.full_pricing import Sweep
from weberpcm._bound.relaxation import Ledger, Task, is_convex
from weberpcm._search.run import Run

# Below this many costs, looking at every site is quick enough.
FEW_COSTS = 3e8


def sweep_for(run: Run, task: Task, ledger: Ledger) -> Sweep:
    """Return the quickest sweep that a task's metric and sites allow."""
    if not task.sites.finite:
        return PlaneSweep(run, task, ledger)
    if isinstance(task.metric, DistanceMetric):
        return RunSweep(run, task, ledger)
    many = task.sites.count * task.demand.n * task.metric.effort > FEW_COSTS * task.count
    if many and is_convex(task.metric):
        return RunSweep(run, task, ledger)
    return SiteSweep(run, task, ledger, many and task.metric.triangle)


def is_slow(task: Task) -> bool:
    """Tell whether a sweep has to compute the costs of every site, and that takes seconds."""
    if not task.sites.finite or is_convex(task.metric) or task.metric.triangle:
        return False
    return task.sites.count * task.demand.n * task.metric.effort > 30 * FEW_COSTS
