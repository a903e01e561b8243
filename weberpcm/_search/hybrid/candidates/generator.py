"""Look for narrow peaks among the sites, such as doorways, that a table's sample would miss.

A site's height is the profit of the best swap that brings it into a good placement.
"""

from __future__ import annotations

import numpy as np

from weberpcm._costs.capped_query import CappedQuery
from weberpcm._costs.nearest import Nearest
from weberpcm._instance.aggregation import Aggregation
from weberpcm._instance.instance import Instance
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.hybrid.candidates.swap_gains import SwapGains, highest_of_each
from weberpcm._search.hybrid.interchange.subproblem import Subproblem
from weberpcm._search.hybrid.interchange.swaps import Swaps, best_profits
from weberpcm._search.hybrid.sizes import Sizes
from weberpcm._search.run import Run
from weberpcm._sites.moves import Moves

# Each of these is counted for one site of a placement.
_KEPT, _CLIMBING, _FRESH = 10, 2, 15
_SURVEYED_CELLS, _SURVEYED_POINTS = 3000, 100
# Peaks closer than this share of the distance between a placement's sites count as one.
_WIDTH = 0.05
# The side of each lattice in widths, and how many of the wanted sites it may add, as a share.
_LATTICES = ((1, 0.4), (3, 0.6), (6, 0.8))


class CandidateGenerator:
    """The most promising sites so far, kept from one epoch to the next."""

    def __init__(
        self, run: Run, moves: Moves, aggregation: Aggregation, rng: np.random.Generator
    ) -> None:
        self.run, self.moves, self.aggregation, self.rng = run, moves, aggregation, rng
        self.scale = run.instance.n_new + 4
        #: The highest peaks, in falling order.
        self.known = np.empty((0, 2))
        sites = run.instance.sites
        spread = sites.listed(
            np.linspace(0, sites.count - 1, min(sites.count, 200 * self.scale)).astype(int)
        )
        step = np.median(np.hypot(*np.diff(spread, axis=0).T)) * np.sqrt(len(spread) / self.scale)
        self.width = _WIDTH * float(step) or 1.0
        self.surveys = run.instance.metric.symmetric and sites.grid is not None

    @staticmethod
    def pays(instance: Instance, sizes: Sizes) -> bool:
        """Tell whether an instance's sites may have peaks, and are too many for the table."""
        summed = instance.objective.sums_nearest
        return summed and not instance.metric.smooth and sizes.columns < instance.sites.count

    def candidates(self, good: Floats, growth: float) -> Floats:
        """Return the known peaks, steps from the highest, and what a survey finds for ``good``."""
        highest = self.known[: int(_CLIMBING * self.scale)]
        step = self.width * 2 ** self.rng.uniform(-2, 0.5)
        parts = [self.known, self.moves.steps(highest, step, int(self.rng.integers(100)))]
        if self.surveys:
            parts.append(self._surveyed(good, growth))
        return np.concatenate(parts)

    def learn(self, subproblem: Subproblem, placements: Floats) -> None:
        """Keep the candidates that come closest to entering any of some placements."""
        swaps = PerThread(
            Swaps(subproblem.table, self.run.instance.n_new) for _ in range(self.run.threads)
        )
        heights = best_profits(swaps, subproblem.numbers(placements))
        self.known = self._leaders(subproblem.candidates, heights, _KEPT)

    def _surveyed(self, good: Floats, growth: float) -> Floats:
        run, instance, sites = self.run, self.run.instance, self.run.instance.sites
        level = self.aggregation.sample(int(_SURVEYED_POINTS * self.scale * growth), self.rng)
        everyone = np.concatenate([good, instance.existing])
        nearest = Nearest(run.surrogate.evaluator(level), len(everyone), 2, clock=run.clock)
        costs, (owners, _) = nearest.ranked(everyone)
        limit = instance.objective.limit if instance.objective.covering else None
        highest = 2.0 * costs[0].max(where=owners >= 0, initial=0)
        paid = np.minimum(costs, highest) if limit is None else costs > limit
        first, second = paid.astype(np.float64)
        movable = np.where((owners < 0) | (owners >= len(good)), len(good), owners)
        stride = -(-sites.count // int(_SURVEYED_CELLS * self.scale))
        tiles = sites.tiles(slice(int(self.rng.integers(stride)), None, stride))
        queries = PerThread(CappedQuery(run.surrogate.evaluator(tiles)) for _ in range(run.threads))
        survey = SwapGains(level, first, second, movable, len(good), limit, run.clock)
        return self._leaders(tiles.xy(), survey.profits(queries), _FRESH)

    def _leaders(self, sites: Floats, heights: Floats, each: float) -> Floats:
        """Return the highest sites, at most one from each square of a lattice.

        Coarser lattices add the best sites far from the placement, which other layouts need.
        """
        x, y = (((axis - axis.min()) / self.width).astype(np.int64) for axis in sites.T)
        left, chosen = np.arange(len(sites)), []
        for side, share in _LATTICES:
            squares = x[left] // side * (y.max() + 1) + y[left] // side
            if squares.max() > 8 * len(sites):
                squares = np.unique(squares, return_inverse=True)[1]
            left = left[highest_of_each(squares, heights[left])]
            count = int(share * each * self.scale)
            chosen.append(left[np.argsort(-heights[left], kind="stable")[:count]])
        left = np.unique(np.concatenate(chosen))
        return np.asarray(sites[left[np.argsort(-heights[left], kind="stable")]])
