"""The hybrid's probability matrix: it proposes sites and placements, and learns from results."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from weberpcm._costs.nearest import Nearest
from weberpcm._geometry.tiles import Tiles
from weberpcm._instance.instance import Instance
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm.metrics._names import as_metric

# Eq. 4.3: d0, and the unit of L as a share of the distance from a site to the next.
_REWARD = 30.0
_REWARD_WIDTH = 0.08
# Eq. 4.4: q.
_ROLLBACK = 0.6


class Proposals:
    """One probability for each zone: a run of neighbouring sites, or one where they are few."""

    def __init__(self, instance: Instance, uniform: bool = False) -> None:
        self.instance = instance
        sites = instance.sites
        most = max(5_000, 200 * instance.n_new) if sites.located else sites.count
        self.zone_size = -(-sites.count // most)
        self.starts = np.arange(0, sites.count, self.zone_size)
        self.sizes = np.diff(self.starts, append=sites.count)
        self.centres = sites.listed(self.starts + self.sizes // 2)
        self.prior = self.sizes / sites.count
        if sites.grid is not None and not uniform:
            # The best sites are as dense as the demand to the power of two thirds.
            density = instance.map_data.weights.ravel()[
                sites.listed_indices[self.starts + self.sizes // 2]
            ]
            density = (density / (density.max() or 1.0)) ** (2 / 3)
            self.prior *= density + (0.3 * density.mean() or 1.0)
            self.prior /= self.prior.sum()
        self.values = self.prior
        self._edges = np.append(self.starts, sites.count).astype(np.float64)
        # The running sums of `_summed`, for each kind of draw.
        self._summed = self.values
        self._sums: dict[tuple[int, bool], Floats] = {}
        self._rewards: dict[bytes, Floats] = {}
        space = instance.space
        x, y = self.centres.T
        zones = Tiles(x, y, self.prior, self.starts, space=space)
        straight = as_metric(space.straight_metric)._prepare(None)
        self._nearest = Nearest(straight.evaluator(zones), instance.n_new, 2)

    def draw(self, count: int, rng: np.random.Generator, rolled_back: bool = False) -> Floats:
        """Return ``count`` distinct sites, or all if there are no more, spread as the matrix says.

        ``rolled_back`` draws as if the matrix had learned nothing.
        """
        sites = self.instance.sites
        if count >= sites.count:
            return sites.listed()
        # A zone cannot give more sites than it holds, so what it cannot take goes to the others.
        if self._summed is not self.values:
            self._summed, self._sums = self.values, {}
        if (key := (count, rolled_back)) not in self._sums:
            expected = (self.prior if rolled_back else self.values) * count
            for _ in range(4):
                if (expected <= self.sizes).all():
                    break
                expected = np.minimum(expected, self.sizes)
                expected *= count / expected.sum()
            self._sums[key] = np.concatenate([[0], expected.cumsum()])
        positions = np.interp(np.arange(count) + rng.random(), self._sums[key], self._edges)
        return sites.listed(_made_distinct(positions.astype(np.int64), sites.count))

    def learn(self, good: Sequence[Floats], bad: Floats | None) -> None:
        """Reward the surroundings of good placements, punish those of a bad one, and roll back."""
        # Good placements mostly last from one epoch to the next.
        known = self._rewards
        self._rewards = {
            key: known[key] if key in known else self._closeness(placement)
            for placement in good
            for key in [placement.tobytes()]
        }
        reward = np.mean(list(self._rewards.values()), axis=0)
        values = self.values * (1 + _REWARD * reward)
        if bad is not None:
            values /= 1 + self._closeness(bad)
        self.values = (values / values.sum() + _ROLLBACK * self.prior) / (1 + _ROLLBACK)

    def laid_out(self) -> Floats | None:
        """Return the matrix as users see it, with a sum equal to the number of new sites."""
        each = np.repeat(self.values * self.instance.n_new / self.sizes, self.sizes)
        return self.instance.sites.spread(each)

    def _closeness(self, placement: Floats) -> Floats:
        """Return 1 at the sites of a placement, falling towards 0 away from them."""
        if not self.instance.sites.located:
            return np.isin(self.centres[:, 0], placement[:, 0]).astype(np.float64)
        (near, second), _ = self._nearest.ranked(np.ascontiguousarray(placement))
        scale = np.minimum(near + second, near.max()) * _REWARD_WIDTH
        return np.asarray(1 / (1 + (near / np.maximum(scale, 1e-30)) ** 2), np.float64)


def _made_distinct(positions: Ints, end: int) -> Ints:
    """Push repeats among sorted positions up to the next free ones, staying below ``end``."""
    steps = np.arange(len(positions))
    return np.minimum(np.maximum.accumulate(positions - steps), end - len(positions)) + steps
