"""The search under capacities. ``docs/method.md`` explains it."""

from __future__ import annotations

from typing import Any

import numpy as np

from weberpcm._instance.aggregation import Aggregation
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.clock import Clock
from weberpcm._search.capacitated import settings
from weberpcm._search.capacitated.improvement import Improver
from weberpcm._search.capacitated.partition import is_one_region
from weberpcm._search.capacitated.rows import Rows
from weberpcm._search.capacitated.solution import Rank, Solution, best_of
from weberpcm._search.capacitated.starts import first_count, first_placements, relaxed_run
from weberpcm._search.capacitated.table import Table, allocate, build_table
from weberpcm._search.hybrid.matrix import ZoneMatrix
from weberpcm._search.hybrid.settings import LEAST_GAIN, QUICK_EPOCH
from weberpcm._search.run import Run

_NONE = np.empty((0, 2))
_KEPT = (
    "epochs",
    "stale",
    "growth",
    "shared",
    "packed",
    "coarse_rank",
    "fine_rank",
    "offered",
    "reserve",
)
_WORST = Rank(2**62, np.inf, np.inf, np.inf)


class CapacitatedSearch:
    """A `Searcher`. Searches of one run that differ in ``stream`` draw different numbers."""

    def __init__(self, run: Run, start: Floats | None, stream: int = 0) -> None:
        self.run, self.instance = run, run.instance
        self.start, self.stream = start, stream
        self.rng = np.random.default_rng([run.seed, stream, 1])
        self.hints = _NONE
        self.epochs = self.stale = 0
        self.growth = 1.0
        self.whole = self.instance.whole_points
        self.all_rows = Rows.of(self.instance)
        #: The searches stop early enough to leave time for scoring what they have found.
        self.clock = Clock(run.clock.remaining)
        self.splitter = Improver(run, self.rng, self.clock, whole=False)
        self.packer = Improver(run, self.rng, self.clock, whole=True)
        #: Solutions with shared rows on `rows`, and with whole ones on `all_rows`.
        self.shared: list[Solution] = []
        self.packed: list[Solution] = []
        #: The best ranks so far on `rows` and on `fine_rows`, and of what was offered to the run.
        self.coarse_rank = self.fine_rank = self.offered = _WORST
        self.table: Table | None = None
        #: Placements from outside, for the next epoch.
        self.admitted: list[Floats] = []
        #: The seconds that are set aside for scoring.
        self.reserve = 0.0
        self._size_for(first_count(run))
        self.relaxed = relaxed_run(run, self.all_rows, self.count)
        self.matrix = ZoneMatrix(self.relaxed)

    def _size_for(self, count: int) -> None:
        """Choose the rows for about so many new sites."""
        self.count, aggregation = count, Aggregation(self.instance)
        sites = count + len(self.instance.existing)
        fine = max(settings.LEAST_FINE_ROWS, settings.FINE_ROWS * sites)
        self.fine_rows = self.all_rows.merged(aggregation, fine)
        coarse = max(settings.LEAST_ROWS, settings.ROWS * sites)
        self.rows = self.fine_rows.merged(aggregation, coarse)
        self.population = settings.POPULATION if is_one_region(sites, self.rows.n) else 1
        self.few_rows = self.rows.n < settings.ROWS_TO_RELAX * sites

    def probabilities(self) -> Floats | None:
        """Return the matrix as users see it."""
        return self.matrix.laid_out() if self.count else None

    @property
    def placements(self) -> list[Floats]:
        """The best placements."""
        return [one.sites for one in (*self.packed[:1], *self.shared)]

    def admit(self, placements: list[Floats]) -> None:
        """Take in placements that other searches have found."""
        self.admitted = placements

    def memory(self) -> tuple[Any, ...]:
        """Return what `recall` needs, beside the matrix, to go on from here."""
        return self.rng.bit_generator.state, self.count, [getattr(self, name) for name in _KEPT]

    def recall(self, memory: tuple[Any, ...]) -> None:
        """Go on from where another search of the same instance stood."""
        self.rng.bit_generator.state, count, kept = memory
        if count != self.count:
            self._size_for(count)
        vars(self).update(zip(_KEPT, kept, strict=True))
        self.clock.limit -= self.reserve
        if self.start is not None:
            self.admitted = [self.start, *self.admitted]

    def epoch(self) -> None:
        """Build a table, search it with shared and with whole rows, and refine what that finds."""
        began, before = self.clock.elapsed, self.offered
        if not self.shared:
            self._begin()
        if self.clock.remaining:
            self._improve()
        if not self.clock.remaining:
            self.run.stop("time_limit")
        self.epochs += 1
        self.stale = 0 if self.offered.beats(before, LEAST_GAIN) else self.stale + 1
        if self.clock.elapsed - began < QUICK_EPOCH * self.run.clock.limit:
            self.growth = min(self.growth * settings.GROWTH, settings.MOST_GROWTH[self.run.timed])

    def _begin(self) -> None:
        """Find first solutions, and offer one even if that outlasts the time limit."""
        placements = [_NONE]
        if self.count:
            placements = first_placements(self.relaxed, self.start, self.stream)
        placements = placements[: self.population]
        if self.start is not None and self.instance.sites.allows(self.start).all():
            placements = [self.start, *placements]
        self.shared = [allocate(self.run, self.rows, one) for one in placements]
        self._keep_shared(self.shared)
        began, first = self.clock.elapsed, self.shared[0]
        if self.whole and self.rows is not self.all_rows:
            self._pack(first, 0)
        elif self.whole:
            self._pack_on_all_rows(first, 0)
        elif self.run.timed or self.rows is self.all_rows:
            self._offer(first)
        self.reserve = min(self.clock.elapsed - began, 0.3 * self.clock.limit)
        self.clock.limit -= self.reserve

    def _improve(self) -> None:
        if len((self.packed or self.shared)[0].sites) > 1.5 * self.count + 2:
            self._resize()
        merged = self.rows is not self.all_rows
        splitting = not self.whole or self.population > 1 or not self.few_rows or self._stuck
        if splitting:
            self._renew()
        sampled = not self._lists_all_sites
        solutions = self.shared * splitting + self.packed * (not merged)
        if (table := self._table(solutions)) is None:
            return
        steps = settings.STEPS if sampled and self.instance.sites.moves is not None else ()
        if splitting:
            found = self.splitter.searched(table, self.shared, self.growth)
            if merged or not self.whole:
                found = self.splitter.refined_where_new(self.rows, found, self.shared, steps)
            self._keep_shared(found)
        best = self.shared[0]
        if improved := best.rank.beats(self.coarse_rank):
            self.coarse_rank = best.rank
        if self.whole and not merged:
            found = self.packer.searched(table, self._to_pack(improved), self.growth)
            self._keep_packed(self.packer.refined_where_new(self.rows, found, self.packed, steps))
            if steps and self.packed[0].rank.beats(self.offered):
                self.packed[:1] = self.packer.refined(self.rows, self.packed[:1], self._last_steps)
            self._offer(self.packed[0])
        elif improved and (refined := self._finely_refined(best, merged or bool(steps))):
            self._pack(refined, self.growth) if self.whole else self._offer(refined)
        elif self.whole:
            self._pack(None, self.growth)
        good = self.packed if self.whole and not merged else self.shared
        if len(good[0].sites) and self.clock.remaining:
            self.matrix.learn([one.sites for one in good], _NONE)

    def _resize(self) -> None:
        """Go on with finer rows, as a free count has grown."""
        self._size_for(len((self.packed or self.shared)[0].sites))
        self._keep_shared([allocate(self.run, self.rows, one.sites) for one in self.shared])
        self.table, self.coarse_rank, self.fine_rank = None, _WORST, _WORST

    @property
    def _stuck(self) -> bool:
        """Whether whole rows have yet to fit."""
        return self.whole and not self.offered.allowed

    @property
    def _last_steps(self) -> tuple[float, ...]:
        return settings.FINE_STEPS + settings.FINEST_STEPS * (not self.instance.sites.finite)

    def _finely_refined(self, solution: Solution, moving: bool) -> Solution | None:
        """Return a solution refined on the fine rows, if it is the best there so far."""
        if self.fine_rows is not self.rows:
            solution = allocate(self.run, self.fine_rows, solution.sites, solution.prices)
        if moving and self.instance.sites.moves is not None:
            solution = self.splitter.refined(self.fine_rows, [solution], self._last_steps)[0]
        if not solution.rank.beats(self.fine_rank):
            return None
        self.fine_rank = solution.rank
        return solution

    def _renew(self) -> None:
        """Put a drawn solution in place of the worst, and fill up with copies of the best."""
        if self.shared[0].rank.shortfall:
            first = self.shared[0]
            self.shared[0] = best_of([first, allocate(self.run, self.rows, first.sites)])
        admitted, self.admitted = [allocate(self.run, self.rows, s) for s in self.admitted], []
        self._keep_shared(_distinct(self.shared + admitted))
        if self.epochs and self.population > 1 and self.count:
            drawn = self.rng.permutation(self.matrix.draw(self.count, self.rng, unlearned=True))
            if len(drawn) >= self.count:
                fresh = allocate(self.run, self.rows, drawn[: self.count])
                self.shared[self.population - 1 :] = [fresh]
        self.shared += self.shared[:1] * (self.population - len(self.shared))

    def _to_pack(self, improved: bool) -> list[Solution]:
        """Return the best solutions of whole rows, and shared ones that are to be rounded."""
        if self.population == 1:
            rounded = self.shared[:1] * (improved and (self._stuck or not self.few_rows))
            return self.packed + rounded
        other = self.shared[0 if improved else self.rng.integers(len(self.shared))]
        return [*(self.packed * self.population)[: self.population - 1], other]

    def _keep_shared(self, found: list[Solution]) -> None:
        self.shared = sorted(found, key=lambda solution: solution.rank)[: self.population]
        if self.shared[0].rank.allowed:
            self.run.unpacked = self.shared[0].sites

    def _keep_packed(self, found: list[Solution]) -> None:
        found = sorted(found + self.packed, key=lambda solution: solution.rank)
        self.packed = _distinct(found)[: self.population]

    def _pack(self, shared: Solution | None, effort: float) -> None:
        """Round a solution on merged rows, or else improve the best one of whole points."""
        many = self.all_rows.n > settings.ROWS_TO_ROUND * (self.count + len(self.instance.existing))
        if shared is not None:
            if many and self.run.offer(shared.sites):
                self.offered = min(self.offered, shared.rank)
                return
            shared = allocate(self.run, self.all_rows, shared.sites, shared.prices)
        if shared is not None or (self.packed and not many):
            self._pack_on_all_rows(shared or self.packed[0], effort)

    def _pack_on_all_rows(self, solution: Solution, effort: float) -> None:
        # Without any result so far, the time limit has to wait for one descent.
        clock = Clock() if not effort else self.run.clock
        others = self.packer.neighbours(solution.sites) if effort else _NONE
        given = self.all_rows, [solution], others, settings.RANKS, clock, self._widened
        if (table := build_table(self.run, *given)) is not None:
            starts = [solution] * (2 if effort and self.population > 1 else 1)
            packer = Improver(self.run, self.rng, clock, whole=True)
            found = packer.searched(table, starts, 0) if not effort else None
            found = found or packer.searched(table, starts, 0, False)
            self._keep_packed(self.packer.searched(table, found, 0.3 * effort) if effort else found)
            self._offer(self.packed[0])

    def _offer(self, solution: Solution) -> None:
        if not solution.rank.beats(self.offered):
            return
        self.offered = solution.rank
        if not solution.rank.allowed:
            return
        owners = None
        if self.whole:
            # The run numbers the new sites first, and has -1 for no service.
            new, existing = len(solution.sites), len(self.instance.existing)
            numbers = np.r_[-1, new + np.arange(existing), np.arange(new)].astype(np.int32)
            owners = numbers[solution.flows.sites]
        self.run.offer(solution.sites, owners)

    @property
    def _widened(self) -> float:
        return 2.0 ** min(self.epochs / 2, 3) if self._stuck else 1.0

    @property
    def _ranks(self) -> int:
        return settings.RANKS_FOR_FEW if self.few_rows else settings.RANKS

    @property
    def _most_columns(self) -> float:
        share = min(1.0, self._ranks / (self.count + len(self.instance.existing) or 1))
        return max(settings.MOST_ENTRIES / (self.rows.n * share), 4 * self.count)

    @property
    def _lists_all_sites(self) -> bool:
        sites = self.instance.sites
        wanted = 2 * settings.COLUMNS * (self.count + settings.EXTRA_FOR_COLUMNS)
        few = sites.count <= wanted or sites.moves is None
        return not self.count or (sites.finite and few and sites.count <= self._most_columns)

    def _table(self, solutions: list[Solution]) -> Table | None:
        """Return a table of the solutions' sites, and of all others or of drawn ones."""
        sites, table = self.instance.sites, self.table
        if not self.count:
            others = _NONE
        elif not self._lists_all_sites:
            wanted = settings.COLUMNS * (self.count + settings.EXTRA_FOR_COLUMNS)
            drawn = self.matrix.draw(int(min(wanted, self._most_columns)), self.rng)
            others = np.concatenate([drawn, self.hints, self.instance.reach.island_sites])
            if not self.coarse_rank.allowed:
                largest = np.argsort(-self.instance.capacity_at(sites.listed()), kind="stable")
                others = np.r_[others, sites.listed(largest[: self.count])]
        elif table is not None and table.costs.nnz == self.rows.n * (len(table.capacity) - 1):
            return table
        else:
            others = sites.listed()
        self.table = table = None  # Frees the old table before the new one is built.
        given = self.rows, solutions, others, self._ranks, self.clock, self._widened
        self.table = build_table(self.run, *given)
        return self.table


def _distinct(solutions: list[Solution]) -> list[Solution]:
    """Return the first of the solutions with each set of sites."""
    first: dict[Any, Solution] = {}
    for solution in solutions:
        first.setdefault(solution.sites.tobytes(), solution)
    return list(first.values())
