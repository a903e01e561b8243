"""What every sweep of the sites shares."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from weberpcm._bound.certify.savings import Appraiser
from weberpcm._bound.relaxation import Ledger, Task
from weberpcm._bound.work import Steps, in_batches
from weberpcm._geometry import identity
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._search.run import Run

_MOST_WORK = 1e11


class Sweep(ABC):
    """Lowers the ceilings on all sites, the highest first, and records each bound on the way."""

    #: A wider tolerance takes much less work.
    gradual = False

    def __init__(self, run: Run, task: Task, ledger: Ledger) -> None:
        self.run, self.task, self.ledger = run, task, ledger
        #: The best sites seen in this sweep, from the best down, and their worths.
        self.sites, self.worths = np.empty((0, 2)), np.empty(0)
        self.last_work: float | None = None

    def expected_work(self, query: float) -> float:
        """Return roughly the work of the next sweep, given that of one site."""
        return self._first_queries() * query if self.last_work is None else self.last_work

    def prove(self, bids: Floats, known: Floats, tolerance: float) -> Steps[Floats]:
        """Work until no ceiling is over ``tolerance`` above the best sites, and return these."""
        bids = np.clip(bids, 0, self.task.fallback)
        appraiser = self._appraiser(bids)
        self.sites, self.worths = np.empty((0, 2)), np.empty(0)
        known = identity.distinct(known)
        self._notice(known, (yield from in_batches(self.task, appraiser, appraiser.of, known)))
        total = 0.0
        for work in self._lower(bids, appraiser, tolerance):
            total += work
            yield work
            if self.ledger.settled or (self.gradual and not self.run.timed and total > _MOST_WORK):
                break
        self.last_work = total
        if self.task.objective.all_sites:
            self.ledger.favourites = self.sites[: 4 * self.task.count]
        return self.sites

    @abstractmethod
    def _first_queries(self) -> float:
        """Return roughly how many sites the first sweep will look at."""

    @abstractmethod
    def _lower(self, bids: Floats, appraiser: Appraiser, tolerance: float) -> Steps[None]:
        """Do the sweep."""

    def _appraiser(self, bids: Floats) -> Appraiser:
        return Appraiser(self.task, bids, self.run.threads, self.run.clock)

    def _notice(self, sites: Floats, worths: Floats) -> None:
        """Keep the best of some allowed sites."""
        sites, worths = np.concatenate([self.sites, sites]), np.r_[self.worths, worths]
        order = np.argsort(-worths, kind="stable")[: 1000 + 50 * self.task.count]
        first = np.unique(identity.keys(sites[order]), return_index=True)[1]
        self.sites, self.worths = sites[order[np.sort(first)]], worths[order[np.sort(first)]]

    def _bar(self, tolerance: float) -> float:
        """Return the ceiling at or below which a site needs no closer look."""
        rank = self.task.count - 1 if self.task.sites.finite else 0
        if rank >= len(self.worths) or self.worths[rank] == -np.inf:
            return -np.inf
        worth = float(self.worths[rank])
        return worth + max(tolerance, 1e-7 * abs(worth))

    def _record(self, bids: Floats, ceilings: Floats, copies: Ints) -> None:
        self.ledger.record(self.task.bound(bids, ceilings, copies))
