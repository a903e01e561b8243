"""Branch and bound for many sites on a map: a zone holds either no new site or at least one.

Closing one site of a fine map changes nothing, as its neighbour takes over; closing a zone does.
"""

from __future__ import annotations

import heapq
import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from weberpcm._bound.branch.on_sites import budget
from weberpcm._bound.branch.zones import CLOSED, Zones, bound_under, doubtful_disc, halves
from weberpcm._bound.certify.savings import Appraiser
from weberpcm._bound.dual.ascent import Ascent, Tuned
from weberpcm._bound.dual.column_generation import Dual
from weberpcm._bound.dual.partial_pricing import leaders
from weberpcm._bound.dual.pool import Pool
from weberpcm._bound.dual.spans import Spans
from weberpcm._bound.relaxation import Ledger
from weberpcm._bound.work import OutOfTime, Steps, work_of
from weberpcm._geometry import identity
from weberpcm._geometry.tiles import TILE_SIZE
from weberpcm._runtime.array_types import Floats, Ints, Singles
from weberpcm._search.run import Run

_BATCH = 4
_MOST_TURNS = 12
# A node that is split before its climb has levelled out doubles the work for nothing.
_STEPS = 80
# Smoothing may cost a node this share of its way to the goal, up to so many times the root's.
_BLUR, _MOST_HEAT = 0.25, 3
_MOST_BYTES = 2e8


@dataclass(frozen=True)
class _Node:
    bound: float
    zones: Zones
    n_zones: int
    #: In multiples of the level's unit.
    bids: Singles
    pool: Ints
    #: How many times the root's smoothing the next climb takes.
    heat: float = 1.0
    turns: int = 0


@dataclass
class _Outcome:
    """What one turn made of a node."""

    work: float = 0.0
    nodes: list[_Node] = field(default_factory=list)
    #: Placements under the node that are under none of ``nodes`` are at least this high.
    dropped: float = math.inf
    opened: Ints | None = None


class Zoning:
    """Carries on from a dual that has settled on the true demand.

    Every placement with a site that is not among ``listed`` is at least ``ruled_out``.
    """

    def __init__(
        self, run: Run, dual: Dual, ledger: Ledger, listed: Floats, ruled_out: float
    ) -> None:
        self.run, self.task, self.ledger = run, dual.task, ledger
        self.listed, self.dropped = listed, ruled_out
        self.places = self.task.metric.space.embed(listed)
        self.slack, self.softness, self.room = dual.slack, dual.softness, dual.pricing.room
        self.unit, self.scales, bids = dual.level.unit, dual.level.scales, dual.level.bids
        self.spans: Spans | None = None
        if self.task.objective.covering and len(near := self._coverable()):
            self.task, self.scales, bids = self.task.only(near), self.scales[near], bids[near]
        if self.task.objective.covering:
            self.spans = Spans.of(self.task, listed, run.threads, run.clock)
        pool = np.flatnonzero(np.isin(identity.keys(listed), identity.keys(dual.pool)))
        zones, self.numbers = np.zeros(len(listed), np.int16), itertools.count()
        root = _Node(ledger.lower, zones, 0, (bids / self.unit).astype(np.float32), pool)
        self.nodes = [(root.bound, next(self.numbers), root)]

    def steps(self) -> Steps[None]:
        """Work on the lowest nodes until the ledger is settled or the budget is spent."""
        ledger, first, work = self.ledger, self.ledger.lower, 0.0
        most_nodes = _MOST_BYTES / (2 * len(self.listed) + 4 * self.task.demand.n)
        while 0 < len(self.nodes) < most_nodes and not ledger.settled:
            goal = min(ledger.goal(), ledger.upper(), self.dropped)
            if work > budget(self.run, ledger.lower - first, goal - first):
                return
            batch = [heapq.heappop(self.nodes)[2] for _ in range(min(_BATCH, len(self.nodes)))]
            outcomes = self._turns(batch, goal)
            for outcome in outcomes:
                self.dropped = min(self.dropped, outcome.dropped)
                for node in outcome.nodes:
                    heapq.heappush(self.nodes, (node.bound, next(self.numbers), node))
            if outcomes[0].opened is not None:
                ledger.favourites = self.listed[outcomes[0].opened]
            ledger.record(min(self.dropped, self.nodes[0][0] if self.nodes else math.inf))
            step = sum(outcome.work for outcome in outcomes)
            work += step
            yield step

    def _coverable(self) -> Ints:
        """Return the points that some listed site may cover."""
        appraiser = Appraiser(self.task, self.task.fallback, 1, self.run.clock)
        return np.flatnonzero(appraiser.covered_by(self.listed))

    def _turns(self, batch: list[_Node], goal: float) -> list[_Outcome]:
        if len(batch) == 1 or self.run.threads == 1:
            return [self._turn(node, goal, self.run.threads) for node in batch]
        with ThreadPoolExecutor(self.run.threads) as workers:
            return list(workers.map(lambda node: self._turn(node, goal, 1), batch))

    def _turn(self, node: _Node, goal: float, threads: int) -> _Outcome:
        """Climb once and price every site; then drop the node, split it, or put it back."""
        task, zones, outcome = self.task, node.zones.copy(), _Outcome(dropped=goal)
        alive = np.flatnonzero(zones != CLOSED)
        if node.bound >= goal or not len(alive) or node.n_zones > task.count:
            return outcome
        pool = np.union1d(node.pool, alive[np.unique(zones[alive], return_index=True)[1]])
        pool = pool[zones[pool] != CLOSED]
        tuned = self._climb(node, pool, threads, outcome)
        bids = np.clip(tuned.bids, 0, task.fallback)
        worths = self._worths(bids, alive, threads, outcome)
        proven, if_open = bound_under(task, bids, worths, zones[alive], node.n_zones)
        if proven >= goal:
            return outcome
        promised = bound_under(task, bids, tuned.worths, zones[pool], node.n_zones)[0]
        zones[alive[if_open >= goal]] = CLOSED
        order = np.argsort(-tuned.shares, kind="stable")
        order = order[(tuned.shares[order] > 1e-3) & (zones[pool[order]] != CLOSED)]
        outcome.opened = pool[order]
        # How far the climb still is from its top, in multiples of the root's smoothing.
        unrest = max(2 * tuned.late_rise, promised - proven) / self.slack
        heat = float(np.clip(_BLUR * (goal - proven) / self.slack, 1, _MOST_HEAT))
        onward = unrest > heat and node.turns < _MOST_TURNS
        kept = pool if onward else outcome.opened
        node = replace(
            node,
            bound=max(node.bound, proven),
            zones=zones,
            bids=(bids / self.unit).astype(np.float32),
            pool=np.union1d(kept, self._promising(alive, if_open, zones)),
        )
        if onward:
            heat = float(np.clip(tuned.late_rise / self.slack, heat, _MOST_HEAT))
            outcome.nodes = [replace(node, turns=node.turns + 1, heat=heat)]
        elif (disc := doubtful_disc(self.places, zones, pool[order], tuned.shares[order])) is None:
            if node.heat > 1:
                outcome.nodes = [replace(node, turns=_MOST_TURNS, heat=1.0)]
            else:
                # The relaxation is as good as whole here, so this bound stands.
                outcome.dropped = node.bound
        else:
            outcome.nodes = [
                replace(
                    node, zones=half, n_zones=max(node.n_zones, int(half.max())), heat=heat, turns=0
                )
                for half in halves(zones, disc, node.n_zones)
            ]
        return outcome

    def _worths(self, bids: Floats, sites: Ints, threads: int, outcome: _Outcome) -> Floats:
        if self.spans is not None:
            spans = self.spans.take(sites)
            outcome.work += TILE_SIZE * spans.size + 300 * len(sites) + 5e6
            return spans.ceilings(self.task.weights * bids)
        appraiser = Appraiser(self.task, bids, threads, self.run.clock)
        worths = appraiser.of(self.listed[sites])
        outcome.work += work_of(self.task, appraiser.work, 4 * len(sites)) + 5e6
        return worths

    def _climb(self, node: _Node, pool: Ints, threads: int, outcome: _Outcome) -> Tuned:
        task, bids = self.task, node.bids.astype(np.float64) * self.unit
        caps = np.minimum(bids + 0.4 * self.scales, task.fallback)
        stored: Pool | Spans
        if self.spans is None:
            stored = Pool(task, self.listed[pool], caps, self.unit, threads, self.run.clock)
            outcome.work += work_of(task, stored.work, len(pool))
        else:
            stored = self.spans.take(pool)
        temperature = node.heat * self.slack / (2 * task.count)
        ascent = Ascent(
            task, stored, self.unit, caps, self.scales, node.heat * self.softness, temperature
        )
        steps = ascent.climb(bids, _STEPS, node.zones[pool].astype(np.int64))
        while True:
            if not self.run.clock.remaining:
                raise OutOfTime
            try:
                outcome.work += next(steps)
            except StopIteration as end:
                tuned: Tuned = end.value
                return tuned

    def _promising(self, alive: Ints, if_open: Floats, zones: Zones) -> Ints:
        """Return the best sites of all, of each zone and of each place."""
        local = leaders(self.listed[alive], -if_open, 2 * self.room)[: self.room // 2]
        order = np.argsort(if_open, kind="stable")
        first = order[np.unique(zones[alive[order]], return_index=True)[1]]
        return alive[np.r_[local, first, order[: self.room // 8]]]
