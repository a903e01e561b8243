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
from weberpcm._search.sizes import E
from weberpcm._tiles import Tiles
from weberpcm._types import Floats


def scout(
    run: Run, moves: Moves, coarse: Tiles, finer: Tiles, best: Floats, drawn: Floats, known: Floats, wanted: int
) -> Floats:
    """Return about ``wanted`` promising sites: climbed from ``drawn`` ones, or among ``known`` ones."""
    worth = _worth(run, coarse, best)
    sites, values = drawn, worth.of(drawn)
    step = float(np.median(np.hypot(*np.diff(drawn, axis=0).T))) or 1.0
    beam = max(wanted, int(len(drawn) * E("BEAM", 0.08)))
    for turn, share in enumerate((0.6, 0.3)):
        top = _leaders(sites, values, step, beam)
        sites, values = _extended(sites, values, moves.steps(top, share * step, turn), worth)
    sites, values = _extended(sites, values, moves.neighbours(_leaders(sites, values, step, beam), 1), worth)
    worth = _worth(run, finer, best)
    top = _leaders(sites, values, step / 2, 2 * wanted)
    sites, values = _extended(known, worth.of(known), top, worth)
    if E("CLIMB", 1):
        top = _leaders(sites, values, step, wanted)
        top = top[~np.isin(_straight.keys(top), _straight.keys(known))]
        sites, values = _extended(sites, values, moves.neighbours(top, 1), worth)
    return _leaders(sites, values, step * E("NMS", 1), wanted)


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
