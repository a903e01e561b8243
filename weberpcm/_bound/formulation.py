"""Relax a run's problem to a task. Spacing and the user's constraint are left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from weberpcm._costs.capped_query import Field
from weberpcm._costs.objective import Rule
from weberpcm._bound.certify.distance_metric import StraightKernel
from weberpcm._bound.relaxation import Task, is_convex, lowered, nearest_costs
from weberpcm._search.run import Run
from weberpcm._geometry.tiles import Tiles


def cover_task(run: Run, demand: Tiles, limit: float) -> Task | None:
    """Return the task of covering some demand, or None if it can prove no more than 0."""
    model = run.model
    costs = nearest_costs(run, model.kernel, demand, model.existing)[0]
    left = np.flatnonzero(costs > lowered(model.kernel, np.array(limit)))
    if len(doubtful := left[lowered(model.kernel, costs[left]) <= limit]):
        field = Field(model.kernel.probe(demand.take(doubtful)))
        for x, y in model.existing:
            costs[doubtful[field.cost_row(x, y) <= limit]] = -1
        left = left[costs[left] >= 0]
    if not len(left):
        return None
    demand = demand if len(left) == demand.n else demand.take(left)
    task = Task(
        model.kernel, demand, model.sites, model.n_new, Rule.COVERAGE, limit, np.ones(demand.n)
    )
    return _fitted(run, task)


def cost_task(run: Run) -> Task | None:
    """Return the task of a median or a total, or None if it can prove no more than 0."""
    model = run.model
    kernel, demand = model.kernel, model.demand
    fallback = lowered(kernel, nearest_costs(run, kernel, demand, model.existing)[0])
    task = _fitted(run, Task(kernel, demand, model.sites, model.n_new, Rule.MEDIAN, 0.0, fallback))
    if task is None or (model.rule == Rule.MEDIAN and (model.n_new > 1 or len(model.existing))):
        return task
    field = Field(kernel.probe(demand))
    fixed = sum(
        (lowered(kernel, field.cost_row(x, y)) * task.weights).sum() for x, y in model.existing
    )
    some_site = model.sites.listed(slice(1)) if run.best is None else run.best[:1]
    costs = nearest_costs(run, task.kernel, demand, some_site)[0]
    mean = (costs * task.weights).sum(where=costs < np.inf) / demand.total_weight
    return replace(task, rule=Rule.TOTAL, limit=1.01 * float(mean), constant=float(fixed))


def _fitted(run: Run, task: Task) -> Task | None:
    """Fit a task to its metric, and to sites anywhere, which no sweep can visit one by one."""
    if task.sites.finite:
        if task.kernel.components(np.empty((0, 2))) is None:
            return task
        return replace(task, walk=0.8 * task.kernel.effort * run.model.demand.n / task.count)
    # The ground beside existing sites counts as allowed.
    task = replace(task, sites=run.model.scene.sites)
    if not task.sites.count:
        task = replace(task, sites=run.model.sites)
    return task if is_convex(task.kernel) else straightened(run, task)


def straightened(run: Run, task: Task) -> Task | None:
    """Relax a task to costs by straight-line distance, or return None if they prove nothing."""
    xy = np.concatenate([task.demand.xy(), run.model.sites.listed()])
    far = 2.0 if task.kernel.spherical else 4 * float(np.hypot(*np.ptp(xy, axis=0)))
    kernel = StraightKernel(task.kernel, task.demand, far)
    if kernel.highest <= task.limit:
        return None
    if task.rule == Rule.COVERAGE:
        return replace(task, kernel=kernel, walk=0.0)
    fallback = np.minimum(task.fallback, 0.9999 * kernel.highest)
    return replace(task, kernel=kernel, fallback=fallback, walk=0.0)
