"""The hybrid search: the probability matrix proposes, local search improves, the matrix learns."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from weberpcm._geometry import identity
from weberpcm._geometry.hilbert import order_points
from weberpcm._geometry.tiles import Tiles
from weberpcm._instance.aggregation import Aggregation
from weberpcm._runtime.array_types import Floats
from weberpcm._search.hybrid.candidates.generator import CandidateGenerator
from weberpcm._search.hybrid.elite import Elite
from weberpcm._search.hybrid.interchange.multi_start import TASKS, MultiStart
from weberpcm._search.hybrid.interchange.subproblem import Subproblem, build_subproblem
from weberpcm._search.hybrid.packing import packings
from weberpcm._search.hybrid.matrix import ZoneMatrix
from weberpcm._search.hybrid.refinement.polish import polish
from weberpcm._search.hybrid.refinement.refiner import Refiner
from weberpcm._search.hybrid.rows import CriticalPoints, grouped
from weberpcm._search.hybrid.sizes import Sizes, sizes_for
from weberpcm._search.run import Run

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
        self.instance = instance = run.instance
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
        self.aggregation = Aggregation(instance)
        self._grouped = lru_cache(3)(partial(grouped, run, self.aggregation))
        self.proposals = ZoneMatrix(run, uniform=not learn)
        self.probabilities = self.proposals.laid_out
        self.moves = instance.sites.moves
        self.tasks = MultiStart(run, self.rng, self.proposals)
        sizes = sizes_for(instance, 1.0)
        self.generator: CandidateGenerator | None = None
        if self.moves is not None and CandidateGenerator.pays(instance, sizes):
            self.generator = CandidateGenerator(run, self.moves, self.aggregation, self.rng)
        self.subproblem: Subproblem | None = None
        self._use_level(self.aggregation.about(sizes.fine_points))
        self.elite.admit(self._completed(_NONE if start is None else start)[None])

    def epoch(self) -> None:
        """Build a table, search it, refine what that finds, and learn from it."""
        began, before = self.run.clock.elapsed, self.elite.ranks[0]
        if not self.run.clock.remaining:
            return
        sizes = sizes_for(self.instance, self.growth)
        if (level := self.aggregation.about(sizes.fine_points)) is not self.fine:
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
            if crowded and (packed := packings(self.instance, self.run.clock)):
                self.elite.admit(np.array(packed))
        if not sizes.whole:
            self.rim.note(self.elite.best[None], self.elite.ranks[0][2])
        self.recent = list(found) if afresh or apart or self.generator is not None else []
        if self.learn:
            self.proposals.learn(self.elite.placements, worst)
        self.epochs += 1
        after = self.elite.ranks[0]
        improved = after < before and not np.allclose(after, before, 1e-6, 0)
        self.stale = 0 if improved else self.stale + 1
        if self.generator is not None and after[2] < before[2] * (1 - _STRIDE):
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
        known = _NONE if self.generator is None else self.generator.known
        return self.rng.bit_generator.state, counts, fresh, known, self.fine.n, self.rim.critical

    def recall(self, memory: tuple[Any, ...]) -> None:
        """Go on from where another search of the same instance stood."""
        self.rng.bit_generator.state, counts, fresh, known, points, critical = memory
        self.epochs, self.stale, self.growth, self.tasks.agreed = counts
        self.next_fresh, self.fresh_every, self.recent = fresh
        if self.generator is not None:
            self.generator.known = known
        if points == self.fine.n:
            self.rim.critical = critical

    def _use_level(self, level: Tiles) -> None:
        self.fine = level
        self.elite = Elite(self.run, level)
        self.rim = CriticalPoints(self.run, level, self.rng)
        self.refiner: Refiner | None = None

    def _outdated(self, subproblem: Subproblem) -> bool:
        """A whole table changes only by where it is cut off, which settles with the best sites."""
        if self.epochs & (self.epochs - 1) == 0 or not self.elite.allowed:
            return True
        return (
            len(subproblem.candidates) < self.instance.sites.count
            or subproblem.for_covers != self._covers
        )

    @property
    def _covers(self) -> bool:
        instance = self.instance
        return instance.objective.worst_case and self.elite.allowed and instance.constraint is None

    def _completed(self, sites: Floats, unlearned: bool = False) -> Floats:
        """Return a placement: the allowed ones of ``sites``, one on each island, and drawn ones."""
        instance = self.instance
        if len(sites):
            sites = identity.distinct(sites[instance.sites.allows(sites)])
        if len(sites) == instance.n_new:
            return sites
        drawn = self.rng.permutation(self.proposals.draw(instance.n_new, self.rng, unlearned))
        return identity.distinct(np.concatenate([sites, instance.reach.island_sites, drawn]))[
            : instance.n_new
        ]

    def _rivals_age(self) -> int | None:
        """Return for how many epochs rivals have grown apart; None while it is not their turn."""
        age = (self.stale - _STALE_FOR_RIVALS) % (_RIVAL_EPOCHS + _JOINT_EPOCHS)
        return age if self.stale >= _STALE_FOR_RIVALS and age < _RIVAL_EPOCHS else None

    def _onward(self, sizes: Sizes, apart: bool) -> Floats | None:
        """Search a table that holds the best sites so far. None if time ran out.

        With ``apart`` the search neither starts from the best placements nor borrows from them.
        """
        members, generator = self.elite.placements, None if sizes.whole else self.generator
        starts, donors = [members[0]], members + self.recent
        if apart:
            donors = self.recent if self._rivals_age() else []
            starts = donors[:1] * 2 + donors[:3]
        elif self.epochs:
            starts += [members[k] for k in (0, 0, *self.rng.integers(len(members), size=2))]
            starts += self.recent[:2] if sizes.whole else []
        starts += [self._completed(_NONE, apart) for _ in range(TASKS - len(starts))]
        if self.subproblem is None or not sizes.whole or self._outdated(self.subproblem):
            self.subproblem = None  # Frees the old table before the new one is built.
            parts = [*starts, *members, *self.recent, self.hints]
            if generator is not None and self.epochs:
                good = members[self.rng.integers(len(members)) if self.stale else 0]
                parts.append(generator.candidates(good, self.growth))
                sizes = sizes.scouted(generator.surveys)
            elif generator is not None:
                # The first table need only give the candidate generator a fair placement to measure against.
                sizes = replace(sizes.rougher(), columns=sizes.columns // 2)
            if self.moves is not None and self.instance.objective.all_sites:
                parts.append(self.moves.neighbours(members[0], 3))
            self.subproblem = self._build(
                sizes, [*parts, self.proposals.draw(sizes.columns, self.rng)]
            )
        if self.subproblem is None:
            return None
        found = self.tasks.search(
            self.subproblem,
            np.array(starts),
            donors or starts,
            sizes.effort,
            explore=not sizes.whole,
            peaked=generator is not None and self.epochs > 0,
        )
        if sizes.whole:
            return found
        if generator is not None:
            generator.learn(self.subproblem, found[:_REFINED])
        self.rim.note(found[:3], self.elite.ranks[0][2])
        return self._refined(found, members[0] if self.epochs else None)

    def _can_start_afresh(self, sizes: Sizes) -> bool:
        instance = self.instance
        sampled = sizes.columns < instance.sites.count or not instance.sites.finite
        summed = instance.objective.sums_nearest
        return summed and sampled and instance.sites.located and self.elite.allowed

    def _afresh(self, sizes: Sizes) -> Floats | None:
        """Search a table of drawn sites alone.

        Refined sites beat drawn ones, so in a table that holds them a better layout has no chance.
        """
        from scipy.spatial import cKDTree

        self.subproblem = None
        drawn = self.proposals.draw(sizes.columns, self.rng, unlearned=True)
        tree, members = cKDTree(drawn), self.elite.placements
        near = [drawn[tree.query(members[k])[1]] for k in self.rng.integers(len(members), size=2)]
        starts = [self._completed(sites) for sites in near + [_NONE] * (TASKS - len(near))]
        subproblem = self._build(
            sizes if self.generator is None else sizes.rougher(), [drawn, *starts]
        )
        if subproblem is None:
            return None
        found = self.tasks.search(subproblem, np.array(starts), starts[: len(near)], _FRESH_EFFORT)
        return self._refined(found, None)

    def _build(self, sizes: Sizes, parts: list[Floats]) -> Subproblem | None:
        instance = self.instance
        candidates = identity.distinct(np.concatenate([*parts, instance.reach.island_sites]))
        if instance.objective.worst_case:
            level = self.rim.sample(sizes.rows)
            groups = np.arange(level.n)
        else:
            level = self.aggregation.about(sizes.table_points)
            groups = self._grouped(level, sizes.rows)
        return build_subproblem(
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
            self.refiner = Refiner(
                self.run, self.run.surrogate, self.fine, self.moves, placements[0]
            )
        count = _REFINED if self.epochs or self.instance.metric.smooth else 2
        # Scouted sites already stand on their peaks, so shorter first steps will do.
        return self.refiner.refine(
            placements[:count], settled, 0.15 if self.generator is None or not self.epochs else 0.1
        )
