"""Branch and bound on a dense table, which closes the gap that the relaxation leaves."""

from __future__ import annotations

import heapq
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from weberpcm._bound import settings
from weberpcm._bound.branch.volume import NodeSolver, tighten
from weberpcm._bound.relaxation import ROUNDING
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.run import Run

# Objectives that agree to this share count as equal.
_TIE = 1e-10

_Node = tuple[float, int, NDArray[np.int8], Floats]


class Tree:
    """Choose ``count`` rows of ``costs`` for the least weighted sum of each column's lowest.

    No point pays more than its ``fallback``, which is finite. Objectives are multiples of
    ``quantum`` if that is not 0. Each chosen row adds its ``opening`` cost, and without a ``count``
    any number may be chosen.
    """

    def __init__(
        self,
        run: Run,
        costs: Floats,
        fallback: Floats,
        weights: Floats,
        count: int | None,
        multipliers: Floats,
        quantum: float,
        opening: Floats | None = None,
    ) -> None:
        self.run, self.quantum = run, quantum
        pad = (0, -len(weights) % 8)
        table = np.pad(np.multiply(np.minimum(costs, fallback), weights, order="C"), ((0, 0), pad))
        base, self.weights = np.pad(fallback * weights, pad), np.pad(weights, pad)
        threads = run.threads if table.size > 20_000 else 1
        self.solvers = PerThread(
            NodeSolver(table, base, self.weights, count, opening) for _ in range(threads)
        )
        self.steps = int(np.clip(1e8 / table.size, 15, settings.SITE_STEPS))
        self.numbers = itertools.count()
        self.nodes: list[_Node] = []
        self._push(-math.inf, np.zeros(len(costs), np.int8), np.pad(multipliers * weights, pad))
        self.most_nodes = settings.MOST_BYTES / (len(costs) + 8 * len(base) + 400)
        #: The best placement met, as rows of the table, and its objective.
        self.best: Ints = np.empty(0, np.int64)
        self.value = math.inf
        #: Whatever has been dropped is at least this high.
        self.dropped = math.inf

    @property
    def bound(self) -> float:
        """No placement is below this."""
        found = self.value * (1 if self.quantum else 1 - ROUNDING)
        return min(found, self.dropped, self.nodes[0][0] if self.nodes else math.inf)

    @property
    def growing(self) -> bool:
        """Whether nodes are left, and room for more."""
        return 0 < len(self.nodes) < self.most_nodes

    def grow(self, goal: float) -> float:
        """Work on the lowest nodes, dropping what cannot be below ``goal``, and return the work."""
        cutoff, target = self._cutoff(goal)
        nodes = [
            heapq.heappop(self.nodes) for _ in range(min(settings.SITE_NODES, len(self.nodes)))
        ]
        nodes = [node for node in nodes if node[0] <= cutoff]
        if not nodes:
            self.nodes.clear()
            return 0.0
        parents, _, states, multipliers = map(np.array, zip(*nodes, strict=True))
        steps = self.steps * (4 if parents[0] == -math.inf else 1)
        results, found = tighten(
            self.solvers, states, multipliers, cutoff, target, steps, self.run.clock
        )
        for k, (bound, value, branch, _) in enumerate(results):
            if value < self.value:
                self.value, self.best = float(value), np.flatnonzero(found[k])
            if bound > cutoff:
                continue
            bound, shared = max(bound, parents[k]), multipliers[k].copy()
            for choice in (1, -1) if branch >= 0 else (0,):
                state = states[k].copy()
                if choice:
                    state[int(branch)] = choice
                self._push(float(bound), state, shared)
        return 0.5 * float(results[:, 3].sum()) + 3e5

    def _cutoff(self, goal: float) -> tuple[float, float]:
        """Return the bound above which a node is pruned, and the target of subgradient steps."""
        goal = min(goal, self.value)
        if self.quantum:
            goal = max(1, math.ceil(goal / self.quantum)) * self.quantum
            self.dropped = min(self.dropped, goal)
            return goal - self.quantum, goal * (1 + 1e-4)
        cutoff = goal * (1 - _TIE) if goal >= min(self.value, self.run.score[0]) else goal
        self.dropped = min(self.dropped, cutoff)
        return cutoff, goal * (1 + 1e-4)

    def _push(self, bound: float, state: NDArray[np.int8], multipliers: Floats) -> None:
        heapq.heappush(self.nodes, (bound, next(self.numbers), state, multipliers))


def budget(run: Run, gained: float = 0.0, needed: float = math.inf) -> float:
    """Return the work that branching may take; more once it has gone some of the way."""
    if run.timed:
        return settings.TIMED_BUDGET
    return settings.EXTENDED_BUDGET if gained > 0.4 * needed else settings.BUDGET
