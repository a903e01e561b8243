"""Look for narrow peaks among the sites, such as doorways, that a table's sample would miss."""

from __future__ import annotations

import numpy as np

from weberpcm import _straight
from weberpcm._crew import Crew
from weberpcm._field import Field
from weberpcm._model import Model
from weberpcm._nearest import Nearest
from weberpcm._objective import Rule
from weberpcm._search._moves import Moves
from weberpcm._search._survey import survey
from weberpcm._search._worth import Worth
from weberpcm._search.levels import Levels
from weberpcm._search.proposals import Proposals
from weberpcm._search.run import Run
from weberpcm._search.sizes import E, Sizes
from weberpcm._sites import Cells
from weberpcm._tiles import Tiles
from weberpcm._types import Floats

# Each of these is counted for one site of a placement.
_PEAKS = E("PEAKS", 10)
_DRAWN = 200
_SURVEYED = E("SURV", 12_000)
_COARSE_POINTS, _FINE_POINTS = E("LA", 140), E("LB", 560)


class Scout:
    """The most promising sites so far, kept from one epoch to the next."""

    def __init__(self, run: Run, moves: Moves, levels: Levels, rng: np.random.Generator) -> None:
        self.run, self.moves, self.levels, self.rng = run, moves, levels, rng
        self.scale = run.model.n_new + 4
        self.known = np.empty((0, 2))

    @staticmethod
    def pays(model: Model, sizes: Sizes) -> bool:
        """Tell whether a model's sites may have peaks, and are too many for the table."""
        summed = model.rule in (Rule.MEDIAN, Rule.COVERAGE)
        return summed and not model.kernel.smooth and sizes.columns < model.sites.count

    def remember(self, placements: Floats) -> None:
        """Count the sites of some placements among the known ones."""
        self.known = _straight.distinct(np.concatenate([self.known, *placements]))

    def peaks(self, best: Floats, proposals: Proposals, growth: float) -> Floats:
        """Find the tops on a coarse level of the demand, and judge them on a finer one."""
        model, wanted = self.run.model, int(_PEAKS * self.scale)
        level = self.levels.about(_COARSE_POINTS * self.scale * growth)
        # About the distance between sites of which a placement's worth of `_DRAWN` were drawn.
        drawn = proposals.draw(_DRAWN * self.scale, self.rng)
        step = float(np.median(np.hypot(*np.diff(drawn, axis=0).T))) or 1.0
        if model.kernel.symmetric and isinstance(model.sites, Cells):
            level = self.levels.sample(level.n, self.rng)
            cells = self._cells(model.sites)
            sites = cells.xy()
            values = survey(self._fields(cells), level, *self._bids(level, best), self.run.clock)
        else:
            sites, values = self._climbed(drawn, step, self._worth(level, best))
        top = _leaders(sites, values, step * E("NMS0", .5), int(E("TOP", 2) * wanted))

        worth = self._worth(self.levels.about(_FINE_POINTS * self.scale * growth), best)
        sites, values = _extended(self.known, worth.of(self.known), top, worth)
        if E("CLIMB", 1):
            top = _leaders(sites, values, step, wanted)
            top = top[~np.isin(_straight.keys(top), _straight.keys(self.known))]
            sites, values = _extended(sites, values, self.moves.neighbours(top, 1), worth)
        self.known = _leaders(sites, values, step * E("NMS", 1), wanted)
        return self.known

    def _cells(self, sites: Cells) -> Tiles:
        stride = -(-sites.count // int(_SURVEYED * self.scale))
        cells = sites.order[self.rng.integers(stride) :: stride]
        x, y = sites.grid.centres_at(cells).T
        return Tiles(x, y, np.ones(len(cells)), cells, spherical=sites.spherical, on_cells=True)

    def _climbed(self, sites: Floats, step: float, worth: Worth) -> tuple[Floats, Floats]:
        values = worth.of(sites)
        beam = max(1, len(sites) // 12)
        for turn, share in enumerate((0.6, 0.3)):
            more = self.moves.steps(_leaders(sites, values, step, beam), share * step, turn)
            sites, values = _extended(sites, values, more, worth)
        more = self.moves.neighbours(_leaders(sites, values, step, beam), 1)
        return _extended(sites, values, more, worth)

    def _fields(self, tiles: Tiles) -> Crew:
        return Crew(Field(self.run.sketch.probe(tiles)) for _ in range(self.run.threads))

    def _worth(self, level: Tiles, best: Floats) -> Worth:
        return Worth(self._fields(level), *self._bids(level, best), self.run.clock)

    def _bids(self, level: Tiles, best: Floats) -> tuple[Floats, float | None]:
        """Return bids under which the sites of a good placement are all worth about the same.

        Each point bids between its nearest and second-nearest cost, as it would in the dual of the
        linear relaxation. A site that is worth as much as those could be part of a better placement.
        """
        model = self.run.model
        everyone = np.concatenate([best, model.existing])
        nearest = Nearest(self.run.sketch.probe(level), len(everyone), 2, clock=self.run.clock)
        costs, (owners, _) = nearest.ranked(everyone)
        covering = model.rule == Rule.COVERAGE
        if covering:
            first, second = (costs > model.limit).astype(np.float64)
        else:
            highest = 2.0 * costs[0].max(where=owners >= 0, initial=0)
            first, second = np.minimum(costs, highest, dtype=np.float64)
        owners = np.where((owners < 0) | (owners >= len(best)), len(best), owners)
        weights = level.weights[: level.n]
        losses = np.bincount(owners, weights * (second - first), len(best) + 1)
        share = E("LAM", 0.6) + E("JIT", 0) * self.rng.uniform(-1, 1)
        target = np.r_[np.full(len(best), share * np.median(losses[:-1])), 0.0]
        low, high = np.zeros(len(target)), np.full(len(target), second.max())
        for _ in range(10):
            middle = (low + high) / 2
            bids = np.clip(middle[owners], first, second)
            above = np.bincount(owners, weights * (bids - first), len(target)) >= target
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return bids, model.limit if covering else None


def _extended(sites: Floats, values: Floats, more: Floats, worth: Worth) -> tuple[Floats, Floats]:
    joined = _straight.distinct(np.concatenate([sites, more]))
    return joined, np.r_[values, worth.of(joined[len(sites) :])]


def _leaders(sites: Floats, values: Floats, side: float, count: int) -> Floats:
    """Return the best sites, at most one from each square of a lattice."""
    order = np.argsort(-values, kind="stable")[: int(E("DEEP", 16)) * count]
    first = np.unique(_straight.keys(np.floor(sites[order] / side)), return_index=True)[1]
    return sites[order[np.sort(first)[:count]]]
