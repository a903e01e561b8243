"""The hybrid search: the probability matrix proposes, local search improves, the matrix learns."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from weberpcm._geometry import straight
from weberpcm._costs.objective import Rule
from weberpcm._geometry.hilbert import order_points
from weberpcm._search.hybrid.elite import Elite
from weberpcm._instance.aggregation import Levels
from weberpcm._search.hybrid.packing import packings
from weberpcm._search.hybrid.refinement.polish import polish
from weberpcm._search.hybrid.proposals import Proposals
from weberpcm._search.hybrid.refinement.refiner import Refiner, moves_for
from weberpcm._search.hybrid.rows import Rim, grouped
from weberpcm._search.run import Run
from weberpcm._search.hybrid.candidates.generator import Scout
from weberpcm._search.hybrid.sizes import Sizes, sizes_for
from weberpcm._search.hybrid.interchange.subproblem import Board, build_board
from weberpcm._search.hybrid.interchange.multi_start import TASKS, Tasks
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats

_NONE = np.empty((0, 2))
_REFINED = 4
_MOST_GROWTH = 16.0
# Fresh starts stay frequent while they end within this share of the best.
_CLOSE = 2e-3
_FRESH_EFFORT = 0.5
# They wait while scouted epochs gain more than this share each.
_STRIDE = 3e-4
# Once a whole table has stalled, rivals grow apart for some epochs, and then join the best.
_STALE_FOR_RIVALS, _RIVAL_EPOCHS, _JOINT_EPOCHS = 6, 6, 2


class Hybrid:
    """The state of one search between epochs. Without ``learn`` the matrix stays uniform.

    Searches of one run that differ in ``stream`` draw different random numbers.
    """

    def __init__(self, run: Run, start: Floats | None, stream: int = 0, learn: bool = True) -> None:
        self.run = run
        self.model = model = run.model
        self.rng = np.random.default_rng([run.seed, stream])
        self.learn = learn
        self.epochs = 0
        #: Epochs since the last improvement.
        self.stale = 0
        #: Sites from outside that the next epoch should consider.
        self.hints = _NONE
        #: How much larger than the first an epoch is.
        self.growth = 1.0
        self.next_fresh = self.fresh_every = 2
        #: The placements of the last epoch, whose sites the next table holds.
        self.recent: list[Floats] = []
        self.levels = Levels(model)
        self._grouped = lru_cache(3)(partial(grouped, run, self.levels))
        self.proposals = Proposals(model, uniform=not learn)
        self.probabilities = self.proposals.laid_out
        self.moves = moves_for(model) if model.sites.located else None
        self.tasks = Tasks(run, self.rng, self.proposals)
        sizes = sizes_for(model, 1.0)
        self.scout: Scout | None = None
        if self.moves is not None and Scout.pays(model, sizes):
            self.scout = Scout(run, self.moves, self.levels, self.rng)
        self.board: Board | None = None
        self._use_level(self.levels.about(sizes.fine_points))
        self.elite.admit(self._completed(_NONE if start is None else start)[None])

    def epoch(self) -> None:
        """Build a table, search it, refine what that finds, and learn from it."""
        began, before = self.run.clock.elapsed, self.elite.ranks[0]
        if not self.run.clock.remaining:
            return
        sizes = sizes_for(self.model, self.growth)
        if (level := self.levels.about(sizes.fine_points)) is not self.fine:
            placements = np.array(self.elite.placements)
            self._use_level(level)
            self.elite.admit(self._refined(placements, None))
        afresh = self.epochs >= self.next_fresh and self._can_start_afresh(sizes)
        apart = sizes.whole and not self._covers and self._rivals_age() is not None
        found = self._afresh(sizes) if afresh else self._onward(sizes, apart)
        if found is None:
            return
        first = self.elite.best
        lowest, worst = self.elite.admit(found)
        if afresh:
            close = lowest <= before[2] * (1 + _CLOSE)
            self.fresh_every = 2 if close else 2 * self.fresh_every
            self.next_fresh = self.epochs + self.fresh_every
        if not self.epochs:
            self.elite.forget(first)
            crowded = self.elite.ranks[0][0]
            if crowded and (packed := packings(self.model, self.run.clock)):
                self.elite.admit(np.array(packed))
        if not sizes.whole:
            self.rim.note(self.elite.best[None], self.elite.ranks[0][2])
        self.recent = list(found) if afresh or apart or self.scout is not None else []
        if self.learn:
            self.proposals.learn(self.elite.placements, worst)
        self.epochs += 1
        after = self.elite.ranks[0]
        improved = after < before and not np.allclose(after, before, 1e-6, 0)
        self.stale = 0 if improved else self.stale + 1
        if self.scout is not None and after[2] < before[2] * (1 - _STRIDE):
            self.next_fresh = max(self.next_fresh, self.epochs + 1)
        if self.stale == 1 and self.moves is not None:
            polish(self.run, self.elite, self.fine, self.moves)
        # Under a time limit, epochs stay short enough for several more to fit.
        short = self.run.clock.elapsed - began < self.run.clock.limit / 12
        if short and self.epochs >= 4 and self.stale and not afresh:
            self.growth = min(self.growth * 2**0.25, _MOST_GROWTH)

    def memory(self) -> tuple[Any, ...]:
        """Return what `recall` needs, beside the elite and the matrix, to go on from here."""
        counts = self.epochs, self.stale, self.growth, self.tasks.agreed
        fresh = self.next_fresh, self.fresh_every, self.recent
        known = _NONE if self.scout is None else self.scout.known
        return self.rng.bit_generator.state, counts, fresh, known, self.fine.n, self.rim.critical

    def recall(self, memory: tuple[Any, ...]) -> None:
        """Go on from where another search of the same model stood."""
        self.rng.bit_generator.state, counts, fresh, known, points, critical = memory
        self.epochs, self.stale, self.growth, self.tasks.agreed = counts
        self.next_fresh, self.fresh_every, self.recent = fresh
        if self.scout is not None:
            self.scout.known = known
        if points == self.fine.n:
            self.rim.critical = critical

    def _use_level(self, level: Tiles) -> None:
        self.fine = level
        self.elite = Elite(self.run, level)
        self.rim = Rim(self.run, level, self.rng)
        self.refiner: Refiner | None = None

    def _outdated(self, board: Board) -> bool:
        """A whole table changes only by where it is cut off, which settles with the best sites."""
        if self.epochs & (self.epochs - 1) == 0 or not self.elite.allowed:
            return True
        return len(board.candidates) < self.model.sites.count or board.for_covers != self._covers

    @property
    def _covers(self) -> bool:
        model = self.model
        return model.rule == Rule.CENTER and self.elite.allowed and model.constraint is None

    def _completed(self, sites: Floats, rolled_back: bool = False) -> Floats:
        """Return a placement: the allowed ones of ``sites``, one on each island, and drawn ones."""
        model = self.model
        if len(sites):
            sites = straight.distinct(sites[model.sites.allows(sites)])
        if len(sites) == model.n_new:
            return sites
        drawn = self.rng.permutation(self.proposals.draw(model.n_new, self.rng, rolled_back))
        return straight.distinct(np.concatenate([sites, model.reach.island_sites, drawn]))[
            : model.n_new
        ]

    def _rivals_age(self) -> int | None:
        """Return for how many epochs rivals have grown apart; None while it is not their turn."""
        age = (self.stale - _STALE_FOR_RIVALS) % (_RIVAL_EPOCHS + _JOINT_EPOCHS)
        return age if self.stale >= _STALE_FOR_RIVALS and age < _RIVAL_EPOCHS else None

    def _onward(self, sizes: Sizes, apart: bool) -> Floats | None:
        """Search a table that holds the best sites so far. None if time ran out.

        With ``apart`` the search neither starts from the best placements nor borrows from them.
        """
        members, scout = self.elite.placements, None if sizes.whole else self.scout
        starts, donors = [members[0]], members + self.recent
        if apart:
            donors = self.recent if self._rivals_age() else []
            starts = donors[:1] * 2 + donors[:3]
        elif self.epochs:
            starts += [members[k] for k in (0, 0, *self.rng.integers(len(members), size=2))]
            starts += self.recent[:2] if sizes.whole else []
        starts += [self._completed(_NONE, apart) for _ in range(TASKS - len(starts))]
        if self.board is None or not sizes.whole or self._outdated(self.board):
            self.board = None  # Frees the old table before the new one is built.
            parts = [*starts, *members, *self.recent, self.hints]
            if scout is not None and self.epochs:
                good = members[self.rng.integers(len(members)) if self.stale else 0]
                parts.append(scout.candidates(good, self.growth))
                sizes = sizes.scouted(scout.surveys)
            elif scout is not None:
                # The first table need only give the scout a fair placement to measure against.
                sizes = replace(sizes.rougher(), columns=sizes.columns // 2)
            if self.moves is not None and self.model.rule == Rule.TOTAL:
                parts.append(self.moves.neighbours(members[0], 3))
            self.board = self._build(sizes, [*parts, self.proposals.draw(sizes.columns, self.rng)])
        if self.board is None:
            return None
        found = self.tasks.search(
            self.board,
            np.array(starts),
            donors or starts,
            sizes.effort,
            explore=not sizes.whole,
            peaked=scout is not None and self.epochs > 0,
        )
        if sizes.whole:
            return found
        if scout is not None:
            scout.learn(self.board, found[:_REFINED])
        self.rim.note(found[:3], self.elite.ranks[0][2])
        return self._refined(found, members[0] if self.epochs else None)

    def _can_start_afresh(self, sizes: Sizes) -> bool:
        model = self.model
        sampled = sizes.columns < model.sites.count or not model.sites.finite
        summed = model.rule in (Rule.MEDIAN, Rule.COVERAGE)
        return summed and sampled and model.sites.located and self.elite.allowed

    def _afresh(self, sizes: Sizes) -> Floats | None:
        """Search a table of drawn sites alone.

        Refined sites beat drawn ones, so in a table that holds them a better layout has no chance.
        """
        from scipy.spatial import cKDTree

        self.board = None
        drawn = self.proposals.draw(sizes.columns, self.rng, rolled_back=True)
        tree, members = cKDTree(drawn), self.elite.placements
        near = [drawn[tree.query(members[k])[1]] for k in self.rng.integers(len(members), size=2)]
        starts = [self._completed(sites) for sites in near + [_NONE] * (TASKS - len(near))]
        board = self._build(sizes if self.scout is None else sizes.rougher(), [drawn, *starts])
        if board is None:
            return None
        found = self.tasks.search(board, np.array(starts), starts[: len(near)], _FRESH_EFFORT)
        return self._refined(found, None)

    def _build(self, sizes: Sizes, parts: list[Floats]) -> Board | None:
        model = self.model
        candidates = straight.distinct(np.concatenate([*parts, model.reach.island_sites]))
        if model.rule == Rule.CENTER:
            level = self.rim.sample(sizes.rows)
            groups = np.arange(level.n)
        else:
            level = self.levels.about(sizes.table_points)
            groups = self._grouped(level, sizes.rows)
        return build_board(
            self.run,
            level,
            groups,
            candidates[order_points(candidates)],
            self.elite.best,
            for_covers=self._covers,
            ranks=sizes.ranks,
            severity=1.0 if self.elite.allowed else 30.0 ** min(self.epochs, 4),
        )

    def _refined(self, placements: Floats, settled: Floats | None) -> Floats:
        if self.moves is None:
            return placements
        if self.refiner is None:
            self.refiner = Refiner(self.run, self.run.sketch, self.fine, self.moves, placements[0])
        count = _REFINED if self.epochs or self.model.kernel.smooth else 2
        # Scouted sites already stand on their peaks, so shorter first steps will do.
        return self.refiner.refine(
            placements[:count], settled, 0.15 if self.scout is None or not self.epochs else 0.1
        )
