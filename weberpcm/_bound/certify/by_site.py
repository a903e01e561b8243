"""The sweep that keeps one ceiling for each listed site, and so serves any metric."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from weberpcm._bound.certify.full_pricing import Sweep
from weberpcm._bound.certify.savings import Appraiser
from weberpcm._bound.relaxation import Ledger, Task
from weberpcm._bound.work import BATCH, Steps, in_batches
from weberpcm._costs.capped_query import CappedQuery
from weberpcm._costs.objectives import Median
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.run import Run

_FIRST_BATCH = 256


class SiteSweep(Sweep):
    """With ``vouching``, the triangle inequality lets each site speak for those around it."""

    def __init__(self, run: Run, task: Task, ledger: Ledger, vouching: bool) -> None:
        super().__init__(run, task, ledger)
        self.vouching = self.gradual = vouching
        self.listed = task.sites.listed()
        self.copies = np.ones(len(self.listed), np.int64)
        if task.objective.all_sites:
            # Under the other rules a second site at the same place adds nothing.
            self.copies = task.sites.copies(self.listed)
        #: The bids of the last sweep, and the ceilings under them.
        self.bids: Floats | None = None
        self.ceilings = np.full(len(self.listed), np.inf)

    def _first_queries(self) -> float:
        if self.vouching:
            return min(len(self.listed), 300.0 * self.task.count)
        return float(len(self.listed))

    def _appraiser(self, bids: Floats) -> Appraiser:
        task, spread = self.task, 0.0
        if self.vouching:
            spread = float((task.weights * bids).sum()) / task.demand.total_weight
            spread = max(0.25 * (spread if task.objective == Median() else task.limit), 1e-30)
        return Appraiser(task, bids, self.run.threads, self.run.clock, spread)

    def _lower(self, bids: Floats, appraiser: Appraiser, tolerance: float) -> Steps[None]:
        yield from self._carry_over(bids, appraiser)
        pending = np.flatnonzero(self.ceilings > self._bar(tolerance))
        size, work = _FIRST_BATCH, 0
        appraise = self._voucher(appraiser) if self.vouching else self._timed(appraiser)
        while len(pending):
            batch = self._next(pending, size, self._bar(tolerance))
            sites = self.listed[pending[batch]]
            worths = yield from in_batches(self.task, appraiser, appraise, sites)
            self._notice(sites, worths)
            self.ceilings[pending[batch]] = np.minimum(self.ceilings[pending[batch]], worths)
            pending = np.delete(pending, batch)
            pending = pending[self.ceilings[pending] > self._bar(tolerance)]
            work += len(batch)
            size = max(_FIRST_BATCH, work // (12 if self.vouching else 2))
            self._record(bids, self.ceilings, self.copies)
        self._record(bids, self.ceilings, self.copies)

    def _timed(self, appraiser: Appraiser) -> Callable[[Floats], Floats]:
        """Return an appraisal that tells the ledger how long the sites never seen will take."""
        clock, unseen = self.run.clock, int(np.count_nonzero(self.ceilings == np.inf))
        seconds, seen = 0.0, 0

        def appraise(sites: Floats) -> Floats:
            nonlocal seconds, seen
            began = clock.elapsed
            worths = appraiser.of(sites)
            seconds, seen = seconds + clock.elapsed - began, seen + len(sites)
            # The pace of a few sites, or of a moment, says too little.
            if seen >= _FIRST_BATCH and seconds > clock.limit / 40:
                self.ledger.wait = max(unseen - seen, 0) * seconds / seen
            return worths

        return appraise

    def _carry_over(self, bids: Floats, appraiser: Appraiser) -> Steps[None]:
        """Raise the last sweep's ceilings by as much as the bids can have raised a worth."""
        if self.bids is None or self.vouching:
            self.ceilings[:] = np.inf
        else:
            # If this is cut short, the ceilings fit neither set of bids.
            earlier, self.bids = self.bids, None
            size = int(4 * BATCH) // (100 + 2 * self.task.demand.n_tiles)
            for start in range(0, len(self.listed), size):
                rises = appraiser.rises(self.listed[start : start + size], earlier)
                self.ceilings[start : start + size] += rises * (1 + 1e-9)
                yield 4 * BATCH * len(rises) / size
        self.bids = bids

    def _next(self, pending: Ints, size: int, bar: float) -> Ints:
        """Return about ``size`` places in ``pending``: high ceilings, spread over the map."""
        ceilings = self.ceilings[pending]
        top = ceilings.max()
        high = np.flatnonzero(ceilings >= (top if top - bar == np.inf else (top + bar) / 2))
        if len(high) < size // 4:
            high = np.sort(np.argsort(-ceilings, kind="stable")[: size // 4])
        stride = max(1, len(high) // size)
        rows = np.pad(high, (0, -len(high) % stride), mode="edge").reshape(-1, stride)
        return np.asarray(rows[np.arange(len(rows)), ceilings[rows].argmax(axis=1)])

    def _voucher(self, appraiser: Appraiser) -> Callable[[Floats], Floats]:
        metric, count = self.task.metric, len(self.listed)
        x, y = self.listed.T
        tiles = Tiles(x, y, np.ones(count), np.full(count, -1), space=metric.space)
        to_sites = PerThread(CappedQuery(metric.evaluator(tiles)) for _ in range(self.run.threads))
        rows = np.full((self.run.threads, len(tiles.xs)), np.inf)

        def vouch(sites: Floats) -> Floats:
            worths = appraiser.around(sites, to_sites, rows)
            np.minimum(self.ceilings, rows.min(axis=0)[:count], out=self.ceilings)
            return worths

        return vouch
