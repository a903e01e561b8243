"""Look for narrow peaks among the sites, such as doorways, that a table's sample would miss."""

from __future__ import annotations

import numpy as np

from weberpcm import _straight
from weberpcm._crew import Crew
from weberpcm._field import Field
from weberpcm._nearest import Nearest
from weberpcm._objective import Rule
from weberpcm._search._moves import Moves
from weberpcm._search._worth import Worth
from weberpcm._search.run import Run
from weberpcm._model import Model
from weberpcm._search.levels import Levels
from weberpcm._search.proposals import Proposals
from weberpcm._search.sizes import E, Sizes
from weberpcm._tiles import Tiles
from weberpcm._types import Floats


class Scout:
    """The most promising sites so far, kept from one epoch to the next."""

    def __init__(self, run: Run, moves: Moves, levels: Levels) -> None:
        self.run, self.moves, self.levels = run, moves, levels
        self.known = np.empty((0, 2))

    @staticmethod
    def pays(model: Model, sizes: Sizes) -> bool:
        """Tell whether a model's sites may have peaks, and are too many for the table."""
        summed = model.rule in (Rule.MEDIAN, Rule.COVERAGE)
        return summed and not model.kernel.smooth and sizes.columns < model.sites.count

    def remember(self, placements: Floats) -> None:
        """Count the sites of some placements among the known ones."""
        self.known = _straight.distinct(np.concatenate([self.known, *placements]))

    def peaks(self, best: Floats, proposals: Proposals, rng: np.random.Generator, growth: float) -> Floats:
        """Climb from drawn sites on a coarse level, and judge the tops on a finer one."""
        scale = len(best) + 4
        wanted = int(E("PEAKS", 10) * scale)
        worth = _worth(self.run, self.levels.about(E("LA", 140) * scale * growth), best)
        sites = proposals.draw(int(E("N0", 200) * scale), rng)
        values = worth.of(sites)
        step = float(np.median(np.hypot(*np.diff(sites, axis=0).T))) or 1.0
        beam = max(wanted, int(len(sites) * E("BEAM", 0.08)))
        for turn, share in enumerate((0.6, 0.3)):
            top = _leaders(sites, values, step, beam)
            sites, values = _extended(sites, values, self.moves.steps(top, share * step, turn), worth)
        top = _leaders(sites, values, step, beam)
        sites, values = _extended(sites, values, self.moves.neighbours(top, 1), worth)
        top = _leaders(sites, values, step / 2, 2 * wanted)

        worth = _worth(self.run, self.levels.about(E("LB", 560) * scale * growth), best)
        sites, values = _extended(self.known, worth.of(self.known), top, worth)
        top = _leaders(sites, values, step, wanted)
        top = top[~np.isin(_straight.keys(top), _straight.keys(self.known))]
        sites, values = _extended(sites, values, self.moves.neighbours(top, 1), worth)
        self.known = _leaders(sites, values, step * E("NMS", 1), wanted)
        return self.known


def _extended(sites: Floats, values: Floats, more: Floats, worth: Worth) -> tuple[Floats, Floats]:
    joined = _straight.distinct(np.concatenate([sites, more]))
    return joined, np.r_[values, worth.of(joined[len(sites) :])]


def _leaders(sites: Floats, values: Floats, side: float, count: int) -> Floats:
    """Return the best sites, at most one from each square of a lattice."""
    order = np.argsort(-values, kind="stable")[: 8 * count]
    first = np.unique(_straight.keys(np.floor(sites[order] / side)), return_index=True)[1]
    return sites[order[np.sort(first)[:count]]]


def _worth(run: Run, level: Tiles, best: Floats) -> Worth:
    """Set bids under which the sites of a good placement are all worth about the same.

    Each point bids between its nearest and second-nearest cost, as it would in the dual of the
    linear relaxation. A site that is worth as much as those could take part in a better placement.
    """
    model = run.model
    everyone = np.concatenate([best, model.existing])
    nearest = Nearest(model.kernel.probe(level), len(everyone), 2, clock=run.clock)
    costs, (owners, _) = nearest.ranked(everyone)
    covering = model.rule == Rule.COVERAGE
    if covering:
        first, second = (costs > model.limit).astype(np.float64)
    else:
        first, second = np.minimum(costs, 2.0 * costs[0].max(where=owners >= 0, initial=0), dtype=np.float64)
    owners = np.where((owners < 0) | (owners >= len(best)), len(best), owners)
    weights = level.weights[: level.n]
    losses = np.bincount(owners, weights * (second - first), len(best) + 1)
    target = np.r_[np.full(len(best), E("LAM", 0.6) * np.median(losses[:-1])), 0.0]
    low, high = np.zeros(len(target)), np.full(len(target), second.max())
    for _ in range(10):
        middle = (low + high) / 2
        bids = np.clip(middle[owners], first, second)
        above = np.bincount(owners, weights * (bids - first), len(target)) >= target
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    fields = Crew(Field(model.kernel.probe(level)) for _ in range(run.threads))
    return Worth(fields, bids, model.limit if covering else None, run.clock)
