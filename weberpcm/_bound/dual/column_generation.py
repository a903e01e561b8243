"""Raise the Lagrangian bound of one task.

For any bids u, one for each point, the objective is at least the weighted sum of u less the worth
of the ``count`` best sites. Bids are tuned on thinned demand and a pool of sites, from coarse to
fine; only a sweep of all sites against the true demand turns them into a bound.
"""

from __future__ import annotations

import numpy as np

from weberpcm._bound.certify.choice import sweep_for
from weberpcm._bound.certify.savings import Appraiser
from weberpcm._bound.dual.ascent import Ascent, Tuned
from weberpcm._bound.dual.level import Level, level_sizes
from weberpcm._bound.dual.partial_pricing import Pricing
from weberpcm._bound.dual.pool import Pool
from weberpcm._bound.dual.spans import Spans
from weberpcm._bound.relaxation import Ledger, Task
from weberpcm._bound.work import Steps, work_of
from weberpcm._geometry.identity import distinct
from weberpcm._runtime.array_types import Floats
from weberpcm._search.run import Run

_STEPS = 40
# On a table of so few costs, branching is quicker than the last digits of the climb.
_TINY = 30_000
_MOST_COARSE_ROUNDS = 14
_MOST_ROUNDS = 100
_MOST_STALE = 6


class Dual:
    """The state of the climb, which `steps` carries on from."""

    def __init__(self, run: Run, task: Task, ledger: Ledger) -> None:
        self.run, self.task, self.ledger = run, task, ledger
        self.pricing = Pricing(run, task)
        self.sweep = sweep_for(run, task, ledger)
        self.spread = self.pricing.sample(task.count)
        self.sizes = level_sizes(task)
        self.level = Level(run, task, self.sizes.pop(0), self.guide)
        self.pool = self.open = self.veterans = self.guide
        #: The priced sites and their worths under the present bids.
        self.priced = self.guide, np.zeros(len(self.guide))
        #: What the best sites are worth together, and how much smoothing may cost the bound.
        self.stake = self.first_stake = self.level.stake()
        self.slack = (0.04 if task.walk else 0.1) * self.stake
        self.softness = 0.3
        #: The bound that the bids would prove if pricing had missed no site.
        self.estimate = self.best_estimate = -np.inf
        self.rounds = self.stale = 0
        self.begun = run.clock.elapsed
        self.unswept = self.query_work = 0.0

    @property
    def guide(self) -> Floats:
        """The best placement, or some sites if there is none."""
        return self.spread if self.run.best is None else self.run.best

    def true_bids(self) -> Floats:
        """Return a bid for each point of the true demand."""
        if self.level.groups is None:
            return self.level.bids
        return Level(self.run, self.task, None, self.guide, self.level).bids

    def steps(self) -> Steps[None]:
        """Work until the ledger is settled or the bound has stopped rising."""
        if not self.rounds:
            yield from self._price(np.empty((0, 2)), np.empty(0))
        while not self.ledger.settled and self.rounds < _MOST_ROUNDS:
            for work in self._round():
                self.unswept += work
                yield work
            if self.sizes:
                if self._coarse_level_is_spent():
                    yield from self._refine()
                continue
            spent = self._is_spent()
            if self._sweep_is_due(spent):
                spent &= yield from self._prove(spent)
            if spent:
                return

    def glance(self, rounds: int, loss: float) -> Steps[None]:
        """Prove a rough bound from a few coarse rounds. The sweep may lose that share of it."""
        yield from self._price(np.empty((0, 2)), np.empty(0))
        for _ in range(rounds):
            yield from self._round()
        if self.estimate > 0:
            known = self.priced[0][np.argsort(-self.priced[1], kind="stable")[: self.task.count]]
            tolerance = loss * self.estimate / self.task.count
            yield from self.sweep.prove(self.true_bids(), known, tolerance)

    def _round(self) -> Steps[None]:
        level, run, count = self.level, self.run, self.task.count
        self.rounds += 1
        level.rounds += 1
        self.pool = self.pricing.choose(*self.priced, self.open, self.veterans)
        caps = level.caps()
        pool: Pool | Spans
        if self.task.objective.covering:
            pool = Spans.of(level.task, self.pool, run.threads, run.clock)
        else:
            pool = Pool(level.task, self.pool, caps, level.unit, run.threads, run.clock)
        self.query_work = work_of(level.task, pool.work / len(self.pool), 1)
        yield self.query_work * len(self.pool)
        temperature = self.slack / (2 * count)
        ascent = Ascent(
            level.task, pool, level.unit, caps, level.scales, self.softness, temperature
        )
        # Where a pool is dear to build, it is worth climbing on for longer.
        steps = int(
            np.clip(level.task.walk * len(self.pool) / (400 * pool.size + 1), _STEPS, 3 * _STEPS)
        )
        tuned = yield from ascent.climb(level.bids, steps, np.zeros(len(self.pool), np.int64))
        level.accept(tuned.bids, caps)
        self._keep_open(tuned)
        yield from self._price(self.pool, tuned.worths)
        missed = count * (self.priced[1].max() - tuned.worths.max())
        if missed < 2 * self.slack and tuned.late_rise < 0.3 * self.slack:
            self.slack = max(self.slack / 2.5, 0.9 * self._least_slack())
        elif tuned.late_rise > self.slack:
            # Far from the top, a smoother dual is climbed sooner.
            self.slack = min(tuned.late_rise, 2.5 * self.slack, 0.1 * self.first_stake)
        ratio = self.slack / max(tuned.blur, 1e-3 * self.slack)
        self.softness = float(np.clip(self.softness * np.clip(ratio**0.7, 0.3, 1.5), 1e-6, 0.3))

    def _keep_open(self, tuned: Tuned) -> None:
        order = np.argsort(-tuned.shares, kind="stable")[: self.pricing.room // 2]
        self.open = self.pool[order[tuned.shares[order] > 1e-3]]
        self.ledger.favourites = self.open
        strong = self.open[: np.count_nonzero(tuned.shares > 0.03)]
        self.veterans = distinct(np.concatenate([strong, self.veterans]))[: 2 * self.pricing.room]

    def _price(self, sites: Floats, worths: Floats, *found: Floats) -> Steps[None]:
        """Price more sites, given the worths of some."""
        task, bids = self.level.task, self.level.bids
        appraiser = Appraiser(task, bids, self.run.threads, self.run.clock)
        more = np.concatenate([self.veterans, self.guide, *found])
        self.priced = yield from self.pricing.explore(task, appraiser, (sites, worths), more)
        self.estimate = self._estimate()
        self.stake = max(self.task.count * self.priced[1].max(), 1e-3 * self.first_stake)

    def _estimate(self) -> float:
        sites, worths = self.priced
        copies = np.full(len(sites), 1 if self.task.sites.finite else self.task.count)
        return self.level.task.bound(self.level.bids, worths, copies)

    def _least_slack(self) -> float:
        """Return the smoothing that is small beside what stays unproven."""
        thinning = 0.3 * self.stake * self.task.count / self.level.task.demand.n
        return max(self._deserved_slack(), thinning if self.sizes else 0.0)

    def _deserved_slack(self) -> float:
        if self.ledger.all_or_nothing:
            room = 0.1 * abs(self.ledger.goal() - self.estimate)
            return float(np.clip(room, 1e-4 * self.first_stake, 1e-2 * self.first_stake))
        if self.task.sites.finite and self.task.sites.count * self.task.demand.n < _TINY:
            return 5e-3 * self.stake
        room = 0.03 * (self.ledger.upper() - self.estimate)
        size = float(np.clip(self.estimate, 0.02 * self.stake, self.stake))
        # Where each site is dear, a sweep loses more than the last digits of the bids gain.
        dear = min(1e-10 * self.task.walk * self.task.count, 5e-3) * size * self.sweep.gradual
        return max(dear, float(np.clip(room, 1e-6 * self.stake, 2e-3 * size)))

    def _coarse_level_is_spent(self) -> bool:
        return self.slack <= self._least_slack() or self.level.rounds >= _MOST_COARSE_ROUNDS

    def _refine(self) -> Steps[None]:
        self.level = Level(self.run, self.task, self.sizes.pop(0), self.guide, self.level)
        yield 300.0 * self.task.demand.n

    def _is_spent(self) -> bool:
        risen = self.estimate > self.best_estimate + 0.25 * max(self.slack, self._least_slack())
        self.best_estimate = max(self.best_estimate, self.estimate)
        cold = self.slack <= self._least_slack()
        self.stale = 0 if risen else self.stale + 1
        return self.stale >= (1 if cold else _MOST_STALE) or self.rounds == _MOST_ROUNDS

    def _sweep_is_due(self, spent: bool) -> bool:
        ledger = self.ledger
        if self.estimate <= ledger.lower:
            return False
        if ledger.all_or_nothing:
            return self.estimate >= ledger.goal() + (0 if spent else self.slack)
        room = ledger.upper() - ledger.goal()
        work = self.sweep.expected_work(
            self.query_work * self.task.demand.n / self.level.task.demand.n
        )
        if self.sweep.last_work is None:
            # The first bound comes early, and before the time for it has gone.
            pace = (self.run.clock.elapsed - self.begun) / self.unswept
            if self.run.clock.remaining < 2 * pace * work:
                return True
            early = self.sweep.gradual and self.slack > 3 * self._least_slack()
            work = np.inf if early else 0.15 * work
        return spent or self.estimate >= ledger.goal() + 0.3 * room or self.unswept >= work

    def _prove(self, last: bool) -> Steps[bool]:
        """Sweep all sites, and tell whether pricing had found the best of them."""
        self.unswept = 0.0
        before = self.estimate
        bids = self.true_bids()
        sites, worths = self.priced
        known = sites[np.argsort(-worths, kind="stable")[: 4 * self.task.count]]
        tolerance = max(0.3 * self.slack, 0.5 * (self.estimate - self.ledger.goal()))
        if not last and self.sweep.gradual and not self.task.walk:
            tolerance = max(tolerance, 0.1 * (self.estimate - self.ledger.lower))
        found = yield from self.sweep.prove(bids, known, tolerance / self.task.count)
        yield from self._price(sites, worths, found[: 2 * self.pricing.room])
        if self.estimate >= before - self.slack:
            return True
        self.best_estimate, self.stale = self.estimate, 0
        return False
