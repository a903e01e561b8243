"""The bids of the demand at one level of detail."""

from __future__ import annotations

import numpy as np

from weberpcm._bound.relaxation import Task, nearest_costs
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._search.run import Run

_POINTS_FOR_A_SITE = 120
_FINER = 5
# A pool takes about 300 bytes a point, so more points than this are never tuned one by one.
_MOST_POINTS = 200_000


def level_sizes(task: Task) -> list[int | None]:
    """Return the number of points at each level; None is all of them."""
    n, size = task.demand.n, max(600, _POINTS_FOR_A_SITE * task.count)
    sizes: list[int | None] = []
    if task.walk > 100 * size:
        # Coarse levels would take as long as fine ones.
        return [None if n <= max(_MOST_POINTS, 2.5 * size) else max(_MOST_POINTS // 2, size)]
    while task.sites.located and 2.5 * size < min(n, _MOST_POINTS):
        sizes.append(size)
        size *= _FINER
    if n <= _MOST_POINTS or not task.sites.located or n < 2.5 * size:
        return [*sizes, None]
    return [*sizes, max(_MOST_POINTS // 2, size // _FINER)]


class Level:
    """Bids that start from a ``coarser`` level's, or else from the costs of a ``guide`` placement.

    Where the relaxation is tight, each point bids between its two lowest costs in the optimum.
    """

    def __init__(
        self, run: Run, task: Task, size: int | None, guide: Floats, coarser: Level | None = None
    ) -> None:
        self.task = task
        #: For each true point, the point here that stands for it; None if they are the same.
        self.groups: Ints | None = None
        if size is not None:
            self.task, self.groups = task.thinned(size)
        self.rounds = 0
        self.first, self.second = self._two_lowest(run, guide)
        self.unit: float = self._typical_step() if coarser is None else coarser.unit
        weights = self.task.weights
        # A heavy point alone makes a site worth as much as any, so its bid has little room.
        share = weights.sum() / task.count
        self.scales = self.unit * np.clip(share / weights, 1e-6, 1)
        self.margins = self.scales * (1.0 if coarser is None else 0.4)
        if coarser is None:
            bids = self.first + np.minimum((self.second - self.first) / 2, self.scales)
        else:
            bids = self._inherit(coarser)
        self.bids: Floats = np.clip(bids, 0, self.task.fallback)

    def stake(self) -> float:
        """Return roughly what the best sites will be worth together."""
        return float((self.task.weights * self.scales).sum())

    def caps(self) -> Floats:
        """Return how high each bid may go in the next climb."""
        if self.task.objective.covering:
            return self.task.fallback
        return np.asarray(np.minimum(self.bids + self.margins, self.task.fallback))

    def accept(self, bids: Floats, caps: Floats) -> None:
        """Take the bids of a climb, and give more room to those that ran into their caps."""
        pressed = bids >= caps - 0.1 * self.margins
        roomier = np.minimum(3 * self.margins, 1e12 * self.unit)
        self.margins = np.where(pressed, roomier, np.maximum(self.margins / 2, 0.2 * self.scales))
        self.bids = np.minimum(bids, self.task.fallback)

    def _two_lowest(self, run: Run, guide: Floats) -> tuple[Floats, Floats]:
        task = self.task
        costs = nearest_costs(run, task.metric, task.demand, guide, 2)
        if task.objective.covering:
            costs = (costs > task.limit).astype(np.float64)
        first = np.minimum(costs[0], task.fallback)
        second = np.minimum(np.maximum(costs[0], task.fallback), costs[1])
        first = np.minimum(first, first.max(where=first < np.inf, initial=0))
        return first, second

    def _typical_step(self) -> float:
        """Return a cost by which bids commonly stand above the lowest cost."""
        if self.task.objective.covering:
            return 1.0
        weights = self.task.weights
        for steps in (self.second - self.first, self.first - self.first.min(), self.first):
            usable = np.flatnonzero((steps > 0) & (steps < np.inf))
            if len(usable):
                order = usable[np.argsort(steps[usable], kind="stable")]
                running = weights[order].cumsum()
                return float(steps[order[np.searchsorted(running, running[-1] / 2)]])
        return 1.0

    def _inherit(self, coarser: Level) -> Floats:
        assert coarser.groups is not None
        parent = coarser.groups
        if self.groups is not None:
            parent = parent[np.flatnonzero(np.diff(self.groups, prepend=-1))]
        # A bid keeps its value, but strays no farther from its two lowest costs than it did.
        below = np.minimum(coarser.bids - coarser.first, 0)[parent]
        above = np.maximum(coarser.bids - coarser.second, 0)[parent]
        return np.clip(coarser.bids[parent], self.first + below, self.second + above)
