"""Look for narrow peaks among the sites, such as doorways, that a table's sample would miss.

A site's height is the profit of the best swap that brings it into a good placement.
"""

from __future__ import annotations

import numpy as np

from weberpcm._runtime.parallel import Crew
from weberpcm._costs.capped_query import Field
from weberpcm._instance.instance import Model
from weberpcm._costs.nearest import Nearest
from weberpcm._costs.objective import Rule
from weberpcm._sites.moves import Moves
from weberpcm._search.hybrid.candidates.swap_gains import Survey, highest_of_each
from weberpcm._search.hybrid.interchange.swaps import Swaps, best_profits
from weberpcm._instance.aggregation import Levels
from weberpcm._search.run import Run
from weberpcm._search.hybrid.sizes import Sizes
from weberpcm._search.hybrid.interchange.subproblem import Board
from weberpcm._sites import Cells
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats

# Each of these is counted for one site of a placement.
_KEPT, _CLIMBING, _FRESH = 10, 2, 15
_SURVEYED_CELLS, _SURVEYED_POINTS = 3000, 100
# Peaks closer than this share of the distance between a placement's sites count as one.
_WIDTH = 0.05
# The side of each lattice in widths, and how many of the wanted sites it may add, as a share.
_LATTICES = ((1, 0.4), (3, 0.6), (6, 0.8))


class Scout:
    """The most promising sites so far, kept from one epoch to the next."""

    def __init__(self, run: Run, moves: Moves, levels: Levels, rng: np.random.Generator) -> None:
        self.run, self.moves, self.levels, self.rng = run, moves, levels, rng
        self.scale = run.model.n_new + 4
        #: The highest peaks, in falling order.
        self.known = np.empty((0, 2))
        sites = run.model.sites
        spread = sites.listed(
            np.linspace(0, sites.count - 1, min(sites.count, 200 * self.scale)).astype(int)
        )
        step = np.median(np.hypot(*np.diff(spread, axis=0).T)) * np.sqrt(len(spread) / self.scale)
        self.width = _WIDTH * float(step) or 1.0
        self.surveys = run.model.kernel.symmetric and isinstance(sites, Cells)

    @staticmethod
    def pays(model: Model, sizes: Sizes) -> bool:
        """Tell whether a model's sites may have peaks, and are too many for the table."""
        summed = model.rule in (Rule.MEDIAN, Rule.COVERAGE)
        return summed and not model.kernel.smooth and sizes.columns < model.sites.count

    def candidates(self, good: Floats, growth: float) -> Floats:
        """Return the known peaks, steps from the highest, and what a survey finds for ``good``."""
        highest = self.known[: int(_CLIMBING * self.scale)]
        step = self.width * 2 ** self.rng.uniform(-2, 0.5)
        parts = [self.known, self.moves.steps(highest, step, int(self.rng.integers(100)))]
        if self.surveys:
            parts.append(self._surveyed(good, growth))
        return np.concatenate(parts)

    def learn(self, board: Board, placements: Floats) -> None:
        """Keep the candidates that come closest to entering any of some placements."""
        swaps = Crew(Swaps(board.table, self.run.model.n_new) for _ in range(self.run.threads))
        heights = best_profits(swaps, board.numbers(placements))
        self.known = self._leaders(board.candidates, heights, _KEPT)

    def _surveyed(self, good: Floats, growth: float) -> Floats:
        run, model, sites = self.run, self.run.model, self.run.model.sites
        assert isinstance(sites, Cells)
        level = self.levels.sample(int(_SURVEYED_POINTS * self.scale * growth), self.rng)
        everyone = np.concatenate([good, model.existing])
        nearest = Nearest(run.sketch.probe(level), len(everyone), 2, clock=run.clock)
        costs, (owners, _) = nearest.ranked(everyone)
        limit = model.limit if model.rule == Rule.COVERAGE else None
        highest = 2.0 * costs[0].max(where=owners >= 0, initial=0)
        paid = np.minimum(costs, highest) if limit is None else costs > limit
        first, second = paid.astype(np.float64)
        movable = np.where((owners < 0) | (owners >= len(good)), len(good), owners)
        stride = -(-sites.count // int(_SURVEYED_CELLS * self.scale))
        cells = sites.order[self.rng.integers(stride) :: stride]
        xy = sites.grid.centres_at(cells)
        x, y = xy.T
        tiles = Tiles(x, y, np.ones(len(xy)), cells, spherical=sites.spherical, on_cells=True)
        fields = Crew(Field(run.sketch.probe(tiles)) for _ in range(run.threads))
        survey = Survey(level, first, second, movable, len(good), limit, run.clock)
        return self._leaders(xy, survey.profits(fields), _FRESH)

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
