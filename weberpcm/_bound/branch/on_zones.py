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
from weberpcm._bound.branch.zones import CLOSED, Zones, bound_under, fractional_disc, halves
from weberpcm._bound.certify.savings import SavingsEvaluator
from weberpcm._bound.dual.ascent import Ascent, Iterate
from weberpcm._bound.dual.column_generation import ColumnGeneration
from weberpcm._bound.dual.partial_pricing import local_best
from weberpcm._bound.dual.pool import Pool
from weberpcm._bound.dual.spans import Spans
from weberpcm._bound.relaxation import BoundState
from weberpcm._bound.work import OutOfTime, Steps, work_of
from weberpcm._geometry import identity
from weberpcm._geometry.tiles import TILE_SIZE
from weberpcm._runtime.array_types import Floats, Ints, Singles
from weberpcm._search.run import Run

_BATCH = 4
_MOST_TURNS = 12
# A node that is split before its ascent has converged doubles the work for nothing.
_STEPS = 80
# Smoothing may cost a node this share of its way to the goal, up to so many times the root's.
_SMOOTHING_SHARE, _MOST_FACTOR = 0.25, 3
_MOST_BYTES = 2e8


@dataclass(frozen=True)
class _Node:
    bound: float
    zones: Zones
    n_zones: int
    #: In multiples of the level's unit.
    multipliers: Singles
    pool: Ints
    #: How many times the root's smoothing the next ascent takes.
    factor: float = 1.0
    turns: int = 0


@dataclass
class _Outcome:
    """The result of one turn of work on a node."""

    work: float = 0.0
    nodes: list[_Node] = field(default_factory=list)
    #: Placements under the node that are under none of ``nodes`` are at least this high.
    dropped: float = math.inf
    opened: Ints | None = None


class ZoneTree:
    """Carries on from column generation that has converged on the true demand.

    Every placement with a site that is not among ``listed`` is at least ``ruled_out``.
    """

    def __init__(
        self, run: Run, dual: ColumnGeneration, state: BoundState, listed: Floats, ruled_out: float
    ) -> None:
        self.run, self.relaxation, self.state = run, dual.relaxation, state
        self.listed, self.dropped = listed, ruled_out
        self.places = self.relaxation.metric.space.embed(listed)
        self.smoothing, self.kink_width, self.pool_size = (
            dual.smoothing,
            dual.kink_width,
            dual.pricing.pool_size,
        )
        self.unit, self.scales, multipliers = (
            dual.level.unit,
            dual.level.scales,
            dual.level.multipliers,
        )
        self.spans: Spans | None = None
        if self.relaxation.objective.covering and len(near := self._coverable()):
            self.relaxation, self.scales, multipliers = (
                self.relaxation.only(near),
                self.scales[near],
                multipliers[near],
            )
        if self.relaxation.objective.covering:
            self.spans = Spans.of(self.relaxation, listed, run.threads, run.clock)
        pool = np.flatnonzero(np.isin(identity.keys(listed), identity.keys(dual.pool)))
        zones, self.numbers = np.zeros(len(listed), np.int16), itertools.count()
        root = _Node(state.lower, zones, 0, (multipliers / self.unit).astype(np.float32), pool)
        self.nodes = [(root.bound, next(self.numbers), root)]

    def steps(self) -> Steps[None]:
        """Work on the lowest nodes until the goal is settled or the budget is spent."""
        state, first, work = self.state, self.state.lower, 0.0
        most_nodes = _MOST_BYTES / (2 * len(self.listed) + 4 * self.relaxation.demand.n)
        while 0 < len(self.nodes) < most_nodes and not state.settled:
            goal = min(state.goal(), state.upper(), self.dropped)
            if work > budget(self.run, state.lower - first, goal - first):
                return
            batch = [heapq.heappop(self.nodes)[2] for _ in range(min(_BATCH, len(self.nodes)))]
            outcomes = self._turns(batch, goal)
            for outcome in outcomes:
                self.dropped = min(self.dropped, outcome.dropped)
                for node in outcome.nodes:
                    heapq.heappush(self.nodes, (node.bound, next(self.numbers), node))
            if outcomes[0].opened is not None:
                state.open_sites = self.listed[outcomes[0].opened]
            state.record(min(self.dropped, self.nodes[0][0] if self.nodes else math.inf))
            step = sum(outcome.work for outcome in outcomes)
            work += step
            yield step

    def _coverable(self) -> Ints:
        """Return the points that some listed site may cover."""
        evaluator = SavingsEvaluator(self.relaxation, self.relaxation.fallback, 1, self.run.clock)
        return np.flatnonzero(evaluator.covered_by(self.listed))

    def _turns(self, batch: list[_Node], goal: float) -> list[_Outcome]:
        if len(batch) == 1 or self.run.threads == 1:
            return [self._turn(node, goal, self.run.threads) for node in batch]
        with ThreadPoolExecutor(self.run.threads) as workers:
            return list(workers.map(lambda node: self._turn(node, goal, 1), batch))

    def _turn(self, node: _Node, goal: float, threads: int) -> _Outcome:
        """Tune the multipliers and price every site; then prune, split or requeue the node."""
        relaxation, zones, outcome = self.relaxation, node.zones.copy(), _Outcome(dropped=goal)
        alive = np.flatnonzero(zones != CLOSED)
        if node.bound >= goal or not len(alive) or node.n_zones > relaxation.count:
            return outcome
        pool = np.union1d(node.pool, alive[np.unique(zones[alive], return_index=True)[1]])
        pool = pool[zones[pool] != CLOSED]
        tuned = self._maximise(node, pool, threads, outcome)
        multipliers = np.clip(tuned.multipliers, 0, relaxation.fallback)
        savings = self._savings(multipliers, alive, threads, outcome)
        proven, if_open = bound_under(relaxation, multipliers, savings, zones[alive], node.n_zones)
        if proven >= goal:
            return outcome
        promised = bound_under(relaxation, multipliers, tuned.savings, zones[pool], node.n_zones)[0]
        zones[alive[if_open >= goal]] = CLOSED
        order = np.argsort(-tuned.shares, kind="stable")
        order = order[(tuned.shares[order] > 1e-3) & (zones[pool[order]] != CLOSED)]
        outcome.opened = pool[order]
        # How far the ascent is from converged, in multiples of the root's smoothing.
        shortfall = max(2 * tuned.late_rise, promised - proven) / self.smoothing
        factor = float(
            np.clip(_SMOOTHING_SHARE * (goal - proven) / self.smoothing, 1, _MOST_FACTOR)
        )
        onward = shortfall > factor and node.turns < _MOST_TURNS
        kept = pool if onward else outcome.opened
        node = replace(
            node,
            bound=max(node.bound, proven),
            zones=zones,
            multipliers=(multipliers / self.unit).astype(np.float32),
            pool=np.union1d(kept, self._promising(alive, if_open, zones)),
        )
        if onward:
            factor = float(np.clip(tuned.late_rise / self.smoothing, factor, _MOST_FACTOR))
            outcome.nodes = [replace(node, turns=node.turns + 1, factor=factor)]
        elif (
            disc := fractional_disc(self.places, zones, pool[order], tuned.shares[order])
        ) is None:
            if node.factor > 1:
                outcome.nodes = [replace(node, turns=_MOST_TURNS, factor=1.0)]
            else:
                # The relaxation is nearly integral here, so this bound stands.
                outcome.dropped = node.bound
        else:
            outcome.nodes = [
                replace(
                    node,
                    zones=half,
                    n_zones=max(node.n_zones, int(half.max())),
                    factor=factor,
                    turns=0,
                )
                for half in halves(zones, disc, node.n_zones)
            ]
        return outcome

    def _savings(self, multipliers: Floats, sites: Ints, threads: int, outcome: _Outcome) -> Floats:
        if self.spans is not None:
            spans = self.spans.take(sites)
            outcome.work += TILE_SIZE * spans.size + 300 * len(sites) + 5e6
            return spans.savings_bounds(self.relaxation.weights * multipliers)
        evaluator = SavingsEvaluator(self.relaxation, multipliers, threads, self.run.clock)
        savings = evaluator.of(self.listed[sites])
        outcome.work += work_of(self.relaxation, evaluator.work, 4 * len(sites)) + 5e6
        return savings

    def _maximise(self, node: _Node, pool: Ints, threads: int, outcome: _Outcome) -> Iterate:
        relaxation, multipliers = self.relaxation, node.multipliers.astype(np.float64) * self.unit
        caps = np.minimum(multipliers + 0.4 * self.scales, relaxation.fallback)
        stored: Pool | Spans
        if self.spans is None:
            stored = Pool(relaxation, self.listed[pool], caps, self.unit, threads, self.run.clock)
            outcome.work += work_of(relaxation, stored.work, len(pool))
        else:
            stored = self.spans.take(pool)
        temperature = node.factor * self.smoothing / (2 * relaxation.count)
        ascent = Ascent(
            relaxation,
            stored,
            self.unit,
            caps,
            self.scales,
            node.factor * self.kink_width,
            temperature,
        )
        steps = ascent.maximise(multipliers, _STEPS, node.zones[pool].astype(np.int64))
        while True:
            if not self.run.clock.remaining:
                raise OutOfTime
            try:
                outcome.work += next(steps)
            except StopIteration as end:
                tuned: Iterate = end.value
                return tuned

    def _promising(self, alive: Ints, if_open: Floats, zones: Zones) -> Ints:
        """Return the best sites of all, of each zone and of each place."""
        local = local_best(self.listed[alive], -if_open, 2 * self.pool_size)[: self.pool_size // 2]
        order = np.argsort(if_open, kind="stable")
        first = order[np.unique(zones[alive[order]], return_index=True)[1]]
        return alive[np.r_[local, first, order[: self.pool_size // 8]]]
