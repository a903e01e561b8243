"""Full pricing that keeps one savings bound for each listed site, and so serves any metric."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from weberpcm._bound.certify.full_pricing import FullPricing
from weberpcm._bound.certify.savings import SavingsEvaluator
from weberpcm._bound.relaxation import BoundState, Relaxation
from weberpcm._bound.work import BATCH, Steps, in_batches
from weberpcm._costs.capped_query import CappedQuery
from weberpcm._costs.objectives import Median
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.run import Run

_FIRST_BATCH = 256


class SitePricing(FullPricing):
    """With ``triangle``, each priced site bounds its neighbours, by the triangle inequality."""

    def __init__(self, run: Run, relaxation: Relaxation, state: BoundState, triangle: bool) -> None:
        super().__init__(run, relaxation, state)
        self.triangle = self.gradual = triangle
        self.listed = relaxation.sites.listed()
        self.copies = np.ones(len(self.listed), np.int64)
        if relaxation.objective.all_sites:
            # Under the other objectives a second site at the same place adds nothing.
            self.copies = relaxation.sites.copies(self.listed)
        #: The multipliers of the last pass, and the savings bounds under them.
        self.multipliers: Floats | None = None
        self.savings_bounds = np.full(len(self.listed), np.inf)

    def _first_queries(self) -> float:
        if self.triangle:
            return min(len(self.listed), 300.0 * self.relaxation.count)
        return float(len(self.listed))

    def _evaluator(self, multipliers: Floats) -> SavingsEvaluator:
        relaxation, spread = self.relaxation, 0.0
        if self.triangle:
            spread = (
                float((relaxation.weights * multipliers).sum()) / relaxation.demand.total_weight
            )
            spread = max(
                0.25 * (spread if relaxation.objective == Median() else relaxation.limit), 1e-30
            )
        return SavingsEvaluator(relaxation, multipliers, self.run.threads, self.run.clock, spread)

    def _tighten(
        self, multipliers: Floats, evaluator: SavingsEvaluator, tolerance: float
    ) -> Steps[None]:
        yield from self._carry_over(multipliers, evaluator)
        pending = np.flatnonzero(self.savings_bounds > self._cutoff(tolerance))
        size, work = _FIRST_BATCH, 0
        evaluate = self._with_triangle_bound(evaluator) if self.triangle else self._timed(evaluator)
        while len(pending):
            batch = self._next(pending, size, self._cutoff(tolerance))
            sites = self.listed[pending[batch]]
            savings = yield from in_batches(self.relaxation, evaluator, evaluate, sites)
            self._keep_best(sites, savings)
            self.savings_bounds[pending[batch]] = np.minimum(
                self.savings_bounds[pending[batch]], savings
            )
            pending = np.delete(pending, batch)
            pending = pending[self.savings_bounds[pending] > self._cutoff(tolerance)]
            work += len(batch)
            size = max(_FIRST_BATCH, work // (12 if self.triangle else 2))
            self._record(multipliers, self.savings_bounds, self.copies)
        self._record(multipliers, self.savings_bounds, self.copies)

    def _timed(self, evaluator: SavingsEvaluator) -> Callable[[Floats], Floats]:
        """Return an evaluation that also estimates how long the unpriced sites will take."""
        clock, unseen = self.run.clock, int(np.count_nonzero(self.savings_bounds == np.inf))
        seconds, seen = 0.0, 0

        def evaluate(sites: Floats) -> Floats:
            nonlocal seconds, seen
            began = clock.elapsed
            savings = evaluator.of(sites)
            seconds, seen = seconds + clock.elapsed - began, seen + len(sites)
            # A few sites, or a moment, are too small a sample to estimate from.
            if seen >= _FIRST_BATCH and seconds > clock.limit / 40:
                self.state.wait = max(unseen - seen, 0) * seconds / seen
            return savings

        return evaluate

    def _carry_over(self, multipliers: Floats, evaluator: SavingsEvaluator) -> Steps[None]:
        """Raise the last pass's bounds by the most that the new multipliers can have added."""
        if self.multipliers is None or self.triangle:
            self.savings_bounds[:] = np.inf
        else:
            # If this is cut short, the bounds hold for neither set of multipliers.
            earlier, self.multipliers = self.multipliers, None
            size = int(4 * BATCH) // (100 + 2 * self.relaxation.demand.n_tiles)
            for start in range(0, len(self.listed), size):
                rises = evaluator.rises(self.listed[start : start + size], earlier)
                self.savings_bounds[start : start + size] += rises * (1 + 1e-9)
                yield 4 * BATCH * len(rises) / size
        self.multipliers = multipliers

    def _next(self, pending: Ints, size: int, cutoff: float) -> Ints:
        """Return about ``size`` places in ``pending``: high bounds, spread over the map."""
        savings_bounds = self.savings_bounds[pending]
        top = savings_bounds.max()
        high = np.flatnonzero(
            savings_bounds >= (top if top - cutoff == np.inf else (top + cutoff) / 2)
        )
        if len(high) < size // 4:
            high = np.sort(np.argsort(-savings_bounds, kind="stable")[: size // 4])
        stride = max(1, len(high) // size)
        rows = np.pad(high, (0, -len(high) % stride), mode="edge").reshape(-1, stride)
        return np.asarray(rows[np.arange(len(rows)), savings_bounds[rows].argmax(axis=1)])

    def _with_triangle_bound(self, evaluator: SavingsEvaluator) -> Callable[[Floats], Floats]:
        metric, count = self.relaxation.metric, len(self.listed)
        x, y = self.listed.T
        tiles = Tiles(x, y, np.ones(count), np.full(count, -1), space=metric.space)
        to_sites = PerThread(CappedQuery(metric.evaluator(tiles)) for _ in range(self.run.threads))
        rows = np.full((self.run.threads, len(tiles.xs)), np.inf)

        def bound_neighbours(sites: Floats) -> Floats:
            savings = evaluator.around(sites, to_sites, rows)
            np.minimum(self.savings_bounds, rows.min(axis=0)[:count], out=self.savings_bounds)
            return savings

        return bound_neighbours
