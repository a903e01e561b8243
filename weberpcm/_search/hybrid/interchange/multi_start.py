"""Search a table from several starts at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from weberpcm._runtime.array_types import Floats, Indices, Ints, Mask
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.hybrid.interchange.crossover import recombine
from weberpcm._search.hybrid.interchange.iterated import IteratedSearch, improve_all
from weberpcm._search.hybrid.interchange.radius_search import RadiusSearch, cover_all
from weberpcm._search.hybrid.interchange.subproblem import Subproblem
from weberpcm._search.hybrid.matrix import ZoneMatrix
from weberpcm._search.run import Run

#: The number of tasks must not depend on the threads, or the answer would.
TASKS = 8
# A task's work for each entry of the table, and its limits; a unit is roughly a nanosecond.
_WORK_AN_ENTRY = 30
_LEAST_WORK, _MOST_WORK = 1e5, 1.5e8
_LEAST_CONSTRAINED_WORK = 3_000_000
# A barred area reaches this share of the way from a site to the next.
_BAR = 0.3


class MultiStart:
    """The table searches of one hybrid."""

    def __init__(self, run: Run, rng: np.random.Generator, proposals: ZoneMatrix) -> None:
        self.run, self.rng, self.proposals = run, rng, proposals
        #: Rises, up to 3, while the tasks that are barred from nothing mostly end alike.
        self.agreed = 0

    def search(
        self,
        subproblem: Subproblem,
        starts: Floats,
        elite: Sequence[Floats],
        effort: float,
        explore: bool = False,
        peaked: bool = False,
    ) -> Floats:
        """Return the distinct placements that the tasks end with, the best first.

        ``effort`` scales their work. ``explore`` says that the table is only a likeness, whose
        runners-up deserve a look too. ``peaked`` says that it undervalues sites which have not
        been refined, so other layouts are always sought, and come right after the best.
        """
        instance, table = self.run.instance, subproblem.table
        placements = subproblem.numbers(starts)
        work = min(_WORK_AN_ENTRY, 2 * instance.n_new) * table.size
        work = int(
            max(min(work, _MOST_WORK) * effort * 0.5 ** (self.agreed * explore), _LEAST_WORK)
        )
        seed = int(self.rng.integers(2**63))
        if subproblem.for_covers:
            placements[[instance.crowding(start) > 0 for start in starts]] = placements[0]
            searches = PerThread(
                RadiusSearch(table, instance.n_new, self.run.clock) for _ in range(self.run.threads)
            )
            radii = cover_all(searches, placements, 4 * work, seed)
            placements = placements[np.argsort(radii, kind="stable")]
        else:
            barred = np.zeros((TASKS, table.n_sites), bool)
            if (
                explore
                and (self.agreed or peaked)
                and instance.sites.located
                and instance.n_new > 1
            ):
                barred[1::2] = self._bars(subproblem.candidates, elite[0], TASKS // 2)
            child, order = self._kicked(
                subproblem,
                placements,
                subproblem.numbers(np.array(elite)),
                barred,
                work,
                seed,
                explore,
            )
            if peaked:
                order = np.r_[order[:1], order[np.any(barred[order], axis=1)], order[1:]]
            placements = np.vstack([child, placements[order]])
        distinct = {sites.tobytes(): sites for sites in np.sort(placements)}
        return np.asarray(subproblem.candidates[list(distinct.values())])

    def _bars(self, candidates: Floats, best: Floats, count: int) -> Mask:
        """Mark the candidates around each of ``count`` random sites of a placement."""
        space = self.run.instance.space
        places, sites = space.embed(candidates), space.embed(best)
        chosen = sites[np.resize(self.rng.permutation(len(sites)), count), None]
        radii = _BAR * np.sort(np.linalg.norm(sites - chosen, axis=2))[:, 1:2]
        return np.asarray(np.linalg.norm(places - chosen, axis=2) <= radii)

    def _kicked(
        self,
        subproblem: Subproblem,
        placements: Indices,
        donors: Indices,
        barred: Mask,
        work: int,
        seed: int,
        explore: bool,
    ) -> tuple[Indices, Ints]:
        """Improve placements in place. Return their recombination, and their order by cost."""
        instance, table = self.run.instance, subproblem.table
        proposed = np.arange(table.n_sites, dtype=np.int32)
        if table.n_sites == instance.sites.count and instance.sites.finite:
            proposed = subproblem.numbers(self.proposals.draw(max(1, table.n_sites // 2), self.rng))
        constraint: Callable[[Indices], float] | None = None
        threads = self.run.threads
        if instance.constraint is not None:
            # The user's function need not be safe to call from several threads.
            constraint, threads = lambda sites: instance.violation(subproblem.candidates[sites]), 1
            work = max(work, _LEAST_CONSTRAINED_WORK)
        searches = PerThread(
            IteratedSearch(table, instance.n_new, self.run.clock, constraint, proposed, donors)
            for _ in range(threads)
        )
        costs, owners, payments = improve_all(searches, placements, barred, work, seed)
        free = costs[~barred.any(axis=1)]
        alike = (free <= free.min() * (1 + 1e-9)).mean()
        if explore:
            self.agreed = (
                min(self.agreed + 1, 3) if alike > 0.7 else min(self.agreed, int(alike >= 0.5))
            )
        order = np.argsort(costs, kind="stable")
        return recombine(placements[order], owners[order], payments[order], table.n_sites), order
