"""A network prepared for the search and the bound."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from weberpcm._costs.prepared import PreparedMetric
from weberpcm._geometry.hilbert import order_points
from weberpcm._geometry.space import Space
from weberpcm._geometry.tiles import TILE_SIZE, Tiles
from weberpcm._runtime.array_types import Floats, Indices, Ints, Mask
from weberpcm.metrics._paths.network.evaluator import NetworkEvaluator
from weberpcm.metrics._paths.network.graph import Graph

_KEPT_TARGETS = 6


def numbered_along_map(xy: Floats) -> Indices:
    """Return a new number for each node, such that neighbours lie close together in memory."""
    return np.argsort(order_points(xy)).astype(np.int32)


class PreparedNetwork(PreparedMetric):
    """``build(reverse)`` returns the graph; points join it at edges with the nodes ``joinable``."""

    triangle = True
    effort = 50.0

    def __init__(
        self, build: Callable[[bool], Graph], joinable: Indices, space: Space, reverse: bool = False
    ) -> None:
        self._arguments, self.graph, self.space = (build, joinable, space), build(reverse), space
        self._reverse = reverse
        arcs = self.graph.arcs
        self._strong = connected_components(arcs, connection="strong")[1].astype(np.int64)
        weak = connected_components(arcs, connection="weak")[1]
        # Labels cannot describe parts that reach each other in one direction only.
        nodes = joinable.ravel()
        self.may_be_infinite = len(np.unique(self._strong[nodes])) > len(np.unique(weak[nodes]))
        self._lock = threading.Lock()
        self._targets: dict[Tiles, tuple[NDArray[Any], Indices, Indices]] = {}

    def evaluator(self, tiles: Tiles) -> NetworkEvaluator:
        with self._lock:
            # The dictionary keeps its order, so the entry that was used longest ago is the first.
            targets = self._targets[tiles] = self._targets.pop(tiles, None) or self._join(tiles)
            if len(self._targets) > _KEPT_TARGETS:
                del self._targets[next(iter(self._targets))]
        return NetworkEvaluator(tiles, self.graph, targets)

    @cached_property
    def reversed(self) -> PreparedMetric:
        return PreparedNetwork(*self._arguments, not self._reverse)

    def joins(self, xy: Floats, leaving: bool = False) -> NDArray[Any]:
        """Return where points join the network, as sites that are left or as demand."""
        return self.graph.joiner.joins(xy[:, 0], xy[:, 1], leaving)[0]

    def components(self, xy: Floats) -> Ints | None:
        if self.may_be_infinite:
            return None
        joins = self.joins(xy)
        return np.where(joins["edge"] < 0, -1, self._strong[joins["nodes"][:, 0]])

    def reached(self, sites: Floats, demand: Floats) -> Mask:
        if not len(sites):
            return np.zeros(len(demand), bool)
        starts, ends = self.joins(sites, leaving=True), self.joins(demand)
        reached = (self.graph.from_sites(starts)[0][ends["nodes"]] + ends["costs"] < np.inf).any(1)
        for k in np.flatnonzero(
            ~reached & (ends["edge"] >= 0) & np.isin(ends["edge"], starts["edge"])
        ):
            beside = sites[starts["edge"] == ends["edge"][k]]
            reached[k] = any(self.distance(site, demand[k]) < np.inf for site in beside)
        return np.asarray(reached)

    def path(self, a: Floats, b: Floats) -> tuple[list[int], float]:
        """Return the nodes of the cheapest path from a site through any node, and its cost."""
        end = self.joins(b[None])[0]
        costs, before, _ = self.graph.from_sites(self.joins(a[None], leaving=True))
        totals = costs[end["nodes"]] + end["costs"]
        nodes = [int(end["nodes"][np.argmin(totals)])]
        while 0 <= before[nodes[-1]] < self.graph.n:
            nodes.append(int(before[nodes[-1]]))
        return nodes[::-1], float(totals.min())

    def _join(self, tiles: Tiles) -> tuple[NDArray[Any], Indices, Indices]:
        joins = self.graph.joiner.joins(tiles.xs, tiles.ys, False)[0]
        pairs = joins["nodes"].astype(np.int64) * tiles.n_tiles
        pairs = np.sort(pairs + np.arange(len(joins))[:, None] // TILE_SIZE, axis=None)
        nodes, at = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], tiles.n_tiles)
        first = np.r_[0, np.bincount(nodes, minlength=self.graph.n).cumsum()]
        return joins, first.astype(np.int32), at.astype(np.int32)
