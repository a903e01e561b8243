"""Full pricing that keeps one savings bound for each listed site, and so serves any metric."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from weberpcm._bound import settings
from weberpcm._bound.certify.full_pricing import FullPricing
from weberpcm._bound.work import Steps, in_batches
from weberpcm._costs.capped_query import CappedQuery
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.parallel import PerThread


class SitePricing(FullPricing):
    """Prices every site, and so proves nothing until the pass ends."""

    def _first_queries(self) -> float:
        return float(self.relaxation.sites.count)

    def _tighten(self) -> Steps[None]:
        listed, copies = self.relaxation.listed()
        bounds = np.full(len(listed), np.inf)
        evaluate, pending, priced = self._evaluation(listed, bounds), np.arange(len(listed)), 0
        while len(pending):
            size = max(settings.FIRST_BATCH, priced // (12 if self.gradual else 2))
            batch = pending[_spread_highest(bounds[pending], size, self._cutoff(self.tolerance))]
            savings = yield from in_batches(self.evaluator, listed[batch], evaluate)
            self._keep_best(listed[batch], savings)
            bounds[batch] = np.minimum(bounds[batch], savings)
            pending = np.setdiff1d(pending, batch, assume_unique=True)
            pending = pending[bounds[pending] > self._cutoff(self.tolerance)]
            priced += len(batch)
            self._record(bounds, copies)

    def _evaluation(self, listed: Floats, bounds: Floats) -> Callable[[Floats], Floats]:
        """Return an evaluation that also estimates how long the unpriced sites will take."""
        clock, seconds, seen = self.run.clock, 0.0, 0

        def evaluate(sites: Floats) -> Floats:
            nonlocal seconds, seen
            began = clock.elapsed
            savings = self.evaluator.of(sites)
            seconds, seen = seconds + clock.elapsed - began, seen + len(sites)
            # A few sites, or a moment, are too small a sample to estimate from.
            if seen >= settings.FIRST_BATCH and seconds > clock.limit / 40:
                self.state.wait = (len(listed) - seen) * seconds / seen
            return savings

        return evaluate


class TrianglePricing(SitePricing):
    """Each priced site also bounds its neighbours, by the triangle inequality."""

    gradual = True

    def _first_queries(self) -> float:
        return min(self.relaxation.sites.count, 300.0 * self.relaxation.count)

    def _spread(self) -> float:
        relaxation, typical = self.relaxation, self.relaxation.limit
        if not (relaxation.objective.covering or relaxation.objective.all_sites):
            typical = (relaxation.weights * self.multipliers).sum() / relaxation.demand.total_weight
        return max(0.25 * float(typical), 1e-30)

    def _evaluation(self, listed: Floats, bounds: Floats) -> Callable[[Floats], Floats]:
        metric, count, (x, y) = self.relaxation.metric, len(listed), listed.T
        tiles = Tiles(x, y, np.ones(count), np.full(count, -1), space=metric.space)
        to_sites = PerThread(CappedQuery(metric.evaluator(tiles)) for _ in range(self.run.threads))
        rows = np.full((self.run.threads, len(tiles.xs)), np.inf)

        def evaluate(sites: Floats) -> Floats:
            savings = self.evaluator.around(sites, to_sites, rows)
            np.minimum(bounds, rows.min(axis=0)[:count], out=bounds)
            return savings

        return evaluate


def _spread_highest(bounds: Floats, size: int, cutoff: float) -> Ints:
    """Return the positions of about ``size`` high bounds, spread over the map."""
    top = bounds.max()
    high = np.flatnonzero(bounds >= (top if top - cutoff == np.inf else (top + cutoff) / 2))
    if len(high) < size // 4:
        high = np.sort(np.argsort(-bounds, kind="stable")[: size // 4])
    stride = max(1, len(high) // size)
    rows = np.pad(high, (0, -len(high) % stride), mode="edge").reshape(-1, stride)
    return np.asarray(rows[np.arange(len(rows)), bounds[rows].argmax(axis=1)])
