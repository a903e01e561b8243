"""The demand that a table's rows stand for, with its usage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from weberpcm._geometry.tiles import Tiles
from weberpcm._instance.aggregation import Aggregation
from weberpcm._instance.instance import Instance
from weberpcm._instance.merging import merge_runs
from weberpcm._runtime.array_types import Floats


@dataclass(frozen=True, eq=False)
class Rows:
    """Points with their weights and usage. The weights of ``tiles`` mix the two."""

    tiles: Tiles
    weights: Floats
    usage: Floats

    @classmethod
    def of(cls, instance: Instance) -> Rows:
        """Return all the demand of an instance."""
        tiles = demand = instance.demand
        weights, usage = demand.weights[: demand.n], instance.usage_of(demand)
        if instance.terms.usage is not None and usage.any():
            # A point of little weight must not be merged away if it takes much room.
            mixed = 0.8 * weights + 0.2 * usage * (demand.total_weight / usage.sum())
            tiles = demand.take(np.arange(demand.n), mixed)
        return cls(tiles, weights, usage)

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.tiles.n

    def merged(self, aggregation: Aggregation, wanted: float) -> Rows:
        """Return about ``wanted`` rows; these very ones, unless they are far more."""
        if self.n <= 2 * wanted:
            return self
        groups = aggregation.groups(self.tiles, wanted)
        if groups[-1] + 1 == self.n:
            return self
        starts = np.flatnonzero(np.diff(groups, prepend=-1)).astype(np.int32)
        sums = (np.add.reduceat(values, starts) for values in (self.weights, self.usage))
        return Rows(merge_runs(self.tiles, starts, aggregation.centroids), *sums)
