"""Branch and bound under capacities: on sites, and then on the site of each whole point."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from weberpcm._bound import settings
from weberpcm._bound.branch.on_sites import budget
from weberpcm._bound.capacity.nodes import NodeSolver, tighten
from weberpcm._bound.capacity.table import Table, build_table
from weberpcm._bound.relaxation import ROUNDING, BoundState
from weberpcm._bound.work import Steps
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Indices, Mask
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.run import Run

# Objectives that agree to this share count as equal.
_TIE = 4e-10


@dataclass(frozen=True)
class _Node:
    bound: float
    #: As `tighten` takes them.
    state: NDArray[np.int8]
    decisions: tuple[int, ...]
    multipliers: Floats
    step_size: float


def table_tree(
    run: Run,
    state: BoundState,
    sites: Floats,
    quantum: float,
    paid: tuple[Tiles, Floats] | None = None,
) -> Steps[KnapsackTree]:
    """Return a tree on some new sites, which starts from what some points have ``paid``."""
    demand = run.instance.demand
    table = yield from build_table(run.instance, sites, state.upper())
    if paid is None:
        shares = demand.weights[: demand.n] / demand.total_weight
        shares = (shares + table.usage / (table.usage.sum() or 1.0)) / 2
        multipliers = shares * min(state.upper(), table.fallback.sum())
    else:
        multipliers = np.zeros(demand.n)
        known = np.isin(demand.indices[: demand.n], paid[0].indices[: paid[0].n])
        multipliers[known] = paid[1]
    return KnapsackTree(run, state, table, multipliers, quantum)


class KnapsackTree:
    """Solves a table. Objectives are multiples of ``quantum`` if that is not 0."""

    def __init__(
        self, run: Run, state: BoundState, table: Table, multipliers: Floats, quantum: float
    ) -> None:
        self.run, self.state, self.table, self.quantum = run, state, table, quantum
        multipliers = np.minimum(multipliers, table.fallback)
        weights = run.instance.demand.weights[: len(multipliers)]
        scales = np.sqrt(_relative(weights) * _relative(table.usage))
        threads = min(run.threads, settings.SITE_NODES)
        self.solvers = PerThread(NodeSolver(table, scales) for _ in range(threads))
        sites = (np.arange(len(table.capacity)) >= len(table.xy)).astype(np.int8)
        self.numbers = itertools.count()
        self.nodes: list[tuple[float, int, _Node]] = []
        self._push(_Node(-math.inf, sites, (), multipliers, 0.1))
        #: Whatever has been dropped is at least this high.
        self.dropped = math.inf
        #: The lowest objective in the table that has been met.
        self.value = math.inf
        #: The multipliers of the root are tuned.
        self.branching = False
        self.node_work = settings.SLICE

    def steps(self, ruled_out: float = math.inf) -> Steps[None]:
        """Work until the goal is settled or the budget is spent.

        Every placement with a site that is not in the table is at least ``ruled_out``.
        """
        state, table, work = self.state, self.table, 0.0
        most_nodes = settings.MOST_BYTES / (len(table.capacity) + 4 * len(table.usage) + 600)
        while 0 < len(self.nodes) < most_nodes and work < budget(self.run) and not state.settled:
            step = self._grow()
            lowest = self.nodes[0][0] if self.nodes else math.inf
            state.record(min(self.dropped, lowest, ruled_out, self.value * (1 - ROUNDING)))
            work += step
            yield step
            if self.value == 0:
                return

    def _grow(self) -> float:
        """Work on the lowest nodes, and return the work."""
        cutoff = self._cutoff()
        size = int(np.clip(settings.SLICE / self.node_work, 2, settings.SITE_NODES))
        size = min(size, len(self.nodes))
        nodes = [heapq.heappop(self.nodes)[2] for _ in range(size)]
        if not (nodes := [node for node in nodes if node.bound <= cutoff]):
            self.nodes.clear()
            return 0.0
        decisions = np.zeros((len(nodes), 1 + max(len(n.decisions) for n in nodes)), np.int64)
        for row, node in zip(decisions, nodes, strict=True):
            row[: len(node.decisions)] = node.decisions
        states = np.array([node.state for node in nodes])
        multipliers = np.array([node.multipliers for node in nodes])
        results, shares, opened, owners = tighten(
            self.solvers,
            states,
            decisions,
            multipliers,
            [node.step_size for node in nodes],
            cutoff,
            min(self.state.upper(), self.value, self.table.fallback.sum())
            * (1 + settings.OVERSHOOT),
            settings.NODE_STEPS if self.branching else settings.ROOT_STEPS,
            self.run.clock,
        )
        work = settings.ENTRY_WORK * float(results["work"].sum()) + 1e5 * (3 + len(nodes))
        self.node_work = work / len(nodes)
        if (found := results["found"]).min() < self.value:
            best = found.argmin()
            self.value = float(found[best])
            self._offer(opened[best] > 0, owners[best])
        if results["bound"][0] <= cutoff:
            order = np.argsort(-shares[0, : len(self.table.xy)], kind="stable")
            self.state.open_sites = self.table.xy[order[shares[0, order] > 0.02]]
        patience = settings.NODE_RISE if self.branching else settings.ROOT_RISE
        for k in np.flatnonzero(results["bound"] <= cutoff):
            bound, rise, step_size, _, entry, _ = results[k].tolist()
            node = _Node(
                max(bound, nodes[k].bound),
                states[k].copy(),
                nodes[k].decisions,
                multipliers[k].copy(),
                step_size,
            )
            if not self.table.whole and node.state.all():
                work += self._score(node.state > 0)
            elif rise > (cutoff - node.bound) * patience:
                self._push(node)
            else:
                self.branching = True
                self._branch(node, shares[k], int(entry))
        return work

    def _branch(self, node: _Node, shares: Floats, entry: int) -> None:
        node = replace(node, step_size=max(node.step_size, settings.LEAST_STEP_SIZE))
        doubt = np.where(node.state == 0, shares * (1.1 - shares), -1)
        site = int(np.argmax(doubt))
        if doubt[site] >= 0 and (entry < 0 or doubt[site] > settings.FRACTIONAL):
            for choice in (1, -1):
                state = node.state.copy()
                state[site] = choice
                self._push(replace(node, state=state))
        elif entry >= 0:
            for decision in (entry + 1, -entry - 1):
                self._push(replace(node, decisions=(*node.decisions, decision)))
        else:
            self.dropped = min(self.dropped, node.bound)

    def _score(self, opened: Mask) -> float:
        """Allocate split demand to some sites, which is exact, and return the work."""
        placement = self.table.xy[opened[: len(self.table.xy)]]
        if not self.table.fewest <= opened.sum() <= self.table.most:
            return 0.0
        value = self.run.instance.score(placement)[0]
        self.value = min(self.value, value)
        if value < self.state.upper():
            self.state.offer(placement)
        return 1e6 + 200.0 * len(self.table.usage) * int(opened.sum())

    def _offer(self, opened: Mask, owners: Indices) -> None:
        numbers = np.r_[opened.cumsum() - 1, -1].astype(np.int32)
        self.state.offer(self.table.xy[opened[: len(self.table.xy)]], numbers[owners])

    def _cutoff(self) -> float:
        """Return the bound above which a node is pruned."""
        goal = min(self.state.goal(), self.value)
        if self.quantum:
            goal = max(1, math.ceil(goal / self.quantum)) * self.quantum
            self.dropped = min(self.dropped, goal)
            return goal - self.quantum
        cutoff = goal * (1 - _TIE) if goal >= min(self.value, self.state.upper()) else goal
        self.dropped = min(self.dropped, cutoff)
        return cutoff

    def _push(self, node: _Node) -> None:
        heapq.heappush(self.nodes, (node.bound, next(self.numbers), node))


def _relative(amounts: Floats) -> Floats:
    """Return amounts in multiples of their mean, and none of them tiny."""
    return np.asarray(amounts / (amounts.mean() or 1.0) + 0.05)
