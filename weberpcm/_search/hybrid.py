"""The hybrid search: the probability matrix proposes, local search improves, the matrix learns."""

from __future__ import annotations

import os
import numpy as np

from weberpcm import _straight
from weberpcm._crew import Crew
from weberpcm._nearest import Nearest
from weberpcm._objective import Rule
from weberpcm._order import order_points
from weberpcm._search._covers import Covers, cover_all
from weberpcm._search._kicks import Kicks, improve_all
from weberpcm._search.elite import Elite
from weberpcm._search.levels import Levels
from weberpcm._search.proposals import Proposals
from weberpcm._search.recombine import recombine
from weberpcm._search.refine import Refiner, moves_for
from weberpcm._search.run import Run
from weberpcm._search.scout import scout
from weberpcm._search.sizes import Sizes, sizes_for, E
from weberpcm._search.tables import Board, build_board
from weberpcm._tiles import Tiles
from weberpcm._types import Floats, Indices, Ints

# The tasks of an epoch. Their number must not depend on the threads, or the answer would.
_TASKS = 8
# A task's work for each entry of the table, and its limits; a unit is roughly a nanosecond.
_WORK_AN_ENTRY = E("WORK", 30)
_LEAST_WORK, _MOST_WORK = 1e5, 1.5e8
_MOST_GROWTH = 16.0


class Hybrid:
    """The state of one search between epochs. Without ``learn`` the matrix stays uniform."""

    def __init__(self, run: Run, start: Floats | None, stream: int = 0, learn: bool = True) -> None:
        self.run = run
        self.model = model = run.model
        self.rng = np.random.default_rng([run.seed, stream])
        self.learn = learn
        self.levels = Levels(model)
        self.proposals = Proposals(model)
        if not learn:
            self.proposals.values = self.proposals.sizes / model.sites.count
        self.moves = moves_for(model) if model.sites.located else None
        self.epochs = 0
        #: Epochs since the last improvement.
        self.stale = 0
        #: Sites from outside that the next epoch should consider.
        self.hints = np.empty((0, 2))
        self.growth = 1.0
        self.peaks = np.empty((0, 2))
        self.board: Board | None = None
        self.refiner: Refiner | None = None
        self.critical = np.empty(0, np.int64)
        self.fine = self.levels.about(sizes_for(model, 1.0).fine_points)
        self.elite = Elite(run, self.fine)
        self.elite.admit(np.array([self._completed(np.empty((0, 2)) if start is None else start)]))

    def epoch(self) -> None:
        """Build a table, search it, refine what that finds, and learn from it."""
        began, before = self.run.clock.elapsed, self.elite.ranks[0]
        sizes = sizes_for(self.model, self.growth)
        self._use_level(self.levels.about(sizes.fine_points))
        starts = self._starts()
        whole = (sizes.rows, sizes.columns) == (self.model.demand.n, self.model.sites.count)
        whole = whole and self.model.sites.finite
        # A whole table changes only by where it is cut off, which settles with the best placement.
        if not whole or self.board is None or self.epochs & (self.epochs - 1) == 0 or self._rebuilds(self.board):
            self.board = None
            self.board = self._build(sizes, starts)
        if self.board is None:
            return
        t1 = self.run.clock.elapsed
        found = self._search(self.board, starts)
        t2 = self.run.clock.elapsed
        if not whole:
            self._note_critical(found)
            found = self._refined(found, self.elite.best if self.epochs else None, sizes)
        t3 = self.run.clock.elapsed
        worst = self.elite.admit(found)
        if not self.epochs:
            self.elite.forget(starts[0])
        self._note_critical(self.elite.best[None])
        if self.learn:
            self.proposals.learn(self.elite.placements, worst)
        self.epochs += 1
        after = self.elite.ranks[0]
        self.stale = 0 if after < before and not np.allclose(after, before, 1e-6, 0) else self.stale + 1
        if os.environ.get("TRACE"):
            t = self.board.table
            print(f"{self.epochs} t={self.run.clock.elapsed:.2f} table {t.n_rows}x{t.n_sites} {t.size/1e6:.2f}M {t1-began:.3f} search {t2-t1:.3f} refine {len(found)} {t3-t2:.3f} rest {self.run.clock.elapsed-t3:.3f}", [f"{r[2]:.8g}" for r in self.elite.ranks])
        # Under a time limit, epochs stay short enough for several more to fit.
        if self.run.clock.elapsed - began < self.run.clock.limit / 12 and self.epochs >= 4 and self.stale:
            self.growth = min(self.growth * 2**0.25, _MOST_GROWTH)

    def probabilities(self) -> Floats | None:
        """Return the probability matrix as users see it."""
        return self.proposals.laid_out()

    def _rebuilds(self, board: Board) -> bool:
        if not self.elite.allowed or len(board.candidates) < self.model.sites.count:
            return True
        return self.model.rule == Rule.CENTER and not board.for_covers

    def _completed(self, sites: Floats) -> Floats:
        """Return a placement of the allowed ones of ``sites``, one on each island, and drawn ones."""
        model = self.model
        sites = _straight.distinct(sites[model.sites.allows(sites)])
        if len(sites) == model.n_new:
            return sites
        sites = _straight.distinct(np.concatenate([sites, model.reach.island_sites]))[: model.n_new]
        drawn = self.rng.permutation(self.proposals.draw(model.n_new, self.rng))
        return _straight.distinct(np.concatenate([sites, drawn]))[: model.n_new]

    def _starts(self) -> Floats:
        """Return each task's first placement: the best, others of the elite, and drawn ones."""
        members = self.elite.placements
        starts = [members[0]]
        if self.epochs:
            starts += [members[0]] * int(E("NBEST", 2))
            starts += [members[k] for k in self.rng.integers(len(members), size=int(E("NELITE", 2)))]
        starts += [self._completed(np.empty((0, 2))) for _ in range(_TASKS - len(starts))]
        return np.array(starts)

    def _use_level(self, level: Tiles) -> None:
        if level is not self.fine:
            placements = np.array(self.elite.placements)
            self.fine, self.refiner, self.critical = level, None, self.critical[:0]
            self.elite = Elite(self.run, level)
            self.elite.admit(self._refined(placements, None, None))

    def _build(self, sizes: Sizes, starts: Floats) -> Board | None:
        model = self.model
        columns, points, rows = sizes.columns, sizes.table_points, sizes.rows
        p = model.n_new + 4
        if self.epochs and not model.kernel.smooth and self.moves is not None and model.rule in (Rule.MEDIAN, Rule.COVERAGE) and columns < model.sites.count:
            t = self.run.clock.elapsed
            known = _straight.distinct(np.concatenate([self.peaks, *self.elite.placements]))
            self.peaks = scout(self.run, self.moves, self.levels.about(E("LA", 140) * p * self.growth), self.levels.about(E("LB", 560) * p * self.growth), self.elite.best, self.proposals.draw(int(E("N0", 200) * p), self.rng), known, int(E("PEAKS", 10) * p))
            if os.environ.get("TRACE"): print("scout", self.run.clock.elapsed - t)
            columns, points = int(E("C2", 3) * p), points * E("TP2", 2)
        elif not model.kernel.smooth:
            columns, points = int(columns * E("C0", 0.5)), points * 0.3
        parts = [self.proposals.draw(columns, self.rng), *starts, *self.elite.placements, self.peaks]
        parts += [self.hints, model.reach.island_sites]
        if self.moves is not None and model.rule == Rule.TOTAL:
            parts.append(self.moves.neighbours(self.elite.best, 3))
        candidates = _straight.distinct(np.concatenate(parts))
        candidates = candidates[order_points(candidates)]
        if model.rule == Rule.CENTER:
            level = self._rim(sizes.rows)
            groups = np.arange(level.n)
        else:
            level = self.levels.about(points)
            groups = self._groups(level, sizes.rows)
        return build_board(
            self.run,
            level,
            groups,
            candidates,
            self.elite.best,
            for_covers=model.rule == Rule.CENTER and self.elite.allowed and model.constraint is None,
            severity=1.0 if self.elite.allowed else 30.0 ** min(self.epochs, 4),
        )

    def _groups(self, level: Tiles, wanted: int) -> Ints:
        """Group a level's points, keeping apart those with a wall or a barrier between them."""
        groups = self.levels.groups(level, wanted)
        if self.model.kernel.smooth or groups[-1] + 1 == level.n:
            return groups
        # Whatever the metric, the borders between the areas of many sites follow its walls.
        probes = self.model.sites.listed(np.linspace(0, self.model.sites.count - 1, max(1, wanted // 24)).astype(int))
        nearest = Nearest(self.model.kernel.probe(level), len(probes), clock=self.run.clock)
        owners = nearest.ranked(probes)[1][0]
        return np.unique(groups * (len(probes) + 1) + owners, return_inverse=True)[1]

    def _rim(self, wanted: int) -> Tiles:
        """Return a sample of the demand, with the points that were worst served before."""
        if self.fine.n <= wanted:
            return self.fine
        sample = np.linspace(0, self.fine.n - 1, wanted // 2).astype(np.int64)
        if self.model.reach.islands is not None:
            sample = np.r_[sample, np.unique(self.model.kernel.components(self.fine.xy()), return_index=True)[1]]
        return self.fine.take(np.union1d(sample, self.critical[-wanted:]))

    def _note_critical(self, placements: Floats) -> None:
        if self.model.rule != Rule.CENTER or self.fine.n <= sizes_for(self.model, self.growth).rows:
            return
        count = self.model.n_new + len(self.model.existing)
        nearest = Nearest(self.model.kernel.probe(self.fine), count, clock=self.run.clock)
        for placement in placements[:3]:
            (costs,), (owners,) = nearest.ranked(np.concatenate([placement, self.model.existing]))
            worst = np.zeros(count + 1, costs.dtype)
            np.maximum.at(worst, owners, costs)
            near = np.flatnonzero(costs >= 0.98 * min(costs.max(), self.elite.ranks[0][2]))
            near = self.rng.choice(near, min(len(near), 10 * count), replace=False)
            self.critical = np.r_[self.critical, near, np.flatnonzero(costs == worst[owners])[: 4 * count]]

    def _search(self, board: Board, starts: Floats) -> Floats:
        """Run the tasks on the table, and return the distinct placements that they end with."""
        model, table = self.model, board.table
        placements = board.numbers(starts)
        work = int(np.clip(min(_WORK_AN_ENTRY, 2 * model.n_new) * table.size, _LEAST_WORK, _MOST_WORK))
        seed = int(self.rng.integers(2**63))
        if board.for_covers:
            if model.spacing:
                placements[[model.crowding(start) > 0 for start in starts]] = placements[0]
            searches = Crew(Covers(table, model.n_new, self.run.clock) for _ in range(self.run.threads))
            placements = placements[np.argsort(cover_all(searches, placements, 4 * work, seed), kind="stable")]
        else:
            placements = self._kicked(board, placements, work, seed)
        first = np.unique(np.sort(placements), axis=0, return_index=True)[1]
        return np.asarray(board.candidates[placements[np.sort(first)]])

    def _kicked(self, board: Board, placements: Indices, work: int, seed: int) -> Indices:
        model, table = self.model, board.table
        proposed = np.arange(table.n_sites, dtype=np.int32)
        if table.n_sites == model.sites.count and model.sites.finite:
            proposed = board.numbers(self.proposals.draw(max(1, table.n_sites // 2), self.rng))
        donors = board.numbers(np.array(self.elite.placements))
        judge, threads = None, self.run.threads
        if model.constraint is not None:
            # The user's function need not be safe to call from several threads.
            judge, threads = lambda sites: model.violation(board.candidates[sites]), 1
            work = max(work, 3_000_000)
        kickers = Crew(Kicks(table, model.n_new, self.run.clock, judge, proposed, donors) for _ in range(threads))
        costs, owners, payments = improve_all(kickers, placements, work, seed)
        if os.environ.get("TRACE") == "2": print(np.round((costs/costs.min()-1)*100,4))
        order = np.argsort(costs, kind="stable")
        child = recombine(placements[order], owners[order], payments[order], table.n_sites)
        return np.vstack([child, placements[order]])

    def _refined(self, placements: Floats, settled: Floats | None, sizes: Sizes | None) -> Floats:
        if self.moves is None:
            return placements
        if self.refiner is None:
            self.refiner = Refiner(self.run, self.fine, self.moves, self.elite.best if self.elite.placements else placements[0])
        return self.refiner.refine(placements[: int(E("NREF", 4) if self.epochs or self.model.kernel.smooth else 2)], settled, E("SHARE", 0.1) if len(self.peaks) else 0.15)
