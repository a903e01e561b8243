"""Raise the Lagrangian bound by column generation.

For any multipliers u, one for each point, the objective is at least the weighted sum of u less the
savings of the ``count`` best sites. They are tuned on aggregated demand and a pool of sites, from
coarse to fine. Only full pricing, of all sites against the true demand, gives a valid bound.
"""

from __future__ import annotations

import numpy as np

from weberpcm._bound import settings
from weberpcm._bound.certify.choice import full_pricing_for
from weberpcm._bound.certify.savings import SavingsEvaluator
from weberpcm._bound.dual.ascent import Ascent, Iterate
from weberpcm._bound.dual.level import Level, level_sizes
from weberpcm._bound.dual.partial_pricing import PartialPricing
from weberpcm._bound.dual.pool import pool_of
from weberpcm._bound.relaxation import BoundState, Relaxation
from weberpcm._bound.work import Steps, work_of
from weberpcm._geometry.identity import distinct
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._search.run import Run


class ColumnGeneration:
    """The pool, the multipliers and the smoothing, from which `steps` carries on."""

    def __init__(self, run: Run, relaxation: Relaxation, state: BoundState) -> None:
        self.run, self.relaxation, self.state, self.count = run, relaxation, state, relaxation.count
        self.pricing = PartialPricing(run, relaxation)
        self.full_pricing = full_pricing_for(run, relaxation, state)
        self.spread = self.pricing.sample(relaxation.count)
        self.sizes = level_sizes(relaxation)
        self.level = Level(run, relaxation, self.sizes.pop(0), self.incumbent, None)
        self.pool = self.open = self.once_open = self.incumbent
        #: The priced sites and their net savings under the present multipliers.
        self.priced = self.incumbent, np.zeros(len(self.incumbent))
        #: The total savings of the best sites, and how much smoothing may cost the bound.
        self.top_savings = self.first_savings = self.level.top_savings(self.incumbent)
        self.smoothing = (0.04 if relaxation.path_work else 0.1) * self.top_savings
        self.kink_width = 0.3
        #: The bound that the multipliers would prove if pricing had missed no site.
        self.estimate = self.best_estimate = -np.inf
        self.rounds = self.stale = 0
        #: When tuning began, had no full pricing come between; and how long the last one took.
        self.begun, self.pass_seconds = run.clock.elapsed, 0.0
        self.work = self.work_since_full = self.query_work = 0.0

    @property
    def incumbent(self) -> Floats:
        """The best placement, or some sites if there is none."""
        return self.spread if self.run.best is None or not len(self.run.best) else self.run.best

    def steps(self) -> Steps[None]:
        """Work until the goal is settled or the bound has stopped rising."""
        if not self.rounds:
            for work in self._price(np.empty((0, 2)), np.empty(0)):
                self.work += work
                yield work
        while not self.state.settled and self.rounds < settings.MOST_ROUNDS:
            for work in self._round():
                self.work, self.work_since_full = self.work + work, self.work_since_full + work
                yield work
            if self._time_is_short():
                yield from self._prove(False)
            if self.sizes:
                yield from self._refine_if_done()
                continue
            stalled = self._has_stalled()
            if self._full_pricing_is_due(stalled):
                stalled &= yield from self._prove(stalled)
            if stalled:
                return

    def rough_bound(self) -> Steps[Floats]:
        """Prove a bound from a few coarse rounds and a wide tolerance; return its multipliers."""
        yield from self._price(np.empty((0, 2)), np.empty(0))
        for _ in range(settings.EARLY_ROUNDS):
            yield from self._round()
        if self.estimate <= 0:
            return np.zeros(self.relaxation.demand.n)
        yield from self._price_all(self.count, settings.EARLY_LOSS * self.estimate)
        return self.full_pricing.multipliers

    def _round(self) -> Steps[None]:
        level, run, relaxation = self.level, self.run, self.level.relaxation
        self.rounds += 1
        level.rounds += 1
        self.pool = self.pricing.choose(*self.priced, self.open, self.once_open)
        caps, size = level.caps(), len(self.pool)
        pool = pool_of(relaxation, self.pool, run.threads, run.clock, caps, level.unit)
        self.query_work = work_of(relaxation, pool.work / size, 1)
        yield self.query_work * size
        ascent = Ascent(level, pool, self.pool, caps, self.kink_width, self.smoothing)
        # Where a pool is costly to build, take more L-BFGS steps on each.
        steps = relaxation.path_work * size / (400 * pool.size + 1)
        steps = int(np.clip(steps, settings.STEPS, 3 * settings.STEPS))
        tuned = yield from ascent.maximise(level.multipliers, steps, np.zeros(size, np.int64))
        level.accept(tuned.multipliers, caps)
        level.opened = float(tuned.shares.sum())
        self._keep_open(tuned)
        yield from self._price(self.pool, tuned.savings)
        missed = self.count * (self.priced[1].max() - tuned.savings.max())
        if relaxation.opening is not None or relaxation.knapsacks is not None:
            missed = relaxation.bound(level.multipliers, tuned.savings, self._copies(size))
            missed -= self.estimate
        if missed < 2 * self.smoothing and tuned.late_rise < 0.3 * self.smoothing:
            self.smoothing = max(self.smoothing / 2.5, 0.9 * self._least_smoothing())
        elif tuned.late_rise > self.smoothing:
            # Far from its maximum, a smoother dual converges sooner.
            self.smoothing = min(tuned.late_rise, 2.5 * self.smoothing, 0.1 * self.first_savings)
        ratio = self.smoothing / max(tuned.kink_error, 1e-3 * self.smoothing)
        self.kink_width = float(np.clip(self.kink_width * np.clip(ratio**0.7, 0.3, 1.5), 1e-6, 0.3))

    def _keep_open(self, tuned: Iterate) -> None:
        size = self.pricing.pool_size
        order = np.argsort(-tuned.shares, kind="stable")[: size // 2]
        self.open = self.state.open_sites = self.pool[order[tuned.shares[order] > 1e-3]]
        strong = self.open[: np.count_nonzero(tuned.shares > 0.03)]
        self.once_open = distinct(np.concatenate([strong, self.once_open]))[: 2 * size]

    def _price(self, sites: Floats, savings: Floats, *found: Floats) -> Steps[None]:
        """Price more sites, given the savings of some."""
        relaxation, multipliers = self.level.relaxation, self.level.multipliers
        evaluator = SavingsEvaluator(relaxation, multipliers, self.run.threads, self.run.clock)
        more = np.concatenate([self.once_open, self.incumbent, *found])
        self.priced = sites, savings = yield from self.pricing.explore(
            evaluator, sites, savings, more
        )
        self.estimate = relaxation.bound(multipliers, savings, self._copies(len(savings)))
        top = self.count * savings.max()
        if relaxation.opening is not None:
            best = np.argsort(-savings, kind="stable")[: self.count]
            top = (savings[best] + relaxation.opening(sites[best])).sum()
        self.top_savings = max(top, 1e-3 * self.first_savings)

    def _copies(self, size: int) -> Ints:
        """Return how many sites each of so many priced ones stands for."""
        return np.full(size, 1 if self.relaxation.sites.finite else self.relaxation.picks)

    def _price_all(self, n_known: int, tolerance: float) -> Steps[Floats]:
        """Price every site against the true demand, and return the best."""
        level, (sites, savings) = self.level, self.priced
        if level.groups is not None:
            level = Level(self.run, self.relaxation, None, self.incumbent, level)
        known = sites[np.argsort(-savings, kind="stable")[:n_known]]
        return self.full_pricing.prove(level.multipliers, known, tolerance / self.relaxation.picks)

    def _least_smoothing(self) -> float:
        """Return the smoothing that is small beside the gap and the aggregation error."""
        if not self.sizes:
            return self._gap_smoothing()
        aggregation_error = 0.3 * self.top_savings * self.count / self.level.relaxation.demand.n
        # Digits that the goal does not ask for can wait for the last level.
        upper, goal = self.state.upper(), self.state.goal()
        allowed = 0.0 if self.state.all_or_nothing or upper == np.inf else upper - goal
        return max(self._gap_smoothing(), aggregation_error, 0.15 * allowed)

    def _gap_smoothing(self) -> float:
        relaxation, sites = self.relaxation, self.relaxation.sites
        if self.state.all_or_nothing:
            gap = 0.1 * abs(self.state.goal() - self.estimate)
            return float(np.clip(gap, 1e-4 * self.first_savings, 1e-2 * self.first_savings))
        if sites.finite and sites.count * relaxation.demand.n < settings.TINY_TABLE:
            return 5e-3 * self.top_savings
        gap = 0.03 * (self.state.upper() - self.estimate)
        size = float(np.clip(self.estimate, 0.02 * self.top_savings, self.top_savings))
        # Where sites are costly to price, full pricing loses more than the last digits would gain.
        loss = min(1e-10 * relaxation.path_work * self.count, 5e-3) * self.full_pricing.gradual
        return max(loss * size, float(np.clip(gap, 1e-6 * self.top_savings, 2e-3 * size)))

    def _refine_if_done(self) -> Steps[None]:
        level = self.level
        if self.smoothing <= self._least_smoothing() or level.rounds >= settings.MOST_COARSE_ROUNDS:
            self.level = Level(self.run, self.relaxation, self.sizes.pop(0), self.incumbent, level)
            yield 300.0 * self.relaxation.demand.n

    def _has_stalled(self) -> bool:
        least = self._least_smoothing()
        risen = self.estimate > self.best_estimate + 0.25 * max(self.smoothing, least)
        self.best_estimate = max(self.best_estimate, self.estimate)
        self.stale = 0 if risen else self.stale + 1
        patience = 1 if self.smoothing <= least else settings.MOST_STALE
        return self.stale >= patience or self.rounds == settings.MOST_ROUNDS

    def _true_query_work(self) -> float:
        finer = self.relaxation.demand.n / self.level.relaxation.demand.n
        paths = self.relaxation.path_work
        return paths + (self.query_work - paths) * finer

    def _time_is_short(self) -> bool:
        """Estimate the wait, and tell whether full pricing is due before its time has gone."""
        state, clock = self.state, self.run.clock
        tuning = clock.elapsed - self.begun
        rest, pricing = self.full_pricing.seconds_left((self._true_query_work(), self.work, tuning))
        # The pace on coarse demand says little about that of full pricing.
        if not self.sizes:
            state.wait = rest + pricing
        if state.all_or_nothing or self.estimate <= state.lower:
            return False
        if self.full_pricing.last_work is None:
            # A pass that proves nothing until it ends must start while it can still end.
            needed = 1.4 * self.full_pricing.seconds_left()[1] if self.sizes else pricing
            ready = self.rounds >= settings.EARLY_ROUNDS and not self.full_pricing.gradual
            last_chance = ready and 0.7 * needed < clock.remaining < 1.5 * needed
            return last_chance or clock.remaining < 1.5 * min(tuning, pricing)
        return 1.2 * self.pass_seconds < clock.remaining < 2 * self.pass_seconds

    def _full_pricing_is_due(self, stalled: bool) -> bool:
        state = self.state
        if self.estimate <= state.lower:
            return False
        if state.all_or_nothing:
            return self.estimate >= state.goal() + (0 if stalled else self.smoothing)
        gap = state.upper() - state.goal()
        work = self.full_pricing.expected_work(self._true_query_work())
        first = self.full_pricing.last_work is None
        if first and (state.wait or 0.0) > settings.FIRST_PASS * self.run.clock.remaining:
            # There may be time for only one pass, which should have the best multipliers.
            work = np.inf
        elif first and not state.lower:
            # The first bound comes early.
            early = self.full_pricing.gradual and self.smoothing > 3 * self._least_smoothing()
            work = np.inf if early else 0.15 * work
        if self.estimate - state.lower < settings.LEAST_GAIN * (state.goal() - state.lower):
            work = np.inf
        return stalled or self.estimate >= state.goal() + 0.3 * gap or self.work_since_full >= work

    def _prove(self, last: bool) -> Steps[bool]:
        """Price all sites, and tell whether partial pricing had found the best of them."""
        self.work_since_full, before = 0.0, self.estimate
        tolerance = max(0.3 * self.smoothing, 0.5 * (self.estimate - self.state.goal()))
        if not last and self.full_pricing.gradual and not self.relaxation.path_work:
            tolerance = max(tolerance, 0.1 * (self.estimate - self.state.lower))
        began, self.state.decisive = self.run.clock.elapsed, before >= self.state.goal()
        found = yield from self._price_all(4 * self.count, tolerance)
        self.pass_seconds, self.state.decisive = self.run.clock.elapsed - began, False
        self.begun += self.pass_seconds
        yield from self._price(*self.priced, found[: 2 * self.pricing.pool_size])
        if self.estimate >= before - self.smoothing:
            return True
        self.best_estimate, self.stale = self.estimate, 0
        return False
