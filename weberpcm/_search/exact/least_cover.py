"""Partial set covering on a few sites, by branch and bound over bit masks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from weberpcm._instance.instance import Instance
from weberpcm._runtime.array_types import Floats, Ints

# A set of sites is the bits of an integer.
_MOST_SITES = 62
_MOST_COSTS = 200_000
# Rows that may be looked at, about 30 ms of work, before the general search takes over.
_MOST_WORK = 60_000
_MOST_NEEDED = 300

#: The sites that cover some demand, and the weight of that demand.
Row = tuple[int, float]


class _TooLongError(Exception):
    """The allowance of work is spent."""


def least_cover(instance: Instance, max_uncovered: float) -> Floats | None:
    """Return the best placement of the fewest sites that leave at most ``max_uncovered``.

    None if the problem is too large to solve in milliseconds, or has no such sites.
    """
    sites, demand = instance.sites, instance.demand
    costs_needed = (sites.count + len(instance.existing)) * demand.n * instance.metric.effort
    if not (sites.finite and 0 < sites.count <= _MOST_SITES and costs_needed <= _MOST_COSTS):
        return None
    if instance.constraint is not None:
        return None
    xy, weights = sites.listed(), demand.weights[: demand.n]
    costs, base = (
        instance.cost_rows(xy),
        instance.cost_rows(instance.existing).min(axis=0, initial=np.inf),
    )
    left = base > instance.objective.limit
    bits = 1 << np.arange(len(xy), dtype=np.int64)
    masks, groups = np.unique(
        bits @ (costs[:, left] <= instance.objective.limit), return_inverse=True
    )
    rows = _rows(masks, np.bincount(groups, weights[left]).astype(np.float64), max_uncovered)
    search = _Search(instance, xy, demand.n)

    def score(cover: list[int]) -> tuple[float, float]:
        paid = np.minimum(base, costs[cover].min(axis=0, initial=np.inf))
        return weights[paid > instance.objective.limit].sum(), (weights * paid).sum()

    try:
        for count in range(instance.n_new, len(xy) + 1):
            if covers := [
                each for each in search.covers(rows, count, max_uncovered) if len(each) == count
            ]:
                return xy[min(covers, key=score)]
    except _TooLongError:
        pass
    return None


def _rows(masks: Ints, weights: Floats, max_uncovered: float) -> list[Row]:
    """Drop the dominated rows: those covered whenever a row that must be covered is."""
    needed = masks[weights > max_uncovered][:_MOST_NEEDED, None]
    kept = ~((masks & needed == needed) & (masks != needed)).any(axis=0)
    return list(zip(masks[kept].tolist(), weights[kept].tolist(), strict=True))


class _Search:
    """Branch on which site covers the demand that has the fewest to choose from."""

    def __init__(self, instance: Instance, xy: Floats, points: int) -> None:
        self.work, self.work_to_score = 0, 20 + points // 100
        self.clashes = [0] * len(xy)
        if instance.spacing:
            for a, b in instance.space.clashes(xy, instance.spacing).tolist():
                self.clashes[a] |= 1 << b
                self.clashes[b] |= 1 << a

    def covers(self, rows: list[Row], count: int, max_uncovered: float) -> Iterator[list[int]]:
        """Yield, once each, all covers of at most ``count`` sites of which none can be left out."""
        self.work += 5 + len(rows)
        if self.work > _MOST_WORK:
            raise _TooLongError
        max_uncovered -= sum(weight for mask, weight in rows if not mask or not count)
        rows = sorted((row for row in rows if row[0] and count), key=lambda row: row[0].bit_count())
        if _packing_bound(rows, count) > max_uncovered:
            return
        if not rows:
            self.work += self.work_to_score
            yield []
            return
        choices, barred = rows[0][0], 0
        for site in range(choices.bit_length()):
            if choices & (bit := 1 << site):
                free = ~(barred | self.clashes[site])
                rest = [(mask & free, weight) for mask, weight in rows if not mask & bit]
                yield from ([site, *cover] for cover in self.covers(rest, count - 1, max_uncovered))
                barred |= bit
        if rows[0][1] <= max_uncovered:
            yield from self.covers([(mask & ~barred, w) for mask, w in rows], count, max_uncovered)


def _packing_bound(rows: list[Row], count: int) -> float:
    """Rows that share no site need one each, so ``count`` sites miss all but that many of them."""
    taken, weights = 0, []
    for mask, weight in rows:
        if not mask & taken:
            taken |= mask
            weights.append(weight)
    return sum(sorted(weights, reverse=True)[count:])
