"""Relax a run's problem to a task. Spacing and the user's constraint are left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from weberpcm._bound.certify.distance_metric import DistanceMetric
from weberpcm._bound.relaxation import Task, is_convex, lowered, nearest_costs
from weberpcm._costs.capped_query import CappedQuery
from weberpcm._costs.objectives import Median, Total, Uncovered
from weberpcm._geometry.tiles import Tiles
from weberpcm._search.run import Run


def cover_task(run: Run, demand: Tiles, limit: float) -> Task | None:
    """Return the task of covering some demand, or None if it can prove no more than 0."""
    instance = run.instance
    costs = nearest_costs(run, instance.metric, demand, instance.existing)[0]
    left = np.flatnonzero(costs > lowered(instance.metric, np.array(limit)))
    if len(doubtful := left[lowered(instance.metric, costs[left]) <= limit]):
        query = CappedQuery(instance.metric.evaluator(demand.take(doubtful)))
        for x, y in instance.existing:
            costs[doubtful[query.cost_row(x, y) <= limit]] = -1
        left = left[costs[left] >= 0]
    if not len(left):
        return None
    demand = demand if len(left) == demand.n else demand.take(left)
    task = Task(
        instance.metric,
        demand,
        instance.sites,
        instance.n_new,
        Uncovered(limit),
        limit,
        np.ones(demand.n),
    )
    return _fitted(run, task)


def cost_task(run: Run) -> Task | None:
    """Return the task of a median or a total, or None if it can prove no more than 0."""
    instance = run.instance
    metric, demand = instance.metric, instance.demand
    fallback = lowered(metric, nearest_costs(run, metric, demand, instance.existing)[0])
    task = _fitted(
        run, Task(metric, demand, instance.sites, instance.n_new, Median(), 0.0, fallback)
    )
    if task is None or (
        not instance.objective.all_sites and (instance.n_new > 1 or len(instance.existing))
    ):
        return task
    query = CappedQuery(metric.evaluator(demand))
    fixed = sum(
        (lowered(metric, query.cost_row(x, y)) * task.weights).sum() for x, y in instance.existing
    )
    some_site = instance.sites.listed(slice(1)) if run.best is None else run.best[:1]
    costs = nearest_costs(run, task.metric, demand, some_site)[0]
    mean = (costs * task.weights).sum(where=costs < np.inf) / demand.total_weight
    return replace(task, objective=Total(), limit=1.01 * float(mean), constant=float(fixed))


def _fitted(run: Run, task: Task) -> Task | None:
    """Fit a task to its metric, and to sites anywhere, which no sweep can visit one by one."""
    if task.sites.finite:
        if task.metric.components(np.empty((0, 2))) is None:
            return task
        return replace(task, walk=0.8 * task.metric.effort * run.instance.demand.n / task.count)
    # The ground beside existing sites counts as allowed.
    task = replace(task, sites=run.instance.map_data.sites)
    if not task.sites.count:
        task = replace(task, sites=run.instance.sites)
    return task if is_convex(task.metric) else straightened(run, task)


def straightened(run: Run, task: Task) -> Task | None:
    """Relax a task to costs by straight-line distance, or return None if they prove nothing."""
    xy = np.concatenate([task.demand.xy(), run.instance.sites.listed()])
    far = 2.0 if task.metric.space.in_degrees else 4 * float(np.hypot(*np.ptp(xy, axis=0)))
    metric = DistanceMetric(task.metric, task.demand, far)
    if metric.highest <= task.limit:
        return None
    if task.objective.covering:
        return replace(task, metric=metric, walk=0.0)
    fallback = np.minimum(task.fallback, 0.9999 * metric.highest)
    return replace(task, metric=metric, fallback=fallback, walk=0.0)
