"""Find the sites that the bids make attractive, without looking at them all."""

from __future__ import annotations

import numpy as np

from weberpcm._bound.certify.savings import Appraiser
from weberpcm._bound.relaxation import Task
from weberpcm._bound.work import Steps, in_batches
from weberpcm._geometry import identity
from weberpcm._geometry.hilbert import order_points
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._search.run import Run

_GOLDEN = 0.6180339887498949
_LONG_WALK = 3e5


class Pricing:
    """Fresh samples of the sites, and short climbs from the best of them."""

    def __init__(self, run: Run, task: Task) -> None:
        self.run, self.sites, self.count = run, task.sites, task.count
        #: How many sites a pool should hold.
        self.room = 150 + 25 * task.count
        self.draws = 2 * self.room if task.walk < _LONG_WALK else 2 * self.room // 3
        self.turn = 0

    def sample(self, size: int) -> Floats:
        """Return evenly spread sites, and others on each call."""
        self.turn += 1
        total = self.sites.count
        if total <= size:
            return self.sites.listed()
        shifts = (np.arange(size) + self.turn) * _GOLDEN % 1
        return self.sites.listed(((np.arange(size) + shifts) * (total / size)).astype(np.int64))

    def explore(
        self, task: Task, appraiser: Appraiser, priced: tuple[Floats, Floats], more: Floats
    ) -> Steps[tuple[Floats, Floats]]:
        """Return the ``priced`` sites and worths, followed by those of ``more`` and of others."""
        (sites, worths), size = priced, self.draws
        drawn = self.sample(size)
        sites = identity.distinct(np.concatenate([sites, more, drawn]))
        fresh = yield from in_batches(task, appraiser, appraiser.of, sites[len(worths) :])
        worths = np.r_[worths, fresh]
        moves = self.run.instance.sites.moves
        if moves is None or len(drawn) < 2 or (self.sites.finite and self.sites.count <= size):
            return sites, worths
        step = float(np.median(np.hypot(*np.diff(drawn, axis=0).T)))
        for turn, share in enumerate((0.5, 0.25, 0.1, 0.0)):
            starts = sites[leaders(sites, worths, len(sites) // 6)[: size // 20]]
            if share:
                more = moves.steps(starts, share * step, self.turn + turn)
            else:
                more = moves.neighbours(starts[: len(starts) // 2 + 1], 1)
            sites = identity.distinct(np.concatenate([sites, more[self.sites.allows(more)]]))
            fresh = yield from in_batches(task, appraiser, appraiser.of, sites[len(worths) :])
            worths = np.r_[worths, fresh]
        return sites, worths

    def choose(self, sites: Floats, worths: Floats, kept: Floats, veterans: Floats) -> Floats:
        """Return a pool: those ``kept``, and the best of all, of each place and of ``veterans``."""
        if len(sites) > 1.5 * self.room:
            best = np.argsort(-worths, kind="stable")[: self.room // 4]
            local = leaders(sites, worths, self.room)[: self.room // 2]
            far = leaders(sites, worths, self.room // 4)
            tried = np.flatnonzero(np.isin(identity.keys(sites), identity.keys(veterans)))
            tried = tried[np.argsort(-worths[tried], kind="stable")[: self.room // 2]]
            sites = sites[np.r_[best, local, far, tried]]
        sites = identity.distinct(np.concatenate([kept, sites]))
        return np.asarray(sites[order_points(sites)])


def leaders(sites: Floats, worths: Floats, runs: int) -> Ints:
    """Cut sites into runs along the map, and return the best of each, from the best down."""
    group = np.empty(len(sites), np.int64)
    group[order_points(sites)] = np.arange(len(sites)) * runs // len(sites)
    order = np.argsort(-worths, kind="stable")
    return order[np.sort(np.unique(group[order], return_index=True)[1])]
